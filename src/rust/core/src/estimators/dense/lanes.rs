//! Numbers that move in step, as vector instructions take them.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

/// A multiple of every processor's vector width.
pub const LANES: usize = 8;

pub type Lanes = [f64; LANES];

/// One lane for each of up to eight `items`; the last fills the rest.
pub fn lanes<T>(items: &[T], value: impl Fn(&T) -> f64) -> Lanes {
    std::array::from_fn(|lane| value(&items[lane.min(items.len() - 1)]))
}

/// One of the processor's vectors, with the usual operators. The compiler does not vectorise a
/// long formula by itself.
#[derive(Clone, Copy)]
pub struct Wide<S: Simd>(S, S::f64s);

impl<S: Simd> Wide<S> {
    /// How many of them make up [`Lanes`].
    pub const PARTS: usize = LANES / S::F64_LANES;

    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    #[inline(always)]
    pub fn load(simd: S, lanes: &Lanes, part: usize) -> Self {
        Self(simd, S::as_simd_f64s(lanes).0[part])
    }

    #[inline(always)]
    pub fn store(self, lanes: &mut Lanes, part: usize) {
        S::as_mut_simd_f64s(lanes).0[part] = self.1;
    }

    /// `self + a b`.
    #[inline(always)]
    pub fn plus(self, a: Self, b: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(a.1, b.1, self.1))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f64s(self.1)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd> $name for Wide<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.1))
            }
        }
    )*};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);
