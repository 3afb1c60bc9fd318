//! What the regressors leave of some columns, row by row. A pass over the pool is slow, so it serves
//! several columns at once, and they are then kept up to date as regressors enter.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::sweep::Sweep;
use crate::data::columns::Matrix;
use crate::data::design::Design;
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

/// Rows to a task.
const BLOCK: usize = 4096;

#[derive(Default)]
pub struct Kept(Vec<(usize, Vec<f64>)>);

impl Kept {
    pub fn get(&self, j: usize) -> Option<&[f64]> {
        self.0.iter().find(|kept| kept.0 == j).map(|kept| &kept.1[..])
    }

    /// The weighted residuals of `columns` in a dense design.
    pub fn new(design: &Design, view: &Sweep, columns: &[usize], exec: Exec) -> Result<Self> {
        let Matrix::Dense(pool) = design.x else { unreachable!("a pool is dense") };
        let (n, width) = (pool.rows(), view.regressors().last().map_or(0, |last| last + 1));
        let slopes = Mat::from_fn(width, columns.len(), |i, k| match view.is_regressor[i] {
            true => view.entry(i, columns[k]) / design.moments[i].scale,
            false => 0.0,
        });
        let x = MatRef::from_column_major_slice(&pool.values()[..n * width], n, width);
        let blocks = exec.map((0..n).step_by(BLOCK), |top, _| {
            let mut fitted = Mat::zeros(BLOCK.min(n - top), columns.len());
            let rows = x.subrows(top, fitted.nrows());
            matmul(fitted.as_mut(), Accum::Replace, rows, slopes.as_ref(), 1.0, Par::Seq);
            Ok(fitted)
        })?;
        let residual = |(k, &j): (usize, &usize), _: Exec| {
            let fitted: Vec<f64> = blocks.iter().flat_map(|b| b.col_as_slice(k)).copied().collect();
            let mut residual = design.unit_column(j);
            axpy(&mut residual, -1.0, &design.centre(&fitted).0);
            Ok((j, residual))
        };
        exec.map(columns.iter().enumerate(), residual).map(Self)
    }

    /// Column `j` has become a regressor.
    pub fn enter(&mut self, j: usize) {
        let Some(place) = self.0.iter().position(|kept| kept.0 == j) else { return self.0.clear() };
        let (_, column) = self.0.remove(place);
        let length = dot(&column, &column);
        for (_, residual) in &mut self.0 {
            let slope = dot(residual, &column) / length;
            axpy(residual, -slope, &column);
        }
    }
}
