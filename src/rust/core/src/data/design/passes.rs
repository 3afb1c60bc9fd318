//! Passes over the unit columns, made from dense or sparse x as they are needed.

use std::ops::Range;

use super::{Design, Moments};
use crate::data::columns::{Coefficients, Matrix};
use crate::numeric::kernels::{dot, vectorized};

/// Rows to a block: what is used again for each column then stays in the cache.
const BLOCK: usize = 8192;

impl Design<'_> {
    pub fn unit_column(&self, j: usize) -> Vec<f64> {
        let mut unit = vec![0.0; self.x.rows()];
        self.write_unit_column(j, &mut unit);
        unit
    }

    pub fn write_unit_column(&self, j: usize, out: &mut [f64]) {
        let Moments { center, scale, .. } = self.moments[j];
        weigh(&self.x.column(j), center, 1.0 / scale, &self.sqrt_weights, out);
    }

    /// Hands `take` the rows and values of some entries, and returns the multiple of `sqrt(w)` that
    /// unit column `j` is those entries less.
    pub fn unit_entries(&self, j: usize, mut take: impl FnMut(usize, f64)) -> f64 {
        let Moments { center, scale, mostly_zero, .. } = self.moments[j];
        let Some(entries) = self.x.entries(j).filter(|_| mostly_zero) else {
            self.unit_column(j).into_iter().enumerate().for_each(|(i, z)| take(i, z));
            return 0.0;
        };
        entries.for_each(|(i, x)| take(i, x / scale * self.sqrt_weights[i]));
        center / scale
    }

    /// The products of unit columns with `vector`.
    pub fn products(&self, columns: &[usize], vector: &[f64]) -> Vec<f64> {
        let level = if self.x.is_sparse() { dot(&self.sqrt_weights, vector) } else { 0.0 };
        let from_entries = |j: usize| {
            let mut sum = 0.0;
            let shift = self.unit_entries(j, |i, z| sum += z * vector[i]);
            sum - shift * level
        };
        self.sum_units(columns, from_entries, |unit, rows| dot(unit, &vector[rows]))
    }

    /// For each unit column, the sum of squares of its entries times those of `vector`.
    pub fn squared_products(&self, columns: &[usize], vector: &[f64]) -> Vec<f64> {
        let squares = || vector.iter().zip(&self.sqrt_weights).map(|(e, s)| (e * s).powi(2)).sum();
        let level: f64 = if self.x.is_sparse() { squares() } else { 0.0 };
        let from_entries = |j: usize| {
            let (mut squares, mut cross) = (0.0, 0.0);
            let shift = self.unit_entries(j, |i, z| {
                squares += (z * vector[i]).powi(2);
                cross += z * self.sqrt_weights[i] * vector[i].powi(2);
            });
            f64::max(squares + shift * (shift * level - 2.0 * cross), 0.0)
        };
        self.sum_units(columns, from_entries, |unit, rows| {
            vectorized(
                #[inline(always)]
                || unit.iter_mut().zip(&vector[rows]).for_each(|(z, e)| *z *= e),
            );
            dot(unit, unit)
        })
    }

    /// For each unit column, `from_entries` if x is sparse, or else `summary` summed over blocks of
    /// rows, which it may overwrite.
    fn sum_units(
        &self,
        columns: &[usize],
        from_entries: impl Fn(usize) -> f64,
        summary: impl Fn(&mut [f64], Range<usize>) -> f64,
    ) -> Vec<f64> {
        self.by_storage(
            columns,
            |j| Some(from_entries(j)),
            |columns, values| {
                let unit = |c: usize| {
                    (self.moments[columns[c]].center, 1.0 / self.moments[columns[c]].scale)
                };
                self.sum_blocks(values, unit, |block, rows| [summary(block, rows)]).into_flattened()
            },
        )
    }

    /// The unweighted fit of unit-column coefficients, about the centres.
    pub fn fitted(&self, beta: &Coefficients) -> Vec<f64> {
        self.fitted_on(self.x, beta)
    }

    /// The same for any rows `x` of these columns.
    pub fn fitted_on(&self, x: Matrix, beta: &Coefficients) -> Vec<f64> {
        let mut fitted = vec![0.0; x.rows()];
        let add = |fitted: &mut [f64], j: usize, b: f64, values: &[f64]| {
            let Moments { center, scale, .. } = self.moments[j];
            let slope = b / scale;
            vectorized(
                #[inline(always)]
                || fitted.iter_mut().zip(values).for_each(|(fit, x)| *fit += slope * (x - center)),
            );
        };
        if let Matrix::Dense(x) = x {
            for (rows, fitted) in blocks(x.rows()).zip(fitted.chunks_mut(BLOCK)) {
                beta.iter().for_each(|(j, b)| add(fitted, j, b, &x.column(j)[rows.clone()]));
            }
            return fitted;
        }
        let mut shift = 0.0;
        for (j, b) in beta.iter() {
            let Moments { center, scale, mostly_zero, .. } = self.moments[j];
            match x.entries(j).filter(|_| mostly_zero) {
                Some(entries) => {
                    entries.for_each(|(i, x)| fitted[i] += b / scale * x);
                    shift += b / scale * center;
                }
                None => add(&mut fitted, j, b, &x.column(j)),
            }
        }
        fitted.iter_mut().for_each(|fit| *fit -= shift);
        fitted
    }

    /// For each column, what `from_entries` gives, or else `from_values` of its position and values.
    pub(super) fn by_storage<T>(
        &self,
        columns: &[usize],
        from_entries: impl Fn(usize) -> Option<T>,
        from_values: impl Fn(&[usize], &[&[f64]]) -> Vec<T>,
    ) -> Vec<T> {
        if let Matrix::Dense(x) = self.x {
            return from_values(columns, &columns.iter().map(|&j| x.column(j)).collect::<Vec<_>>());
        }
        let whole = |j: usize| from_values(&[j], &[&self.x.column(j)]).swap_remove(0);
        columns.iter().map(|&j| from_entries(j).unwrap_or_else(|| whole(j))).collect()
    }

    /// For each column, `summary` of `sqrt(w) (x - center) * multiple` summed over blocks of rows.
    pub(super) fn sum_blocks<const K: usize>(
        &self,
        columns: &[&[f64]],
        center_and_multiple: impl Fn(usize) -> (f64, f64),
        summary: impl Fn(&mut [f64], Range<usize>) -> [f64; K],
    ) -> Vec<[f64; K]> {
        let mut sums = vec![[0.0; K]; columns.len()];
        for rows in blocks(self.x.rows()) {
            let (sqrt_w, mut block) = (&self.sqrt_weights[rows.clone()], vec![0.0; rows.len()]);
            for (c, sums) in sums.iter_mut().enumerate() {
                let (center, multiple) = center_and_multiple(c);
                weigh(&columns[c][rows.clone()], center, multiple, sqrt_w, &mut block);
                let terms = summary(&mut block, rows.clone());
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
        sums
    }
}

fn blocks(rows: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows).step_by(BLOCK).map(move |top| top..rows.min(top + BLOCK))
}

pub(super) fn weigh(values: &[f64], center: f64, multiple: f64, sqrt_w: &[f64], out: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            for ((out, value), sqrt_w) in out.iter_mut().zip(values).zip(sqrt_w) {
                *out = (value - center) * multiple * sqrt_w;
            }
        },
    );
}
