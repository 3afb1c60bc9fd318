//! The built columns. Each is a product of up to three factors, and each factor a simple function
//! of one control.

use crate::data::columns::Matrix;

/// The most factors in a term.
pub const DEGREE: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// `x - knot`.
    Line,
    /// The steps `x > knot` and `x < knot`.
    Above,
    Below,
    /// The hinges `max(x - knot, 0)` and `min(x - knot, 0)`.
    Rise,
    Fall,
    /// `|x - knot|`.
    Vee,
}

impl Shape {
    pub const NAMES: [(&'static str, Self); 6] = [
        ("line", Self::Line),
        ("above", Self::Above),
        ("below", Self::Below),
        ("rise", Self::Rise),
        ("fall", Self::Fall),
        ("vee", Self::Vee),
    ];

    pub fn is_step(self) -> bool {
        matches!(self, Self::Above | Self::Below)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Factor {
    pub column: usize,
    pub shape: Shape,
    pub knot: f64,
}

impl Factor {
    pub fn values(self, x: Matrix) -> Vec<f64> {
        fn map(values: &[f64], at: impl Fn(f64) -> f64) -> Vec<f64> {
            // A missing value of new data stays missing.
            values.iter().map(|&x| if x.is_nan() { x } else { at(x) }).collect()
        }
        let (values, knot) = (&x.column(self.column)[..], self.knot);
        match self.shape {
            Shape::Line => map(values, |x| x - knot),
            Shape::Above => map(values, |x| f64::from(x > knot)),
            Shape::Below => map(values, |x| f64::from(x < knot)),
            Shape::Rise => map(values, |x| (x - knot).max(0.0)),
            Shape::Fall => map(values, |x| (x - knot).min(0.0)),
            Shape::Vee => map(values, |x| (x - knot).abs()),
        }
    }
}

/// Its factors are in the order of their columns.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Term(pub Vec<Factor>);

impl Term {
    pub fn times(&self, factor: Factor) -> Self {
        let mut factors = self.0.clone();
        factors.insert(factors.partition_point(|own| own.column <= factor.column), factor);
        Self(factors)
    }

    /// Each column once.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns: Vec<usize> = self.0.iter().map(|factor| factor.column).collect();
        columns.dedup();
        columns
    }

    pub fn write(&self, x: Matrix, out: &mut [f64]) {
        out.fill(1.0);
        for factor in &self.0 {
            out.iter_mut().zip(factor.values(x)).for_each(|(out, value)| *out *= value);
        }
    }

    /// The product of the factors less their means, under `weights` that sum to one. It holds
    /// little of the lower terms, so a regression can judge it before they are added.
    pub fn centred(&self, x: Matrix, weights: &[f64]) -> Vec<f64> {
        let mut product = vec![1.0; x.rows()];
        for factor in &self.0 {
            let values = factor.values(x);
            let mean = crate::numeric::kernels::dot(&values, weights);
            product.iter_mut().zip(values).for_each(|(out, value)| *out *= value - mean);
        }
        product
    }
}
