//! Two-stage least squares on what the controls leave of the outcome, the endogenous targets and
//! their instruments, after Chernozhukov, Hansen and Spindler (2015).
//!
//! The design holds the targets and controls, then the instruments.

use std::sync::Arc;

use crate::data::basis::Basis;
use crate::data::columns::support;
use crate::estimators::effect::{Effect, Estimate};
use crate::estimators::plugin::selection::spanned_by;
use crate::estimators::plugin::{post_lasso_among, PostLasso};
use crate::inference::variance::Variance;
use crate::model::identify::{is_exact, Defect, Identified};
use crate::model::Model;
use crate::numeric::kernels::{axpy, dot};
use crate::solver::span::Span;
use crate::{Exec, Result};

/// Instruments that move less than this share of a target's squared length move it by rounding.
const UNMOVED: f64 = 1e-14;

pub struct Instrumental<'a> {
    pub model: &'a Model<'a>,
    pub y: &'a [f64],
    pub targets: &'a [usize],
    pub first_instrument: usize,
    pub select_controls: bool,
    pub select_instruments: bool,
    /// The clusters or lags that the instruments' selection allows for.
    pub dependence: Option<&'a Variance>,
}

/// Residuals in the user's units, times the square roots of weights that sum to one.
pub struct Stage {
    pub targets: Vec<Vec<f64>>,
    /// Zero where the controls leave nothing.
    pub instruments: Vec<Vec<f64>>,
    /// The controls that cost degrees of freedom: those of the outcome and the targets.
    pub controls: Vec<usize>,
}

pub struct Reduced {
    pub outcome: Vec<f64>,
    /// With selected instruments, each target's fit on them is its one instrument.
    pub stage: Stage,
    /// The targets and the selected instruments themselves, to measure their strength by.
    selected_stage: Option<Stage>,
    /// The controls that any regression kept.
    pub kept: Vec<usize>,
    /// The instruments that were used, and those that the controls determine.
    pub chosen: Vec<usize>,
    pub redundant: Vec<usize>,
    pub kkt: f64,
}

impl Reduced {
    pub fn first_stage(&self) -> &Stage {
        self.selected_stage.as_ref().unwrap_or(&self.stage)
    }
}

