//! Least squares on all columns, which assumes nothing about the controls where it has room.

use faer::{Mat, Side};

use crate::estimators::effect::{Effect, Task};
use crate::estimators::plugin::selection::least_squares_on;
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
    pub degrees_of_freedom: f64,
}

/// Least squares for each outcome, from the products of a model that is at hand. Empty unless the
/// columns are few enough to be sure of room. `all` are the fit's targets, those of other workers
/// too, so that its rounding does not depend on how they are shared out.
pub fn benchmarks(
    model: &Model,
    outcomes: &[&[f64]],
    (targets, all): (&[usize], &[usize]),
    exec: Exec,
) -> Result<Vec<Benchmark>> {
    let design = model.design();
    if included(model).len() + ENOUGH_RESIDUALS > design.dimension() {
        return Ok(Vec::new());
    }
    let Some(mut span) = roomy_span(model, all, ENOUGH_RESIDUALS, exec)? else {
        return Ok(Vec::new());
    };
    let mut factors = vec![f64::NAN; design.p()];
    for &j in targets.iter().filter(|&&j| model.defects[j].is_none()) {
        exec.check()?;
        let row = span.solve(span.columns.iter().map(|&k| f64::from(k == j)).collect());
        factors[j] = row.get(j).sqrt();
    }
    let left = (design.dimension() - span.columns.len()) as f64;
    let of_outcome = |y: &&[f64]| {
        exec.check()?;
        let (beta, residual) = span.regress(&design.centre(y).0);
        let sigma = (dot(&residual, &residual) / left).sqrt();
        let benchmark = |&j: &usize| {
            let scale = if factors[j] > 0.0 { design.moments[j].scale } else { f64::NAN };
            (beta.get(j) / scale, sigma * factors[j] / scale)
        };
        Ok(Benchmark { targets: targets.iter().map(benchmark).collect(), degrees_of_freedom: left })
    };
    outcomes.iter().map(of_outcome).collect()
}
