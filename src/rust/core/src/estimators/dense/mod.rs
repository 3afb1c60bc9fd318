//! The dense interval, which lets every control matter for the target and for the outcome.
//!
//! The controls' effects are random, as in the bivariate variance-components model of genetics.
//! They move the pair (target, outcome) most in the directions where the controls vary most, while
//! noise moves it alike in all. The coefficient is the slope within the noise.

mod answer;
mod controls;
mod eigen;
mod instrumented;
mod lanes;
mod likelihood;
mod newton;
mod principal;
mod profile;
mod secular;
mod spectrum;
mod strong;
mod target;
#[cfg(test)]
mod tests;

pub use self::answer::{Answer, Question};
pub use self::instrumented::Instrumented;
use self::principal::Principal;
use self::target::Target;
use crate::inference::variance::Variance;
use crate::model::Model;
use crate::{Exec, Result};

/// Answers `question(i)` for each target and outcome, with `i` running over the targets first.
/// `None` where the target has a defect or the data leave no likelihood.
pub fn answers<'q>(
    model: &Model,
    (targets, outcomes): (&[usize], &[&[f64]]),
    question: impl Fn(usize) -> Question<'q> + Sync,
    variance: &Variance,
    exec: Exec,
) -> Result<Vec<Option<Answer>>> {
    let of_target = |principal: &Principal, t: usize, exec: Exec| {
        let Some(target) = Target::new(model.design(), principal, targets[t], exec)? else {
            return Ok(Vec::new());
        };
        let noisy = outcomes.iter().enumerate().filter(|&(o, _)| model.perfect_fits[o].is_none());
        exec.map(noisy, |(o, y), exec| {
            let (i, profile) = (o * targets.len() + t, target.profile(y, variance, exec)?);
            exec.tick();
            Ok((i, profile.map(|profile| question(i).put_to(&profile, exec)).transpose()?))
        })
    };
    // The penalised targets share their principal directions. Any other needs its own.
    let kept = |t: usize| (model.penalty.factors[targets[t]] == 0.0).then_some(targets[t]);
    let mut sound: Vec<usize> =
        (0..targets.len()).filter(|&t| model.defects[targets[t]].is_none()).collect();
    sound.sort_by_key(|&t| kept(t));
    let mut answers: Vec<_> = (0..targets.len() * outcomes.len()).map(|_| None).collect();
    for group in sound.chunk_by(|&a, &b| kept(a) == kept(b)) {
        let principal = Principal::new(model, kept(group[0]), exec)?;
        let found = exec.map(group, |&t, exec| of_target(&principal, t, exec))?;
        found.into_iter().flatten().for_each(|(i, answer)| answers[i] = answer);
    }
    Ok(answers)
}
