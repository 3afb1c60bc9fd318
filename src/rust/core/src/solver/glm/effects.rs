//! Fixed effects in a binary or count model. They are no part of the solver's coefficients: each
//! evaluation moves them to their optimum, and the curvature is that of columns net of them.

use super::curvature::Gram;
use super::{Family, Glm, Likelihood, Observed, Start, LEAST_VARIANCE};
use crate::data::columns::{Columns, Matrix};
use crate::numeric::kernels::{axpy, dot, Aligned};
use crate::numeric::normal::upper_quantile;
use crate::solver::absorb::{Effects, FixedEffects};
use crate::solver::lasso::Solver;
use crate::{Error, Exec, Result};

const MOST_STEPS: usize = 100;
/// The slopes of the loss along the effects, as a share of the response's spread, at which the steps
/// end; and at which they may end if rounding stops their progress.
const SETTLED: (f64, f64) = (1e-15, 1e-12);
/// A Newton step that moves no linear predictor further than this is sure to lower the loss.
const SAFE: f64 = 0.5;
/// The furthest that one level moves at once.
const FURTHEST: f64 = 30.0;
/// The error of a Gram matrix is the square of its columns'.
const FOR_CURVATURE: f64 = 1e-8;
/// A step may leave the first share of the gap, and need not get under the second of `SETTLED`.
const ROUGH: (f64, f64) = (0.03, 0.3);
/// A step that is too long is divided by this, for so many tries, before the safe share is taken.
const BACKTRACK: (f64, usize) = (4.0, 12);
/// A loss that rises by less than this share has not risen.
const ROUNDING: f64 = 1e-14;
/// The chance that noise passes the plug-in penalty, shared among the columns.
const PLUG_IN_TAIL: f64 = 0.05;
/// The first fit stays above this share of `lambda_max`, as its noise may fall without end.
const LEAST_LAMBDA: f64 = 1e-3;
/// The plug-in penalty moves with the fit, so this multiple of it is near enough.
const NEAR_PLUG_IN: f64 = 1.2;
/// The most that lambda is divided by at once, so that each fit starts near its solution.
const STAGE: f64 = 4.0;

/// A multiple of a robust variance. The effects follow heavy rows most closely, and under
/// overdispersion those have the largest errors, so the residuals lose more than their count says.
pub(crate) fn uneven_leverage(effects: Effects, weights: &[f64], pearson: &[f64]) -> f64 {
    let left = effects.left_by(weights);
    let squares: Vec<f64> = weights.iter().zip(pearson).map(|(w, e)| w * e * e).collect();
    let on_average = left.iter().sum::<f64>() / left.len() as f64;
    f64::max(on_average * squares.iter().sum::<f64>() / dot(&squares, &left), 1.0)
}

