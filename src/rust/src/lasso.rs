//! Lasso paths and their cross-validation.

use extendr_api::prelude::*;
use stpsdl_core::solver::glm::Glm;
use stpsdl_core::solver::lasso::grid::{Ending, Grid};
use stpsdl_core::solver::lasso::{Limits, Penalty};
use stpsdl_core::solver::loss::{Measure, Scoring};
use stpsdl_core::solver::solution_path::{Request, SolutionPath};

use crate::failure::{Attempt, Failure};
use crate::fields::{Fields, Known};
use crate::inputs::ModelInput;
use crate::job::{respond, run};
use crate::value::{record, Value};

fn grid(arguments: &Fields) -> Attempt<Grid> {
    let mut grid = match arguments.optional("lambda", Fields::reals)? {
        Some(lambda) => Grid::given(lambda.to_vec()),
        None => Grid::automatic(arguments.count("nlambda")?, arguments.real("ratio")?),
    };
    let usual = Ending::default();
    grid.ending = Ending {
        mnlam: arguments.optional("mnlam", Fields::count)?.unwrap_or(usual.mnlam),
        fdev: arguments.optional("fdev", Fields::real)?.unwrap_or(usual.fdev),
        devmax: arguments.optional("devmax", Fields::real)?.unwrap_or(usual.devmax),
        dfmax: arguments.optional("dfmax", Fields::count)?,
        pmax: arguments.optional("pmax", Fields::count)?,
    };
    grid.is_watched = true;
    Ok(grid)
}

fn scoring(arguments: &Fields) -> Attempt<Scoring> {
    Ok(Scoring {
        measure: match arguments.optional("measure", Fields::text)?.as_deref() {
            None | Some("deviance") => Measure::Deviance,
            Some("mse") => Measure::SquaredError,
            Some("mae") => Measure::AbsoluteError,
            Some("class") => Measure::Misclassification,
            Some("auc") => Measure::Discordance,
            Some(_) => return Err(Failure::Malformed("measure")),
        },
        by_row: arguments.optional("by_row", Fields::count)?,
        keeps_predictions: arguments.optional("keep", Fields::flag)?.unwrap_or(false),
    })
}

/// The whole sample's penalty, and any that the folds have of their own.
fn penalties(arguments: &Fields, whole: &Penalty) -> Attempt<(Penalty, Vec<Penalty>)> {
    let alpha = arguments.real("alpha")?;
    let limits =
        Limits::new(&arguments.indices("never_negative")?, &arguments.indices("never_positive")?);
    let complete = |factors: &[f64]| Penalty {
        alpha,
        limits: limits.clone(),
        ..Penalty::rescaled(factors, |_| true, whole.standardize)
    };
    let of_folds = arguments.optional("fold_factors", Fields::columns)?;
    let of_folds = of_folds.iter().flat_map(|&all| (0..all.count()).map(move |k| all.column(k)));
    Ok((complete(&whole.factors), of_folds.map(complete).collect()))
}

#[extendr]
fn rust_lasso(arguments: Robj) -> Robj {
    let known: Known = &[
        &["model", "alpha", "never_negative", "never_positive", "fold_factors"],
        &["lambda", "nlambda", "ratio", "mnlam", "fdev", "devmax", "dfmax", "pmax"],
        &["measure", "by_row", "keep"],
    ];
    respond(&arguments, known, |arguments| {
        let input = ModelInput::read(arguments)?;
        let (penalty, fold_penalties) = &penalties(arguments, &input.penalty)?;
        let (grid, scoring) = (&grid(arguments)?, scoring(arguments)?);
        let request = Request { penalty, grid, foldids: &input.foldids, fold_penalties, scoring };
        let SolutionPath { points, predictors, null_deviance, curve, passes_pmax } =
            run(arguments, |exec| {
                let design = input.design(exec)?;
                let Some(observed) = input.observed() else {
                    return SolutionPath::gaussian(design, input.outcomes[0], request, exec);
                };
                Glm::new(design, observed, exec)?.solution_path(input.offset, request, exec)
            })?;
        let slopes = || predictors.iter().flat_map(|fit| fit.slopes.iter());
        let summary = record!(
            lambda: Value::reals(points.iter().map(|point| point.lambda)),
            a0: Value::reals(predictors.iter().map(|predictor| predictor.intercept)),
            df: Value::reals(predictors.iter().map(|fit| fit.slopes.columns.len() as f64)),
            active: Value::positions(&slopes().map(|(j, _)| j).collect::<Vec<_>>()),
            slopes: Value::reals(slopes().map(|(_, slope)| slope)),
            deviance: Value::reals(points.iter().map(|point| point.deviance)),
            null_deviance: null_deviance,
            kkt: points.iter().map(|point| point.kkt).fold(0.0, f64::max),
            passes_pmax: passes_pmax,
            curve: curve.map(|curve| record!(
                best: Value::positions(&[curve.min(), curve.one_se()]),
                cvm: curve.cvm,
                cvsd: curve.cvsd,
                kkt: curve.kkt,
                left_out: curve.left_out,
                predictions: scoring
                    .keeps_predictions
                    .then(|| Value::matrix(&curve.predictions, input.x.rows())),
            )),
        );
        Ok(summary.into_r())
    })
}

extendr_module! {
    mod lasso;
    fn rust_lasso;
}
