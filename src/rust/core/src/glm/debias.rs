//! The debiased Lasso of van de Geer, Buhlmann, Ritov and Dezeure for a likelihood: the node-wise
//! regressions are the linear model's, under the working weights of the outcome's Lasso.

use super::{unpenalised, Glm, Measure, Start};
use crate::cv::{likelihood_stopping_rise, Curve, Validation};
use crate::debias::{project_all, Debiased, Request, SplitFit};
use crate::folds::Folds;
use crate::identify::Defect;
use crate::kernels::dot;
use crate::lasso::grid::Grid;
use crate::lasso::{Penalty, Point, Solver};
use crate::model::Model;
use crate::outcome::{inflation, Lambda0, Outcome, Rules};
use crate::variance::{Scores, Variance};
use crate::{Error, Exec, Result};

pub struct DebiasedGlm<'a> {
    pub fit: Debiased,
    /// The node-wise regressions' model under the last split.
    pub model: Model<'a>,
}

impl Glm<'_> {
    /// The Lasso on every column but `excluded`, for each split.
    /// Its residuals are Pearson's, so sigma is one.
    fn outcomes(
        &self,
        start: &Start,
        (penalty, excluded): (&Penalty, Option<usize>),
        folds: &[Folds],
        rules: Rules,
        exec: Exec,
    ) -> Result<Vec<Outcome>> {
        let design = &self.design;
        let penalty = self.with_intercept(&penalty.without(design, excluded, penalty.standardize));
        let whole = self.solver(start, &penalty, exec)?;
        let null_deviance = whole.problem().null_deviance;
        let (mut curves, mut path, mut given) = (vec![Curve::default(); folds.len()], vec![], None);
        if let Lambda0::Value(lambda) = rules.lambda0 {
            if lambda == 0.0 {
                self.solver(start, &unpenalised(&penalty, |_| true), exec)?;
            }
            given = rules.lambda0.given(|| Ok(whole), exec)?;
        } else {
            let columns = design.usable_columns().filter(|&j| Some(j) != excluded).count();
            let (grid, stopping) = (
                Grid::standard(design.observations(), columns),
                likelihood_stopping_rise(design, rules.early_stop),
            );
            let validation = Validation::new(Some(whole), &penalty, &grid, stopping);
            (curves, path) =
                self.cross_validate(validation, folds, start, Measure::Deviance, exec)?;
        }
        let at = |point: &Point, curve: &Curve| {
            let (working_weights, residuals) =
                self.pearson(&self.linear_predictor(&point.beta, start));
            let active = &point.beta.columns;
            let penalised = active.iter().filter(|&&j| penalty.factors[j] > 0.0).count();
            Outcome {
                lambda0: point.lambda,
                sigma: 1.0,
                predictor: self.predictor(&point.beta, start),
                residuals,
                working_weights,
                parameters: active.len(),
                inflation: inflation(design, penalised, active.len()),
                r_squared: 1.0 - point.deviance / null_deviance,
                kkt: path.iter().chain([point]).map(|point| point.kkt).fold(curve.kkt, f64::max),
                other_minima: Vec::new(),
            }
        };
        let describe = |curve: &Curve| {
            let point = given.as_ref().unwrap_or_else(|| &path[rules.lambda0.position(curve)]);
            let mut outcome = at(point, curve);
            for i in rules.lambda0.other_minima(&curves, excluded) {
                // The projections are made for these weights, so its residuals must be in their terms.
                let mut other = at(&path[i], curve);
                let weights = other.working_weights.iter().zip(&outcome.working_weights);
                for (residual, (own, weight)) in other.residuals.iter_mut().zip(weights) {
                    *residual *= (own / weight).sqrt();
                }
                outcome.other_minima.push(other);
            }
            outcome
        };
        Ok(curves.iter().map(describe).collect())
    }

    /// Whether column `j`, with the unpenalised ones, gives the outcome an infinite coefficient.
    fn separates(&self, j: usize, start: &Start, penalty: &Penalty, exec: Exec) -> Result<bool> {
        let mut penalty = unpenalised(&self.with_intercept(penalty), |_| false);
        penalty.factors[j] = 0.0;
        let mut solver = Solver::start(self.whole(start), &penalty, exec)?;
        Ok(self.separating(&mut solver, exec)?.is_some())
    }
}

