//! Average effects of a treatment, by the doubly robust score.
//!
//! The *arms* are the values of the instrument, which is the treatment if there is none. An effect
//! compares one arm with the first, over the *rows of interest*. Weights carry each arm to those
//! rows, and a regression in the arm adjusts for what the weights leave.

pub mod balance;
mod confounders;
mod groups;
mod plugin;
mod regression;
mod score;
mod weights;

pub use score::Contrast;

use self::groups::Pooled;
use self::regression::{Means, Prediction};
use self::weights::Weights;
use crate::data::groups::id_count;
use crate::model::identify::Identified;
use crate::model::Model;
use crate::{Exec, Result};

/// The first arm keeps this chance in each logit, so that the odds against it are finite.
const LEAST_CHANCE: f64 = 1e-15;

/// Whose effect: that on everyone, on the arm that is compared with the first, or on the first.
#[derive(Clone, Copy, PartialEq)]
pub enum Estimand {
    Everyone,
    Treated,
    Untreated,
}

pub struct Treatment<'a> {
    pub model: &'a Model<'a>,
    pub y: &'a [f64],
    /// The treatment's columns.
    pub targets: &'a [usize],
    /// Each row's arm and group, numbered from zero. Each group gets its own effects.
    pub arms: &'a [usize],
    pub groups: &'a [usize],
    /// Whether the groups are so many that the columns give them no levels. Each contrast then has
    /// only its own group's rows.
    pub has_many_groups: bool,
    /// Each arm's number of rows, or of clusters if whole ones are assigned.
    pub units: &'a [f64],
    /// The treatment that was taken, if the arms are an instrument's.
    pub taken: Option<&'a [f64]>,
    pub estimand: Estimand,
    /// Whether the effect is that on these very rows, so that its spread adds no variance.
    pub over_sample: bool,
    pub trim: f64,
    /// The folds of STPS. Without them, the weights come from the propensity.
    pub tuning: Option<&'a [usize]>,
    /// With them, each row's means are learnt from the other folds. STPS has the same for both.
    pub foldid: Option<&'a [usize]>,
}

pub struct Effects {
    /// Group by group, each arm against the first.
    pub contrasts: Vec<Contrast>,
    /// Each arm's probability, and the columns that predict any.
    pub propensities: Vec<Vec<f64>>,
    pub predictors: Vec<usize>,
    pub trimmed: Vec<bool>,
    /// What the regressions and the effects leave of the outcome.
    pub errors: Vec<f64>,
}

/// One effect: of an `arm` against the first, in a `group`.
#[derive(Clone, Copy)]
struct Comparison {
    group: usize,
    arm: usize,
}

impl Estimand {
    /// The only arm of interest when `arm` is compared with the first; `None` if all are.
    fn of_interest(self, arm: usize) -> Option<usize> {
        match self {
            Self::Everyone => None,
            Self::Treated => Some(arm),
            Self::Untreated => Some(0),
        }
    }

    /// Whether an arm must stand in for rows of another.
    fn carries(self, arm: usize) -> bool {
        self.of_interest(arm.max(1)) != Some(arm)
    }
}

impl Treatment<'_> {
    pub fn fit(&self, exec: Exec) -> Result<Identified<Effects>> {
        if let Some(defect) = self.targets.iter().find_map(|&j| self.model.defects[j].clone()) {
            return Ok(Err(defect));
        }
        let (logits, of_outcome) = exec.join(|| self.logits(exec), || self.predictors(exec));
        let logits = logits?;
        let confounders = self.confounders(of_outcome?, &logits);
        let propensities = propensities(&logits);
        let is_rare = |i: usize, arm: usize| propensities[arm][i] < self.trim;
        let is_trimmed = |i| (0..self.count()).any(|a| self.estimand.carries(a) && is_rare(i, a));
        let trimmed: Vec<bool> = (0..self.y.len()).map(is_trimmed).collect();
        let shared =
            || (!self.has_many_groups).then(|| self.weights(&propensities, &trimmed, exec));
        let (weights, means) = exec.join(shared, || self.means(&confounders, exec));
        let (weights, means) = match (weights.transpose()?, means?) {
            (weights, Ok(means)) => (weights, means),
            (_, Err(defect)) => return Ok(Err(defect)),
        };
        let pooled = Pooled {
            logits: &logits,
            propensities: &propensities,
            trimmed: &trimmed,
            means: &means,
        };
        let (contrasts, errors) = match weights {
            Some(weights) => self.contrasts(weights, &means, (&logits, &trimmed), exec)?,
            None => self.group_by_group(pooled, exec)?,
        };
        Ok(contrasts.into_iter().collect::<Identified<Vec<_>>>().map(|contrasts| Effects {
            errors,
            predictors: selected(&logits),
            contrasts,
            propensities,
            trimmed,
        }))
    }

    /// The contrast of each comparison from its `weights`, and every row's error.
    fn contrasts(
        &self,
        weights: Vec<Weights>,
        means: &Means,
        (logits, trimmed): (&[Prediction], &[bool]),
        exec: Exec,
    ) -> Result<(Vec<Identified<Contrast>>, Vec<f64>)> {
        let contrast = |(comparison, weights), exec: Exec| {
            self.contrast(comparison, weights, means, logits, exec)
        };
        let contrasts = exec.map(self.comparisons().zip(weights), contrast)?;
        let errors = self.errors(&contrasts, means, trimmed);
        Ok((contrasts, errors))
    }

    /// The number of arms.
    fn count(&self) -> usize {
        self.targets.len() + 1
    }

    fn comparisons(&self) -> impl Iterator<Item = Comparison> + '_ {
        let groups = 0..id_count(self.groups);
        groups.flat_map(|group| (1..self.count()).map(move |arm| Comparison { group, arm }))
    }

    /// The outcome, and the treatment if the arms do not give it.
    fn variables(&self) -> Vec<&[f64]> {
        [self.y].into_iter().chain(self.taken).collect()
    }

    /// The model's penalty factors, with `factor` for the treatment.
    fn factors(&self, factor: f64) -> Vec<f64> {
        let mut factors = self.model.penalty.factors.clone();
        self.targets.iter().for_each(|&j| factors[j] = factor);
        factors
    }
}

/// Each logit gives an arm's odds against the first, as in a multinomial one.
fn propensities(logits: &[Prediction]) -> Vec<Vec<f64>> {
    if let [Prediction { fitted, .. }] = logits {
        return vec![fitted.iter().map(|e| 1.0 - e).collect(), fitted.clone()];
    }
    let mut odds = vec![vec![1.0; logits[0].fitted.len()]];
    let of_row = |e: &f64| e / (1.0 - e).max(LEAST_CHANCE);
    odds.extend(logits.iter().map(|logit| logit.fitted.iter().map(of_row).collect()));
    let share = |(i, own): (usize, &f64)| own / odds.iter().map(|arm| arm[i]).sum::<f64>();
    odds.iter().map(|arm| arm.iter().enumerate().map(share).collect()).collect()
}

/// The columns of any of these fits.
fn selected<'a>(fits: impl IntoIterator<Item = &'a Prediction>) -> Vec<usize> {
    let mut columns: Vec<usize> = fits.into_iter().flat_map(|fit| fit.selected.concat()).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}
