//! The plug-in post-Lassos: the propensities, and without STPS each arm's regressions.
//!
//! Each is fitted on all groups at once, as a small one could not find its confounders. Each group
//! then fits what that leaves on its own rows, as its slopes may differ.

use super::confounders::by_size;
use super::groups::take;
use super::regression::{constant_on, fold_count, inflation, join, unbounded, Prediction};
use super::Treatment;
use crate::data::design::Design;
use crate::data::products::Products;
use crate::estimators::plugin::logit::logistic_post_lasso;
use crate::estimators::plugin::{logit, post_lasso, TAILS};
use crate::model::curves::bound;
use crate::model::identify::{is_exact, is_saturated, Defect, Identified};
use crate::numeric::normal::upper_quantile;
use crate::solver::training::Training;
use crate::{Exec, Result};

/// Log odds are capped here, so that a separated fit still gives a finite offset.
const LARGEST_LOG_ODDS: f64 = 30.0;

impl Treatment<'_> {
    /// Each arm against the first. Under STPS they only screen the rows and columns, and are not
    /// cross-fitted.
    pub(super) fn logits(&self, exec: Exec) -> Result<Vec<Prediction>> {
        let foldid = self.foldid.filter(|_| self.tuning.is_none());
        exec.map(1..self.count(), |arm, exec| {
            let values: Vec<f64> = self.arms.iter().map(|&own| f64::from(own == arm)).collect();
            let fit = |k, exec: Exec| {
                let [first, own] = [0, arm].map(|arm| self.training(arm, foldid, k));
                let rows: Vec<bool> =
                    first.iter().zip(own).map(|(first, own)| first | own).collect();
                self.logistic(&values, &rows, exec)
            };
            Ok(join(&exec.map(0..fold_count(foldid), fit)?, foldid))
        })
    }

    pub(super) fn plug_in(
        &self,
        values: &[f64],
        arm: usize,
        is_logistic: bool,
        exec: Exec,
    ) -> Result<Identified<Prediction>> {
        let by_fold = exec.map(0..fold_count(self.foldid), |k, exec| {
            let rows = self.training(arm, self.foldid, k);
            match constant_on(values, &rows) {
                Some(fit) => Ok(Ok(fit)),
                None if is_logistic => self.logistic(values, &rows, exec).map(Ok),
                None => self.gaussian(values, &rows, exec),
            }
        })?;
        let by_fold: Identified<Vec<Prediction>> = by_fold.into_iter().collect();
        Ok(by_fold.map(|by_fold| join(&by_fold, self.foldid)))
    }

    fn logistic(&self, values: &[f64], rows: &[bool], exec: Exec) -> Result<Prediction> {
        let mut shared = self.logit(values, None, rows, &self.factors(f64::INFINITY), exec)?;
        let log_odds = |e: &f64| (e / (1.0 - e)).ln().clamp(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS);
        let offset: Vec<f64> = shared.fitted.iter().map(log_odds).collect();
        for group in self.varied_groups(values, rows) {
            let (values, offset, rows) =
                (take(values, &group), take(&offset, &group), take(rows, &group));
            let own = self.on_rows(&group, exec, |part| {
                part.logit(&values, Some(&offset), &rows, &self.all_penalised(), exec)
            })?;
            amend(&mut shared, &group, &own, |_, own| own);
        }
        Ok(shared)
    }

    fn gaussian(
        &self,
        values: &[f64],
        rows: &[bool],
        exec: Exec,
    ) -> Result<Identified<Prediction>> {
        let mut shared = match self.post_lasso(values, rows, &self.factors(f64::INFINITY), exec)? {
            Ok(shared) => shared,
            defect => return Ok(defect),
        };
        let left: Vec<f64> = values.iter().zip(&shared.fitted).map(|(v, m)| v - m).collect();
        for group in self.varied_groups(&left, rows) {
            let own = self.on_rows(&group, exec, |part| {
                part.post_lasso(
                    &take(&left, &group),
                    &take(rows, &group),
                    &self.all_penalised(),
                    exec,
                )
            })?;
            if let Ok(own) = own {
                amend(&mut shared, &group, &own, |shared, own| shared + own);
            }
        }
        Ok(Ok(shared))
    }

    /// If there are several groups, the members of those in whose `rows` the `values` vary.
    fn varied_groups(&self, values: &[f64], rows: &[bool]) -> Vec<Vec<usize>> {
        let mut groups = self.members();
        groups.retain(|group| {
            let rows = take(rows, group);
            group.len() < values.len()
                && rows.contains(&true)
                && constant_on(&take(values, group), &rows).is_none()
        });
        groups
    }

    /// A group may have too few rows for the columns that the shared fit must keep, or favours.
    fn all_penalised(&self) -> Vec<f64> {
        self.factors(f64::INFINITY).iter().map(|factor| factor.max(1.0)).collect()
    }

    fn logit(
        &self,
        values: &[f64],
        offset: Option<&[f64]>,
        rows: &[bool],
        factors: &[f64],
        exec: Exec,
    ) -> Result<Prediction> {
        let design = self.model.design().on_rows(|i| rows[i], exec)?;
        let factors = as_linear_plugin(&design, factors);
        let mut fit = logistic_post_lasso(design.clone(), values, offset, &factors, exec)?;
        if self.model.curves.is_some() {
            bound(&design, &[], &mut fit.probabilities);
        }
        let mut beta = fit.predictor.slopes;
        beta.values.iter_mut().zip(&beta.columns).for_each(|(b, &j)| *b *= design.moments[j].scale);
        let selected = vec![by_size(&beta)];
        Ok(Prediction { selected, kkt: fit.kkt, ..unbounded(values, fit.probabilities) })
    }

    fn post_lasso(
        &self,
        values: &[f64],
        rows: &[bool],
        factors: &[f64],
        exec: Exec,
    ) -> Result<Identified<Prediction>> {
        let products =
            Products::for_few_fits(self.model.design().on_rows(|i| rows[i], exec)?, exec)?;
        let (design, response) = (&products.design, products.response(values, exec)?);
        let fit = post_lasso(&products, &response, &self.model.factors_on(design, factors), exec)?;
        let size = fit.beta.columns.len();
        if is_exact(&fit.residual, &response.centred) && is_saturated(design, size) {
            return Ok(Err(Defect::Saturated));
        }
        let fitted = Training::new(&products, &response).predictions(&fit.beta);
        let mut found = self.linear(design, values, fitted, fit.beta.columns, fit.kkt);
        // The spread of the effect no longer makes up for the residuals' lost degrees of freedom.
        if self.over_sample && self.foldid.is_none() {
            let ratio = inflation(design, size);
            found.residuals.iter_mut().for_each(|residual| *residual *= ratio.sqrt());
        }
        Ok(Ok(found))
    }
}

