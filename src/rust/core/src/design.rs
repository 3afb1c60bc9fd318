//! The user's columns, with their weights, centres and scales.
//!
//! A *unit column* is `sqrt(w) (x - center) / scale` with weights that sum to
//! one. It has length one, so dot products of unit columns are correlations.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::columns::{Columns, Sparse};
use crate::kernels::{dot, vectorized};
use crate::{Exec, Result};

/// A spread below this share of the mean is rounding, not variation.
const CONSTANT: f64 = 1e-14;

/// A linear predictor in the user's units.
#[derive(Clone, Debug, PartialEq)]
pub struct Predictor {
    pub intercept: f64,
    pub slopes: Sparse,
}

/// Where a column lies and how it spreads.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    /// The mean, or zero without an intercept.
    pub center: f64,
    /// The root mean square about `center`.
    pub scale: f64,
    /// The standard deviation, with divisor n; zero for a constant.
    pub sd: f64,
    /// The length of the unit column along a fixed direction. It ignores units,
    /// sign and position, so it can find copies and break ties between columns.
    pub fingerprint: f64,
}

#[derive(Clone)]
pub struct Design<'a> {
    pub x: Columns<'a>,
    /// Square roots of the weights; zero for a row that is left out.
    pub root: Vec<f64>,
    pub intercept: bool,
    /// Rows with a positive weight.
    pub n: usize,
    /// Degrees of freedom that fixed effects took, beyond the intercept.
    pub absorbed: usize,
    pub moments: Vec<Moments>,
    /// False for a column that no model may use: a constant or a copy.
    pub usable: Vec<bool>,
}

impl<'a> Design<'a> {
    pub fn new(x: Columns<'a>, weights: &[f64], intercept: bool, exec: Exec) -> Result<Self> {
        let largest = weights.iter().fold(0.0, |a: f64, &w| a.max(w));
        let total: f64 = weights.iter().map(|w| w / largest).sum();
        let mut design = Self {
            x,
            root: weights.iter().map(|w| (w / largest / total).sqrt()).collect(),
            intercept,
            n: weights.iter().filter(|&&w| w > 0.0).count(),
            absorbed: 0,
            moments: Vec::new(),
            usable: Vec::new(),
        };
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let direction: Vec<f64> = weights.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
        let mut moments = vec![Moments::default(); x.count()];
        let width = task_width(x.rows());
        exec.map(moments.chunks_mut(width).enumerate(), |(t, task), _| {
            let mut centred = vec![0.0; x.rows()];
            for (j, slot) in (t * width..).zip(task) {
                *slot = design.measure(x.column(j), &mut centred);
                slot.fingerprint = (dot(&centred, &direction) / slot.scale).abs();
            }
            Ok(())
        })?;
        design.usable = moments.iter().map(|m| m.sd > 0.0).collect();
        design.moments = moments;
        Ok(design)
    }

    /// The same columns, on the rows for which `keep` holds.
    pub fn on_rows(&self, keep: impl Fn(usize) -> bool, exec: Exec) -> Result<Self> {
        let weight = |(i, root): (usize, &f64)| if keep(i) { root * root } else { 0.0 };
        let weights: Vec<f64> = self.root.iter().enumerate().map(weight).collect();
        let mut design = Self::new(self.x, &weights, self.intercept, exec)?;
        for (usable, before) in design.usable.iter_mut().zip(&self.usable) {
            *usable &= before;
        }
        Ok(design)
    }

    pub fn p(&self) -> usize {
        self.moments.len()
    }

