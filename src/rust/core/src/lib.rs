//! Exact Lasso paths and inference on regression coefficients with many controls.
//!
//! Inputs are trusted to be finite and of matching sizes; the R package checks them.

pub mod data;
pub mod estimators;
pub mod inference;
pub mod model;
pub mod numeric;
pub mod solver;

pub use numeric::error::{Error, Result};
pub use numeric::exec::{Exec, Monitor};
