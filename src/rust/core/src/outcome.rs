//! The Lasso of an outcome on the columns, and the error variance.

use crate::cv::{cross_validate, Curve, Options};
use crate::design::Predictor;
use crate::identify::{exact_support, is_complete};
use crate::kernels::dot;
use crate::lasso::grid::Grid;
use crate::lasso::{Path, Point, Solver};
use crate::model::Model;
use crate::normal::{bisect, upper_quantile};
use crate::sample::Training;
use crate::{Error, Exec, Result};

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
}

pub struct Outcome {
    pub lambda0: f64,
    pub sigma: f64,
    pub predictor: Predictor,
    /// Residuals times the root of their weights, which average one.
    pub errors: Vec<f64>,
    /// Active columns, the intercept and fixed effects.
    pub parameters: usize,
    /// With more columns than rows, the Lasso's residuals are short of its prediction
    /// errors by the share of active columns, so their squares by that share twice.
    /// `parameters` counts it once, and this is the rest.
    pub inflation: f64,
    pub r_squared: f64,
    pub kkt: f64,
}

impl Outcome {
    /// Regresses `y` on every column but `excluded`.
    pub fn fit(
        model: &Model,
        y: &[f64],
        excluded: Option<usize>,
        rules: Rules,
        exec: Exec,
    ) -> Result<Self> {
        let (sample, design) = (&model.sample, model.design());
        let response = sample.response(y, exec)?;
        let penalty = model.penalty_without(excluded, model.penalty.standardize);
        let columns = || design.usable_columns().filter(|&j| Some(j) != excluded);
        let start = || Solver::start(Training::new(sample, &response, 0), &penalty, exec);

        let (mut curve, mut path) = (Curve::default(), Path::new());
        if !matches!(rules.lambda0, Lambda0::Value(_)) || matches!(rules.sigma, Sigma::OneSe) {
            let grid = Grid::standard(design.n, columns().count());
            let options = Options { with_path: true, early_stop: rules.early_stop };
            (curve, path) = cross_validate(sample, &response, &penalty, &grid, options, exec)?;
        }
        let point = match rules.lambda0 {
            Lambda0::Min => path[curve.min()].clone(),
            Lambda0::OneSe => path[curve.one_se()].clone(),
            Lambda0::Value(lambda) => {
                let mut solver = start()?;
                solver.solve(lambda, exec)?;
                solver.point(lambda)
            }
        };
        if excluded.is_none() {
            let support = &path.last().unwrap_or(&point).beta.columns;
            if let Some(columns) = exact_support(sample, support, &response.centred, exec)? {
                return Err(Error::PerfectFit { columns });
            }
        }

        let residual = design.residual(&response.centred, &point.beta);
        let (n, rss) = (design.n as f64, dot(&residual, &residual));
        let parameters = model.parameters(point.beta.columns.len());
        let variance = |rss: f64, lost: usize| match design.n.checked_sub(lost) {
            None | Some(0) => Err(Error::Saturated),
            Some(left) => Ok(rss * n / left as f64),
        };
        // Shrinkage makes up for the columns that the Lasso picks, not for those it is given.
        let given = |point: &Point| {
            design.absorbed
                + point.beta.columns.iter().filter(|&&j| penalty.factors[j] == 0.0).count()
        };
        let mut kkt = path.iter().map(|point| point.kkt).fold(point.kkt.max(curve.kkt), f64::max);
        let sigma = match rules.sigma {
            Sigma::Value(sigma) => sigma,
            Sigma::OneSe => {
                variance(path[curve.one_se()].rss, given(&path[curve.one_se()]))?.sqrt()
            }
            Sigma::DegreesOfFreedom => variance(rss, parameters)?.sqrt(),
            Sigma::ScaledLasso => {
                let scaled = scaled_lasso(start()?, design.n, columns().count(), exec)?;
                kkt = kkt.max(scaled.kkt);
                variance(scaled.rss, given(&scaled))?.sqrt()
            }
        };
        if sigma <= 1e-7 * response.norm && !matches!(rules.sigma, Sigma::Value(_)) {
            return Err(Error::Saturated);
        }
        let chosen = point.beta.columns.iter().filter(|&&j| penalty.factors[j] > 0.0).count();
        Ok(Self {
            lambda0: point.lambda,
            sigma,
            predictor: design.predictor(&point.beta, response.center),
            errors: residual.iter().map(|r| r * n.sqrt()).collect(),
            parameters,
            inflation: if is_complete(design) {
                1.0
            } else {
                1.0 + chosen as f64 / design.n.saturating_sub(parameters).max(1) as f64
            },
            r_squared: 1.0 - rss / response.norm.powi(2),
            kkt,
        })
    }
}

/// The Lasso whose lambda is its own residual spread times a fixed level: Sun and
/// Zhang's quantile level `sqrt(2 / n) L`, where `L^4 + 2 L^2 = p P(Z > L)`.
fn scaled_lasso(mut solver: Solver, n: usize, p: usize, exec: Exec) -> Result<Point> {
    let p = p.max(1) as f64;
    let quantile = bisect(0.0, 10.0, |l| l < upper_quantile((l.powi(4) + 2.0 * l * l) / p));
    let level = (2.0 / n as f64).sqrt() * quantile;
    let null = solver.fit().rss.sqrt();
    let mut sigma = null;
    // The spread falls at each step, towards a fixed point or zero.
    loop {
        solver.solve(level * sigma, exec)?;
        let next = solver.fit().rss.sqrt();
        if next >= sigma * (1.0 - 1e-9) {
            return Ok(solver.point(level * sigma));
        }
        if next < 1e-5 * null {
            return Err(Error::Saturated);
        }
        sigma = next;
    }
}
