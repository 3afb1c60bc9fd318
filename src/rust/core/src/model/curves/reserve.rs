//! Columns that are added without a test.
//!
//! A curve that is too faint to find can still bias an estimate, if it is in both a target and the
//! outcome. A column that the data did not choose costs one degree of freedom and no more.

use super::control::Control;
use super::pool::{extend, Entry};
use super::proposals::in_turns;
use super::stepwise::{clusters, Stepwise};
use super::term::{Factor, Term};
use super::Search;
use crate::data::groups::Grouping;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

/// Where a surface has its knots along each control, in twelfths and coarse to fine.
const SURFACE_KNOTS: [f64; 11] = [4.0, 8.0, 6.0, 2.0, 10.0, 1.0, 11.0, 3.0, 9.0, 5.0, 7.0];
/// So many of those serve, unless a pair of controls has `INTRICATE` chosen terms.
const COARSE: usize = 5;
const INTRICATE: usize = 5;
/// About how many rows a step is found from its true place, for each factor of its term.
const MISPLACED: usize = 3;
/// No budget reaches further down a list of terms.
const LISTED: usize = 400;
/// Where lines outnumber rows, one row in so many counts as spare, as a Lasso keeps few lines.
const SPARE_IF_WIDE: f64 = 3.0;
/// Clear curves get at least one row in so many, as they need them more than the lines do.
const SPARE_IF_CLEAR: f64 = 2.0;
/// The spare rows for each term that refines a found one, so that most stay for the residuals.
const ROWS_PER_REFINEMENT: f64 = 3.5;
/// Refinements and fine surfaces together grow only as this multiple of the root of those rows.
const PER_ROOT: f64 = 4.0;
/// The most refinements; the rest of that budget goes to fine surfaces.
const MOST_REFINEMENTS: f64 = 150.0;
/// The most terms of fine surfaces, which bounds the cost of the fit.
const MOST_FINE: f64 = 130.0;
/// The spare rows for each simple term, and the most such terms: few, as any data pay for them.
const SIMPLEST: (f64, f64) = (10.0, 100.0);
/// The terms offered for each place in a budget, as some will repeat the others.
const OFFERED: f64 = 1.5;
/// A column with this share of its variance between clusters is as good as constant in them.
const BETWEEN: f64 = 0.9;
/// A spline's parts stay under this multiple of the cube root of the rows, to refine slowly.
const SPLINE_PARTS: f64 = 2.0;

/// The regressors with their places in the pool: lines, the `found` terms, and the reserve.
pub struct Joined<'a> {
    pub entries: &'a [(usize, &'a Entry)],
    pub found: usize,
    /// The sum of the terms' design effects, less one each.
    pub excess: f64,
}

