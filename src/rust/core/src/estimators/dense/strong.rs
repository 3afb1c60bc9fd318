//! The few controls that stand out from the many, by forward selection.
//!
//! A variable's variance is proportional to `I + h WW'`, where h measures the many small effects.
//! Each step estimates h by REML, then adds the control with the largest weighted t statistic.
//!
//! `WW'` is diagonal in the principal directions but for the target's own part, so the selection
//! runs there and no control is rotated again. A variable may have further rows, for directions in
//! which no column varies.

use std::ops::RangeInclusive;

use super::controls::Controls;
use super::principal::SPANNED;
use crate::data::basis::Basis;
use crate::numeric::kernels::{axpy, dot};
use crate::numeric::normal::upper_quantile;
use crate::{Exec, Result};

/// The chance of picking a control where none stands out. Each false pick takes with it some of the
/// evidence for the many small effects. The tuning cells of bench/stress.R chose it.
const FALSE_PICKS: f64 = 0.05;
/// Besides zero, h is two to these powers, for eigenvalues that average one.
const RATIOS: RangeInclusive<i32> = -4..=10;
/// Each variable may pick one control for so many rows.
const ROWS_PER_PICK: usize = 4;
/// A control is no candidate if the regressors leave less than this share of its sum of squares.
const COLLINEAR: f64 = 1e-8;
/// So many weights share a logarithm; their product stays far from underflow.
const PER_LOGARITHM: usize = 8;

/// A weighted regression under one value of h.
#[derive(Clone)]
struct Regression {
    /// The inverse roots of the diagonal `I + h XX'`.
    sqrt_weights: Vec<f64>,
    /// Times `I + stretch aa'`, with `a` the weighted target, they whiten `I + h WW'`.
    target: Vec<f64>,
    stretch: f64,
    regressors: Basis,
    residual: Vec<f64>,
    /// The log determinants of the variance and of the regressors' products.
    log_determinant: f64,
    /// Each control's whitened sum of squares, and what the first `counted` regressors leave of it.
    /// Only a regression that is ever the best needs them.
    wholes: Vec<f64>,
    left: Vec<f64>,
    counted: usize,
}

impl Regression {
    fn new(h: f64, controls: &Controls, length: usize) -> Self {
        let Controls { principal, target, .. } = controls;
        let variances = || principal.eigenvalues.iter().map(|l| 1.0 + h * l);
        let sqrt_weights: Vec<f64> = variances().map(|variance| 1.0 / variance.sqrt()).collect();
        let target = weigh(&principal.column(*target), &sqrt_weights);
        let left = 1.0 - h * dot(&target, &target);
        let logarithms = sqrt_weights.chunks(PER_LOGARITHM).map(|w| w.iter().product::<f64>().ln());
        Self {
            log_determinant: left.ln() - 2.0 * logarithms.sum::<f64>(),
            stretch: h / (left + left.sqrt()),
            sqrt_weights,
            target,
            regressors: Basis::default(),
            residual: vec![0.0; length],
            wholes: Vec::new(),
            left: Vec::new(),
            counted: 0,
        }
    }

    fn stretched(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let part = &mut vector[..self.target.len()];
        axpy(part, self.stretch * dot(&self.target, part), &self.target);
        vector
    }

    fn whiten(&self, vector: &[f64]) -> Vec<f64> {
        let mut weighted = weigh(vector, &self.sqrt_weights);
        weighted.resize(self.residual.len(), 0.0);
        self.stretched(weighted)
    }

    fn add(&mut self, column: &[f64]) {
        let whitened = self.whiten(column);
        if let Some(unit) = self.regressors.add(whitened.clone()) {
            self.log_determinant += 2.0 * dot(unit, &whitened).ln();
            let share = dot(unit, &self.residual);
            axpy(&mut self.residual, -share, unit);
        }
    }

    fn degrees_of_freedom(&self, rows: usize) -> f64 {
        rows as f64 - self.regressors.0.len() as f64
    }

    fn restricted_deviance(&self, rows: usize) -> f64 {
        self.log_determinant
            + self.degrees_of_freedom(rows) * dot(&self.residual, &self.residual).ln()
    }

