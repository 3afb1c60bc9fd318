//! What a fit keeps of its estimates, for each split; R/record-influence.R describes it.

use std::borrow::Cow;

use stpsdl_core::data::columns::{Columns, Matrix};
use stpsdl_core::inference::variance::Scores;

use crate::failure::Attempt;
use crate::fields::Fields;

const SPLIT: &[&str] = &[
    "estimate",
    "projection",
    "residuals",
    "leverage",
    "weights",
    "parameters",
    "sigma",
    "inflation",
    "frequencies",
];

pub struct Influence(Vec<Split>);

/// Each field has a value or column for every target, or one that they share.
struct Split {
    estimate: &'static [f64],
    projection: Matrix<'static>,
    residuals: Matrix<'static>,
    leverage: Option<Columns<'static>>,
    /// The working weights of a binary or count outcome.
    weights: Option<Columns<'static>>,
    parameters: &'static [f64],
    sigma: Option<f64>,
    inflation: f64,
    frequencies: Option<&'static [f64]>,
}

/// One target, with its projection and residuals in each split.
pub struct Target<'a>(usize, Vec<(&'a Split, [Cow<'static, [f64]>; 2])>);

impl Influence {
    pub fn read(arguments: &Fields) -> Attempt<Self> {
        let read = |split: &Fields| {
            Ok(Split {
                estimate: split.reals("estimate")?,
                projection: split.matrix("projection")?,
                residuals: split.matrix("residuals")?,
                leverage: split.optional("leverage", Fields::columns)?,
                weights: split.optional("weights", Fields::columns)?,
                parameters: split.reals("parameters")?,
                sigma: split.optional("sigma", Fields::real)?,
                inflation: split.optional("inflation", Fields::real)?.unwrap_or(1.0),
                frequencies: split.optional("frequencies", Fields::reals)?,
            })
        };
        Ok(Self(arguments.records("influence", SPLIT)?.iter().map(read).collect::<Attempt<_>>()?))
    }

    pub fn of(&self, t: usize) -> Target<'_> {
        let columns = |split: &Split| {
            [split.projection.column(t), split.residuals.column(t % split.residuals.count())]
        };
        Target(t, self.0.iter().map(|split| (split, columns(split))).collect())
    }

    /// The count of scores.
    pub fn size(&self) -> usize {
        self.0.iter().map(|split| split.projection.rows() * split.projection.count()).sum()
    }
}

impl Target<'_> {
    /// Its estimate and scores in each split.
    pub fn splits(&self) -> Vec<(f64, Scores<'_>)> {
        let t = self.0;
        let splits = self.1.iter().map(|(split, [projection, residuals])| {
            let scores = Scores {
                projection,
                residuals,
                leverage: split.leverage.map(|leverage| leverage.column(t % leverage.count())),
                sigma: split.sigma,
                parameters: split.parameters[t % split.parameters.len()] as usize,
                inflation: split.inflation,
                frequencies: split.frequencies,
            };
            (split.estimate[t], scores)
        });
        splits.collect()
    }

    /// Its scores in each split, with any working weights.
    pub fn weighted(&self) -> Vec<(Scores<'_>, &[f64])> {
        let weights = |split: &Split| split.weights.map(|w| w.column(self.0 % w.count()));
        let weights = self.1.iter().map(|own| weights(own.0).unwrap_or_default());
        self.splits().into_iter().map(|split| split.1).zip(weights).collect()
    }
}
