//! What the solver needs to know of a loss and its data.
//!
//! A column's *correlation* is minus the slope of the loss along it: for squared error, its
//! product with the residual. *Gram entries* are the second derivatives.

use std::borrow::Cow;

use super::Point;
use crate::data::columns::Coefficients;
use crate::data::products::UnitColumns;
use crate::numeric::kernels::Screen;
use crate::{Exec, Result};

/// How some coefficients fit. The correlations are the sum of two terms; either may be empty.
#[derive(Default)]
pub struct Fit {
    /// The term that a Gram matrix or a shared pass gives, for every column. It is NaN for those
    /// that the pass left out.
    pub from_gram: Vec<f64>,
    /// The other term is the columns times this, on the rows of [`Problem::screen`].
    pub residual: Vec<f64>,
    /// The mean deviance; for squared error, the mean squared residual. A fold may omit it.
    pub deviance: f64,
}

/// A problem, the coefficients to evaluate, and room for the result.
pub type Evaluation<'a, P> = (&'a mut P, &'a Coefficients, &'a mut Fit);

pub trait Problem: Send + Sync + Sized {
    /// Whether the Gram entries are the same at all coefficients.
    const QUADRATIC: bool = true;

    /// The most columns that can be independent.
    fn dimension(&self) -> usize;

    /// The number of columns, without any that stands for the intercept.
    fn slopes(&self) -> usize;

    /// The spread of the response, which sets the scale of rounding errors.
    fn response_norm(&self) -> f64;

    /// The mean deviance of the intercept alone.
    fn null_deviance(&self) -> f64 {
        self.response_norm().powi(2)
    }

    /// Whether a path has stopped improving by `gain`. A rule may look back over all of it.
    fn has_levelled(&self, path: &[Point], gain: f64) -> bool {
        let (before, last) = (path[path.len() - 2].deviance, path[path.len() - 1].deviance);
        before - last < gain * (self.null_deviance() - last)
    }

    /// A number that tells column `j` from the others whatever their order, to break ties.
    fn precedence(&self, j: usize) -> f64;

    /// For each column, what `lambda` is multiplied by to bound its correlation; zero if the
    /// column cannot be used.
    fn penalty_scales(&self, standardize: bool) -> Cow<'_, [f64]>;

    /// What the square of a penalty scale is multiplied by to give the column's ridge.
    fn ridge_scale(&self) -> f64;

    /// The unit columns, where they are kept.
    fn columns(&self) -> Option<&UnitColumns<'_>>;

    /// Applies the symmetric map that turns those into columns whose products are the Gram entries.
    fn weigh_rows(&self, column: &mut [f64]);

    /// Writes the Gram entries between column `j` and `others`.
    fn gram_entries(&self, j: usize, others: &[usize], out: &mut [f64]);

    /// For each of `columns`, its Gram entries with `others`.
    fn gram_block(&self, columns: &[usize], others: &[usize]) -> Vec<Vec<f64>>;

    /// Evaluates `beta` afresh, so that no error carries over from earlier steps.
    fn evaluate(&mut self, beta: &Coefficients, fit: &mut Fit, exec: Exec);

    /// The loss whose slopes the correlations are.
    fn loss(&self, fit: &Fit) -> f64 {
        fit.deviance / 2.0
    }

    /// Whether the solvers of all folds take their steps together, so that they share each pass
    /// over the rows and each curvature. Gram entries and correlations are then at hand only for
    /// the columns that were asked for.
    fn moves_in_step(&self) -> bool {
        false
    }

    /// [`Problem::evaluate`] for each, with the correlations of at least `columns`.
    fn evaluate_together(batch: Vec<Evaluation<Self>>, _columns: &[usize], exec: Exec) {
        batch.into_iter().for_each(|(problem, beta, fit)| problem.evaluate(beta, fit, exec));
    }

    /// Whether the Gram entries of column `j` are at hand.
    fn has_curvature(&self, _j: usize) -> bool {
        true
    }

    /// From now on, the Gram entries of `columns` are the curvature at about the last evaluations,
    /// times `damping`. For a batch of one they are exact.
    fn renew_curvature(
        _batch: Vec<&mut Self>,
        _columns: &[usize],
        _damping: f64,
        _exec: Exec,
    ) -> Result<()> {
        Ok(())
    }

    /// The exact correlations of `columns`.
    fn correlations(&self, fit: &Fit, columns: &[usize]) -> Vec<f64>;

    /// The rows that [`Fit::residual`] multiplies.
    fn screen(&self) -> Option<&dyn Screen>;

    /// Whether all folds have the same screen, and so gain by moving together.
    fn shares_screen(&self) -> bool;
}
