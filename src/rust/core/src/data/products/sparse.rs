//! The unit columns of a sparse design: each is its entries, less a multiple of `sqrt(w)`.

use std::ops::Range;

use super::Buffer;
use crate::data::columns::Coefficients;
use crate::data::design::Design;
use crate::numeric::kernels::{axpy, dot, vectorized, Pair, Screen};
use crate::{Exec, Result};

/// Vectors that are multiplied in one pass over the entries.
const LANES: usize = 8;

pub struct SparseUnits {
    /// Where each column's entries start, and where the last ends.
    starts: Vec<usize>,
    rows: Vec<u32>,
    values: Vec<f64>,
    shifts: Vec<f64>,
    sqrt_weights: Vec<f64>,
    longest: usize,
}

impl SparseUnits {
    /// A column past the design's own is the intercept's.
    pub fn new(design: &Design, columns: usize, exec: Exec) -> Result<Self> {
        let (mut starts, mut shifts) = (vec![0], Vec::with_capacity(columns));
        let size = design.x.stored();
        let (mut rows, mut values) = (Vec::with_capacity(size), Vec::with_capacity(size));
        for j in 0..columns {
            exec.check()?;
            shifts.push(match design.usable.get(j) {
                Some(true) => design.unit_entries(j, |i, value| {
                    rows.push(i as u32);
                    values.push(value);
                }),
                Some(false) => 0.0,
                None => -1.0,
            });
            starts.push(rows.len());
        }
        let longest = starts.windows(2).map(|ends| ends[1] - ends[0]).fold(0, usize::max);
        Ok(Self {
            starts,
            rows,
            values,
            shifts,
            sqrt_weights: design.sqrt_weights.clone(),
            longest,
        })
    }

    #[inline(always)]
    fn entries(&self, j: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let range = self.starts[j]..self.starts[j + 1];
        self.rows[range.clone()].iter().zip(&self.values[range]).map(|(&i, &z)| (i as usize, z))
    }

    pub fn height(&self) -> usize {
        self.sqrt_weights.len()
    }

    pub fn entries_per_column(&self) -> f64 {
        self.rows.len() as f64 / self.shifts.len() as f64
    }

    pub fn add_outer(&self, multiples: &Coefficients, sum: &mut Buffer, exec: Exec) -> Result<()> {
        // The shifts add a product of each of these with sqrt(w).
        let (mut crossed, mut squares) = (vec![0.0; self.height()], 0.0);
        for (j, multiple) in multiples.iter() {
            exec.check()?;
            for (i, z) in self.entries(j) {
                let column = sum.column_mut(i);
                self.entries(j).for_each(|(k, other)| column[k] += multiple * z * other);
                crossed[i] += multiple * self.shifts[j] * z;
            }
            squares += multiple * self.shifts[j].powi(2);
        }
        for (i, sqrt_w) in self.sqrt_weights.iter().enumerate() {
            axpy(sum.column_mut(i), -sqrt_w, &crossed);
            axpy(sum.column_mut(i), squares * sqrt_w - crossed[i], &self.sqrt_weights);
        }
        Ok(())
    }

    pub fn column(&self, j: usize) -> Vec<f64> {
        let mut column: Vec<f64> = self.sqrt_weights.iter().map(|s| -self.shifts[j] * s).collect();
        self.entries(j).for_each(|(i, z)| column[i] += z);
        column
    }

    pub fn dots(&self, columns: &[usize], vector: &[f64], out: &mut [f64]) {
        let level = dot(&self.sqrt_weights, vector);
        for (out, &j) in out.iter_mut().zip(columns) {
            *out =
                self.entries(j).map(|(i, z)| z * vector[i]).sum::<f64>() - self.shifts[j] * level;
        }
    }

    pub fn cross_dots(&self, columns: &[usize], vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut outs = vec![vec![0.0; columns.len()]; vectors.len()];
        for (vectors, outs) in vectors.chunks(LANES).zip(outs.chunks_mut(LANES)) {
            let value = |v: usize, i: usize| vectors[v][i];
            self.in_lanes(vectors.len(), value, columns.iter().copied(), |c, sums| {
                outs.iter_mut().zip(sums).for_each(|(out, sum)| out[c] = sum);
            });
        }
        outs
    }

