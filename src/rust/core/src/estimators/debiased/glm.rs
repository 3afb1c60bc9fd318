//! The debiased Lasso of van de Geer, Buhlmann, Ritov and Dezeure for a likelihood: the node-wise
//! regressions are the linear model's, under the working weights of the outcome's Lasso.

use super::outcome::{inflation, Lambda0, Outcome, Rules};
use super::{project_all, Debiased, Request, SplitFit};
use crate::data::columns::{Columns, Matrix};
use crate::data::folds::Folds;
use crate::inference::variance::{Scores, Variance};
use crate::model::identify::Defect;
use crate::model::Model;
use crate::numeric::kernels::{axpy, dot};
use crate::solver::absorb::FixedEffects;
use crate::solver::cv::{as_deep_as_needed, likelihood_stopping_rise, Curve, Validation};
use crate::solver::glm::{uneven_leverage, unpenalised, Family, Glm, Likelihood, Start};
use crate::solver::lasso::grid::Grid;
use crate::solver::lasso::{Path, Penalty, Point, Problem, Solver};
use crate::{Error, Exec, Result};

/// A move of the log odds or log rate, per standard deviation, that is as good as infinite.
const REACH: f64 = 10.0;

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
        let own = penalty.without(design, excluded, penalty.standardize);
        let penalty = self.with_intercept(&own);
        let whole = self.solver(start, &penalty, exec)?;
        let null_deviance = whole.problem().null_deviance;
        let (mut curves, mut path, mut given) = (vec![Curve::default(); folds.len()], vec![], None);
        if let Lambda0::Value(lambda) = rules.lambda0 {
            if lambda == 0.0 {
                self.solver(start, &unpenalised(&penalty, |_| true), exec)?;
            }
            given = rules.lambda0.given(|| Ok(whole), exec)?;
        } else {
            (curves, path) = self.curves(whole, start, (&own, excluded), folds, rules, exec)?;
        }
        let at = |point: &Point, curve: &Curve| -> Result<Outcome> {
            let eta = self.settled_predictor(&point.beta, start, exec)?;
            let (working_weights, residuals) = self.pearson(&eta);
            let active = &point.beta.columns;
            let penalised = active.iter().filter(|&&j| penalty.factors[j] > 0.0).count();
            let parameters = active.len() + self.absorbed();
            // Without a penalty the variances are sandwich's.
            let effects = self.effects.filter(|_| point.lambda > 0.0);
            let uneven =
                effects.map_or(1.0, |all| uneven_leverage(all, &working_weights, &residuals));
            Ok(Outcome {
                lambda0: point.lambda,
                sigma: 1.0,
                predictor: self.predictor(&point.beta, start),
                residuals,
                working_weights,
                linear_predictor: self.effects.map(|_| eta),
                parameters,
                inflation: uneven * inflation(design, penalised, parameters),
                r_squared: 1.0 - point.deviance / null_deviance,
                kkt: path.iter().chain([point]).map(|point| point.kkt).fold(curve.kkt, f64::max),
                other_minima: Vec::new(),
            })
        };
        let describe = |curve: &Curve| {
            let point = given.as_ref().unwrap_or_else(|| &path[rules.lambda0.position(curve)]);
            let mut outcome = at(point, curve)?;
            for (i, weight) in rules.lambda0.other_minima(&curves, excluded) {
                // The projections are made for these weights, so its residuals must be in their terms.
                let mut other = at(&path[i], curve)?;
                let weights = other.working_weights.iter().zip(&outcome.working_weights);
                for (residual, (own, chosen)) in other.residuals.iter_mut().zip(weights) {
                    *residual *= (own / chosen).sqrt();
                }
                outcome.other_minima.push((other, weight));
            }
            Ok(outcome)
        };
        curves.iter().map(describe).collect()
    }

    /// Each split's curve, and the `whole` sample's path. With fixed effects the path is that of a
    /// stand-in, but for the points that the rules choose.
    fn curves<'b>(
        &'b self,
        mut whole: Solver<Likelihood<'b>>,
        start: &'b Start,
        (penalty, excluded): (&Penalty, Option<usize>),
        folds: &'b [Folds],
        rules: Rules,
        exec: Exec,
    ) -> Result<(Vec<Curve>, Path)> {
        let Some(effects) = self.effects else {
            let design = &self.design;
            let columns = design.usable_columns().filter(|&j| Some(j) != excluded).count();
            let grid = Grid::standard(design.observations(), columns);
            let stopping = likelihood_stopping_rise(design, rules.early_stop);
            let factors = self.with_intercept(penalty);
            let may_skip = rules.early_stop && matches!(rules.lambda0, Lambda0::Min);
            let expected = rules.expected.filter(|_| may_skip && whole.problem().moves_in_step());
            let mut whole = Some(whole);
            let mut search = |grid: &Grid, stopping, expected: Option<f64>| -> Result<_> {
                let whole = whole.take().map_or_else(|| self.solver(start, &factors, exec), Ok)?;
                let mut validation = Validation::new(Some(whole), &factors, grid, stopping);
                let starts_late =
                    expected.is_some_and(|at| validation.search_near(at, design.observations()));
                let found = self.cross_validate(validation, folds, start, exec)?;
                Ok((found, starts_late))
            };
            let mut validate = |grid: &Grid, stopping| match search(grid, stopping, expected)? {
                ((curves, _), true) if curves.iter().any(|curve| curve.min() == 0) => {
                    Ok(search(grid, stopping, None)?.0)
                }
                (found, _) => Ok(found),
            };
            return match self.family {
                // Classes that a fit tells apart so closely are heading for separation.
                Family::Binomial => validate(&grid, stopping),
                Family::Poisson => as_deep_as_needed(design, (&grid, stopping), validate),
            };
        };
        let (curves, mut path) = self.with_stand_in(effects, &mut whole, exec, |glm, start| {
            let whole = glm.solver(start, &glm.with_intercept(penalty), exec)?;
            glm.curves(whole, start, (penalty, excluded), folds, rules, exec)
        })?;
        let others = rules.lambda0.other_minima(&curves, excluded);
        let mut chosen: Vec<usize> = others.into_iter().map(|other| other.0).collect();
        chosen.extend(curves.iter().map(|curve| rules.lambda0.position(curve)));
        chosen.sort_unstable();
        chosen.dedup();
        for i in chosen {
            whole.solve(path[i].lambda, exec)?;
            path[i] = whole.point(path[i].lambda);
        }
        Ok((curves, path))
    }

    /// Whether column `j`, with the unpenalised ones, gives the outcome an infinite coefficient.
    fn separates(&self, j: usize, start: &Start, penalty: &Penalty, exec: Exec) -> Result<bool> {
        let mut penalty = unpenalised(&self.with_intercept(penalty), |_| false);
        penalty.factors[j] = 0.0;
        let mut solver = Solver::start(self.whole(start), &penalty, exec)?;
        Ok(self.separating(&mut solver, exec)?.is_some())
    }
}

