//! Weights that make the columns of some *source* rows look like those of some *goal* rows.
//!
//! Minimise `mean_source(exp(eta)) - mean_goal(eta)` plus the Lasso's penalty (Tan 2020). The weights
//! are `exp(eta)`, and by the KKT conditions lambda bounds every column's imbalance. It is a Poisson
//! Lasso of the goal's indicator, whose own rows have a mean of next to zero.

use std::borrow::Cow;

use crate::data::design::Design;
use crate::data::groups::id_count;
use crate::estimators::debiased::nodewise::STPS_CAP;
use crate::solver::cv::spread_folds;
use crate::solver::glm::{certified, Family, Glm, Likelihood, Observed, Start};
use crate::solver::lasso::{trace, Penalty, Solver};
use crate::{Error, Exec, Result};

/// The offset of the goal's rows. As it is finite, rows with no counterpart end up standing for
/// themselves, and the loss keeps a minimum for the others.
const GOAL_OFFSET: f64 = -15.0;
/// From one lambda to the next, in cross-validation and after it.
const COARSE: f64 = 0.7;
const FINE: f64 = 0.85;
/// The path ends at an imbalance of this many standard errors of a mean.
const NEGLIGIBLE: f64 = 0.02;
/// Balance is free while the noise has grown less than this, so many times under `lambda_max`.
const FREE: (f64, f64) = (1.03, 20.0);
/// From one lambda to the next while it is, to save fits.
const FAST: f64 = 0.5;
/// A held-out loss must fall by more than this, which is rounding.
const TIED: f64 = 1e-9;
/// Up to this place on the grid the fits are nearly null, so a rise does not end the search.
const GRACE: usize = 2;

#[derive(Clone)]
pub struct Balanced {
    /// They sum to one, and are zero on the goal's rows.
    pub weights: Vec<f64>,
    /// The noise factor over that at the cross-validated lambda.
    pub growth: f64,
    pub kkt: f64,
}

/// STPS: from the cross-validated lambda on down, while the `noise` of the weights stays under its
/// cap.
pub fn balance(
    design: &Design,
    is_goal: &[bool],
    factors: &[f64],
    foldid: &[usize],
    noise: impl Fn(&[f64]) -> f64,
    exec: Exec,
) -> Result<Balanced> {
    // Both sides get the same weight, so that a large one does not set the columns' scales.
    let mut totals = [0.0; 2];
    let rows = || design.sqrt_weights.iter().map(|s| s * s).zip(is_goal);
    rows().for_each(|(weight, &goal)| totals[usize::from(goal)] += weight);
    let halves: Vec<f64> = rows().map(|(w, &goal)| w / totals[usize::from(goal)]).collect();
    let y: Vec<f64> = is_goal.iter().map(|&goal| f64::from(goal)).collect();
    let observed = Observed { family: Family::Poisson, y: &y, total_weight: 1.0, effects: None };
    let mut glm = Glm::new(design.reweighted(&halves, exec)?, observed, exec)?;
    let offset: Vec<f64> = y.iter().map(|y| y * GOAL_OFFSET).collect();
    // Left in the loss, the offset would drown its last digits.
    glm.saturated.clone_from(&offset);
    let start = glm.start(Some(&offset), exec)?;
    let penalty = glm.with_intercept(&Penalty::lasso(factors.to_vec(), true));
    let mut solver = match Solver::start(glm.whole(&start), &penalty, exec) {
        // The unpenalised columns cannot be balanced exactly, so they are balanced like the others.
        Err(Error::Uncertified { .. }) if factors.contains(&0.0) => {
            let factors: Vec<f64> = factors.iter().map(|&f| f + f64::from(f == 0.0)).collect();
            return balance(design, is_goal, &factors, foldid, noise, exec);
        }
        started => started?,
    };
    let least = NEGLIGIBLE / 2.0 * halves.iter().map(|w| w * w).sum::<f64>().sqrt();
    let grid = std::iter::successors(Some(solver.lambda_max), |lambda| Some(lambda * COARSE));
    let grid: Vec<f64> = grid.take_while(|&lambda| lambda > least).collect();
    let is_source: Vec<bool> = is_goal.iter().map(|goal| !goal).collect();
    let foldid = spread_folds(&spread_folds(foldid, is_goal), &is_source);
    let validated = glm.validated(&start, &penalty, &grid, &foldid, exec)?;

    let describe = |solver: &Solver<Likelihood>| {
        let rows = halves.iter().zip(&solver.problem().eta).zip(is_goal);
        let mut weights: Vec<f64> =
            rows.map(|((w, eta), &goal)| if goal { 0.0 } else { w * eta.exp() }).collect();
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Balanced { weights, growth: 1.0, kkt: solver.kkt }
    };
    let mut lambda = solver.lambda_max;
    let mut best = describe(&solver);
    for &next in grid.iter().take(validated + 1).skip(1) {
        if certified(solver.solve(next, exec))?.is_none() {
            return Ok(best);
        }
        (lambda, best) = (next, describe(&solver));
    }
    let first = noise(&best.weights);
    while lambda > least {
        // Where balance is free, the steps grow.
        lambda *=
            if best.growth < FREE.0 && solver.lambda_max > FREE.1 * lambda { FAST } else { FINE };
        if certified(solver.solve(lambda, exec))?.is_none() {
            break;
        }
        let next = describe(&solver);
        let growth = noise(&next.weights) / first;
        if growth > STPS_CAP {
            break;
        }
        best = Balanced { growth, kkt: best.kkt.max(next.kkt), ..next };
    }
    Ok(best)
}

