//! Taking columns out of a factor.

use pulp::Simd;

use super::{Cholesky, LINE};
use crate::numeric::kernels::{vectorized, with_simd};

impl Cholesky {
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
