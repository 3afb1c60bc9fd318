//! A dense screen. Its time goes to reading the columns, so each is rounded to 16-bit multiples of
//! its own step. A general matrix product would round differently for each batch size.

use pulp::Simd;

use super::screen::{padded, Pair, Screen, PANEL};
use super::{magnitude, with_simd, Aligned};
use crate::numeric::exec::{task_width, WORTH_SHARING};
use crate::{Exec, Result};

/// Adding this to a number leaves the nearest integer in its last bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;
/// A column of zeros still needs a step that can be inverted.
const LEAST_STEP: f64 = 1e-30;

/// A copy of the columns in panels that are contiguous row by row.
pub struct Panels {
    panels: Aligned<i16>,
    steps: Vec<f32>,
    rows: usize,
    error: f64,
}

impl Panels {
    /// `write` fills in one column.
    pub fn new(
        rows: usize,
        columns: usize,
        write: impl Fn(usize, &mut [f64]) + Sync,
        exec: Exec,
    ) -> Result<Self> {
        let task = task_width(rows).next_multiple_of(PANEL);
        let mut panels = Aligned::<i16>::zeros(rows * padded(columns));
        let mut steps = vec![0.0; padded(columns)];
        let tasks = panels.chunks_mut(rows * task).zip(steps.chunks_mut(task)).enumerate();
        exec.map(tasks, |(t, (panels, steps)), _| {
            let mut column = vec![0.0; rows];
            for (j, step) in (t * task..columns).zip(steps) {
                write(j, &mut column);
                *step = (magnitude(&column) / f64::from(i16::MAX)).max(LEAST_STEP) as f32;
                let (start, inverse) = (j % task / PANEL * PANEL * rows, 1.0 / f64::from(*step));
                for (row, z) in panels[start..].chunks_exact_mut(PANEL).zip(&column) {
                    row[j % PANEL] = (z * inverse + ROUNDER).to_bits() as i16;
                }
            }
            Ok(())
        })?;
        let rounded =
            f64::from(steps.iter().copied().fold(0.0, f32::max)) * (rows as f64).sqrt() / 2.0;
        let summed = (rows + 4) as f64 * f64::from(f32::EPSILON) / 2.0;
        Ok(Self { panels, steps, rows, error: rounded + summed * (1.0 + rounded) })
    }
}

impl Screen for Panels {
    fn error(&self) -> f64 {
        self.error
    }

    fn multiply(&self, pairs: Vec<Pair>, exec: Exec) {
        // Folds keep the threads busy by themselves.
        if pairs.len() > 1 || self.panels.len() < 4 * WORTH_SHARING {
            return multiply(&self.panels, &self.steps, pairs);
        }
        let half = self.steps.len() / PANEL / 2 * PANEL;
        let (left, right) = self.panels.split_at(half * self.rows);
        for (residual, out) in pairs {
            let (first, second) = out.split_at_mut(half);
            exec.join(
                || multiply(left, &self.steps[..half], vec![(residual, first)]),
                || multiply(right, &self.steps[half..], vec![(residual, second)]),
            );
        }
    }
}

fn multiply(panels: &[i16], steps: &[f32], mut pairs: Vec<Pair>) {
    let rows = panels.len() / steps.len().max(1);
    with_simd!(simd => {
        for (t, steps) in steps.chunks_exact(PANEL).enumerate() {
            let panel = (&panels[t * rows * PANEL..][..rows * PANEL], steps);
            for pairs in pairs.chunks_mut(6) {
                match pairs.len() {
                    1 => tile::<_, 1, 4>(simd, panel, pairs, t * PANEL),
                    2 => tile::<_, 2, 4>(simd, panel, pairs, t * PANEL),
                    3 => tile::<_, 3, 2>(simd, panel, pairs, t * PANEL),
                    4 => tile::<_, 4, 2>(simd, panel, pairs, t * PANEL),
                    5 => tile::<_, 5, 2>(simd, panel, pairs, t * PANEL),
                    _ => tile::<_, 6, 2>(simd, panel, pairs, t * PANEL),
                }
            }
        }
    })
}

/// The products of `K` residuals with a panel, `V` vectors of its columns at a time.
#[inline(always)]
fn tile<S: Simd, const K: usize, const V: usize>(
    simd: S,
    (panel, steps): (&[i16], &[f32]),
    pairs: &mut [Pair],
    first: usize,
) {
    let (rows, width) = (panel.len() / PANEL, V * S::F32_LANES);
    let residuals: [&[f32]; K] = std::array::from_fn(|k| &pairs[k].0[..rows]);
    for left in (0..PANEL).step_by(width) {
        let mut sums = [[simd.splat_f32s(0.0); V]; K];
        for (i, row) in (0..rows).zip(panel.chunks_exact(PANEL)) {
            let mut values = [0.0; PANEL];
            for (value, &whole) in values.iter_mut().zip(&row[left..left + width]) {
                *value = f32::from(whole);
            }
            let (values, _) = S::as_simd_f32s(&values);
            for (sums, residual) in sums.iter_mut().zip(residuals) {
                let r = simd.splat_f32s(residual[i]);
                for v in 0..V {
                    sums[v] = simd.mul_add_e_f32s(values[v], r, sums[v]);
                }
            }
        }
        let (steps, _) = S::as_simd_f32s(&steps[left..left + width]);
        for (sums, (_, out)) in sums.iter().zip(pairs.iter_mut()) {
            let (out, _) = S::as_mut_simd_f32s(&mut out[first + left..][..width]);
            for v in 0..V {
                out[v] = simd.mul_f32s(sums[v], steps[v]);
            }
        }
    }
}
