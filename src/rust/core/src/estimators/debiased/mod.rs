//! The debiased Lasso: `estimate = beta_j + z'r / z'x_j`.

pub mod glm;
pub mod nodewise;
pub mod outcome;
pub mod profile;
pub mod score;

use self::nodewise::{median_choice, Choice, Nodewise, Selector, Settings};
use self::outcome::{Outcome, Rules};
use crate::model::identify::{Defect, Identified};
use crate::model::Model;
use crate::numeric::kernels::dot;
use crate::{Error, Exec, Result};

/// What the node-wise regression settled for one target; over several splits, for the one with the
/// median lambda1.
pub struct Target {
    pub choice: Choice,
    pub kkt: f64,
}

pub struct Request<'a> {
    pub outcomes: &'a [&'a [f64]],
    pub targets: &'a [usize],
    /// One for each target.
    pub selectors: &'a [Selector],
    pub settings: Settings,
    pub rules: Rules,
    /// Whether the fit has one target only, counting those of other workers.
    pub alone: bool,
}

/// One outcome's Lasso under one split, and its estimates.
pub struct SplitFit {
    pub outcome: Outcome,
    /// NaN for a target that is not identified.
    pub estimates: Vec<f64>,
    /// Each target's [`Outcome::fold_shift`].
    pub fold_shifts: Vec<f64>,
}

pub struct Debiased {
    pub targets: Vec<Identified<Target>>,
    /// By outcome, then by split. One of several outcomes may fail alone.
    pub outcomes: Vec<Result<Vec<SplitFit>>>,
}

impl Outcome {
    /// The estimate for column `j`, given its [`Nodewise::projection`].
    pub fn debias(&self, j: usize, projection: &[f64]) -> f64 {
        self.predictor.slopes.get(j) + dot(projection, &self.residuals)
    }

    /// How far that estimate is from the one at another minimum of the cross-validation curve,
    /// times that minimum's weight.
    pub fn fold_shift(&self, j: usize, projection: &[f64]) -> f64 {
        let shift = |(other, weight): &(Self, f64)| {
            weight * (other.debias(j, projection) - self.debias(j, projection)).abs()
        };
        self.other_minima.iter().map(shift).fold(0.0, f64::max)
    }
}

/// Fits every outcome on one set of node-wise regressions. `projections` gets a column for each
/// target, for one split after another.
pub fn fit(
    model: &Model,
    request: &Request,
    projections: &mut [f64],
    exec: Exec,
) -> Result<Debiased> {
    let (rows, count) = (model.design().x.rows(), request.targets.len());
    let fit_outcomes = || {
        exec.map(request.outcomes.iter().zip(&model.perfect_fits), |(y, perfect_fit), exec| {
            let fit = || Outcome::fit(model, y, None, request.rules, exec);
            let outcome = perfect_fit.clone().map_or_else(fit, Err);
            exec.tick();
            match outcome {
                Err(error) if request.outcomes.len() == 1 || error == Error::Interrupted => {
                    Err(error)
                }
                outcome => Ok(outcome),
            }
        })
    };
    let mut fit_targets = || project_all(model, request, projections, exec);
    // One target's path is mostly sequential, so it runs beside the outcome's folds.
    let (targets, outcomes) = if count == 1 {
        let (targets, outcomes) = exec.join(fit_targets, fit_outcomes);
        (targets, outcomes?)
    } else {
        let outcomes = fit_outcomes()?;
        (fit_targets(), outcomes)
    };
    let targets = targets?;
    let outcomes = exec.map(outcomes, |splits, _| {
        let debias = |(outcome, a)| SplitFit::new(outcome, request.targets, &targets, a);
        Ok(splits.map(|splits| {
            splits.into_iter().zip(projections.chunks(rows * count)).map(debias).collect()
        }))
    })?;
    Ok(Debiased { targets, outcomes })
}

impl SplitFit {
    fn new(
        mut outcome: Outcome,
        columns: &[usize],
        targets: &[Identified<Target>],
        projections: &[f64],
    ) -> Self {
        let each = columns.iter().zip(targets).zip(projections.chunks(outcome.residuals.len()));
        let estimate = |((&j, target), a): ((&usize, &Identified<Target>), &[f64])| {
            target.as_ref().map_or(f64::NAN, |_| outcome.debias(j, a))
        };
        let fold_shifts = each.clone().map(|((&j, _), a)| outcome.fold_shift(j, a)).collect();
        let estimates = each.map(estimate).collect();
        outcome.other_minima.clear();
        Self { outcome, estimates, fold_shifts }
    }
}

/// Runs the node-wise regression of every target of the request.
fn project_all(
    model: &Model,
    request: &Request,
    projections: &mut [f64],
    exec: Exec,
) -> Result<Vec<Identified<Target>>> {
    let count = request.targets.len();
    let mut outs: Vec<Vec<&mut [f64]>> = (0..count).map(|_| Vec::new()).collect();
    for (c, column) in projections.chunks_mut(model.design().x.rows()).enumerate() {
        outs[c % count].push(column);
    }
    let tasks = request.targets.iter().zip(request.selectors).zip(outs);
    exec.map(tasks, |((&j, &selector), out), exec| {
        exec.tick();
        if let Some(defect) = &model.defects[j] {
            return Ok(Err(defect.clone()));
        }
        let response = model.products.column_response(j);
        let nodewise = Nodewise::new(model, j, &response, request.settings, exec);
        let target = nodewise.and_then(|mut path| project(&mut path, selector, out, exec));
        fail_alone(target, request.alone)
    })
}

/// Unless a target is `alone`, a Lasso of its own that cannot be certified is its defect.
pub fn fail_alone<T>(result: Result<Identified<T>>, alone: bool) -> Result<Identified<T>> {
    match result {
        Err(Error::Uncertified { .. }) if !alone => Ok(Err(Defect::Uncertified)),
        result => result,
    }
}

/// Chooses lambda1, and writes the target's projection for each split.
pub fn project(
    nodewise: &mut Nodewise,
    selector: Selector,
    outs: Vec<&mut [f64]>,
    exec: Exec,
) -> Result<Identified<Target>> {
    let choices = nodewise.choose(selector, exec)?;
    if let Some(defect) = nodewise.defect(exec)? {
        return Ok(Err(defect));
    }
    for (choice, out) in choices.iter().zip(outs) {
        let Some(projection) = nodewise.projection(&choice.node) else {
            return Ok(Err(Defect::Saturated));
        };
        out.copy_from_slice(&projection);
    }
    let mut choice = median_choice(choices);
    // The projection says all that the coefficients do, and targets may be many.
    choice.node.gamma = Default::default();
    Ok(Ok(Target { choice, kkt: nodewise.kkt() }))
}
