//! Cross-validation: every fold is solved exactly at the whole sample's grid.

use crate::lasso::grid::Grid;
use crate::lasso::{trace, Path, Penalty, Solver};
use crate::sample::{Response, Sample, Training};
use crate::{Exec, Result};

/// Values of lambda that the folds take between two looks at the curve.
const STRIDE: usize = 2;
/// The folds may stop once that many values exceed the minimum by `RISE / n` of it.
/// The curve wanders by a few such units, whatever n is.
const RISE: f64 = 40.0;
/// The excess must also be this many standard errors: one fold's outlier makes a hump, not an end.
const CERTAINTY: f64 = 1.5;
/// A wider gap in the grid is probed, so that the folds can stop inside it.
const GAP: f64 = 0.8;

#[derive(Clone, Copy)]
pub struct Options {
    /// Whether to follow the whole sample's path too; an automatic grid always does.
    pub with_path: bool,
    /// Whether the folds may stop once the curve is well past its minimum.
    pub early_stop: bool,
}

#[derive(Clone, Default)]
pub struct Curve {
    pub cvm: Vec<f64>,
    pub cvsd: Vec<f64>,
    /// The worst relative KKT error of any fold.
    pub kkt: f64,
}

impl Curve {
    /// The position of the largest lambda that minimises the error.
    pub fn min(&self) -> usize {
        let least = self.cvm.iter().copied().fold(f64::INFINITY, f64::min);
        // Equal fits can differ in the last digits.
        self.first_within(least * (1.0 + 1e-12))
    }

    /// The position of the largest lambda within one standard error of the minimum.
    pub fn one_se(&self) -> usize {
        let min = self.min();
        self.first_within(self.cvm[min] + self.cvsd[min])
    }

    fn first_within(&self, bound: f64) -> usize {
        self.cvm.iter().position(|&error| error <= bound).unwrap_or(0)
    }
}

/// A point of the curve, from each fold's share of the error and of the weight.
fn mean_and_error(shares: &[f64], weights: &[f64]) -> (f64, f64) {
    let cvm: f64 = shares.iter().sum();
    let spread = |(share, w): (&f64, &f64)| w * (share / w - cvm).powi(2);
    let variance: f64 = shares.iter().zip(weights).map(spread).sum();
    (cvm, (variance / (shares.len() - 1) as f64).sqrt())
}

/// The curve over `grid`, and the whole sample's path as far as the curve goes.
pub fn cross_validate(
    sample: &Sample,
    response: &Response,
    penalty: &Penalty,
    grid: &Grid,
    options: Options,
    exec: Exec,
) -> Result<(Curve, Path)> {
    let whole = usize::from(options.with_path || matches!(grid, Grid::Automatic { .. }));
    let parts = 1 - whole..=sample.folds();
    let data: Vec<Training> = parts.map(|part| Training::new(sample, response, part)).collect();
    let mut solvers = Solver::start_all(&data, penalty, exec)?;
    let (design, weights) = (&sample.design, sample.fold_weights());
    // Unless columns well outnumber rows, real data often have a second, lower minimum.
    let may_stop = options.early_stop && 2 * design.usable_columns().count() > 3 * design.n;
    let steps = steps(&grid.values(solvers[0].lambda_max), may_stop);

    let (mut curve, mut path, mut risen) = (Curve::default(), Path::new(), 0);
    for steps in steps.chunks(if may_stop { STRIDE } else { 2 * STRIDE }) {
        let lambdas: Vec<f64> = steps.iter().map(|&(lambda, _)| lambda).collect();
        let paths = trace(&mut solvers, &lambdas, exec)?;
        let (whole, folds) = paths.split_at(whole);
        for (i, &(_, on_grid)) in steps.iter().enumerate() {
            let shares: Vec<f64> = folds.iter().map(|fold| fold[i].held_rss).collect();
            let (cvm, cvsd) = mean_and_error(&shares, &weights);
            if on_grid {
                curve.cvm.push(cvm);
                curve.cvsd.push(cvsd);
                curve.kkt = folds.iter().map(|fold| fold[i].kkt).fold(curve.kkt, f64::max);
                path.extend(whole.iter().map(|whole| whole[i].clone()));
            }
            let least = curve.cvm[curve.min()];
            let margin = f64::max(least * RISE / design.n as f64, CERTAINTY * cvsd);
            risen = if cvm > least + margin { risen + 1 } else { 0 };
            if grid.ends(&path, response.norm.powi(2)) || (may_stop && risen >= STRIDE) {
                return Ok((curve, path));
            }
        }
    }
    Ok((curve, path))
}

/// The values to solve at, each marked as on the grid or a probe.
fn steps(grid: &[f64], probe: bool) -> Vec<(f64, bool)> {
    let mut steps: Vec<(f64, bool)> = Vec::new();
    for &lambda in grid {
        while let Some(&(last, _)) =
            steps.last().filter(|last| probe && lambda < GAP * GAP * last.0)
        {
            steps.push((GAP * last, false));
        }
        steps.push((lambda, true));
    }
    steps
}
