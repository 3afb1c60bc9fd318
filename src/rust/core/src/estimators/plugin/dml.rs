//! Double machine learning, with the plug-in post-Lasso as the learner.

use super::selection::spanned_by;
use super::{post_lasso, without, PostLasso};
use crate::data::columns::support;
use crate::data::groups::id_count;
use crate::data::products::{Products, Response};
use crate::estimators::effect::{Effect, Estimate, Task};
use crate::model::identify::{is_exact, Identified};
use crate::model::Model;
use crate::numeric::kernels::{axpy, dot};
use crate::{Error, Exec, Result};

/// What the controls leave of a target and of the outcome, on one fold's rows.
struct HeldOut {
    v: Vec<f64>,
    u: Vec<f64>,
    kkt: f64,
}

pub fn dml(task: &Task, exec: Exec) -> Result<Vec<Identified<Effect>>> {
    let Task { model, targets, splits, .. } = *task;
    let mut factors = model.penalty.factors.clone();
    task.columns.iter().for_each(|&j| factors[j] = 0.0);
    let by_split = exec.map(splits, |foldid, exec| {
        let count = id_count(foldid);
        let rows: Vec<Vec<usize>> =
            (0..count).map(|k| (0..foldid.len()).filter(|&i| foldid[i] == k).collect()).collect();
        let folds = exec.map(&rows, |rows, exec| hold_out(task, &factors, rows, exec))?;
        let solve = |(t, &target): (usize, &usize)| {
            let parts: Identified<Vec<&HeldOut>> =
                folds.iter().map(|fold| fold[t].as_ref().map_err(Clone::clone)).collect();
            solve(model, target, &rows, &parts?)
        };
        Ok(targets.iter().enumerate().map(solve).collect::<Vec<_>>())
    })?;
    let mut by_split = by_split.into_iter();
    let mut effects = by_split.next().unwrap_or_default();
    for split in by_split {
        effects = effects.into_iter().zip(split).map(|(all, next)| Ok(join(all?, next?))).collect();
    }
    Ok(effects)
}

fn join(mut all: Effect, next: Effect) -> Effect {
    all.estimates.extend(next.estimates);
    Effect { kkt: all.kkt.max(next.kkt), ..all }
}

fn hold_out(
    task: &Task,
    factors: &[f64],
    rows: &[usize],
    exec: Exec,
) -> Result<Vec<Identified<HeldOut>>> {
    let (Task { model, y, targets, .. }, whole) = (*task, task.model.design());
    let training = whole.on_rows(|i| rows.binary_search(&i).is_err(), exec)?;
    let products = Products::for_few_fits(training, exec)?;
    let design = &products.design;
    let factors = &model.factors_on(design, factors);
    let residuals = |response: &Response, fit: &PostLasso| -> Vec<f64> {
        let fitted = model.predictions(design, response, &fit.beta);
        rows.iter().map(|&i| response.values[i] - fitted[i]).collect()
    };
    let few = |fit: &PostLasso| 2 * support(&fit.beta).len() <= design.dimension();
    let outcome = products.response(&y.values, exec)?;
    let of_outcome = post_lasso(&products, &outcome, factors, exec)?;
    let outcome_residuals = residuals(&outcome, &of_outcome);
    if is_exact(&outcome_residuals, &[y.norm])
        && is_exact(&of_outcome.residual, &[y.norm])
        && few(&of_outcome)
    {
        return Err(Error::PerfectFit { columns: support(&of_outcome.beta) });
    }
    exec.map(targets, |&j, exec| {
        let (column, moments) = (whole.x.column(j), whole.moments[j]);
        let d = products.response(&column, exec)?;
        let of_target = post_lasso(&products, &d, &without(factors, j), exec)?;
        let v = residuals(&d, &of_target);
        let exact = |residual: &[f64]| is_exact(residual, &[moments.scale]);
        if exact(&v) && exact(&of_target.residual) && few(&of_target) && d.norm > 0.0 {
            return Ok(Err(spanned_by(model, support(&of_target.beta))));
        }
        // Put the target's part back, centred so that its origin does not matter.
        let slope = of_outcome.beta.get(j) / design.moments[j].scale;
        let restore = |(&i, error): (&usize, &f64)| error + slope * (column[i] - moments.center);
        let u = rows.iter().zip(&outcome_residuals).map(restore).collect();
        Ok(Ok(HeldOut { v, u, kkt: of_target.kkt.max(of_outcome.kkt) }))
    })
}

/// Solves `sum(v (u - b d)) = 0` over all folds.
fn solve(
    model: &Model,
    target: usize,
    rows: &[Vec<usize>],
    folds: &[&HeldOut],
) -> Identified<Effect> {
    let design = model.design();
    let (mut v, mut u) = (vec![0.0; design.x.rows()], vec![0.0; design.x.rows()]);
    for (rows, fold) in rows.iter().zip(folds) {
        for (k, &i) in rows.iter().enumerate() {
            let sqrt_w = design.sqrt_weights[i] * (design.n as f64).sqrt();
            (v[i], u[i]) = (sqrt_w * fold.v[k], sqrt_w * fold.u[k]);
        }
    }
    let scale = design.moments[target].scale * (design.n as f64).sqrt();
    let d: Vec<f64> = design.unit_column(target).iter().map(|unit| unit * scale).collect();
    let overlap = dot(&v, &d);
    let value = dot(&v, &u) / overlap;
    axpy(&mut u, -value, &d);
    let projection = v.iter().map(|v| v / overlap).collect();
    let (parameters, published_parameters) = (model.parameters(1), design.absorbed);
    Estimate {
        value,
        projection,
        residuals: u.into(),
        parameters,
        published_parameters,
        working_weights: None,
    }
    .effect(Vec::new(), folds.iter().map(|fold| fold.kkt).fold(0.0, f64::max))
}