    /// Each whitened control's product with the residual. The same pass updates `left`.
    fn measure(&mut self, controls: &Controls) -> Vec<f64> {
        let pull = |vector: &Vec<f64>| weigh(&self.stretched(vector.clone()), &self.sqrt_weights);
        let vectors = [&self.residual].into_iter().chain(&self.regressors.0[self.counted..]);
        let mut vectors: Vec<Vec<f64>> = vectors.map(pull).collect();
        let (count, is_first) = (vectors.len(), self.wholes.is_empty());
        vectors.extend(is_first.then(|| weigh(&self.target, &self.sqrt_weights)));
        let products = controls.principal.products(&vectors);
        if is_first {
            // Stretching adds this multiple of a weighted control's squared product with `a`.
            let gain = self.stretch * (2.0 + self.stretch * dot(&self.target, &self.target));
            self.wholes = controls.principal.sums_of_squares(&self.sqrt_weights);
            add_squares(&mut self.wholes, gain, products.col_as_slice(count));
            self.wholes[controls.target] = 0.0;
            self.left.clone_from(&self.wholes);
        }
        (1..count).for_each(|k| add_squares(&mut self.left, -1.0, products.col_as_slice(k)));
        self.counted = self.regressors.0.len();
        products.col_as_slice(0).to_vec()
    }

    /// The control with the largest t statistic, and the normal quantile of that statistic.
    fn strongest(&mut self, controls: &Controls, rows: usize) -> Option<(usize, f64)> {
        let products = self.measure(controls);
        let mut best = None;
        for (j, ((product, &left), &whole)) in
            products.iter().zip(&self.left).zip(&self.wholes).enumerate()
        {
            let is_better = product * product >= best.map_or(0.0, |(_, gain)| gain) * left;
            if is_better && left > COLLINEAR * whole && whole > SPANNED.powi(2) {
                best = Some((j, product * product / left));
            }
        }
        let (j, gain) = best?;
        let share = (gain / dot(&self.residual, &self.residual)).min(1.0);
        // Wallace's approximation: z^2 = (df - 1/2) log(1 + t^2 / df).
        Some((j, ((1.5 - self.degrees_of_freedom(rows)) * (-share).ln_1p()).sqrt()))
    }
}

fn add_squares(sums: &mut [f64], alpha: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += alpha * value * value);
}

/// Rows beyond the `weights` have weight one.
fn weigh(values: &[f64], weights: &[f64]) -> Vec<f64> {
    let mut weighted = values.to_vec();
    weighted.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
    weighted
}

/// A selection so far, from which that for another variable can go on.
#[derive(Clone)]
pub struct Selection {
    fits: Vec<Regression>,
    /// The directions that the variables lie in, with those in which all are zero.
    rows: usize,
    threshold: f64,
    /// The span of the controls that were picked.
    pub strong: Basis,
}

impl Selection {
    /// For variables of this `length`, which lie in so many `rows`.
    pub fn new(controls: &Controls, length: usize, rows: usize) -> Self {
        let mean = controls.eigenvalues().iter().sum::<f64>() / rows as f64;
        let ratios = RATIOS.map(|power| 2_f64.powi(power) / mean).filter(|_| mean > 0.0);
        let count = controls.principal.varying.saturating_sub(1).max(1);
        Self {
            fits: [0.0]
                .into_iter()
                .chain(ratios)
                .map(|h| Regression::new(h, controls, length))
                .collect(),
            rows,
            threshold: upper_quantile(FALSE_PICKS / 2.0 / count as f64),
            strong: Basis::default(),
        }
    }

    /// Holds a variable fixed in what follows.
    pub fn condition_on(&mut self, variable: &[f64]) {
        self.fits.iter_mut().for_each(|fit| fit.add(variable));
    }

    /// Adds the controls that stand out for `response`.
    pub fn select(&mut self, controls: &Controls, response: &[f64], exec: Exec) -> Result<()> {
        for fit in &mut self.fits {
            fit.residual = fit.regressors.residual(&fit.whiten(response));
        }
        for _ in 0..self.rows / ROWS_PER_PICK {
            exec.check()?;
            let deviances =
                self.fits.iter_mut().map(|fit| (fit.restricted_deviance(self.rows), fit));
            let best = deviances.min_by(|a, b| a.0.total_cmp(&b.0));
            match best.and_then(|(_, fit)| fit.strongest(controls, self.rows)) {
                Some((j, statistic)) if statistic > self.threshold => {
                    let control = controls.within(&controls.principal.column(j));
                    self.condition_on(&control);
                    self.strong.add(control);
                }
                _ => break,
            }
        }
        Ok(())
    }
}
