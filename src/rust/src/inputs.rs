//! The core's types, read from R's lists.

use stpsdl_core::columns::Columns;
use stpsdl_core::compare::Method;
use stpsdl_core::design::Design;
use stpsdl_core::lasso::Penalty;
use stpsdl_core::model::Model;
use stpsdl_core::nodewise::{Selector, Settings};
use stpsdl_core::outcome::{Lambda0, Rules, Sigma};
use stpsdl_core::variance::{Grouping, Variance};
use stpsdl_core::{Exec, Result};

use crate::fields::Fields;
use crate::job::{Attempt, Failure};

/// What the R side calls a model.
pub struct Data {
    pub x: Columns<'static>,
    pub outcomes: Vec<&'static [f64]>,
    pub weights: Vec<f64>,
    pub penalty: Penalty,
    pub foldid: Vec<usize>,
    pub variance: Option<Variance>,
    intercept: bool,
    absorbed: usize,
}

impl Data {
    pub fn read(arguments: &Fields) -> Attempt<Self> {
        let model = arguments.record("model")?;
        let (x, y) = (model.columns("x")?, model.columns("y")?);
        let weights = model.optional("weights", Fields::reals)?;
        Ok(Self {
            x,
            outcomes: (0..y.count()).map(|k| y.column(k)).collect(),
            weights: weights.map_or_else(|| vec![1.0; x.rows()], <[f64]>::to_vec),
            penalty: Penalty {
                factors: model.reals("penalty")?.to_vec(),
                standardize: model.flag("standardize")?,
            },
            foldid: model.optional("foldid", Fields::indices)?.unwrap_or_default(),
            variance: model.optional("variance", variance)?,
            intercept: model.flag("intercept")?,
            absorbed: model.count("absorbed")?,
        })
    }

    pub fn design(&self, exec: Exec) -> Result<Design<'static>> {
        let design = Design::new(self.x, &self.weights, self.intercept, exec)?;
        Ok(Design { absorbed: self.absorbed, ..design })
    }

    pub fn model(&self, exec: Exec) -> Result<Model<'static>> {
        let foldid = (!self.foldid.is_empty()).then_some(&self.foldid[..]);
        Model::new(self.design(exec)?, self.penalty.clone(), foldid, &self.outcomes, exec)
    }

    pub fn variance(&self) -> &Variance {
        self.variance.as_ref().unwrap_or(&Variance::Iid)
    }
}

pub fn groupings(fields: &Fields, name: &'static str) -> Attempt<Vec<Grouping>> {
    Ok(fields.index_list(name)?.into_iter().map(Grouping::new).collect())
}

pub fn variance(fields: &Fields, name: &'static str) -> Attempt<Variance> {
    let variance = fields.record(name)?;
    Ok(match variance.text("type")?.as_str() {
        "iid" => Variance::Iid,
        "HC0" => Variance::Hc0,
        "HC1" => Variance::Hc1,
        "HAC" => Variance::Hac(variance.optional("lags", Fields::count)?),
        "cluster" => Variance::Cluster(groupings(&variance, "groups")?),
        _ => return Err(Failure::Malformed(name)),
    })
}

pub fn tuning(arguments: &Fields) -> Attempt<(Settings, Rules)> {
    let tuning = arguments.record("tuning")?;
    let lambda0 = match tuning.text("lambda0").as_deref() {
        Ok("lambda.min") => Lambda0::Min,
        Ok("lambda.1se") => Lambda0::OneSe,
        _ => Lambda0::Value(tuning.real("lambda0")?),
    };
    let sigma = match tuning.text("sigma").as_deref() {
        Ok("lambda.1se") => Sigma::OneSe,
        Ok("df") => Sigma::DegreesOfFreedom,
        Ok("scaled") => Sigma::ScaledLasso,
        _ => Sigma::Value(tuning.real("sigma")?),
    };
    let early_stop = tuning.flag("early_stop")?;
    Ok((
        Settings { kappa: tuning.real("kappa")?, early_stop },
        Rules { lambda0, sigma, early_stop },
    ))
}

pub fn selector(name: &str, error_sd: Option<f64>) -> Attempt<Selector> {
    Ok(match name {
        "stps" => Selector::Stps,
        "zz" => Selector::Zz,
        "dbmm" => Selector::Dbmm,
        "cv" => Selector::Cv,
        "univ" => Selector::Univ(error_sd),
        "smallest" => Selector::Smallest,
        _ => return Err(Failure::Malformed("selector")),
    })
}

pub fn method(method: &Fields) -> Attempt<Method> {
    Ok(match method.text("name")?.as_str() {
        "double" => Method::DoubleSelection,
        "partialling" => Method::PartiallingOut,
        "pods" => Method::Pods,
        "dml" => Method::Dml(method.index_list("splits")?),
        "ols" | "oracle" => Method::LeastSquares(method.indices("columns")?),
        name => Method::Debiased(selector(name, method.optional("error_sd", Fields::real)?)?),
    })
}
