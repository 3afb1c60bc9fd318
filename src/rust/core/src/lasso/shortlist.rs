//! Every column's correlation, roughly, and the choice of those worth following.

use crate::kernels::{vectorized, Screen};

/// Correlations in single precision: `values * unit`, give or take `error`.
pub struct Rough {
    pub values: Vec<f32>,
    pub unit: f64,
    pub error: f64,
}

impl Rough {
    pub fn zeros(p: usize) -> Self {
        Self { values: vec![0.0; Screen::padded(p)], unit: 0.0, error: 0.0 }
    }

    /// The columns whose correlation may reach `level` times their penalty, with the
    /// level each reaches, after going on by `trend` times the change since `before`.
    pub fn reaching(
        &self,
        level: f64,
        inverse_penalty: &[f64],
        before: &Rough,
        trend: f64,
    ) -> Vec<(usize, f64)> {
        const CHUNK: usize = 16;
        let (now_weight, before_weight) = (self.unit * (1.0 + trend), before.unit * trend);
        let mut found = Vec::new();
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
    let count = limit.min(8 + 2 * expected);
    if found.len() > count {
        let (_, last, _) = found.select_nth_unstable_by(count - 1, |a, b| b.1.total_cmp(&a.1));
        // Tied columns stay together, so that their order in x decides nothing.
        let cut = last.1 * (1.0 - 1e-6);
        found.retain(|&(_, reach)| reach >= cut);
    }
    found.into_iter().map(|(column, _)| column).collect()
}
