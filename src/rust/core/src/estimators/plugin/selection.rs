//! Least squares on controls that the plug-in Lasso selects, or that are given.

use std::sync::Arc;

use super::{post_lasso, without, PostLasso};
use crate::data::columns::{support, Columns};
use crate::data::design::Design;
use crate::data::products::{Products, Response};
use crate::estimators::effect::{Effect, Estimate, Task};
use crate::model::identify::{is_exact, is_saturated, Defect, Identified};
use crate::model::Model;
use crate::numeric::kernels::{axpy, dot, Aligned};
use crate::solver::span::Span;
use crate::{Error, Exec, Result};

/// The two selections that the methods for one target share.
pub struct Selections<'a> {
    model: &'a Model<'a>,
    y: &'a Response,
    target: usize,
    of_target: PostLasso,
    of_outcome: PostLasso,
}

impl<'a> Selections<'a> {
    pub fn new(
        model: &'a Model<'a>,
        y: &'a Response,
        target: usize,
        exec: Exec,
    ) -> Result<Identified<Self>> {
        let (products, factors) = (&model.products, without(&model.penalty.factors, target));
        let d = products.column_response(target);
        let select = |response: &Response| post_lasso(products, response, &factors, exec);
        let (of_target, of_outcome) = exec.join(|| select(&d), || select(y));
        let (of_target, of_outcome) = (of_target?, of_outcome?);
        if is_exact(&of_target.residual, &d.centred) {
            return Ok(Err(spanned_by(model, support(&of_target.beta))));
        }
        Ok(Ok(Self { model, y, target, of_target, of_outcome }))
    }

    /// Belloni, Chernozhukov and Hansen: control for what predicts either variable.
    pub fn double_selection(&self, exec: Exec) -> Result<Identified<Effect>> {
        let controls = self.union(&self.of_outcome);
        let lost = self.model.parameters(controls.len());
        let estimate = regress(self.model, self.y, self.target, &controls, exec)?;
        Ok(estimate.and_then(|estimate| self.effect(estimate, lost, &self.of_outcome)))
    }

    /// Regress one post-Lasso residual on the other.
    pub fn partialling_out(&self, exec: Exec) -> Result<Identified<Effect>> {
        let (v, u) = (&self.of_target.residual, &self.of_outcome.residual);
        // Only to learn whether the selected columns leave anything of the outcome.
        if let Err(defect) =
            regress(self.model, self.y, self.target, &self.union(&self.of_outcome), exec)?
        {
            return Ok(Err(defect));
        }
        let estimate = slope(self.model, self.target, v, u, 1);
        Ok(self.effect(estimate, self.model.parameters(1), &self.of_outcome))
    }

    /// Wang, He and Xu: select for the outcome after projecting out the target and its controls.
    pub fn pods(&self, exec: Exec) -> Result<Identified<Effect>> {
        let (design, rows) = (self.model.design(), self.y.values.len());
        let first: Vec<usize> =
            self.of_target.beta.columns.iter().copied().chain([self.target]).collect();
        let mut span = Span::new(&self.model.products, &first, exec)?;
        let unweigh = |residual: &[f64], out: &mut [f64]| {
            for ((out, r), &sqrt_w) in out.iter_mut().zip(residual).zip(&design.sqrt_weights) {
                *out = if sqrt_w > 0.0 { r / sqrt_w } else { 0.0 };
            }
        };
        let (mut x, mut y) = (Aligned::zeros(rows * design.p()), vec![0.0; rows]);
        for j in design.usable_columns() {
            exec.check()?;
            let unit = design.unit_column(j);
            let residual = design.residual(&unit, &span.coefficients_of(j));
            if !is_exact(&residual, &unit) {
                unweigh(&residual, &mut x[j * rows..][..rows]);
            }
        }
        unweigh(&span.regress(&self.y.centred).1, &mut y);
        let weights: Vec<f64> = design.sqrt_weights.iter().map(|sqrt_w| sqrt_w * sqrt_w).collect();
        let mut rest = Design::new(Columns::new(&x, rows), &weights, design.intercept, exec)?;
        rest.follow(design);
        let rest = Products::for_few_fits(rest, exec)?;
        let second =
            post_lasso(&rest, &rest.response(&y, exec)?, &self.model.penalty.factors, exec)?;
        let estimate = regress(self.model, self.y, self.target, &self.union(&second), exec)?;
        Ok(estimate.and_then(|estimate| self.effect(estimate, design.absorbed, &second)))
    }