impl Glm<'_> {
    /// Moves the effects within a linear predictor to their optimum.
    pub(crate) fn settle(&self, effects: Effects, eta: &mut [f64], exec: Exec) -> Result<()> {
        let unit = self.response_norm * self.typical_variance.sqrt();
        let mut before = f64::INFINITY;
        for _ in 0..MOST_STEPS {
            let (mut weights, mut scores) = self.slopes_at(eta);
            let (size, furthest) = FixedEffects::new(effects, &weights).imbalance(&scores);
            let mut gap = size.sqrt() / unit;
            if gap <= SETTLED.0 || (gap <= SETTLED.1 && gap > before / 2.0) {
                return Ok(());
            }
            before = gap;
            // Far from its optimum a level has a curvature that tells nothing.
            if furthest > SAFE || !gap.is_finite() {
                self.match_means(effects, eta);
                (weights, scores) = self.slopes_at(eta);
                // In a balanced panel that can leave only rounding error, which no step can fit.
                gap = FixedEffects::new(effects, &weights).imbalance(&scores).0.sqrt() / unit;
            }
            let share = gap.min(ROUGH.0).max(ROUGH.1 * SETTLED.0 / gap);
            let step = FixedEffects::new(effects, &weights).rough_fit(&scores, share, exec)?;
            axpy(eta, self.step_length(eta, &step), &step);
        }
        Err(Error::NotAbsorbed)
    }

    /// Each row's working weight and score.
    pub(crate) fn slopes_at(&self, eta: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut weights, mut scores) = (self.weights.clone(), self.y.to_vec());
        let least = LEAST_VARIANCE * self.typical_variance;
        self.family.vectorized(
            #[inline(always)]
            |family| {
                for ((weight, score), &eta) in weights.iter_mut().zip(&mut scores).zip(eta) {
                    let law = family.at(eta);
                    *score = *weight * family.error(*score, law);
                    *weight *= if law.variance > least { law.variance } else { least };
                }
            },
        );
        (weights, scores)
    }

    /// Gives each level in turn the rate or odds that it shows. For counts that is its optimum, and
    /// for the logit it never passes that.
    fn match_means(&self, effects: Effects, eta: &mut [f64]) {
        for factor in effects.factors {
            let shortfall = |sign: f64| -> Vec<f64> {
                let sums = |of: &dyn Fn(usize) -> f64| {
                    let rows = self.weights.iter().enumerate().map(|(i, weight)| weight * of(i));
                    factor.sums(&rows.collect::<Vec<_>>())
                };
                let seen = sums(&|i| if sign > 0.0 { self.y[i] } else { 1.0 - self.y[i] });
                let fitted = sums(&|i| self.family.at(sign * eta[i]).mean);
                let ratios = seen.iter().zip(fitted).map(|(seen, fitted)| seen / fitted);
                ratios.map(|ratio| ratio.ln().clamp(-FURTHEST, FURTHEST)).collect()
            };
            let mut moves = shortfall(1.0);
            if let Family::Binomial = self.family {
                axpy(&mut moves, -1.0, &shortfall(-1.0));
            }
            eta.iter_mut().zip(&factor.ids).for_each(|(eta, &id)| *eta += moves[id]);
        }
    }

    /// A share of the Newton `step` that lowers the loss.
    fn step_length(&self, eta: &[f64], step: &[f64]) -> f64 {
        let furthest = step.iter().fold(0.0, |a: f64, change| a.max(change.abs()));
        if furthest <= SAFE {
            return 1.0;
        }
        let loss = |share: f64| -> f64 {
            let of_row = |i: usize| {
                let eta = eta[i] + share * step[i];
                self.weights[i] * (self.family.at(eta).level - self.y[i] * eta)
            };
            (0..eta.len()).map(of_row).sum()
        };
        // This share is safe, as the curvature changes by at most a factor of e for each unit.
        let (safe, start) = (furthest.ln_1p() / furthest, loss(0.0));
        let shares =
            std::iter::successors(Some(1.0), |share| Some(share / BACKTRACK.0)).take(BACKTRACK.1);
        let mut shares = shares.take_while(|&share| share > safe);
        shares.find(|&share| loss(share) <= start + ROUNDING * start.abs()).unwrap_or(safe)
    }

    /// The columns net of the effects under these weights; `None` if there are no effects.
    pub(crate) fn within(
        &self,
        x: Matrix,
        weights: &[f64],
        exec: Exec,
    ) -> Result<Option<Aligned<f64>>> {
        self.effects.map(|effects| FixedEffects::new(effects, weights).within(x, exec)).transpose()
    }

    /// The Gram matrix of standardised `columns`, net of the effects under these weights.
    pub(super) fn gram_within(
        &self,
        effects: Effects,
        (columns, weights): (&[usize], &[f64]),
        exec: Exec,
    ) -> Result<Vec<Gram>> {
        let (design, n) = (&self.design, weights.len());
        let mut within = Aligned::zeros(n * columns.len());
        let effects = FixedEffects::new(effects, weights);
        effects.remove_to(FOR_CURVATURE, (design.x, columns), &mut within, exec)?;
        let write = |c: usize, rows: &[usize], sqrt_weights: &[f64], out: &mut [f64]| {
            let (column, inverse) = (&within[c * n..], 1.0 / design.moments[columns[c]].scale);
            for ((out, &i), sqrt_w) in out.iter_mut().zip(rows).zip(sqrt_weights) {
                *out = column[i] * inverse * sqrt_w;
            }
        };
        Gram::of_columns((columns, design.p() + 1), write, weights, &[&[]], exec)
    }

    /// Runs `body` on the model without effects that stands in for this one in cross-validation.
    ///
    /// In a linear model the effects follow the coefficients linearly, so removing them once serves
    /// every fold. Here they do so near a first fit, at the plug-in penalty, to which `solver` is
    /// moved. The loss is then off by the fourth power of the distance from that fit.
    pub(crate) fn with_stand_in<T>(
        &self,
        effects: Effects,
        solver: &mut Solver<Likelihood>,
        exec: Exec,
        body: impl FnOnce(&Glm, &Start) -> Result<T>,
    ) -> Result<T> {
        let quantile =
            upper_quantile(PLUG_IN_TAIL / self.design.usable_columns().count().max(1) as f64);
        let mut lambda = solver.lambda_max;
        while lambda > LEAST_LAMBDA * solver.lambda_max {
            let (_, scores) = self.slopes_at(&solver.problem().eta);
            let noise = dot(&scores, &scores).sqrt() / self.typical_variance;
            let plug_in = quantile * noise / solver.typical_penalty;
            if lambda <= NEAR_PLUG_IN * plug_in {
                break;
            }
            lambda = plug_in.max(lambda / STAGE);
            solver.solve(lambda, exec)?;
        }
        let mut eta = solver.problem().eta.clone();
        let (weights, _) = self.slopes_at(&eta);
        let within = FixedEffects::new(effects, &weights).within(self.design.x, exec)?;
        // The centres and scales stay, and so do the penalties and the coefficients' units.
        let mut design = self.design.clone();
        design.x = Columns::new(&within, eta.len()).into();
        axpy(&mut eta, -1.0, &design.fitted(solver.beta()));
        let Self { family, y, total_weight, .. } = *self;
        let stand_in = Glm::new(design, Observed { family, y, total_weight, effects: None }, exec)?;
        body(&stand_in, &Start { eta, intercept: 0.0 })
    }
}
