//! Instrumental variables and treatment effects.

use extendr_api::prelude::*;
use stpsdl_core::data::basis::Basis;
use stpsdl_core::estimators::all_controls::has_room;
use stpsdl_core::estimators::instruments::{Instrumental, Stage};
use stpsdl_core::estimators::treatment::{Contrast, Effects, Estimand, Treatment};
use stpsdl_core::inference::moments::Moments;
use stpsdl_core::inference::weak_instruments::Test;
use stpsdl_core::model::Model;
use stpsdl_core::Exec;

use crate::failure::{Attempt, Failure};
use crate::fields::{Fields, Known};
use crate::inputs::{variance, ModelInput};
use crate::job::{respond, run, run_if_long};
use crate::outputs;
use crate::value::{record, Value};

/// With `needs_room`, NULL unless least squares on all columns leaves enough residuals.
#[extendr]
fn rust_instrumental(arguments: Robj) -> Robj {
    let known: Known = &[&[
        "model",
        "index",
        "first_instrument",
        "select_controls",
        "select_instruments",
        "needs_room",
        "variance",
    ]];
    respond(&arguments, known, |arguments| {
        let (input, targets) = (ModelInput::read(arguments)?, arguments.indices("index")?);
        let first_instrument = arguments.count("first_instrument")?;
        let select_controls = arguments.flag("select_controls")?;
        let select_instruments = arguments.flag("select_instruments")?;
        let (rows, needs_room) = (input.x.rows(), arguments.flag("needs_room")?);
        let dependence = arguments.optional("variance", |arguments, _| variance(arguments))?;
        let result = run(arguments, |exec| {
            let model = &input.model(exec)?;
            if needs_room && !has_room(model, exec)? {
                return Ok(Value::from(None::<Value>));
            }
            let (y, targets, columns) = (input.outcomes[0], &targets, outputs::columns(model));
            let problem = Instrumental {
                model,
                y,
                targets,
                first_instrument,
                select_controls,
                select_instruments,
                dependence: dependence.as_ref(),
            };
            let stage = |stage: &Stage| {
                record!(
                    targets: Value::matrix(&stage.targets, rows),
                    instruments: Value::matrix(&stage.instruments, rows),
                    controls: Value::positions(&stage.controls),
                    parameters: model.parameters(stage.controls.len()),
                )
            };
            Ok(match problem.reduce(exec)? {
                Err((t, defect)) => {
                    record!(columns: columns, target: t + 1, defect: outputs::defect(&defect))
                }
                Ok(reduced) => record!(
                    columns: columns,
                    stage: stage(&reduced.stage),
                    first_stage: stage(reduced.first_stage()),
                    effects: outputs::effects(&problem.two_stage(&reduced, exec)?, None, rows),
                    outcome: reduced.outcome,
                    kept: Value::positions(&reduced.kept),
                    chosen: Value::positions(&reduced.chosen),
                    redundant: Value::positions(&reduced.redundant),
                    kkt: reduced.kkt,
                ),
            })
        });
        Ok(result?.into_r())
    })
}

#[extendr]
fn rust_treatment(arguments: Robj) -> Robj {
    let known: Known = &[&[
        "model",
        "index",
        "arms",
        "groups",
        "has_many_groups",
        "taken",
        "trim",
        "estimand",
        "arm_units",
        "over_sample",
        "tuning_folds",
        "foldid",
    ]];
    respond(&arguments, known, |arguments| {
        let (input, targets) = (ModelInput::read(arguments)?, &arguments.indices("index")?);
        let (arms, groups) = (&arguments.indices("arms")?, &arguments.indices("groups")?);
        let (taken, trim) = (arguments.optional("taken", Fields::reals)?, arguments.real("trim")?);
        let estimand = match arguments.text("estimand")?.as_str() {
            "ate" => Estimand::Everyone,
            "att" => Estimand::Treated,
            "atu" => Estimand::Untreated,
            _ => return Err(Failure::Malformed("estimand")),
        };
        let units = arguments.reals("arm_units")?;
        let over_sample = arguments.flag("over_sample")?;
        let has_many_groups = arguments.flag("has_many_groups")?;
        let tuning = arguments.optional("tuning_folds", Fields::indices)?;
        let foldid = arguments.optional("foldid", Fields::indices)?;
        let result = run(arguments, |exec| {
            let (model, y) = (&input.model(exec)?, input.outcomes[0]);
            let problem = Treatment {
                model,
                y,
                targets,
                arms,
                groups,
                has_many_groups,
                units,
                taken,
                estimand,
                over_sample,
                trim,
                tuning: tuning.as_deref(),
                foldid: foldid.as_deref(),
            };
            Ok(match problem.fit(exec)? {
                Err(defect) => record!(defect: outputs::defect(&defect)),
                Ok(found) => treatment_effects(found, model, y.len()),
            })
        });
        Ok(result?.into_r())
    })
}

