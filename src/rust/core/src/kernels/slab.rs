//! Products of a few rows of all columns with several vectors at once. The rows stay in the cache
//! between the two directions, so that a pass reads the data once.

use pulp::Simd;

use super::vector::dot4x3;
use super::with_simd;

/// Rows to a slab.
pub const SLAB_ROWS: usize = 256;

/// Vectors are taken three at a time, and columns four. Their counts must be such multiples.
pub const AT_ONCE: (usize, usize) = (3, 4);

/// Adds the slab's `columns` times some coefficients to each vector in `sums`. `coefficients` has a
/// value for every vector, one column after another.
pub fn add_slab(slab: &[f64], columns: &[usize], coefficients: &[f64], sums: &mut [f64]) {
    let count = sums.len() / SLAB_ROWS;
    with_simd!(simd => {
        for (four, coefficients) in columns.chunks_exact(4).zip(coefficients.chunks_exact(4 * count)) {
            let four = four_columns(slab, four);
            for (t, three) in sums.chunks_exact_mut(3 * SLAB_ROWS).enumerate() {
                add4x3(simd, four, (&coefficients[3 * t..], count), three);
            }
        }
    })
}

/// Adds the products of the slab's `columns` with each of `vectors` to `sums`, which has a value for
/// every vector, one column after another. Meanwhile the `next` slab is fetched from memory.
pub fn slab_products(
    (slab, next): (&[f64], &[f64]),
    columns: &[usize],
    vectors: &[f64],
    sums: &mut [f64],
) {
    let count = vectors.len() / SLAB_ROWS;
    with_simd!(simd => {
        for (four, sums) in columns.chunks_exact(4).zip(sums.chunks_exact_mut(4 * count)) {
            let (ahead, four) = (four_columns(next, four), four_columns(slab, four));
            for (t, three) in vectors.chunks_exact(3 * SLAB_ROWS).enumerate() {
                let three = [column(three, 0), column(three, 1), column(three, 2)];
                let products = dot4x3(simd, four, three, #[inline(always)] |i| prefetch(ahead[t % 4], i));
                for (v, products) in products.into_iter().enumerate() {
                    for (c, product) in products.into_iter().enumerate() {
                        sums[c * count + 3 * t + v] += product;
                    }
                }
            }
        }
    })
}

/// Without this hint the processor waits for memory and computes in turns.
#[inline(always)]
pub fn prefetch(_values: &[f64], _i: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_mm_prefetch, _MM_HINT_T1};
        // SAFETY: a hint reads nothing, and every x86-64 processor has the instruction.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(_values.as_ptr().wrapping_add(_i).cast()) };
    }
}

#[inline(always)]
fn column(slab: &[f64], j: usize) -> &[f64] {
    &slab[j * SLAB_ROWS..][..SLAB_ROWS]
}

#[inline(always)]
fn four_columns<'a>(slab: &'a [f64], four: &[usize]) -> [&'a [f64]; 4] {
    [column(slab, four[0]), column(slab, four[1]), column(slab, four[2]), column(slab, four[3])]
}

#[inline(always)]
fn add4x3<S: Simd>(
    simd: S,
    columns: [&[f64]; 4],
    (coefficients, stride): (&[f64], usize),
    three: &mut [f64],
) {
    let mut factors = [[simd.splat_f64s(0.0); 4]; 3];
    for (v, factors) in factors.iter_mut().enumerate() {
        for (c, factor) in factors.iter_mut().enumerate() {
            *factor = simd.splat_f64s(coefficients[c * stride + v]);
        }
    }
    let len = SLAB_ROWS / S::F64_LANES;
    let (a, b) = (&S::as_simd_f64s(columns[0]).0[..len], &S::as_simd_f64s(columns[1]).0[..len]);
    let (c, d) = (&S::as_simd_f64s(columns[2]).0[..len], &S::as_simd_f64s(columns[3]).0[..len]);
    let three = &mut S::as_mut_simd_f64s(three).0[..3 * len];
    for i in 0..len {
        let values = [a[i], b[i], c[i], d[i]];
        for (v, factors) in factors.iter().enumerate() {
            let mut sum = three[v * len + i];
            for (&factor, value) in factors.iter().zip(values) {
                sum = simd.mul_add_e_f64s(factor, value, sum);
            }
            three[v * len + i] = sum;
        }
    }
}
