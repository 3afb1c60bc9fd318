//! The Cholesky factor of the active columns' Gram matrix, kept up to date as
//! columns come and go.

mod memory;
mod removal;

use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use pulp::Simd;

use self::memory::stride_for;
use crate::numeric::exec::{Exec, WORTH_SHARING};
use crate::numeric::kernels::{axpy4, dot, dot4, with_simd, Aligned};

/// A pivot this small, per unit of squared coefficients, is rounding error. The
/// scale is that of unit columns, even in a fold where they are shorter.
const PIVOT_NOISE: f64 = 1e-13;
/// A pivot this large needs no second look.
const PIVOT_SAFE: f64 = 1e-5;

/// Numbers to a cache line.
const LINE: usize = 8;
/// A thread needs this many right-hand sides to repay its own pass over the factor.
const LEAST_SHARED: usize = 8;

/// `L`, stored by column. All else is zero, so kernels run over whole vectors.
pub struct Cholesky {
    lower: Aligned<f64>,
    stride: usize,
    inverse_diagonal: Vec<f64>,
    work: Aligned<f64>,
    /// The most columns that it is expected to get.
    pub most: usize,
}

impl Cholesky {
    pub fn size(&self) -> usize {
        self.inverse_diagonal.len()
    }

    /// Removes every column, and keeps the memory.
    pub fn clear(&mut self) {
        let k = self.size();
        (0..k).for_each(|j| self.lower[j * self.stride..][j..k].fill(0.0));
        self.inverse_diagonal.clear();
    }

