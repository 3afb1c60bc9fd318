//! Variances, the bootstrap and joint tests.

pub mod bootstrap;
mod jackknife;
pub mod lags;
pub mod max_t;
pub mod moments;
pub mod reliance;
pub mod shares;
pub mod variance;
pub mod weak_instruments;
