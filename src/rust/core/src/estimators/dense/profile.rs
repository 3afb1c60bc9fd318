//! The likelihood-ratio test of `B_dy / B_dd = b`, and the set of values that it accepts.
//!
//! A target with no noise of its own (`B_dd = 0`) satisfies every hypothesis. So either that case
//! is accepted and the set is the whole line, or the set is bounded. Each hypothesis is linear in
//! B, so the set has one piece about each mode of the likelihood.

use std::array::from_fn;

use super::likelihood::{
    components, covariance, inverse, times, Factors, Likelihood, Symmetric, Vector,
};
use super::newton::Mode;
use super::spectrum::Spectrum;
use crate::numeric::kernels::dot;

/// The eigenvalues enter to this power and to twice it. Effects that favour no direction have power
/// one, which then lies inside the model; on its edge they would be underestimated. The tuning
/// cells of bench/stress.R chose it.
const POWER: f64 = 0.85;
/// The shares of the variance that a start gives to B, A and C: for the target, then the outcome.
/// The first two also start each search under a hypothesis.
const STARTS: [[[f64; 3]; 2]; 6] = [
    [[0.05, 0.9, 0.05], [0.05, 0.9, 0.05]],
    [[1.0, 1e-3, 0.1], [1.0, 1e-3, 0.1]],
    [[1.0, 0.1, 1e-4], [1.0, 0.1, 1e-4]],
    [[0.01, 1.0, 1e-4], [0.01, 1.0, 1e-4]],
    [[0.01, 1.0, 1e-4], [1.0, 0.01, 0.01]],
    [[1.0, 0.01, 0.01], [0.01, 1.0, 1e-4]],
];

/// Without controls the moments are zero, and the starts would be infinite.
const LEAST_MOMENT: f64 = 1e-3;
/// The share of the variance that a start from a mode adds to each matrix.
const REVIVAL: f64 = 3e-3;
/// Maxima whose deviances differ by less are one.
const SAME_MODE: f64 = 1e-6;

/// The fewest rows that have a likelihood.
const LEAST_ROWS: f64 = 4.0;
/// A unit column with a smaller standard deviation was projected out.
const NO_VARIATION: f64 = 1e-10;
/// The outcome is a multiple of the target if less than this share of that multiple is left.
const EXACT: f64 = 1e-13;
/// There is no estimate if a target without noise is rejected by a smaller statistic.
const NO_EVIDENCE: f64 = 1e-3;
/// The rows that Bartlett's correction takes off: one for the coefficient, and the half of
/// Wallace's approximation to the t law. It never takes more than half of them.
const BARTLETT: f64 = 1.5;
const LEAST_NOISE_ROWS: f64 = 2.0 * BARTLETT;

/// The search for an end stops with a step from this near to the critical value, in a bracket of
/// this relative width, or after so many steps.
const NEAR_CRITICAL: f64 = 1e-4;
const NARROW: f64 = 1e-9;
const MOST_SECANTS: usize = 100;
/// No probe of that search lies more than this many times as far out as the last.
const REACH: f64 = 4.0;
/// Values at which the test is run from one mode to the next.
const PROBES: u32 = 24;

/// A slope, and by how much the statistic there exceeds the critical value.
type Probe = (f64, f64);

pub struct Profile {
    /// Of the pair `(d, y - center d)`, each part scaled to a variance near one.
    likelihood: Likelihood,
    center: f64,
    /// The coefficient, for a slope of one between the scaled pair.
    unit: f64,
    /// The distinct maxima, the highest first.
    modes: Vec<Mode>,
    /// The least deviance when the target has no noise of its own.
    unidentified: f64,
    /// The mean powers of the eigenvalues, which B, A and C multiply.
    moments: [f64; 3],
    /// What multiplies the likelihood ratio: Bartlett's correction, over any design effect.
    correction: f64,
}

fn slope(mode: &Mode) -> f64 {
    let [noise, ..] = components(&mode.factors);
    noise[1] / noise[0]
}

/// The variance of `y - b d`.
fn spread(matrix: Symmetric, b: f64) -> f64 {
    matrix[2] - 2.0 * b * matrix[1] + b * b * matrix[0]
}

/// Factors of a little more than `matrix`: a vector that starts at zero would stay there.
fn factorise(matrix: Symmetric, floor: Vector) -> [Vector; 2] {
    let first = (matrix[0] + floor[0]).sqrt();
    let cross = matrix[1] / first;
    [[first, cross], [0.0, (matrix[2] + floor[1] - cross * cross).max(floor[1]).sqrt()]]
}

fn moments(eigenvalues: &[f64]) -> [f64; 3] {
    // The weights keep a few large eigenvalues from deciding the scale.
    let sum = |k: i32| eigenvalues.iter().map(|l| l.powi(k) * 2.0 / (1.0 + l)).sum::<f64>();
    [sum(0), sum(1), sum(2)].map(|sum| (sum / eigenvalues.len() as f64).max(LEAST_MOMENT))
}

