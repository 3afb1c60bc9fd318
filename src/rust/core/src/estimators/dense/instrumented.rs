//! Anderson and Rubin's test under the dense model: that the instrument has no effect on `y - b d`.

use super::principal::Principal;
use super::target::Target;
use super::{Answer, Question};
use crate::estimators::debiased::score::Inversion;
use crate::inference::variance::Variance;
use crate::model::Model;
use crate::{Exec, Result};

/// The step over which the statistic's slope is taken, in Wald standard errors: short against its
/// bends, and long against the error of a maximum.
const STEP: f64 = 0.02;

pub struct Instrumented<'a> {
    pub model: &'a Model<'a>,
    pub outcome: &'a [f64],
    pub endogenous: &'a [f64],
    /// The instrument's column.
    pub instrument: usize,
    pub variance: &'a Variance,
}

impl Instrumented<'_> {
    /// The search starts from a Wald `estimate` and its `se`. The answer is never partial.
    pub fn answer(
        &self,
        question: Question,
        (estimate, se): (f64, f64),
        exec: Exec,
    ) -> Result<Answer> {
        let Self { model, instrument, variance, .. } = *self;
        let principal = Principal::new(model, Some(instrument), exec)?;
        let target = Target::new(model.design(), &principal, instrument, exec)?;
        let statistic = |b: f64, exec: Exec| {
            let errors: Vec<f64> =
                self.outcome.iter().zip(self.endogenous).map(|(y, d)| y - b * d).collect();
            if errors.iter().any(|error| !error.is_finite()) {
                return Ok(f64::NAN);
            }
            let profile = target.as_ref().map(|target| target.profile(&errors, variance, exec));
            // Where the data leave no likelihood, they reject nothing.
            Ok(profile.transpose()?.flatten().map_or(0.0, |profile| profile.statistic(0.0)))
        };
        let test = Inversion { statistic, estimate, se };
        let set = question
            .critical
            .map(|critical| test.accepted(critical, exec))
            .transpose()?
            .unwrap_or_default();
        let estimate = match set[..] {
            [interval] if interval.0.is_finite() => test.root(interval, exec)?,
            _ => f64::NAN,
        };
        Ok(Answer {
            estimate,
            se: run_per_unit(statistic, estimate, STEP * se, exec)?,
            statistics: exec.map(question.values, |&b, exec| statistic(b, exec))?,
            set,
            is_partial: false,
        })
    }
}

/// One over the size of the statistic's slope at `b`; NaN if it has none. The statistic jumps where
/// the strong controls change, so the gentler side counts.
fn run_per_unit(
    statistic: impl Fn(f64, Exec) -> Result<f64> + Sync,
    b: f64,
    step: f64,
    exec: Exec,
) -> Result<f64> {
    let at = exec.map([b - step, b, b + step], statistic)?;
    let run = step / f64::min((at[1] - at[0]).abs(), (at[2] - at[1]).abs());
    Ok(if run.is_finite() { run } else { f64::NAN })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Monitor;

    #[test]
    fn a_jump_does_not_pass_for_a_slope() {
        let monitor = Monitor::default();
        let statistic = |b: f64, _: Exec| Ok((1.0 - b) / 0.3 - f64::from(b > 1.001));
        let se = |b| run_per_unit(statistic, b, 0.01, Exec::new(&monitor, 1)).unwrap();
        assert!((se(1.0) - 0.3).abs() < 1e-12 && se(f64::NAN).is_nan());
    }
}
