//! The means of the outcome and of the treatment in each arm.

use super::Treatment;
use crate::data::columns::Coefficients;
use crate::data::design::Design;
use crate::data::folds::Folds;
use crate::data::groups::id_count;
use crate::model::curves::bound;
use crate::model::identify::Identified;
use crate::solver::cv::{as_deep_as_needed, spread_folds, Validation, RISE};
use crate::solver::lasso::grid::Grid;
use crate::solver::lasso::{Penalty, Solver};
use crate::solver::training::Training;
use crate::{Exec, Result};

/// The units of an arm for each confounder that goes unpenalised in it.
const UNITS_PER_CONFOUNDER: f64 = 4.0;
/// A held-out prediction counts as no further than this many standard deviations from the whole's.
const WILD: f64 = 2.0;
/// The count of lambdas and the last one's share of the first: coarse, as the fits are many.
const GRID: (usize, f64) = (40, 1e-3);

/// One variable's mean given the controls.
#[derive(Clone, Default)]
pub struct Prediction {
    /// For every row, and whether it was held at a bound.
    pub fitted: Vec<f64>,
    pub is_bounded: Vec<bool>,
    /// What the variance takes for the errors of the arm's own rows.
    pub residuals: Vec<f64>,
    /// For each fold, if it is cross-fitted; the strongest first.
    pub selected: Vec<Vec<usize>>,
    pub is_linear: bool,
    pub kkt: f64,
}

/// For each arm, a prediction of each variable.
pub type Means = Vec<Vec<Prediction>>;

impl Treatment<'_> {
    pub(super) fn means(&self, confounders: &[usize], exec: Exec) -> Result<Identified<Means>> {
        let variables = self.variables();
        let of_arm = |arm: usize, exec: Exec| {
            let fits = exec.map(variables.iter().enumerate(), |(k, values), exec| {
                let rows = self.training(arm, None, 0);
                let fit = match (constant_on(values, &rows), self.tuning) {
                    // As where nobody is treated without the offer: compliance is one-sided.
                    (Some(fit), _) => Ok(fit),
                    (_, Some(foldid)) => Ok(self.lasso(values, arm, confounders, foldid, exec)?),
                    _ => self.plug_in(values, arm, k > 0, exec)?,
                };
                // An arm that stands for itself needs no fit to give the population's effect.
                let is_spare = !self.estimand.carries(arm) && !self.over_sample;
                Ok(fit.or_else(|defect| is_spare.then(|| exact(values)).ok_or(defect)))
            })?;
            Ok(fits.into_iter().collect())
        };
        Ok(exec.map(0..self.count(), of_arm)?.into_iter().collect())
    }

    /// The rows that fold `k`'s regression in an `arm` learns from.
    pub(super) fn training(&self, arm: usize, ids: Option<&[usize]>, k: usize) -> Vec<bool> {
        let trains = |(i, &own): (usize, &usize)| own == arm && ids.is_none_or(|ids| ids[i] != k);
        self.arms.iter().enumerate().map(trains).collect()
    }

    /// The cross-validated Lasso. Its residuals are always those of held-out rows.
    fn lasso(
        &self,
        values: &[f64],
        arm: usize,
        confounders: &[usize],
        foldid: &[usize],
        exec: Exec,
    ) -> Result<Prediction> {
        let rows = &self.training(arm, None, 0);
        let design = self.model.design().on_rows(|i| rows[i], exec)?;
        let mut penalty = Penalty::lasso(self.factors(f64::INFINITY), true);
        if let Some(curves) = self.model.curves {
            curves.charge_for_reach(&design, self.model.design(), &mut penalty.factors);
        }
        let is_thin = |j| self.model.curves.is_some_and(|curves| curves.is_thin(&design, j));
        let free = confounders.iter().filter(|&&j| design.usable[j] && !is_thin(j));
        let most = (self.units[arm] / UNITS_PER_CONFOUNDER) as usize;
        free.take(most).for_each(|&j| penalty.factors[j] = 0.0);
        let foldid = &[spread_folds(foldid, rows)];
        let (products, folds) = Folds::with_products(design, foldid, exec)?;
        let (design, response) = (&products.design, products.response(values, exec)?);
        let grid = Grid::automatic(GRID.0, GRID.1);
        let rise = Some(RISE / design.observations() as f64);
        let (curves, path) = as_deep_as_needed(design, (&grid, rise), |grid, rise| {
            let whole = Solver::start(Training::new(&products, &response), &penalty, exec)?;
            Validation::new(Some(whole), &penalty, grid, rise)
                .over_splits(&folds, |v, folds| v.squared_error(&products, folds, &response, exec))
        })?;
        let point = &path[curves[0].min()];
        let describe = |solver: &Training, beta: &Coefficients, kkt| {
            self.linear(design, values, solver.predictions(beta), beta.columns.clone(), kkt)
        };
        let whole = describe(&Training::new(&products, &response), &point.beta, point.kkt);
        let of_fold = |problem, exec: Exec| {
            let mut solver = Solver::start(problem, &penalty, exec)?;
            solver.solve(point.lambda, exec)?;
            Ok(describe(solver.problem(), solver.beta(), curves[0].kkt))
        };
        // A fold without rows of this arm holds none out.
        let mut by_fold = vec![whole.clone(); id_count(&foldid[0])];
        let fits = exec.map(folds[0].training(&products, &response, exec)?, of_fold)?;
        for (k, fit) in fits.into_iter().enumerate() {
            by_fold[foldid[0][folds[0].rows(k)[0]]] = fit;
        }
        let held = join(&by_fold, Some(&foldid[0]));
        if self.foldid.is_some() {
            return Ok(held);
        }
        // A fold that lacks a rare column's few rows can predict them wildly, as the whole does not.
        let room = WILD * (point.deviance * inflation(design, point.beta.columns.len())).sqrt();
        let tamed = |(held, own): (&f64, &f64)| held.clamp(own - room, own + room);
        let residuals = held.residuals.iter().zip(&whole.residuals).map(tamed).collect();
        Ok(Prediction { residuals, ..whole })
    }

    pub(super) fn linear(
        &self,
        training: &Design,
        values: &[f64],
        raw: Vec<f64>,
        columns: Vec<usize>,
        kkt: f64,
    ) -> Prediction {
        let mut fitted = raw.clone();
        if self.model.curves.is_some() {
            bound(training, values, &mut fitted);
        }
        Prediction {
            is_bounded: raw.iter().zip(&fitted).map(|(raw, fitted)| raw != fitted).collect(),
            selected: vec![columns],
            is_linear: true,
            kkt,
            ..unbounded(values, fitted)
        }
    }
}