impl Profile {
    /// `None` if the rows are too few, or leave the target or the outcome no variation.
    /// `scale` is that of the target's column.
    pub(super) fn new(spectrum: &Spectrum, scale: f64) -> Option<Self> {
        let Spectrum { target, outcome, .. } = spectrum;
        let eigenvalues: Vec<f64> = spectrum.eigenvalues.iter().map(|l| l.powf(POWER)).collect();
        let rows = eigenvalues.len() as f64;
        let weigh = |v: &[f64]| -> Vec<f64> {
            v.iter().zip(&eigenvalues).map(|(v, l)| v * 2.0 / (1.0 + l) / rows).collect()
        };
        let target_variance = dot(&weigh(target), target);
        let center = dot(&weigh(target), outcome) / target_variance;
        let rest: Vec<f64> = outcome.iter().zip(target).map(|(y, d)| y - center * d).collect();
        let (d_scale, y_scale) = (target_variance.sqrt(), dot(&weigh(&rest), &rest).sqrt());
        if rows < LEAST_ROWS
            || !(d_scale > NO_VARIATION && y_scale > EXACT * center.abs() * d_scale)
        {
            return None;
        }
        let pairs = target.iter().zip(rest).map(|(d, y)| [d / d_scale, y / y_scale]).collect();
        let mut profile = Self {
            moments: moments(&eigenvalues),
            likelihood: Likelihood::new(eigenvalues, pairs, spectrum.tempering),
            center: center / scale,
            unit: y_scale / d_scale / scale,
            modes: Vec::new(),
            unidentified: f64::INFINITY,
            correction: 1.0,
        };
        let mut modes: Vec<Mode> = STARTS
            .iter()
            .map(|&shares| profile.likelihood.maximise(profile.start(shares), None))
            .collect();
        modes.sort_by(|a, b| a.deviance.total_cmp(&b.deviance));
        modes.dedup_by(|a, b| a.deviance - b.deviance < SAME_MODE);
        profile.modes = modes;
        profile.correction = profile.bartlett();
        profile.unidentified = profile.restricted([0.0, 1.0]).deviance;
        Some(profile)
    }

    /// Allows for rows whose dependence or unequal spread inflates the likelihood ratio so much.
    pub(super) fn allow_for(&mut self, design_effect: f64) {
        self.correction /= design_effect;
    }

    fn start(&self, [target, outcome]: [[f64; 3]; 2]) -> Factors {
        let moments = self.moments;
        from_fn(|vector| {
            let k = vector / 2;
            factorise([0.0; 3], [target[k] / moments[k], outcome[k] / moments[k]])[vector % 2]
        })
    }

    /// The maximum when the target's noise moves the pair along the unit vector `direction`.
    fn restricted(&self, direction: Vector) -> Mode {
        let moments = self.moments;
        let near = |mode: &Mode| -> Factors {
            let matrices = components(&mode.factors);
            let total = covariance(&matrices, 1.0);
            let floor =
                |k: usize| [total[0], total[2]].map(|variance| REVIVAL * variance / moments[k]);
            from_fn(|vector| factorise(matrices[vector / 2], floor(vector / 2))[vector % 2])
        };
        let starts =
            self.modes.iter().map(near).chain(STARTS[..2].iter().map(|&shares| self.start(shares)));
        let fits = starts.map(|mut start| {
            let length = start[0][0].hypot(start[0][1]);
            start[0] = direction.map(|entry| entry * length);
            self.likelihood.maximise(start, Some([direction, [0.0, 1.0]]))
        });
        fits.reduce(|a, b| if b.deviance < a.deviance { b } else { a }).unwrap_or(self.modes[0])
    }

    /// Bartlett's correction for the rows that measure the outcome's noise. Where those are the
    /// residuals of least squares, it gives the t test.
    fn bartlett(&self) -> f64 {
        let best = &self.modes[0];
        let (matrices, b) = (components(&best.factors), slope(best));
        let noise = |&l: &f64| {
            self.likelihood.weight(l) * spread(matrices[0], b) / spread(covariance(&matrices, l), b)
        };
        let rows = self.likelihood.eigenvalues.iter().map(noise).sum::<f64>().max(LEAST_NOISE_ROWS);
        1.0 - BARTLETT / rows
    }

    /// The root of the corrected likelihood ratio.
    fn root(&self, deviance: f64) -> f64 {
        ((deviance - self.modes[0].deviance).max(0.0) * self.correction).sqrt()
    }

    fn root_at(&self, slope: f64) -> f64 {
        let direction = [1.0, slope].map(|entry| entry / slope.hypot(1.0));
        self.root(self.restricted(direction).deviance.min(self.unidentified))
    }