impl Glm<'_> {
    /// The place on the `grid` where the held-out loss is least.
    fn validated(
        &self,
        start: &Start,
        penalty: &Penalty,
        grid: &[f64],
        foldid: &[usize],
        exec: Exec,
    ) -> Result<usize> {
        let mut held = vec![Vec::new(); id_count(foldid)];
        foldid.iter().enumerate().for_each(|(i, &k)| held[k].push(i));
        let weight = |rows: &[usize]| -> f64 {
            rows.iter().map(|&i| self.design.sqrt_weights[i].powi(2)).sum()
        };
        let training = |rows| {
            let share = 1.0 - weight(rows);
            let spread = self.spread.iter().map(|spread| share * spread).collect();
            Likelihood::new(self, &start.eta, rows, (share, Cow::Owned(spread)))
        };
        let problems = held.iter().map(|rows| training(rows)).collect();
        let Some(mut solvers) = certified(Solver::start_all(problems, penalty, exec))? else {
            return Ok(0);
        };
        let loss = |k: usize, solver: &Solver<Likelihood>, _| {
            let eta = |i: usize| solver.problem().eta[i] - self.y[i] * GOAL_OFFSET;
            // One row far out would decide the curve, so none may pass the largest in training.
            let sources = (0..foldid.len()).filter(|&i| foldid[i] != k && self.y[i] == 0.0);
            let largest = sources.map(eta).fold(f64::NEG_INFINITY, f64::max);
            let of_row = |&i: &usize| {
                let eta = eta(i).min(largest);
                self.design.sqrt_weights[i].powi(2) * if self.y[i] > 0.0 { -eta } else { eta.exp() }
            };
            held[k].iter().map(of_row).sum::<f64>()
        };
        let mut best = (0, f64::INFINITY);
        for (place, &lambda) in grid.iter().enumerate() {
            let Some(losses) = certified(trace(&mut solvers, &[lambda], loss, exec))? else {
                break;
            };
            let loss: f64 = losses.iter().flatten().sum();
            if loss < best.1 - TIED {
                best = (place, loss);
            } else if place > GRACE {
                break;
            }
        }
        Ok(best.0)
    }
}
