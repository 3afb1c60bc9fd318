//! The average effect of a binary treatment by its doubly robust score, from the propensity of its
//! instrument and the means of the outcome and of the treatment in each of the instrument's arms.

use super::plugin::{post_lasso, without};
use super::{Effect, Estimate};
use crate::curves::{bound, reach_of_rows};
use crate::debias::Identified;
use crate::design::Design;
use crate::glm::logistic_post_lasso;
use crate::identify::{is_exact, is_saturated, Defect};
use crate::kernels::axpy;
use crate::model::Model;
use crate::normal::upper_quantile;
use crate::products::Products;
use crate::{Exec, Result};

pub struct Treatment<'a> {
    pub model: &'a Model<'a>,
    pub y: &'a [f64],
    pub target: usize,
    /// The instrument, which is the treatment if there is none.
    pub z: &'a [f64],
    pub on_treated: bool,
    pub trim: f64,
    /// With it, each row's fits are learnt from the other folds.
    pub foldid: Option<&'a [usize]>,
}

pub struct DoublyRobust {
    pub effect: Effect,
    pub propensity: Vec<f64>,
    pub trimmed: Vec<bool>,
    /// The weighted scores of the outcome and of the treatment, whose sums' ratio is the effect.
    pub scores: [Vec<f64>; 2],
    /// What the regressions and the effect leave of the outcome.
    pub errors: Vec<f64>,
}

/// Each row's part in the score. The first two pairs are of the outcome and of the treatment.
struct Rows {
    weights: Vec<f64>,
    scores: [Vec<f64>; 2],
    errors: [Vec<f64>; 2],
    /// Its coefficient on the mean in arm 0 and in arm 1.
    uses: [Vec<f64>; 2],
}

/// One variable's mean given the controls.
struct Regression<'a> {
    values: &'a [f64],
    logistic: bool,
    /// The value of the instrument on the rows to learn from; all rows without it.
    arm: Option<f64>,
}

struct Prediction {
    /// For every row.
    fitted: Vec<f64>,
    /// For each fold.
    selected: Vec<Vec<usize>>,
    kkt: f64,
}

