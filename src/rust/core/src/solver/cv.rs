//! Cross-validation: every fold is solved exactly at the whole sample's grid.

use crate::data::design::Design;
use crate::data::folds::Folds;
use crate::data::groups::id_count;
use crate::data::products::{Products, Response};
use crate::solver::lasso::grid::Grid;
use crate::solver::lasso::{trace, Path, Penalty, Point, Problem, Solver};
use crate::solver::loss::{Loss, Measure, Prediction, Scoring};
use crate::solver::training::Training;
use crate::{Error, Exec, Result};

/// Values of lambda that the folds take between two looks at the curve.
const STRIDE: usize = 2;
/// The folds may stop once that many values exceed the minimum by `RISE / n` of it.
/// The curve wanders by a few such units, whatever n is.
pub const RISE: f64 = 40.0;
/// The excess must also be this many standard errors: one fold's outlier makes a hump, not an end.
const CERTAINTY: f64 = 1.5;
/// A wider gap in the grid is probed, so that the folds can stop inside it.
const GAP: f64 = 0.8;
/// A search near an expected minimum covers at least this factor on either side of it, and ends
/// once the curve has risen by the second figure over `n`.
const NEARBY: (f64, f64) = (1.6, 10.0);
/// Errors within this share of each other differ by rounding only.
const TIED: f64 = 1e-12;
/// The columns for each row from which a second, lower minimum is rare.
const WIDE: f64 = 1.5;
/// A likelihood's curve that has risen by this share does not come back.
const LIKELIHOOD_RISE: f64 = 0.5;
/// A search near an expected minimum keeps this many strides of the grid, to have a curve to judge.
const LEAST_STRIDES: usize = 4;
/// A fit is close if its held-out error is under this share of the null deviance. Others that end
/// a grid are as good as unpenalised there.
const CLOSE: f64 = 0.01;

#[derive(Clone, Default)]
pub struct Curve {
    pub cvm: Vec<f64>,
    pub cvsd: Vec<f64>,
    /// The worst relative KKT error of any fold.
    pub kkt: f64,
    /// If they are kept, the held-out rows' linear predictors at each lambda, fold by fold.
    pub predictions: Vec<Vec<f64>>,
    /// The most rows that any lambda's error leaves out.
    pub left_out: usize,
    /// Whether the grid ended while the error of a close fit was still falling.
    pub is_cut_short: bool,
}

impl Curve {
    /// The position of the largest lambda that minimises the error.
    pub fn min(&self) -> usize {
        let least = self.cvm.iter().copied().fold(f64::INFINITY, f64::min);
        self.first_within(least * (1.0 + TIED))
    }

    /// The position of the largest lambda within one standard error of the minimum.
    pub fn one_se(&self) -> usize {
        let min = self.min();
        self.first_within(self.cvm[min] + self.cvsd[min])
    }

    pub fn truncate(&mut self, len: usize) {
        self.cvm.truncate(len);
        self.cvsd.truncate(len);
        self.predictions.truncate(len);
    }

    fn first_within(&self, bound: f64) -> usize {
        self.cvm.iter().position(|&error| error <= bound).unwrap_or(0)
    }
}

/// The share of its minimum by which the curve must rise for the folds to stop, if they may.
pub fn stopping_rise(design: &Design, early_stop: bool) -> Option<f64> {
    // Unless columns well outnumber rows, real data often have a second, lower minimum.
    let n = design.observations() as f64;
    let wide = design.usable_columns().count() as f64 > WIDE * n;
    (early_stop && wide).then_some(RISE / n)
}

/// The same for a likelihood. With any number of columns its path may head for separation, which
/// is slow, and from which a curve that has risen by half does not come back.
pub fn likelihood_stopping_rise(design: &Design, early_stop: bool) -> Option<f64> {
    stopping_rise(design, early_stop)
        .or(early_stop.then_some(f64::max(LIKELIHOOD_RISE, RISE / design.observations() as f64)))
}

