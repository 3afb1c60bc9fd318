//! The dense interval, which lets every control matter for the target and for the outcome.
//!
//! The controls' effects are random, as in the bivariate variance-components model of genetics.
//! They move the pair (target, outcome) most in the directions where the controls vary most, while
//! noise moves it alike in all. The coefficient is the slope within the noise.

mod answer;
mod instrumented;
mod likelihood;
mod profile;
mod spectrum;
mod strong;

use faer::Mat;

pub use self::answer::{Answer, Question};
pub use self::instrumented::Instrumented;
use self::profile::Profile;
use self::spectrum::Spectrum;
use self::strong::strong_controls;
use super::all_controls::included;
use crate::data::basis::Basis;
use crate::inference::variance::{Scores, Variance};
use crate::model::Model;
use crate::{Exec, Result};

/// Columns to a pass between two checks for an interrupt.
const PANEL: usize = 256;

/// What the targets share.
struct RandomEffects<'a> {
    model: &'a Model<'a>,
    columns: Vec<usize>,
    /// Those unit columns and the centred outcome, or as few rows as have the same products.
    x: Mat<f64>,
    y: Vec<f64>,
    /// What turns those few rows back into the data's.
    reduction: Option<Mat<f64>>,
    /// `xx'`.
    gram: Mat<f64>,
}

impl<'a> RandomEffects<'a> {
    fn new(model: &'a Model<'a>, y: &[f64], exec: Exec) -> Result<Self> {
        let (design, columns) = (model.design(), included(model));
        let p = columns.len();
        let mut x = Mat::zeros(y.len(), p + 1);
        for (k, &j) in columns.iter().enumerate() {
            exec.check()?;
            x.col_as_slice_mut(k).copy_from_slice(&design.unit_column(j));
        }
        x.col_as_slice_mut(p).copy_from_slice(&design.centre(y).0);
        let mut reduction = None;
        if x.nrows() > p + 1 {
            let qr = x.qr();
            (x, reduction) = (qr.thin_R().to_owned(), Some(qr.compute_thin_Q()));
        }
        let y = x.col_as_slice(p).to_vec();
        x.truncate(y.len(), p);
        let mut gram = Mat::zeros(y.len(), y.len());
        for first in (0..p).step_by(PANEL) {
            exec.check()?;
            let panel = x.subcols(first, PANEL.min(p - first));
            gram += panel * panel.transpose();
        }
        Ok(Self { model, columns, x, y, reduction, gram })
    }

    /// The likelihood of column `target`'s coefficient; `None` if the data leave none.
    fn profile(&self, target: usize, variance: &Variance, exec: Exec) -> Result<Option<Profile>> {
        let Ok(k) = self.columns.binary_search(&target) else { return Ok(None) };
        if self.y.iter().all(|&y| y == 0.0) {
            return Ok(None);
        }
        let (design, mut unpenalised) = (self.model.design(), Basis::default());
        for (other, &j) in self.columns.iter().enumerate() {
            if j != target && self.model.penalty.factors[j] == 0.0 {
                unpenalised.add(self.x.col_as_slice(other).to_vec());
            }
        }
        let gram = &self.gram - self.x.col(k) * self.x.col(k).transpose();
        let pair = [self.x.col_as_slice(k).to_vec(), self.y.clone()];
        let spectrum = Spectrum::new(gram, pair, &unpenalised, design.dimension())?;

        let mut controls = Mat::zeros(spectrum.rows(), self.columns.len());
        for first in (0..controls.ncols()).step_by(PANEL) {
            exec.check()?;
            let width = PANEL.min(controls.ncols() - first);
            let rotated = spectrum.rotations[0].transpose() * self.x.subcols(first, width);
            controls.subcols_mut(first, width).copy_from(rotated);
        }
        controls.col_mut(k).fill(0.0);
        let strong = strong_controls(&spectrum, &controls, exec)?;
        let spectrum = spectrum.without(&strong)?;
        Ok(Profile::new(&spectrum, design.moments[target].scale).map(|mut profile| {
            let rotations = spectrum.rotations.iter().rev().chain(&self.reduction);
            let whitened = rotations.fold(profile.whitened(), |rows, rotation| rotation * rows);
            profile.design_effect = design_effect(&whitened, variance);
            profile
        }))
    }
}

/// Answers `question(i)` for each target and outcome, with `i` running over the targets first.
/// `None` where the target has a defect or the data leave no likelihood.
pub fn answers<'q>(
    model: &Model,
    (targets, outcomes): (&[usize], &[&[f64]]),
    question: impl Fn(usize) -> Question<'q> + Sync,
    variance: &Variance,
    exec: Exec,
) -> Result<Vec<Option<Answer>>> {
    let answers = exec.map(outcomes.iter().enumerate(), |(o, y), exec| {
        let dense = RandomEffects::new(model, y, exec)?;
        exec.map(targets.iter().enumerate(), |(t, &target), exec| {
            exec.tick();
            if model.defects[target].is_some() || model.perfect_fits[o].is_some() {
                return Ok(None);
            }
            let profile = dense.profile(target, variance, exec)?;
            profile
                .map(|profile| question(o * targets.len() + t).put_to(&profile, exec))
                .transpose()
        })
    })?;
    Ok(answers.into_iter().flatten().collect())
}

/// Rao and Scott's correction: the sandwich variance of the score over its variance under iid
/// errors. Residuals of so rich a model understate it, so it is never taken to be under one.
fn design_effect(whitened: &Mat<f64>, variance: &Variance) -> f64 {
    let scores = Scores {
        projection: whitened.col_as_slice(0),
        residuals: whitened.col_as_slice(1),
        leverage: None,
        sigma: None,
        parameters: 0,
        inflation: 1.0,
    };
    let errors = variance.standard_error(scores).zip(Variance::Iid.standard_error(scores));
    errors.map_or(1.0, |(sandwich, iid)| (sandwich.value / iid.value).powi(2).max(1.0))
}