/// Contrasts that have only their own group's rows lie end to end in each matrix.
fn treatment_effects(found: Effects, model: &Model, rows: usize) -> Value {
    let contrasts = &found.contrasts;
    let matrix = |of: fn(&Contrast) -> &[Vec<f64>]| {
        Value::matrix(&contrasts.iter().flat_map(of).map(|v| &v[..]).collect::<Vec<_>>(), rows)
    };
    let effects: Vec<_> = contrasts.iter().map(|contrast| Ok(contrast.effect.clone())).collect();
    record!(
        columns: outputs::columns(model),
        effects: outputs::effects(&effects, None, rows),
        weights: matrix(|contrast| std::slice::from_ref(&contrast.weights)),
        scores: matrix(|contrast| &contrast.scores),
        population: matrix(|contrast| &contrast.population),
        growth: Value::reals(contrasts.iter().map(|contrast| contrast.growth)),
        propensities: Value::matrix(&found.propensities, rows),
        predictors: Value::positions(&found.predictors),
        trimmed: Value::reals(found.trimmed.into_iter().map(f64::from)),
        errors: found.errors,
    )
}

const STAGE: &[&str] =
    &["targets", "instruments", "controls", "parameters", "variance", "leverage", "model"];

/// `arguments` holds a [`Stage`], with the `variance` and `leverage` of its moments, and the
/// `model` if a jackknife is to fit its controls again.
fn with_stage(
    arguments: &Fields,
    work: impl FnOnce(&[&[f64]], &[&[f64]], &Moments, Exec) -> stpsdl_core::Result<Value> + Send,
) -> Attempt<Robj> {
    let (targets, z) = (arguments.columns("targets")?, arguments.columns("instruments")?);
    let (variance, parameters) = (&variance(arguments)?, arguments.count("parameters")?);
    let leverage = arguments.optional("leverage", Fields::reals)?;
    let model = arguments.optional("model", |arguments, _| ModelInput::read(arguments))?;
    let columns = arguments.indices("controls").unwrap_or_default();
    let size = z.values().len() * z.count();
    let [targets, mut z] = [targets, z].map(|m| m.values().chunks(m.rows()).collect::<Vec<_>>());
    z.retain(|z| z.iter().any(|&z| z != 0.0));
    let result = run_if_long(arguments, size + targets[0].len() * columns.len().pow(2), |exec| {
        let mut moments = Moments { variance, leverage, parameters, controls: &Basis::default() };
        let basis = |model: ModelInput| {
            Basis::of_regression(&model.plain_design(None, exec)?, &columns, exec)
        };
        let controls = model.filter(|_| moments.few_clusters().is_some()).map(basis).transpose()?;
        moments.controls = controls.as_ref().unwrap_or(moments.controls);
        work(&targets, &z, &moments, exec)
    });
    Ok(result?.into_r())
}

#[extendr]
fn rust_first_stage(arguments: Robj) -> Robj {
    respond(&arguments, &[STAGE], |arguments| {
        with_stage(arguments, |targets, z, moments, exec| {
            let basis = Basis::spanning(z.iter().map(|z| z.to_vec()), exec)?;
            let statistics = moments.first_stage(targets, &basis);
            let statistics = outputs::each(statistics.iter().map(Some), |&f| f);
            Ok(record!(statistic: statistics, instruments: basis.0.len()))
        })
    })
}

/// NULL if the estimate's `residuals` allow no test.
#[extendr]
fn rust_overidentification(arguments: Robj) -> Robj {
    respond(&arguments, &[STAGE, &["residuals"]], |arguments| {
        let residuals = arguments.reals("residuals")?;
        with_stage(arguments, |targets, z, moments, exec| {
            let basis = Basis::spanning(z.iter().map(|z| z.to_vec()), exec)?;
            let describe = |statistic: f64| record!(statistic: statistic, instruments: basis.0.len(), clusters: moments.few_clusters());
            Ok(Value::from(
                moments.overidentification(targets, &basis, residuals, exec)?.map(describe),
            ))
        })
    })
}

/// The test of the `target` among the stage's: its law, its statistics at `values`, and the set
/// that any `critical` value accepts. NULL if no test applies.
#[extendr]
fn rust_anderson_rubin(arguments: Robj) -> Robj {
    let known: Known = &[STAGE, &["outcome", "target", "values", "critical"]];
    respond(&arguments, known, |arguments| {
        let (outcome, target) = (arguments.reals("outcome")?, arguments.count("target")? - 1);
        let values = arguments.reals("values").unwrap_or_default();
        let critical = arguments.optional("critical", Fields::real)?;
        with_stage(arguments, |targets, z, moments, exec| {
            let mut variables = [&[outcome], targets].concat();
            variables.swap(1, 1 + target);
            // At length one, the quadratics are well scaled.
            let length = |v: &[f64]| v.iter().map(|v| v * v).sum::<f64>().sqrt();
            let unit = length(variables[0]) / length(variables[1]);
            let scaled = |v: &&[f64]| {
                let length = length(v);
                v.iter().map(|v| v / length).collect()
            };
            let variables: Vec<Vec<f64>> = variables.iter().map(scaled).collect();
            Ok(Value::from(Test::new(&variables, z, moments, exec)?.map(|test| record!(
                law: Value::reals(test.law()),
                statistics: Value::reals(values.iter().map(|b| test.statistic(b / unit))),
                set: Value::reals(critical.iter().flat_map(|&c| test.accepted(c)).map(|b| b * unit)),
            ))))
        })
    })
}

extendr_module! {
    mod causal;
    fn rust_instrumental;
    fn rust_treatment;
    fn rust_first_stage;
    fn rust_overidentification;
    fn rust_anderson_rubin;
}
