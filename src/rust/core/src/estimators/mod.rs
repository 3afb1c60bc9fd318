//! The estimators. Each returns estimates and their scores, and leaves the variance to
//! [`crate::inference::variance`].

pub mod all_controls;
pub mod compare;
pub mod debiased;
pub mod dense;
pub mod effect;
mod firth;
pub mod instruments;
pub mod plugin;
mod table;
pub mod treatment;
