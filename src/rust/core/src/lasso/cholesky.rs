//! The Cholesky factor of the active columns' Gram matrix, kept up to date as
//! columns come and go.

use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use pulp::Simd;

use crate::exec::{Exec, WORTH_SHARING};
use crate::kernels::{add_columns, axpy, axpy4, dot, dot4, vectorized, with_simd, Aligned};

/// A pivot this small, per unit of squared coefficients, is rounding error. The
/// scale is that of unit columns, even in a fold where they are shorter.
const PIVOT_NOISE: f64 = 1e-13;
/// A pivot this large needs no second look.
const PIVOT_SAFE: f64 = 1e-5;

/// `L`, stored by column. All else is zero, so kernels run over whole vectors.
pub struct Cholesky {
    lower: Aligned<f64>,
    stride: usize,
    inverse_diagonal: Vec<f64>,
    work: Aligned<f64>,
}

impl Default for Cholesky {
    fn default() -> Self {
        Self::with_stride(40)
    }
}

impl Cholesky {
    fn with_stride(stride: usize) -> Self {
        Self {
            lower: Aligned::zeros(stride * stride),
            stride,
            inverse_diagonal: Vec::new(),
            work: Aligned::zeros(stride),
        }
    }

    pub fn size(&self) -> usize {
        self.inverse_diagonal.len()
    }

    /// Removes every column, and keeps the memory.
    pub fn clear(&mut self) {
        let k = self.size();
        self.lower.chunks_exact_mut(self.stride).take(k).for_each(|column| column[..k].fill(0.0));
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
            *self = Self::with_stride(k.next_multiple_of(16) + 8);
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
        if k * k < WORTH_SHARING || half < 8 {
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

    fn grow(&mut self) {
        // An odd number of cache lines to a column spreads a row over the cache sets.
        let mut larger = Self::with_stride((self.stride * 7 / 4).next_multiple_of(16) + 8);
        for j in 0..self.size() {
            let column = &self.lower[j * self.stride..][j..self.size()];
            larger.lower[j * larger.stride..][j..self.size()].copy_from_slice(column);
        }
        larger.inverse_diagonal = std::mem::take(&mut self.inverse_diagonal);
        *self = larger;
    }

    /// Removes column `i` by plane rotations. `solved` is some `inverse(L) x`, and
    /// becomes the same for the smaller factor.
    pub fn remove(&mut self, i: usize, solved: &mut Vec<f64>) {
        let (k, stride) = (self.size(), self.stride);
        let (lower, carry) = (&mut self.lower[..], &mut self.work[..k]);
        carry[i..].copy_from_slice(&lower[i * stride..][i..k]);
        for column in lower.chunks_exact_mut(stride).take(i) {
            column.copy_within(i + 1..k, i);
            column[k - 1] = 0.0;
        }
        let mut spare = solved[i];
        let inverse = &mut self.inverse_diagonal[..];
        vectorized(
            #[inline(always)]
            || {
                for j in i + 1..k {
                    let (new, old) = lower[(j - 1) * stride..].split_at_mut(stride);
                    let radius = (old[j] * old[j] + carry[j] * carry[j]).sqrt();
                    inverse[j - 1] = 1.0 / radius;
                    let (cos, sin) = (old[j] * inverse[j - 1], carry[j] * inverse[j - 1]);
                    let rows = new[j - 1..k - 1].iter_mut().zip(&old[j..k]).zip(&mut carry[j..]);
                    for ((new, &old), carry) in rows {
                        *new = cos * old + sin * *carry;
                        *carry = cos * *carry - sin * old;
                    }
                    new[k - 1] = 0.0;
                    solved[j - 1] = cos * solved[j] + sin * spare;
                    spare = cos * spare - sin * solved[j];
                }
            },
        );
        lower[(k - 1) * stride + k - 1] = 0.0;
        self.inverse_diagonal.pop();
        solved.pop();
    }

    /// Removes the columns at the increasing positions `gone`, in one pass over the factor.
    pub fn remove_many(&mut self, gone: &[usize]) {
        let (k, stride) = (self.size(), self.stride);
        let left = k - gone.len();
        // What the removed columns still owe to the columns after them.
        let mut carried: Vec<Vec<f64>> = Vec::new();
        let (mut old, mut heads) = (Vec::new(), Vec::new());
        for j in 0..k {
            let (top, later) = (j - carried.len(), &gone[carried.len()..]);
            let column = &mut self.lower[j * stride..][..k];
            old.clear();
            let mut from = if carried.is_empty() { later.first().map_or(k, |&i| i) } else { j };
            let start = from - carried.len();
            for &end in later.iter().chain([&k]) {
                old.extend_from_slice(&column[from..end]);
                from = end + 1;
            }
            column[j.max(start)..].fill(0.0);
            if later.first() == Some(&j) {
                carried.push([&vec![0.0; top], &old[..]].concat());
                continue;
            }
            let new = &mut self.lower[top * stride..][start..left];
            if carried.is_empty() {
                new.copy_from_slice(&old);
                continue;
            }
            // One rotation clears the leading entry of every carried column.
            heads.clear();
            heads.extend(carried.iter().map(|carry| carry[top]));
            let diagonal = old[0];
            let radius = (diagonal * diagonal + dot(&heads, &heads)).sqrt();
            axpy(new, diagonal / radius, &old);
            add_columns(new, 1.0 / radius, |c| &carried[c][top..], &heads);
            axpy(&mut old, 1.0, new);
            for (carry, head) in carried.iter_mut().zip(&heads) {
                axpy(&mut carry[top..], -head / (radius + diagonal), &old);
            }
            self.inverse_diagonal[top] = 1.0 / new[0];
        }
        self.inverse_diagonal.truncate(left);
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
