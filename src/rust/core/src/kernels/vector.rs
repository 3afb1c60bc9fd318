//! Dot products and column sums, four columns to a pass.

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

/// `y += alpha * x`.
pub fn axpy(y: &mut [f64], alpha: f64, x: &[f64]) {
    with_simd!(simd => axpy1(simd, y, alpha, x))
}

/// `out[i] = column(i) . x`.
pub fn dots<'a>(column: impl Fn(usize) -> &'a [f64], x: &[f64], out: &mut [f64]) {
    with_simd!(simd => {
        let whole = out.len() / 4 * 4;
        for i in (0..whole).step_by(4) {
            let four = [column(i), column(i + 1), column(i + 2), column(i + 3)];
            out[i..i + 4].copy_from_slice(&dot4(simd, four, x));
        }
        if whole < out.len() {
            // Repeating the last column gives every product the same rounding.
            let last = out.len() - 1;
            let four = [0, 1, 2, 3].map(|i| column((whole + i).min(last)));
            out[whole..].copy_from_slice(&dot4(simd, four, x)[..=last - whole]);
        }
    })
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
    let (a, b) = (simd.partial_load_f64s(a_tail), simd.partial_load_f64s(b_tail));
    let left = simd.mul_add_e_f64s(a, b, simd.add_f64s(sums[0], sums[1]));
    simd.reduce_sum_f64s(simd.add_f64s(left, simd.add_f64s(sums[2], sums[3])))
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
fn split4<S: Simd>(columns: [&[f64]; 4], len: usize) -> [(&[S::f64s], &[f64]); 4] {
    [
        S::as_simd_f64s(&columns[0][..len]),
        S::as_simd_f64s(&columns[1][..len]),
        S::as_simd_f64s(&columns[2][..len]),
        S::as_simd_f64s(&columns[3][..len]),
    ]
}

#[inline(always)]
pub fn dot4<S: Simd>(simd: S, columns: [&[f64]; 4], x: &[f64]) -> [f64; 4] {
    let columns = split4::<S>(columns, x.len());
    let (x, x_tail) = S::as_simd_f64s(x);
    let mut sums = [simd.splat_f64s(0.0); 4];
    for (i, &x) in x.iter().enumerate() {
        for (sum, column) in sums.iter_mut().zip(&columns) {
            *sum = simd.mul_add_e_f64s(column.0[i], x, *sum);
        }
    }
    if !x_tail.is_empty() {
        let x = simd.partial_load_f64s(x_tail);
        for (sum, column) in sums.iter_mut().zip(&columns) {
            *sum = simd.mul_add_e_f64s(simd.partial_load_f64s(column.1), x, *sum);
        }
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
    let columns = split4::<S>(columns, y.len());
    let (y, y_tail) = S::as_mut_simd_f64s(y);
    let factors = [
        simd.splat_f64s(alpha[0]),
        simd.splat_f64s(alpha[1]),
        simd.splat_f64s(alpha[2]),
        simd.splat_f64s(alpha[3]),
    ];
    for (i, y) in y.iter_mut().enumerate() {
        let mut sum = *y;
        for (&factor, column) in factors.iter().zip(&columns) {
            sum = simd.mul_add_e_f64s(factor, column.0[i], sum);
        }
        *y = sum;
    }
    if !y_tail.is_empty() {
        let mut sum = simd.partial_load_f64s(y_tail);
        for (&factor, column) in factors.iter().zip(&columns) {
            sum = simd.mul_add_e_f64s(factor, simd.partial_load_f64s(column.1), sum);
        }
        simd.partial_store_f64s(y_tail, sum);
    }
}
