//! The exact Lasso: minimise `||y - a - Xb||^2 / (2n) + lambda * sum(v_j |b_j|)`.
//!
//! A move to a new lambda repeats three steps until the last one passes:
//! shortlist the columns that may enter, follow the homotopy over them, and
//! check the KKT conditions of every column from fresh correlations. The
//! homotopy starts from any point, so the same loop repairs a missed column, a
//! tie or drift.
//!
//! The elastic net moves a share `1 - alpha` of lambda from `|b_j|` to `b_j^2 / 2`, and limits may
//! fix a coefficient's sign. The loop is the same. Below the solver, `lambda` is what is left on
//! `|b_j|`, and the rest is the ridge.

mod active;
mod batch;
mod certificate;
mod cholesky;
mod conjugate;
mod dual;
pub mod grid;
mod homotopy;
mod in_step;
mod newton;
mod path;
mod penalty;
mod problem;
mod ridge;
mod row_system;
mod shortlist;
mod solver;

pub use cholesky::Cholesky;
pub use path::{path, path_from, trace, Path, Point};
pub use penalty::{Limits, Penalty};
pub use problem::{Evaluation, Fit, Problem};
pub use solver::Solver;
