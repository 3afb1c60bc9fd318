//! Products of a few rows of all columns with several vectors at once. The rows stay in the cache
//! between the two directions, so that a pass reads the data once.

use pulp::Simd;

use super::vector::dot_block;
use super::with_simd;

/// The most rows to a slab.
pub const SLAB_ROWS: usize = 256;

/// Columns are taken this many at a time, and their count must be a multiple.
pub const AT_ONCE: usize = 4;

/// Rows to a slab on this processor. Those with narrower vectors have smaller caches.
pub fn slab_rows() -> usize {
    with_simd!(simd => rows_for(simd))
}

/// Adds the slab's `columns` times some coefficients to each vector in `sums`. `coefficients` has a
/// value for every vector, one column after another.
pub fn add_slab(slab: &[f64], columns: &[usize], coefficients: &[f64], sums: &mut [f64]) {
    with_simd!(simd => {
        let (rows, count) = (rows_for(simd), sums.len() / rows_for(simd));
        for (four, coefficients) in columns.chunks_exact(4).zip(coefficients.chunks_exact(4 * count)) {
            let four = four_columns(slab, four, rows);
            for (t, some) in sums.chunks_mut(3 * rows).enumerate() {
                let coefficients = (&coefficients[3 * t..], count);
                match some.len() / rows {
                    1 => add_block::<_, 1>(simd, four, coefficients, some),
                    2 => add_block::<_, 2>(simd, four, coefficients, some),
                    _ => add_block::<_, 3>(simd, four, coefficients, some),
                }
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
    with_simd!(simd => {
        let (rows, count) = (rows_for(simd), vectors.len() / rows_for(simd));
        for (four, sums) in columns.chunks_exact(4).zip(sums.chunks_exact_mut(4 * count)) {
            let (ahead, four) = (four_columns(next, four, rows), four_columns(slab, four, rows));
            for (t, some) in vectors.chunks(3 * rows).enumerate() {
                let (columns, sums) = ((four, ahead[t % 4]), (&mut sums[3 * t..], count));
                match some.len() / rows {
                    1 => add_products::<_, 1>(simd, columns, some, sums),
                    2 => add_products::<_, 2>(simd, columns, some, sums),
                    _ => add_products::<_, 3>(simd, columns, some, sums),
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
fn rows_for<S: Simd>(_: S) -> usize {
    if S::F64_LANES < 8 {
        SLAB_ROWS / 2
    } else {
        SLAB_ROWS
    }
}

#[inline(always)]
fn four_columns<'a>(slab: &'a [f64], four: &[usize], rows: usize) -> [&'a [f64]; 4] {
    let [a, b, c, d] = [four[0] * rows, four[1] * rows, four[2] * rows, four[3] * rows];
    [&slab[a..][..rows], &slab[b..][..rows], &slab[c..][..rows], &slab[d..][..rows]]
}

#[inline(always)]
fn add_products<S: Simd, const V: usize>(
    simd: S,
    (columns, ahead): ([&[f64]; 4], &[f64]),
    vectors: &[f64],
    (sums, stride): (&mut [f64], usize),
) {
    let (rows, mut others) = (rows_for(simd), [vectors; V]);
    for (v, other) in others.iter_mut().enumerate() {
        *other = &vectors[v * rows..][..rows];
    }
    let products = dot_block(
        simd,
        columns,
        others,
        #[inline(always)]
        |i| prefetch(ahead, i),
    );
    for (v, products) in products.into_iter().enumerate() {
        for (c, product) in products.into_iter().enumerate() {
            sums[c * stride + v] += product;
        }
    }
}

#[inline(always)]
fn add_block<S: Simd, const V: usize>(
    simd: S,
    columns: [&[f64]; 4],
    (coefficients, stride): (&[f64], usize),
    sums: &mut [f64],
) {
    let mut factors = [[simd.splat_f64s(0.0); 4]; V];
    for (v, factors) in factors.iter_mut().enumerate() {
        for (c, factor) in factors.iter_mut().enumerate() {
            *factor = simd.splat_f64s(coefficients[c * stride + v]);
        }
    }
    let len = rows_for(simd) / S::F64_LANES;
    let (a, b) = (&S::as_simd_f64s(columns[0]).0[..len], &S::as_simd_f64s(columns[1]).0[..len]);
    let (c, d) = (&S::as_simd_f64s(columns[2]).0[..len], &S::as_simd_f64s(columns[3]).0[..len]);
    let sums = &mut S::as_mut_simd_f64s(sums).0[..V * len];
    for i in 0..len {
        let values = [a[i], b[i], c[i], d[i]];
        for (v, factors) in factors.iter().enumerate() {
            let mut sum = sums[v * len + i];
            for (&factor, value) in factors.iter().zip(values) {
                sum = simd.mul_add_e_f64s(factor, value, sum);
            }
            sums[v * len + i] = sum;
        }
    }
}
