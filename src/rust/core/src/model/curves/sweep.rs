//! Regressions of all columns on a changing set of them, by the sweep operator on their Gram matrix.

use crate::data::columns::Coefficients;
use crate::data::products::Products;
use crate::numeric::kernels::axpy;

/// A column that keeps less than this share of its variance repeats the regressors.
const SPANNED: f64 = 1e-7;
/// A response counts as keeping this share of its variance, so that an exact fit's gain is finite.
const LEAST_LEFT: f64 = 1e-12;

#[derive(Clone)]
pub struct Sweep {
    /// The lower triangle, row by row. Among the regressors it holds minus their inverse Gram
    /// matrix, among the others the products of their residuals, and between the two coefficients.
    rows: Vec<Vec<f64>>,
    pub is_regressor: Vec<bool>,
}

impl Sweep {
    pub fn new(products: &Products) -> Self {
        let (all, usable) = ((0..products.design.p()).collect::<Vec<_>>(), &products.design.usable);
        let row = |&j: &usize| {
            let mut row = vec![0.0; j + 1];
            if usable[j] {
                products.gram_entries(j, &all[..=j], &mut row);
            }
            row
        };
        Self { rows: all.iter().map(row).collect(), is_regressor: vec![false; all.len()] }
    }

    pub fn entry(&self, i: usize, j: usize) -> f64 {
        self.rows[i.max(j)][i.min(j)]
    }

    /// Whether the regressors leave something of column `j`.
    pub fn is_free(&self, j: usize) -> bool {
        self.entry(j, j) > SPANNED
    }

    pub fn regressors(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.rows.len()).filter(|&j| self.is_regressor[j])
    }

    /// Makes a free column a regressor, or a regressor free.
    pub fn toggle(&mut self, k: usize) {
        let column: Vec<f64> = (0..self.rows.len()).map(|i| self.entry(i, k)).collect();
        for (i, row) in self.rows.iter_mut().enumerate() {
            axpy(row, -column[i] / column[k], &column[..=i]);
        }
        for (i, value) in column.iter().enumerate() {
            self.rows[i.max(k)][i.min(k)] = value / column[k].abs();
        }
        self.rows[k][k] = -1.0 / column[k];
        self.is_regressor[k] ^= true;
    }

    /// The share of a response's variance that column `j` explains, or would, beyond the other
    /// regressors; over the share that is left with it.
    pub fn gain(&self, j: usize, response: usize) -> f64 {
        let explained = self.entry(j, response).powi(2) / self.entry(j, j).abs();
        let left =
            self.entry(response, response) - if self.is_regressor[j] { 0.0 } else { explained };
        explained / left.max(LEAST_LEFT)
    }

    pub fn coefficients(&self, j: usize) -> Coefficients {
        let (columns, values) = self.regressors().map(|k| (k, self.entry(k, j))).unzip();
        Coefficients { columns, values }
    }
}