impl Search<'_> {
    /// Runs `body` on the regression on the found terms and the reserve.
    pub(super) fn with_reserve<T>(
        &self,
        exec: Exec,
        body: impl FnOnce(Stepwise, Joined) -> Result<T>,
    ) -> Result<T> {
        let (mut entries, _) = self.regressors();
        entries.sort_by_key(|entry| entry.term().is_some());
        let (rows, lines) = (self.design().dimension() as f64, self.lines.len() as f64);
        let spare = self.spare(if lines < rows { rows - lines } else { rows / SPARE_IF_WIDE });
        let ample = self.spare(f64::max(rows - lines, rows / SPARE_IF_CLEAR));
        // The second budget is spent on any data, and lengthens an interval by about a twentieth.
        let tiers = [
            (
                self.refinements(),
                (ample / ROWS_PER_REFINEMENT).min(PER_ROOT * ample.sqrt()).min(MOST_REFINEMENTS),
            ),
            (self.simplest_terms(), (spare / SIMPLEST.0).min(SIMPLEST.1)),
            (
                self.fine_surfaces(),
                (PER_ROOT * ample.sqrt() - MOST_REFINEMENTS).clamp(0.0, MOST_FINE),
            ),
        ];
        let mut ends = vec![entries.len()];
        for (terms, budget) in &tiers {
            let start = entries.len();
            let allowed = terms.iter().filter(|term| self.allows(term));
            extend(&mut entries, allowed.cloned().map(Entry::Built));
            entries.truncate(start + (OFFERED * budget) as usize);
            ends.push(entries.len());
        }
        let responses = self.linear_responses();
        self.with_pool(&responses, &entries, entries.len(), exec, |mut fit| {
            let placed: Vec<(usize, &Entry)> = (responses.values.len()..).zip(&entries).collect();
            let mut kept = placed[..ends[0]].to_vec();
            kept.retain(|(j, entry)| fit.add(*j, entry.term().is_some()));
            let errors =
                if self.request.are_errors_shared { fit.residuals(exec)? } else { Vec::new() };
            let errors = errors.get(self.request.targets.len()..).unwrap_or_default();
            let built = kept.iter().filter(|(_, entry)| entry.term().is_some());
            let effects: Vec<f64> =
                built.map(|&(j, _)| self.design_effect(&fit, j, errors)).collect();
            let (found, mut excess) =
                (effects.len(), effects.iter().map(|effect| effect - 1.0).sum());
            for ((_, mut budget), ends) in tiers.into_iter().zip(ends.windows(2)) {
                for &(j, entry) in &placed[ends[0]..ends[1]] {
                    exec.check()?;
                    let effect = self.design_effect(&fit, j, errors);
                    let cost = self.cost(&fit, j, spare).max(effect);
                    if cost <= budget && fit.add(j, true) {
                        (budget, excess) = (budget - cost, excess + effect - 1.0);
                        kept.push((j, entry));
                    }
                }
            }
            fit.condition();
            body(fit, Joined { entries: &kept, found, excess })
        })
    }

    /// What the found terms leave of some degrees of freedom, or of the events if those are fewer.
    fn spare(&self, rows: f64) -> f64 {
        (self.events().map_or(rows, |events| events.min(rows)) - self.found().len() as f64).max(0.0)
    }

    /// How many degrees of freedom a column takes from `errors` that neighbouring rows share.
    fn design_effect(&self, fit: &Stepwise, j: usize, errors: &[Vec<f64>]) -> f64 {
        let effect = |errors: &Vec<f64>| {
            let scores: Vec<f64> =
                fit.design.unit_column(j).iter().zip(errors).map(|(c, e)| c * e).collect();
            let independent = dot(&scores, &scores);
            self.request.variance.of_sum(scores) / independent
        };
        errors.iter().filter(|_| fit.design.usable[j]).map(effect).fold(1.0, f64::max)
    }

    /// One degree of freedom; but a column that is constant in clusters takes one of their few.
    fn cost(&self, fit: &Stepwise, j: usize, spare: f64) -> f64 {
        let cost = |clusters: &Grouping| {
            let is_between = fit.between(clusters, &fit.design.unit_column(j)) > BETWEEN;
            f64::from(is_between) * spare / clusters.count as f64
        };
        clusters(self.request.variance).iter().map(cost).fold(1.0, f64::max)
    }

    /// The controls in any of these terms, strongest first.
    fn controls_in<'a>(&self, terms: impl IntoIterator<Item = &'a Term>) -> Vec<&Control> {
        let columns: Vec<usize> = terms.into_iter().flat_map(Term::columns).collect();
        self.controls.iter().filter(|control| columns.contains(&control.column)).collect()
    }

    /// Around what was found: a spline for each curve, a surface for each product, and room for each
    /// step to lie a few rows off.
    fn refinements(&self) -> Vec<Term> {
        if !self.is_curved() {
            return Vec::new();
        }
        let found = self.found();
        let curved = self.controls_in(self.chosen_terms().filter(|term| term.columns().len() == 1));
        let mut splines = powers(&self.controls_in(&found), 2);
        let mut parts = 2;
        while f64::from(parts) < SPLINE_PARTS * (self.design().n as f64).cbrt() {
            for part in (1..parts).step_by(2).map(|k| f64::from(k) / f64::from(parts)) {
                splines.extend(curved.iter().map(|c| Term(vec![c.hinge(c.cut_at(part)); 2])));
            }
            parts *= 2;
        }
        let surfaces = found.iter().map(|term| match self.controls_in([term])[..] {
            [first, second] => surface(first, second, COARSE),
            _ => Vec::new(),
        });
        let steps = self.chosen_terms().flat_map(|term| self.with_steps_beside(term)).collect();
        distinct(in_turns(vec![splines, distinct(in_turns(surfaces.collect())), steps]))
    }

    /// With thousands of rows, what a coarse surface misses of an intricate one is a bias.
    fn fine_surfaces(&self) -> Vec<Term> {
        let terms: Vec<&Term> = self.chosen_terms().collect();
        // Each pair is taken once, at the term that makes it intricate.
        let of_term = |(k, &term): (usize, &&Term)| {
            let alike = terms[..=k].iter().filter(|other| other.columns() == term.columns());
            match (alike.count(), &self.controls_in([term])[..]) {
                (INTRICATE, [first, second]) => surface(first, second, SURFACE_KNOTS.len()),
                _ => Vec::new(),
            }
        };
        in_turns(terms.iter().enumerate().map(of_term).collect())
    }

    fn with_steps_beside(&self, term: &Term) -> Vec<Term> {
        let mut terms = Vec::new();
        let factors = self.by_rank(term).into_iter().map(|k| (k, term.0[k]));
        for (k, step) in factors.filter(|(_, factor)| factor.shape.is_step()) {
            for other in self.control(step.column).steps_beside(step, MISPLACED * term.0.len()) {
                let mut moved = term.clone();
                moved.0[k] = other;
                terms.push(moved);
            }
        }
        terms
    }

    /// Powers and products of the controls themselves, those in found terms first.
    fn simplest_terms(&self) -> Vec<Term> {
        let all: Vec<&Control> = self.controls.iter().collect();
        let involved = self.controls_in(&self.found());
        distinct(
            [self.decoded_lines(), powers(&all, 2), pairs(&involved), pairs(&all), powers(&all, 3)]
                .concat(),
        )
    }
}

