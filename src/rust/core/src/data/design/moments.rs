//! The centre and spread of each column.

use super::Design;
use crate::numeric::kernels::dot;

/// A spread below this share of the mean is rounding, not variation.
const CONSTANT: f64 = 1e-14;
/// With at most this weight on stored entries, a variance from their raw squares keeps its digits.
const MOSTLY_ZERO: f64 = 0.5;

/// Where a column lies and how it spreads.
#[derive(Clone, Copy)]
pub struct Moments {
    /// The mean, or zero without an intercept.
    pub center: f64,
    /// The root mean square about `center`.
    pub scale: f64,
    /// The standard deviation, with divisor n; zero for a constant.
    pub sd: f64,
    /// The length of the unit column along a fixed direction. It ignores units,
    /// sign and position, so it can find copies.
    pub fingerprint: f64,
    /// The like along another direction, which breaks ties between columns.
    pub precedence: f64,
    /// Whether it is a sparse column with most of the weight on its zeros. Its mean is then no
    /// larger than its sd, so that taking the mean off afterwards loses no digits.
    pub(super) mostly_zero: bool,
}

impl Design<'_> {
    /// `level` is the product of `sqrt(w)` with the fingerprints' `direction`.
    pub(super) fn measure(&self, columns: &[usize], direction: &[f64], level: f64) -> Vec<Moments> {
        let describe = |mean: f64, [squares, along]: [f64; 2], mostly_zero: bool| {
            let sd = if squares.sqrt() > CONSTANT * mean.abs() { squares.sqrt() } else { 0.0 };
            let (center, scale) = if self.intercept { (mean, sd) } else { (0.0, mean.hypot(sd)) };
            let scale = if scale > 0.0 { scale } else { 1.0 };
            let fingerprint = (along + (mean - center) * level).abs() / scale;
            Moments { center, scale, sd, fingerprint, precedence: fingerprint, mostly_zero }
        };
        let from_entries = |j: usize| {
            let [mut weight, mut mean, mut squares, mut along] = [0.0; 4];
            for (i, x) in self.x.entries(j)? {
                let sqrt_w = self.sqrt_weights[i];
                weight += sqrt_w * sqrt_w;
                mean += sqrt_w * sqrt_w * x;
                squares += (sqrt_w * x).powi(2);
                along += sqrt_w * x * direction[i];
            }
            (weight <= MOSTLY_ZERO)
                .then(|| describe(mean, [squares - mean * mean, along - mean * level], true))
        };
        self.by_storage(columns, from_entries, |_, values| {
            let means = self.means(values);
            let sums = self.sum_blocks(
                values,
                |c| (means[c], 1.0),
                |centred, rows| [dot(centred, centred), dot(centred, &direction[rows])],
            );
            means.into_iter().zip(sums).map(|(mean, sums)| describe(mean, sums, false)).collect()
        })
    }

    pub(super) fn means(&self, columns: &[&[f64]]) -> Vec<f64> {
        // Starting from an observed value keeps a constant column exactly constant.
        let first = self.sqrt_weights.iter().position(|&sqrt_w| sqrt_w > 0.0).unwrap_or(0);
        let from_first = |c: usize| (columns[c][first], 1.0);
        let sums =
            self.sum_blocks(columns, from_first, |z, rows| [dot(z, &self.sqrt_weights[rows])]);
        columns.iter().zip(sums).map(|(column, [sum])| column[first] + sum).collect()
    }
}
