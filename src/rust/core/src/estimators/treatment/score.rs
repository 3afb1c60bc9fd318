//! An effect and each row's part in its error, from the weights and the regressions.

use super::regression::{Means, Prediction};
use super::weights::Weights;
use super::{selected, Comparison, Treatment};
use crate::estimators::effect::{Effect, Estimate};
use crate::model::identify::Identified;
use crate::numeric::kernels::{axpy, dot};
use crate::solver::span::reach_of_rows;
use crate::{Exec, Result};

/// This share of a weight lets a row carry a score, and is too small to move anything else.
const TOKEN_WEIGHT: f64 = 1e-9;

pub struct Contrast {
    pub effect: Effect,
    /// The weights of the rows in the two arms.
    pub weights: Vec<f64>,
    /// The most that STPS let a noise factor grow.
    pub growth: f64,
    /// The scores of the outcome and of the treatment, whose sums' ratio is the effect.
    pub scores: [Vec<f64>; 2],
    /// The same, with the spread of the effect even if the sample's is asked for.
    pub population: [Vec<f64>; 2],
}

/// The difference between two arms' means of one variable.
struct Difference {
    /// Each row's weight in it.
    projection: Vec<f64>,
    /// Scores that sum to it, for the sample and for the population.
    sample: Vec<f64>,
    population: Vec<f64>,
}

impl Treatment<'_> {
    pub(super) fn contrast(
        &self,
        Comparison { arm, .. }: Comparison,
        weights: Weights,
        means: &Means,
        logits: &[Prediction],
        exec: Exec,
    ) -> Result<Identified<Contrast>> {
        let of_variable = |(k, values): (usize, &[f64]), exec: Exec| {
            self.difference(values, [(0, &means[0][k]), (arm, &means[arm][k])], &weights, exec)
        };
        let found = exec.map(self.variables().into_iter().enumerate(), of_variable)?;
        // Without an instrument, the arms differ by the whole treatment.
        let pair = |of: fn(&Difference) -> &Vec<f64>| {
            [of(&found[0]).clone(), found.get(1).map_or(&weights.interest, of).clone()]
        };
        let population = pair(|found| &found.population);
        let scores =
            if self.over_sample { pair(|found| &found.sample) } else { population.clone() };
        let [outcome, treatment] = scores.each_ref().map(|score| score.iter().sum::<f64>());
        let value = outcome / treatment;
        // A row of a third arm has no weight, but its part in the spread of the effect needs one.
        let own = found[0].projection.iter().zip(&weights.interest);
        let own: Vec<f64> =
            own.map(|(&a, t)| if a == 0.0 { TOKEN_WEIGHT * t } else { a }).collect();
        let residual = |(i, &a): (usize, &f64)| match a == 0.0 {
            true => 0.0,
            false => (scores[0][i] - value * scores[1][i]) / a,
        };
        let is_used = |own: &usize| self.over_sample || self.estimand.carries(*own);
        let used = || [0, arm].into_iter().filter(is_used).map(|own| &means[own]);
        let is_in_sample = self.tuning.or(self.foldid).is_none() && !self.over_sample;
        let lost =
            used().filter(|_| is_in_sample && self.reaches()).map(|m| m[0].selected[0].len());
        let parameters = 1 + lost.sum::<usize>();
        let estimate = Estimate {
            value,
            projection: own.iter().map(|a| a / treatment).collect(),
            residuals: own.iter().enumerate().map(residual).collect(),
            parameters,
            published_parameters: parameters,
            working_weights: None,
        };
        let fits = || used().flatten().chain(logits);
        let [first, second] = weights.sides;
        let kkt = fits().map(|fit| fit.kkt).fold(first.kkt.max(second.kkt), f64::max);
        let (mut weights, growth) = (first.weights, first.growth.max(second.growth));
        axpy(&mut weights, 1.0, &second.weights);
        let effect = estimate.effect(selected(fits()), kkt);
        Ok(effect.map(|effect| Contrast { effect, weights, growth, scores, population }))
    }

    /// Whether the variance counts the error of the regressions. Weights that are shrunk, or that
    /// face many built columns, leave much of the work to them.
    fn reaches(&self) -> bool {
        self.tuning.is_some() || self.model.curves.is_some()
    }

    fn difference(
        &self,
        values: &[f64],
        sides: [(usize, &Prediction); 2],
        Weights { interest, sides: carried }: &Weights,
        exec: Exec,
    ) -> Result<Difference> {
        let zeros = || vec![0.0; values.len()];
        let mut found = Difference { projection: zeros(), sample: zeros(), population: zeros() };
        let mut total = 0.0;
        for (((arm, fit), carried), sign) in sides.into_iter().zip(carried).zip([-1.0, 1.0]) {
            let (mut own, mut unmatched) = (carried.weights.clone(), interest.clone());
            axpy(&mut unmatched, -1.0, &own);
            let is_carried = self.estimand.carries(arm);
            let mean = if is_carried { &fit.fitted[..] } else { values };
            let left = own.iter().zip(values).zip(mean).map(|((w, v), m)| w * (v - m));
            total += sign * (dot(interest, mean) + left.sum::<f64>());
            if is_carried && fit.is_linear && self.reaches() {
                axpy(&mut own, 1.0, &self.reach(arm, fit, &unmatched, exec)?);
            }
            axpy(&mut found.projection, sign, &own);
            for (i, (own, t)) in own.iter().zip(interest).enumerate() {
                let noise = own * fit.residuals[i];
                found.sample[i] += sign * noise;
                found.population[i] += sign * (t * mean[i] + f64::from(is_carried) * noise);
            }
        }
        for scores in [&mut found.sample, &mut found.population] {
            let lacking = (total - scores.iter().sum::<f64>()) / interest.iter().sum::<f64>();
            axpy(scores, lacking, interest);
        }
        Ok(found)
    }

    /// The weight of each of an arm's rows in the sum of `uses` times its predictions.
    fn reach(&self, arm: usize, fit: &Prediction, uses: &[f64], exec: Exec) -> Result<Vec<f64>> {
        let by_fold = exec.map(fit.selected.iter().enumerate(), |(k, columns), exec| {
            // A prediction at its bound does not move with the rows.
            let moves = |i: usize| !fit.is_bounded[i] && self.foldid.is_none_or(|ids| ids[i] == k);
            let uses: Vec<f64> = (0..uses.len()).map(|i| f64::from(moves(i)) * uses[i]).collect();
            let rows = self.training(arm, self.foldid, k);
            reach_of_rows(self.model.design(), &rows, columns, &uses, exec)
        })?;
        Ok((0..uses.len()).map(|i| by_fold.iter().map(|reach| reach[i]).sum()).collect())
    }

    /// The residuals of the outcome in each row's own arm, less the effect of the treatment's.
    pub(super) fn errors(
        &self,
        contrasts: &[Identified<Contrast>],
        means: &Means,
        trimmed: &[bool],
    ) -> Vec<f64> {
        let of_row = |i: usize| {
            let left = |k: usize, values: &[f64]| values[i] - means[self.arms[i]][k].fitted[i];
            let effect = || {
                contrasts[self.groups[i]].as_ref().map_or(0.0, |own| own.effect.estimates[0].value)
            };
            f64::from(!trimmed[i])
                * (left(0, self.y) - self.taken.map_or(0.0, |d| effect() * left(1, d)))
        };
        (0..self.y.len()).map(of_row).collect()
    }
}
