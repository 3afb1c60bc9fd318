//! The user's columns, with their weights, centres and scales.
//!
//! A *unit column* is `sqrt(w) (x - center) / scale` with weights that sum to
//! one. It has length one, so dot products of unit columns are correlations.

mod moments;
mod passes;
mod ties;

use std::borrow::Cow;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub use moments::Moments;

use self::passes::weigh;
use crate::data::columns::{Coefficients, Matrix};
use crate::numeric::exec::task_width;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

/// A linear predictor in the user's units.
#[derive(Clone, Debug, PartialEq)]
pub struct Predictor {
    pub intercept: f64,
    pub slopes: Coefficients,
}

#[derive(Clone)]
pub struct Design<'a> {
    pub x: Matrix<'a>,
    /// Square roots of the weights; zero for a row that is left out.
    pub sqrt_weights: Vec<f64>,
    pub intercept: bool,
    has_constant: bool,
    /// Rows with a positive weight.
    pub n: usize,
    /// How many independent observations each row stands for, if not one.
    pub frequencies: Option<&'a [f64]>,
    /// Degrees of freedom that fixed effects took, beyond the intercept.
    pub absorbed: usize,
    pub moments: Vec<Moments>,
    /// False for a column that no model may use: a constant or a copy.
    pub usable: Vec<bool>,
}

impl<'a> Design<'a> {
    pub fn new(
        x: impl Into<Matrix<'a>>,
        weights: &[f64],
        intercept: bool,
        exec: Exec,
    ) -> Result<Self> {
        let x = x.into();
        let largest = weights.iter().fold(0.0, |a: f64, &w| a.max(w));
        let total: f64 = weights.iter().map(|w| w / largest).sum();
        let mut design = Self {
            x,
            sqrt_weights: weights.iter().map(|w| (w / largest / total).sqrt()).collect(),
            intercept,
            has_constant: false,
            n: weights.iter().filter(|&&w| w > 0.0).count(),
            frequencies: None,
            absorbed: 0,
            moments: Vec::new(),
            usable: Vec::new(),
        };
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let direction: Vec<f64> = weights.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
        let level = dot(&design.sqrt_weights, &direction);
        let columns: Vec<usize> = (0..x.count()).collect();
        let measure = |columns: &[usize], _| Ok(design.measure(columns, &direction, level));
        let moments = exec.map(columns.chunks(design.task_width()), measure)?.concat();
        design.usable = moments.iter().map(|m| m.sd > 0.0).collect();
        design.moments = moments;
        Ok(design)
    }

    /// The same columns, on the rows for which `keep` holds.
    pub fn on_rows(&self, keep: impl Fn(usize) -> bool, exec: Exec) -> Result<Self> {
        let weight = |(i, sqrt_w): (usize, &f64)| if keep(i) { sqrt_w * sqrt_w } else { 0.0 };
        let weights: Vec<f64> = self.sqrt_weights.iter().enumerate().map(weight).collect();
        self.reweighted(&weights, exec)
    }

    /// The same columns under other weights.
    pub fn reweighted(&self, weights: &[f64], exec: Exec) -> Result<Self> {
        let mut design = Self::new(self.x, weights, self.intercept, exec)?;
        design.frequencies = self.frequencies;
        if self.has_constant {
            design.admit_constants();
        }
        design.follow(self);
        Ok(design)
    }

    /// Without an intercept, makes a constant column a regressor like any other.
    pub fn admit_constants(&mut self) {
        self.has_constant = !self.intercept;
        let first = self.sqrt_weights.iter().position(|&sqrt_w| sqrt_w > 0.0).unwrap_or(0);
        for (j, moments) in self.moments.iter_mut().enumerate() {
            if self.has_constant && moments.sd == 0.0 && self.x.get(first, j) != 0.0 {
                (moments.sd, self.usable[j]) = (moments.scale, true);
            }
        }
    }

    /// The sample size that penalties go by: the rows, or the trials that they stand for.
    pub fn observations(&self) -> usize {
        let Some(frequencies) = self.frequencies else { return self.n };
        let rows = frequencies.iter().zip(&self.sqrt_weights).filter(|row| *row.1 > 0.0);
        rows.map(|row| row.0).sum::<f64>().round() as usize
    }

    pub fn p(&self) -> usize {
        self.moments.len()
    }

    pub fn usable_columns(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.p()).filter(|&j| self.usable[j])
    }

    /// Each unit column's standard deviation; zero if it is unusable.
    pub fn spreads(&self) -> Vec<f64> {
        let spread = |(m, &usable): (&Moments, &bool)| if usable { m.sd / m.scale } else { 0.0 };
        self.moments.iter().zip(&self.usable).map(spread).collect()
    }

    /// The most columns that can be independent.
    pub fn dimension(&self) -> usize {
        self.n.saturating_sub(self.absorbed + usize::from(self.intercept))
    }

    /// Columns to a task that reads them.
    pub fn task_width(&self) -> usize {
        task_width(self.x.stored().div_ceil(self.x.count().max(1)).max(1))
    }

    /// `sqrt(w) (y - center)`, and the centre.
    pub fn centre(&self, y: &[f64]) -> (Vec<f64>, f64) {
        let center = if self.intercept { self.means(&[y])[0] } else { 0.0 };
        let mut centred = vec![0.0; y.len()];
        weigh(y, center, 1.0, &self.sqrt_weights, &mut centred);
        (centred, center)
    }

    /// What makes a penalty on unit columns one on standardised columns, or on the user's, for
    /// rows of total `weight`. `spread` is that weight times each unit column's sd on those rows.
    pub fn penalty_scales<'b>(
        &self,
        spread: &'b [f64],
        weight: f64,
        standardize: bool,
    ) -> Cow<'b, [f64]> {
        if standardize {
            return Cow::Borrowed(spread);
        }
        let scale =
            |(&spread, m): (&f64, &Moments)| if spread > 0.0 { weight / m.scale } else { 0.0 };
        spread.iter().zip(&self.moments).map(scale).collect()
    }

    /// What is left of a weighted, centred response after unit columns times `beta`.
    pub fn residual(&self, centred: &[f64], beta: &Coefficients) -> Vec<f64> {
        let mut residual = self.fitted(beta);
        for ((r, y), sqrt_w) in residual.iter_mut().zip(centred).zip(&self.sqrt_weights) {
            *r = y - *r * sqrt_w;
        }
        residual
    }

    /// Turns unit-column coefficients into the user's units.
    pub fn predictor(&self, beta: &Coefficients, response_center: f64) -> Predictor {
        let mut pairs: Vec<(usize, f64)> =
            beta.iter().map(|(j, b)| (j, b / self.moments[j].scale)).collect();
        pairs.sort_by_key(|&(j, _)| j);
        let shift: f64 = pairs.iter().map(|&(j, b)| b * self.moments[j].center).sum();
        let (columns, values) = pairs.into_iter().unzip();
        Predictor { intercept: response_center - shift, slopes: Coefficients { columns, values } }
    }
}
