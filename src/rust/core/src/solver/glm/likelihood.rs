//! The negative log-likelihood as a problem for the solver: on every row, or without a fold.
//!
//! The intercept is one more column, after the design's. The loss is divided by the variance at
//! the outcome's mean, which keeps Gram entries near one.

use std::borrow::Cow;
use std::ops::Range;

use super::curvature::Gram;
use super::{Family, Glm, Storage};
use crate::data::columns::Coefficients;
use crate::data::products::{Pass, UnitColumns};
use crate::numeric::kernels::{axpy, dot, Screen, SLAB_ROWS};
use crate::solver::lasso::{Evaluation, Fit, Point, Problem};
use crate::solver::loss::{Loss, Measure, Prediction, Scoring};
use crate::{Exec, Result};

/// The share of the typical curvature that each unit of damping lends to a row that has none.
const LENT_CURVATURE: f64 = 1e-3;
/// As in glmnet, a Poisson path must gain this multiple of the usual least gain.
const POISSON_GAIN: f64 = 10.0;

pub struct Likelihood<'a> {
    glm: &'a Glm<'a>,
    /// The offset, plus a first guess at the intercept and the last optimum of any fixed effects.
    start: Cow<'a, [f64]>,
    pub(crate) null_deviance: f64,
    held: &'a [usize],
    /// Whether each row has weight and is not held out.
    trains: Vec<bool>,
    /// The training rows' weight, and that times each unit column's sd on them.
    spread: (f64, Cow<'a, [f64]>),
    /// The linear predictor at the last evaluation; empty before the first.
    pub(crate) eta: Vec<f64>,
    /// Where columns are read one by one, the weight of each row in the Gram entries.
    curvature: Vec<f64>,
    /// Where they are read in slabs, the entries themselves.
    gram: Gram,
}

