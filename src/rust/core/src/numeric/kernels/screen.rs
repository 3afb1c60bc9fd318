//! The products of all columns with a residual, roughly, with a bound on their error.
//!
//! This product is most of the work of checking a solution. It only has to show that a
//! column is far from entering; the few that are close are evaluated exactly.

use crate::Exec;

/// A residual, and room for its products: [`padded`] of the columns.
pub type Pair<'a> = (&'a [f32], &'a mut [f32]);

pub trait Screen: Sync {
    /// The largest error of a product between vectors of unit length.
    fn error(&self) -> f64;

    /// For each pair, writes `Z'` times the first to the second. The result for one does not
    /// depend on the others, as batches follow the thread count.
    fn multiply(&self, pairs: Vec<Pair>, exec: Exec);
}

/// Columns to a panel: four vectors of the widest instruction set.
pub(super) const PANEL: usize = 64;

pub fn padded(columns: usize) -> usize {
    columns.next_multiple_of(PANEL)
}
