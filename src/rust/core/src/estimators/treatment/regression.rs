//! The propensity of each arm, and the means of the outcome and of the treatment in it.

use super::confounders::by_size;
use super::Treatment;
use crate::columns::Coefficients;
use crate::curves::bound;
use crate::cv::{spread_folds, Validation, RISE};
use crate::debias::Identified;
use crate::design::Design;
use crate::estimators::plugin::post_lasso;
use crate::folds::{Folds, Training};
use crate::glm::logistic_post_lasso;
use crate::identify::{is_exact, is_saturated, Defect};
use crate::lasso::grid::Grid;
use crate::lasso::{Penalty, Solver};
use crate::normal::upper_quantile;
use crate::products::Products;
use crate::{Exec, Result};

/// The units of an arm for each confounder that goes unpenalised in it.
const UNITS_PER_CONFOUNDER: f64 = 4.0;
/// A held-out prediction counts as no further than this many standard deviations from the whole's.
const WILD: f64 = 2.0;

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
    /// Under STPS they only screen the rows and columns, and are not cross-fitted.
    pub(super) fn logits(&self, exec: Exec) -> Result<Vec<Prediction>> {
        let foldid = self.foldid.filter(|_| self.tuning.is_none());
        exec.map(usize::from(self.count() == 2)..self.count(), |arm, exec| {
            let values: Vec<f64> = self.arms.iter().map(|&own| f64::from(own == arm)).collect();
            let fit = |k, exec: Exec| self.logit(&values, &self.training(None, foldid, k), exec);
            Ok(join(&exec.map(0..fold_count(foldid), fit)?, foldid))
        })
    }

    pub(super) fn means(&self, confounders: &[usize], exec: Exec) -> Result<Identified<Means>> {
        let variables = self.variables();
        let of_arm = |arm: usize, exec: Exec| {
            let fits = exec.map(variables.iter().enumerate(), |(k, values), exec| {
                let rows = self.training(Some(arm), None, 0);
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
    pub(super) fn training(
        &self,
        arm: Option<usize>,
        ids: Option<&[usize]>,
        k: usize,
    ) -> Vec<bool> {
        let trains = |(i, &own): (usize, &usize)| {
            arm.is_none_or(|arm| own == arm) && ids.is_none_or(|ids| ids[i] != k)
        };
        self.arms.iter().enumerate().map(trains).collect()
    }

    fn plug_in(
        &self,
        values: &[f64],
        arm: usize,
        is_logistic: bool,
        exec: Exec,
    ) -> Result<Identified<Prediction>> {
        let by_fold = exec.map(0..fold_count(self.foldid), |k, exec| {
            let rows = self.training(Some(arm), self.foldid, k);
            match constant_on(values, &rows) {
                Some(fit) => Ok(Ok(fit)),
                None if is_logistic => self.logit(values, &rows, exec).map(Ok),
                None => self.post_lasso(values, &rows, exec),
            }
        })?;
        let by_fold: Identified<Vec<Prediction>> = by_fold.into_iter().collect();
        Ok(by_fold.map(|by_fold| join(&by_fold, self.foldid)))
    }

    fn logit(&self, values: &[f64], rows: &[bool], exec: Exec) -> Result<Prediction> {
        let design = self.model.design().on_rows(|i| rows[i], exec)?;
        let factors = as_linear_plugin(&design, &self.factors(f64::INFINITY));
        let mut fit = logistic_post_lasso(design.clone(), values, &factors, exec)?;
        if self.model.curves.is_some() {
            bound(&design, &[], &mut fit.probabilities);
        }
        let mut beta = fit.predictor.slopes;
        beta.values.iter_mut().zip(&beta.columns).for_each(|(b, &j)| *b *= design.moments[j].scale);
        let selected = vec![by_size(&beta)];
        Ok(Prediction { selected, kkt: fit.kkt, ..unbounded(values, fit.probabilities) })
    }

    fn post_lasso(
        &self,
        values: &[f64],
        rows: &[bool],
        exec: Exec,
    ) -> Result<Identified<Prediction>> {
        let products =
            Products::for_few_fits(self.model.design().on_rows(|i| rows[i], exec)?, exec)?;
        let (design, response) = (&products.design, products.response(values, exec)?);
        let factors = self.model.factors_on(design, &self.factors(f64::INFINITY));
        let fit = post_lasso(&products, &response, &factors, exec)?;
        let size = fit.beta.columns.len();
        if is_exact(&fit.residual, &response.centred) && is_saturated(design, size) {
            return Ok(Err(Defect::Saturated));
        }
        let fitted = Training::new(&products, &response).predictions(&fit.beta);
        let mut found = self.linear(design, values, fitted, fit.beta.columns, fit.kkt);
        // The spread of the effect no longer makes up for the residuals' lost degrees of freedom.
        if self.over_sample && self.foldid.is_none() {
            let ratio = inflation(design, size);
            found.residuals.iter_mut().for_each(|residual| *residual *= ratio.sqrt());
        }
        Ok(Ok(found))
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
        let rows = &self.training(Some(arm), None, 0);
        let design = self.model.design().on_rows(|i| rows[i], exec)?;
        let mut penalty = Penalty { factors: self.factors(f64::INFINITY), standardize: true };
        let free = confounders.iter().filter(|&&j| design.usable[j]);
        let most = (self.units[arm] / UNITS_PER_CONFOUNDER) as usize;
        free.take(most).for_each(|&j| penalty.factors[j] = 0.0);
        let foldid = &[spread_folds(foldid, rows)];
        let (products, folds) = Folds::with_products(design, foldid, exec)?;
        let (design, response) = (&products.design, products.response(values, exec)?);
        let whole = Solver::start(Training::new(&products, &response), &penalty, exec)?;
        let grid = Grid::Automatic { count: 40, ratio: 1e-3 };
        let rise = Some(RISE / design.observations() as f64);
        let (curves, path) = Validation::new(Some(whole), &penalty, &grid, rise)
            .over_splits(&folds, |v, folds| v.squared_error(&products, folds, &response, exec))?;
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
        let mut by_fold = vec![whole.clone(); fold_count(Some(&foldid[0]))];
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

    fn linear(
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
fn inflation(design: &Design, size: usize) -> f64 {
    design.n as f64 / design.dimension().saturating_sub(size).max(1) as f64
}

fn unbounded(values: &[f64], fitted: Vec<f64>) -> Prediction {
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

fn constant_on(values: &[f64], rows: &[bool]) -> Option<Prediction> {
    let mut own = values.iter().zip(rows).filter(|(_, &kept)| kept).map(|(&value, _)| value);
    let first = own.next()?;
    own.all(|value| value == first).then(|| unbounded(values, vec![first; values.len()]))
}

/// Factors under which the logistic Lasso lets in noise as seldom as the linear one, and no less
/// often. A confounder that the propensity misses costs more than a column too many.
fn as_linear_plugin(design: &Design, factors: &[f64]) -> Vec<f64> {
    let n = design.n as f64;
    let p = design.usable_columns().filter(|&j| factors[j].is_finite()).count().max(1) as f64;
    let ratio = upper_quantile(0.05 / (p * n.ln())) / upper_quantile(0.05 / n.max(p * n.ln()));
    factors.iter().map(|factor| factor * ratio).collect()
}

fn fold_count(foldid: Option<&[usize]>) -> usize {
    foldid.and_then(|foldid| foldid.iter().max()).map_or(1, |last| last + 1)
}

/// Each row's part from its own fold's fit.
fn join(by_fold: &[Prediction], foldid: Option<&[usize]>) -> Prediction {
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
