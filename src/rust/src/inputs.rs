//! The core's types, read from R's lists.

use stpsdl_core::data::columns::Matrix;
use stpsdl_core::data::design::Design;
use stpsdl_core::data::groups::Grouping;
use stpsdl_core::estimators::compare::{Kind, Method};
use stpsdl_core::estimators::debiased::nodewise::Settings;
use stpsdl_core::estimators::debiased::outcome::{Lambda0, Rules, Sigma};
use stpsdl_core::inference::lags::Panel;
use stpsdl_core::inference::variance::Variance;
use stpsdl_core::model::curves::Curves;
use stpsdl_core::model::identify::{mark_determined, Defect};
use stpsdl_core::model::{find_level, screen_columns, Model};
use stpsdl_core::solver::absorb::Effects;
use stpsdl_core::solver::glm::{Family, Glm, Observed};
use stpsdl_core::solver::lasso::Penalty;
use stpsdl_core::{Exec, Result};

use crate::failure::{Attempt, Failure};
use crate::fields::Fields;

const MODEL: &[&str] = &[
    "x",
    "y",
    "family",
    "offset",
    "intercept",
    "weights",
    "total_weight",
    "frequencies",
    "penalty",
    "standardize",
    "index",
    "blocks",
    "separated",
    "has_constant",
    "absorb",
    "slopes",
    "absorbed",
    "foldids",
    "curves",
];

/// The model that R's `core_model()` built, before the core prepares it.
pub struct ModelInput {
    pub x: Matrix<'static>,
    pub outcomes: Vec<&'static [f64]>,
    pub weights: Vec<f64>,
    pub penalty: Penalty,
    /// One for each split.
    pub foldids: Vec<Vec<usize>>,
    /// Every target, also of other workers, and the sets of columns that may determine one.
    pub targets: Vec<usize>,
    blocks: Vec<Vec<usize>>,
    /// Of a binary or count outcome. A Gaussian one comes net of its offset.
    observed: Option<Observed<'static>>,
    /// Its fixed effects. Those of a Gaussian one are gone already.
    effects: Option<EffectsInput>,
    pub offset: Option<&'static [f64]>,
    frequencies: Option<&'static [f64]>,
    /// The targets that have no finite estimate, and the columns that separate with each.
    separated: (Vec<usize>, Vec<Vec<usize>>),
    intercept: bool,
    /// Whether a constant column is a target or an instrument, and no intercept by another name.
    has_constant: bool,
    curves: Option<Curves>,
    absorbed: usize,
}

impl ModelInput {
    pub fn read(arguments: &Fields) -> Attempt<Self> {
        let model = arguments.record("model", MODEL)?;
        let (x, y) = (model.matrix("x")?, model.columns("y")?);
        let weights = model.optional("weights", Fields::reals)?;
        let offset = model.optional("offset", Fields::reals)?;
        let family = match model.text("family")?.as_str() {
            "gaussian" => None,
            "binomial" => Some(Family::Binomial),
            "poisson" => Some(Family::Poisson),
            _ => return Err(Failure::Malformed("family")),
        };
        let total_weight = model.optional("total_weight", Fields::real)?.unwrap_or(x.rows() as f64);
        Ok(Self {
            observed: family.map(|family| Observed {
                family,
                y: y.column(0),
                total_weight,
                effects: None,
            }),
            effects: family.map(|_| EffectsInput::read(&model, "absorb")).transpose()?,
            offset,
            x,
            outcomes: (0..y.count()).map(|k| y.column(k)).collect(),
            weights: weights.map_or_else(|| vec![1.0; x.rows()], <[f64]>::to_vec),
            penalty: Penalty::lasso(model.reals("penalty")?.to_vec(), model.flag("standardize")?),
            foldids: model.index_list("foldids")?,
            targets: model.optional("index", Fields::indices)?.unwrap_or_default(),
            blocks: model.optional("blocks", Fields::index_list)?.unwrap_or_default(),
            frequencies: model.optional("frequencies", Fields::reals)?,
            separated: model.optional("separated", read_separated)?.unwrap_or_default(),
            intercept: model.flag("intercept")?,
            has_constant: model.optional("has_constant", Fields::flag)?.unwrap_or(false),
            curves: model.optional("curves", read_curves)?,
            absorbed: model.count("absorbed")?,
        })
    }