    pub fn usable_columns(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.p()).filter(|&j| self.usable[j])
    }

    /// The most columns that can be independent.
    pub fn dimension(&self) -> usize {
        self.n.saturating_sub(self.absorbed + usize::from(self.intercept))
    }

    /// The moments of `values`; `centred` receives `sqrt(w) (values - center)`.
    pub fn measure(&self, values: &[f64], centred: &mut [f64]) -> Moments {
        // Starting from an observed value keeps a constant column exactly constant.
        let first = self.root.iter().position(|&root| root > 0.0).unwrap_or(0);
        self.weigh(values, values[first], 1.0, centred);
        let mean = values[first] + dot(centred, &self.root);
        self.weigh(values, mean, 1.0, centred);
        let sd = dot(centred, centred).sqrt();
        let sd = if sd > CONSTANT * mean.abs() { sd } else { 0.0 };
        let (center, scale) = if self.intercept {
            (mean, sd)
        } else {
            self.weigh(values, 0.0, 1.0, centred);
            (0.0, mean.hypot(sd))
        };
        let scale = if scale > 0.0 { scale } else { 1.0 };
        Moments { center, scale, sd, fingerprint: 0.0 }
    }

    fn weigh(&self, values: &[f64], center: f64, factor: f64, out: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for ((out, value), root) in out.iter_mut().zip(values).zip(&self.root) {
                    *out = (value - center) * factor * root;
                }
            },
        );
    }

    /// `sqrt(w) (y - center)`, and the centre.
    pub fn centre(&self, y: &[f64]) -> (Vec<f64>, f64) {
        let mut centred = vec![0.0; y.len()];
        let center = self.measure(y, &mut centred).center;
        (centred, center)
    }

    pub fn unit_column(&self, j: usize) -> Vec<f64> {
        let Moments { center, scale, .. } = self.moments[j];
        let mut unit = vec![0.0; self.x.rows()];
        self.weigh(self.x.column(j), center, 1.0 / scale, &mut unit);
        unit
    }

    /// The products of unit columns with `vector`.
    pub fn products(&self, columns: &[usize], vector: &[f64]) -> Vec<f64> {
        self.map_units(columns, |unit| dot(unit, vector))
    }

    /// `summary` of each of the given unit columns, which it may overwrite.
    pub fn map_units(&self, columns: &[usize], summary: impl Fn(&mut [f64]) -> f64) -> Vec<f64> {
        let mut unit = vec![0.0; self.x.rows()];
        let summarise = |&j: &usize| {
            let Moments { center, scale, .. } = self.moments[j];
            self.weigh(self.x.column(j), center, 1.0 / scale, &mut unit);
            summary(&mut unit)
        };
        columns.iter().map(summarise).collect()
    }

    /// The unweighted fit of unit-column coefficients, about the centres.
    pub fn fitted(&self, beta: &Sparse) -> Vec<f64> {
        let mut fitted = vec![0.0; self.x.rows()];
        vectorized(
            #[inline(always)]
            || {
                for (j, b) in beta.iter() {
                    let Moments { center, scale, .. } = self.moments[j];
                    let slope = b / scale;
                    for (fit, x) in fitted.iter_mut().zip(self.x.column(j)) {
                        *fit += slope * (x - center);
                    }
                }
            },
        );
        fitted
    }

    /// What is left of a weighted, centred response after unit columns times `beta`.
    pub fn residual(&self, centred: &[f64], beta: &Sparse) -> Vec<f64> {
        let mut residual = self.fitted(beta);
        for ((r, y), root) in residual.iter_mut().zip(centred).zip(&self.root) {
            *r = y - *r * root;
        }
        residual
    }

    /// Turns unit-column coefficients into the user's units.
    pub fn predictor(&self, beta: &Sparse, response_center: f64) -> Predictor {
        let mut pairs: Vec<(usize, f64)> =
            beta.iter().map(|(j, b)| (j, b / self.moments[j].scale)).collect();
        pairs.sort_by_key(|&(j, _)| j);
        let shift: f64 = pairs.iter().map(|&(j, b)| b * self.moments[j].center).sum();
        let (columns, values) = pairs.into_iter().unzip();
        Predictor { intercept: response_center - shift, slopes: Sparse { columns, values } }
    }
}

/// Columns to a task, so that a task is worth a thread and a buffer of its own.
pub(crate) fn task_width(rows: usize) -> usize {
    (1_usize << 16).div_ceil(rows).max(8)
}
