//! The unit columns themselves, for data that do not repay a Gram matrix.

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::OnceLock;

use faer::Mat;

use super::gram::subtract_columns;
use super::{Buffer, SparseUnits};
use crate::data::columns::Coefficients;
use crate::data::design::{Design, Moments};
use crate::numeric::kernels::{axpy, cross_dots, dots, ensure_room, Aligned, Panels, Screen};
use crate::{Exec, Result};

/// Numbers to one search for room.
const ROOM: usize = 1 << 19;
/// Columns to one matrix product, which bounds its copies and the wait for an interrupt.
const OUTER_BATCH: usize = 128;

pub enum UnitColumns<'a> {
    Dense { z: Box<DenseUnits<'a>>, panels: Panels },
    Sparse(SparseUnits),
}

/// Most columns of wide data never pass the screen, so each is made when it is first used.
pub struct DenseUnits<'a> {
    design: Design<'a>,
    made: Vec<OnceLock<Aligned<f64>>>,
    count: AtomicUsize,
}

impl DenseUnits<'_> {
    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        self.made[j].get_or_init(|| {
            let rows = self.design.x.rows();
            // Single columns are too small to be checked, so room is sought for many at a time.
            let many = (ROOM / rows).max(1);
            if self.count.fetch_add(1, Relaxed) % many == many - 1 {
                ensure_room(many * rows * size_of::<f64>());
            }
            let mut column = Aligned::zeros(rows);
            self.write(j, &mut column);
            column
        })
    }

    fn write(&self, j: usize, out: &mut [f64]) {
        match self.design.usable.get(j) {
            Some(true) => self.design.write_unit_column(j, out),
            Some(false) => out.fill(0.0),
            None => out.copy_from_slice(&self.design.sqrt_weights),
        }
    }
}

impl<'a> UnitColumns<'a> {
    pub fn new(design: &Design<'a>, exec: Exec) -> Result<Self> {
        Self::build(design, design.p(), exec)
    }

    /// With one more column, for an intercept.
    pub fn with_intercept(design: &Design<'a>, exec: Exec) -> Result<Self> {
        Self::build(design, design.p() + 1, exec)
    }

    fn build(design: &Design<'a>, p: usize, exec: Exec) -> Result<Self> {
        if design.x.is_sparse() {
            return SparseUnits::new(design, p, exec).map(Self::Sparse);
        }
        let made = (0..p).map(|_| OnceLock::new()).collect();
        let z = Box::new(DenseUnits { design: design.clone(), made, count: AtomicUsize::new(0) });
        Ok(Self::Dense {
            panels: Panels::new(design.x.rows(), p, |j, out| z.write(j, out), exec)?,
            z,
        })
    }

    pub fn rows(&self) -> usize {
        match self {
            Self::Dense { z, .. } => z.design.x.rows(),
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
        for (columns, values) in
            multiples.columns.chunks(OUTER_BATCH).zip(multiples.values.chunks(OUTER_BATCH))
        {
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
            Self::Dense { z, .. } => subtract_columns(|j| z.column(j), beta, out, exec),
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
