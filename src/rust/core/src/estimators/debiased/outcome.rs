//! The Lasso of an outcome on the columns, and the error variance.

use std::collections::BTreeSet;

use crate::data::design::{Design, Predictor};
use crate::data::products::Response;
use crate::inference::variance::Scores;
use crate::model::identify::{exact_support, is_complete};
use crate::model::Model;
use crate::numeric::kernels::dot;
use crate::numeric::normal::{bisect, upper_quantile};
use crate::solver::cv::{as_deep_as_needed, stopping_rise, Curve, Validation};
use crate::solver::lasso::grid::Grid;
use crate::solver::lasso::{Penalty, Point, Problem, Solver};
use crate::solver::training::Training;
use crate::{Error, Exec, Result};

/// An error spread under this share of the outcome's is rounding, and gives no variance.
const EXACT: f64 = 1e-7;
/// The scaled Lasso has reached its fixed point when the spread falls by less than this share.
const SETTLED: f64 = 1e-9;
/// Under this share of the outcome's spread, it is heading for zero instead.
const COLLAPSED: f64 = 1e-5;

#[derive(Clone, Copy)]
pub enum Lambda0 {
    Min,
    OneSe,
    Value(f64),
}

#[derive(Clone, Copy)]
pub enum Sigma {
    /// The root mean squared residual at `lambda.1se`.
    OneSe,
    /// The residuals at lambda0, over the rows less the active columns.
    DegreesOfFreedom,
    ScaledLasso,
    Value(f64),
}

#[derive(Clone, Copy)]
pub struct Rules {
    pub lambda0: Lambda0,
    pub sigma: Sigma,
    pub early_stop: bool,
    /// The `lambda0` of a fit whose curve is much like this one, if there is such a fit.
    pub expected: Option<f64>,
}

#[derive(Clone)]
pub struct Outcome {
    pub lambda0: f64,
    pub sigma: f64,
    pub predictor: Predictor,
    /// Times the square roots of their weights, which average one.
    pub residuals: Vec<f64>,
    /// Of a likelihood, whose `residuals` are Pearson's; empty otherwise.
    pub working_weights: Vec<f64>,
    /// Of a likelihood with fixed effects, which `predictor` leaves out.
    pub linear_predictor: Option<Vec<f64>>,
    /// Active columns, the intercept and fixed effects.
    pub parameters: usize,
    /// With more columns than rows, the Lasso's residuals are short of its prediction
    /// errors by the share of active columns, so their squares by that share twice.
    /// `parameters` counts it once, and this is the rest. A likelihood's fixed effects add to it.
    pub inflation: f64,
    pub r_squared: f64,
    pub kkt: f64,
    /// The fits at other minima of the curve, which another split might prefer, with their weights.
    pub other_minima: Vec<(Outcome, f64)>,
}

impl Outcome {
    /// Regresses `y` on every column but `excluded`, once for each split.
    pub fn fit(
        model: &Model,
        y: &[f64],
        excluded: Option<usize>,
        rules: Rules,
        exec: Exec,
    ) -> Result<Vec<Self>> {
        let (products, design) = (&model.products, model.design());
        let response = products.response(y, exec)?;
        let penalty = model.penalty.without(design, excluded, model.penalty.standardize);
        let columns = design.usable_columns().filter(|&j| Some(j) != excluded).count();
        let start = || Solver::start(Training::new(products, &response), &penalty, exec);
        let mut lasso =
            Lasso { model, response: &response, penalty: &penalty, rules, scaled: None };

        let grid = Grid::standard(design.n, columns);
        let (mut curves, mut path) = (vec![Curve::default(); model.folds.len()], Vec::new());
        if !matches!(rules.lambda0, Lambda0::Value(_)) || matches!(rules.sigma, Sigma::OneSe) {
            let stopping = stopping_rise(design, rules.early_stop);
            (curves, path) = as_deep_as_needed(design, (&grid, stopping), |grid, stopping| {
                let validation = Validation::new(Some(start()?), &penalty, grid, stopping);
                validation.over_splits(&model.folds, |validation, folds| {
                    validation.squared_error(products, folds, &response, exec)
                })
            })?;
        }
        let given = rules.lambda0.given(start, exec)?;
        if let (None, Some(last)) = (excluded, path.last().or(given.as_ref())) {
            let support = &last.beta.columns;
            if let Some(columns) = exact_support(products, support, &response.centred, exec)? {
                return Err(Error::PerfectFit { columns });
            }
        }
        if let Sigma::ScaledLasso = rules.sigma {
            lasso.scaled = Some(scaled_lasso(start()?, design.n, columns, exec)?);
        }
        let describe = |curve: &Curve| {
            let point = given.as_ref().unwrap_or_else(|| &path[rules.lambda0.position(curve)]);
            let others = rules.lambda0.other_minima(&curves, excluded).into_iter();
            let other_minima = others
                .flat_map(|(i, weight)| {
                    Some((lasso.describe(&path[i], &path, curve).ok()?, weight))
                })
                .collect();
            Ok(Outcome { other_minima, ..lasso.describe(point, &path, curve)? })
        };
        curves.iter().map(describe).collect()
    }

    /// The scores of the estimate that `projection` debiases.
    pub fn scores<'a>(&'a self, projection: &'a [f64]) -> Scores<'a> {
        let scores = Scores::new(projection, &self.residuals, self.parameters);
        Scores { sigma: Some(self.sigma), inflation: self.inflation, ..scores }
    }
}

