//! Vector loops, tasks and random numbers.

pub(crate) mod error;
pub(crate) mod exec;
pub(crate) mod kernels;
pub(crate) mod normal;
pub mod random;