    fn view(&self) -> MatRef<'_, f64> {
        let k = self.size();
        MatRef::from_column_major_slice_with_stride(&self.lower, k, k, self.stride)
    }

    /// Becomes the factor of a lower triangle no smaller than itself. False, and unchanged, if that
    /// is not positive definite.
    pub fn factor(&mut self, matrix: MatRef<f64>) -> bool {
        let (k, Ok(found)) = (matrix.nrows(), matrix.llt(Side::Lower)) else { return false };
        if k > self.stride {
            *self = Self::with_stride(stride_for(k));
        }
        let mut lower =
            MatMut::from_column_major_slice_mut(&mut self.lower[..self.stride * k], self.stride, k);
        lower.as_mut().subrows_mut(0, k).copy_from_triangular_lower(found.L());
        self.inverse_diagonal = (0..k).map(|j| 1.0 / lower[(j, j)]).collect();
        true
    }

    /// [`Cholesky::factor`] of the same matrix, with `changes` added to its diagonal.
    pub fn add_to_diagonal(&mut self, changes: &[f64]) -> bool {
        let (lower, mut matrix) = (self.view(), Mat::zeros(self.size(), self.size()));
        let (below, above) = (BlockStructure::TriangularLower, BlockStructure::TriangularUpper);
        matmul(
            &mut matrix,
            below,
            Accum::Replace,
            lower,
            below,
            lower.transpose(),
            above,
            1.0,
            Par::Seq,
        );
        changes.iter().enumerate().for_each(|(j, change)| matrix[(j, j)] += change);
        self.factor(matrix.as_ref())
    }

    /// Overwrites `x` with `inverse(L) x`.
    pub fn forward(&mut self, x: &mut [f64]) {
        let (k, stride) = (self.size(), self.stride);
        let (lower, inverse) = (&self.lower[..], &self.inverse_diagonal[..]);
        let (end, whole) = (k.next_multiple_of(8), k / 4 * 4);
        let work = &mut self.work[..end];
        work[..k].copy_from_slice(x);
        work[k..].fill(0.0);
        with_simd!(simd => for j in (0..whole).step_by(4) {
            let [a, b, c, _] = four_columns(lower, stride, j, j, end);
            let (w, inverse) = (&work[j..j + 4], &inverse[j..j + 4]);
            let x0 = w[0] * inverse[0];
            let x1 = (w[1] - a[1] * x0) * inverse[1];
            let x2 = (w[2] - a[2] * x0 - b[2] * x1) * inverse[2];
            let x3 = (w[3] - a[3] * x0 - b[3] * x1 - c[3] * x2) * inverse[3];
            x[j..j + 4].copy_from_slice(&[x0, x1, x2, x3]);
            let top = (j + 4) / 8 * 8;
            let columns = four_columns(lower, stride, j, top, end);
            axpy4(simd, &mut work[top..], [-x0, -x1, -x2, -x3], columns);
        });
        for j in whole..k {
            let known: f64 = (whole..j).map(|i| lower[i * stride + j] * x[i]).sum();
            x[j] = (work[j] - known) * inverse[j];
        }
    }

    /// Overwrites `x` with `inverse(L') x`.
    pub fn backward(&mut self, x: &mut [f64]) {
        let (k, stride) = (self.size(), self.stride);
        let (lower, inverse) = (&self.lower[..], &self.inverse_diagonal[..]);
        let (end, whole) = (k.next_multiple_of(8), k / 4 * 4);
        let work = &mut self.work[..end];
        work.fill(0.0);
        for j in (whole..k).rev() {
            let known: f64 = (j + 1..k).map(|i| lower[j * stride + i] * work[i]).sum();
            work[j] = (x[j] - known) * inverse[j];
        }
        with_simd!(simd => for j in (0..whole).step_by(4).rev() {
            let top = (j + 4) / 8 * 8;
            let columns = four_columns(lower, stride, j, top, end);
            let known = dot4(simd, [simd.splat_f64s(0.0); 4], columns, &work[top..]);
            let [a, b, c, _] = four_columns(lower, stride, j, j, end);
            let (y, inverse) = (&x[j..j + 4], &inverse[j..j + 4]);
            let x3 = (y[3] - known[3]) * inverse[3];
            let x2 = (y[2] - known[2] - c[3] * x3) * inverse[2];
            let x1 = (y[1] - known[1] - b[3] * x3 - b[2] * x2) * inverse[1];
            let x0 = (y[0] - known[0] - a[3] * x3 - a[2] * x2 - a[1] * x1) * inverse[0];
            work[j..j + 4].copy_from_slice(&[x0, x1, x2, x3]);
        });
        x.copy_from_slice(&work[..k]);
    }

    /// Overwrites `x` with `inverse(L L') x`.
    pub fn solve(&mut self, x: &mut [f64]) {
        self.forward(x);
        self.backward(x);
    }

    /// [`Cholesky::forward`] for the columns of `x`, in one pass over the factor, or two if large.
    pub fn forward_many(&self, x: MatMut<f64>, exec: Exec) {
        let (k, lower) = (self.size(), self.view());
        let solve = |x| solve_lower_triangular_in_place(lower, x, Par::Seq);
        let half = x.ncols() / 2;
        if k * k < WORTH_SHARING || half < LEAST_SHARED {
            return solve(x);
        }
        let (left, right) = x.split_at_col_mut(half);
        exec.join(|| solve(left), || solve(right));
    }

    /// The squared distance of a column from the span of the factor's columns, or
    /// `None` if that is lost in rounding. `row` is its Gram column after `forward`.
    pub fn pivot(&mut self, row: &[f64], diagonal: f64) -> Option<f64> {
        let pivot = diagonal - dot(row, row);
        if pivot > PIVOT_SAFE {
            return Some(pivot);
        }
        let mut coefficients = row.to_vec();
        self.backward(&mut coefficients);
        (pivot > PIVOT_NOISE * (1.0 + dot(&coefficients, &coefficients))).then_some(pivot)
    }

    /// Adds a column, given what [`Cholesky::pivot`] took and returned.
    pub fn append(&mut self, row: &[f64], pivot: f64) {
        let k = self.size();
        if k == self.stride {
            self.grow();
        }
        let mut slots = self.lower[k..].iter_mut().step_by(self.stride);
        row.iter().zip(&mut slots).for_each(|(&value, slot)| *slot = value);
        self.lower[k * self.stride + k] = pivot.sqrt();
        self.inverse_diagonal.push(1.0 / pivot.sqrt());
    }
}

#[inline(always)]
fn four_columns(lower: &[f64], stride: usize, j: usize, top: usize, end: usize) -> [&[f64]; 4] {
    let block = &lower[j * stride..(j + 4) * stride];
    [
        &block[top..end],
        &block[stride..][top..end],
        &block[2 * stride..][top..end],
        &block[3 * stride..][top..end],
    ]
}
