//! Large coefficients that cancel magnify the rounding in a Gram matrix, and a check
//! made with that matrix cannot see it. One pass over the rows measures it.

use super::Response;
use crate::columns::Sparse;
use crate::design::Design;
use crate::kernels::{axpy, dot};

/// How far coefficients may move from the last measurement, in lengths of the response.
const REACH: f64 = 100.0;

/// Coefficients, and what their correlations lose to the Gram matrix. Empty until needed.
#[derive(Default)]
pub struct Anchor {
    beta: Vec<f64>,
    loss: Vec<f64>,
}

impl Anchor {
    /// Mends `correlations`, which the Gram matrix gave for `beta`.
    pub fn correct(
        &mut self,
        design: &Design,
        response: &Response,
        beta: &Sparse,
        correlations: &mut [f64],
    ) {
        let mut distance = dot(&beta.values, &beta.values);
        if !self.beta.is_empty() {
            distance += dot(&self.beta, &self.beta) - 2.0 * beta.dot(&self.beta);
        }
        if distance > (REACH * response.norm).powi(2) {
            let columns: Vec<usize> = (0..design.p()).collect();
            self.loss = design.products(&columns, &design.residual(&response.centred, beta));
            axpy(&mut self.loss, -1.0, correlations);
            self.beta = vec![0.0; design.p()];
            beta.iter().for_each(|(j, value)| self.beta[j] = value);
        }
        if !self.loss.is_empty() {
            axpy(correlations, 1.0, &self.loss);
        }
    }
}
