//! The core's results that several entry points return.

use std::sync::Arc;

use stpsdl_core::estimators::all_controls::Benchmark;
use stpsdl_core::estimators::debiased::nodewise::{Branch, Choice};
use stpsdl_core::estimators::debiased::outcome::Outcome;
use stpsdl_core::estimators::effect::{Effect, Estimate};
use stpsdl_core::inference::variance::StandardError;
use stpsdl_core::model::identify::{near_copies, Defect, Identified};
use stpsdl_core::model::Model;

use crate::value::{record, Value};

/// One method's effects. `lasso` is the outcome's, for a method that debiases it.
pub fn effects(effects: &[Identified<Effect>], lasso: Option<&Outcome>, rows: usize) -> Value {
    let found = || effects.iter().map(|effect| effect.as_ref().ok());
    let splits = found().flatten().map(|effect| effect.estimates.len()).fold(1, usize::max);
    let of_split = |s: usize| {
        let estimates: Vec<_> = found().map(|effect| Some(&effect?.estimates[s])).collect();
        influence(&estimates, lasso, rows)
    };
    let defects = effects.iter().map(|effect| effect.as_ref().err().map(defect).into());
    let selected =
        found().map(|effect| effect.map(|effect| Value::positions(&effect.selected)).into());
    record!(
        influence: Value::list((0..splits).map(of_split)),
        defects: Value::list(defects),
        selected: Value::list(selected),
        kkt: found().flatten().map(|effect| effect.kkt).fold(0.0, f64::max),
    )
}

/// What [`crate::influence::Influence`] reads back.
fn influence(estimates: &[Option<&Estimate>], lasso: Option<&Outcome>, rows: usize) -> Value {
    let zeros = vec![0.0; rows];
    let matrix = |estimates: &[Option<&Estimate>], column: fn(&Estimate) -> &[f64]| {
        let columns: Vec<&[f64]> = estimates.iter().map(|e| e.map_or(&zeros[..], column)).collect();
        Value::matrix(&columns, rows)
    };
    let first = estimates.iter().copied().flatten().next();
    let shares = |e: &&Estimate| first.is_some_and(|f| Arc::ptr_eq(&e.residuals, &f.residuals));
    let distinct = if estimates.iter().flatten().all(shares) { &[first][..] } else { estimates };
    let is_likelihood = first.is_some_and(|estimate| estimate.working_weights.is_some());
    let field = |get: fn(&Estimate) -> f64| each(estimates.iter().copied(), get);
    record!(
        estimate: field(|estimate| estimate.value),
        projection: matrix(estimates, |estimate| &estimate.projection),
        residuals: matrix(distinct, |estimate| &estimate.residuals),
        parameters: field(|estimate| estimate.parameters as f64),
        published_parameters: field(|estimate| estimate.published_parameters as f64),
        weights: is_likelihood.then(|| matrix(estimates, |e| e.working_weights.as_deref().unwrap_or(&[]))),
        sigma: lasso.map(|lasso| lasso.sigma).or(is_likelihood.then_some(1.0)),
        inflation: lasso.map(|lasso| lasso.inflation),
        columns: lasso.map(|lasso| Value::positions(&lasso.predictor.slopes.columns)),
    )
}

pub fn benchmark(fit: &Benchmark) -> Value {
    let field = |field: fn(&(f64, f64)) -> f64| each(fit.targets.iter().map(Some), field);
    record!(
        estimate: field(|target| target.0),
        se: field(|target| target.1),
        df: fit.degrees_of_freedom,
        asked: standard_errors(&fit.asked),
    )
}

pub fn standard_errors(found: &[Option<StandardError>]) -> Value {
    let field = |get: fn(&StandardError) -> f64| each(found.iter().map(Option::as_ref), get);
    record!(
        se: field(|se| se.value),
        df: field(|se| se.df),
        raise: field(|se| se.raise),
        lags: field(|se| se.lags as f64),
        is_floored: field(|se| f64::from(se.is_floored)),
    )
}

pub fn defect(defect: &Defect) -> Value {
    let (kind, columns) = match defect {
        Defect::Constant => ("constant", &[][..]),
        Defect::Copy(column) => ("copy", std::slice::from_ref(column)),
        Defect::Combination(columns) => ("combination", &columns[..]),
        Defect::Uncertified => ("uncertified", &[][..]),
        Defect::Separated(columns) => ("separated", &columns[..]),
        Defect::Crowded => ("crowded", &[][..]),
        Defect::Unmoved => ("unmoved", &[][..]),
        Defect::Saturated => ("saturated", &[][..]),
    };
    record!(kind: kind, columns: Value::positions(columns))
}

/// The columns that no fit uses and why, those that are used though collinear, and near copies.
pub fn columns(model: &Model) -> Value {
    let flawed = (0..model.defects.len()).filter(|&j| model.defects[j].is_some());
    let (mut collinear, dropped): (Vec<usize>, Vec<usize>) =
        flawed.partition(|&j| model.design().usable[j]);
    collinear.retain(|&j| matches!(model.defects[j], Some(Defect::Combination(_))));
    record!(
        dropped: Value::positions(&dropped),
        defects: Value::list(dropped.iter().flat_map(|&j| model.defects[j].as_ref().map(defect))),
        collinear: Value::positions(&collinear),
        twins: Value::positions(near_copies(&model.products).as_flattened()),
    )
}

pub fn choices(choices: &[Option<&Choice>]) -> Value {
    let field = |get: fn(&Choice) -> f64| each(choices.iter().copied(), get);
    let branch = |choice: &Option<&Choice>| match choice.map(|choice| choice.branch) {
        Some(Branch::Capped) => "cap",
        Some(Branch::Fallback) => "fallback",
        Some(Branch::AnyThreshold) => "any threshold",
        Some(Branch::Direct) => "direct",
        None => "",
    };
    record!(
        lambda1: field(|choice| choice.node.lambda),
        bias_factor: field(|choice| choice.node.bias_factor),
        noise_factor: field(|choice| choice.node.noise_factor),
        threshold: field(|choice| choice.threshold),
        cap: field(|choice| choice.cap),
        branch: Value::Texts(choices.iter().map(branch).collect()),
    )
}

/// One number for each item, with R's NA for a missing item or number.
pub fn each<'a, T: 'a>(
    items: impl Iterator<Item = Option<&'a T>>,
    get: impl Fn(&T) -> f64,
) -> Value {
    let missing = <f64 as extendr_api::CanBeNA>::na();
    Value::reals(items.map(|item| item.map(&get).filter(|x| !x.is_nan()).unwrap_or(missing)))
}
