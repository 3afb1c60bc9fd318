//! The likelihood of pairs that are normal with covariance `B + l A + l^2 C`, and its derivatives.
//!
//! Each 2 x 2 matrix is `uu' + vv'`. That keeps it semi-definite, and unlike a triangular factor
//! adds no false maximum where the matrix is singular, as it often is.

use std::array::from_fn;
use std::f64::consts::LN_2;

use pulp::Simd;

use super::lanes::{lanes, Lanes, Wide, LANES};
use crate::numeric::kernels::with_simd;

/// A symmetric 2 x 2 matrix: its entries 11, 12 and 22.
pub type Symmetric = [f64; 3];
pub type Vector = [f64; 2];
/// The vectors u and v of B, of A and of C.
pub type Factors = [Vector; 6];

/// A covariance is singular if one less its squared correlation is under this.
const SINGULAR: f64 = 1e-14;

pub struct Likelihood {
    pub eigenvalues: Vec<f64>,
    pub pairs: Vec<Vector>,
    /// The power to which the likelihood of a row with a positive eigenvalue is raised.
    tempering: f64,
    /// The rows that count, under each weight.
    groups: Vec<(f64, Vec<Block>)>,
}

/// Eight rows, of which those that only fill the block have a `count` of zero.
#[repr(align(64))]
struct Block {
    l: Lanes,
    d: Lanes,
    y: Lanes,
    count: Lanes,
}

/// Sums over the rows, by the power of the eigenvalue that weights them.
pub struct Derivatives<T = f64> {
    /// With respect to B, A and C, as matrices.
    pub gradient: [[T; 3]; 3],
    /// With respect to the entries of two of them, by the sum of their powers.
    pub hessian: [[T; 6]; 5],
    /// The inverse covariances, which give each coordinate its scale.
    pub precision: [[T; 3]; 3],
}

pub fn components(factors: &Factors) -> [Symmetric; 3] {
    from_fn(|k| {
        let (u, v) = (factors[2 * k], factors[2 * k + 1]);
        [u[0] * u[0] + v[0] * v[0], u[0] * u[1] + v[0] * v[1], u[1] * u[1] + v[1] * v[1]]
    })
}

pub fn covariance([b, a, c]: &[Symmetric; 3], l: f64) -> Symmetric {
    from_fn(|e| b[e] + l * (a[e] + l * c[e]))
}

pub fn inverse(s: Symmetric) -> Symmetric {
    let determinant = s[0] * s[2] - s[1] * s[1];
    [s[2], -s[1], s[0]].map(|entry| entry / determinant)
}

pub fn times(matrix: &Symmetric, v: Vector) -> Vector {
    [matrix[0] * v[0] + matrix[1] * v[1], matrix[1] * v[0] + matrix[2] * v[1]]
}

impl Likelihood {
    /// The positive `eigenvalues` come first.
    pub fn new(eigenvalues: Vec<f64>, pairs: Vec<Vector>, tempering: f64) -> Self {
        let block = |(l, pairs): (&[f64], &[Vector])| Block {
            l: lanes(l, |&l| l),
            d: lanes(pairs, |pair| pair[0]),
            y: lanes(pairs, |pair| pair[1]),
            count: from_fn(|lane| f64::from(lane < l.len())),
        };
        let rank = eigenvalues.partition_point(|&l| l > 0.0);
        let groups = [(tempering, 0..rank), (1.0, rank..pairs.len())]
            .into_iter()
            .filter(|(weight, rows)| *weight > 0.0 && !rows.is_empty())
            .map(|(weight, rows)| {
                let blocks = eigenvalues[rows.clone()].chunks(LANES).zip(pairs[rows].chunks(LANES));
                (weight, blocks.map(block).collect())
            })
            .collect();
        Self { eigenvalues, pairs, tempering, groups }
    }

    /// How much a row with eigenvalue `l` counts.
    pub fn weight(&self, l: f64) -> f64 {
        if l > 0.0 {
            self.tempering
        } else {
            1.0
        }
    }

    /// The deviance, which is infinite where a covariance is singular, and its derivatives.
    pub fn evaluate(&self, factors: &Factors) -> (f64, Derivatives) {
        let components = components(factors);
        with_simd!(simd => self.sum_rows(simd, &components))
    }

    #[inline(always)]
    fn sum_rows<S: Simd>(&self, simd: S, components: &[Symmetric; 3]) -> (f64, Derivatives) {
        let zero = Wide::splat(simd, 0.0);
        let (gradient, hessian) = ([[zero; 3]; 3], [[zero; 6]; 5]);
        let mut sums = Derivatives { gradient, hessian, precision: gradient };
        let mut deviance = 0.0;
        for (weight, blocks) in &self.groups {
            deviance += weight * add_rows(simd, blocks, *weight, components, &mut sums);
        }
        let (gradient, hessian) = (totals(&sums.gradient), totals(&sums.hessian));
        (deviance, Derivatives { gradient, hessian, precision: totals(&sums.precision) })
    }
}

