//! From one target to its likelihood under any outcome. What the outcomes share is done once.

use super::controls::{project_out, Controls};
use super::principal::Principal;
use super::profile::Profile;
use super::secular::Rotation;
use super::spectrum::Spectrum;
use super::strong::Selection;
use crate::data::design::Design;
use crate::inference::variance::{Scores, Variance};
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

/// A part of a variable is rounding error if it is shorter than this share of the whole.
const NO_PART: f64 = 1e-8;
/// An outcome is constant if it varies by less than this share of its mean.
const CONSTANT: f64 = 1e-14;

/// A variable, split at the space in which the controls vary.
struct Parts {
    /// In the principal directions.
    within: Vec<f64>,
    /// In the data's rows.
    beyond: Vec<f64>,
    /// The length of both.
    whole: f64,
}

impl Parts {
    fn new(controls: &Controls, mut variable: Vec<f64>) -> Self {
        let within = controls.within(&controls.principal.coordinates(&mut variable));
        let whole = dot(&variable, &variable).sqrt();
        controls.principal.add_to(&mut variable, -1.0, &within);
        Self { within, beyond: variable, whole }
    }

    /// Scales `beyond` to length one and returns its length, unless it is nothing. Repeated rows
    /// leave nothing, and would give the likelihood an infinite peak.
    fn normalise(&mut self) -> Option<f64> {
        let length = dot(&self.beyond, &self.beyond).sqrt();
        self.beyond.iter_mut().for_each(|value| *value /= length);
        (length > NO_PART * self.whole).then_some(length)
    }
}

/// The target once its own strong controls are out.
struct Reduced {
    selection: Selection,
    rotations: Vec<Rotation>,
    /// The target in the directions that they lead to.
    rotated: Vec<f64>,
}

impl Reduced {
    /// `noise` is the target's length in the spare directions, if those count. Any rotation of them
    /// will do, so two rows hold all of the target and the outcome.
    fn new(controls: &Controls, within: &[f64], noise: Option<f64>, exec: Exec) -> Result<Self> {
        let mut target = within.to_vec();
        target.extend(noise.into_iter().flat_map(|length| [length, 0.0]));
        let rows = controls.eigenvalues().len() + noise.map_or(0, |_| controls.spare());
        let mut selection = Selection::new(controls, target.len(), rows);
        selection.select(controls, &target, exec)?;
        // Given the target, adding a multiple of it to an outcome changes nothing.
        selection.condition_on(&target);

        let mut vectors = selection.strong.0.clone();
        vectors.push(within.to_vec());
        controls.rotate(&mut vectors);
        let rotations =
            project_out(controls.eigenvalues(), &mut vectors, selection.strong.0.len(), exec)?;
        Ok(Self { selection, rotations, rotated: vectors.remove(0) })
    }
}

pub struct Target<'a> {
    design: &'a Design<'a>,
    controls: Controls<'a>,
    parts: Parts,
    /// Its length in the spare directions, if they are two or more and it has any.
    noise: Option<f64>,
    reduced: Reduced,
}

impl<'a> Target<'a> {
    /// `None` if the model leaves the `column` out.
    pub fn new(
        design: &'a Design<'a>,
        principal: &'a Principal,
        column: usize,
        exec: Exec,
    ) -> Result<Option<Self>> {
        let Ok(place) = principal.columns.binary_search(&column) else { return Ok(None) };
        let controls = Controls::new(principal, place);
        let mut parts = Parts::new(&controls, design.unit_column(column));
        let noise = parts.normalise().filter(|_| controls.spare() > 1);
        let reduced = Reduced::new(&controls, &parts.within, noise, exec)?;
        Ok(Some(Self { design, controls, parts, noise, reduced }))
    }

    /// The likelihood of its coefficient for the outcome `y`; `None` if the data leave none.
    pub fn profile(&self, y: &[f64], variance: &Variance, exec: Exec) -> Result<Option<Profile>> {
        let Self { design, controls, parts, .. } = self;
        let (centred, center) = design.centre(y);
        let mut outcome = Parts::new(controls, centred);
        if !(outcome.whole.is_finite() && outcome.whole > CONSTANT * center.abs()) {
            return Ok(None);
        }
        // The two spare rows of the target, then of the outcome.
        let spare_rows = self.noise.and_then(|dd| {
            let dy = dot(&parts.beyond, &outcome.beyond);
            axpy(&mut outcome.beyond, -dy, &parts.beyond);
            Some([[dd, 0.0], [dy, outcome.normalise()?]])
        });
        let reduced = match (self.noise, spare_rows) {
            (Some(_), None) => &Reduced::new(controls, &parts.within, None, exec)?,
            _ => &self.reduced,
        };

        let mut response = outcome.within.clone();
        response.extend(spare_rows.iter().flat_map(|rows| rows[1]));
        let mut selection = reduced.selection.clone();
        selection.select(controls, &response, exec)?;
        let mut vectors = selection.strong.0.split_off(reduced.rotations.len());
        let count = vectors.len();
        vectors.push(outcome.within);
        controls.rotate(&mut vectors);
        for rotation in &reduced.rotations {
            exec.check()?;
            rotation.forward(&mut vectors);
        }
        vectors.push(reduced.rotated.clone());
        let before =
            reduced.rotations.last().map_or(controls.eigenvalues(), |last| &last.eigenvalues);
        let rotations = project_out(before, &mut vectors, count, exec)?;
        let eigenvalues = rotations.last().map_or(before, |last| &last.eigenvalues);

        let mut pair = [vectors.remove(1), vectors.remove(0)];
        pair.iter_mut().zip(spare_rows.into_iter().flatten()).for_each(|(v, rows)| v.extend(rows));
        let spectrum = Spectrum::new(eigenvalues, spare_rows.map_or(0, |_| controls.spare()), pair);
        let scale = design.moments[controls.principal.columns[controls.target]].scale;
        Ok(Profile::new(&spectrum, scale).map(|mut profile| {
            if !matches!(variance, Variance::Iid) {
                let in_rows = |whitened: Vec<f64>| {
                    let (within, spare) = whitened.split_at(eigenvalues.len());
                    let back = reduced.rotations.iter().chain(&rotations).rev();
                    let within = back.fold(within.to_vec(), |v, rotation| rotation.backward(&v));
                    let mut rows = vec![0.0; y.len()];
                    controls.principal.add_to(&mut rows, 1.0, &controls.rotate_back(&within));
                    for (&value, direction) in spare.iter().zip([&parts.beyond, &outcome.beyond]) {
                        axpy(&mut rows, value, direction);
                    }
                    rows
                };
                profile.allow_for(design_effect(&profile.whitened().map(in_rows), variance));
            }
            profile
        }))
    }
}

/// Rao and Scott's correction: the sandwich variance of the score over its variance under iid
/// errors. Residuals of so rich a model understate it, so it is never taken to be under one.
fn design_effect([projection, residuals]: &[Vec<f64>; 2], variance: &Variance) -> f64 {
    let scores = Scores::new(projection, residuals, 0);
    let errors = variance.standard_error(scores).zip(Variance::Iid.standard_error(scores));
    errors.map_or(1.0, |(sandwich, iid)| (sandwich.value / iid.value).powi(2).max(1.0))
}
