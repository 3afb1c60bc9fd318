//! The unit columns themselves, for data that do not repay a Gram matrix.

use std::borrow::Cow;

use faer::Mat;

use super::{Buffer, SparseUnits};
use crate::columns::Coefficients;
use crate::design::{task_width, Design, Moments};
use crate::kernels::{axpy, cross_dots, dots, Panels, Screen};
use crate::{Exec, Result};

pub enum UnitColumns {
    Dense { z: Buffer, panels: Panels },
    Sparse(SparseUnits),
}

impl UnitColumns {
    pub fn new(design: &Design, exec: Exec) -> Result<Self> {
        Self::build(design, design.p(), exec)
    }

    /// With one more column, for an intercept.
    pub fn with_intercept(design: &Design, exec: Exec) -> Result<Self> {
        Self::build(design, design.p() + 1, exec)
    }

    fn build(design: &Design, p: usize, exec: Exec) -> Result<Self> {
        if design.x.is_sparse() {
            return SparseUnits::new(design, p, exec).map(Self::Sparse);
        }
        let n = design.x.rows();
        let mut z = Buffer::zeros(n, p);
        z.fill(task_width(n), exec, |j, out| match design.usable.get(j) {
            Some(true) => design.write_unit_column(j, out),
            Some(false) => {}
            None => out.copy_from_slice(&design.sqrt_weights),
        })?;
        Ok(Self::Dense { panels: Panels::new(n, p, |j| z.column(j), exec)?, z })
    }

    pub fn rows(&self) -> usize {
        match self {
            Self::Dense { z, .. } => z.view().nrows(),
            Self::Sparse(z) => z.height(),
        }
    }

    /// The numbers stored for an average column.
    pub fn entries_per_column(&self) -> f64 {
        match self {
            Self::Dense { .. } => self.rows() as f64,
            Self::Sparse(z) => z.entries_per_column(),
        }
    }

    /// Adds `z z'` times its multiple to `sum`, for each of some columns.
    pub fn add_outer(&self, multiples: &Coefficients, sum: &mut Buffer, exec: Exec) -> Result<()> {
        let z = match self {
            Self::Dense { z, .. } => z,
            Self::Sparse(z) => return z.add_outer(multiples, sum, exec),
        };
        for (columns, values) in multiples.columns.chunks(128).zip(multiples.values.chunks(128)) {
            exec.check()?;
            let (mut left, mut right) =
                (Mat::zeros(self.rows(), columns.len()), Mat::zeros(self.rows(), columns.len()));
            for (c, (&j, &multiple)) in columns.iter().zip(values).enumerate() {
                left.col_as_slice_mut(c).copy_from_slice(z.column(j));
                axpy(right.col_as_slice_mut(c), multiple, z.column(j));
            }
            sum.add_product(left.as_ref(), right.transpose());
        }
        Ok(())
    }

    pub fn screen(&self) -> &dyn Screen {
        match self {
            Self::Dense { panels, .. } => panels,
            Self::Sparse(z) => z,
        }
    }

    pub fn column(&self, j: usize) -> Cow<'_, [f64]> {
        match self {
            Self::Dense { z, .. } => Cow::Borrowed(z.column(j)),
            Self::Sparse(z) => Cow::Owned(z.column(j)),
        }
    }

    /// Writes the products of `columns` with `vector`.
    pub fn dots(&self, columns: &[usize], vector: &[f64], out: &mut [f64]) {
        match self {
            Self::Dense { z, .. } => dots(|i| z.column(columns[i]), vector, out),
            Self::Sparse(z) => z.dots(columns, vector, out),
        }
    }

    /// For each of `vectors`, its products with `columns`.
    pub fn cross_dots(&self, columns: &[usize], vectors: &[Vec<f64>]) -> Vec<Vec<f64>> {
        match self {
            Self::Dense { z, .. } => cross_dots(|i| z.column(columns[i]), columns.len(), vectors),
            Self::Sparse(z) => z.cross_dots(columns, vectors),
        }
    }

    /// Takes the columns times `beta` from `out`.
    pub fn subtract(&self, beta: &Coefficients, out: &mut [f64], exec: Exec) {
        match self {
            Self::Dense { z, .. } => z.subtract(beta, out, exec),
            Self::Sparse(z) => z.subtract(beta, out),
        }
    }
}

/// Writes the given rows of unit column `j`, or zeros if it is unusable. `sqrt_weights` are
/// those rows'.
pub fn gather(design: &Design, j: usize, rows: &[usize], sqrt_weights: &[f64], out: &mut [f64]) {
    let Moments { center, scale, .. } = design.moments[j];
    let inverse = if design.usable[j] { 1.0 / scale } else { 0.0 };
    let column = design.x.column(j);
    for ((out, &i), sqrt_w) in out.iter_mut().zip(rows).zip(sqrt_weights) {
        *out = (column[i] - center) * inverse * sqrt_w;
    }
}
