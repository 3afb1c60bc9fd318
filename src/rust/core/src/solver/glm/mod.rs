//! Binary and count outcomes: minimise the mean negative log-likelihood plus the Lasso's penalty.

mod curvature;
mod effects;
mod family;
mod likelihood;

use std::borrow::Cow;

pub(crate) use effects::uneven_leverage;
pub use family::Family;
pub(crate) use likelihood::Likelihood;

use crate::data::columns::{support, Coefficients};
use crate::data::design::{Design, Predictor};
use crate::data::folds::Folds;
use crate::data::products::{Held, Shape, Slabs, UnitColumns};
use crate::numeric::kernels::dot;
use crate::solver::absorb::Effects;
use crate::solver::cv::{Curve, Validation};
use crate::solver::lasso::{Path, Penalty, Solver};
use crate::solver::solution_path::{Request, SolutionPath};
use crate::{Error, Exec, Result};

/// A Newton step from a solution that still moves a linear predictor this far is heading for
/// infinity. Under separation it moves one by about 1.
const DIVERGING: f64 = 0.1;

/// A row keeps this share of the typical weight, so that the count of rows stays.
const LEAST_VARIANCE: f64 = 1e-30;

/// The rows, in all and for each column, from which the folds' curvatures are alike enough to share.
const TALL: (usize, usize) = (1000, 10);
/// A penalty that only keeps a fit finite: the larger of these shares of noise and `lambda_max`.
const SLIGHT: (f64, f64) = (0.3, 1e-3);
/// The most that lambda is divided by at once, so that each fit starts near its solution.
const STAGE: f64 = 4.0;
/// A column with less than this share of a diverging step's largest move is not blamed for it.
const BYSTANDER: f64 = 1e-3;

/// An outcome and its law.
#[derive(Clone, Copy)]
pub struct Observed<'a> {
    pub family: Family,
    /// Proportions or counts.
    pub y: &'a [f64],
    /// The sum of the user's weights; for the binomial, the number of trials.
    pub total_weight: f64,
    /// They must decide no row, and the design's columns must be net of them under some weights.
    pub effects: Option<Effects<'a>>,
}

pub struct Glm<'a> {
    pub design: Design<'a>,
    pub(crate) family: Family,
    pub(crate) y: &'a [f64],
    pub(crate) total_weight: f64,
    pub(crate) effects: Option<Effects<'a>>,
    storage: Storage<'a>,
    /// They sum to one.
    weights: Vec<f64>,
    has_equal_weights: bool,
    pub(crate) spread: Vec<f64>,
    inverse_sqrt_weights: Vec<f64>,
    pub(crate) saturated: Vec<f64>,
    mean: f64,
    pub(crate) typical_variance: f64,
    response_norm: f64,
}

/// The columns, with the intercept's last.
enum Storage<'a> {
    Columns(UnitColumns<'a>),
    /// For tall data, where the folds share their passes and their curvature.
    Slabs(Slabs),
}

/// An offset with a first guess at the intercept and any fixed effects added, and that intercept.
pub(crate) struct Start {
    pub(crate) eta: Vec<f64>,
    intercept: f64,
}

impl<'a> Glm<'a> {
    /// The outcome's mean must be inside its range.
    pub fn new(design: Design<'a>, observed: Observed<'a>, exec: Exec) -> Result<Self> {
        let Observed { family, y, total_weight, effects } = observed;
        let weighted: Vec<f64> = y.iter().zip(&design.sqrt_weights).map(|(y, s)| y * s).collect();
        let mean = dot(&weighted, &design.sqrt_weights);
        let typical_variance = family.at(family.link(mean)).variance;
        let inverse = |&sqrt_w: &f64| if sqrt_w > 0.0 { 1.0 / sqrt_w } else { 0.0 };
        // Trials have the deviance of their rows of 0 and 1.
        let of_trials = matches!(family, Family::Binomial) && design.frequencies.is_some();
        let is_tall = !design.x.is_sparse() && design.n >= TALL.0.max(TALL.1 * design.p());
        Ok(Self {
            storage: match is_tall || effects.is_some() {
                true => Storage::Slabs(Slabs::new(&design, exec)?),
                false => Storage::Columns(UnitColumns::with_intercept(&design, exec)?),
            },
            weights: design.sqrt_weights.iter().map(|sqrt_w| sqrt_w * sqrt_w).collect(),
            has_equal_weights: design.sqrt_weights.iter().all(|&s| s == design.sqrt_weights[0]),
            spread: design.spreads(),
            inverse_sqrt_weights: design.sqrt_weights.iter().map(inverse).collect(),
            saturated: y
                .iter()
                .map(|&y| if of_trials { 0.0 } else { family.saturated(y) })
                .collect(),
            response_norm: dot(&weighted, &weighted).sqrt() / typical_variance,
            design,
            family,
            y,
            total_weight,
            effects,
            mean,
            typical_variance,
        })
    }

