//! Dot products and column sums, four columns to a pass.
//!
//! A slice that is no multiple of the vector width ends with a vector that overlaps
//! the one before: masked loads are far slower.

use pulp::Simd;

use super::with_simd;

/// Compiles plain loops in an `#[inline(always)]` closure for each instruction set.
#[inline(always)]
pub fn vectorized<T>(body: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(body)
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    with_simd!(simd => dot1(simd, a, b))
}

/// The largest absolute value; NaN if there is one.
pub fn magnitude(values: &[f64]) -> f64 {
    // Without the sign, the order of the bits is that of the sizes, with NaN last.
    f64::from_bits(vectorized(
        #[inline(always)]
        || values.iter().fold(0, |a, x| a.max(x.abs().to_bits())),
    ))
}

/// `y += alpha * x`.
pub fn axpy(y: &mut [f64], alpha: f64, x: &[f64]) {
    with_simd!(simd => axpy1(simd, y, alpha, x))
}

/// `out[i] = column(i) . x`.
pub fn dots<'a>(column: impl Fn(usize) -> &'a [f64], x: &[f64], out: &mut [f64]) {
    with_simd!(simd => dots_with(simd, column, x, out))
}

/// [`dots`] of `count` columns with each of `vectors`, reading every column once.
pub fn cross_dots<'a>(
    column: impl Fn(usize) -> &'a [f64],
    count: usize,
    vectors: &[Vec<f64>],
) -> Vec<Vec<f64>> {
    let mut outs: Vec<Vec<f64>> = vectors.iter().map(|_| vec![0.0; count]).collect();
    with_simd!(simd => for first in (0..count).step_by(4) {
        let columns = [0, 1, 2, 3].map(|c| column((first + c).min(count - 1)));
        for (vectors, outs) in vectors.chunks(3).zip(outs.chunks_mut(3)) {
            let vectors = [0, 1, 2].map(|v| &vectors[v.min(vectors.len() - 1)][..]);
            for (out, sums) in outs.iter_mut().zip(dot_block(simd, columns, vectors, |_| ())) {
                out[first..].iter_mut().zip(sums).for_each(|(out, sum)| *out = sum);
            }
        }
    });
    outs
}

/// The products of four columns with up to three `others`. `beside` is called with the place of
/// each vector.
#[inline(always)]
pub(super) fn dot_block<S: Simd, const V: usize>(
    simd: S,
    columns: [&[f64]; 4],
    others: [&[f64]; V],
    beside: impl Fn(usize),
) -> [[f64; 4]; V] {
    let len = others[0].len();
    let (a, b) = (vectors::<S>(columns[0], len), vectors::<S>(columns[1], len));
    let (c, d) = (vectors::<S>(columns[2], len), vectors::<S>(columns[3], len));
    let (x, y) = (vectors::<S>(others[0], len), vectors::<S>(others[1 % V], len));
    let z = vectors::<S>(others[2 % V], len);
    let mut sums = [[simd.splat_f64s(0.0); 4]; V];
    for i in 0..len / S::F64_LANES {
        beside(i * S::F64_LANES);
        // In this order the sums, the others and one column just fit sixteen registers.
        let others = [x[i], y[i], z[i]];
        for (k, column) in [a, b, c, d].into_iter().enumerate() {
            let column = column[i];
            for v in 0..V {
                sums[v][k] = simd.mul_add_e_f64s(column, others[v], sums[v][k]);
            }
        }
    }
    let mut totals = [[0.0; 4]; V];
    let tail = len / S::F64_LANES * S::F64_LANES;
    for v in 0..V {
        for c in 0..4 {
            let rest = columns[c][tail..].iter().zip(&others[v][tail..]);
            totals[v][c] = simd.reduce_sum_f64s(sums[v][c]) + rest.map(|(a, b)| a * b).sum::<f64>();
        }
    }
    totals
}

/// `y += alpha * sum(weights[i] * column(i))`.
pub fn add_columns<'a>(
    y: &mut [f64],
    alpha: f64,
    column: impl Fn(usize) -> &'a [f64],
    weights: &[f64],
) {
    with_simd!(simd => {
        let whole = weights.len() / 4 * 4;
        for i in (0..whole).step_by(4) {
            let four = [column(i), column(i + 1), column(i + 2), column(i + 3)];
            let w = &weights[i..i + 4];
            axpy4(simd, y, [alpha * w[0], alpha * w[1], alpha * w[2], alpha * w[3]], four);
        }
        for (i, weight) in weights.iter().enumerate().skip(whole) {
            axpy1(simd, y, alpha * weight, column(i));
        }
    })
}

#[inline(always)]
fn vectors<S: Simd>(values: &[f64], len: usize) -> &[S::f64s] {
    &S::as_simd_f64s(&values[..len]).0[..len / S::F64_LANES]
}

/// The vector that ends at `len`.
#[inline(always)]
fn last<S: Simd>(values: &[f64], len: usize) -> S::f64s {
    vectors::<S>(&values[len - S::F64_LANES..], S::F64_LANES)[0]
}