fn powers(controls: &[&Control], power: usize) -> Vec<Term> {
    controls.iter().filter(|c| !c.is_binary).map(|c| Term(vec![c.plain(); power])).collect()
}

fn pairs(controls: &[&Control]) -> Vec<Term> {
    let with_earlier = |(k, control): (usize, &&Control)| {
        let term = Term(vec![control.plain()]);
        controls[..k].iter().map(move |earlier| term.times(earlier.plain()))
    };
    controls.iter().enumerate().flat_map(with_earlier).take(LISTED).collect()
}

/// The products of two controls' lines and hinges, coarse to fine.
fn surface(first: &Control, second: &Control, knots: usize) -> Vec<Term> {
    let factors = |control: &Control| -> Vec<Factor> {
        let parts = SURFACE_KNOTS[..knots].iter().filter(|_| !control.is_binary);
        let hinges = parts.map(|&part| control.hinge(control.cut_at(part / 12.0)));
        [control.plain()].into_iter().chain(hinges).collect()
    };
    let (first, second) = (factors(first), factors(second));
    let levels = 0..=knots;
    let places = levels.flat_map(|level| (0..=level).flat_map(move |k| [(k, level), (level, k)]));
    let product =
        |(i, j)| Some(Term(vec![*first.get::<usize>(i)?]).times(*second.get::<usize>(j)?));
    distinct(places.filter_map(product).collect())
}

fn distinct(terms: Vec<Term>) -> Vec<Term> {
    let is_first = |k: &usize| !terms[..*k].contains(&terms[*k]);
    (0..terms.len()).filter(is_first).take(LISTED).map(|k| terms[k].clone()).collect()
}