    pub fn solution_path(
        &self,
        offset: Option<&[f64]>,
        request: Request,
        exec: Exec,
    ) -> Result<SolutionPath> {
        let (start, penalty) = (self.start(offset, exec)?, &self.with_intercept(request.penalty));
        let of_folds: Vec<Penalty> =
            request.fold_penalties.iter().map(|penalty| self.with_intercept(penalty)).collect();
        let folds = self.folds(request.foldids, exec)?;
        let request = Request { penalty, fold_penalties: &of_folds, ..request };
        let mut whole = self.solver(&start, penalty, exec)?;
        request.scale_grid(&mut whole, || self.whole(&start), exec)?;
        let path = request.solve(
            whole,
            |validation| self.cross_validate(validation, &folds, &start, exec),
            |point| self.predictor(&point.beta, &start),
            exec,
        )?;
        if path.points.last().is_some_and(|last| last.lambda == 0.0 && last.beta.columns.len() > 1)
        {
            self.solver(&start, &unpenalised(penalty, |_| true), exec)?;
        }
        Ok(path)
    }

    /// The working weights and working response, net of the offset, of a fit on all columns. A
    /// slight penalty keeps it finite.
    pub fn linearised(&self, offset: Option<&[f64]>, exec: Exec) -> Result<(Vec<f64>, Vec<f64>)> {
        let penalty = Penalty::lasso(vec![1.0; self.design.p()], true);
        let (start, penalty) = (self.start(offset, exec)?, self.with_intercept(&penalty));
        let mut solver = self.solver(&start, &penalty, exec)?;
        let noise = (self.typical_variance / self.design.observations() as f64).sqrt();
        let (mut lambda, mut beta) = (solver.lambda_max, solver.beta().clone());
        let least = f64::max(SLIGHT.0 * noise, SLIGHT.1 * lambda);
        while lambda > least {
            lambda = least.max(lambda / STAGE);
            match solver.solve(lambda, exec) {
                Err(Error::Uncertified { .. }) => break,
                other => other?,
            }
            beta = solver.beta().clone();
        }
        let eta = self.settled_predictor(&beta, &start, exec)?;
        let (weights, pearson) = self.pearson(&eta);
        let working = |i: usize| {
            eta[i] - offset.map_or(0.0, |offset| offset[i]) + pearson[i] / weights[i].sqrt()
        };
        let response = (0..eta.len()).map(working).collect();
        Ok((weights, response))
    }

