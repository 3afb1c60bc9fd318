//! A regression made ready for inference: copies dropped, relations found.

pub mod curves;
pub mod identify;
pub mod separation;

use crate::data::columns::{support, Coefficients};
use crate::data::design::Design;
use crate::data::folds::Folds;
use crate::data::products::{Products, Response};
use crate::model::curves::{bound, Curves};
use crate::model::identify::{drop_copies, is_exact, mark_combinations, Defect};
use crate::solver::lasso::Penalty;
use crate::{Error, Exec, Result};

pub struct Model<'a> {
    pub products: Products<'a>,
    /// One for each split; none if no method cross-validates.
    pub folds: Vec<Folds<'a>>,
    /// The factors as the user gave them.
    pub penalty: Penalty,
    /// For each column, why it cannot be a target.
    pub defects: Vec<Option<Defect>>,
    /// For each outcome, the error that the columns fit it exactly, if they do.
    pub perfect_fits: Vec<Option<Error>>,
    pub curves: Option<Curves>,
}

impl<'a> Model<'a> {
    /// Fails if the columns fit the only outcome exactly.
    pub fn new(
        mut design: Design<'a>,
        penalty: Penalty,
        foldids: &[Vec<usize>],
        outcomes: &[&[f64]],
        exec: Exec,
    ) -> Result<Self> {
        let mut defects = screen_columns(&mut design, &penalty, exec)?;
        let (products, folds) = match foldids {
            [] => (Products::for_few_fits(design, exec)?, Vec::new()),
            _ => Folds::with_products(design, foldids, exec)?,
        };
        let mut perfect_fits = vec![None; outcomes.len()];
        if let Some(mut span) = mark_combinations(&products, &mut defects, exec)? {
            for (y, perfect_fit) in outcomes.iter().zip(&mut perfect_fits) {
                exec.check()?;
                let (centred, _) = products.design.centre(y);
                let beta = span.solve_for(&centred);
                if is_exact(&products.design.residual(&centred, &beta), &centred) {
                    *perfect_fit = Some(Error::PerfectFit { columns: support(&beta) });
                }
            }
        }
        if let [Some(error)] = &perfect_fits[..] {
            return Err(error.clone());
        }
        Ok(Self { products, folds, penalty, defects, perfect_fits, curves: None })
    }

    /// The penalty `factors` of a linear fit to the `training` rows, for predicting the others.
    pub fn factors_on(&self, training: &Design, factors: &[f64]) -> Vec<f64> {
        let mut factors = factors.to_vec();
        self.curves.inspect(|curves| curves.set_factors(training, &mut factors));
        factors
    }

    /// The fitted values of such a fit of `y`, on every row.
    pub fn predictions(&self, training: &Design, y: &Response, beta: &Coefficients) -> Vec<f64> {
        let mut fitted = training.fitted(beta);
        fitted.iter_mut().for_each(|fitted| *fitted += y.center);
        if self.curves.is_some() {
            bound(training, &y.values, &mut fitted);
        }
        fitted
    }

    pub fn design(&self) -> &Design<'a> {
        &self.products.design
    }

    /// The parameters of a fit with `slopes` columns, intercept and fixed effects included.
    pub fn parameters(&self, slopes: usize) -> usize {
        slopes + self.design().n - self.design().dimension()
    }
}

/// Marks constant columns and copies unusable, and gives each one's defect.
pub fn screen_columns(
    design: &mut Design,
    penalty: &Penalty,
    exec: Exec,
) -> Result<Vec<Option<Defect>>> {
    find_level(design, exec)?;
    drop_copies(design, penalty, exec)
}

/// A constant column is an intercept by another name.
pub fn find_level(design: &mut Design, exec: Exec) -> Result<()> {
    let is_level = |j: usize| !design.usable[j] && design.x.column(j)[0] != 0.0;
    if !design.intercept && (0..design.p()).any(is_level) {
        design.intercept = true;
        *design = design.on_rows(|_| true, exec)?;
    }
    Ok(())
}