    /// Hands `take` each column's position and its products with `count` vectors.
    #[inline(always)]
    fn in_lanes(
        &self,
        count: usize,
        value: impl Fn(usize, usize) -> f64,
        columns: impl Iterator<Item = usize>,
        mut take: impl FnMut(usize, [f64; LANES]),
    ) {
        let (mut lanes, mut level) = (vec![[0.0; LANES]; self.sqrt_weights.len()], [0.0; LANES]);
        for (i, (row, sqrt_w)) in lanes.iter_mut().zip(&self.sqrt_weights).enumerate() {
            for v in 0..count {
                row[v] = value(v, i);
                level[v] += sqrt_w * row[v];
            }
        }
        vectorized(
            #[inline(always)]
            || {
                for (c, j) in columns.enumerate() {
                    let mut sums = level.map(|level| -self.shifts[j] * level);
                    for (i, z) in self.entries(j) {
                        sums.iter_mut().zip(lanes[i]).for_each(|(sum, r)| *sum += z * r);
                    }
                    take(c, sums);
                }
            },
        );
    }

    pub fn subtract(&self, beta: &Coefficients, out: &mut [f64]) {
        for (j, b) in beta.iter() {
            self.entries(j).for_each(|(i, z)| out[i] -= b * z);
        }
        axpy(out, beta.dot(&self.shifts), &self.sqrt_weights);
    }

    /// For each range of the rows in `order`, their Gram matrix and the columns' weighted sums.
    pub fn grams(
        &self,
        order: &[usize],
        ranges: &[Range<usize>],
        exec: Exec,
    ) -> Result<Vec<(Buffer, Vec<f64>)>> {
        let p = self.shifts.len();
        // The entries row by row: `ends` is first where each row starts, and in the end its end.
        let mut ends = vec![0; self.sqrt_weights.len() + 1];
        self.rows.iter().for_each(|&i| ends[i as usize + 1] += 1);
        (1..ends.len()).for_each(|i| ends[i] += ends[i - 1]);
        let mut by_row = vec![(0, 0.0); self.rows.len()];
        for j in 0..p {
            for (i, z) in self.entries(j) {
                by_row[ends[i]] = (j, z);
                ends[i] += 1;
            }
        }
        exec.map(ranges, |range, exec| {
            let (mut gram, mut sums, mut weight) =
                (Buffer::accumulator(p, exec)?, vec![0.0; p], 0.0);
            for &i in &order[range.clone()] {
                exec.check()?;
                let row = &by_row[i.checked_sub(1).map_or(0, |before| ends[before])..ends[i]];
                for (a, &(j, z)) in row.iter().enumerate() {
                    let column = gram.column_mut(j);
                    row[a..].iter().for_each(|&(k, other)| column[k] += z * other);
                    sums[j] += z * self.sqrt_weights[i];
                }
                weight += self.sqrt_weights[i].powi(2);
            }
            let uncentred = sums.clone();
            axpy(&mut sums, -weight, &self.shifts);
            for j in 0..p {
                let lower = &mut gram.column_mut(j)[j..];
                axpy(lower, -self.shifts[j], &sums[j..]);
                axpy(lower, -uncentred[j], &self.shifts[j..]);
            }
            Ok((gram, sums))
        })
    }
}

impl Screen for SparseUnits {
    /// Only the residual is rounded to single precision.
    fn error(&self) -> f64 {
        f64::from(f32::EPSILON)
            + 4.0 * (self.longest + self.sqrt_weights.len()) as f64 * f64::EPSILON
    }

    fn multiply(&self, pairs: Vec<Pair>, _: Exec) {
        let (residuals, mut outs): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        for (residuals, outs) in residuals.chunks(LANES).zip(outs.chunks_mut(LANES)) {
            let value = |v: usize, i: usize| f64::from(residuals[v][i]);
            self.in_lanes(residuals.len(), value, 0..self.shifts.len(), |j, sums| {
                outs.iter_mut().zip(sums).for_each(|(out, sum)| out[j] = sum as f32);
            });
        }
    }
}
