//! The estimators that can be compared with the debiased Lasso.

use crate::estimators::effect::{Effect, Task};
use crate::estimators::plugin::selection::{self, Selections};
use crate::estimators::plugin::{dml, logit};
use crate::estimators::{all_controls, firth};
use crate::model::identify::Identified;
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
