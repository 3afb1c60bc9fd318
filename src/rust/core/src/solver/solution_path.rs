//! A path in the user's units, with its cross-validation if there are folds.

use crate::data::design::{Design, Predictor};
use crate::data::folds::Folds;
use crate::data::products::{Products, Shape};
use crate::solver::cv::{Curve, Validation};
use crate::solver::lasso::grid::Grid;
use crate::solver::lasso::{path_from, Path, Penalty, Point, Problem, Solver};
use crate::solver::loss::Scoring;
use crate::solver::training::Training;
use crate::{Exec, Result};

/// Below this alpha the active columns may far outnumber the rows, and the solver then needs those.
const MOSTLY_RIDGE: f64 = 0.2;
/// From this many columns glmnet changes its algorithm, and with it the grid of a ridge.
const GLMNET_NAIVE: usize = 500;
/// Active columns can far outnumber the rows only if all columns are over this fraction of them.
const WIDE: (usize, usize) = (3, 2);

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub penalty: &'a Penalty,
    pub grid: &'a Grid,
    /// One split, or none.
    pub foldids: &'a [Vec<usize>],
    /// [`Validation::fold_penalties`].
    pub fold_penalties: &'a [Penalty],
    pub scoring: Scoring,
}

impl<'a> Request<'a> {
    /// For the path alone.
    pub fn new(penalty: &'a Penalty, grid: &'a Grid) -> Self {
        Self { penalty, grid, foldids: &[], fold_penalties: &[], scoring: Scoring::default() }
    }

    /// A ridge has no lambda at which its coefficients are zero. For a likelihood, or from 500
    /// columns on, glmnet then scales its grid as if the unpenalised columns were not there.
    pub(crate) fn scale_grid<P: Problem>(
        self,
        whole: &mut Solver<P>,
        again: impl FnOnce() -> P,
        exec: Exec,
    ) -> Result<()> {
        let (mut penalty, slopes) = (self.penalty.clone(), whole.problem().slopes());
        let factors = &mut penalty.factors[..slopes];
        if penalty.alpha == 0.0
            && (!P::QUADRATIC || slopes >= GLMNET_NAIVE)
            && factors.contains(&0.0)
        {
            factors.iter_mut().filter(|v| **v == 0.0).for_each(|v| *v = f64::INFINITY);
            whole.lambda_max = Solver::start(again(), &penalty, exec)?.lambda_max;
        }
        Ok(())
    }

    /// Follows the `whole` sample's solver. If there are folds, `validate` takes it along with them.
    pub(crate) fn solve<P: Problem>(
        self,
        whole: Solver<P>,
        validate: impl FnOnce(Validation<P>) -> Result<(Vec<Curve>, Path)>,
        predictor: impl Fn(&Point) -> Predictor,
        exec: Exec,
    ) -> Result<SolutionPath> {
        let (slopes, null_deviance) = (whole.problem().slopes(), whole.problem().null_deviance());
        let (mut curves, mut points) = if self.foldids.is_empty() {
            (Vec::new(), path_from(whole, self.grid, exec)?)
        } else {
            let mut validation = Validation::new(Some(whole), self.penalty, self.grid, None);
            (validation.scoring, validation.fold_penalties) = (self.scoring, self.fold_penalties);
            validate(validation)?
        };
        let passes_pmax = self.grid.passes_pmax(&points, slopes);
        if passes_pmax {
            points.pop();
            curves.iter_mut().for_each(|curve| curve.truncate(points.len()));
        }
        let predictors = points.iter().map(predictor).collect();
        let curve = curves.pop().filter(|_| !points.is_empty());
        Ok(SolutionPath { points, predictors, null_deviance, curve, passes_pmax })
    }
}

pub struct SolutionPath {
    pub points: Path,
    pub predictors: Vec<Predictor>,
    /// The mean deviance of the intercept alone.
    pub null_deviance: f64,
    pub curve: Option<Curve>,
    /// Whether the next point had too many columns.
    pub passes_pmax: bool,
}

impl SolutionPath {
    pub fn gaussian(design: Design, y: &[f64], request: Request, exec: Exec) -> Result<Self> {
        let needs_rows =
            request.penalty.alpha < MOSTLY_RIDGE && WIDE.1 * design.p() > WIDE.0 * design.n;
        let (products, folds) = match request.foldids {
            [] if needs_rows => (Products::in_shape(design, Shape::Wide, exec)?, Vec::new()),
            [] => (Products::for_one_path(design, exec)?, Vec::new()),
            foldids if needs_rows => Folds::in_shape(design, Shape::Wide, foldids, exec)?,
            foldids => Folds::with_products(design, foldids, exec)?,
        };
        let response = products.response(y, exec)?;
        let problem = || Training::new(&products, &response);
        let mut whole = Solver::start(problem(), request.penalty, exec)?;
        request.scale_grid(&mut whole, problem, exec)?;
        request.solve(
            whole,
            |validation| {
                validation.over_splits(&folds, |validation, folds| {
                    validation.squared_error(&products, folds, &response, exec)
                })
            },
            |point| products.design.predictor(&point.beta, response.center),
            exec,
        )
    }
}
