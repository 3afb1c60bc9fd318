//! Weighted least squares on the fixed effects, by conjugate gradients on the normal equations.
//! Several columns share each pass over the rows, and none affects another's result.

use super::{divide, times, FixedEffects, ABSORBED};
use crate::data::columns::Matrix;
use crate::numeric::kernels::{dot, vectorized, Aligned};
use crate::{Error, Exec, Result};

/// The iteration ends when the group means are this share of the column's spread.
const TOLERANCE: f64 = 1e-13;
/// A residual under this share of that spread is the iteration's error.
const NOISE: f64 = 100.0 * TOLERANCE;
/// One round gains at most this factor. It would lose the rest to rounding, which the next round
/// finds in the rows.
const ROUND: f64 = 1e-9;
const ROUNDS: usize = 6;
/// Columns to a pass, and rows to a part of it.
const LANES: usize = 8;
const PART: usize = 256;
/// Steps in all and for each level: rounding makes conjugate gradients need more than one a level.
const MOST_STEPS: (usize, usize) = (1000, 4);
/// A round aims this far under its goal, so that rounding seldom calls for another.
const OVERSHOOT: f64 = 4.0;

/// The right-hand side of the normal equations, and the [`FixedEffects::size`] to bring it down to.
type System = (Vec<f64>, f64);

