//! Least squares on all columns, which assumes nothing about the controls where it has room.

use faer::{Mat, Side};

use crate::data::columns::Coefficients;
use crate::estimators::effect::{Effect, Task};
use crate::estimators::plugin::selection::least_squares_on;
use crate::inference::variance::{Scores, StandardError, Variance};
use crate::model::identify::{Defect, Identified};
use crate::model::Model;
use crate::numeric::kernels::dot;
use crate::solver::span::Span;
use crate::{Exec, Result};

/// The residual degrees of freedom from which least squares is the dense interval. With fewer, the
/// t law has no variance.
pub(super) const ENOUGH_RESIDUALS: usize = 3;

/// The columns that a penalty factor has not left out.
pub(super) fn included(model: &Model) -> Vec<usize> {
    model.design().usable_columns().filter(|&j| model.penalty.factors[j].is_finite()).collect()
}

/// The span of all columns, if it identifies the sound `targets` and leaves so many `residuals`.
pub(crate) fn roomy_span<'a>(
    model: &'a Model<'a>,
    targets: &[usize],
    residuals: usize,
    exec: Exec,
) -> Result<Option<Span<'a>>> {
    let (design, mut columns) = (model.design(), included(model));
    let room = design.dimension().saturating_add(design.observations() - design.n);
    let too_many = (room + 1).saturating_sub(residuals);
    if too_many <= columns.len().min(design.dimension()) && are_apart(model, &columns[..too_many]) {
        return Ok(None);
    }
    let span_of = |columns: &[usize], is_needed: &[bool]| {
        let mut span = Span::new(&model.products, &[], exec)?;
        for &j in columns {
            exec.check()?;
            if !span.add(j) && is_needed[j] || span.columns.len() >= too_many {
                return Ok(None);
            }
        }
        Ok(Some(span))
    };
    // In their own order, independent columns give the same digits whatever the targets are.
    if columns.len() < too_many {
        if let Some(span) = span_of(&columns, &vec![true; design.p()])? {
            return Ok(Some(span));
        }
    }
    let mut is_target = vec![false; design.p()];
    targets.iter().for_each(|&j| is_target[j] = model.defects[j].is_none());
    // With the targets last, a relation that holds any of them ends in one.
    columns.sort_by_key(|&j| is_target[j]);
    span_of(&columns, &is_target)
}

/// A factorisation of more columns would hold up an interrupt.
const MOST_AT_ONCE: usize = 2048;
/// A smaller pivot of unit columns may be rounding error.
const CLEAR_PIVOT: f64 = 1e-7;

/// Whether these columns are plainly independent. Wide data usually are, and one blocked
/// factorisation shows it far sooner than a span that grows column by column.
fn are_apart(model: &Model, columns: &[usize]) -> bool {
    let design = model.design();
    if design.x.rows() > MOST_AT_ONCE {
        return false;
    }
    let mut x = Mat::zeros(design.x.rows(), columns.len());
    for (k, &j) in columns.iter().enumerate() {
        x.col_as_slice_mut(k).copy_from_slice(&design.unit_column(j));
    }
    let factor = (x.transpose() * &x).llt(Side::Lower);
    factor.is_ok_and(|factor| (0..x.ncols()).all(|k| factor.L()[(k, k)].powi(2) > CLEAR_PIVOT))
}

/// Whether least squares on all columns leaves enough residuals.
pub fn has_room(model: &Model, exec: Exec) -> Result<bool> {
    Ok(roomy_span(model, &[], ENOUGH_RESIDUALS, exec)?.is_some())
}

/// Least squares on all columns that are not left out, if it leaves enough residuals.
pub fn roomy_least_squares(task: &Task, exec: Exec) -> Result<Vec<Identified<Effect>>> {
    match roomy_span(task.model, task.targets, ENOUGH_RESIDUALS, exec)? {
        Some(span) => least_squares_on(span, task, exec),
        None => Ok(vec![Err(Defect::Crowded); task.targets.len()]),
    }
}

/// Least squares for one outcome.
pub struct Benchmark {
    /// Each target's estimate and classical standard error; NaN for a target without one.
    pub targets: Vec<(f64, f64)>,
    /// Each target's standard error under the variance that was asked for, if any was.
    pub asked: Vec<Option<StandardError>>,
    pub degrees_of_freedom: f64,
}

/// Least squares for each outcome, from the products of a model that is at hand. Empty unless the
/// columns are few enough to be sure of room. `all` are the fit's targets, those of other workers
/// too, so that its rounding does not depend on how they are shared out.
pub fn benchmarks(
    model: &Model,
    outcomes: &[&[f64]],
    (targets, all): (&[usize], &[usize]),
    variance: Option<&Variance>,
    exec: Exec,
) -> Result<Vec<Benchmark>> {
    let design = model.design();
    if included(model).len() + ENOUGH_RESIDUALS > design.dimension() {
        return Ok(Vec::new());
    }
    let Some(mut span) = roomy_span(model, all, ENOUGH_RESIDUALS, exec)? else {
        return Ok(Vec::new());
    };
    // Each target's row of inverse(X'X).
    let row_of = |&j: &usize| {
        exec.check()?;
        let row = span.solve(span.columns.iter().map(|&k| f64::from(k == j)).collect());
        Ok(Some(row).filter(|row| model.defects[j].is_none() && row.get(j) > 0.0))
    };
    let rows = targets.iter().map(row_of).collect::<Result<Vec<_>>>()?;
    let regress = |y: &&[f64]| exec.check().map(|()| span.regress(&design.centre(y).0));
    let fits = outcomes.iter().map(regress).collect::<Result<Vec<_>>>()?;
    let size = span.columns.len();
    let left = (design.dimension() - size) as f64;
    let asked = exec.map(targets.iter().zip(&rows), |(&j, row), _| {
        let Some((variance, row)) = variance.zip(row.as_ref()) else {
            return Ok(vec![None; fits.len()]);
        };
        let weigh = |(a, sqrt_w): (&f64, &f64)| a * sqrt_w / design.moments[j].scale;
        let a: Vec<f64> = design.fitted(row).iter().zip(&design.sqrt_weights).map(weigh).collect();
        let scores = fits.iter().map(|fit| Scores::new(&a, &fit.1, model.parameters(size)));
        Ok(scores.map(|scores| variance.standard_error(scores)).collect())
    })?;
    let of_outcome = |(k, (beta, residual)): (usize, &(Coefficients, Vec<f64>))| {
        let sigma = (dot(residual, residual) / left).sqrt();
        let classical = |(&j, row): (&usize, &Option<Coefficients>)| {
            let scale = design.moments[j].scale;
            row.as_ref().map_or((f64::NAN, f64::NAN), |row| {
                (beta.get(j) / scale, sigma * row.get(j).sqrt() / scale)
            })
        };
        Benchmark {
            targets: targets.iter().zip(&rows).map(classical).collect(),
            asked: asked.iter().map(|errors| errors[k]).collect(),
            degrees_of_freedom: left,
        }
    };
    Ok(fits.iter().enumerate().map(of_outcome).collect())
}