/// As [`crate::debias::fit`], for one outcome. Each split has its own weights, and so
/// its own node-wise regressions; the targets' choices are those of the last.
/// `reweighted` gives the model under such weights and folds.
pub fn debias<'a>(
    glm: &Glm<'a>,
    (offset, penalty, foldids): (Option<&[f64]>, &Penalty, &[Vec<usize>]),
    reweighted: impl Fn(&[f64], &[Vec<usize>]) -> Result<Model<'a>>,
    request: &Request,
    projections: &mut [f64],
    exec: Exec,
) -> Result<DebiasedGlm<'a>> {
    let (design, start) = (&glm.design, glm.start(offset));
    let outcomes =
        glm.outcomes(&start, (penalty, None), &glm.folds(foldids, exec)?, request.rules, exec)?;
    let separated =
        exec.map(request.targets, |&j, exec| glm.separates(j, &start, penalty, exec))?;
    exec.tick();
    let (mut splits, mut last) = (Vec::new(), None);
    let mut lost: Vec<Option<Defect>> =
        separated.iter().map(|&is| is.then_some(Defect::Separated(Vec::new()))).collect();
    let outs = projections.chunks_mut(design.x.rows() * request.targets.len());
    for ((outcome, foldid), out) in outcomes.into_iter().zip(foldids).zip(outs) {
        drop(last.take());
        let mut model = reweighted(&outcome.working_weights, std::slice::from_ref(foldid))?;
        for (&j, defect) in request.targets.iter().zip(&lost) {
            model.defects[j] = model.defects[j].take().or(defect.clone());
        }
        let targets = project_all(&model, request, out, exec)?;
        lost = targets.iter().map(|target| target.as_ref().err().cloned()).collect();
        // The node-wise regressions take the weights to average one.
        let scale = (design.n as f64 / outcome.working_weights.iter().sum::<f64>()).sqrt();
        out.iter_mut().for_each(|a| *a *= scale);
        splits.push(SplitFit::new(outcome, request.targets, &targets, out));
        last = Some((model, targets));
    }
    let (model, targets) = last.ok_or(Error::Saturated)?;
    Ok(DebiasedGlm { fit: Debiased { targets, outcomes: vec![Ok(splits)] }, model })
}

impl Glm<'_> {
    /// How far from its estimate a coefficient is tested. Further out, the offset alone would move
    /// the odds or the rate by `exp(10)` for one standard deviation of column `j`.
    pub fn score_reach(&self, j: usize) -> f64 {
        10.0 / self.design.moments[j].sd
    }
}

/// The score test's statistic for `beta_j = b`: the Lasso is refitted with `b x_j` as an offset.
/// `splits` has the fit's scores and working weights for each split.
pub fn score_statistic(
    glm: &Glm,
    (offset, penalty, folds): (Option<&[f64]>, &Penalty, &[Folds]),
    (target, b): (usize, f64),
    splits: &[(Scores, &[f64])],
    (rules, variance): (Rules, &Variance),
    exec: Exec,
) -> Result<f64> {
    let (column, center) = (glm.design.x.column(target), glm.design.moments[target].center);
    let shifted = |(i, x): (usize, &f64)| b * (x - center) + offset.map_or(0.0, |offset| offset[i]);
    let offset: Vec<f64> = column.iter().enumerate().map(shifted).collect();
    let outcomes =
        glm.outcomes(&glm.start(Some(&offset)), (penalty, Some(target)), folds, rules, exec)?;
    // The same node-wise residual, under the variance that the hypothesis implies.
    let mut projections: Vec<Vec<f64>> = Vec::new();
    for (outcome, (scores, before)) in outcomes.iter().zip(splits) {
        let rows = scores.projection.iter().zip(&outcome.working_weights).zip(*before);
        projections.push(rows.map(|((a, now), before)| a * (now / before).sqrt()).collect());
    }
    let mut scores = Vec::new();
    for ((outcome, a), (fitted, _)) in outcomes.iter().zip(&projections).zip(splits) {
        let score = dot(a, &outcome.residuals);
        scores.push((score, Scores { leverage: fitted.leverage, ..outcome.scores(a) }));
    }
    let (score, se) = variance.pooled(&scores, false).ok_or(Error::Saturated)?;
    Ok(score / se.value)
}
