//! Firth's (1993) bias-reduced fit on all columns. It maximises the log-likelihood plus half the
//! log determinant of the information, so it is finite under separation too.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Col, Mat, Side};

use crate::data::columns::Columns;
use crate::estimators::all_controls::roomy_span;
use crate::estimators::effect::{Effect, Estimate, Task};
use crate::model::identify::{Defect, Identified};
use crate::solver::absorb::FixedEffects;
use crate::solver::glm::{Family, Glm};
use crate::{Error, Exec, Result};

/// The rows with each kind of outcome that a parameter needs. With fewer, the fit shrinks too much.
const ROWS_PER_PARAMETER: f64 = 1.25;
/// The residual degrees of freedom that the normal law of a likelihood needs. The likelihood cells
/// of bench/safeguards.R were run with it.
const ENOUGH_RESIDUALS: usize = 20;
/// Rows to a task.
const SLAB: usize = 2048;
/// A step that moves the linear predictor by less than this, in mean square, is the last.
const SETTLED: f64 = 1e-18;
const MOST_STEPS: usize = 500;
/// An objective that falls by less than this share has not fallen.
const ROUNDING: f64 = 1e-10;

struct Firth<'a> {
    glm: &'a Glm<'a>,
    /// The standardised columns, then any intercept's.
    x: Mat<f64>,
    prior: Vec<f64>,
    /// See [`event_size`].
    strength: f64,
}

/// The fit at one linear predictor.
struct State {
    eta: Vec<f64>,
    weights: Vec<f64>,
    information: Llt<f64>,
    objective: f64,
}

/// Each target's effect, or [`Defect::Crowded`] if the rows are too few for all columns.
pub fn bias_reduced(task: &Task, exec: Exec) -> Result<Vec<Identified<Effect>>> {
    let crowded = Ok(vec![Err(Defect::Crowded); task.targets.len()]);
    let Some(span) = roomy_span(task.model, task.targets, ENOUGH_RESIDUALS, exec)? else {
        return crowded;
    };
    let (glm, start) = task.likelihood(exec)?;
    let design = &glm.design;
    let parameters = span.columns.len() + usize::from(glm.fits_intercept());
    if glm.family.rarer(glm.y, design.frequencies) < ROWS_PER_PARAMETER * parameters as f64 {
        return crowded;
    }
    let mut x = Mat::full(glm.y.len(), parameters, 1.0);
    for (k, &j) in span.columns.iter().enumerate() {
        exec.check()?;
        let (moments, column) = (design.moments[j], design.x.column(j));
        let rows = x.col_as_slice_mut(k).iter_mut().zip(&*column);
        rows.for_each(|(out, x)| *out = (x - moments.center) / moments.scale);
    }
    let prior: Vec<f64> = design.sqrt_weights.iter().map(|s| glm.total_weight * s * s).collect();
    let strength = event_size(&glm, &prior);
    let mut firth = Firth { glm: &glm, x, prior, strength };
    let Some((beta, state)) = firth.maximise(start.eta, exec)? else { return crowded };
    let counted = parameters + glm.absorbed();
    let residuals: std::sync::Arc<[f64]> = glm.pearson(&state.eta).1.into();
    exec.map(task.targets, |&j, _| {
        let is_target = Col::from_fn(parameters, |k| f64::from(span.columns.get(k) == Some(&j)));
        let (row, scale) =
            (&firth.x * state.information.solve(&is_target), design.moments[j].scale);
        let estimate = Estimate {
            value: is_target.transpose() * &beta / scale,
            projection: row.iter().zip(&state.weights).map(|(a, w)| a * w.sqrt() / scale).collect(),
            residuals: residuals.clone(),
            parameters: counted,
            published_parameters: counted,
            working_weights: Some(state.weights.clone()),
        };
        Ok(Ok(Effect { estimates: vec![estimate], selected: Vec::new(), kkt: 0.0 }))
    })
}

/// What one event weighs in the likelihood, and so the penalty's strength. Weights that are no
/// frequencies, and rates in place of counts, change that weight and not the number of events.
fn event_size(glm: &Glm, prior: &[f64]) -> f64 {
    let weight = glm.total_weight / glm.design.observations() as f64;
    let is_whole = |amount: f64| (amount - amount.round()).abs() <= 1e-9 * amount;
    match glm.family {
        Family::Binomial => weight,
        _ if glm.y.iter().all(|&y| is_whole(y)) => weight,
        // Rates, with their exposures as the weights.
        _ if glm.y.iter().zip(prior).all(|(y, w)| is_whole(y * w)) => 1.0,
        Family::Poisson => weight * glm.y.iter().copied().filter(|&y| y > 0.0).fold(1.0, f64::min),
    }
}

