//! Work on one group's rows, which costs no more for there being other groups.

use super::regression::{Means, Prediction};
use super::{selected, Contrast, Treatment};
use crate::data::design::Design;
use crate::data::groups::Grouping;
use crate::data::products::Products;
use crate::model::identify::Identified;
use crate::model::Model;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

pub(super) fn take<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&i| values[i]).collect()
}

/// What was fitted on all groups.
#[derive(Clone, Copy)]
pub(super) struct Pooled<'a> {
    pub logits: &'a [Prediction],
    pub propensities: &'a [Vec<f64>],
    pub trimmed: &'a [bool],
    pub means: &'a Means,
}

impl Treatment<'_> {
    /// Each group's rows.
    pub(super) fn members(&self) -> Vec<Vec<usize>> {
        Grouping::new(self.groups.to_vec()).members()
    }

    /// Runs `body` on the problem that has only these `rows`, as one group without cross-fitting.
    pub(super) fn on_rows<T>(
        &self,
        rows: &[usize],
        exec: Exec,
        body: impl FnOnce(&Treatment) -> Result<T>,
    ) -> Result<T> {
        let whole = self.model.design();
        let x = whole.x.part(rows, &(0..whole.p()).collect::<Vec<_>>());
        let weights: Vec<f64> = rows.iter().map(|&i| whole.sqrt_weights[i].powi(2)).collect();
        let mut design = Design::new(x.view(), &weights, true, exec)?;
        design.follow(whole);
        let model = Model {
            products: Products::for_few_fits(design, exec)?,
            folds: Vec::new(),
            penalty: self.model.penalty.clone(),
            defects: self.model.defects.clone(),
            perfect_fits: Vec::new(),
            curves: self.model.curves,
        };
        let taken = self.taken.map(|taken| take(taken, rows));
        let tuning = self.tuning.map(|tuning| take(tuning, rows));
        body(&Treatment {
            model: &model,
            y: &take(self.y, rows),
            arms: &take(self.arms, rows),
            groups: &vec![0; rows.len()],
            taken: taken.as_deref(),
            tuning: tuning.as_deref(),
            foldid: None,
            ..*self
        })
    }

    /// The contrasts, each on its own group's rows alone, and every row's error.
    ///
    /// A group is too small a part of the rows for the error of the pooled slopes to be told from
    /// that of its held-out residuals, so no other row carries its effect.
    pub(super) fn group_by_group(
        &self,
        pooled: Pooled,
        exec: Exec,
    ) -> Result<(Vec<Identified<Contrast>>, Vec<f64>)> {
        let members = self.members();
        let found = exec.map(&members, |rows, exec| {
            self.on_rows(rows, exec, |part| part.with_own_levels(pooled, rows, exec))
        })?;
        let mut errors = vec![0.0; self.y.len()];
        for (rows, (_, own)) in members.iter().zip(&found) {
            rows.iter().zip(own).for_each(|(&i, &error)| errors[i] = error);
        }
        let mut contrasts: Vec<_> = found.into_iter().flat_map(|found| found.0).collect();
        let columns = selected(pooled.means.iter().flatten().chain(pooled.logits));
        contrasts.iter_mut().flatten().for_each(|own| own.effect.selected.clone_from(&columns));
        Ok((contrasts, errors))
    }

    /// The same for the one group of this problem, which has these `rows` of the pooled fits.
    fn with_own_levels(
        &self,
        pooled: Pooled,
        rows: &[usize],
        exec: Exec,
    ) -> Result<(Vec<Identified<Contrast>>, Vec<f64>)> {
        let of_arm = |(arm, fits): (usize, &Vec<Prediction>)| {
            let pairs = fits.iter().zip(self.variables());
            pairs.map(|(fit, values)| self.levelled(fit, values, arm, rows)).collect()
        };
        let means: Means = pooled.means.iter().enumerate().map(of_arm).collect();
        let propensities: Vec<_> = pooled.propensities.iter().map(|e| take(e, rows)).collect();
        let trimmed = take(pooled.trimmed, rows);
        let weights = self.weights(&propensities, &trimmed, exec)?;
        self.contrasts(weights, &means, (pooled.logits, &trimmed), exec)
    }

    /// A pooled `fit` on these `rows`, moved to their own mean in the `arm`.
    fn levelled(&self, fit: &Prediction, values: &[f64], arm: usize, rows: &[usize]) -> Prediction {
        let own = self.model.design().sqrt_weights.iter().zip(self.arms);
        let weights: Vec<f64> = own.map(|(s, &own)| f64::from(own == arm) * s * s).collect();
        let total: f64 = weights.iter().sum();
        let (fitted, residuals) = (take(&fit.fitted, rows), take(&fit.residuals, rows));
        let shift = (dot(&weights, values) - dot(&weights, &fitted)) / total;
        let mean = dot(&weights, &residuals) / total;
        // The mean takes one of the arm's degrees of freedom.
        let count = weights.iter().filter(|&&weight| weight > 0.0).count() as f64;
        let restored = (count / (count - 1.0)).sqrt();
        Prediction {
            fitted: fitted.iter().map(|fitted| fitted + shift).collect(),
            is_bounded: vec![false; rows.len()],
            residuals: residuals.iter().map(|residual| (residual - mean) * restored).collect(),
            selected: vec![Vec::new()],
            ..*fit
        }
    }
}
