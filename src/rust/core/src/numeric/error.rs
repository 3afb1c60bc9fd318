//! Failures, as values that the caller puts into words.

/// Why a computation gave no result.
#[derive(Clone, Debug, PartialEq)]
pub enum Error {
    /// The caller asked the workers to stop.
    Interrupted,
    /// A Lasso solution failed its KKT check and could not be repaired.
    Uncertified { lambda: f64, kkt: f64 },
    /// The outcome is an exact combination of these columns.
    PerfectFit { columns: Vec<usize> },
    /// The fitted model leaves no degree of freedom for the error variance.
    Saturated,
    /// These unpenalised columns predict some outcomes perfectly, so the likelihood has no maximum.
    Separated { columns: Vec<usize> },
    /// The iteration that removes fixed effects ran out of steps.
    NotAbsorbed,
    /// The system refused a buffer. The job unwinds with this, as it may happen anywhere.
    OutOfMemory,
}

pub type Result<T> = std::result::Result<T, Error>;