impl Firth<'_> {
    /// The coefficients, as a change from `eta`; `None` if they do not settle.
    fn maximise(&mut self, eta: Vec<f64>, exec: Exec) -> Result<Option<(Col<f64>, State)>> {
        let Some(mut state) = self.at(eta, exec)? else { return Ok(None) };
        let (mut beta, mut halved) = (Col::zeros(self.x.ncols()), None);
        for _ in 0..MOST_STEPS {
            let step = match halved.take() {
                Some(step) => step,
                None => match self.newton_step(&state, exec)? {
                    Some((_, length)) if length < SETTLED => return Ok(Some((beta, state))),
                    Some((step, _)) => step,
                    None => break,
                },
            };
            let eta = (&self.x * &step).iter().zip(&state.eta).map(|(a, b)| a + b).collect();
            let floor = state.objective - ROUNDING * state.objective.abs();
            match self.at(eta, exec)?.filter(|next| next.objective >= floor) {
                Some(next) => (beta, state) = (beta + step, next),
                None => halved = Some(step * 0.5),
            }
        }
        Ok(None)
    }

    /// Fixed effects get no penalty. This moves them to their optimum, and leaves the columns net of
    /// them.
    fn absorb(&mut self, eta: &mut [f64], exec: Exec) -> Result<()> {
        let Some(effects) = self.glm.effects else { return Ok(()) };
        self.glm.settle(effects, eta, exec)?;
        let columns: Vec<f64> =
            (0..self.x.ncols()).flat_map(|k| self.x.col_as_slice(k)).copied().collect();
        let weights = self.glm.slopes_at(eta).0;
        let within = FixedEffects::new(effects, &weights)
            .within(Columns::new(&columns, eta.len()).into(), exec)?;
        for (k, column) in within.chunks(eta.len()).enumerate() {
            self.x.col_as_slice_mut(k).copy_from_slice(column);
        }
        Ok(())
    }

    fn at(&mut self, mut eta: Vec<f64>, exec: Exec) -> Result<Option<State>> {
        match self.absorb(&mut eta, exec) {
            Err(Error::NotAbsorbed) => return Ok(None),
            other => other?,
        }
        let mut objective = 0.0;
        let of_row = |((&eta, y), prior): ((&f64, &f64), &f64)| {
            let law = self.glm.family.at(eta);
            objective += prior * (y * eta - law.level);
            prior * law.variance
        };
        let weights: Vec<f64> = eta.iter().zip(self.glm.y).zip(&self.prior).map(of_row).collect();
        Ok(self.information(&weights, exec)?.map(|information| {
            let diagonal = information.L().diagonal().column_vector();
            objective += self.strength * diagonal.iter().map(|l| l.ln()).sum::<f64>();
            State { eta, weights, information, objective }
        }))
    }

    /// The step and its squared length. The penalty acts as if each row had half its leverage in
    /// further events, and for the binomial as many in failures.
    fn newton_step(&self, state: &State, exec: Exec) -> Result<Option<(Col<f64>, f64)>> {
        let leverage = self.each_slab(&state.weights, exec, |mut rows| {
            state.information.L().solve_lower_triangular_in_place(rows.as_mut().transpose_mut());
            rows.row_iter().map(|row| self.strength * row.squared_norm_l2()).collect::<Vec<_>>()
        })?;
        let trials = match self.glm.family {
            Family::Binomial => 1.0,
            Family::Poisson => 0.0,
        };
        let of_row = |(i, h): (usize, f64)| {
            let (law, size) = (self.glm.family.at(state.eta[i]), self.prior[i] + trials * h);
            (self.prior[i] * self.glm.y[i] + h / 2.0 - size * law.mean, size * law.variance)
        };
        let (residuals, weights): (Vec<f64>, Vec<f64>) =
            leverage.into_iter().flatten().enumerate().map(of_row).unzip();
        let score = self.x.transpose() * Col::from_iter(residuals);
        let step = match self.glm.family {
            Family::Binomial => self.information(&weights, exec)?.map(|own| own.solve(&score)),
            // Further events leave the weights as they are.
            Family::Poisson => Some(state.information.solve(&score)),
        };
        Ok(step.map(|step| {
            let length = score.transpose() * &step / weights.iter().sum::<f64>();
            (step, length)
        }))
    }

    /// The factor of `X'WX`, unless that is singular.
    fn information(&self, weights: &[f64], exec: Exec) -> Result<Option<Llt<f64>>> {
        let parts = self.each_slab(weights, exec, |rows| rows.transpose() * &rows)?;
        Ok(parts.into_iter().reduce(|a, b| a + b).and_then(|sum| sum.llt(Side::Lower).ok()))
    }

    /// `work` on each slab of the rows, times the square roots of their weights.
    fn each_slab<T: Send>(
        &self,
        weights: &[f64],
        exec: Exec,
        work: impl Fn(Mat<f64>) -> T + Sync,
    ) -> Result<Vec<T>> {
        exec.map(weights.chunks(SLAB).enumerate(), |(s, weights), exec| {
            exec.check()?;
            let roots: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
            let entry = |i: usize, k: usize| roots[i] * self.x[(s * SLAB + i, k)];
            Ok(work(Mat::from_fn(roots.len(), self.x.ncols(), entry)))
        })
    }
}
