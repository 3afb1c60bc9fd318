//! The dense interval.

use extendr_api::prelude::*;
use stpsdl_core::dense::RandomEffects;

use crate::fields::Fields;
use crate::inputs::{variance, ModelInput};
use crate::job::{respond, run};
use crate::outputs;
use crate::value::{record, Value};

/// For each target its estimate, the statistics at its column of `values`, and the ends of the
/// intervals that the `critical` value accepts; or its defect.
#[extendr]
fn rust_dense(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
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

extendr_module! {
    mod dense;
    fn rust_dense;
}
