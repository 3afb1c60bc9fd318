//! The standard normal law.

/// The value that a standard normal variable exceeds with probability `tail`.
pub fn upper_quantile(tail: f64) -> f64 {
    bisect(-40.0, 40.0, |z| libm::erfc(z / std::f64::consts::SQRT_2) / 2.0 > tail)
}

/// The point between `low` and `high` where `too_small` stops holding.
pub fn bisect(mut low: f64, mut high: f64, too_small: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        *(if too_small(middle) { &mut low } else { &mut high }) = middle;
    }
    (low + high) / 2.0
}

/// About the quantile of the t law that has the tail of the normal quantile `z`. It inverts the
/// approximation `z^2 = (df - 1/2) ln(1 + t^2 / df)`.
pub fn student_quantile(z: f64, df: f64) -> f64 {
    (df * (z * z / (df - 0.5)).exp_m1()).sqrt()
}