/// Adds the rows' weighted derivatives to `sums`, and returns their deviance.
#[inline(always)]
fn add_rows<S: Simd>(
    simd: S,
    blocks: &[Block],
    weight: f64,
    [b, a, c]: &[Symmetric; 3],
    sums: &mut Derivatives<Wide<S>>,
) -> f64 {
    let (zero, one) = (Wide::splat(simd, 0.0), Wide::splat(simd, 1.0));
    let (mut squares, mut product) = (zero, Product::ONE);
    for block in blocks {
        let [mut determinants, mut least] = [[0.0; LANES]; 2];
        for part in 0..Wide::<S>::PARTS {
            let (l, count) =
                (Wide::load(simd, &block.l, part), Wide::load(simd, &block.count, part));
            let (d, y) = (Wide::load(simd, &block.d, part), Wide::load(simd, &block.y, part));
            let mut s = [zero; 3];
            for e in 0..3 {
                let effects = Wide::splat(simd, a[e]).plus(l, Wide::splat(simd, c[e]));
                s[e] = Wide::splat(simd, b[e]).plus(l, effects);
            }
            let determinant = s[0] * s[2] - s[1] * s[1];
            (one - count).plus(count, determinant).store(&mut determinants, part);
            (count * Wide::splat(simd, SINGULAR) * s[0] * s[2]).store(&mut least, part);
            let scale = one / determinant;
            let p = [s[2] * scale, zero - s[1] * scale, s[0] * scale];
            let w = [p[0] * d + p[1] * y, p[1] * d + p[2] * y];
            squares = squares.plus(count, w[0] * d + w[1] * y);
            let ww = [w[0] * w[0], w[0] * w[1], w[1] * w[1]];
            let first = [p[0] - ww[0], p[1] - ww[1], p[2] - ww[2]];
            // The second derivative along E and F is tr(E P F Q), with Q = 2ww' - P.
            let q = [ww[0] - first[0], ww[1] - first[1], ww[2] - first[2]];
            let second = [
                p[0] * q[0],
                p[0] * q[1] + p[1] * q[0],
                p[1] * q[1],
                p[0] * q[2] + (p[1] + p[1]) * q[1] + p[2] * q[0],
                p[1] * q[2] + p[2] * q[1],
                p[2] * q[2],
            ];
            let power = Wide::splat(simd, weight) * count;
            add_powers(&mut sums.hessian, second, power, l);
            add_powers(&mut sums.gradient, first, power, l);
            add_powers(&mut sums.precision, p, power, l);
        }
        if !determinants.iter().zip(least).fold(true, |all, (&value, least)| all & (value > least))
        {
            return f64::INFINITY;
        }
        product.multiply(determinants);
    }
    product.ln() + squares.sum()
}

/// Adds `terms` times `power`, times `power l` and so on.
#[inline(always)]
fn add_powers<S: Simd, const N: usize, const K: usize>(
    sums: &mut [[Wide<S>; N]; K],
    terms: [Wide<S>; N],
    mut power: Wide<S>,
    l: Wide<S>,
) {
    for sums in sums {
        for e in 0..N {
            sums[e] = sums[e].plus(power, terms[e]);
        }
        power = power * l;
    }
}

#[inline(always)]
fn totals<S: Simd, const N: usize, const K: usize>(sums: &[[Wide<S>; N]; K]) -> [[f64; N]; K] {
    let mut totals = [[0.0; N]; K];
    for (total, sum) in totals.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
        *total = sum.sum();
    }
    totals
}

/// A product of positive numbers that cannot overflow, so that one logarithm serves all rows.
struct Product {
    mantissas: Lanes,
    exponents: [i64; LANES],
}

impl Product {
    const ONE: Self = Self { mantissas: [1.0; LANES], exponents: [0; LANES] };

    #[inline(always)]
    fn multiply(&mut self, factors: Lanes) {
        const FRACTION: u32 = f64::MANTISSA_DIGITS - 1;
        for (lane, factor) in factors.iter().enumerate() {
            let bits = (self.mantissas[lane] * factor).to_bits() as i64;
            let exponent = (bits - 1_f64.to_bits() as i64) >> FRACTION;
            self.exponents[lane] += exponent;
            self.mantissas[lane] = f64::from_bits((bits - (exponent << FRACTION)) as u64);
        }
    }

    #[inline(always)]
    fn ln(&self) -> f64 {
        let doublings = self.exponents.iter().sum::<i64>() as f64;
        self.mantissas.iter().product::<f64>().ln() + LN_2 * doublings
    }
}