impl Instrumental<'_> {
    /// Each target's effect. None has one unless the instruments move them in as many directions.
    pub fn two_stage(&self, reduced: &Reduced, exec: Exec) -> Result<Vec<Identified<Effect>>> {
        let (targets, design) = (&reduced.stage.targets, self.model.design());
        let instruments = Basis::spanning(reduced.stage.instruments.iter().cloned(), exec)?;
        let fit =
            |d: &Vec<f64>| d.iter().zip(instruments.residual(d)).map(|(d, r)| d - r).collect();
        let fitted: Vec<Vec<f64>> = targets.iter().map(fit).collect();
        let (mut projections, mut residuals) = (Vec::new(), reduced.outcome.clone());
        for (t, target) in targets.iter().enumerate() {
            let others = fitted.iter().enumerate().filter(|&(k, _)| k != t).map(|(_, f)| f.clone());
            let own = Basis::spanning(others, exec)?.residual(&fitted[t]);
            let length = dot(&own, &own);
            if reduced.chosen.len() < targets.len() || length < UNMOVED * dot(target, target) {
                return Ok(vec![Err(Defect::Unmoved); targets.len()]);
            }
            let value = dot(&own, &reduced.outcome) / length;
            axpy(&mut residuals, -value, target);
            projections.push((value, own, length));
        }
        let sqrt_n = (design.n as f64).sqrt();
        let residuals: Arc<[f64]> = residuals.iter().map(|r| r * sqrt_n).collect();
        // As in hdm, selected controls cost no degrees of freedom.
        let parameters = targets.len()
            + match self.select_controls {
                true => design.absorbed,
                false => self.model.parameters(reduced.first_stage().controls.len()),
            };
        let effect = |(value, own, length): (f64, Vec<f64>, f64)| {
            let estimate = Estimate {
                value,
                projection: own.iter().map(|a| a / (length * sqrt_n)).collect(),
                residuals: residuals.clone(),
                parameters,
                published_parameters: if self.select_instruments { 0 } else { parameters },
                working_weights: None,
            };
            estimate.effect(reduced.kept.clone(), reduced.kkt)
        };
        Ok(projections.into_iter().map(effect).collect())
    }

    /// The defect is that of the target at the given position.
    pub fn reduce(&self, exec: Exec) -> Result<std::result::Result<Reduced, (usize, Defect)>> {
        let (model, design) = (self.model, self.model.design());
        let (mut controls, mut instruments): (Vec<usize>, Vec<usize>) = design
            .usable_columns()
            .filter(|&j| model.penalty.factors[j].is_finite() && !self.targets.contains(&j))
            .partition(|&j| j < self.first_instrument);
        let few = controls.len() < design.dimension() || !self.select_controls;
        let mut span = Span::new(&model.products, if few { &controls } else { &[] }, exec)?;
        for (t, &j) in self.targets.iter().enumerate() {
            if let Err(defect) = self.check(j, &mut span) {
                return Ok(Err((t, defect)));
            }
        }
        let redundant: Vec<usize> =
            instruments.iter().copied().filter(|&j| self.check(j, &mut span).is_err()).collect();
        instruments.retain(|j| !redundant.contains(j));
        if !self.select_controls {
            controls.clone_from(&span.columns);
        }

        let targets: Vec<Vec<f64>> = self.targets.iter().map(|&j| self.values(j)).collect();
        let mut fits = Vec::new();
        let mut variables = vec![self.y.to_vec()];
        if self.select_instruments {
            fits =
                self.select(&targets, &[&controls[..], &instruments].concat(), design.p(), exec)?;
            instruments.retain(|j| fits.iter().any(|fit| fit.beta.columns.contains(j)));
            if self.dependence.is_some() && targets.len() > 1 {
                fits = self.shared_if_stronger(&targets, fits, &controls, exec)?;
            }
            variables.extend(fits.iter().map(|fit| design.fitted(&fit.beta)));
        } else {
            variables.extend(instruments.iter().map(|&j| self.values(j)));
        }
        let count = variables.len();
        variables.extend(targets.iter().cloned());
        let mut left = if self.select_controls {
            self.select(&variables, &controls, self.first_instrument, exec)?
        } else {
            self.regress(&variables, &mut span, exec)?
        };
        let of_targets = left.split_off(count);
        if let Some(t) = (0..targets.len()).find(|&t| is_nothing(&of_targets[t].residual)) {
            return Ok(Err((t, spanned_by(model, support(&of_targets[t].beta)))));
        }
        let all = || left.iter().chain(&of_targets).chain(&fits);
        let kkt = all().map(|fit| fit.kkt).fold(0.0, f64::max);
        controls.retain(|j| all().any(|fit| fit.beta.columns.contains(j)));
        let kept = controls.clone();
        if !self.select_instruments {
            let own = || of_targets.iter().chain(&left[..1]);
            controls.retain(|j| own().any(|fit| fit.beta.columns.contains(j)));
        }
        let mut stage =
            Stage { targets: residuals(&of_targets), instruments: residuals(&left[1..]), controls };
        for (t, fit) in fits.iter().enumerate() {
            if self.select_controls {
                // The target less the controls' fit to its first stage.
                stage.targets[t].clone_from(&fit.residual);
                axpy(&mut stage.targets[t], 1.0, &stage.instruments[t]);
            }
            if fit.beta.columns.iter().all(|&j| j < self.first_instrument) {
                stage.instruments[t].fill(0.0);
            }
        }
        let first_stage = || self.first_stage(&targets, &instruments, &stage.controls, exec);
        let selected_stage = self.select_instruments.then(first_stage).transpose()?;
        let outcome = left.swap_remove(0).residual;
        Ok(Ok(Reduced {
            outcome,
            stage,
            selected_stage,
            kept,
            chosen: instruments,
            redundant,
            kkt,
        }))
    }

    /// The stricter penalty for dependent rows may leave the targets' `fits` nearly collinear. If
    /// they keep under half of the strength of all their columns together, each gets them all.
    fn shared_if_stronger(
        &self,
        targets: &[Vec<f64>],
        fits: Vec<PostLasso>,
        controls: &[usize],
        exec: Exec,
    ) -> Result<Vec<PostLasso>> {
        let (products, design) = (&self.model.products, self.model.design());
        let mut columns: Vec<usize> =
            fits.iter().flat_map(|fit| fit.beta.columns.clone()).collect();
        // An instrument may have stood in for a control.
        if self.select_controls {
            let alone = self.select(targets, controls, self.first_instrument, exec)?;
            columns.extend(alone.into_iter().flat_map(|fit| fit.beta.columns));
        } else {
            columns.extend(controls);
        }
        columns.sort_unstable();
        columns.dedup();
        let mut shared = self.regress(targets, &mut Span::new(products, &columns, exec)?, exec)?;
        shared.iter_mut().zip(&fits).for_each(|(shared, own)| shared.kkt = own.kkt);
        columns.retain(|&j| j < self.first_instrument);
        let mut controls = Span::new(products, &columns, exec)?;
        // The log determinant of the products of the targets' fits on these fitted values.
        let mut strength = |fits: &[PostLasso]| -> Result<f64> {
            let fitted: Vec<Vec<f64>> = fits.iter().map(|fit| design.fitted(&fit.beta)).collect();
            let basis =
                Basis::spanning(residuals(&self.regress(&fitted, &mut controls, exec)?), exec)?;
            let (mut earlier, mut sum) = (Basis::default(), 0.0);
            for target in targets {
                let own = earlier.residual(&basis.coordinates(&design.centre(target).0));
                sum += dot(&own, &own).ln();
                earlier.add(own);
            }
            Ok(sum)
        };
        Ok(if strength(&fits)? < strength(&shared)? - 2_f64.ln() { shared } else { fits })
    }

    /// Whether column `j` varies beyond the controls. A relation with an instrument is no defect.
    fn check(&self, j: usize, controls: &mut Span) -> Identified<()> {
        match &self.model.defects[j] {
            Some(Defect::Combination(columns)) if columns.iter().any(|&k| self.is_free(k, j)) => {}
            Some(Defect::Copy(k)) if self.is_free(*k, j) => {}
            Some(defect) => return Err(defect.clone()),
            None => {}
        }
        if controls.holds(j) {
            return Err(Defect::Combination(support(&controls.coefficients_of(j))));
        }
        Ok(())
    }

    /// Whether `k` may explain `j` without harm: an instrument, or a target if `j` is an instrument.
    fn is_free(&self, k: usize, j: usize) -> bool {
        k >= self.first_instrument || (j >= self.first_instrument && self.targets.contains(&k))
    }

    fn values(&self, j: usize) -> Vec<f64> {
        let scale = self.model.design().moments[j].scale;
        self.model.products.column_response(j).values.iter().map(|v| v * scale).collect()
    }

    /// The post-Lasso of each variable `on` some of the columns before `end`. As in hdm, the penalty
    /// counts the constant and repeated ones too.
    fn select(
        &self,
        variables: &[Vec<f64>],
        on: &[usize],
        end: usize,
        exec: Exec,
    ) -> Result<Vec<PostLasso>> {
        let offered =
            |j: &usize| self.model.penalty.factors[*j].is_finite() && !self.targets.contains(j);
        let count = (0..end).filter(offered).count();
        let mut factors = vec![f64::INFINITY; self.model.design().p()];
        on.iter().for_each(|&j| factors[j] = self.model.penalty.factors[j]);
        let products = &self.model.products;
        let dependent = self.dependence.map(|variance| (self.first_instrument, variance));
        exec.map(variables, |values, exec| {
            let response = products.response(values, exec)?;
            let fit = post_lasso_among(count, dependent, products, &response, &factors, exec)?;
            Ok(without_rounding(fit, &response.centred))
        })
    }

    fn regress(&self, variables: &[Vec<f64>], on: &mut Span, exec: Exec) -> Result<Vec<PostLasso>> {
        let fit = |values: &Vec<f64>| {
            exec.check()?;
            let (centred, _) = self.model.design().centre(values);
            let (beta, residual) = on.regress(&centred);
            Ok(without_rounding(PostLasso { beta, residual, kkt: 0.0 }, &centred))
        };
        variables.iter().map(fit).collect()
    }

    fn first_stage(
        &self,
        targets: &[Vec<f64>],
        instruments: &[usize],
        controls: &[usize],
        exec: Exec,
    ) -> Result<Stage> {
        let mut span = Span::new(&self.model.products, controls, exec)?;
        let instruments: Vec<Vec<f64>> = instruments.iter().map(|&j| self.values(j)).collect();
        Ok(Stage {
            targets: residuals(&self.regress(targets, &mut span, exec)?),
            instruments: residuals(&self.regress(&instruments, &mut span, exec)?),
            controls: span.columns,
        })
    }
}

fn without_rounding(mut fit: PostLasso, centred: &[f64]) -> PostLasso {
    if is_exact(&fit.residual, centred) {
        fit.residual.fill(0.0);
    }
    fit
}

fn is_nothing(residual: &[f64]) -> bool {
    residual.iter().all(|&r| r == 0.0)
}

fn residuals(fits: &[PostLasso]) -> Vec<Vec<f64>> {
    fits.iter().map(|fit| fit.residual.clone()).collect()
}
