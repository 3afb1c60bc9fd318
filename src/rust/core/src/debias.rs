//! The debiased Lasso: `estimate = beta_j + z'r / z'x_j`.

use crate::identify::Defect;
use crate::kernels::dot;
use crate::model::Model;
use crate::nodewise::{Choice, Nodewise, Selector, Settings};
use crate::outcome::{Outcome, Rules};
use crate::variance::{Noise, StandardError, Variance};
use crate::{Error, Exec, Result};

/// What the node-wise regression settled for one target.
pub struct Target {
    pub choice: Choice,
    /// The size of the node-wise support.
    pub controls: usize,
    pub kkt: f64,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    pub se: StandardError,
}

pub type Identified<T> = std::result::Result<T, Defect>;

pub struct Request<'a> {
    pub outcomes: &'a [&'a [f64]],
    pub targets: &'a [usize],
    /// One for each target.
    pub selectors: &'a [Selector],
    pub settings: Settings,
    pub rules: Rules,
    pub variance: &'a Variance,
}

pub struct Debiased {
    pub targets: Vec<Identified<Target>>,
    pub outcomes: Vec<Outcome>,
    /// By outcome, then by target; `None` for a target that is not identified.
    pub estimates: Vec<Vec<Option<Estimate>>>,
}

impl Outcome {
    pub fn noise(&self) -> Noise<'_> {
        Noise {
            errors: &self.errors,
            sigma: self.sigma,
            parameters: self.parameters,
            inflation: self.inflation,
        }
    }
}

/// The estimate from a Lasso coefficient and the weights of [`Nodewise::projection`].
pub fn debias(
    beta: f64,
    projection: &[f64],
    noise: Noise,
    variance: &Variance,
) -> Result<Estimate> {
    let se = variance.standard_error(projection, noise).ok_or(Error::Saturated)?;
    Ok(Estimate { value: beta + dot(projection, noise.errors), se })
}

/// Fits every outcome on one set of node-wise regressions. Each target's weights
/// go to its column of `projections`.
pub fn fit(
    model: &Model,
    request: &Request,
    projections: &mut [f64],
    exec: Exec,
) -> Result<Debiased> {
    let rows = model.design().x.rows();
    let fit_outcomes = || {
        exec.map(request.outcomes, |y, exec| {
            let outcome = Outcome::fit(model, y, None, request.rules, exec);
            exec.tick();
            outcome
        })
    };
    let (outcomes, targets) = match *request.targets {
        [j] if model.defects[j].is_none() => {
            // One path is mostly sequential, so it runs beside the outcome's folds.
            let response = model.sample.column_response(j, exec)?;
            let mut nodewise = Nodewise::new(model, j, &response, request.settings, exec)?;
            let path = || project(&mut nodewise, request.selectors[0], projections, exec);
            let (target, outcomes) = exec.join(path, fit_outcomes);
            (outcomes?, vec![target?])
        }
        _ => {
            let outcomes = fit_outcomes()?;
            let tasks =
                request.targets.iter().zip(request.selectors).zip(projections.chunks_mut(rows));
            let targets = exec.map(tasks, |((&j, &selector), out), exec| {
                exec.tick();
                if let Some(defect) = &model.defects[j] {
                    return Ok(Err(defect.clone()));
                }
                let response = model.sample.column_response(j, exec)?;
                let mut nodewise = Nodewise::new(model, j, &response, request.settings, exec)?;
                project(&mut nodewise, selector, out, exec)
            })?;
            (outcomes, targets)
        }
    };
    let estimates = exec.map(&outcomes, |outcome, exec| {
        let tasks = request.targets.iter().zip(&targets).zip(projections.chunks(rows));
        exec.map(tasks, |((&j, target), projection), _| {
            let beta = outcome.predictor.slopes.get(j);
            let estimate = |_| debias(beta, projection, outcome.noise(), request.variance);
            target.as_ref().ok().map(estimate).transpose()
        })
    })?;
    Ok(Debiased { targets, outcomes, estimates })
}

/// Chooses lambda1 and writes the target's weights to `out`.
pub fn project(
    nodewise: &mut Nodewise,
    selector: Selector,
    out: &mut [f64],
    exec: Exec,
) -> Result<Identified<Target>> {
    let mut choice = nodewise.choose(selector, exec)?;
    let defect = nodewise.defect(exec)?;
    Ok(match (defect, nodewise.projection(&choice.node)) {
        (Some(defect), _) => Err(defect),
        (None, None) => Err(Defect::Saturated),
        (None, Some(projection)) => {
            out.copy_from_slice(&projection);
            // The weights say all that the coefficients do, and targets may be many.
            let controls = std::mem::take(&mut choice.node.gamma).columns.len();
            Ok(Target { choice, controls, kkt: nodewise.kkt() })
        }
    })
}
