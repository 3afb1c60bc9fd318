//! The rounding error of a Gram matrix.
//!
//! Large coefficients that cancel magnify it, and a check made with the same matrix cannot see
//! it. One pass over the rows measures it.

use super::Response;
use crate::data::columns::Coefficients;
use crate::data::design::Design;
use crate::numeric::kernels::{axpy, dot};

/// How far coefficients may move from the last measurement, in lengths of the response.
const REMEASURE_AFTER: f64 = 100.0;

/// The coefficients at the last measurement, and the error in their correlations. Empty until
/// needed.
#[derive(Default)]
pub struct GramRounding {
    beta: Vec<f64>,
    error: Vec<f64>,
}

impl GramRounding {
    /// Mends `correlations`, which the Gram matrix gave for `beta`.
    pub fn correct(
        &mut self,
        design: &Design,
        response: &Response,
        beta: &Coefficients,
        correlations: &mut [f64],
    ) {
        let mut distance = dot(&beta.values, &beta.values);
        if !self.beta.is_empty() {
            distance += dot(&self.beta, &self.beta) - 2.0 * beta.dot(&self.beta);
        }
        if distance > (REMEASURE_AFTER * response.norm).powi(2) {
            let columns: Vec<usize> = (0..design.p()).collect();
            self.error = design.products(&columns, &design.residual(&response.centred, beta));
            axpy(&mut self.error, -1.0, correlations);
            self.beta = vec![0.0; design.p()];
            beta.iter().for_each(|(j, value)| self.beta[j] = value);
        }
        if !self.error.is_empty() {
            axpy(correlations, 1.0, &self.error);
        }
    }
}
