//! Least squares on a few unit columns.

use crate::columns::Sparse;
use crate::kernels::axpy;
use crate::lasso::Factor;
use crate::sample::Sample;
use crate::{Exec, Result};

pub struct Span<'a> {
    sample: &'a Sample<'a>,
    factor: Factor,
    /// The columns that were independent of those before them.
    pub columns: Vec<usize>,
}

impl<'a> Span<'a> {
    pub fn new(sample: &'a Sample<'a>, columns: &[usize], exec: Exec) -> Result<Self> {
        let mut span = Self { sample, factor: Factor::default(), columns: Vec::new() };
        for &j in columns {
            exec.check()?;
            span.add(j);
        }
        Ok(span)
    }

    fn gram_column(&self, j: usize) -> Vec<f64> {
        let mut gram = vec![0.0; self.columns.len()];
        self.sample.gram_entries(j, &self.columns, &mut gram);
        gram
    }

    /// Column `j`'s row of the factor, and its pivot unless the span holds it.
    fn locate(&mut self, j: usize) -> (Vec<f64>, Option<f64>) {
        let (mut row, mut diagonal) = (self.gram_column(j), [0.0]);
        self.sample.gram_entries(j, &[j], &mut diagonal);
        self.factor.forward(&mut row);
        let full = self.columns.len() >= self.sample.design.dimension();
        let pivot = if full { None } else { self.factor.pivot(&row, diagonal[0]) };
        (row, pivot)
    }

    /// Adds column `j`; false if the span already holds it.
    pub fn add(&mut self, j: usize) -> bool {
        let (row, Some(pivot)) = self.locate(j) else { return false };
        self.factor.append(&row, pivot);
        self.columns.push(j);
        true
    }

    pub fn holds(&mut self, j: usize) -> bool {
        self.locate(j).1.is_none()
    }

    /// The coefficients of the vector whose products with the columns are given.
    pub fn solve(&mut self, mut products: Vec<f64>) -> Sparse {
        self.factor.solve(&mut products);
        Sparse { columns: self.columns.clone(), values: products }
    }

    /// The coefficients of a weighted, centred response.
    pub fn solve_for(&mut self, centred: &[f64]) -> Sparse {
        self.solve(self.sample.design.products(&self.columns, centred))
    }

    /// The coefficients of unit column `j`.
    pub fn coefficients_of(&mut self, j: usize) -> Sparse {
        self.solve(self.gram_column(j))
    }

    /// The coefficients and residual of a weighted, centred response.
    pub fn regress(&mut self, centred: &[f64]) -> (Sparse, Vec<f64>) {
        let design = &self.sample.design;
        let mut beta = self.solve_for(centred);
        // A second pass over the rows wins back the digits that a Gram matrix loses.
        let residual = design.residual(centred, &beta);
        let correction = self.solve_for(&residual);
        axpy(&mut beta.values, 1.0, &correction.values);
        (beta, design.residual(&residual, &correction))
    }
}