#[inline(always)]
fn dot1<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a, a_tail) = S::as_simd_f64s(a);
    let (b, b_tail) = S::as_simd_f64s(b);
    let mut sums = [simd.splat_f64s(0.0); 4];
    let (a_fours, b_fours) = (a.chunks_exact(4), b.chunks_exact(4));
    for (&a, &b) in a_fours.remainder().iter().zip(b_fours.remainder()) {
        sums[0] = simd.mul_add_e_f64s(a, b, sums[0]);
    }
    for (a, b) in a_fours.zip(b_fours) {
        for i in 0..4 {
            sums[i] = simd.mul_add_e_f64s(a[i], b[i], sums[i]);
        }
    }
    let sum = simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
    simd.reduce_sum_f64s(sum) + a_tail.iter().zip(b_tail).map(|(a, b)| a * b).sum::<f64>()
}

#[inline(always)]
fn axpy1<S: Simd>(simd: S, y: &mut [f64], alpha: f64, x: &[f64]) {
    let (x, x_tail) = S::as_simd_f64s(&x[..y.len()]);
    let (y, y_tail) = S::as_mut_simd_f64s(y);
    let factor = simd.splat_f64s(alpha);
    for (y, &x) in y.iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(factor, x, *y);
    }
    for (y, x) in y_tail.iter_mut().zip(x_tail) {
        *y += alpha * x;
    }
}

#[inline(always)]
fn dots_with<'a, S: Simd>(
    simd: S,
    column: impl Fn(usize) -> &'a [f64],
    x: &[f64],
    out: &mut [f64],
) {
    let (len, count) = (x.len(), out.len());
    if len < S::F64_LANES {
        for (i, out) in out.iter_mut().enumerate() {
            *out = column(i).iter().zip(x).map(|(a, b)| a * b).sum();
        }
        return;
    }
    // The last vector of x, with zeros where it overlaps.
    let (mut padded, extra) = ([0.0; 8], len % S::F64_LANES);
    padded[8 - extra..].copy_from_slice(&x[len - extra..]);
    let tail = last::<S>(&padded, 8);
    // Backwards: `add_columns` has often just read the same columns, and left the last in the cache.
    for first in (0..count).step_by(4).rev() {
        // Repeating the last column gives every product the same rounding.
        let columns = [
            column(first),
            column((first + 1).min(count - 1)),
            column((first + 2).min(count - 1)),
            column((first + 3).min(count - 1)),
        ];
        let mut start = [tail; 4];
        for (sum, column) in start.iter_mut().zip(columns) {
            *sum = simd.mul_f64s(tail, last::<S>(column, len));
        }
        let sums = dot4(simd, start, columns, x);
        match out[first..].first_chunk_mut() {
            Some(out) => *out = sums,
            None => out[first..].copy_from_slice(&sums[..count - first]),
        }
    }
}

/// Adds the products over the whole vectors of `x` to `sums`, and totals each.
#[inline(always)]
pub fn dot4<S: Simd>(simd: S, mut sums: [S::f64s; 4], columns: [&[f64]; 4], x: &[f64]) -> [f64; 4] {
    let len = x.len();
    let (a, b) = (vectors::<S>(columns[0], len), vectors::<S>(columns[1], len));
    let (c, d) = (vectors::<S>(columns[2], len), vectors::<S>(columns[3], len));
    for (i, &x) in vectors::<S>(x, len).iter().enumerate() {
        sums[0] = simd.mul_add_e_f64s(a[i], x, sums[0]);
        sums[1] = simd.mul_add_e_f64s(b[i], x, sums[1]);
        sums[2] = simd.mul_add_e_f64s(c[i], x, sums[2]);
        sums[3] = simd.mul_add_e_f64s(d[i], x, sums[3]);
    }
    [
        simd.reduce_sum_f64s(sums[0]),
        simd.reduce_sum_f64s(sums[1]),
        simd.reduce_sum_f64s(sums[2]),
        simd.reduce_sum_f64s(sums[3]),
    ]
}

#[inline(always)]
pub fn axpy4<S: Simd>(simd: S, y: &mut [f64], alpha: [f64; 4], columns: [&[f64]; 4]) {
    let len = y.len();
    if len < S::F64_LANES {
        for (alpha, x) in alpha.into_iter().zip(columns) {
            y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x);
        }
        return;
    }
    let factors = [
        simd.splat_f64s(alpha[0]),
        simd.splat_f64s(alpha[1]),
        simd.splat_f64s(alpha[2]),
        simd.splat_f64s(alpha[3]),
    ];
    // Computed first and stored last, so that the overlap is added to once.
    let mut tail = None;
    if len % S::F64_LANES != 0 {
        let mut sum = last::<S>(y, len);
        for (factor, column) in factors.into_iter().zip(columns) {
            sum = simd.mul_add_e_f64s(factor, last::<S>(column, len), sum);
        }
        tail = Some(sum);
    }
    let (a, b) = (vectors::<S>(columns[0], len), vectors::<S>(columns[1], len));
    let (c, d) = (vectors::<S>(columns[2], len), vectors::<S>(columns[3], len));
    for (i, y) in S::as_mut_simd_f64s(y).0[..len / S::F64_LANES].iter_mut().enumerate() {
        let sum = simd.mul_add_e_f64s(factors[1], b[i], simd.mul_add_e_f64s(factors[0], a[i], *y));
        *y = simd.mul_add_e_f64s(factors[3], d[i], simd.mul_add_e_f64s(factors[2], c[i], sum));
    }
    if let Some(tail) = tail {
        S::as_mut_simd_f64s(&mut y[len - S::F64_LANES..]).0[0] = tail;
    }
}
