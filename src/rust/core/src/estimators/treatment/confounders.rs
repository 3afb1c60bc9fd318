//! The columns that each arm's regression keeps unpenalised under STPS.
//!
//! A small arm cannot find them by itself, and where the arms overlap poorly the weights cannot
//! balance them. So they are chosen on all rows, as in double selection.

use super::regression::Prediction;
use super::Treatment;
use crate::data::columns::Coefficients;
use crate::estimators::plugin::post_lasso;
use crate::model::curves::in_turns;
use crate::{Exec, Result};

/// The columns, from the largest coefficient to the smallest.
pub fn by_size(beta: &Coefficients) -> Vec<usize> {
    let mut pairs: Vec<(usize, f64)> = beta.iter().collect();
    pairs.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    pairs.into_iter().map(|pair| pair.0).collect()
}

impl Treatment<'_> {
    /// For each variable, the columns that predict it on all rows.
    pub(super) fn predictors(&self, exec: Exec) -> Result<Vec<Vec<usize>>> {
        let products = &self.model.products;
        let factors = self.factors(if self.taken.is_some() { f64::INFINITY } else { 0.0 });
        let variables = self.variables().into_iter().filter(|_| self.tuning.is_some());
        exec.map(variables, |values, exec| {
            let fit = post_lasso(products, &products.response(values, exec)?, &factors, exec)?;
            Ok(by_size(&fit.beta))
        })
    }

    /// The `predictors` of the variables and of the arms, the strongest of each first.
    pub(super) fn confounders(
        &self,
        mut predictors: Vec<Vec<usize>>,
        logits: &[Prediction],
    ) -> Vec<usize> {
        let mut of_arms: Vec<_> = logits.iter().map(|logit| logit.selected[0].clone()).collect();
        // Those without a penalty need no place, and their coefficients may be rounding error.
        let factors = self.factors(f64::INFINITY);
        let lists = predictors.iter_mut().chain(&mut of_arms);
        lists.for_each(|columns| columns.retain(|&j| factors[j] > 0.0));
        // The order of the arms must not matter.
        let precedence = |&j: &usize| self.model.design().moments[j].precedence.to_bits();
        of_arms.sort_by_key(|columns| columns.iter().map(precedence).collect::<Vec<_>>());
        predictors.extend(of_arms);
        let mut confounders = Vec::new();
        for j in in_turns(predictors) {
            if !self.targets.contains(&j) && !confounders.contains(&j) {
                confounders.push(j);
            }
        }
        confounders
    }
}
