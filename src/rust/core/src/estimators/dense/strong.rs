//! The few controls that stand out from the many, by forward selection.
//!
//! Row i of a rotated variable has variance proportional to `1 + h l_i`, where h measures the
//! many small effects. Each step estimates h by REML, then adds the control with the largest
//! weighted t statistic.

use faer::Mat;

use super::spectrum::Spectrum;
use crate::data::basis::Basis;
use crate::numeric::kernels::dot;
use crate::numeric::normal::upper_quantile;
use crate::{Exec, Result};

/// The chance of picking a control where none stands out. Each false pick takes with it some of the
/// evidence for the many small effects.
const FALSE_PICKS: f64 = 0.05;
/// A unit column that is left shorter than this was projected out.
const SPANNED: f64 = 1e-8;

/// A weighted regression under one value of h.
struct Regression {
    sqrt_weights: Vec<f64>,
    regressors: Basis,
    residual: Vec<f64>,
    /// The log determinants of the variance and of the regressors' products.
    log_determinant: f64,
}

impl Regression {
    fn new(h: f64, eigenvalues: &[f64], response: &[f64]) -> Self {
        let sqrt_weights: Vec<f64> = eigenvalues.iter().map(|l| (1.0 + h * l).powf(-0.5)).collect();
        Self {
            residual: weigh(response, &sqrt_weights),
            regressors: Basis::default(),
            log_determinant: -2.0 * sqrt_weights.iter().map(|w| w.ln()).sum::<f64>(),
            sqrt_weights,
        }
    }

    fn add(&mut self, column: &[f64]) {
        let weighted = weigh(column, &self.sqrt_weights);
        if let Some(unit) = self.regressors.add(weighted.clone()) {
            self.log_determinant += 2.0 * dot(unit, &weighted).ln();
            self.regressors.project_out(&mut self.residual);
        }
    }

    fn degrees_of_freedom(&self) -> f64 {
        (self.residual.len() - self.regressors.0.len()) as f64
    }

    fn restricted_deviance(&self) -> f64 {
        self.log_determinant + self.degrees_of_freedom() * dot(&self.residual, &self.residual).ln()
    }

    /// The control with the largest t statistic, and the normal quantile of that statistic.
    fn strongest(&self, controls: &Mat<f64>) -> Option<(usize, f64)> {
        let (rows, weights) = (controls.nrows(), &self.sqrt_weights);
        let vectors: Vec<&Vec<f64>> =
            [&self.residual].into_iter().chain(&self.regressors.0).collect();
        let weighted = Mat::from_fn(rows, vectors.len(), |i, k| vectors[k][i] * weights[i]);
        let products = weighted.transpose() * controls;
        let mut column = vec![0.0; rows];
        let explained = |j: usize| {
            let entries = controls.col_as_slice(j).iter().zip(weights);
            column.iter_mut().zip(entries).for_each(|(out, (x, w))| *out = x * w);
            let (whole, products) = (dot(&column, &column), products.col_as_slice(j));
            let left = whole - dot(&products[1..], &products[1..]);
            (left > 1e-8 * whole && whole > SPANNED.powi(2))
                .then(|| (j, products[0].powi(2) / left))
        };
        let (j, gain) =
            (0..controls.ncols()).filter_map(explained).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let share = (gain / dot(&self.residual, &self.residual)).min(1.0);
        // Wallace's approximation: z^2 = (df - 1/2) log(1 + t^2 / df).
        Some((j, ((1.5 - self.degrees_of_freedom()) * (-share).ln_1p()).sqrt()))
    }
}

fn weigh(values: &[f64], weights: &[f64]) -> Vec<f64> {
    values.iter().zip(weights).map(|(value, weight)| value * weight).collect()
}

/// The span of the strong controls: the target's, then the outcome's given those and the target.
/// Given the target, adding a multiple of it to the outcome changes nothing.
pub fn strong_controls(spectrum: &Spectrum, controls: &Mat<f64>, exec: Exec) -> Result<Basis> {
    let count = controls.col_iter().filter(|column| column.norm_l2() > SPANNED).count();
    let threshold = upper_quantile(FALSE_PICKS / 2.0 / count.max(1) as f64);
    let mut strong = Basis::default();
    let mut chosen: Vec<usize> = Vec::new();
    for (response, given) in [(&spectrum.target, None), (&spectrum.outcome, Some(&spectrum.target))]
    {
        let ratios = [0.0].into_iter().chain((-4..=10).map(|power| 2_f64.powi(power)));
        let mut fits: Vec<Regression> =
            ratios.map(|h| Regression::new(h, &spectrum.eigenvalues, response)).collect();
        let before = chosen.iter().map(|&j| controls.col_as_slice(j));
        for column in before.chain(given.map(Vec::as_slice)) {
            fits.iter_mut().for_each(|fit| fit.add(column));
        }
        for _ in 0..spectrum.rows() / 4 {
            exec.check()?;
            let deviances = fits.iter().map(|fit| (fit.restricted_deviance(), fit));
            let best = deviances.min_by(|a, b| a.0.total_cmp(&b.0));
            match best.and_then(|(_, fit)| fit.strongest(controls)) {
                Some((j, statistic)) if statistic > threshold => {
                    chosen.push(j);
                    strong.add(controls.col_as_slice(j).to_vec());
                    fits.iter_mut().for_each(|fit| fit.add(controls.col_as_slice(j)));
                }
                _ => break,
            }
        }
    }
    Ok(strong)
}
