//! The negative log-likelihood as a problem for the solver: on every row, or without a fold.
//!
//! The intercept is one more column, after the design's. The loss is divided by the variance at
//! the outcome's mean, which keeps Gram entries near one.

use std::borrow::Cow;

use super::family::{Measure, Prediction};
use super::{Family, Glm};
use crate::columns::Coefficients;
use crate::cv::Loss;
use crate::kernels::{dot, Screen};
use crate::lasso::{Fit, Point, Problem};
use crate::Exec;

pub struct Likelihood<'a> {
    glm: &'a Glm<'a>,
    /// The offset, plus a first guess at the intercept.
    pub(super) start: &'a [f64],
    pub(super) null_deviance: f64,
    /// The square roots of the weights; zero on the held-out rows.
    training: Vec<f64>,
    held: &'a [usize],
    /// The training rows' weight, and that times each unit column's sd on them.
    spread: (f64, Cow<'a, [f64]>),
    /// The linear predictor and the variance at the last evaluation.
    pub(super) eta: Vec<f64>,
    pub(super) variance: Vec<f64>,
    /// The weight of each row in the Gram entries.
    curvature: Vec<f64>,
}

impl<'a> Likelihood<'a> {
    pub(super) fn new(
        glm: &'a Glm<'a>,
        start: &'a [f64],
        held: &'a [usize],
        spread: (f64, Cow<'a, [f64]>),
    ) -> Self {
        let mut training = glm.design.sqrt_weights.clone();
        held.iter().for_each(|&i| training[i] = 0.0);
        let (eta, variance) = (start.to_vec(), vec![glm.typical_variance; start.len()]);
        let curvature = Vec::new();
        let mut likelihood = Self {
            glm,
            start,
            null_deviance: 0.0,
            training,
            held,
            spread,
            eta,
            variance,
            curvature,
        };
        likelihood.renew_curvature(1.0);
        likelihood
    }

    /// The measure on the held-out rows, at the last evaluation.
    pub fn held_out(&self, measure: Measure, by_row: bool) -> Loss {
        let glm = self.glm;
        let predict = |&i: &usize| Prediction {
            y: glm.y[i],
            eta: self.eta[i],
            weight: glm.design.sqrt_weights[i].powi(2),
        };
        let rows = self.held.iter().map(predict);
        if by_row {
            let alone = |row: Prediction| (row.weight, measure.of(glm.family, vec![row]));
            return Loss::of_rows(&rows.map(alone).collect::<Vec<_>>());
        }
        if matches!(glm.family, Family::Binomial) && glm.design.frequencies.is_some() {
            let trials = |Prediction { y, eta, weight }| {
                [(1.0, y), (0.0, 1.0 - y)].map(|(y, share)| Prediction {
                    y,
                    eta,
                    weight: weight * share,
                })
            };
            return Loss::of_fold(measure.of(glm.family, rows.flat_map(trials).collect()));
        }
        Loss::of_fold(measure.of(glm.family, rows.collect()))
    }

    /// Column `j` times the curvature.
    fn curved(&self, j: usize) -> Vec<f64> {
        self.glm.z.column(j).iter().zip(&self.curvature).map(|(z, c)| z * c).collect()
    }
}

impl Problem for Likelihood<'_> {
    const QUADRATIC: bool = false;

    fn dimension(&self) -> usize {
        self.glm.design.n - self.held.len()
    }

    fn response_norm(&self) -> f64 {
        self.glm.response_norm
    }

    fn null_deviance(&self) -> f64 {
        self.null_deviance
    }

    /// glmnet's rules.
    fn has_levelled(&self, path: &[Point]) -> bool {
        let explained =
            |back: usize| 1.0 - path[path.len() - 1 - back].deviance / self.null_deviance;
        match self.glm.family {
            Family::Binomial => explained(0) - explained(1) < 1e-5,
            Family::Poisson => explained(0) - explained(4) < 1e-4 * explained(0),
        }
    }

    fn fingerprint(&self, j: usize) -> f64 {
        self.glm.design.moments.get(j).map_or(0.0, |moments| moments.fingerprint)
    }

    fn penalty_scales(&self, standardize: bool) -> Cow<'_, [f64]> {
        let scales = self.glm.design.penalty_scales(&self.spread.1, self.spread.0, standardize);
        scales.iter().chain(&[1.0]).map(|scale| scale / self.glm.typical_variance).collect()
    }

    fn gram_entries(&self, j: usize, others: &[usize], out: &mut [f64]) {
        self.glm.z.dots(others, &self.curved(j), out);
    }

    fn gram_block(&self, columns: &[usize], others: &[usize]) -> Vec<Vec<f64>> {
        let curved: Vec<Vec<f64>> = columns.iter().map(|&j| self.curved(j)).collect();
        self.glm.z.cross_dots(others, &curved)
    }

    fn evaluate(&mut self, beta: &Coefficients, fit: &mut Fit, exec: Exec) {
        let glm = self.glm;
        fit.residual.clear();
        fit.residual.resize(self.eta.len(), 0.0);
        glm.z.subtract(beta, &mut fit.residual, exec);
        // A run of rows with one weight needs one logarithm, of the product of their shares.
        let (mut loss, mut run) = (0.0, (0.0, 1.0_f64));
        for (i, residual) in fit.residual.iter_mut().enumerate() {
            let eta = self.start[i] - *residual * glm.inverse_sqrt_weights[i];
            (self.eta[i], *residual) = (eta, 0.0);
            let (sqrt_w, y) = (self.training[i], glm.y[i]);
            if sqrt_w > 0.0 {
                let law = glm.family.at(eta);
                self.variance[i] = law.variance;
                *residual = sqrt_w * (y - law.mean) / glm.typical_variance;
                let weight = sqrt_w * sqrt_w;
                loss += weight * (glm.saturated[i] - y * eta + law.level);
                if weight != run.0 || run.1 < 1e-200 {
                    loss -= run.0 * run.1.ln();
                    run = (weight, 1.0);
                }
                run.1 *= law.share;
            }
        }
        fit.deviance = 2.0 * (loss - run.0 * run.1.ln());
        if !dot(&fit.residual, &fit.residual).is_finite() {
            fit.deviance = f64::NAN;
        }
    }

    fn loss(&self, fit: &Fit) -> f64 {
        fit.deviance / (2.0 * self.glm.typical_variance)
    }

    fn renew_curvature(&mut self, damping: f64) {
        // Far from its outcome a row has a slope and next to no curvature, which damping must lend it.
        let (scale, least) = (damping / self.glm.typical_variance, 1e-3 * (damping - 1.0));
        let of_row =
            |(v, &sqrt_w): (&f64, &f64)| if sqrt_w > 0.0 { v * scale + least } else { 0.0 };
        self.curvature = self.variance.iter().zip(&self.training).map(of_row).collect();
    }

    fn correlations(&self, fit: &Fit, columns: &[usize]) -> Vec<f64> {
        let mut out = vec![0.0; columns.len()];
        self.glm.z.dots(columns, &fit.residual, &mut out);
        out
    }

    fn screen(&self) -> Option<&dyn Screen> {
        Some(self.glm.z.screen())
    }

    fn shares_screen(&self) -> bool {
        true
    }
}