impl<'a> Likelihood<'a> {
    pub(crate) fn new(
        glm: &'a Glm<'a>,
        start: &'a [f64],
        held: &'a [usize],
        spread: (f64, Cow<'a, [f64]>),
    ) -> Self {
        let mut trains: Vec<bool> = glm.weights.iter().map(|&weight| weight > 0.0).collect();
        held.iter().for_each(|&i| trains[i] = false);
        // Effects spread the rows' variances too widely for a typical one to serve at first.
        let eta = if glm.effects.is_some() { start.to_vec() } else { Vec::new() };
        let (start, curvature, gram) = (Cow::Borrowed(start), Vec::new(), Gram::default());
        let mut likelihood =
            Self { glm, start, null_deviance: 0.0, held, trains, spread, eta, curvature, gram };
        if !likelihood.moves_in_step() {
            likelihood.curvature = likelihood.row_curvature(1.0);
        }
        likelihood
    }

    /// The measure on the held-out rows, at the last evaluation.
    pub fn held_out(&self, scoring: Scoring) -> Loss {
        let (glm, measure) = (self.glm, scoring.measure);
        let predict = |&i: &usize| Prediction {
            y: glm.y[i],
            eta: self.eta[i],
            weight: glm.design.sqrt_weights[i].powi(2),
        };
        // As in glmnet, a row whose loss overflows is left out: it would hide all the others.
        let counts = |i: &usize| !glm.family.overflows(measure, self.eta[*i]);
        let counted: Vec<usize> = self.held.iter().copied().filter(counts).collect();
        let counted = if counted.is_empty() { self.held } else { &counted };
        let rows = || counted.iter().map(predict);
        let loss = if scoring.by_row.is_some() {
            Loss::of_rows(&rows().collect::<Vec<_>>(), |row| glm.family.loss(measure, row))
        } else if let Measure::Deviance = measure {
            Loss::of_fold(self.held_out_deviance(counted))
        } else if matches!(glm.family, Family::Binomial) && glm.design.frequencies.is_some() {
            let trials = |Prediction { y, eta, weight }| {
                [(1.0, y), (0.0, 1.0 - y)].map(|(y, share)| Prediction {
                    y,
                    eta,
                    weight: weight * share,
                })
            };
            Loss::of_fold(glm.family.mean_loss(measure, rows().flat_map(trials).collect()))
        } else {
            Loss::of_fold(glm.family.mean_loss(measure, rows().collect()))
        };
        loss.leaving_out(self.held.len() - counted.len())
            .keeping(scoring, self.held.iter().map(predict))
    }

    /// The usual measure, which on tall data repays a loop of its own.
    fn held_out_deviance(&self, rows: &[usize]) -> f64 {
        let glm = self.glm;
        let on_held = |values: &[f64]| rows.iter().map(|&i| values[i]).collect::<Vec<_>>();
        let [mut values, y, saturated, weights] =
            [&self.eta, glm.y, &glm.saturated, &glm.weights].map(on_held);
        glm.family.vectorized(
            #[inline(always)]
            |family| {
                for (value, (&y, &saturated)) in values.iter_mut().zip(y.iter().zip(&saturated)) {
                    *value = family.held_out_deviance((y, saturated), *value);
                }
            },
        );
        dot(&values, &weights) / weights.iter().sum::<f64>()
    }

    /// Moves any fixed effects to their optimum at `beta`.
    fn settle(&mut self, beta: &Coefficients, exec: Exec) -> Result<()> {
        let Some(effects) = self.glm.effects else { return Ok(()) };
        let (fitted, mut eta) = (self.glm.design.fitted(beta), self.start.to_vec());
        axpy(&mut eta, 1.0, &fitted);
        self.glm.settle(effects, &mut eta, exec)?;
        axpy(&mut eta, -1.0, &fitted);
        self.start = Cow::Owned(eta);
        Ok(())
    }

    /// Column `j` times the curvature.
    fn curved(&self, z: &UnitColumns, j: usize) -> Vec<f64> {
        z.column(j).iter().zip(&self.curvature).map(|(z, c)| z * c).collect()
    }

    /// Each training row's variance at the last evaluation, over the typical one.
    fn row_curvature(&self, damping: f64) -> Vec<f64> {
        let glm = self.glm;
        // Far from its outcome a row has a slope and next to no curvature, which damping must lend it.
        let (scale, least) = (damping / glm.typical_variance, LENT_CURVATURE * (damping - 1.0));
        let mut curvature: Vec<f64> = self.trains.iter().map(|&trains| f64::from(trains)).collect();
        glm.family.vectorized(
            #[inline(always)]
            |family| {
                for (curvature, &eta) in curvature.iter_mut().zip(&self.eta) {
                    let own = family.at(eta).variance * scale + least;
                    *curvature = if *curvature > 0.0 { own } else { 0.0 };
                }
            },
        );
        curvature
    }

    /// The loss of the training rows among at most a slab of `rows`. Writes their residuals, times
    /// `weights`.
    fn score(
        (glm, trains): (&Glm, &[bool]),
        rows: Range<usize>,
        (eta, weights): (&[f64], &[f64]),
        residuals: &mut [f64],
    ) -> f64 {
        let mut losses = [0.0; SLAB_ROWS];
        let losses = &mut losses[..rows.len()];
        let (y, saturated) = (&glm.y[rows.clone()], &glm.saturated[rows.clone()]);
        let (weights, trains) = (&weights[rows.clone()], &trains[rows.clone()]);
        let (scale, mut shared) = (1.0 / glm.typical_variance, 0.0);
        glm.family.vectorized(
            #[inline(always)]
            |family| {
                let len = losses.len();
                let (eta, y, saturated) = (&eta[..len], &y[..len], &saturated[..len]);
                let (weights, trains, residuals) =
                    (&weights[..len], &trains[..len], &mut residuals[..len]);
                // Three short loops overlap their rows better than one long one.
                for i in 0..len {
                    losses[i] = family.exponential(eta[i]);
                }
                for i in 0..len {
                    let gap = y[i] - family.given(eta[i], losses[i]).mean;
                    let residual = weights[i] * scale * gap;
                    residuals[i] = if trains[i] { residual } else { 0.0 };
                }
                if glm.has_equal_weights && matches!(family, Family::Binomial) {
                    shared = glm.weights[0] * Self::logit_levels(losses, trains);
                    for i in 0..len {
                        let loss =
                            saturated[i] - y[i] * eta[i] + if eta[i] > 0.0 { eta[i] } else { 0.0 };
                        losses[i] = if trains[i] { loss } else { 0.0 };
                    }
                    return;
                }
                for i in 0..len {
                    let loss = saturated[i] - y[i] * eta[i] + family.given(eta[i], losses[i]).level;
                    losses[i] = if trains[i] { loss } else { 0.0 };
                }
            },
        );
        let is_finite = dot(residuals, residuals).is_finite();
        if is_finite {
            shared + dot(losses, &glm.weights[rows])
        } else {
            f64::NAN
        }
    }

    /// The sum of `ln(1 + odds)` over the training rows, by one logarithm of their product.
    #[inline(always)]
    fn logit_levels(odds: &mut [f64], trains: &[bool]) -> f64 {
        for (odds, &trains) in odds.iter_mut().zip(trains) {
            *odds = if trains { 1.0 + *odds } else { 1.0 };
        }
        let (mut products, chunks) = ([1.0; 16], odds.chunks_exact(16));
        let rest: f64 = chunks.remainder().iter().product();
        for chunk in chunks {
            for i in 0..16 {
                products[i] *= chunk[i];
            }
        }
        (rest * products.iter().product::<f64>()).ln()
    }
}

impl Problem for Likelihood<'_> {
    const QUADRATIC: bool = false;

