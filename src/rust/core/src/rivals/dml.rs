//! Double machine learning, with the plug-in post-Lasso as the learner.

use super::plugin::{post_lasso, without, PostLasso};
use super::selection::spanned_by;
use super::{Effect, Linear, Published};
use crate::debias::Identified;
use crate::identify::{is_exact, support};
use crate::kernels::{axpy, dot};
use crate::model::Model;
use crate::sample::{Response, Sample};
use crate::variance::Variance;
use crate::{Error, Exec, Result};

/// What the controls leave of a target and of the outcome, on one fold's rows.
struct HeldOut {
    v: Vec<f64>,
    u: Vec<f64>,
    kkt: f64,
}

/// `splits` holds a fold assignment for each repetition.
pub fn dml(
    model: &Model,
    y: &Response,
    targets: &[usize],
    splits: &[Vec<usize>],
    variance: Option<&Variance>,
    exec: Exec,
) -> Result<Vec<Identified<Effect>>> {
    let by_split = exec.map(splits, |foldid, exec| {
        let count = foldid.iter().max().map_or(0, |last| last + 1);
        let rows: Vec<Vec<usize>> =
            (0..count).map(|k| (0..foldid.len()).filter(|&i| foldid[i] == k).collect()).collect();
        let folds = exec.map(&rows, |rows, exec| hold_out(model, y, targets, rows, exec))?;
        let solve = |(t, &target): (usize, &usize)| {
            let parts: Identified<Vec<&HeldOut>> =
                folds.iter().map(|fold| fold[t].as_ref().map_err(Clone::clone)).collect();
            solve(model, target, &rows, &parts?, variance)
        };
        Ok(targets.iter().enumerate().map(solve).collect::<Vec<_>>())
    })?;
    let combine = |t: usize| {
        let effects: Identified<Vec<&Effect>> =
            by_split.iter().map(|split| split[t].as_ref().map_err(Clone::clone)).collect();
        Ok(over_splits(&effects?))
    };
    Ok((0..targets.len()).map(combine).collect())
}

fn hold_out(
    model: &Model,
    y: &Response,
    targets: &[usize],
    rows: &[usize],
    exec: Exec,
) -> Result<Vec<Identified<HeldOut>>> {
    let (whole, factors) = (model.design(), &model.penalty.factors);
    let training = whole.on_rows(|i| rows.binary_search(&i).is_err(), exec)?;
    let sample = Sample::for_sparse_fits(training, exec)?;
    let design = &sample.design;
    let errors = |response: &Response, fit: &PostLasso| -> Vec<f64> {
        let fitted = design.fitted(&fit.beta);
        rows.iter().map(|&i| response.values[i] - response.center - fitted[i]).collect()
    };
    let few = |fit: &PostLasso| 2 * support(&fit.beta).len() <= design.dimension();
    let outcome = sample.response(&y.values, exec)?;
    let of_outcome = post_lasso(&sample, &outcome, factors, exec)?;
    let outcome_errors = errors(&outcome, &of_outcome);
    if is_exact(&outcome_errors, &[y.norm])
        && is_exact(&of_outcome.residual, &[y.norm])
        && few(&of_outcome)
    {
        return Err(Error::PerfectFit { columns: support(&of_outcome.beta) });
    }
    exec.map(targets, |&j, exec| {
        let (column, moments) = (whole.x.column(j), whole.moments[j]);
        let d = sample.response(column, exec)?;
        let of_target = post_lasso(&sample, &d, &without(factors, j), exec)?;
        let v = errors(&d, &of_target);
        let exact = |residual: &[f64]| is_exact(residual, &[moments.scale]);
        if exact(&v) && exact(&of_target.residual) && few(&of_target) && d.norm > 0.0 {
            return Ok(Err(spanned_by(model, support(&of_target.beta))));
        }
        // Put the target's part back, centred so that its origin does not matter.
        let slope = of_outcome.beta.get(j) / design.moments[j].scale;
        let restore = |(&i, error): (&usize, &f64)| error + slope * (column[i] - moments.center);
        let u = rows.iter().zip(&outcome_errors).map(restore).collect();
        Ok(Ok(HeldOut { v, u, kkt: of_target.kkt.max(of_outcome.kkt) }))
    })
}

/// Solves `sum(v (u - b d)) = 0` over all folds.
fn solve(
    model: &Model,
    target: usize,
    rows: &[Vec<usize>],
    folds: &[&HeldOut],
    variance: Option<&Variance>,
) -> Identified<Effect> {
    let design = model.design();
    let (mut v, mut u) = (vec![0.0; design.x.rows()], vec![0.0; design.x.rows()]);
    for (rows, fold) in rows.iter().zip(folds) {
        for (k, &i) in rows.iter().enumerate() {
            let root = design.root[i] * (design.n as f64).sqrt();
            (v[i], u[i]) = (root * fold.v[k], root * fold.u[k]);
        }
    }
    let scale = design.moments[target].scale * (design.n as f64).sqrt();
    let d: Vec<f64> = design.unit_column(target).iter().map(|unit| unit * scale).collect();
    let overlap = dot(&v, &d);
    let value = dot(&v, &u) / overlap;
    axpy(&mut u, -value, &d);
    let projection = v.iter().map(|v| v / overlap).collect();
    let linear = Linear { value, projection, errors: u, parameters: model.parameters(1) };
    let effect = linear.effect(Published { robust: true, lost: design.absorbed }, variance)?;
    Ok(Effect { kkt: folds.iter().map(|fold| fold.kkt).fold(0.0, f64::max), ..effect })
}

/// The median estimate, with a variance that counts the spread between splits.
fn over_splits(effects: &[&Effect]) -> Effect {
    let mut combined = effects[0].clone();
    let value = median(effects.iter().map(|effect| effect.estimate.value));
    let variance = |e: &&Effect| e.estimate.se.value.powi(2) + (e.estimate.value - value).powi(2);
    combined.estimate.value = value;
    combined.estimate.se.value = median(effects.iter().map(variance)).sqrt();
    for effect in &effects[1..] {
        axpy(&mut combined.scores, 1.0, &effect.scores);
        combined.kkt = combined.kkt.max(effect.kkt);
    }
    combined
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}