    fn union(&self, second: &PostLasso) -> Vec<usize> {
        let mut union = [&self.of_target.beta.columns[..], &second.beta.columns].concat();
        union.sort_unstable();
        union.dedup();
        union
    }

    /// `lost` is what the method's published standard error takes off the rows.
    fn effect(&self, estimate: Estimate, lost: usize, second: &PostLasso) -> Identified<Effect> {
        Estimate { published_parameters: lost, ..estimate }
            .effect(self.union(second), self.of_target.kkt.max(second.kkt))
    }
}

/// Least squares on the given columns and the targets. The paper divides the RSS by n.
pub fn least_squares(task: &Task, exec: Exec) -> Result<Vec<Identified<Effect>>> {
    let Task { model, targets, columns, .. } = *task;
    let usable = targets.iter().chain(columns).copied().filter(|&j| model.design().usable[j]);
    least_squares_on(Span::new(&model.products, &usable.collect::<Vec<_>>(), exec)?, task, exec)
}

/// Least squares on a `span` that holds the targets.
pub fn least_squares_on(
    mut span: Span,
    task: &Task,
    exec: Exec,
) -> Result<Vec<Identified<Effect>>> {
    let Task { model, y, targets, .. } = *task;
    let design = model.design();
    let (beta, residual) = span.regress(&y.centred);
    let (sqrt_n, size) = ((design.n as f64).sqrt(), span.columns.len());
    let residuals: Arc<[f64]> = residual.iter().map(|r| r * sqrt_n).collect();
    // Each target's row of inverse(X'X).
    let row = |&j: &usize| {
        exec.check()?;
        Ok(span.solve(span.columns.iter().map(|&k| f64::from(k == j)).collect()))
    };
    let rows = targets.iter().map(row).collect::<Result<Vec<_>>>()?;
    exec.map(targets.iter().zip(rows), |(&j, row), _| {
        let scale = design.moments[j].scale;
        let weigh = |(a, sqrt_w): (&f64, &f64)| a * sqrt_w / scale / sqrt_n;
        let estimate = Estimate {
            value: beta.get(j) / scale,
            projection: design.fitted(&row).iter().zip(&design.sqrt_weights).map(weigh).collect(),
            residuals: residuals.clone(),
            parameters: model.parameters(size),
            published_parameters: design.absorbed,
            working_weights: None,
        };
        Ok(estimate.effect(Vec::new(), 0.0))
    })
}

/// The target's coefficient in least squares with `controls`.
fn regress(
    model: &Model,
    y: &Response,
    target: usize,
    controls: &[usize],
    exec: Exec,
) -> Result<Identified<Estimate>> {
    let mut span = Span::new(&model.products, controls, exec)?;
    if span.columns.len() + 1 >= model.design().dimension() {
        return Ok(Err(Defect::Saturated));
    }
    let d = model.design().unit_column(target);
    let ((gamma, v), (_, u)) = (span.regress(&d), span.regress(&y.centred));
    if is_exact(&v, &d) {
        return Ok(Err(spanned_by(model, support(&gamma))));
    }
    let estimate = slope(model, target, &v, &u, span.columns.len() + 1);
    let sqrt_n = (model.design().n as f64).sqrt();
    if is_exact(&estimate.residuals.iter().map(|e| e / sqrt_n).collect::<Vec<_>>(), &y.centred) {
        span.add(target);
        return Err(Error::PerfectFit { columns: support(&span.solve_for(&y.centred)) });
    }
    Ok(Ok(estimate))
}

/// The regression of `u` on `v`, what is left of the target's unit column.
fn slope(model: &Model, target: usize, v: &[f64], u: &[f64], slopes: usize) -> Estimate {
    let (scale, sqrt_n) = (model.design().moments[target].scale, (model.design().n as f64).sqrt());
    let (length, mut residual) = (dot(v, v), u.to_vec());
    let slope = dot(v, u) / length;
    axpy(&mut residual, -slope, v);
    Estimate {
        value: slope / scale,
        projection: v.iter().map(|v| v / (length * scale * sqrt_n)).collect(),
        residuals: residual.iter().map(|r| r * sqrt_n).collect(),
        parameters: model.parameters(slopes),
        published_parameters: model.parameters(slopes),
        working_weights: None,
    }
}

pub(crate) fn spanned_by(model: &Model, columns: Vec<usize>) -> Defect {
    if is_saturated(model.design(), columns.len()) {
        return Defect::Saturated;
    }
    Defect::Combination(columns)
}
