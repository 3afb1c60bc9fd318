//! The inner loops. Each picks its vector instructions at run time.

mod aligned;
mod elementary;
mod panels;
mod screen;
mod slab;
mod vector;

pub use aligned::{ensure_room, Aligned};
pub use elementary::{exp, ln_1p};
pub use panels::Panels;
pub use screen::{padded, Pair, Screen};
pub use slab::{add_slab, prefetch, slab_products, slab_rows, AT_ONCE, SLAB_ROWS};
pub use vector::{add_columns, axpy, cross_dots, dot, dots, magnitude, vectorized};
pub(crate) use vector::{axpy4, dot4};

/// Runs a body with `$simd` bound to the best instruction set of this processor.
macro_rules! with_simd {
    ($simd:ident => $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(all(feature = "avx512", any(target_arch = "x86", target_arch = "x86_64")))]
            pulp::Arch::V4($simd) => $crate::numeric::kernels::with_simd!(@run $simd, $body),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3($simd) => $crate::numeric::kernels::with_simd!(@run $simd, $body),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::numeric::kernels::with_simd!(@run $simd, $body),
            _ => {
                let $simd = pulp::Scalar::new();
                $body
            }
        }
    };
    (@run $simd:ident, $body:expr) => {
        $simd.vectorize($crate::numeric::kernels::once(
            #[inline(always)]
            || $body,
        ))
    };
}
pub(crate) use with_simd;

/// Makes a closure `FnOnce` only. Any other kind is called through a shim that is
/// compiled without the vector instructions, and every intrinsic becomes a call.
#[inline(always)]
pub(crate) fn once<T, F: FnOnce() -> T>(body: F) -> F {
    body
}