    fn dimension(&self) -> usize {
        self.glm.design.n.saturating_sub(self.held.len() + self.glm.absorbed())
    }

    fn slopes(&self) -> usize {
        self.glm.design.p()
    }

    fn response_norm(&self) -> f64 {
        self.glm.response_norm
    }

    fn null_deviance(&self) -> f64 {
        self.null_deviance
    }

    /// glmnet's rules.
    fn has_levelled(&self, path: &[Point], gain: f64) -> bool {
        let explained =
            |back: usize| 1.0 - path[path.len() - 1 - back].deviance / self.null_deviance;
        match self.glm.family {
            Family::Binomial => explained(0) - explained(1) < gain,
            Family::Poisson => {
                explained(0) - explained(path.len() - 1) < POISSON_GAIN * gain * explained(0)
            }
        }
    }

    fn precedence(&self, j: usize) -> f64 {
        self.glm.design.moments.get(j).map_or(0.0, |moments| moments.precedence)
    }

    fn penalty_scales(&self, standardize: bool) -> Cow<'_, [f64]> {
        let scales = self.glm.design.penalty_scales(&self.spread.1, self.spread.0, standardize);
        scales.iter().chain(&[1.0]).map(|scale| scale / self.glm.typical_variance).collect()
    }

    fn ridge_scale(&self) -> f64 {
        self.glm.typical_variance / self.spread.0
    }

    fn columns(&self) -> Option<&UnitColumns<'_>> {
        match &self.glm.storage {
            Storage::Columns(z) => Some(z),
            Storage::Slabs(_) => None,
        }
    }

    fn weigh_rows(&self, column: &mut [f64]) {
        column.iter_mut().zip(&self.curvature).for_each(|(z, curvature)| *z *= curvature.sqrt());
    }

    fn gram_entries(&self, j: usize, others: &[usize], out: &mut [f64]) {
        match &self.glm.storage {
            Storage::Columns(z) => z.dots(others, &self.curved(z, j), out),
            Storage::Slabs(_) => self.gram.entries(j, others, out),
        }
    }

    fn gram_block(&self, columns: &[usize], others: &[usize]) -> Vec<Vec<f64>> {
        if let Storage::Columns(z) = &self.glm.storage {
            let curved: Vec<Vec<f64>> = columns.iter().map(|&j| self.curved(z, j)).collect();
            return z.cross_dots(others, &curved);
        }
        let mut block = vec![vec![0.0; others.len()]; columns.len()];
        columns.iter().zip(&mut block).for_each(|(&j, out)| self.gram.entries(j, others, out));
        block
    }

    fn evaluate(&mut self, beta: &Coefficients, fit: &mut Fit, exec: Exec) {
        let (glm, n) = (self.glm, self.start.len());
        let Storage::Columns(z) = &glm.storage else {
            let columns: Vec<usize> =
                (0..=glm.design.p()).filter(|&j| self.gram.holds(j)).collect();
            return Self::evaluate_together(vec![(self, beta, fit)], &columns, exec);
        };
        fit.residual.clear();
        fit.residual.resize(n, 0.0);
        z.subtract(beta, &mut fit.residual, exec);
        let rows = self.start.iter().zip(&fit.residual).zip(&glm.inverse_sqrt_weights);
        self.eta.clear();
        self.eta.extend(rows.map(|((start, less), inverse)| start - less * inverse));
        let slabs = self.eta.chunks(SLAB_ROWS).zip(fit.residual.chunks_mut(SLAB_ROWS));
        let score = |(top, (eta, residuals)): (usize, (&[f64], &mut [f64]))| {
            let inputs = (eta, &glm.design.sqrt_weights[..]);
            Self::score((glm, &self.trains), top..top + eta.len(), inputs, residuals)
        };
        fit.deviance = 2.0 * (0..n).step_by(SLAB_ROWS).zip(slabs).map(score).sum::<f64>();
    }

    fn moves_in_step(&self) -> bool {
        matches!(self.glm.storage, Storage::Slabs(_))
    }

    fn evaluate_together(mut batch: Vec<Evaluation<Self>>, columns: &[usize], exec: Exec) {
        let glm = batch[0].0.glm;
        let Storage::Slabs(slabs) = &glm.storage else {
            return batch.into_iter().for_each(|(own, beta, fit)| own.evaluate(beta, fit, exec));
        };
        let is_settled = batch.iter_mut().all(|(own, beta, _)| own.settle(beta, exec).is_ok());
        let (mut fits, mut trains) = (Vec::new(), Vec::new());
        for (own, beta, _) in &mut batch {
            own.eta.resize(own.start.len(), 0.0);
            fits.push(Pass { beta, offset: &own.start, eta: &mut own.eta });
            trains.push(&own.trains[..]);
        }
        let score = |k: usize, rows, eta: &[f64], residuals: &mut [f64]| {
            Self::score((glm, trains[k]), rows, (eta, &glm.weights), residuals)
        };
        // Without a fit the solver takes its step back, or finds that it was interrupted.
        let found = is_settled.then(|| slabs.pass(fits, columns, score, exec).ok());
        let mut found = found.flatten().into_iter().flatten();
        for (_, _, fit) in batch {
            let (loss, products) = found.next().unwrap_or((f64::NAN, Vec::new()));
            (fit.deviance, fit.from_gram) = (2.0 * loss, vec![f64::NAN; glm.design.p() + 1]);
            columns.iter().zip(products).for_each(|(&j, product)| fit.from_gram[j] = product);
        }
    }

    fn loss(&self, fit: &Fit) -> f64 {
        fit.deviance / (2.0 * self.glm.typical_variance)
    }

    fn has_curvature(&self, j: usize) -> bool {
        !self.moves_in_step() || self.gram.holds(j)
    }

    fn renew_curvature(
        mut batch: Vec<&mut Self>,
        columns: &[usize],
        damping: f64,
        exec: Exec,
    ) -> Result<()> {
        let glm = batch[0].glm;
        if !batch[0].moves_in_step() {
            batch.into_iter().for_each(|own| own.curvature = own.row_curvature(damping));
            return Ok(());
        }
        // Each row gets its mean curvature in the fits that train on it.
        let (mut weights, mut fits) = (vec![0.0; glm.y.len()], vec![batch.len(); glm.y.len()]);
        for own in &batch {
            axpy(&mut weights, 1.0, &own.row_curvature(damping));
            own.held.iter().for_each(|&i| fits[i] -= 1);
        }
        let rows = weights.iter_mut().zip(fits).zip(&glm.weights);
        rows.for_each(|((sum, fits), weight)| *sum *= weight / fits.max(1) as f64);
        let held: Vec<&[usize]> = batch.iter().map(|own| own.held).collect();
        let grams = match glm.effects {
            Some(effects) => glm.gram_within(effects, (columns, &weights), exec)?,
            None => Gram::of_folds(&glm.design, columns, &weights, &held, exec)?,
        };
        batch.iter_mut().zip(grams).for_each(|(own, gram)| own.gram = gram);
        Ok(())
    }

    fn correlations(&self, fit: &Fit, columns: &[usize]) -> Vec<f64> {
        let Storage::Columns(z) = &self.glm.storage else {
            return columns.iter().map(|&j| fit.from_gram[j]).collect();
        };
        let mut out = vec![0.0; columns.len()];
        z.dots(columns, &fit.residual, &mut out);
        out
    }

    fn screen(&self) -> Option<&dyn Screen> {
        match &self.glm.storage {
            Storage::Columns(z) => Some(z.screen()),
            Storage::Slabs(_) => None,
        }
    }

    fn shares_screen(&self) -> bool {
        true
    }
}