/// As [`crate::estimators::debiased::fit`], for one outcome. Each split has its own weights, and so
/// its own node-wise regressions; the targets' choices are those of the last.
/// `reweighted` gives the model of some columns under such weights and folds, and `describe` gets
/// the last.
pub fn debias<T>(
    glm: &Glm,
    (offset, penalty, foldids): (Option<&[f64]>, &Penalty, &[Vec<usize>]),
    reweighted: impl for<'x> Fn(Matrix<'x>, &[f64], &[Vec<usize>]) -> Result<Model<'x>>,
    describe: impl Fn(&Model) -> T,
    request: &Request,
    projections: &mut [f64],
    exec: Exec,
) -> Result<(Debiased, T)> {
    let (design, start) = (&glm.design, glm.start(offset, exec)?);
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
        let weights = &outcome.working_weights;
        let within = glm.within(design.x, weights, exec)?;
        let x = within.as_ref().map_or(design.x, |x| Columns::new(x, weights.len()).into());
        let mut model = reweighted(x, weights, std::slice::from_ref(foldid))?;
        for (&j, defect) in request.targets.iter().zip(&lost) {
            model.defects[j] = model.defects[j].take().or(defect.clone());
        }
        let targets = project_all(&model, request, out, exec)?;
        lost = targets.iter().map(|target| target.as_ref().err().cloned()).collect();
        // The node-wise regressions take the weights to average one.
        let scale = (design.n as f64 / outcome.working_weights.iter().sum::<f64>()).sqrt();
        out.iter_mut().for_each(|a| *a *= scale);
        splits.push(SplitFit::new(outcome, request.targets, &targets, out));
        last = Some((describe(&model), targets));
    }
    let (described, targets) = last.ok_or(Error::Saturated)?;
    Ok((Debiased { targets, outcomes: vec![Ok(splits)] }, described))
}

impl Glm<'_> {
    /// How far from its estimate a coefficient is tested. Further out, the offset alone would move
    /// the odds or the rate by `exp(10)` for one standard deviation of column `j`.
    pub fn score_reach(&self, j: usize) -> f64 {
        REACH / self.design.moments[j].sd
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
    let start = glm.start(Some(&offset), exec)?;
    let outcomes = glm.outcomes(&start, (penalty, Some(target)), folds, rules, exec)?;
    // The same node-wise residual, under the variance that the hypothesis implies.
    let mut projections: Vec<Vec<f64>> = Vec::new();
    for (outcome, (scores, before)) in outcomes.iter().zip(splits) {
        let rows = scores.projection.iter().zip(&outcome.working_weights).zip(*before);
        let mut projection: Vec<f64> =
            rows.map(|((a, now), before)| a * (now / before).sqrt()).collect();
        // The effects' part of it has no score, so it must add no variance.
        if let Some(effects) = glm.effects {
            let effects = FixedEffects::new(effects, &outcome.working_weights);
            let fitted = effects.fitted(&projection, exec)?;
            axpy(&mut projection, -1.0, &fitted);
        }
        projections.push(projection);
    }
    let mut scores = Vec::new();
    for ((outcome, a), (fitted, _)) in outcomes.iter().zip(&projections).zip(splits) {
        let score = dot(a, &outcome.residuals);
        scores.push((score, outcome.scores(a).on_rows_of(*fitted)));
    }
    let (score, se) = variance.pooled(&scores, false).ok_or(Error::Saturated)?;
    Ok(score / se.value)
}
