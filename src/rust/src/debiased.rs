//! The debiased Lasso, its path over lambda1, and the score test.

use extendr_api::prelude::*;
use stpsdl_core::estimators::all_controls::{benchmarks, Benchmark};
use stpsdl_core::estimators::debiased::glm::{self, score_statistic};
use stpsdl_core::estimators::debiased::nodewise::{Selector, SELECTORS};
use stpsdl_core::estimators::debiased::outcome::Rules;
use stpsdl_core::estimators::debiased::profile::profile;
use stpsdl_core::estimators::debiased::score::{Inversion, ScoreTest};
use stpsdl_core::estimators::debiased::{fit, Debiased, Request, SplitFit};
use stpsdl_core::Exec;

use crate::failure::Failure;
use crate::fields::{Fields, Known};
use crate::influence::Influence;
use crate::inputs::{tuning, variance, ModelInput};
use crate::job::{respond, run, with_matrix};
use crate::outputs;
use crate::value::{record, Value};

/// Least squares comes with it where that has room, under the `variance` too if one is given.
#[extendr]
fn rust_debias(arguments: Robj) -> Robj {
    let known: Known = &[&["model", "index", "tuning", "selector", "lambda1", "variance"]];
    respond(&arguments, known, |arguments| {
        let (input, targets) = (ModelInput::read(arguments)?, arguments.indices("index")?);
        let (settings, rules) = tuning(arguments)?;
        let selectors = match arguments.optional("lambda1", Fields::reals)? {
            Some(values) => values.iter().map(|&lambda| Selector::Value(lambda)).collect(),
            None => {
                let selector = Selector::named(&arguments.text("selector")?);
                vec![selector.ok_or(Failure::Malformed("selector"))?; targets.len()]
            }
        };
        let variance = arguments.optional("variance", |arguments, _| variance(arguments))?;
        let request = Request {
            outcomes: &input.outcomes,
            targets: &targets,
            selectors: &selectors,
            settings,
            rules,
            alone: input.targets.len() == 1,
        };
        let (projection, summary) = with_matrix(
            arguments,
            input.x.rows(),
            targets.len() * input.foldids.len(),
            |projections| {
                run(arguments, |exec| {
                    let Some(glm) = input.glm(exec)? else {
                        let model = input.model(exec)?;
                        let fit = fit(&model, &request, projections, exec)?;
                        let (outcomes, shares) =
                            (&input.outcomes, (&targets[..], &input.targets[..]));
                        let plain = benchmarks(&model, outcomes, shares, variance.as_ref(), exec)?;
                        return Ok(describe(fit, outputs::columns(&model), &plain));
                    };
                    let data = (input.offset, &input.penalty, &input.foldids[..]);
                    let (fit, columns) = glm::debias(
                        &glm,
                        data,
                        |x, weights, folds| input.model_under(x, weights, folds, exec),
                        outputs::columns,
                        &request,
                        projections,
                        exec,
                    )?;
                    Ok(describe(fit, columns, &[]))
                })
            },
        )?;
        Ok(list!(projection = projection, fit = summary.into_r()).into())
    })
}

fn describe(fit: Debiased, columns: Value, least_squares: &[Benchmark]) -> Value {
    let targets = || fit.targets.iter().map(|target| target.as_ref().ok());
    let choices: Vec<_> = targets().map(|target| Some(&target?.choice)).collect();
    let defects = fit.targets.iter().map(|target| target.as_ref().err().map(outputs::defect));
    record!(
        choices: outputs::choices(&choices),
        kkt: targets().flatten().map(|target| target.kkt).fold(0.0, f64::max),
        defects: Value::list(defects.map(Value::from)),
        columns: columns,
        outcomes: Value::list(fit.outcomes.into_iter().map(outcome)),
        least_squares: Value::list(least_squares.iter().map(outputs::benchmark)),
    )
}

fn outcome(splits: stpsdl_core::Result<Vec<SplitFit>>) -> Value {
    let describe = |SplitFit { outcome, estimates, fold_shifts }| {
        record!(
            estimate: outputs::each(estimates.iter().map(Some), |&estimate| estimate),
            fold_shift: fold_shifts,
            lambda0: outcome.lambda0,
            sigma: outcome.sigma,
            kkt: outcome.kkt,
            lasso: record!(
                intercept: outcome.predictor.intercept,
                columns: Value::positions(&outcome.predictor.slopes.columns),
                slopes: outcome.predictor.slopes.values,
                errors: outcome.residuals,
                weights: Some(outcome.working_weights).filter(|weights| !weights.is_empty()),
                eta: outcome.linear_predictor,
                parameters: outcome.parameters,
                inflation: outcome.inflation,
                r_squared: outcome.r_squared,
            ),
        )
    };
    match splits {
        Ok(splits) => Value::list(splits.into_iter().map(describe)),
        Err(error) => Failure::from(error).into(),
    }
}