/// The curves and the path that `validate` gives on a `grid` with this stopping `rise`, or on a
/// deeper grid if a close fit asks for one. There the folds may always stop, as it is long.
pub fn as_deep_as_needed(
    design: &Design,
    (grid, rise): (&Grid, Option<f64>),
    mut validate: impl FnMut(&Grid, Option<f64>) -> Result<(Vec<Curve>, Path)>,
) -> Result<(Vec<Curve>, Path)> {
    let found = validate(grid, rise)?;
    if !found.0.iter().any(|curve| curve.is_cut_short) {
        return Ok(found);
    }
    match validate(&grid.deepened(), rise.or(Some(RISE / design.observations() as f64))) {
        Err(Error::Uncertified { .. }) => Ok(found),
        deeper => deeper,
    }
}

/// A grid, and the whole sample's path on it as far as any split has gone.
pub struct Validation<'a, P> {
    penalty: &'a Penalty,
    grid: &'a Grid,
    stopping_rise: Option<f64>,
    /// A lambda below which a smaller rise will do, and that rise.
    nearby: Option<(f64, f64)>,
    pub scoring: Scoring,
    /// Empty, or a penalty for each fold in place of the whole sample's.
    pub fold_penalties: &'a [Penalty],
    steps: Vec<(f64, bool)>,
    /// The whole sample's solver, if its path is wanted, and the steps that it has taken.
    whole: (Option<Solver<P>>, usize),
    path: Path,
}

impl<'a, P: Problem> Validation<'a, P> {
    /// An automatic grid needs the `whole` sample's solver.
    pub fn new(
        whole: Option<Solver<P>>,
        penalty: &'a Penalty,
        grid: &'a Grid,
        stopping_rise: Option<f64>,
    ) -> Self {
        let values = grid.values(whole.as_ref().map_or(0.0, |solver| solver.lambda_max));
        let steps = steps(&values, stopping_rise.is_some());
        Self {
            penalty,
            grid,
            stopping_rise,
            nearby: None,
            scoring: Scoring::default(),
            fold_penalties: &[],
            steps,
            whole: (whole, 0),
            path: Path::new(),
        }
    }

    /// Searches only near the `expected` minimum. Returns whether that leaves out the grid's start.
    pub fn search_near(&mut self, expected: f64, n: usize) -> bool {
        let above = self.steps.iter().take_while(|step| step.0 > NEARBY.0 * expected).count();
        let skipped = above.min(self.steps.len().saturating_sub(LEAST_STRIDES * STRIDE));
        self.steps.drain(..skipped);
        self.nearby = Some((expected / NEARBY.0, NEARBY.1 / n as f64));
        skipped > 0
    }

    /// The curve of one split.
    pub fn curve(
        &mut self,
        folds: Vec<P>,
        weights: &[f64],
        loss: impl Fn(&Solver<P>) -> Loss + Sync,
        exec: Exec,
    ) -> Result<Curve> {
        let penalties = self.fold_penalties.iter().chain(std::iter::repeat(self.penalty));
        let mut solvers = Solver::start_each(folds.into_iter().zip(penalties).collect(), exec)?;
        let stride = if self.stopping_rise.is_some() { STRIDE } else { 2 * STRIDE };
        let (mut curve, mut risen) = (Curve::default(), 0);
        for first in (0..self.steps.len()).step_by(stride) {
            let steps = first..self.steps.len().min(first + stride);
            let folds = self.advance(&mut solvers, steps.clone(), &loss, exec)?;
            for (i, &(lambda, on_grid)) in self.steps[steps].iter().enumerate() {
                let losses: Vec<&Loss> = folds.iter().map(|fold| &fold[i].0).collect();
                let (cvm, cvsd) = self.scoring.mean_and_error(&losses, weights);
                if on_grid {
                    curve.cvm.push(cvm);
                    curve.cvsd.push(cvsd);
                    curve.left_out =
                        curve.left_out.max(losses.iter().map(|loss| loss.left_out).sum());
                    let predictions = losses.iter().flat_map(|loss| &loss.predictions);
                    curve.predictions.push(predictions.copied().collect());
                    curve.kkt = folds.iter().map(|fold| fold[i].1).fold(curve.kkt, f64::max);
                }
                if let Some(rise) = self.stopping_rise {
                    let least = curve.cvm[curve.min()];
                    let margin = match self.nearby {
                        Some((below, rise)) if lambda < below => least * rise,
                        _ => f64::max(least * rise, CERTAINTY * cvsd),
                    };
                    risen = if cvm > least + margin { risen + 1 } else { 0 };
                }
                let ends = |whole: &Solver<P>| {
                    self.grid.ends(&self.path[..curve.cvm.len()], whole.problem(), exec)
                };
                if risen >= STRIDE || self.whole.0.as_ref().is_some_and(ends) {
                    return Ok(curve);
                }
            }
        }
        Ok(curve)
    }

