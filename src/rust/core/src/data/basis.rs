//! An orthonormal basis of some vectors, and the leverage that it gives the rows.

use faer::Mat;

use crate::data::design::Design;
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

/// Less than this share of a sum of squares is rounding error: in vectors that were themselves
/// computed from a Gram matrix, and in data.
const COMPUTED: f64 = 1e-10;
const DATA: f64 = 1e-18;

#[derive(Clone, Default)]
pub struct Basis(pub Vec<Vec<f64>>);

impl Basis {
    pub fn spanning(vectors: impl IntoIterator<Item = Vec<f64>>, exec: Exec) -> Result<Self> {
        let mut basis = Self::default();
        for vector in vectors {
            exec.check()?;
            basis.add_beyond(vector, DATA);
        }
        Ok(basis)
    }

    /// Of a regression on some columns and any intercept, under the design's weights.
    pub fn of_regression(design: &Design, columns: &[usize], exec: Exec) -> Result<Self> {
        let level = design.intercept.then(|| design.sqrt_weights.clone());
        let slopes = columns.iter().filter(|&&j| design.usable[j]).map(|&j| design.unit_column(j));
        Self::spanning(level.into_iter().chain(slopes), exec)
    }

    pub fn coordinates(&self, vector: &[f64]) -> Vec<f64> {
        self.0.iter().map(|unit| dot(unit, vector)).collect()
    }

    pub fn project_out(&self, vector: &mut [f64]) {
        for unit in &self.0 {
            axpy(vector, -dot(unit, vector), unit);
        }
    }

    pub fn residual(&self, vector: &[f64]) -> Vec<f64> {
        let mut residual = vector.to_vec();
        self.project_out(&mut residual);
        residual
    }

    /// Adds a vector, unless the basis spans it.
    pub fn add(&mut self, vector: Vec<f64>) -> Option<&[f64]> {
        self.add_beyond(vector, COMPUTED)
    }

    fn add_beyond(&mut self, mut vector: Vec<f64>, rounding: f64) -> Option<&[f64]> {
        let before = dot(&vector, &vector);
        // The second pass removes what rounding left of the first.
        self.project_out(&mut vector);
        self.project_out(&mut vector);
        let after = dot(&vector, &vector);
        if after <= rounding * before {
            return None;
        }
        vector.iter_mut().for_each(|v| *v /= after.sqrt());
        self.0.push(vector);
        self.0.last().map(Vec::as_slice)
    }

    /// Adds the diagonal of the hat matrix to `leverage`.
    pub fn add_leverage(&self, leverage: &mut [f64]) {
        for unit in &self.0 {
            leverage.iter_mut().zip(unit).for_each(|(h, q)| *h += q * q);
        }
    }

    pub fn matrix(&self, rows: usize) -> Mat<f64> {
        Mat::from_fn(rows, self.0.len(), |i, k| self.0[k][i])
    }
}