/// Gives a `group`'s rows the `combined` predictions, if its `own` fit selected anything.
fn amend(
    shared: &mut Prediction,
    group: &[usize],
    own: &Prediction,
    combined: fn(f64, f64) -> f64,
) {
    if own.selected[0].is_empty() {
        return;
    }
    for (k, &i) in group.iter().enumerate() {
        shared.fitted[i] = combined(shared.fitted[i], own.fitted[k]);
        shared.residuals[i] = own.residuals[k];
    }
    let new: Vec<usize> =
        own.selected[0].iter().copied().filter(|j| !shared.selected[0].contains(j)).collect();
    shared.selected[0].extend(new);
    shared.kkt = shared.kkt.max(own.kkt);
}

/// Factors under which the logistic Lasso lets in noise as seldom as the linear one, and no less
/// often. A confounder that the propensity misses costs more than a column too many.
fn as_linear_plugin(design: &Design, factors: &[f64]) -> Vec<f64> {
    let n = design.n as f64;
    let p = design.usable_columns().filter(|&j| factors[j].is_finite()).count().max(1) as f64;
    let ratio = upper_quantile(TAILS / 2.0 / (p * n.ln()))
        / upper_quantile(logit::TAIL / n.max(p * n.ln()));
    factors.iter().map(|factor| factor * ratio).collect()
}