impl Treatment<'_> {
    pub fn fit(&self, exec: Exec) -> Result<Identified<DoublyRobust>> {
        if let Some(defect) = &self.model.defects[self.target] {
            return Ok(Err(defect.clone()));
        }
        let (y, d) = (self.y, &self.model.design().x.column(self.target)[..]);
        let mut regressions = vec![Regression { values: self.z, logistic: true, arm: None }];
        for arm in [Some(0.0), Some(1.0)].into_iter().take(if self.on_treated { 1 } else { 2 }) {
            let on = |values, logistic| Regression { values, logistic, arm };
            regressions.extend([on(y, false), on(d, true)]);
        }
        let fits = exec.map(&regressions, |regression, exec| self.predict(regression, exec))?;
        match fits.into_iter().collect::<Identified<Vec<_>>>() {
            Ok(fits) => self.score([y, d], &fits, exec),
            Err(defect) => Ok(Err(defect)),
        }
    }

    /// `fits` has the propensity, then the means of the two `variables` in arm 0 and in arm 1.
    fn rows(&self, variables: [&[f64]; 2], fits: &[Prediction], trimmed: &[bool]) -> Rows {
        let (design, zeros) = (self.model.design(), || vec![0.0; trimmed.len()]);
        let pair = || [zeros(), zeros()];
        let mut rows = Rows { weights: zeros(), scores: pair(), errors: pair(), uses: pair() };
        for i in (0..trimmed.len()).filter(|&i| !trimmed[i]) {
            let (z, e) = (self.z[i], fits[0].fitted[i]);
            // A row's own arm is the only one whose probability divides.
            let inverse = (2.0 * z - 1.0) / f64::max(z * e + (1.0 - z) * (1.0 - e), 1e-12);
            let prior = design.sqrt_weights[i].powi(2) * design.n as f64;
            let weight = prior * if self.on_treated { 1.0 + (1.0 - z) * inverse } else { inverse };
            let contrasted = if self.on_treated { 0.0 } else { prior - z * weight };
            (rows.uses[0][i], rows.uses[1][i]) = (-contrasted - weight, contrasted);
            rows.weights[i] = weight;
            for (k, values) in variables.iter().enumerate() {
                let m0 = fits[1 + k].fitted[i];
                let contrast = fits.get(3 + k).map_or(0.0, |m1| m1.fitted[i] - m0);
                rows.errors[k][i] = values[i] - m0 - z * contrast;
                rows.scores[k][i] = prior * contrast + weight * rows.errors[k][i];
            }
        }
        rows
    }

    /// Built curves are many, so one arm reaches the other mostly through the outcome's regressions.
    /// Adds that to each row's weight and score, and returns the degrees of freedom that they take.
    fn add_reach(&self, rows: &mut Rows, fits: &[Prediction], exec: Exec) -> Result<usize> {
        let mut lost = 0;
        for (arm, fit) in fits.iter().skip(1).step_by(2).enumerate() {
            for (k, columns) in fit.selected.iter().enumerate() {
                let training =
                    self.model.design().on_rows(|i| self.trains(i, Some(arm as f64), k), exec)?;
                let held = |(i, used): (usize, &f64)| {
                    f64::from(self.foldid.is_none_or(|ids| ids[i] == k)) * used
                };
                let uses: Vec<f64> = rows.uses[arm].iter().enumerate().map(held).collect();
                let (reach, residuals) = reach_of_rows(training, columns, self.y, &uses, exec)?;
                for (i, (reach, residual)) in reach.iter().zip(residuals).enumerate() {
                    rows.weights[i] += reach;
                    rows.scores[0][i] += reach * residual;
                }
                lost += usize::from(self.foldid.is_none()) * columns.len();
            }
        }
        Ok(lost)
    }

    fn score(
        &self,
        variables: [&[f64]; 2],
        fits: &[Prediction],
        exec: Exec,
    ) -> Result<Identified<DoublyRobust>> {
        let propensity = fits[0].fitted.clone();
        let is_trimmed = |&e: &f64| 1.0 - e < self.trim || (!self.on_treated && e < self.trim);
        let trimmed: Vec<bool> = propensity.iter().map(is_trimmed).collect();
        let mut rows = self.rows(variables, fits, &trimmed);
        let parameters =
            1 + self.model.curves.map_or(Ok(0), |_| self.add_reach(&mut rows, fits, exec))?;
        let Rows { weights, scores, errors: [mut errors, of_treatment], .. } = rows;
        let [outcome, treatment] = scores.each_ref().map(|score| score.iter().sum::<f64>());
        let value = outcome / treatment;
        axpy(&mut errors, -value, &of_treatment);
        let residual = |(i, &a): (usize, &f64)| {
            if a == 0.0 {
                0.0
            } else {
                (scores[0][i] - value * scores[1][i]) / a
            }
        };
        let estimate = Estimate {
            value,
            projection: weights.iter().map(|a| a / treatment).collect(),
            residuals: weights.iter().enumerate().map(residual).collect(),
            parameters,
            published_parameters: parameters,
            working_weights: None,
        };
        let mut selected: Vec<usize> = fits.iter().flat_map(|fit| fit.selected.concat()).collect();
        selected.sort_unstable();
        selected.dedup();
        let effect = estimate.effect(selected, fits.iter().map(|fit| fit.kkt).fold(0.0, f64::max));
        Ok(effect.map(|effect| DoublyRobust { effect, propensity, trimmed, scores, errors }))
    }

    /// Whether row `i` is one that fold `k`'s regression in an `arm` learns from.
    fn trains(&self, i: usize, arm: Option<f64>, k: usize) -> bool {
        arm.is_none_or(|arm| self.z[i] == arm) && self.foldid.is_none_or(|ids| ids[i] != k)
    }

    /// A regression on all columns but the treatment.
    fn predict(&self, regression: &Regression, exec: Exec) -> Result<Identified<Prediction>> {
        let (foldid, factors) = (self.foldid, without(&self.model.penalty.factors, self.target));
        let folds = foldid.and_then(|foldid| foldid.iter().max()).map_or(1, |last| last + 1);
        let by_fold = exec.map(0..folds, |k, exec| {
            let keep: Vec<bool> =
                (0..self.z.len()).map(|i| self.trains(i, regression.arm, k)).collect();
            // As where nobody is treated without the offer: compliance is one-sided.
            if let Some(value) = regression.constant_on(&keep) {
                let fitted = vec![value; keep.len()];
                return Ok(Ok(Prediction { fitted, selected: vec![Vec::new()], kkt: 0.0 }));
            }
            regression.fit(self.model, &keep, &factors, exec)
        })?;
        let by_fold: Identified<Vec<Prediction>> = by_fold.into_iter().collect();
        Ok(by_fold.map(|by_fold| join(&by_fold, foldid)))
    }
}

