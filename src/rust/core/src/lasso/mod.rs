//! The exact Lasso: minimise `||y - a - Xb||^2 / (2n) + lambda * sum(v_j |b_j|)`.
//!
//! A move to a new lambda repeats three steps until the last one passes:
//! shortlist the columns that may enter, follow the homotopy over them, and
//! check the KKT conditions of every column from fresh correlations. The
//! homotopy starts from any point, so the same loop repairs a missed column, a
//! tie or drift.

mod active;
mod batch;
mod certificate;
mod cholesky;
pub mod grid;
mod homotopy;
mod in_step;
mod newton;
mod path;
mod problem;
mod shortlist;
mod solver;

pub use cholesky::Cholesky;
pub use path::{path, path_from, trace, Path, Point};
pub use problem::{Evaluation, Fit, Problem};
pub use solver::Solver;

use crate::design::Design;

/// The `v_j` of the objective.
#[derive(Clone)]
pub struct Penalty {
    /// Zero leaves a column unpenalised, and infinity leaves it out.
    pub factors: Vec<f64>,
    /// Whether the factors apply to standardised columns or to the user's.
    pub standardize: bool,
}

impl Penalty {
    /// The penalty on every usable column but `excluded`, with factors that average one.
    pub fn without(&self, design: &Design, excluded: Option<usize>, standardize: bool) -> Self {
        let counted = |j: usize| design.usable[j] && Some(j) != excluded;
        let mut penalty = Self::rescaled(&self.factors, counted, standardize);
        if let Some(j) = excluded {
            penalty.factors[j] = f64::INFINITY;
        }
        penalty
    }

    /// Rescales the `counted` factors to average one. As in glmnet, an infinite
    /// factor counts as one.
    pub fn rescaled(factors: &[f64], counted: impl Fn(usize) -> bool, standardize: bool) -> Self {
        let counted = factors.iter().enumerate().filter(|&(j, _)| counted(j));
        let (count, sum) = counted.fold((0.0, 0.0), |(count, sum), (_, &v)| {
            (count + 1.0, sum + if v.is_finite() { v } else { 1.0 })
        });
        let scale = if sum > 0.0 { count / sum } else { 1.0 };
        Self { factors: factors.iter().map(|v| v * scale).collect(), standardize }
    }
}
