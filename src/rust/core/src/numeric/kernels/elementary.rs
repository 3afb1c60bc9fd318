//! The exponential and the logarithm without branches or calls, so that loops over them vectorise.
//! The system's versions take one number at a time. Both are within two units of the last place.

use std::f64::consts::LOG2_E;

/// Adding this rounds a small number to a whole one, which is then in the sum's last bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// `ln(2)` in two parts. The first times a whole number under 2^21 is exact.
const LN_2: (f64, f64) = (0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10);
/// Beyond these the result is no normal number.
const RANGE: (f64, f64) = (-708.0, 709.0);

/// `1 / (k + 2)!`.
const EXP_SERIES: [f64; 12] = {
    let (mut series, mut k) = ([0.5; 12], 1);
    while k < series.len() {
        series[k] = series[k - 1] / (k + 2) as f64;
        k += 1;
    }
    series
};

/// `1 / (2k + 3)`.
const ATANH_SERIES: [f64; 16] = {
    let (mut series, mut k) = ([0.0; 16], 0);
    while k < series.len() {
        series[k] = 1.0 / (2 * k + 3) as f64;
        k += 1;
    }
    series
};

#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let rounded = x * LOG2_E + ROUNDER;
    let doublings = rounded - ROUNDER;
    let rest = x - doublings * LN_2.0 - doublings * LN_2.1;
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    let value = (1.0 + (rest + rest * rest * polynomial(&EXP_SERIES, rest))) * power;
    let value = if x < RANGE.0 { 0.0 } else { value };
    if x > RANGE.1 {
        f64::INFINITY
    } else {
        value
    }
}

/// `ln(1 + x)`, for `x` from 0 to 1.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    let ratio = x / (2.0 + x);
    let square = ratio * ratio;
    2.0 * (ratio + ratio * square * polynomial(&ATANH_SERIES, square))
}

/// Four terms at a time, which do not wait for each other.
#[inline(always)]
fn polynomial<const N: usize>(series: &[f64; N], x: f64) -> f64 {
    let square = x * x;
    let four =
        |k: usize| series[k] + series[k + 1] * x + (series[k + 2] + series[k + 3] * x) * square;
    let mut sum = four(N - 4);
    for k in (0..N / 4 - 1).rev() {
        sum = sum * (square * square) + four(4 * k);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::{exp, ln_1p};

    #[test]
    fn they_agree_with_the_system() {
        let is_near = |a: f64, b: f64| (a - b).abs() <= 2.0 * f64::EPSILON * b;
        for step in 0..=200_000 {
            let share = f64::from(step) / 200_000.0;
            for x in [-708.0 + 1417.0 * share, share - 0.5] {
                assert!(is_near(exp(x), x.exp()), "exp({x})");
            }
            for x in [share, share.powi(30)] {
                assert!(is_near(ln_1p(x), x.ln_1p()), "ln_1p({x})");
            }
        }
        assert_eq!([exp(0.0), exp(-1e300), exp(f64::NEG_INFINITY)], [1.0, 0.0, 0.0]);
        assert!(exp(710.0).is_infinite() && exp(1e300).is_infinite() && exp(f64::NAN).is_nan());
    }
}
