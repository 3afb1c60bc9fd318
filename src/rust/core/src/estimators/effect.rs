//! What an estimator is asked, and what it answers.

use std::sync::Arc;

use crate::data::products::Response;
use crate::model::identify::{Defect, Identified};
use crate::model::Model;
use crate::solver::glm::{Glm, Observed, Start};
use crate::{Exec, Result};

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub model: &'a Model<'a>,
    pub y: &'a Response,
    /// Of a binary or count outcome, with its offset.
    pub observed: Option<(Observed<'a>, Option<&'a [f64]>)>,
    /// Those that have no defect.
    pub targets: &'a [usize],
    /// The controls of least squares, or those that DML keeps in every fit.
    pub columns: &'a [usize],
    /// A fold assignment for each repetition of cross-fitting.
    pub splits: &'a [Vec<usize>],
}

impl<'a> Task<'a> {
    /// Its likelihood, and where the fits of that start.
    pub(super) fn likelihood(&self, exec: Exec) -> Result<(Glm<'a>, Start)> {
        let (observed, offset) = self.observed.expect("the outcome has a likelihood");
        let glm = Glm::new(self.model.design().clone(), observed, exec)?;
        let start = glm.start(offset, exec)?;
        Ok((glm, start))
    }
}

/// One method's answer for one target.
#[derive(Clone)]
pub struct Effect {
    /// One, or one for each split.
    pub estimates: Vec<Estimate>,
    /// The controls that the method kept, where it keeps one set.
    pub selected: Vec<usize>,
    pub kkt: f64,
}

/// An estimate that is off by `projection` times the true errors; see [`crate::inference::variance::Scores`].
#[derive(Clone, Default)]
pub struct Estimate {
    pub value: f64,
    pub projection: Vec<f64>,
    /// Targets of one regression share them.
    pub residuals: Arc<[f64]>,
    pub parameters: usize,
    /// The parameters that the method's published standard error counts.
    pub published_parameters: usize,
    /// Of a likelihood, whose `residuals` are Pearson's.
    pub working_weights: Option<Vec<f64>>,
}

impl Estimate {
    /// The effect, unless no degree of freedom is left.
    pub(super) fn effect(self, selected: Vec<usize>, kkt: f64) -> Identified<Effect> {
        if self.parameters.max(self.published_parameters) >= self.residuals.len() {
            return Err(Defect::Saturated);
        }
        Ok(Effect { estimates: vec![self], selected, kkt })
    }
}
