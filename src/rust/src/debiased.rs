//! The debiased Lasso, its path over lambda1, and the score test.

use extendr_api::prelude::*;
use stpsdl_core::debias::{debias, fit, Estimate, Request, Target};
use stpsdl_core::nodewise::{Nodewise, Selector};
use stpsdl_core::outcome::Outcome;
use stpsdl_core::score::ScoreTest;
use stpsdl_core::variance::Noise;

use crate::fields::Fields;
use crate::inputs::{selector, tuning, Data};
use crate::job::{respond, run, with_matrix, Attempt};
use crate::outputs;
use crate::value::{record, Value};

#[extendr]
fn rust_debias(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let (data, targets) = (Data::read(arguments)?, arguments.indices("index")?);
        let (settings, rules) = tuning(arguments)?;
        let selectors = match arguments.optional("lambda1", Fields::reals)? {
            Some(values) => values.iter().map(|&lambda| Selector::Value(lambda)).collect(),
            None => vec![selector(&arguments.text("selector")?, None)?; targets.len()],
        };
        let request = Request {
            outcomes: &data.outcomes,
            targets: &targets,
            selectors: &selectors,
            settings,
            rules,
            variance: data.variance(),
        };
        let (projection, summary) = with_matrix(
            arguments,
            data.x.rows(),
            targets.len(),
            |projections| {
                run(arguments, |exec| {
                    let model = data.model(exec)?;
                    let fit = fit(&model, &request, projections, exec)?;
                    let targets = || fit.targets.iter().map(|target| target.as_ref().ok());
                    let choices: Vec<_> = targets().map(|target| Some(&target?.choice)).collect();
                    let defects =
                        fit.targets.iter().map(|target| target.as_ref().err().map(outputs::defect));
                    Ok(record!(
                        choices: outputs::choices(&choices),
                        controls: outputs::each(targets(), |target: &Target| target.controls as f64),
                        kkt: targets().flatten().map(|target| target.kkt).fold(0.0, f64::max),
                        defects: Value::list(defects.map(Value::from)),
                        columns: outputs::columns(&model),
                        outcomes: Value::list(fit.outcomes.into_iter().zip(&fit.estimates).map(outcome)),
                    ))
                })
            },
        )?;
        Ok(list!(projection = projection, fit = summary.into_r()).into())
    })
}

fn outcome((outcome, estimates): (Outcome, &Vec<Option<Estimate>>)) -> Value {
    record!(
        estimates: outputs::estimates(estimates),
        lambda0: outcome.lambda0,
        sigma: outcome.sigma,
        kkt: outcome.kkt,
        lasso: record!(
            intercept: outcome.predictor.intercept,
            columns: Value::positions(&outcome.predictor.slopes.columns),
            slopes: outcome.predictor.slopes.values,
            errors: outcome.errors,
            parameters: outcome.parameters,
            inflation: outcome.inflation,
            r_squared: outcome.r_squared,
        ),
    )
}

#[extendr]
fn rust_profile(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let (data, target) = (Data::read(arguments)?, arguments.count("index")? - 1);
        let (settings, _) = tuning(arguments)?;
        let (lasso, beta) = (arguments.record("lasso")?, arguments.real("beta")?);
        let noise = Noise {
            errors: lasso.reals("errors")?,
            sigma: arguments.real("sigma")?,
            parameters: lasso.count("parameters")?,
            inflation: lasso.real("inflation")?,
        };
        let names = ["stps", "zz", "dbmm", "cv", "univ", "smallest"];
        let selectors: Vec<Selector> =
            names.iter().map(|name| selector(name, None)).collect::<Attempt<_>>()?;
        let profile = run(arguments, |exec| {
            let model = data.model(exec)?;
            let response = model.sample.column_response(target, exec)?;
            let mut nodewise = Nodewise::new(&model, target, &response, settings, exec)?;
            nodewise.curve(exec)?;
            let (mut choices, mut nodes, mut estimates) = (Vec::new(), Vec::new(), Vec::new());
            for i in 0..nodewise.candidates() {
                exec.check()?;
                let node = nodewise.node(i, exec)?.clone();
                let estimate =
                    |projection: Vec<f64>| debias(beta, &projection, noise, data.variance());
                estimates.push(nodewise.projection(&node).map(estimate).transpose()?);
                nodes.push(node);
            }
            for selector in selectors {
                choices.push(nodewise.choose(selector, exec)?);
            }
            Ok(record!(
                lambda: Value::reals(nodes.iter().map(|node| node.lambda)),
                bias_factor: Value::reals(nodes.iter().map(|node| node.bias_factor)),
                noise_factor: Value::reals(nodes.iter().map(|node| node.noise_factor)),
                df: Value::reals(nodes.iter().map(|node| node.gamma.columns.len() as f64)),
                estimates: outputs::estimates(&estimates),
                selectors: Value::Texts(names.to_vec()),
                choices: outputs::choices(&choices.iter().map(Some).collect::<Vec<_>>()),
            ))
        });
        Ok(profile?.into_r())
    })
}

/// With `value`, the statistic there; otherwise the ends of the accepted intervals.
#[extendr]
fn rust_score(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let (data, targets) = (Data::read(arguments)?, arguments.indices("index")?);
        let ((_, rules), projections) = (tuning(arguments)?, arguments.columns("projection")?);
        let (estimates, se) = (arguments.reals("estimate")?, arguments.reals("se")?);
        let values = arguments.optional("value", Fields::reals)?;
        let critical = arguments.optional("critical", Fields::real)?.unwrap_or_default();
        let results = run(arguments, |exec| {
            let model = data.model(exec)?;
            exec.map(targets.iter().enumerate(), |(t, &target), exec| {
                exec.tick();
                let (y, projection) = (data.outcomes[0], projections.column(t));
                let test = ScoreTest {
                    model: &model,
                    y,
                    target,
                    projection,
                    rules,
                    variance: data.variance(),
                };
                if let Some(values) = values {
                    return Ok(test.statistic(values[t], exec)?.into());
                }
                let intervals = test.accepted(estimates[t], se[t], critical, exec)?;
                Ok(Value::reals(intervals.into_iter().flat_map(|(lower, upper)| [lower, upper])))
            })
        });
        Ok(Value::List(results?).into_r())
    })
}

extendr_module! {
    mod debiased;
    fn rust_debias;
    fn rust_profile;
    fn rust_score;
}