impl FixedEffects<'_> {
    /// Writes the weighted least-squares residuals of `x` on the dummies.
    pub fn remove<'x>(&self, x: impl Into<Matrix<'x>>, out: &mut [f64], exec: Exec) -> Result<()> {
        let x = x.into();
        self.remove_to(TOLERANCE, (x, &(0..x.count()).collect::<Vec<_>>()), out, exec)
    }

    /// Those residuals, in a new matrix.
    pub fn within(&self, x: Matrix, exec: Exec) -> Result<Aligned<f64>> {
        let mut within = Aligned::zeros(x.rows() * x.count());
        self.remove(x, &mut within, exec).map(|()| within)
    }

    /// The same for some columns, to any tolerance.
    pub fn remove_to(
        &self,
        tolerance: f64,
        (x, columns): (Matrix, &[usize]),
        out: &mut [f64],
        exec: Exec,
    ) -> Result<()> {
        let tasks = out.chunks_mut(LANES * x.rows()).zip(columns.chunks(LANES));
        exec.map(tasks, |(out, columns), exec| {
            let mut residuals: Vec<&mut [f64]> = out.chunks_mut(x.rows()).collect();
            for (residual, &j) in residuals.iter_mut().zip(columns) {
                residual.copy_from_slice(&x.column(j));
            }
            self.reduce(&mut residuals, tolerance, exec)
        })?;
        Ok(())
    }

    /// The effects' fit to a vector. Both are times the square roots of the weights.
    pub fn fitted(&self, weighted: &[f64], exec: Exec) -> Result<Vec<f64>> {
        let roots: Vec<f64> = self.weights.iter().map(|w| w.sqrt()).collect();
        let mut residual = divide(weighted, &roots);
        self.reduce(&mut [&mut residual], TOLERANCE, exec)?;
        Ok(weighted.iter().zip(times(&residual, &roots)).map(|(v, left)| v - left).collect())
    }

    /// The weighted squared length of the group means of a vector, given times the weights, and
    /// the largest such mean.
    pub fn imbalance(&self, weighted: &[f64]) -> (f64, f64) {
        let sums = self.products(weighted);
        let levels: usize = self.effects.factors.iter().map(|factor| factor.count).sum();
        let means = divide(&sums[..levels], &self.lengths);
        (self.size(&sums), means.iter().fold(0.0, |a: f64, mean| a.max(mean.abs())))
    }

    /// A fit to such a vector that leaves at most `share` of its group means.
    pub fn rough_fit(&self, weighted: &[f64], share: f64, exec: Exec) -> Result<Vec<f64>> {
        let sums = self.products(weighted);
        let goal = share.max(ROUND).powi(2) * self.size(&sums);
        let mut fit = vec![0.0; weighted.len()];
        self.add(&self.solve::<1>(&[(sums, goal)], exec)?[0], &mut fit);
        Ok(fit)
    }

    fn size(&self, sums: &[f64]) -> f64 {
        dot(sums, &divide(sums, &self.lengths))
    }

    /// Replaces at most [`LANES`] columns by their residuals.
    fn reduce(&self, columns: &mut [&mut [f64]], tolerance: f64, exec: Exec) -> Result<()> {
        let starts: Vec<f64> = columns.iter_mut().map(|column| self.centre(column)).collect();
        let mut open: Vec<usize> = (0..columns.len()).collect();
        for _ in 0..ROUNDS {
            let mut systems = Vec::new();
            open.retain(|&c| {
                let sums = self.products(&times(columns[c], self.weights));
                let (size, goal) = (self.size(&sums), tolerance.powi(2) * starts[c]);
                if size <= goal {
                    self.clear_noise(columns[c], starts[c]);
                    return false;
                }
                systems.push((sums, f64::max(goal / OVERSHOOT, ROUND.powi(2) * size)));
                true
            });
            let effects = match systems.len() {
                0 => return Ok(()),
                1 => self.solve::<1>(&systems, exec)?,
                _ => self.solve::<LANES>(&systems, exec)?,
            };
            for (&c, mut effects) in open.iter().zip(effects) {
                effects.iter_mut().for_each(|effect| *effect = -*effect);
                self.add(&effects, columns[c]);
            }
        }
        Err(Error::NotAbsorbed)
    }

    /// Takes off the mean, and returns the squared length that is left.
    fn centre(&self, column: &mut [f64]) -> f64 {
        // Starting from an observed value keeps a constant column exactly constant.
        let origin = column[self.weights.iter().position(|&w| w > 0.0).unwrap_or(0)];
        column.iter_mut().for_each(|x| *x -= origin);
        let mean = dot(column, self.weights) / self.weights.iter().sum::<f64>();
        column.iter_mut().for_each(|x| *x -= mean);
        self.squared_length(column)
    }

    /// Zeroes what only rounding has left, in all rows or in some. A fit on those rows alone would
    /// standardise it, and take it for data.
    fn clear_noise(&self, residual: &mut [f64], start: f64) {
        let is_absorbed = self.squared_length(residual) <= ABSORBED.powi(2) * start;
        let noise = NOISE * (start / self.weights.iter().sum::<f64>()).sqrt();
        let rows = residual.iter_mut().zip(self.weights).filter(|row| *row.1 > 0.0);
        rows.filter(|row| is_absorbed || row.0.abs() < noise).for_each(|row| *row.0 = 0.0);
    }

    /// The effects for at most `L` systems. Vectors hold the `L` values of each level together.
    fn solve<const L: usize>(&self, systems: &[System], exec: Exec) -> Result<Vec<Vec<f64>>> {
        let count = self.lengths.len();
        let [mut effects, mut left, mut direction, mut change] =
            [(); 4].map(|()| Aligned::<f64>::zeros(L * count));
        let (mut goals, mut before) = ([0.0; L], [f64::INFINITY; L]);
        for (lane, (sums, goal)) in systems.iter().enumerate() {
            left[lane..].iter_mut().step_by(L).zip(sums).for_each(|(left, &sum)| *left = sum);
            goals[lane] = *goal;
        }
        let inverses = divide(&vec![1.0; count], &self.lengths);
        for _ in 0..MOST_STEPS.0 + MOST_STEPS.1 * count {
            exec.check()?;
            let mut sizes = [0.0; L];
            for (left, inverse) in left.chunks_exact(L).zip(&inverses) {
                (0..L).for_each(|l| sizes[l] += left[l] * left[l] * inverse);
            }
            let is_open: [bool; L] = std::array::from_fn(|l| sizes[l] > goals[l]);
            if !is_open.contains(&true) {
                break;
            }
            let ratio = |a: [f64; L], b: [f64; L]| -> [f64; L] {
                std::array::from_fn(|l| if is_open[l] && b[l] > 0.0 { a[l] / b[l] } else { 0.0 })
            };
            let memory = ratio(sizes, std::mem::replace(&mut before, sizes));
            let levels = direction.chunks_exact_mut(L).zip(left.chunks_exact(L)).zip(&inverses);
            for ((direction, left), inverse) in levels {
                (0..L).for_each(|l| direction[l] = left[l] * inverse + memory[l] * direction[l]);
            }
            let step = ratio(sizes, self.multiply(&direction, &mut change));
            let moves = direction.chunks_exact(L).zip(change.chunks_exact(L));
            let levels = effects.chunks_exact_mut(L).zip(left.chunks_exact_mut(L));
            for ((effects, left), (direction, change)) in levels.zip(moves) {
                (0..L).for_each(|l| effects[l] += step[l] * direction[l]);
                (0..L).for_each(|l| left[l] -= step[l] * change[l]);
            }
        }
        Ok((0..systems.len()).map(|l| effects[l..].iter().step_by(L).copied().collect()).collect())
    }

    /// Writes `D'WD` times `effects`, and returns the squared length of `D` times them.
    fn multiply<const L: usize>(&self, effects: &[f64], out: &mut [f64]) -> [f64; L] {
        out.fill(0.0);
        let (mut squares, ones) = ([0.0; L], [1.0; PART]);
        vectorized(
            #[inline(always)]
            || {
                for (top, weights) in (0..).step_by(PART).zip(self.weights.chunks(PART)) {
                    let mut fits = [[0.0; L]; PART];
                    let blocks = || {
                        self.blocks.iter().scan(0, |first, block| {
                            let values = block.values.as_ref().map_or(&ones[..], |v| &v[top..]);
                            *first += block.factor.count;
                            Some((*first - block.factor.count, &block.factor.ids[top..], values))
                        })
                    };
                    for (first, ids, values) in blocks() {
                        for (fit, (id, value)) in fits.iter_mut().zip(ids.iter().zip(values)) {
                            let own = &effects[(first + id) * L..][..L];
                            *fit = std::array::from_fn(|l| fit[l] + value * own[l]);
                        }
                    }
                    for (fit, weight) in fits.iter_mut().zip(weights) {
                        squares = std::array::from_fn(|l| squares[l] + weight * fit[l] * fit[l]);
                        *fit = std::array::from_fn(|l| weight * fit[l]);
                    }
                    for (first, ids, values) in blocks() {
                        for (fit, (id, value)) in fits.iter().zip(ids.iter().zip(values)) {
                            let own = &mut out[(first + id) * L..][..L];
                            let sums: [f64; L] = std::array::from_fn(|l| own[l] + value * fit[l]);
                            own.copy_from_slice(&sums);
                        }
                    }
                }
            },
        );
        squares
    }
}
