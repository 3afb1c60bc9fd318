//! Separation in a model with fixed effects, whose dummies are too many for the cone's projection.
//!
//! Turn each row so that raising its predictor `z` raises its likelihood. Minimise the sum of
//! `max(1 - z, 0)^2` over the rows in doubt, and of `z^2` over the others. If the minimum is zero, `z`
//! separates all rows in doubt. Otherwise the residuals are orthogonal to every column and effect,
//! which proves that no row with a positive one is separated. Those rows are then no longer in doubt.

use super::{broken_relations, Separation};
use crate::data::columns::{Columns, Matrix};
use crate::data::design::Design;
use crate::data::products::Products;
use crate::numeric::kernels::axpy;
use crate::solver::absorb::{Effects, FixedEffects};
use crate::solver::glm::Family;
use crate::solver::span::Span;
use crate::{Error, Exec, Result};

/// Residuals under this are zero.
const EXACT: f64 = 1e-6;
/// A residual proves something if it is this share of the largest, and none is under minus the
/// second share.
const PROOF: (f64, f64) = (1e-3, 1e-9);
const MOST_STEPS: usize = 500;
/// A step that moves no predictor further than this has reached the minimum.
const ARRIVED: f64 = 1e-10;

/// `x` may have no columns.
pub fn separation_with_effects(
    x: Matrix,
    effects: Effects,
    (family, y): (Family, &[f64]),
    exec: Exec,
) -> Result<Separation> {
    // Columns that are independent on the rows beyond doubt can be no part of a separation.
    let inside: Vec<f64> = y.iter().map(|&y| f64::from(family.is_inside(y))).collect();
    if x.count() > 0 && inside.iter().sum::<f64>() > x.count() as f64 {
        let rank = |products: &Products| Ok(span_of(products, exec)?.columns.len());
        if (Model { x, effects }).on_rows(&inside, exec, rank)? == x.count() {
            return separation_with_effects(
                Columns::new(&[], y.len()).into(),
                effects,
                (family, y),
                exec,
            );
        }
    }
    let ones = vec![1.0; y.len()];
    let within = FixedEffects::new(effects, &ones).within(x, exec)?;
    let model = Model { x: Columns::new(&within, y.len()).into(), effects };
    let sign = |&y: &f64| {
        if family.is_inside(y) {
            0.0
        } else if y > 0.0 {
            1.0
        } else {
            -1.0
        }
    };
    let rows = model.separated(y.iter().map(sign).collect(), exec)?;
    if rows.is_empty() || x.count() == 0 {
        return Ok(Separation { rows, ..Separation::default() });
    }
    let design = Design::new(model.x, &ones, true, exec)?;
    let columns: Vec<usize> = design.usable_columns().collect();
    if rows.len() == y.len() {
        return Ok(Separation { rows, relations: vec![columns], rank: 0 });
    }
    let mut weights = ones;
    rows.iter().for_each(|&i| weights[i] = 0.0);
    let (relations, rank) =
        model.on_rows(&weights, exec, |rest| broken_relations(rest, &columns, &rows, exec))?;
    Ok(Separation { rows, relations, rank }.if_related())
}

struct Model<'a> {
    x: Matrix<'a>,
    effects: Effects<'a>,
}

impl Model<'_> {
    /// `signs` turn the rows in doubt, and are zero for the others.
    fn separated(&self, mut signs: Vec<f64>, exec: Exec) -> Result<Vec<usize>> {
        let mut z = vec![0.0; signs.len()];
        for _ in 0..MOST_STEPS {
            let doubted: Vec<usize> = (0..z.len()).filter(|&i| signs[i] != 0.0).collect();
            let mut residuals: Vec<f64> = signs.iter().zip(&z).map(|(s, z)| s - z).collect();
            let counts = |(sign, residual): (&f64, &f64)| f64::from(sign * residual >= 0.0);
            let weights: Vec<f64> = signs.iter().zip(&residuals).map(counts).collect();
            if doubted.is_empty()
                || residuals.iter().zip(&weights).all(|(r, w)| w * r.abs() <= EXACT)
            {
                return Ok(doubted);
            }
            let step = self.fitted(&residuals, &weights, exec)?;
            let share = best_share(&signs, &residuals, &step);
            axpy(&mut z, share, &step);
            axpy(&mut residuals, -1.0, &step);
            let turned = |i: usize| weights[i] * signs[i] * residuals[i];
            let largest = doubted.iter().map(|&i| turned(i)).fold(0.0, f64::max);
            let has_arrived =
                step.iter().zip(&weights).all(|(change, w)| w * change.abs() <= ARRIVED);
            if has_arrived || doubted.iter().all(|&i| turned(i) >= -PROOF.1 * largest) {
                let is_proven = |&i: &usize| turned(i) > (PROOF.0 * largest).max(EXACT * EXACT);
                let proven: Vec<usize> = doubted.into_iter().filter(is_proven).collect();
                proven.into_iter().for_each(|i| signs[i] = 0.0);
            }
        }
        Err(Error::NotAbsorbed)
    }

    /// The fit of `values` on the rows with weight, extended to the others.
    fn fitted(&self, values: &[f64], weights: &[f64], exec: Exec) -> Result<Vec<f64>> {
        let effects = FixedEffects::new(self.effects, weights);
        let left = effects.within(Columns::new(values, values.len()).into(), exec)?;
        let mut fitted = values.to_vec();
        axpy(&mut fitted, -1.0, &left);
        if self.x.count() > 0 {
            self.on_rows(weights, exec, |products| {
                let design = &products.design;
                let mut span = span_of(products, exec)?;
                axpy(&mut fitted, 1.0, &design.fitted(&span.regress(&design.centre(&left).0).0));
                Ok(())
            })?;
        }
        Ok(fitted)
    }

    /// Runs `body` on the columns net of the effects on the rows with weight.
    fn on_rows<T>(
        &self,
        weights: &[f64],
        exec: Exec,
        body: impl FnOnce(&Products) -> Result<T>,
    ) -> Result<T> {
        let within = FixedEffects::new(self.effects, weights).within(self.x, exec)?;
        let design = Design::new(Columns::new(&within, weights.len()), weights, true, exec)?;
        body(&Products::for_few_fits(design, exec)?)
    }
}

fn span_of<'a>(products: &'a Products<'a>, exec: Exec) -> Result<Span<'a>> {
    Span::new(products, &products.design.usable_columns().collect::<Vec<_>>(), exec)
}

/// The share of a `step`, up to all of it, at which the sum of squares is least.
fn best_share(signs: &[f64], residuals: &[f64], step: &[f64]) -> f64 {
    let falls = |share: f64| {
        let of_row = |((sign, residual), change): ((&f64, &f64), &f64)| {
            let left = residual - share * change;
            if sign * left >= 0.0 {
                left * change
            } else {
                0.0
            }
        };
        signs.iter().zip(residuals).zip(step).map(of_row).sum::<f64>() > 0.0
    };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..40 {
        let middle = (low + high) / 2.0;
        *(if falls(middle) { &mut low } else { &mut high }) = middle;
    }
    high
}