    /// `None` for the Gaussian family.
    pub fn observed(&self) -> Option<Observed<'_>> {
        let effects =
            self.effects.as_ref().map(EffectsInput::view).filter(|own| !own.factors.is_empty());
        self.observed.map(|observed| Observed { effects, ..observed })
    }

    /// The design of a regression that is not penalised, and has these `weights` or the model's.
    pub fn plain_design(&self, weights: Option<&[f64]>, exec: Exec) -> Result<Design<'static>> {
        let mut design = self.design_under(self.x, weights.unwrap_or(&self.weights), exec)?;
        find_level(&mut design, exec).map(|()| design)
    }

    pub fn design(&self, exec: Exec) -> Result<Design<'static>> {
        let mut design = self.design_under(self.x, &self.weights, exec)?;
        design.settle_ties(exec).map(|()| design)
    }

    fn design_under<'x>(&self, x: Matrix<'x>, weights: &[f64], exec: Exec) -> Result<Design<'x>> {
        let mut design = Design::new(x, weights, self.intercept, exec)?;
        (design.absorbed, design.frequencies) = (self.absorbed, self.frequencies);
        if self.has_constant {
            design.admit_constants();
        }
        Ok(design)
    }

    /// `None` for the Gaussian family.
    pub fn glm(&self, exec: Exec) -> Result<Option<Glm<'_>>> {
        let Some(observed) = self.observed() else { return Ok(None) };
        let mut design = self.design(exec)?;
        screen_columns(&mut design, &self.penalty, exec)?;
        Glm::new(design, observed, exec).map(Some)
    }

    pub fn model(&self, exec: Exec) -> Result<Model<'static>> {
        self.model_under(self.x, &self.weights, &self.foldids, exec)
    }

    pub fn model_under<'x>(
        &self,
        x: Matrix<'x>,
        weights: &[f64],
        foldids: &[Vec<usize>],
        exec: Exec,
    ) -> Result<Model<'x>> {
        let (mut design, penalty) = (self.design_under(x, weights, exec)?, self.penalty.clone());
        design.settle_ties(exec)?;
        // Columns that give a binary or count outcome exactly do no harm by that alone.
        let outcomes = if self.observed.is_none() { &self.outcomes[..] } else { &[] };
        let mut model = Model::new(design, penalty, foldids, outcomes, exec)?;
        model.curves = self.curves;
        mark_determined(&model.products, &self.blocks, &self.targets, &mut model.defects, exec)?;
        for (&j, others) in self.separated.0.iter().zip(&self.separated.1) {
            model.defects[j] = Some(Defect::Separated(others.clone()));
        }
        Ok(model)
    }
}

/// The factors and slopes of fixed effects.
pub struct EffectsInput(Vec<Grouping>, Vec<(usize, &'static [f64])>);

impl EffectsInput {
    /// The factors are under `name`.
    pub fn read(fields: &Fields, name: &'static str) -> Attempt<Self> {
        let slope = |slope: &Fields| Ok((slope.count("factor")? - 1, slope.reals("values")?));
        let slopes = fields
            .optional("slopes", |fields, name| fields.records(name, &["factor", "values"]))?
            .unwrap_or_default();
        let factors = fields.optional(name, groupings)?.unwrap_or_default();
        Ok(Self(factors, slopes.iter().map(slope).collect::<Attempt<_>>()?))
    }

    pub fn view(&self) -> Effects<'_> {
        Effects { factors: &self.0, slopes: &self.1 }
    }
}

fn read_curves(model: &Fields, name: &'static str) -> Attempt<Curves> {
    let curves = model.record(name, &["given", "is_curved"])?;
    Ok(Curves { first: curves.count("given")?, are_clear: curves.flag("is_curved")? })
}

fn read_separated(model: &Fields, name: &'static str) -> Attempt<(Vec<usize>, Vec<Vec<usize>>)> {
    let separated = model.record(name, &["targets", "others"])?;
    Ok((separated.indices("targets")?, separated.index_list("others")?))
}

pub fn groupings(fields: &Fields, name: &'static str) -> Attempt<Vec<Grouping>> {
    Ok(fields.index_list(name)?.into_iter().map(Grouping::new).collect())
}

fn read_panel(variance: &Fields, name: &'static str) -> Attempt<Panel> {
    let panel = variance.record(name, &["slots", "lengths"])?;
    let lengths = panel.reals("lengths")?.iter().map(|&length| length as usize).collect();
    Ok(Panel { slots: panel.indices("slots")?, lengths })
}

pub fn variance(fields: &Fields) -> Attempt<Variance> {
    let variance =
        fields.record("variance", &["type", "lags", "panel", "groups", "nested", "is_pearson"])?;
    Ok(match variance.text("type")?.as_str() {
        "iid" => Variance::Iid,
        "auto" => Variance::Raised {
            is_pearson: variance.optional("is_pearson", Fields::flag)?.unwrap_or(false),
        },
        "HC0" => Variance::Hc0,
        "HC1" => Variance::Hc1,
        "HC2" => Variance::Hc2,
        "HC3" => Variance::Hc3,
        "HAC" => Variance::Hac(
            variance.optional("lags", Fields::count)?,
            variance.optional("panel", read_panel)?,
        ),
        "cluster" => Variance::Cluster(
            groupings(&variance, "groups")?,
            variance.optional("nested", Fields::count)?.unwrap_or(0),
        ),
        _ => return Err(Failure::Malformed("variance")),
    })
}

pub fn tuning(arguments: &Fields) -> Attempt<(Settings, Rules)> {
    let tuning =
        arguments.record("tuning", &["lambda0", "sigma", "kappa", "early_stop", "error_sd"])?;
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
    let error_sd = tuning.optional("error_sd", Fields::real)?;
    Ok((
        Settings { kappa: tuning.real("kappa")?, early_stop, error_sd },
        Rules { lambda0, sigma, early_stop, expected: None },
    ))
}

pub fn method(method: &Fields) -> Attempt<Method> {
    Ok(Method {
        kind: Kind::named(&method.text("name")?).ok_or(Failure::Malformed("name"))?,
        columns: method.optional("columns", Fields::indices)?.unwrap_or_default(),
        splits: method.optional("splits", Fields::index_list)?.unwrap_or_default(),
    })
}
