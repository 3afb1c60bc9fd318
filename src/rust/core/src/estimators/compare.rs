//! Several methods on one data set, sharing the fits they have in common.

use std::sync::Arc;

use crate::data::products::Response;
use crate::estimators::debiased::nodewise::{Nodewise, Selector, Settings};
use crate::estimators::debiased::outcome::{Outcome, Rules};
use crate::estimators::debiased::{fail_alone, project};
use crate::estimators::effect::{Effect, Estimate, Task};
use crate::estimators::plugin::selection::Selections;
use crate::estimators::table::{Estimator, ESTIMATORS};
use crate::model::identify::Identified;
use crate::model::Model;
use crate::solver::glm::Observed;
use crate::{Exec, Result};

#[derive(Clone, Copy)]
pub enum Kind {
    Debiased(Selector),
    Other(Estimator),
}

impl Kind {
    pub fn named(name: &str) -> Option<Self> {
        let other = ESTIMATORS.iter().find(|row| row.0 == name).map(|row| Self::Other(row.1));
        other.or(Selector::named(name).map(Self::Debiased))
    }
}

/// A method, with what only some methods take; see [`Task`].
pub struct Method {
    pub kind: Kind,
    pub columns: Vec<usize>,
    pub splits: Vec<Vec<usize>>,
}

pub struct Comparison<'a> {
    pub y: &'a [f64],
    pub observed: Option<(Observed<'a>, Option<&'a [f64]>)>,
    pub targets: &'a [usize],
    pub methods: &'a [Method],
    pub settings: Settings,
    pub rules: Rules,
}

pub struct Results {
    /// The outcome's Lasso, if a method debiases it.
    pub outcome: Option<Outcome>,
    /// By method, then by target.
    pub effects: Vec<Vec<Identified<Effect>>>,
}

impl Comparison<'_> {
    pub fn run(&self, model: &Model, exec: Exec) -> Result<Results> {
        let y = model.products.response(self.y, exec)?;
        let mut outcome = None;
        if self.methods.iter().any(|method| matches!(method.kind, Kind::Debiased(_))) {
            outcome = Outcome::fit(model, self.y, None, self.rules, exec)?.pop();
        }
        let lasso = outcome.as_ref().map(|outcome| (outcome, outcome.residuals[..].into()));
        let targets: Vec<usize> =
            self.targets.iter().copied().filter(|&j| model.defects[j].is_none()).collect();
        let mut by_target = exec.map(&targets, |&j, exec| {
            let effects = self.one_target(model, &y, lasso.as_ref(), j, exec).map(Ok);
            let effects = fail_alone(effects, self.targets.len() == 1)?;
            Ok(effects.unwrap_or_else(|defect| vec![Some(Err(defect)); self.methods.len()]))
        })?;
        let mut results = Vec::new();
        for (m, Method { kind, columns, splits }) in self.methods.iter().enumerate() {
            let effects = match kind {
                Kind::Other(Estimator::Joint(estimator)) => estimator(
                    &Task {
                        model,
                        y: &y,
                        observed: self.observed,
                        targets: &targets,
                        columns,
                        splits,
                    },
                    exec,
                )?,
                _ => by_target.iter_mut().filter_map(|effects| effects[m].take()).collect(),
            };
            let mut effects = effects.into_iter();
            let next = |&j: &usize| model.defects[j].clone().map(Err).or_else(|| effects.next());
            results.push(self.targets.iter().filter_map(next).collect());
        }
        Ok(Results { outcome, effects: results })
    }

    /// The methods that work target by target; `None` for the others.
    fn one_target(
        &self,
        model: &Model,
        y: &Response,
        lasso: Option<&(&Outcome, Arc<[f64]>)>,
        j: usize,
        exec: Exec,
    ) -> Result<Vec<Option<Identified<Effect>>>> {
        let mut effects = vec![None; self.methods.len()];
        if let Some((outcome, residuals)) = lasso {
            let response = model.products.column_response(j);
            let mut nodewise = Nodewise::new(model, j, &response, self.settings, exec)?;
            for (method, effect) in self.methods.iter().zip(&mut effects) {
                let Kind::Debiased(selector) = method.kind else { continue };
                let mut projection = vec![0.0; self.y.len()];
                let target = project(&mut nodewise, selector, vec![&mut projection], exec)?;
                *effect = Some(target.map(|target| Effect {
                    estimates: vec![Estimate {
                        value: outcome.debias(j, &projection),
                        projection,
                        residuals: residuals.clone(),
                        parameters: outcome.parameters,
                        published_parameters: outcome.parameters,
                        working_weights: None,
                    }],
                    selected: Vec::new(),
                    kkt: target.kkt.max(outcome.kkt),
                }));
            }
        }
        let mut shared = None;
        for (method, effect) in self.methods.iter().zip(&mut effects) {
            let Kind::Other(Estimator::Selecting(estimator)) = method.kind else { continue };
            let selections = match &mut shared {
                Some(selections) => selections,
                None => shared.insert(Selections::new(model, y, j, exec)?),
            };
            *effect = Some(match selections {
                Ok(selections) => estimator(selections, exec)?,
                Err(defect) => Err(defect.clone()),
            });
        }
        exec.tick();
        Ok(effects)
    }
}
