//! The standardised columns and an intercept's, in slabs of rows. On tall data the time goes to
//! reading them, so one pass serves the fits of all folds.

use std::ops::Range;

use crate::data::columns::Coefficients;
use crate::data::design::{Design, Moments};
use crate::numeric::kernels::{
    add_slab, axpy, prefetch, slab_products, slab_rows, Aligned, AT_ONCE,
};
use crate::{Exec, Result};

/// The most tasks to a pass.
const TASKS: usize = 32;
/// The fewest numbers that a task should read.
const LEAST_TASK: usize = 1 << 18;
/// Scoring a fit counts as reading this many columns, when a pass is cut into tasks.
const COLUMNS_PER_FIT: usize = 16;

pub struct Slabs {
    values: Aligned<f64>,
    rows: usize,
    width: usize,
    /// Rows to a slab.
    depth: usize,
}

/// One fit's part in a pass.
pub struct Pass<'a> {
    pub beta: &'a Coefficients,
    pub offset: &'a [f64],
    /// Gets the offset plus the columns times `beta`.
    pub eta: &'a mut [f64],
}

impl Slabs {
    /// Unusable columns and rows without weight are zero.
    pub fn new(design: &Design, exec: Exec) -> Result<Self> {
        let (rows, width, depth) = (design.x.rows(), design.p() + 1, slab_rows());
        let values = Aligned::zeros(rows.next_multiple_of(depth) * width);
        let mut slabs = Self { values, rows, width, depth };
        let height = slabs.task_height(width);
        exec.map(slabs.values.chunks_mut(height * width).enumerate(), |(t, task), _| {
            let rows = t * height..rows.min((t + 1) * height);
            let has_weight = &design.sqrt_weights[rows.clone()];
            let ones = vec![1.0; rows.len()];
            for j in design.usable_columns().chain([design.p()]) {
                let x = (j < design.p()).then(|| design.x.column(j));
                let (x, center, inverse) = match (&x, design.moments.get(j)) {
                    (Some(x), Some(&Moments { center, scale, .. })) => {
                        (&x[rows.clone()], center, 1.0 / scale)
                    }
                    _ => (&ones[..], 0.0, 1.0),
                };
                let pieces = x.chunks(depth).zip(has_weight.chunks(depth));
                for (slab, (x, weights)) in task.chunks_mut(depth * width).zip(pieces) {
                    for ((out, x), &w) in slab[j * depth..].iter_mut().zip(x).zip(weights) {
                        *out = if w > 0.0 { (x - center) * inverse } else { 0.0 };
                    }
                }
            }
            Ok(())
        })?;
        Ok(slabs)
    }

    /// The slab that holds a row.
    fn slab(&self, row: usize) -> &[f64] {
        &self.values[row / self.depth * self.depth * self.width..][..self.depth * self.width]
    }

    /// Rows to a task that reads this many columns.
    fn task_height(&self, columns: usize) -> usize {
        self.rows.div_ceil(TASKS).max(LEAST_TASK / columns.max(1)).next_multiple_of(self.depth)
    }

    /// For each fit, the sum of its losses and the products of `columns` with its residuals.
    /// `score` takes the fit's position, some rows and their linear predictor; it writes their
    /// residuals, and returns their loss.
    pub fn pass(
        &self,
        fits: Vec<Pass>,
        columns: &[usize],
        score: impl Fn(usize, Range<usize>, &[f64], &mut [f64]) -> f64 + Sync,
        exec: Exec,
    ) -> Result<Vec<(f64, Vec<f64>)>> {
        let (count, depth) = (fits.len(), self.depth);
        let (active, coefficients) = self.side_by_side(&fits);
        let mut wanted = columns.to_vec();
        wanted.resize(columns.len().next_multiple_of(AT_ONCE), self.width - 1);
        let height = self.task_height(wanted.len() + COLUMNS_PER_FIT * count);
        let mut tasks: Vec<Vec<_>> = (0..self.rows).step_by(height).map(|_| Vec::new()).collect();
        for Pass { offset, eta, .. } in fits {
            let parts = offset.chunks(height).zip(eta.chunks_mut(height));
            tasks.iter_mut().zip(parts).for_each(|(task, part)| task.push(part));
        }
        let parts = exec.map(tasks.into_iter().enumerate(), |(t, mut fits), _| {
            let mut work = Aligned::<f64>::zeros(count * depth);
            let (mut losses, mut products) = (vec![0.0; count], vec![0.0; wanted.len() * count]);
            for first in (t * height..self.rows.min((t + 1) * height)).step_by(depth) {
                let (top, len) = (first - t * height, depth.min(self.rows - first));
                for ((offset, eta), sums) in fits.iter().zip(work.chunks_mut(depth)) {
                    (top..top + len).step_by(8).for_each(|i| prefetch(eta, i));
                    sums[..len].copy_from_slice(&offset[top..top + len]);
                }
                add_slab(self.slab(first), &active, &coefficients, &mut work);
                for (k, work) in work.chunks_mut(depth).enumerate() {
                    let eta = &mut fits[k].1[top..top + len];
                    eta.copy_from_slice(&work[..len]);
                    losses[k] += score(k, first..first + len, eta, &mut work[..len]);
                    work[len..].fill(0.0);
                }
                let next = self.slab((first + depth) % self.rows);
                slab_products((self.slab(first), next), &wanted, &work, &mut products);
            }
            Ok((losses, products))
        })?;
        let (mut losses, mut products) = (vec![0.0; count], vec![0.0; wanted.len() * count]);
        for part in parts {
            axpy(&mut losses, 1.0, &part.0);
            axpy(&mut products, 1.0, &part.1);
        }
        let of_fit = |k: usize| (0..columns.len()).map(|c| products[c * count + k]).collect();
        Ok(losses.into_iter().enumerate().map(|(k, loss)| (loss, of_fit(k))).collect())
    }

    /// The columns that any fit uses, and the coefficients as the kernel takes them.
    fn side_by_side(&self, fits: &[Pass]) -> (Vec<usize>, Vec<f64>) {
        let count = fits.len();
        let mut active: Vec<usize> =
            fits.iter().flat_map(|fit| fit.beta.columns.iter().copied()).collect();
        active.sort_unstable();
        active.dedup();
        let mut coefficients = vec![0.0; active.len().next_multiple_of(AT_ONCE) * count];
        for (k, fit) in fits.iter().enumerate() {
            for (j, value) in fit.beta.iter() {
                coefficients[active.partition_point(|&other| other < j) * count + k] = value;
            }
        }
        active.resize(coefficients.len() / count, self.width - 1);
        (active, coefficients)
    }
}
