//! Cross-validation: every fold is solved exactly at the whole sample's grid.

use crate::lasso::grid::Grid;
use crate::lasso::{trace, Path, Penalty, Solver};
use crate::sample::{Response, Sample, Shape, Training};
use crate::{Exec, Result};

/// Grid values that the folds take between two looks at the curve.
const STRIDE: usize = 4;
/// The folds may stop once the curve has spent this many values past its minimum ...
const PATIENCE: usize = 12;
/// ... and its last `STRIDE` values exceed that minimum by this many standard errors.
const RISE: f64 = 1.0;

#[derive(Clone, Default)]
pub struct Curve {
    pub lambda: Vec<f64>,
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

    fn extend(&mut self, folds: &[Path], weights: &[f64], count: usize) {
        for i in 0..count {
            let cvm: f64 = folds.iter().map(|fold| fold[i].held_rss).sum();
            let spread = |(fold, w): (&Path, &f64)| w * (fold[i].held_rss / w - cvm).powi(2);
            let variance: f64 = folds.iter().zip(weights).map(spread).sum();
            self.lambda.push(folds[0][i].lambda);
            self.cvm.push(cvm);
            self.cvsd.push((variance / (folds.len() - 1) as f64).sqrt());
            self.kkt = folds.iter().map(|fold| fold[i].kkt).fold(self.kkt, f64::max);
        }
    }

    fn is_past_minimum(&self) -> bool {
        let min = self.min();
        let bound = self.cvm[min] + RISE * self.cvsd[min];
        self.cvm.len() > min + PATIENCE && self.cvm.iter().rev().take(STRIDE).all(|&e| e > bound)
    }
}

/// The curve over `grid`, and the whole sample's path as far as the curve goes.
/// The path is empty for a given grid unless `with_path` is set.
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
    let weights = sample.fold_weights();
    // On tall data the whole curve is cheap, and often has a late minimum.
    let may_stop = options.early_stop && sample.shape() != Shape::Tall;
    let (mut curve, mut path) = (Curve::default(), Path::new());
    for lambdas in grid.values(solvers[0].lambda_max).chunks(STRIDE) {
        let mut paths = trace(&mut solvers, lambdas, exec)?;
        path.extend(paths.drain(..whole).flatten());
        let end = grid.end(&path, response.norm.powi(2));
        curve.extend(&paths, &weights, end.map_or(lambdas.len(), |end| end - curve.cvm.len()));
        if end.is_some() || (may_stop && curve.is_past_minimum()) {
            break;
        }
    }
    path.truncate(curve.cvm.len());
    Ok((curve, path))
}

#[derive(Clone, Copy)]
pub struct Options {
    pub with_path: bool,
    /// Whether the folds may stop once the curve is well past its minimum.
    pub early_stop: bool,
}
