//! How far built columns would move the estimates of a fit that has none.
//!
//! An estimate is off by `a'e`, for its projection `a`. So the search runs on the fit's residuals,
//! and the part `g` of them that it explains moves the estimate by `-a'g`.

use super::pool::Entry;
use super::reserve::Joined;
use super::stepwise::Stepwise;
use super::sweep::Sweep;
use super::{Request, Search, Term};
use crate::data::columns::Coefficients;
use crate::inference::variance::Variance;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

pub struct Movement {
    pub shift: f64,
    /// Its standard deviation if the outcome has no curves.
    pub noise: f64,
    /// The parts of the shift, each with a column that it is due to. A column may have several.
    pub parts: Coefficients,
}

/// Each target's movement by the terms that are found, and by those and the reserve.
///
/// The request's one outcome is the residual. Each of `estimates` has its column and its projection,
/// scaled so that the estimate's error is the weighted mean of projection times residual.
pub fn movements(
    request: Request,
    estimates: &[(usize, &[f64])],
    exec: Exec,
) -> Result<Vec<[Movement; 2]>> {
    let search = Search::run(request, exec)?;
    let (outcome, variance) = (search.request.targets.len(), search.request.variance);
    search.with_reserve(exec, |fit, Joined { entries, found, .. }| {
        let built: Vec<(usize, &Term)> =
            entries.iter().filter_map(|&(j, entry)| Some((j, entry.term()?))).collect();
        let lines = &entries[..entries.len() - built.len()];
        let mut view = fit.view(outcome).clone();
        let with_reserve = Curved::new(&fit, view.clone(), &built, outcome);
        built[found..].iter().for_each(|&(j, _)| view.toggle(j));
        let with_found = Curved::new(&fit, view.clone(), &built[..found], outcome);
        built[..found].iter().for_each(|&(j, _)| view.toggle(j));
        (0..outcome).filter(|&t| fit.view(outcome).is_regressor[t]).for_each(|t| view.toggle(t));

        let (design, places) = (fit.design, entries.iter().map(|e| e.0).collect::<Vec<_>>());
        exec.map(estimates, |&(target, projection), _| {
            let weighted: Vec<f64> =
                projection.iter().zip(&design.sqrt_weights).map(|(a, s)| a * s).collect();
            let products = design.products(&places, &weighted);
            // The projection's product with what the other lines leave of a built column.
            let overlap = |(&(j, term), product): (&(usize, &Term), &f64)| {
                let others = lines.iter().zip(&products).filter(|o| *o.0 .1 != Entry::Line(target));
                let linear: f64 = others.map(|(line, a)| a * view.entry(line.0, j)).sum();
                f64::from(!term.columns().contains(&target)) * (product - linear)
            };
            let overlaps: Vec<f64> =
                built.iter().zip(&products[lines.len()..]).map(overlap).collect();
            Ok([&with_found, &with_reserve].map(|curved| curved.movement(&overlaps, variance)))
        })
    })
}

/// The regression of a fit's residuals on lines and on `built` columns.
struct Curved<'a> {
    fit: &'a Stepwise<'a>,
    view: Sweep,
    built: &'a [(usize, &'a Term)],
    outcome: usize,
    residual: Vec<f64>,
}

impl<'a> Curved<'a> {
    fn new(fit: &'a Stepwise, view: Sweep, built: &'a [(usize, &Term)], outcome: usize) -> Self {
        let design = fit.design;
        let residual = design.residual(&design.unit_column(outcome), &view.coefficients(outcome));
        Self { fit, view, built, outcome, residual }
    }

    fn movement(&self, overlaps: &[f64], variance: &Variance) -> Movement {
        let (design, terms) = (self.fit.design, || self.built.iter().zip(overlaps));
        let scale = design.moments[self.outcome].scale;
        let mut parts = Coefficients::default();
        for (&(j, term), overlap) in terms() {
            let columns = term.columns();
            let part = -scale * overlap * self.view.entry(j, self.outcome) / columns.len() as f64;
            parts.values.extend(columns.iter().map(|_| part));
            parts.columns.extend(columns);
        }
        // The shift is a sum of coefficients, and so a weighted sum of the rows.
        let columns: Vec<usize> = self.view.regressors().collect();
        let of_column = |&i: &usize| terms().map(|(&(j, _), h)| h * self.view.entry(i, j)).sum();
        let weights = Coefficients { values: columns.iter().map(of_column).collect(), columns };
        let df = design.dimension().saturating_sub(weights.columns.len()).max(1) as f64;
        let weights = design.residual(&vec![0.0; self.residual.len()], &weights);
        let classical = dot(&weights, &weights) * dot(&self.residual, &self.residual);
        // Many columns can fit the errors that rows share, so those are taken from before the fit.
        let is_shared = matches!(variance, Variance::Cluster(..) | Variance::Hac(..));
        let errors = if is_shared { &design.unit_column(self.outcome) } else { &self.residual };
        let scores = weights.iter().zip(errors).map(|(w, r)| w * r).collect();
        let robust = design.n as f64 * variance.of_sum(scores);
        let noise = scale * (classical.max(robust) / df).sqrt();
        Movement { shift: parts.values.iter().sum(), noise, parts }
    }
}
