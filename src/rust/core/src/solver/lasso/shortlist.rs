//! Every column's correlation, roughly, and the choice of those worth following.

use super::{Fit, Limits};
use crate::numeric::kernels::{dot, padded, vectorized, Screen};

/// More than the relative error of rounding to single precision.
const ROUNDING: f64 = 2e-7;
/// The columns kept, in all and for each expected one, as a miss costs a round.
const KEPT: (usize, usize) = (8, 2);
/// Columns whose reach differs by less than this share count as tied.
const TIED: f64 = 1e-6;

/// Correlations in single precision: `values * unit`, give or take `error`.
pub struct Screened {
    values: Vec<f32>,
    residual: Vec<f32>,
    unit: f64,
    error: f64,
}

impl Screened {
    /// `norm` is the response's; dividing by it keeps any units in range.
    pub fn zeros(p: usize, norm: f64) -> Self {
        let unit = if norm > 0.0 { norm } else { 1.0 };
        Self { values: vec![0.0; padded(p)], residual: Vec::new(), unit, error: 0.0 }
    }

    /// The input and output of the screened term.
    pub fn product(&mut self, fit: &Fit) -> (&[f32], &mut [f32]) {
        let scale = 1.0 / self.unit;
        self.residual.clear();
        self.residual.extend(fit.residual.iter().map(|r| (r * scale) as f32));
        (&self.residual, &mut self.values)
    }

    /// Adds the Gram matrix's term to the screened one, if there was one.
    pub fn complete(&mut self, fit: &Fit, screen: Option<&dyn Screen>) {
        match screen {
            Some(screen) => self.error = screen.error() * dot(&fit.residual, &fit.residual).sqrt(),
            None => self.values.fill(0.0),
        }
        let scale = 1.0 / self.unit;
        vectorized(
            #[inline(always)]
            || {
                for (value, term) in self.values.iter_mut().zip(&fit.from_gram) {
                    *value = (f64::from(*value) + term * scale) as f32;
                }
            },
        );
    }

    /// A level that some column's correlation, over its penalty, is sure to pass.
    pub fn surely_reached(&self, inverse_penalty: &[f64]) -> f64 {
        let unit = self.unit * (1.0 - ROUNDING);
        let least =
            |(value, inverse): (&f32, &f64)| (f64::from(value.abs()) * unit - self.error) * inverse;
        self.values
            .iter()
            .zip(inverse_penalty)
            .map(least)
            .fold(0.0, |a, b| if b > a { b } else { a })
    }

    /// Whether column `j`'s correlation may push it in a direction that the limits allow.
    pub fn may_push(&self, j: usize, limits: &Limits) -> bool {
        let value = f64::from(self.values[j]) * self.unit;
        limits.allow(j, value + self.error) || limits.allow(j, value - self.error)
    }

    /// The columns whose correlation may reach `level` times their penalty, with the
    /// level each reaches, after going on by `trend` times the change since `before`.
    pub fn reaching(
        &self,
        level: f64,
        inverse_penalty: &[f64],
        before: &Screened,
        trend: f64,
    ) -> Vec<(usize, f64)> {
        const CHUNK: usize = 16;
        let unit = self.unit * (1.0 + ROUNDING);
        let (now_weight, before_weight) = (unit * (1.0 + trend), unit * trend);
        let mut found = Vec::with_capacity(64);
        vectorized(
            #[inline(always)]
            || {
                let pairs = self.values.chunks_exact(CHUNK).zip(before.values.chunks_exact(CHUNK));
                for (t, ((now, then), inverse)) in
                    pairs.zip(inverse_penalty.chunks_exact(CHUNK)).enumerate()
                {
                    let mut reach = [0.0; CHUNK];
                    let mut mask = 0_u32;
                    for i in 0..CHUNK {
                        let next =
                            f64::from(now[i]) * now_weight - f64::from(then[i]) * before_weight;
                        reach[i] = (next.abs() + self.error) * inverse[i];
                        mask |= u32::from(reach[i] > level) << i;
                    }
                    while mask != 0 {
                        let i = mask.trailing_zeros() as usize % CHUNK;
                        found.push((t * CHUNK + i, reach[i]));
                        mask &= mask - 1;
                    }
                }
            },
        );
        found
    }
}

/// Keeps the columns expected to pass `lambda`, at most `limit`, and some runners-up.
/// A wrong guess costs one more round, never accuracy.
pub fn most_likely(mut found: Vec<(usize, f64)>, lambda: f64, limit: usize) -> Vec<usize> {
    let expected = found.iter().filter(|&&(_, reach)| reach > lambda).count();
    let count = limit.min(KEPT.0 + KEPT.1 * expected);
    if found.len() > count {
        let (_, last, _) = found.select_nth_unstable_by(count - 1, |a, b| b.1.total_cmp(&a.1));
        // Tied columns stay together, so that their order in x decides nothing.
        let cut = last.1 * (1.0 - TIED);
        found.retain(|&(_, reach)| reach >= cut);
    }
    found.into_iter().map(|(column, _)| column).collect()
}
