//! A Lasso path in the user's units, with its cross-validation if there are folds.

use crate::cv::{Curve, Validation};
use crate::design::{Design, Predictor};
use crate::folds::{Folds, Training};
use crate::lasso::grid::Grid;
use crate::lasso::{path, Path, Penalty, Solver};
use crate::products::Products;
use crate::{Exec, Result};

pub struct SolutionPath {
    pub points: Path,
    pub predictors: Vec<Predictor>,
    /// The mean deviance of the intercept alone.
    pub null_deviance: f64,
    pub curve: Option<Curve>,
}

impl SolutionPath {
    /// `foldids` holds one split, or none. `by_row` is [`Validation::by_row`].
    pub fn gaussian(
        design: Design,
        y: &[f64],
        penalty: &Penalty,
        grid: &Grid,
        (foldids, by_row): (&[Vec<usize>], Option<usize>),
        exec: Exec,
    ) -> Result<Self> {
        let (products, folds) = match foldids {
            [] => (Products::for_one_path(design, exec)?, Vec::new()),
            _ => Folds::with_products(design, foldids, exec)?,
        };
        let response = products.response(y, exec)?;
        let whole = Training::new(&products, &response);
        let (mut curves, points) = if folds.is_empty() {
            (Vec::new(), path(whole, penalty, grid, exec)?)
        } else {
            let whole = Solver::start(whole, penalty, exec)?;
            let mut validation = Validation::new(Some(whole), penalty, grid, None);
            validation.by_row = by_row;
            validation.over_splits(&folds, |validation, folds| {
                validation.squared_error(&products, folds, &response, exec)
            })?
        };
        let predictors =
            points.iter().map(|point| products.design.predictor(&point.beta, response.center));
        let null_deviance = response.norm.powi(2);
        Ok(Self { predictors: predictors.collect(), points, null_deviance, curve: curves.pop() })
    }
}
