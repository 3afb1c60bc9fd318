//! Several methods on one data set, sharing the fits they have in common.

use crate::debias::{debias, project, Identified};
use crate::model::Model;
use crate::nodewise::{Nodewise, Selector, Settings};
use crate::outcome::{Outcome, Rules};
use crate::rivals::{dml, least_squares, Effect, Selections};
use crate::sample::Response;
use crate::variance::Variance;
use crate::{Exec, Result};

#[derive(Clone)]
pub enum Method {
    Debiased(Selector),
    DoubleSelection,
    PartiallingOut,
    Pods,
    /// With a fold assignment for each split.
    Dml(Vec<Vec<usize>>),
    /// On the targets and these columns.
    LeastSquares(Vec<usize>),
}

pub struct Comparison<'a> {
    pub y: &'a [f64],
    pub targets: &'a [usize],
    pub methods: &'a [Method],
    pub settings: Settings,
    pub rules: Rules,
    /// `None` gives each method the variance it was published with.
    pub variance: Option<&'a Variance>,
}

impl Comparison<'_> {
    pub fn cross_validates(&self) -> bool {
        self.methods.iter().any(|method| matches!(method, Method::Debiased(_)))
    }

    /// The effects by method, then by target.
    pub fn run(&self, model: &Model, exec: Exec) -> Result<Vec<Vec<Identified<Effect>>>> {
        let y = model.sample.response(self.y, exec)?;
        let fit = || Outcome::fit(model, self.y, None, self.rules, exec);
        let outcome = self.cross_validates().then(fit).transpose()?;
        let targets: Vec<usize> =
            self.targets.iter().copied().filter(|&j| model.defects[j].is_none()).collect();
        let mut by_target =
            exec.map(&targets, |&j, exec| self.one_target(model, &y, outcome.as_ref(), j, exec))?;
        let mut results = Vec::new();
        for (m, method) in self.methods.iter().enumerate() {
            let effects = match method {
                Method::Dml(splits) => dml(model, &y, &targets, splits, self.variance, exec)?,
                Method::LeastSquares(columns) => {
                    least_squares(model, &y, &targets, columns, self.variance, exec)?
                }
                _ => by_target.iter_mut().filter_map(|effects| effects[m].take()).collect(),
            };
            let mut effects = effects.into_iter();
            let next = |&j: &usize| model.defects[j].clone().map(Err).or_else(|| effects.next());
            results.push(self.targets.iter().filter_map(next).collect());
        }
        Ok(results)
    }

    /// The methods that work target by target; `None` for the others.
    fn one_target(
        &self,
        model: &Model,
        y: &Response,
        outcome: Option<&Outcome>,
        j: usize,
        exec: Exec,
    ) -> Result<Vec<Option<Identified<Effect>>>> {
        let mut effects = vec![None; self.methods.len()];
        if let Some(outcome) = outcome {
            let response = model.sample.column_response(j, exec)?;
            let mut nodewise = Nodewise::new(model, j, &response, self.settings, exec)?;
            for (method, effect) in self.methods.iter().zip(&mut effects) {
                if let Method::Debiased(selector) = *method {
                    *effect = Some(self.debiased(&mut nodewise, selector, outcome, j, exec)?);
                }
            }
        }
        let mut shared = None;
        for (method, effect) in self.methods.iter().zip(&mut effects) {
            let estimator = match method {
                Method::DoubleSelection => Selections::double_selection,
                Method::PartiallingOut => Selections::partialling_out,
                Method::Pods => Selections::pods,
                _ => continue,
            };
            let selections = match &mut shared {
                Some(selections) => selections,
                None => shared.insert(Selections::new(model, y, j, self.variance, exec)?),
            };
            *effect = Some(match selections {
                Ok(selections) => estimator(selections, exec)?,
                Err(defect) => Err(defect.clone()),
            });
        }
        exec.tick();
        Ok(effects)
    }

    fn debiased(
        &self,
        nodewise: &mut Nodewise,
        selector: Selector,
        outcome: &Outcome,
        j: usize,
        exec: Exec,
    ) -> Result<Identified<Effect>> {
        let mut projection = vec![0.0; self.y.len()];
        let target = match project(nodewise, selector, &mut projection, exec)? {
            Ok(target) => target,
            Err(defect) => return Ok(Err(defect)),
        };
        let variance = self.variance.unwrap_or(&Variance::Iid);
        Ok(Ok(Effect {
            estimate: debias(
                outcome.predictor.slopes.get(j),
                &projection,
                outcome.noise(),
                variance,
            )?,
            scores: variance.scores(&projection, &outcome.errors),
            selected: Vec::new(),
            kkt: target.kkt.max(outcome.kkt),
        }))
    }
}