    /// Two columns whose products are each row's score for the coefficient, at the estimate: the
    /// pair `(d, y - b d)` times its inverse covariance.
    pub(super) fn whitened(&self) -> [Vec<f64>; 2] {
        let (matrices, b) = (components(&self.modes[0].factors), slope(&self.modes[0]));
        let whiten = |(&l, &pair): (&f64, &Vector)| {
            let w = times(&inverse(covariance(&matrices, l)), pair);
            let sqrt_weight = self.likelihood.weight(l).sqrt();
            (sqrt_weight * (w[0] + b * w[1]), sqrt_weight * w[1])
        };
        let rows = self.likelihood.eigenvalues.iter().zip(&self.likelihood.pairs);
        let (target, residuals) = rows.map(whiten).unzip();
        [target, residuals]
    }

    /// NaN if the likelihood is highest where the target has no noise of its own.
    pub fn estimate(&self) -> f64 {
        if self.root(self.unidentified) < NO_EVIDENCE {
            return f64::NAN;
        }
        self.center + self.unit * slope(&self.modes[0])
    }

    /// From the curvature of the corrected profile likelihood at the estimate; NaN without one.
    pub fn standard_error(&self) -> f64 {
        if self.estimate().is_nan() {
            return f64::NAN;
        }
        let best = &self.modes[0];
        let (noise, b) = (components(&best.factors)[0][0], slope(best));
        let gradient =
            [best.factors[0], best.factors[1]].map(|[d, y]| [(y - 2.0 * b * d) / noise, d / noise]);
        self.unit * (self.likelihood.variance(&best.factors, gradient) / self.correction).sqrt()
    }

    /// Standard normal when `b` is the true coefficient, and positive below the estimate.
    pub fn statistic(&self, b: f64) -> f64 {
        if b.is_nan() {
            return f64::NAN;
        }
        let value = (b - self.center) / self.unit;
        self.root_at(value).copysign(slope(&self.modes[0]) - value)
    }

    /// The disjoint intervals on which the statistic is within `critical` of zero.
    pub fn accepted(&self, critical: f64) -> Vec<(f64, f64)> {
        if self.root(self.unidentified) <= critical {
            return vec![(f64::NEG_INFINITY, f64::INFINITY)];
        }
        let accepted = self.modes.iter().filter(|mode| self.root(mode.deviance) <= critical);
        let mut peaks: Vec<f64> = accepted.map(slope).collect();
        peaks.sort_by(f64::total_cmp);
        // Between two modes the statistic may rise above the critical value.
        let between = |pair: &[f64]| {
            let (from, step) = (pair[0], (pair[1] - pair[0]) / f64::from(PROBES));
            (0..PROBES).map(move |i| from + step * f64::from(i))
        };
        let slopes = peaks.windows(2).flat_map(between).chain(peaks.last().copied());
        let probes: Vec<Probe> = slopes.map(|b| (b, self.root_at(b) - critical)).collect();

        let mut ends = vec![self.crossing(probes[0], f64::NEG_INFINITY, critical)];
        for pair in probes.windows(2).filter(|pair| (pair[0].1 > 0.0) != (pair[1].1 > 0.0)) {
            let inside = usize::from(pair[0].1 > 0.0);
            ends.push(self.crossing(pair[inside], pair[1 - inside].0, critical));
        }
        ends.push(self.crossing(probes[probes.len() - 1], f64::INFINITY, critical));
        let coefficient = |slope: f64| self.center + self.unit * slope;
        ends.chunks_exact(2).map(|pair| (coefficient(pair[0]), coefficient(pair[1]))).collect()
    }

    /// Where the statistic reaches `critical` between an accepted slope and a rejected one, by the
    /// secant method kept within its bracket.
    fn crossing(&self, (from, excess): Probe, rejected: f64, critical: f64) -> f64 {
        let side = (rejected - from).signum();
        let (mut inside, mut outside) = (0.0, (rejected - from).abs());
        let standard_error = (self.likelihood.pairs.len() as f64).powf(-0.5) * from.hypot(1.0);
        let (mut last, mut distance) =
            ((0.0, excess), f64::min(critical * standard_error, outside / 2.0));
        for _ in 0..MOST_SECANTS {
            let excess = self.root_at(from + side * distance) - critical;
            *(if excess > 0.0 { &mut outside } else { &mut inside }) = distance;
            let secant = distance - excess * (distance - last.0) / (excess - last.1);
            last = (distance, excess);
            let bracketed = (inside..=outside.min(REACH * distance)).contains(&secant);
            distance = if bracketed {
                secant
            } else {
                f64::min((inside + outside) / 2.0, REACH * distance)
            };
            if (bracketed && excess.abs() < NEAR_CRITICAL) || outside - inside < NARROW * distance {
                break;
            }
        }
        from + side * distance
    }
}

#[cfg(test)]
#[path = "profile_tests.rs"]
mod tests;
