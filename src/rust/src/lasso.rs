//! Lasso paths and their cross-validation.

use extendr_api::prelude::*;
use stpsdl_core::cv::{cross_validate, Options};
use stpsdl_core::lasso::grid::Grid;
use stpsdl_core::lasso::{path, Penalty};
use stpsdl_core::sample::Sample;

use crate::fields::Fields;
use crate::inputs::Data;
use crate::job::{respond, run, with_matrix};
use crate::value::{record, Value};

#[extendr]
fn rust_lasso(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let data = Data::read(arguments)?;
        let grid = match arguments.optional("lambda", Fields::reals)? {
            Some(lambda) => Grid::Given(lambda.to_vec()),
            None => Grid::Automatic {
                count: arguments.count("nlambda")?,
                ratio: arguments.real("ratio")?,
            },
        };
        let (predictors, summary) = run(arguments, |exec| {
            let sample = Sample::new(data.design(exec)?, &data.foldid, exec)?;
            let response = sample.response(data.outcomes[0], exec)?;
            let penalty =
                Penalty::rescaled(&data.penalty.factors, |_| true, data.penalty.standardize);
            let (curve, points) = if data.foldid.is_empty() {
                (None, path(&sample, &response, &penalty, &grid, exec)?)
            } else {
                let options = Options { with_path: true, early_stop: false };
                let (curve, points) =
                    cross_validate(&sample, &response, &penalty, &grid, options, exec)?;
                (Some(curve), points)
            };
            let predictors: Vec<_> = points
                .iter()
                .map(|point| sample.design.predictor(&point.beta, response.center))
                .collect();
            let summary = record!(
                lambda: Value::reals(points.iter().map(|point| point.lambda)),
                a0: Value::reals(predictors.iter().map(|predictor| predictor.intercept)),
                df: Value::reals(points.iter().map(|point| point.beta.columns.len() as f64)),
                rss: Value::reals(points.iter().map(|point| point.rss)),
                null_rss: response.norm.powi(2),
                kkt: points.iter().map(|point| point.kkt).fold(0.0, f64::max),
                curve: curve.map(|curve| record!(
                    best: Value::positions(&[curve.min(), curve.one_se()]),
                    cvm: curve.cvm,
                    cvsd: curve.cvsd,
                    kkt: curve.kkt,
                )),
            );
            Ok((predictors, summary))
        })?;
        let (beta, ()) = with_matrix(arguments, data.x.count(), predictors.len(), |beta| {
            for (column, predictor) in beta.chunks_mut(data.x.count()).zip(&predictors) {
                predictor.slopes.iter().for_each(|(j, slope)| column[j] = slope);
            }
            Ok(())
        })?;
        Ok(list!(beta = beta, path = summary.into_r()).into())
    })
}

extendr_module! {
    mod lasso;
    fn rust_lasso;
}
