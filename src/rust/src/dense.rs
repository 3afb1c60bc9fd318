//! The dense interval.

use extendr_api::prelude::*;
use stpsdl_core::estimators::dense::{answers, Answer, Instrumented, Question};
use stpsdl_core::Error;

use crate::failure::{Attempt, Failure};
use crate::fields::{Fields, Known};
use crate::inputs::{variance, ModelInput};
use crate::job::{respond, run};
use crate::outputs;
use crate::value::{record, Value};

const QUESTION: &[&str] = &["model", "index", "variance", "values", "critical"];

/// For each target and outcome, the targets running fastest: the estimate, its standard error, the
/// statistics at its column of `values`, and the ends of the intervals that the `critical` value
/// accepts. Or the target's defect, or NULL where the data leave no likelihood. An answer stops at
/// its last two statistics if the confidence between them exceeds its entry of `sure_above`.
#[extendr]
fn rust_dense(arguments: Robj) -> Robj {
    let known: Known = &[QUESTION, &["sure_above"]];
    respond(&arguments, known, |arguments| {
        let (input, targets) = read_model(arguments)?;
        let count = targets.len() * input.outcomes.len();
        let values = arguments.columns("values")?;
        let has_values = !values.values().is_empty();
        require(!has_values || values.count() == count, "values")?;
        let sure_above = arguments.optional("sure_above", Fields::reals)?;
        require(sure_above.is_none_or(|levels| levels.len() == count), "sure_above")?;
        let critical = read_critical(arguments)?;
        let question = |i: usize| Question {
            values: if has_values { values.column(i) } else { &[] },
            critical,
            sure_above: sure_above.map(|levels| levels[i]),
        };
        let variance = variance(arguments)?;
        let results = run(arguments, |exec| {
            let model = match input.model(exec) {
                // An outcome without noise gets NULL, alone as among others.
                Err(Error::PerfectFit { .. }) => {
                    return Ok(Value::list((0..count).map(|_| Value::Null)));
                }
                model => model?,
            };
            let answers = answers(&model, (&targets, &input.outcomes), question, &variance, exec)?;
            let results = answers.into_iter().zip(targets.iter().cycle());
            Ok(Value::list(results.map(|(answer, &target)| match &model.defects[target] {
                Some(defect) => outputs::defect(defect),
                None => answer.into(),
            })))
        });
        Ok(results?.into_r())
    })
}

/// As `rust_dense`, for one outcome and the `endogenous` target whose instrument is the one column
/// of `index`. The search starts from a Wald `estimate` and its `se`.
#[extendr]
fn rust_dense_instrumented(arguments: Robj) -> Robj {
    let known: Known = &[QUESTION, &["endogenous", "estimate", "se"]];
    respond(&arguments, known, |arguments| {
        let ((input, index), variance) = (read_model(arguments)?, variance(arguments)?);
        let (&[instrument], &[outcome]) = (&index[..], &input.outcomes[..]) else {
            return Err(Failure::Malformed("index"));
        };
        let endogenous = arguments.reals("endogenous")?;
        require(endogenous.len() == outcome.len(), "endogenous")?;
        let wald = (arguments.real("estimate")?, arguments.real("se")?);
        let (values, critical) = (arguments.reals("values")?, read_critical(arguments)?);
        let answer = run(arguments, |exec| {
            let (model, variance) = (&input.model(exec)?, &variance);
            let test = Instrumented { model, outcome, endogenous, instrument, variance };
            test.answer(Question { values, critical, sure_above: None }, wald, exec)
        });
        Ok(Value::list([answer?.into()]).into_r())
    })
}

/// The model, and its columns in `index`.
fn read_model(arguments: &Fields) -> Attempt<(ModelInput, Vec<usize>)> {
    let (input, index) = (ModelInput::read(arguments)?, arguments.indices("index")?);
    require(index.iter().all(|&j| j < input.x.count()), "index")?;
    require(input.outcomes.iter().all(|y| y.len() == input.x.rows()), "y")?;
    Ok((input, index))
}

fn read_critical(arguments: &Fields) -> Attempt<Option<f64>> {
    let critical = arguments.optional("critical", Fields::real)?;
    require(critical.is_none_or(|critical| critical >= 0.0), "critical").map(|()| critical)
}

fn require(holds: bool, field: &'static str) -> Attempt<()> {
    holds.then_some(()).ok_or(Failure::Malformed(field))
}

impl From<Answer> for Value {
    fn from(answer: Answer) -> Self {
        record!(
            estimate: answer.estimate,
            se: answer.se,
            statistics: answer.statistics,
            set: Value::reals(answer.set.into_iter().flat_map(|(lower, upper)| [lower, upper])),
            is_partial: answer.is_partial,
        )
    }
}

extendr_module! {
    mod dense;
    fn rust_dense;
    fn rust_dense_instrumented;
}
