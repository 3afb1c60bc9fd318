//! Lasso paths and their cross-validation.

use extendr_api::prelude::*;
use stpsdl_core::glm::{Glm, Measure};
use stpsdl_core::lasso::grid::Grid;
use stpsdl_core::lasso::Penalty;
use stpsdl_core::solution_path::SolutionPath;

use crate::failure::Failure;
use crate::fields::Fields;
use crate::inputs::ModelInput;
use crate::job::{respond, run};
use crate::value::{record, Value};

#[extendr]
fn rust_lasso(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let input = ModelInput::read(arguments)?;
        let grid = match arguments.optional("lambda", Fields::reals)? {
            Some(lambda) => Grid::Given(lambda.to_vec()),
            None => Grid::Automatic {
                count: arguments.count("nlambda")?,
                ratio: arguments.real("ratio")?,
            },
        };
        let measure = match arguments.optional("measure", Fields::text)?.as_deref() {
            None | Some("deviance") => Measure::Deviance,
            Some("mse") => Measure::SquaredError,
            Some("class") => Measure::Misclassification,
            Some("auc") => Measure::Discordance,
            Some(_) => return Err(Failure::Malformed("measure")),
        };
        let (foldids, by_row) = (&input.foldids[..], arguments.optional("by_row", Fields::count)?);
        let penalty =
            Penalty::rescaled(&input.penalty.factors, |_| true, input.penalty.standardize);
        let SolutionPath { points, predictors, null_deviance, curve } = run(arguments, |exec| {
            let (design, y) = (input.design(exec)?, input.outcomes[0]);
            let Some(observed) = input.observed() else {
                return SolutionPath::gaussian(design, y, &penalty, &grid, (foldids, by_row), exec);
            };
            let glm = Glm::new(design, observed, exec)?;
            glm.solution_path(input.offset, &penalty, &grid, (foldids, by_row, measure), exec)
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
            curve: curve.map(|curve| record!(
                best: Value::positions(&[curve.min(), curve.one_se()]),
                cvm: curve.cvm,
                cvsd: curve.cvsd,
                kkt: curve.kkt,
            )),
        );
        Ok(summary.into_r())
    })
}

extendr_module! {
    mod lasso;
    fn rust_lasso;
}
