//! The unit columns themselves, for data that do not repay a Gram matrix.

use std::borrow::Cow;

use super::{Buffer, SparseUnits};
use crate::columns::Coefficients;
use crate::design::{task_width, Design, Moments};
use crate::kernels::{cross_dots, dots, Panels, Screen};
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
