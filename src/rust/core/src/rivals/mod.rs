//! The estimators that the paper compares STPS with.

mod dml;
mod plugin;
mod selection;

pub use dml::dml;
pub use selection::{least_squares, Selections};

use crate::debias::{Estimate, Identified};
use crate::identify::Defect;
use crate::kernels::dot;
use crate::variance::{Noise, Variance};

/// One method's answer for one target.
#[derive(Clone)]
pub struct Effect {
    pub estimate: Estimate,
    /// What [`Variance::scores`] gives, for the correlation between targets.
    pub scores: Vec<f64>,
    /// The controls that the method kept, where it keeps one set.
    pub selected: Vec<usize>,
    pub kkt: f64,
}

/// The standard error that a method was published with.
#[derive(Clone, Copy)]
struct Published {
    robust: bool,
    /// The degrees of freedom that it counts as lost.
    lost: usize,
}

/// An estimate that is off by `projection` times the true errors.
struct Linear {
    value: f64,
    projection: Vec<f64>,
    errors: Vec<f64>,
    parameters: usize,
}

impl Linear {
    /// Takes the standard error from `variance`, or else the published one.
    fn effect(self, published: Published, variance: Option<&Variance>) -> Identified<Effect> {
        let n = self.errors.len();
        if self.parameters >= n {
            return Err(Defect::Saturated);
        }
        let parameters = if variance.is_some() { self.parameters } else { published.lost };
        let variance =
            variance.unwrap_or(if published.robust { &Variance::Hc1 } else { &Variance::Iid });
        let sigma = (dot(&self.errors, &self.errors) / (n - parameters) as f64).sqrt();
        let noise = Noise { errors: &self.errors, sigma, parameters, inflation: 1.0 };
        let se = variance.standard_error(&self.projection, noise).ok_or(Defect::Saturated)?;
        Ok(Effect {
            estimate: Estimate { value: self.value, se },
            scores: variance.scores(&self.projection, &self.errors),
            selected: Vec::new(),
            kkt: 0.0,
        })
    }
}
