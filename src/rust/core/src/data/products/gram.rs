//! Gram matrices, in tiles whose layout does not depend on the threads.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

use crate::data::columns::Coefficients;
use crate::numeric::exec::{task_width, WORTH_SHARING};
use crate::numeric::kernels::{add_columns, Aligned};
use crate::{Exec, Result};

/// Columns to a task.
const PANEL: usize = 192;
/// Rows of a tile, and rows of data to a product: small enough to stop between two.
const TILE: usize = 2048;

/// An owned matrix whose columns each start on a cache line.
pub struct Buffer {
    values: Aligned<f64>,
    rows: usize,
    stride: usize,
}

impl Buffer {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let stride = rows.max(1).next_multiple_of(8);
        Self { values: Aligned::zeros(stride * columns), rows, stride }
    }

    /// A square matrix to add to. Fresh memory that is read before it is written faults twice,
    /// and the second fault interrupts every other thread.
    pub fn accumulator(p: usize, exec: Exec) -> Result<Self> {
        let mut zeros = Self::zeros(p, p);
        zeros.fill(task_width(p), exec, |_, column| column.fill(0.0))?;
        Ok(zeros)
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.values[j * self.stride..][..self.rows]
    }

    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.values[j * self.stride..][..self.rows]
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        let columns = self.values.len() / self.stride;
        MatRef::from_column_major_slice_with_stride(&self.values, self.rows, columns, self.stride)
    }

    /// Takes the columns times `beta` from `out`.
    pub fn subtract(&self, beta: &Coefficients, out: &mut [f64], exec: Exec) {
        subtract_columns(|j| self.column(j), beta, out, exec);
    }

    /// Calls `fill(j, column)` for every column, `width` of them to a task.
    pub fn fill(
        &mut self,
        width: usize,
        exec: Exec,
        fill: impl Fn(usize, &mut [f64]) + Sync,
    ) -> Result<()> {
        let (rows, stride) = (self.rows, self.stride);
        let tasks = self.values.chunks_mut(width * stride).enumerate();
        exec.map(tasks, |(t, task), _| {
            for (j, column) in (t * width..).zip(task.chunks_mut(stride)) {
                fill(j, &mut column[..rows]);
            }
            Ok(())
        })?;
        Ok(())
    }

    /// Adds `z'z` to the lower triangle.
    pub fn add_gram(&mut self, z: MatRef<f64>, exec: Exec) -> Result<()> {
        let (p, stride) = (self.rows, self.stride);
        let panels = self.values.chunks_mut(PANEL * stride).enumerate();
        exec.map(panels, |(t, panel), exec| {
            let (first, width) = (t * PANEL, panel.len() / stride);
            for row in (0..z.nrows()).step_by(TILE) {
                let z = z.subrows(row, TILE.min(z.nrows() - row));
                let right = z.subcols(first, width);
                triangular::matmul(
                    block(panel, stride, first, width),
                    BlockStructure::TriangularLower,
                    Accum::Add,
                    right.transpose(),
                    BlockStructure::Rectangular,
                    right,
                    BlockStructure::Rectangular,
                    1.0,
                    Par::Seq,
                );
                for top in (first + width..p).step_by(TILE) {
                    exec.check()?;
                    let height = TILE.min(p - top);
                    let left = z.subcols(top, height).transpose();
                    let tile = block(panel, stride, top, height);
                    matmul(tile, Accum::Add, left, right, 1.0, Par::Seq);
                }
            }
            Ok(())
        })?;
        Ok(())
    }

    pub fn add_product(&mut self, left: MatRef<f64>, right: MatRef<f64>) {
        let all = block(&mut self.values, self.stride, 0, self.rows);
        matmul(all, Accum::Add, left, right, 1.0, Par::Seq);
    }

    /// Copies the lower triangle into the upper.
    pub fn mirror(&mut self, exec: Exec) -> Result<()> {
        const SIDE: usize = 16;
        let (p, stride) = (self.rows, self.stride);
        let values = &mut self.values[..];
        for left in (0..p).step_by(SIDE) {
            exec.check()?;
            for i in left..p {
                for j in left..i.min(left + SIDE) {
                    values[i * stride + j] = values[j * stride + i];
                }
            }
        }
        Ok(())
    }
}

/// Takes some columns times `beta` from `out`.
pub fn subtract_columns<'a>(
    column: impl Fn(usize) -> &'a [f64] + Sync,
    beta: &Coefficients,
    out: &mut [f64],
    exec: Exec,
) {
    let from = |top: usize, out: &mut [f64]| {
        add_columns(out, -1.0, |i| &column(beta.columns[i])[top..], &beta.values)
    };
    if out.len() * beta.columns.len() < WORTH_SHARING {
        return from(0, out);
    }
    let half = out.len() / 16 * 8;
    let (upper, lower) = out.split_at_mut(half);
    exec.join(|| from(0, upper), || from(half, lower));
}

fn block(panel: &mut [f64], stride: usize, top: usize, height: usize) -> MatMut<'_, f64> {
    let width = panel.len() / stride;
    MatMut::from_column_major_slice_mut(panel, stride, width).subrows_mut(top, height)
}
