//! Exact Lasso paths and inference on regression coefficients with many controls.
//!
//! The layers, from the bottom up, are [`numeric`], [`data`], [`solver`], [`inference`], [`model`] and
//! [`estimators`]. Each uses only those below it; `tests/layers.rs` checks that.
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