/// `target` is a position among the fit's targets, and `index` its column.
#[extendr]
fn rust_profile(arguments: Robj) -> Robj {
    let known: Known = &[&["model", "index", "tuning", "variance", "influence", "target"]];
    respond(&arguments, known, |arguments| {
        let (input, column) = (ModelInput::read(arguments)?, arguments.count("index")? - 1);
        let (variance, (settings, _)) = (variance(arguments)?, tuning(arguments)?);
        let influence = Influence::read(arguments)?;
        let target = influence.of(arguments.count("target")? - 1);
        let path = run(arguments, |exec| {
            profile(&input.model(exec)?, column, settings, &target.splits(), &variance, exec)
        })?;
        let nodes = || path.nodes.iter().map(Some);
        let estimates = || path.estimates.iter().map(Some);
        let result = record!(
            lambda: outputs::each(nodes(), |node| node.lambda),
            bias_factor: outputs::each(nodes(), |node| node.bias_factor),
            noise_factor: outputs::each(nodes(), |node| node.noise_factor),
            estimate: outputs::each(estimates(), |estimate| estimate.0),
            se: outputs::each(estimates(), |estimate| estimate.1),
            df: outputs::each(nodes(), |node| node.gamma.columns.len() as f64),
            selectors: Value::Texts(SELECTORS.iter().map(|row| row.0).collect()),
            choices: outputs::choices(&path.choices.iter().map(Some).collect::<Vec<_>>()),
        );
        Ok(result.into_r())
    })
}

type Statistic<'a> = &'a (dyn Fn(f64, Exec) -> stpsdl_core::Result<f64> + Sync);

/// With `value`, the statistic there; otherwise the ends of the accepted intervals.
#[extendr]
fn rust_score(arguments: Robj) -> Robj {
    let known: Known = &[&[
        "model",
        "index",
        "tuning",
        "variance",
        "influence",
        "targets",
        "estimate",
        "se",
        "value",
        "critical",
        "lambda0",
    ]];
    respond(&arguments, known, |arguments| {
        let (input, columns) = (ModelInput::read(arguments)?, arguments.indices("index")?);
        let ((_, rules), variance) = (tuning(arguments)?, variance(arguments)?);
        let (influence, targets) = (Influence::read(arguments)?, arguments.indices("targets")?);
        let (estimates, se) = (arguments.reals("estimate")?, arguments.reals("se")?);
        let values = arguments.optional("value", Fields::reals)?;
        let critical = arguments.optional("critical", Fields::reals)?.unwrap_or_default();
        let expected = arguments.optional("lambda0", Fields::real)?;
        // With a `reach`, only the interval nearest the estimate is sought.
        let answer = |t: usize, statistic: Statistic, reach: Option<f64>, exec: Exec| {
            exec.tick();
            if let Some(values) = values {
                return Ok(statistic(values[t], exec)?.into());
            }
            let test = Inversion { statistic, estimate: estimates[t], se: se[t] };
            let intervals = match reach {
                Some(reach) => test.nearest(critical[t], reach, exec)?,
                None => test.accepted(critical[t], exec)?,
            };
            Ok(Value::reals(intervals.into_iter().flat_map(|(lower, upper)| [lower, upper])))
        };
        let results = run(arguments, |exec| {
            let Some(glm) = input.glm(exec)? else {
                let model = input.model(exec)?;
                return exec.map(columns.iter().enumerate(), |(t, &target), exec| {
                    let own = influence.of(targets[t]);
                    let (y, splits) = (input.outcomes[0], &own.splits());
                    let test =
                        ScoreTest { model: &model, y, target, splits, rules, variance: &variance };
                    answer(t, &|b, exec| test.statistic(b, exec), None, exec)
                });
            };
            let (folds, rules) = (glm.folds(&input.foldids, exec)?, Rules { expected, ..rules });
            exec.map(columns.iter().enumerate(), |(t, &j), exec| {
                let own = influence.of(targets[t]);
                let (data, splits) = ((input.offset, &input.penalty, &folds[..]), own.weighted());
                let statistic = |b, exec: Exec| {
                    score_statistic(&glm, data, (j, b), &splits, (rules, &variance), exec)
                };
                answer(t, &statistic, Some(glm.score_reach(j)), exec)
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
