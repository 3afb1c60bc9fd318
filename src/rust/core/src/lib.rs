//! Exact Lasso paths and inference on regression coefficients with many controls.
//!
//! Inputs are trusted to be finite and of matching sizes; the R package checks them.

pub mod absorb;
pub mod basis;
pub mod bootstrap;
pub mod columns;
pub mod compare;
pub mod curves;
pub mod cv;
pub mod debias;
pub mod dense;
pub mod design;
mod error;
pub mod estimators;
mod exec;
pub mod folds;
pub mod glm;
pub mod identify;
mod jackknife;
mod kernels;
pub mod lasso;
pub mod max_t;
pub mod model;
pub mod moments;
pub mod nodewise;
mod normal;
pub mod outcome;
pub mod products;
pub mod profile;
pub mod reliance;
pub mod score;
pub mod simulate;
pub mod solution_path;
pub mod span;
pub mod variance;
pub mod weak_instruments;

pub use error::{Error, Result};
pub use exec::{Exec, Monitor};
