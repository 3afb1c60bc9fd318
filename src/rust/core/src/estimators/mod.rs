//! The estimators beside the debiased Lasso. Each returns estimates and their scores, and leaves
//! the variance to [`crate::inference::variance`].

pub mod all_controls;
pub mod compare;
pub mod debiased;
pub mod dense;
mod firth;
pub mod instruments;
pub mod plugin;
pub mod treatment;

use std::sync::Arc;

use self::plugin::selection::{self, Selections};
use self::plugin::{dml, logit};
use crate::data::products::Response;
use crate::estimators::debiased::nodewise::Choice;
use crate::estimators::debiased::Identified;
use crate::model::identify::Defect;
use crate::model::Model;
use crate::solver::glm;
use crate::{Exec, Result};

#[derive(Clone, Copy)]
pub enum Estimator {
    /// For one target, from the plug-in selections that such estimators share.
    Selecting(fn(&Selections, Exec) -> Result<Identified<Effect>>),
    /// For all targets at once.
    Joint(fn(&Task, Exec) -> Result<Vec<Identified<Effect>>>),
}

/// Every estimator, by the name that R knows it by.
pub const ESTIMATORS: &[(&str, Estimator)] = &[
    ("double", Estimator::Selecting(|selections, exec| selections.double_selection(exec))),
    ("partialling", Estimator::Selecting(|selections, exec| selections.partialling_out(exec))),
    ("pods", Estimator::Selecting(|selections, exec| selections.pods(exec))),
    ("dml", Estimator::Joint(dml::dml)),
    ("ols", Estimator::Joint(selection::least_squares)),
    ("roomy_ols", Estimator::Joint(all_controls::roomy_least_squares)),
    ("firth", Estimator::Joint(firth::bias_reduced)),
    ("double_logit", Estimator::Joint(logit::double_selection)),
];

#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub model: &'a Model<'a>,
    pub y: &'a Response,
    /// Of a binary or count outcome, with its offset.
    pub observed: Option<(glm::Observed<'a>, Option<&'a [f64]>)>,
    /// Those that have no defect.
    pub targets: &'a [usize],
    /// The controls of least squares, or those that DML keeps in every fit.
    pub columns: &'a [usize],
    /// A fold assignment for each repetition of cross-fitting.
    pub splits: &'a [Vec<usize>],
}

/// One method's answer for one target.
#[derive(Clone)]
pub struct Effect {
    /// One, or one for each split.
    pub estimates: Vec<Estimate>,
    /// The controls that the method kept, where it keeps one set.
    pub selected: Vec<usize>,
    pub kkt: f64,
    /// For a debiased Lasso, its selector's choice and [`crate::estimators::debiased::outcome::Outcome::fold_shift`].
    pub debiased: Option<(Choice, f64)>,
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
    pub(crate) fn effect(self, selected: Vec<usize>, kkt: f64) -> Identified<Effect> {
        if self.parameters.max(self.published_parameters) >= self.residuals.len() {
            return Err(Defect::Saturated);
        }
        Ok(Effect { estimates: vec![self], selected, kkt, debiased: None })
    }
}