    pub fn folds(&self, foldids: &[Vec<usize>], exec: Exec) -> Result<Vec<Folds<'a>>> {
        exec.map(foldids, |foldid, exec| {
            Folds::new(&self.design, Held::new(&self.design, Shape::Wide, foldid, exec)?, exec)
        })
    }

    /// A curve for each split, and the whole sample's path as far as any goes.
    pub(crate) fn cross_validate<'b>(
        &'b self,
        validation: Validation<'_, Likelihood<'b>>,
        folds: &'b [Folds<'b>],
        start: &'b Start,
        exec: Exec,
    ) -> Result<(Vec<Curve>, Path)> {
        validation.over_splits(folds, |validation, folds| {
            let weights = folds.weights();
            let training =
                |k| Likelihood::new(self, &start.eta, folds.rows(k), folds.spread(k, &self.design));
            let problems = (0..weights.len()).map(training).collect();
            let scoring = validation.scoring;
            validation.curve(problems, &weights, |fold| fold.problem().held_out(scoring), exec)
        })
    }

    pub(crate) fn start(&self, offset: Option<&[f64]>, exec: Exec) -> Result<Start> {
        let mut eta = offset.map_or_else(|| vec![0.0; self.y.len()], <[f64]>::to_vec);
        let mean = |of: &dyn Fn(f64) -> f64| -> f64 {
            eta.iter().zip(&self.design.sqrt_weights).map(|(&eta, s)| s * s * of(eta)).sum()
        };
        let largest = eta.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let level = match self.family {
            Family::Binomial => mean(&|eta| eta),
            Family::Poisson => largest + mean(&|eta| (eta - largest).exp()).ln(),
        };
        let intercept =
            if self.design.intercept { self.family.link(self.mean) - level } else { 0.0 };
        eta.iter_mut().for_each(|eta| *eta += intercept);
        if let Some(effects) = self.effects {
            self.settle(effects, &mut eta, exec)?;
        }
        Ok(Start { eta, intercept })
    }

    /// Fixed effects hold the intercept.
    pub(crate) fn fits_intercept(&self) -> bool {
        self.design.intercept && self.effects.is_none()
    }

    /// The parameters that are no coefficients of the solver's.
    pub(crate) fn absorbed(&self) -> usize {
        self.effects.map_or(0, |_| self.design.absorbed + 1)
    }

    pub(crate) fn with_intercept(&self, penalty: &Penalty) -> Penalty {
        let last = if self.fits_intercept() { 0.0 } else { f64::INFINITY };
        penalty.with_factors([&penalty.factors[..], &[last]].concat())
    }

    pub(crate) fn whole<'b>(&'b self, start: &'b Start) -> Likelihood<'b> {
        Likelihood::new(self, &start.eta, &[], (1.0, Cow::Borrowed(&self.spread)))
    }

    /// The whole sample's solver at its `lambda_max`. Fails if the unpenalised columns separate.
    pub(crate) fn solver<'b>(
        &'b self,
        start: &'b Start,
        penalty: &Penalty,
        exec: Exec,
    ) -> Result<Solver<Likelihood<'b>>> {
        let mut alone = penalty.clone();
        alone.factors[..self.design.p()].fill(f64::INFINITY);
        let mut whole = self.whole(start);
        whole.null_deviance = Solver::start(self.whole(start), &alone, exec)?.fit().deviance;
        let mut solver = Solver::start(whole, penalty, exec)?;
        match self.separating(&mut solver, exec)? {
            Some(columns) => Err(Error::Separated { columns }),
            None => Ok(solver),
        }
    }

    /// The columns whose coefficients are heading for infinity, if any are. No active column may
    /// have a penalty.
    pub(crate) fn separating(
        &self,
        solver: &mut Solver<Likelihood>,
        exec: Exec,
    ) -> Result<Option<Vec<usize>>> {
        let (mut slopes, _) = self.slopes_and_level(&solver.newton_step(exec)?);
        let moves = self.design.fitted(&slopes).into_iter().zip(&self.design.sqrt_weights);
        let diverges =
            moves.into_iter().any(|(eta, &sqrt_w)| sqrt_w > 0.0 && eta.abs() > DIVERGING);
        let largest = slopes.values.iter().fold(0.0, |a: f64, b| a.max(b.abs()));
        slopes.values.iter_mut().filter(|b| b.abs() < BYSTANDER * largest).for_each(|b| *b = 0.0);
        Ok(diverges.then(|| support(&slopes)))
    }

    /// The coefficients of the design's columns, and that of the intercept's.
    pub(crate) fn slopes_and_level(&self, beta: &Coefficients) -> (Coefficients, f64) {
        let (columns, values) = beta.iter().filter(|&(j, _)| j < self.design.p()).unzip();
        (Coefficients { columns, values }, beta.get(self.design.p()))
    }

    pub(crate) fn predictor(&self, beta: &Coefficients, start: &Start) -> Predictor {
        let (slopes, intercept) = self.slopes_and_level(beta);
        self.design.predictor(&slopes, start.intercept + intercept)
    }

    /// The linear predictor on every row, those without weight too.
    pub(crate) fn linear_predictor(&self, beta: &Coefficients, start: &Start) -> Vec<f64> {
        let (slopes, intercept) = self.slopes_and_level(beta);
        let fitted = self.design.fitted(&slopes);
        fitted.iter().zip(&start.eta).map(|(fitted, start)| fitted + start + intercept).collect()
    }

    /// The same, with any fixed effects at their optimum.
    pub(crate) fn settled_predictor(
        &self,
        beta: &Coefficients,
        start: &Start,
        exec: Exec,
    ) -> Result<Vec<f64>> {
        let mut eta = self.linear_predictor(beta, start);
        self.effects.map_or(Ok(()), |effects| self.settle(effects, &mut eta, exec)).map(|()| eta)
    }

    /// The working weights, which are the user's times the variance, and the Pearson residuals.
    pub(crate) fn pearson(&self, eta: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let of_row = |((&eta, y), sqrt_w): ((&f64, &f64), &f64)| {
            let (law, prior) = (self.family.at(eta), self.total_weight * sqrt_w * sqrt_w);
            let variance = law.variance.max(LEAST_VARIANCE * self.typical_variance);
            (prior * variance, (y - law.mean) * (prior / variance).sqrt())
        };
        eta.iter().zip(self.y).zip(&self.design.sqrt_weights).map(of_row).unzip()
    }
}

/// `None` where the classes part so far that the solver cannot follow.
pub(crate) fn certified<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Uncertified { .. }) => Ok(None),
        other => other.map(Some),
    }
}

/// The columns that are `kept` or have no penalty, all without one; the others are left out.
pub(crate) fn unpenalised(penalty: &Penalty, kept: impl Fn(usize) -> bool) -> Penalty {
    let factor = |(j, &v): (usize, &f64)| {
        if v == 0.0 || (v.is_finite() && kept(j)) {
            0.0
        } else {
            f64::INFINITY
        }
    };
    penalty.with_factors(penalty.factors.iter().enumerate().map(factor).collect())
}