/// The errors' variance over the residuals', after a fit on `size` columns.
pub(super) fn inflation(design: &Design, size: usize) -> f64 {
    design.n as f64 / design.dimension().saturating_sub(size).max(1) as f64
}

pub(super) fn unbounded(values: &[f64], fitted: Vec<f64>) -> Prediction {
    Prediction {
        is_bounded: vec![false; values.len()],
        residuals: values.iter().zip(&fitted).map(|(value, fitted)| value - fitted).collect(),
        selected: vec![Vec::new()],
        fitted,
        ..Prediction::default()
    }
}

fn exact(values: &[f64]) -> Prediction {
    unbounded(values, values.to_vec())
}

pub(super) fn constant_on(values: &[f64], rows: &[bool]) -> Option<Prediction> {
    let mut own = values.iter().zip(rows).filter(|(_, &kept)| kept).map(|(&value, _)| value);
    let first = own.next()?;
    own.all(|value| value == first).then(|| unbounded(values, vec![first; values.len()]))
}

pub(super) fn fold_count(foldid: Option<&[usize]>) -> usize {
    foldid.map_or(1, id_count)
}

/// Each row's part from its own fold's fit.
pub(super) fn join(by_fold: &[Prediction], foldid: Option<&[usize]>) -> Prediction {
    let own = |i: usize| (&by_fold[foldid.map_or(0, |foldid| foldid[i])], i);
    let rows = || (0..by_fold[0].fitted.len()).map(own);
    Prediction {
        fitted: rows().map(|(fit, i)| fit.fitted[i]).collect(),
        is_bounded: rows().map(|(fit, i)| fit.is_bounded[i]).collect(),
        residuals: rows().map(|(fit, i)| fit.residuals[i]).collect(),
        selected: by_fold.iter().flat_map(|fit| fit.selected.clone()).collect(),
        is_linear: by_fold.iter().any(|fit| fit.is_linear),
        kkt: by_fold.iter().map(|fit| fit.kkt).fold(0.0, f64::max),
    }
}