impl Regression<'_> {
    fn constant_on(&self, keep: &[bool]) -> Option<f64> {
        let mut values = self.values.iter().zip(keep).filter(|(_, &kept)| kept).map(|(&v, _)| v);
        let first = values.next()?;
        values.all(|value| value == first).then_some(first)
    }

    fn fit(
        &self,
        model: &Model,
        keep: &[bool],
        factors: &[f64],
        exec: Exec,
    ) -> Result<Identified<Prediction>> {
        let design = model.design().on_rows(|i| keep[i], exec)?;
        if self.logistic {
            let factors = as_linear_plugin(&design, factors);
            let training = model.curves.map(|_| design.clone());
            let mut fit = logistic_post_lasso(design, self.values, &factors, exec)?;
            if let Some(training) = training {
                bound(&training, &[], &mut fit.probabilities);
            }
            let selected = vec![fit.predictor.slopes.columns];
            return Ok(Ok(Prediction { fitted: fit.probabilities, selected, kkt: fit.kkt }));
        }
        let products = Products::for_few_fits(design, exec)?;
        let response = products.response(self.values, exec)?;
        let design = &products.design;
        let fit = post_lasso(&products, &response, &model.factors_on(design, factors), exec)?;
        if is_exact(&fit.residual, &response.centred)
            && is_saturated(design, fit.beta.columns.len())
        {
            return Ok(Err(Defect::Saturated));
        }
        let fitted = model.predictions(design, &response, &fit.beta);
        Ok(Ok(Prediction { fitted, selected: vec![fit.beta.columns], kkt: fit.kkt }))
    }
}

/// Factors under which the logistic Lasso lets in noise as seldom as the linear one, and no less
/// often. A confounder that the propensity misses costs more than a column too many.
fn as_linear_plugin(design: &Design, factors: &[f64]) -> Vec<f64> {
    let n = design.n as f64;
    let p = design.usable_columns().filter(|&j| factors[j].is_finite()).count().max(1) as f64;
    let ratio = upper_quantile(0.05 / (p * n.ln())) / upper_quantile(0.05 / n.max(p * n.ln()));
    factors.iter().map(|factor| factor * ratio).collect()
}

fn join(by_fold: &[Prediction], foldid: Option<&[usize]>) -> Prediction {
    let own = |i: usize| by_fold[foldid.map_or(0, |foldid| foldid[i])].fitted[i];
    Prediction {
        fitted: (0..by_fold[0].fitted.len()).map(own).collect(),
        selected: by_fold.iter().flat_map(|fit| fit.selected.clone()).collect(),
        kkt: by_fold.iter().map(|fit| fit.kkt).fold(0.0, f64::max),
    }
}
