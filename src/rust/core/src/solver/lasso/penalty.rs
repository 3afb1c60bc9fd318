//! The penalty, and the signs that coefficients may take.

use crate::data::design::Design;

#[derive(Clone)]
pub struct Penalty {
    /// The `v_j` of the objective. Zero leaves a column unpenalised, and infinity leaves it out.
    pub factors: Vec<f64>,
    /// Whether the factors apply to standardised columns or to the user's.
    pub standardize: bool,
    /// The Lasso's share of the penalty. The rest is the ridge's.
    pub alpha: f64,
    pub limits: Limits,
}

impl Penalty {
    pub fn lasso(factors: Vec<f64>, standardize: bool) -> Self {
        Self { factors, standardize, alpha: 1.0, limits: Limits::default() }
    }

    pub fn with_factors(&self, factors: Vec<f64>) -> Self {
        Self { factors, limits: self.limits.clone(), ..*self }
    }

    /// The penalty on every usable column but `excluded`, with factors that average one.
    pub fn without(&self, design: &Design, excluded: Option<usize>, standardize: bool) -> Self {
        let counted = |j: usize| design.usable[j] && Some(j) != excluded;
        let mut penalty = Self::rescaled(&self.factors, counted, standardize);
        if let Some(j) = excluded {
            penalty.factors[j] = f64::INFINITY;
        }
        penalty
    }

    /// Rescales the `counted` factors to average one. As in glmnet, an infinite
    /// factor counts as one.
    pub fn rescaled(factors: &[f64], counted: impl Fn(usize) -> bool, standardize: bool) -> Self {
        let counted = factors.iter().enumerate().filter(|&(j, _)| counted(j));
        let (count, sum) = counted.fold((0.0, 0.0), |(count, sum), (_, &v)| {
            (count + 1.0, sum + if v.is_finite() { v } else { 1.0 })
        });
        let scale = if sum > 0.0 { count / sum } else { 1.0 };
        Self::lasso(factors.iter().map(|v| v * scale).collect(), standardize)
    }
}

/// Limits of zero: whether each coefficient is barred from being negative, and from being positive.
#[derive(Clone, Default)]
pub struct Limits(Vec<[bool; 2]>);

impl Limits {
    pub fn new(never_negative: &[usize], never_positive: &[usize]) -> Self {
        let count = never_negative.iter().chain(never_positive).max().map_or(0, |last| last + 1);
        let mut barred = vec![[false; 2]; count];
        never_negative.iter().for_each(|&j| barred[j][0] = true);
        never_positive.iter().for_each(|&j| barred[j][1] = true);
        Self(barred)
    }

    pub fn are_none(&self) -> bool {
        self.0.is_empty()
    }

    pub fn apply_to(&self, j: usize) -> bool {
        self.0.get(j).is_some_and(|barred| barred[0] || barred[1])
    }

    /// Whether coefficient `j` may have the sign of `value`.
    pub fn allow(&self, j: usize, value: f64) -> bool {
        self.0.get(j).is_none_or(|barred| !barred[usize::from(value > 0.0)])
    }

    /// How hard a correlation pushes coefficient `j` away from zero.
    pub fn push(&self, j: usize, correlation: f64) -> f64 {
        if self.allow(j, correlation) || correlation.is_nan() {
            correlation.abs()
        } else {
            0.0
        }
    }

    /// Whether the objective has a corner where coefficient `j` is zero, so that it may stop there.
    pub fn has_corner(&self, j: usize, bound: f64) -> bool {
        bound > 0.0 || self.apply_to(j)
    }
}