impl Lambda0 {
    /// The solution at a lambda that was given as a number.
    pub fn given<P: Problem>(
        self,
        start: impl FnOnce() -> Result<Solver<P>>,
        exec: Exec,
    ) -> Result<Option<Point>> {
        let Self::Value(lambda) = self else { return Ok(None) };
        let mut solver = start()?;
        solver.solve(lambda, exec)?;
        Ok(Some(solver.point(lambda)))
    }

    /// The minima that other folds might prefer. Only a plain fit on one split has use for them.
    pub fn other_minima(self, curves: &[Curve], excluded: Option<usize>) -> Vec<(usize, f64)> {
        match (self, curves, excluded) {
            (Self::Min, [curve], None) => other_minima(curve),
            _ => Vec::new(),
        }
    }

    /// The position on the grid that cross-validation chooses for `Min` or `OneSe`.
    pub fn position(self, curve: &Curve) -> usize {
        if let Self::OneSe = self {
            curve.one_se()
        } else {
            curve.min()
        }
    }
}

/// Other folds may prefer a minimum that is within this many standard errors of the lowest. On the
/// growth data of bench/defaults.R, the one that half of all draws prefer lay up to 2.7 above.
const RIVAL: f64 = 3.0;

/// The first and the last such local minimum other than the lowest, and the same within one
/// standard error. Each has a weight: one over its standard errors above the lowest, at most one.
fn other_minima(curve: &Curve) -> Vec<(usize, f64)> {
    let (cvm, lowest) = (&curve.cvm, curve.min());
    let gap = |i: usize| (cvm[i] - cvm[lowest]) / curve.cvsd[lowest];
    let ends = |reach: f64| {
        let is_minimum = |&i: &usize| {
            let around = &cvm[i.saturating_sub(1)..cvm.len().min(i + 2)];
            gap(i) <= reach && around.iter().all(|&error| cvm[i] <= error)
        };
        [(0..lowest).find(is_minimum), (lowest + 1..cvm.len()).rfind(is_minimum)]
    };
    let found: BTreeSet<usize> = [1.0, RIVAL].into_iter().flat_map(ends).flatten().collect();
    found.into_iter().map(|i| (i, gap(i).max(1.0).recip())).collect()
}

/// What the splits share.
struct Lasso<'a> {
    model: &'a Model<'a>,
    response: &'a Response,
    penalty: &'a Penalty,
    rules: Rules,
    scaled: Option<Point>,
}

impl Lasso<'_> {
    fn describe(&self, point: &Point, path: &[Point], curve: &Curve) -> Result<Outcome> {
        let (design, response) = (self.model.design(), self.response);
        let residual = design.residual(&response.centred, &point.beta);
        let (n, rss) = (design.n as f64, dot(&residual, &residual));
        let parameters = self.model.parameters(point.beta.columns.len());
        let spread = |rss: f64, lost: usize| {
            let sigma = (rss * n / (n - lost as f64)).sqrt();
            (lost < design.n && sigma > EXACT * response.norm)
                .then_some(sigma)
                .ok_or(Error::Saturated)
        };
        let unpenalised = |point: &Point| {
            point.beta.columns.iter().filter(|&&j| self.penalty.factors[j] == 0.0).count()
        };
        let sigma = match self.rules.sigma {
            Sigma::Value(sigma) => sigma,
            Sigma::DegreesOfFreedom => spread(rss, parameters)?,
            Sigma::OneSe | Sigma::ScaledLasso => {
                let point = self.scaled.as_ref().unwrap_or_else(|| &path[curve.one_se()]);
                // Shrinkage makes up for the columns that the Lasso picks, not for those it is given.
                spread(point.deviance, design.absorbed + unpenalised(point))?
            }
        };
        let solved = path.iter().chain(&self.scaled).chain([point]);
        Ok(Outcome {
            lambda0: point.lambda,
            sigma,
            predictor: design.predictor(&point.beta, response.center),
            residuals: residual.iter().map(|r| r * n.sqrt()).collect(),
            working_weights: Vec::new(),
            linear_predictor: None,
            parameters,
            inflation: inflation(design, point.beta.columns.len() - unpenalised(point), parameters),
            r_squared: 1.0 - rss / response.norm.powi(2),
            kkt: solved.map(|point| point.kkt).fold(curve.kkt, f64::max),
            other_minima: Vec::new(),
        })
    }
}

/// [`Outcome::inflation`], for a fit with `penalised` active columns among its `parameters`.
pub fn inflation(design: &Design, penalised: usize, parameters: usize) -> f64 {
    if is_complete(design) {
        return 1.0;
    }
    1.0 + penalised as f64 / design.n.saturating_sub(parameters).max(1) as f64
}

/// The Lasso whose lambda is its own residual spread times a fixed level: Sun and
/// Zhang's quantile level `sqrt(2 / n) L`, where `L^4 + 2 L^2 = p P(Z > L)`.
fn scaled_lasso(mut solver: Solver<Training>, n: usize, p: usize, exec: Exec) -> Result<Point> {
    let p = p.max(1) as f64;
    let quantile = bisect(0.0, 10.0, |l| l < upper_quantile((l.powi(4) + 2.0 * l * l) / p));
    let level = (2.0 / n as f64).sqrt() * quantile;
    let null = solver.fit().deviance.sqrt();
    let mut sigma = null;
    // The spread falls at each step, towards a fixed point or zero.
    loop {
        solver.solve(level * sigma, exec)?;
        let next = solver.fit().deviance.sqrt();
        if next >= sigma * (1.0 - SETTLED) {
            return Ok(solver.point(level * sigma));
        }
        if next < COLLAPSED * null {
            return Err(Error::Saturated);
        }
        sigma = next;
    }
}
