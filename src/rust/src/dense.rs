//! The dense interval.

use extendr_api::prelude::*;
use stpsdl_core::estimators::debiased::score::Inversion;
use stpsdl_core::estimators::dense::{instrument_statistic, RandomEffects};
use stpsdl_core::Exec;

use crate::fields::{Fields, Known};
use crate::inputs::{variance, ModelInput};
use crate::job::{respond, run};
use crate::outputs;
use crate::value::{record, Value};

/// For each target its estimate, the statistics at its column of `values`, and the ends of the
/// intervals that the `critical` value accepts; or its defect.
#[extendr]
fn rust_dense(arguments: Robj) -> Robj {
    let known: Known = &[&["model", "index", "variance", "values", "critical"]];
    respond(&arguments, known, |arguments| {
        let (input, targets) = (ModelInput::read(arguments)?, arguments.indices("index")?);
        let values = arguments.columns("values")?;
        let critical = arguments.optional("critical", Fields::real)?;
        let variance = variance(arguments)?;
        let results = run(arguments, |exec| {
            let model = input.model(exec)?;
            let dense = RandomEffects::new(&model, input.outcomes[0], exec)?;
            let results = exec.map(targets.iter().enumerate(), |(t, &target), exec| {
                if let Some(defect) = &model.defects[target] {
                    return Ok(outputs::defect(defect));
                }
                let profile = dense.profile(target, &variance, exec)?;
                exec.tick();
                Ok(Value::from(profile.map(|profile| {
                    let set = critical.iter().flat_map(|&critical| profile.accepted(critical));
                    record!(
                        estimate: profile.estimate(),
                        statistics: Value::reals(values.column(t).iter().map(|&b| profile.statistic(b))),
                        set: Value::reals(set.flat_map(|(lower, upper)| [lower, upper])),
                    )
                })))
            });
            Ok(Value::List(results?))
        });
        Ok(results?.into_r())
    })
}

/// As `rust_dense`, for the `endogenous` target whose instrument is the one column of `index`. The
/// search starts from a Wald `estimate` and its `se`.
#[extendr]
fn rust_dense_instrumented(arguments: Robj) -> Robj {
    let known: Known =
        &[&["model", "index", "variance", "values", "critical", "endogenous", "estimate", "se"]];
    respond(&arguments, known, |arguments| {
        let (input, variance) = (ModelInput::read(arguments)?, variance(arguments)?);
        let (target, instrument) = (arguments.reals("endogenous")?, arguments.count("index")? - 1);
        let (estimate, se) = (arguments.real("estimate")?, arguments.real("se")?);
        let values = arguments.reals("values")?;
        let critical = arguments.optional("critical", Fields::real)?;
        let answer = run(arguments, |exec| {
            let (model, variables) = (input.model(exec)?, (input.outcomes[0], target, instrument));
            let statistic =
                |b, exec: Exec| instrument_statistic(&model, variables, b, &variance, exec);
            let test = Inversion { statistic, estimate, se };
            let set = critical.map(|critical| test.accepted(critical, exec)).transpose()?;
            let estimate = match set.as_deref() {
                Some(&[interval]) if interval.0.is_finite() => test.root(interval, exec)?,
                _ => f64::NAN,
            };
            Ok(Value::list([record!(
                estimate: estimate,
                statistics: exec.map(values, |&b, exec| statistic(b, exec))?,
                set: Value::reals(set.into_iter().flatten().flat_map(|ends| [ends.0, ends.1])),
            )]))
        });
        Ok(answer?.into_r())
    })
}

extendr_module! {
    mod dense;
    fn rust_dense;
    fn rust_dense_instrumented;
}
