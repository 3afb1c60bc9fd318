//! The logistic post-Lasso with the plug-in penalty, and double selection for the logit, both
//! after Belloni, Chernozhukov and Wei (2016).

use super::{post_lasso, without, SLACK};
use crate::data::design::{Design, Predictor};
use crate::data::products::Products;
use crate::estimators::effect::{Effect, Estimate, Task};
use crate::model::identify::{is_complete, Defect, Identified};
use crate::numeric::normal::upper_quantile;
use crate::solver::glm::{certified, unpenalised, Family, Glm, Likelihood, Observed, Start};
use crate::solver::lasso::{Penalty, Solver};
use crate::{Exec, Result};

/// The chance that noise passes the logistic penalty, before it is shared among rows or columns.
pub(crate) const TAIL: f64 = 0.05;
/// A deviance under this share of the outcome's variance means that every row is separated.
const DECIDED: f64 = 1e-6;

pub struct PostLogit {
    pub predictor: Predictor,
    /// For every row, those without weight too.
    pub probabilities: Vec<f64>,
    pub kkt: f64,
}

/// The logit of a binary `y` on the columns that the plug-in Lasso selects. Where they separate the
/// classes, the probabilities are next to 0 and 1. `y` must hold both classes.
pub fn logistic_post_lasso(
    design: Design,
    y: &[f64],
    offset: Option<&[f64]>,
    factors: &[f64],
    exec: Exec,
) -> Result<PostLogit> {
    let observed = Observed { family: Family::Binomial, y, total_weight: 1.0, effects: None };
    let glm = Glm::new(design, observed, exec)?;
    let start = glm.start(offset, exec)?;
    let (lasso, penalty) = glm.plug_in_lasso(&start, factors, exec)?;
    // Columns that all but separate the classes can leave the refit without a minimum to certify.
    let refit = certified(glm.refit(&start, &penalty, &lasso.beta().columns, exec))?;
    let last = refit.as_ref().unwrap_or(&lasso);
    let (eta, kkt) = (glm.linear_predictor(last.beta(), &start), lasso.kkt.max(last.kkt));
    Ok(PostLogit {
        predictor: glm.predictor(last.beta(), &start),
        probabilities: eta.into_iter().map(|eta| glm.family.at(eta).mean).collect(),
        kkt,
    })
}

impl Glm<'_> {
    fn plug_in_lasso<'b>(
        &'b self,
        start: &'b Start,
        factors: &[f64],
        exec: Exec,
    ) -> Result<(Solver<Likelihood<'b>>, Penalty)> {
        let n = self.design.observations() as f64;
        let columns = self.design.usable_columns().filter(|&j| factors[j].is_finite()).count();
        // The score of a standardised column has an sd of at most that of the outcome.
        let tail = TAIL / n.max(columns as f64 * n.ln());
        let lambda = SLACK * (self.typical_variance / n).sqrt() * upper_quantile(tail);
        let penalty = self.with_intercept(&Penalty::lasso(factors.to_vec(), true));
        let mut lasso = Solver::start(self.whole(start), &penalty, exec)?;
        lasso.solve(lambda, exec)?;
        Ok((lasso, penalty))
    }

    fn refit<'b>(
        &'b self,
        start: &'b Start,
        penalty: &Penalty,
        columns: &[usize],
        exec: Exec,
    ) -> Result<Solver<Likelihood<'b>>> {
        let mut penalty = unpenalised(penalty, |_| false);
        columns.iter().for_each(|&j| penalty.factors[j] = 0.0);
        let mut refit = Solver::start(self.whole(start), &penalty, exec)?;
        refit.solve(0.0, exec)?;
        Ok(refit)
    }
}

/// The logit on each target and on the controls that predict the outcome or, under the outcome's
/// working weights, that target.
pub fn double_selection(task: &Task, exec: Exec) -> Result<Vec<Identified<Effect>>> {
    let (Task { model, targets, .. }, (glm, start)) = (*task, task.likelihood(exec)?);
    let (design, factors) = (&glm.design, &model.penalty.factors);
    let penalty = glm.with_intercept(&model.penalty);
    glm.solver(&start, &penalty, exec)?;
    let (lasso, own_penalty) = glm.plug_in_lasso(&start, factors, exec)?;
    let of_outcome = glm.refit(&start, &own_penalty, &lasso.beta().columns, exec)?;
    let kkt = lasso.kkt.max(of_outcome.kkt);
    let (weights, _) = glm.pearson(&glm.linear_predictor(of_outcome.beta(), &start));
    let mut weighted = design.reweighted(&weights, exec)?;
    // Trials repeat their row's columns, so by their count a target's Lasso would fit every row.
    if !is_complete(design) && design.observations() > design.p() {
        weighted.frequencies = None;
    }
    let weighted = Products::for_few_fits(weighted, exec)?;
    exec.map(targets, |&j, exec| {
        let of_target =
            post_lasso(&weighted, &weighted.column_response(j), &without(factors, j), exec)?;
        let mut selected =
            [glm.slopes_and_level(of_outcome.beta()).0.columns, of_target.beta.columns].concat();
        selected.sort_unstable();
        selected.dedup();
        selected.retain(|&k| k != j);
        let mut last = glm.refit(&start, &penalty, &[&selected[..], &[j]].concat(), exec)?;
        // A rare dummy may decide its own rows; the others still give the target's coefficient.
        let decided = last.fit().deviance < DECIDED * glm.typical_variance;
        if let Some(columns) =
            glm.separating(&mut last, exec)?.filter(|c| decided || c.contains(&j))
        {
            return Ok(Err(Defect::Separated(columns.into_iter().filter(|&k| k != j).collect())));
        }
        let active = last.beta().columns.clone();
        let inverse = last.solve_curvature(|i| f64::from(active[i] == j), exec)?;
        // An aliased column is left out of the fit, and may be the one that repeats the target.
        if active.len() < selected.len() + 1 + usize::from(design.intercept) {
            let controls = glm.refit(&start, &penalty, &selected, exec)?;
            if controls.beta().columns.len() == active.len() {
                return Ok(Err(Defect::Combination(selected)));
            }
        }
        let (working_weights, residuals) = glm.pearson(&glm.linear_predictor(last.beta(), &start));
        // The target's row of inverse(X'WX) X' sqrt(W).
        let (slopes, level) = glm.slopes_and_level(&inverse);
        let scale = glm.total_weight * glm.typical_variance * design.moments[j].scale;
        let rows = design.fitted(&slopes).into_iter().zip(&working_weights);
        let estimate = Estimate {
            value: last.beta().get(j) / design.moments[j].scale,
            projection: rows.map(|(a, w)| (a + level) * w.sqrt() / scale).collect(),
            residuals: residuals.into(),
            parameters: active.len(),
            published_parameters: active.len(),
            working_weights: Some(working_weights),
        };
        let kkt = kkt.max(of_target.kkt).max(last.kkt);
        Ok(Ok(Effect { estimates: vec![estimate], selected, kkt }))
    })
}
