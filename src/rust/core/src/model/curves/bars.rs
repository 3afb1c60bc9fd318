//! How large a term's statistic must be. The more terms of its class there are to choose from, the
//! higher its bars; and there are few that refine a term already found.

use super::term::{Factor, Shape, Term};
use super::Search;
use crate::numeric::normal::upper_quantile;

/// A class counts as at least this many tests, so that a small one gets no low bar.
const FEWEST_TESTS: f64 = 4.0;
/// The nearly independent tests among the steps and hinges of one control.
const TESTS_PER_CURVE: f64 = 6.0;
/// Products among the controls in found terms count as those of at least this many.
const FEWEST_INVOLVED: f64 = 3.0;
/// The nearly independent tests among products with a knot or a third factor, per ordered pair.
const TESTS_PER_PRODUCT: f64 = 10.0;
/// The same among the terms that refine one found set of controls.
const TESTS_PER_REFINEMENT: f64 = 8.0;

/// The z statistics that a column needs for a target and for an outcome.
pub type Bars = [f64; 2];

/// The bars of one round.
#[derive(Default)]
pub struct Classes {
    pub line: Bars,
    power: Bars,
    curve: Bars,
    /// Of two controls as they are, and of anything else: in general, and among the `involved`.
    products: [[Bars; 2]; 2],
    refinement: Bars,
    /// The columns of each term that was found, and all of those.
    sets: Vec<Vec<usize>>,
    involved: Vec<usize>,
}

impl Search<'_> {
    pub(super) fn classes(&self) -> Classes {
        let mut sets: Vec<Vec<usize>> = self.found().iter().map(Term::columns).collect();
        sets.sort_unstable();
        sets.dedup();
        let mut involved = sets.concat();
        involved.sort_unstable();
        involved.dedup();
        let responses = [self.request.targets.len(), self.request.outcomes.len()];
        let bars = |count: f64| {
            let tests = |k: usize| 2.0 * count.max(FEWEST_TESTS) * responses[k].max(1) as f64;
            [0, 1].map(|k| upper_quantile(self.request.chance / tests(k)))
        };
        let p =
            if self.controls.is_empty() { self.lines.len() } else { self.controls.len() } as f64;
        let k = involved.len() as f64;
        // The counts are of nearly independent tests: neighbouring knots test much the same.
        Classes {
            line: bars(p / 2.0),
            power: bars(p),
            curve: bars(TESTS_PER_CURVE * p),
            products: [p, k.max(FEWEST_INVOLVED)]
                .map(|p| [bars(p * p / 2.0), bars(TESTS_PER_PRODUCT * p * p)]),
            refinement: bars(TESTS_PER_REFINEMENT * sets.len() as f64),
            sets,
            involved,
        }
    }

    pub(super) fn is_plain(&self, factor: Factor) -> bool {
        factor.shape == Shape::Line || self.control(factor.column).is_binary
    }

    pub(super) fn bars(&self, term: &Term) -> Bars {
        let (classes, columns) = (&self.classes, term.columns());
        let is_plain = term.0.iter().all(|&factor| self.is_plain(factor));
        let is_involved = columns.iter().all(|j| classes.involved.binary_search(j).is_ok());
        let own = match (columns.len(), is_plain) {
            (1, true) => classes.power,
            (1, false) => classes.curve,
            _ => {
                classes.products[usize::from(is_involved)]
                    [usize::from(!is_plain || term.0.len() > 2)]
            }
        };
        let refines =
            classes.refinement[0] < own[0] && classes.sets.binary_search(&columns).is_ok();
        if refines {
            classes.refinement
        } else {
            own
        }
    }
}
