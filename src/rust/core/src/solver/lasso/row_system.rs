//! The Newton system of the dual: `I + sum(c_j c_j' / ridge_j)` over the active columns of `C`.
//!
//! With few rows the sum is kept as a matrix, and is factored when that pays. With many rows of
//! sparse data, each product reads the active columns.

use faer::Mat;

use super::conjugate::conjugate_gradients;
use super::ridge::Ridge;
use super::{Cholesky, Problem};
use crate::data::columns::Coefficients;
use crate::data::products::{Buffer, UnitColumns};
use crate::numeric::kernels::{add_columns, axpy, dot};
use crate::{Exec, Result};

/// Steps of conjugate gradients that a new factor would hardly save.
const UNAVOIDABLE: usize = 8;
/// A factor costs about one step for this many rows.
const ROWS_PER_STEP: usize = 10;
const MOST_STEPS: usize = 5000;
/// The matrix over the rows is formed once it is no more than this multiple of the active entries.
const SUM_PER_ENTRY: f64 = 2.0;
/// Runs of conjugate gradients to one solve; a slow one earns the next a new factor.
const RESTARTS: usize = 3;

pub struct RowSystem {
    rows: usize,
    /// The sum of `z z' / weight` over the unit columns that are `summed`, in increasing order.
    sum: Option<Buffer>,
    summed: Vec<usize>,
    /// The other active columns, with one over their ridges.
    rest: Coefficients,
    level: f64,
    factor: Option<Cholesky>,
    wasted_steps: usize,
}

fn unit_columns(problem: &impl Problem) -> &UnitColumns<'_> {
    problem.columns().expect("only a problem with columns gets a system over its rows")
}

impl RowSystem {
    pub fn new(z: &UnitColumns) -> Self {
        let (rows, summed, rest) = (z.rows(), Vec::new(), Coefficients::default());
        Self { rows, sum: None, summed, rest, level: 0.0, factor: None, wasted_steps: 0 }
    }

    pub fn size(&self) -> usize {
        self.rows
    }

    /// `C beta`.
    pub fn fitted(&self, problem: &impl Problem, beta: &Coefficients, exec: Exec) -> Vec<f64> {
        let mut fitted = vec![0.0; self.rows];
        unit_columns(problem).subtract(beta, &mut fitted, exec);
        fitted.iter_mut().for_each(|value| *value = -*value);
        problem.weigh_rows(&mut fitted);
        fitted
    }

    /// `C'u`, for some `columns`.
    pub fn products(&self, problem: &impl Problem, columns: &[usize], u: &[f64]) -> Vec<f64> {
        let (mut u, mut products) = (u.to_vec(), vec![0.0; columns.len()]);
        problem.weigh_rows(&mut u);
        unit_columns(problem).dots(columns, &u, &mut products);
        products
    }

    /// Takes the `active` columns, in increasing order and with their ridges.
    pub fn follow(
        &mut self,
        problem: &impl Problem,
        ridge: &Ridge,
        active: &Coefficients,
        exec: Exec,
    ) -> Result<()> {
        let z = unit_columns(problem);
        let entries = active.columns.len() as f64 * z.entries_per_column();
        if self.sum.is_none() && (self.rows as f64).powi(2) <= SUM_PER_ENTRY * entries {
            self.sum = Some(Buffer::accumulator(self.rows, exec)?);
        }
        let is_summed = |j: usize| self.sum.is_some() && ridge.weights[j] > 0.0;
        let rest = active.iter().filter(|&(j, _)| !is_summed(j));
        let (columns, values) = rest.map(|(j, ridge)| (j, 1.0 / ridge)).unzip();
        let summed: Vec<usize> = active.columns.iter().copied().filter(|&j| is_summed(j)).collect();
        (self.rest, self.level) = (Coefficients { columns, values }, ridge.level);
        let Some(sum) = self.sum.as_mut().filter(|_| summed != self.summed) else { return Ok(()) };
        let gone = self.summed.iter().filter(|j| summed.binary_search(j).is_err());
        let new = summed.iter().filter(|j| self.summed.binary_search(j).is_err());
        let changes = gone.map(|&j| (j, -1.0)).chain(new.map(|&j| (j, 1.0)));
        let (columns, values) = changes.map(|(j, sign)| (j, sign / ridge.weights[j])).unzip();
        z.add_outer(&Coefficients { columns, values }, sum, exec)?;
        self.summed = summed;
        Ok(())
    }

    /// Solves the system for `b`, until the residual is no longer than `goal`.
    pub fn solve(
        &mut self,
        problem: &impl Problem,
        mut b: Vec<f64>,
        goal: f64,
        exec: Exec,
    ) -> Result<Vec<f64>> {
        let patience = self.rows / ROWS_PER_STEP;
        let is_small = |residual: &[f64]| dot(residual, residual).sqrt() <= goal;
        let mut x = vec![0.0; self.rows];
        for _ in 0..RESTARTS {
            if self.sum.is_some() && self.wasted_steps > patience {
                (self.factor, self.wasted_steps) = (self.factored(problem, exec)?, 0);
            }
            let most = if self.sum.is_some() { UNAVOIDABLE + patience + 1 } else { MOST_STEPS };
            let mut factor = self.factor.take();
            let multiply = |v: &[f64], _: &[f64]| self.multiply(problem, v, exec);
            let found = conjugate_gradients(b, factor.as_mut(), multiply, (is_small, most), exec)?;
            self.factor = factor;
            self.wasted_steps += found.steps.saturating_sub(UNAVOIDABLE);
            axpy(&mut x, 1.0, &found.x);
            b = found.residual;
            if is_small(&b) {
                break;
            }
        }
        Ok(x)
    }

    fn multiply(&self, problem: &impl Problem, v: &[f64], exec: Exec) -> Vec<f64> {
        let (z, mut weighed, mut out) = (unit_columns(problem), v.to_vec(), vec![0.0; self.rows]);
        problem.weigh_rows(&mut weighed);
        if let Some(sum) = &self.sum {
            add_columns(&mut out, 1.0 / self.level, |i| sum.column(i), &weighed);
        }
        let mut beta = self.rest.clone();
        z.dots(&beta.columns, &weighed, &mut beta.values);
        beta.values.iter_mut().zip(&self.rest.values).for_each(|(b, inverse)| *b *= -inverse);
        z.subtract(&beta, &mut out, exec);
        problem.weigh_rows(&mut out);
        axpy(&mut out, 1.0, v);
        out
    }

    fn factored(&self, problem: &impl Problem, exec: Exec) -> Result<Option<Cholesky>> {
        let Some(sum) = &self.sum else { return Ok(None) };
        let mut half = Buffer::accumulator(self.rows, exec)?;
        unit_columns(problem).add_outer(&self.rest, &mut half, exec)?;
        for i in 0..self.rows {
            axpy(half.column_mut(i), 1.0 / self.level, sum.column(i));
            problem.weigh_rows(half.column_mut(i));
        }
        let mut matrix: Mat<f64> = half.view().transpose().to_owned();
        for i in 0..self.rows {
            problem.weigh_rows(matrix.col_as_slice_mut(i));
            matrix[(i, i)] += 1.0;
        }
        let mut factor = Cholesky::default();
        Ok(factor.factor(matrix.as_ref()).then_some(factor))
    }
}
