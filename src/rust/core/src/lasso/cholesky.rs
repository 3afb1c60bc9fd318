//! The Cholesky factor of the active columns' Gram matrix, kept up to date as
//! columns come and go.

use std::cell::RefCell;

use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use pulp::Simd;

use crate::exec::{Exec, WORTH_SHARING};
use crate::kernels::{axpy4, dot, dot4, vectorized, with_simd, Aligned};

/// A pivot this small, per unit of squared coefficients, is rounding error. The
/// scale is that of unit columns, even in a fold where they are shorter.
const PIVOT_NOISE: f64 = 1e-13;
/// A pivot this large needs no second look.
const PIVOT_SAFE: f64 = 1e-5;

/// Numbers to a cache line.
const LINE: usize = 8;
/// The most numbers that a worker keeps spare, and the most of one factor.
const SPARE: (usize, usize) = (1 << 21, 1 << 19);

thread_local! {
    /// Cleared factors. Each target needs a dozen, and fresh pages would cost a tenth of its time.
    static SPARES: RefCell<Vec<Aligned<f64>>> = const { RefCell::new(Vec::new()) };
}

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

impl Drop for Cholesky {
    fn drop(&mut self) {
        // A worker's spares go when its job ends. Those of R's own thread would stay.
        if self.lower.len() > SPARE.1 || rayon::current_thread_index().is_none() {
            return;
        }
        SPARES.with_borrow_mut(|spares| {
            if spares.iter().map(|spare| spare.len()).sum::<usize>() < SPARE.0 {
                self.clear();
                spares.push(std::mem::take(&mut self.lower));
            }
        });
    }
}

impl Cholesky {
    fn with_stride(stride: usize) -> Self {
        let take = |spares: &mut Vec<Aligned<f64>>| {
            let place = spares.iter().rposition(|spare| spare.len() == stride * stride)?;
            Some(spares.swap_remove(place))
        };
        let spare = rayon::current_thread_index().and_then(|_| SPARES.with_borrow_mut(take));
        Self {
            lower: spare.unwrap_or_else(|| Aligned::zeros(stride * stride)),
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
        larger.inverse_diagonal.clone_from(&self.inverse_diagonal);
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
        let Some(&first) = gone.first() else { return };
        let (k, stride, count) = (self.size(), self.stride, gone.len());
        let (left, end) = (k - count, k.next_multiple_of(LINE));
        let (lower, old) = (&mut self.lower[..], &mut self.work[..end]);
        // What the removed columns still owe to the columns after them, line by line of rows.
        let mut carried = vec![[0.0; LINE]; end / LINE * count];
        let (mut heads, mut passed) = (Vec::new(), 0);
        old.fill(0.0);
        for j in 0..k {
            let (column, top) = (&mut lower[j * stride..][..k], j - passed);
            let ends = gone[passed..].iter().chain([&k]);
            let starts = [j].into_iter().chain(gone[passed..].iter().map(|i| i + 1));
            for (shift, (start, &end)) in (passed..).zip(starts.zip(ends)) {
                match j < first {
                    true if shift > 0 => column.copy_within(start..end, start - shift),
                    true => {}
                    false => old[start - shift..end - shift].copy_from_slice(&column[start..end]),
                }
            }
            if j < first {
                column[left..].fill(0.0);
            } else if gone.get(passed) == Some(&j) {
                for (lines, old) in carried.chunks_exact_mut(count).zip(old.chunks_exact(LINE)) {
                    lines[passed].copy_from_slice(old);
                }
                passed += 1;
            } else {
                let (line, lane) = (top / LINE, top % LINE);
                heads.clear();
                heads.extend(carried[line * count..][..passed].iter().map(|carry| carry[lane]));
                let new = &mut lower[top * stride..][line * LINE..end];
                let rest = carried[line * count..].chunks_exact_mut(count);
                let radius = reflect(old[top], &heads, &old[line * LINE..], new, rest);
                carried[line * count..][..passed].iter_mut().for_each(|carry| carry[lane] = 0.0);
                (old[top], self.inverse_diagonal[top]) = (0.0, 1.0 / radius);
            }
        }
        (left..k).for_each(|j| lower[j * stride..][j..k].fill(0.0));
        self.inverse_diagonal.truncate(left);
    }
}

/// One reflection moves the leading entries, `heads`, of the carried columns into the `diagonal` of
/// an `old` column. Writes the `new` one, and returns its diagonal.
fn reflect<'a>(
    diagonal: f64,
    heads: &[f64],
    old: &[f64],
    new: &mut [f64],
    carried: impl Iterator<Item = &'a mut [[f64; LINE]]>,
) -> f64 {
    let radius = heads.iter().fold(diagonal * diagonal, |sum, head| sum + head * head).sqrt();
    let (inverse, share) = (1.0 / radius, -1.0 / (radius + diagonal));
    with_simd!(simd => {
        for ((old, new), carried) in old.chunks_exact(LINE).zip(new.chunks_exact_mut(LINE)).zip(carried) {
            reflect_line(simd, [diagonal, inverse, share], heads, old, new, carried);
        }
    });
    radius
}

#[inline(always)]
fn reflect_line<S: Simd>(
    simd: S,
    [diagonal, inverse, share]: [f64; 3],
    heads: &[f64],
    old: &[f64],
    new: &mut [f64],
    carried: &mut [[f64; LINE]],
) {
    for (v, (&old, new)) in
        S::as_simd_f64s(old).0.iter().zip(S::as_mut_simd_f64s(new).0).enumerate()
    {
        let mut sum = simd.mul_f64s(simd.splat_f64s(diagonal), old);
        for (carry, &head) in carried.iter().zip(heads) {
            sum = simd.mul_add_e_f64s(simd.splat_f64s(head), S::as_simd_f64s(carry).0[v], sum);
        }
        *new = simd.mul_f64s(sum, simd.splat_f64s(inverse));
        let taken = simd.mul_f64s(simd.add_f64s(old, *new), simd.splat_f64s(share));
        for (carry, &head) in carried.iter_mut().zip(heads) {
            let carry = &mut S::as_mut_simd_f64s(carry).0[v];
            *carry = simd.mul_add_e_f64s(simd.splat_f64s(head), taken, *carry);
        }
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
