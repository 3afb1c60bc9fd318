//! A factor's memory: how it grows, and how it is used again.

use std::cell::RefCell;

use super::{Cholesky, LINE};
use crate::numeric::kernels::Aligned;

/// The most numbers that a worker keeps spare, and the most of one factor.
const SPARE: (usize, usize) = (1 << 21, 1 << 19);
/// Room for a small active set, so that many factors never grow.
const FIRST_STRIDE: usize = 40;
/// A full factor grows to this many quarters of its side, which about triples its memory.
const GROWTH: usize = 7;
/// It goes straight to its largest size if that is within this many quarters, to save a copy.
const LAST_GROWTH: usize = 9;

thread_local! {
    /// Cleared factors. Each target needs a dozen, and fresh pages would cost a tenth of its time.
    static SPARES: RefCell<Vec<Aligned<f64>>> = const { RefCell::new(Vec::new()) };
}

impl Default for Cholesky {
    fn default() -> Self {
        Self::with_stride(FIRST_STRIDE)
    }
}

impl Drop for Cholesky {
    fn drop(&mut self) {
        // A worker's spares go when its job ends. Those of R's own thread would stay.
        if self.lower.len() > SPARE.1 || rayon::current_thread_index().is_none() {
            return;
        }
        SPARES.with_borrow_mut(|spares| {
            if spares.iter().map(|spare| spare.len()).sum::<usize>() < SPARE.0 {
                self.lower.fill(0.0);
                spares.push(std::mem::take(&mut self.lower));
            }
        });
    }
}

impl Cholesky {
    pub(super) fn with_stride(stride: usize) -> Self {
        let take = |spares: &mut Vec<Aligned<f64>>| {
            let place = spares.iter().rposition(|spare| spare.len() == stride * stride)?;
            Some(spares.swap_remove(place))
        };
        let spare = rayon::current_thread_index().and_then(|_| SPARES.with_borrow_mut(take));
        Self {
            lower: spare.unwrap_or_else(|| Aligned::zeros(stride * stride)),
            stride,
            inverse_diagonal: Vec::new(),
            work: Aligned::zeros(stride),
            most: usize::MAX,
        }
    }

    pub(super) fn grow(&mut self) {
        let is_last = (self.stride + 1..self.stride * LAST_GROWTH / 4).contains(&self.most);
        let mut larger = Self::with_stride(stride_for(if is_last {
            self.most
        } else {
            self.stride * GROWTH / 4
        }));
        larger.most = self.most;
        for j in 0..self.size() {
            let column = &self.lower[j * self.stride..][j..self.size()];
            larger.lower[j * larger.stride..][j..self.size()].copy_from_slice(column);
        }
        larger.inverse_diagonal.clone_from(&self.inverse_diagonal);
        *self = larger;
    }
}

/// An odd number of cache lines to a column spreads a row over the cache sets.
pub(super) fn stride_for(columns: usize) -> usize {
    columns.next_multiple_of(2 * LINE) + LINE
}