    /// The `curve` of each split, and the whole sample's path as far as any goes.
    pub fn over_splits<D>(
        mut self,
        splits: impl IntoIterator<Item = D>,
        curve: impl Fn(&mut Self, D) -> Result<Curve>,
    ) -> Result<(Vec<Curve>, Path)> {
        let mut curves: Vec<Curve> =
            splits.into_iter().map(|split| curve(&mut self, split)).collect::<Result<_>>()?;
        let close = self.whole.0.as_ref().map_or(0.0, |all| CLOSE * all.problem().null_deviance());
        for curve in &mut curves {
            curve.is_cut_short =
                curve.min() + 1 == curve.cvm.len() && curve.cvm[curve.min()] < close;
        }
        self.path.truncate(curves.iter().map(|curve| curve.cvm.len()).fold(0, usize::max));
        Ok((curves, self.path))
    }

    /// Each fold's loss and KKT error at `steps`. The whole sample goes along where it is new.
    fn advance(
        &mut self,
        solvers: &mut Vec<Solver<P>>,
        steps: std::ops::Range<usize>,
        loss: &(impl Fn(&Solver<P>) -> Loss + Sync),
        exec: Exec,
    ) -> Result<Vec<Vec<(Loss, f64)>>> {
        let folds = solvers.len();
        if self.whole.1 < steps.end {
            solvers.extend(self.whole.0.take());
            self.whole.1 = steps.end;
        }
        let lambdas: Vec<f64> = self.steps[steps.clone()].iter().map(|step| step.0).collect();
        let record = |s: usize, solver: &Solver<P>, lambda: f64| -> (_, Option<Point>) {
            if s < folds {
                ((loss(solver), solver.kkt), None)
            } else {
                ((Loss::default(), 0.0), Some(solver.point(lambda)))
            }
        };
        let mut records = trace(solvers, &lambdas, record, exec)?;
        for whole in records.drain(folds..) {
            let on_grid = whole.into_iter().zip(&self.steps[steps.clone()]).filter(|(_, s)| s.1);
            self.path.extend(on_grid.filter_map(|((_, point), _)| point));
            self.whole.0 = solvers.pop();
        }
        Ok(records.into_iter().map(|fold| fold.into_iter().map(|r| r.0).collect()).collect())
    }
}

impl<'a> Validation<'_, Training<'a>> {
    /// The curve of a fit by squared error.
    pub fn squared_error(
        &mut self,
        products: &'a Products<'a>,
        folds: &'a Folds<'a>,
        response: &'a Response,
        exec: Exec,
    ) -> Result<Curve> {
        let problems = folds.training(products, response, exec)?;
        let scoring = self.scoring;
        let power = if let Measure::AbsoluteError = scoring.measure { 1 } else { 2 };
        let loss = |solver: &Solver<Training>| {
            let whole = Loss::of_fold(solver.problem().held_out_error());
            let is_enough = power == 2 && scoring.by_row.is_none();
            if is_enough && !scoring.keeps_predictions {
                return whole;
            }
            let rows = solver.problem().held_out_rows(solver.beta());
            let error = |row: &Prediction| (row.y - row.eta).abs().powi(power);
            let loss = if is_enough { whole } else { Loss::of_rows(&rows, error) };
            loss.keeping(scoring, rows.into_iter())
        };
        self.curve(problems, &folds.weights(), loss, exec)
    }
}

/// The folds, if each leaves two of the `rows` to train on. Otherwise those rows take turns.
pub fn spread_folds(foldid: &[usize], rows: &[bool]) -> Vec<usize> {
    let (mut foldid, places) = (foldid.to_vec(), || (0..rows.len()).filter(|&i| rows[i]));
    let mut sizes = vec![0; id_count(&foldid)];
    places().for_each(|i| sizes[foldid[i]] += 1);
    if sizes.iter().any(|size| size + 2 > places().count()) {
        places().enumerate().for_each(|(turn, i)| foldid[i] = turn % sizes.len());
    }
    foldid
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
