//! One round of the search: the regressors so far, and the choice among them and new entries.

use super::bars::Bars;
use super::pool::{extend, Entry, Responses};
use super::term::Term;
use super::{Ban, Search, REGRESSORS};
use crate::data::design::Design;
use crate::{Exec, Result};

/// The most new columns in a round.
pub const PROPOSED: usize = 300;
/// Regressors may take this fraction of the rows, to leave residuals to test on.
const MOST_OF_ROWS: (usize, usize) = (2, 5);

/// What a round leaves of each response, times the roots of the weights.
pub struct Residuals {
    pub sqrt_weights: Vec<f64>,
    pub values: Vec<Vec<f64>>,
}

impl Residuals {
    /// The values whose products with the `design`'s columns are under the round's own weights.
    pub fn reweighted(&self, design: &Design) -> Vec<Vec<f64>> {
        let of_response = |values: &Vec<f64>| {
            let rows = values.iter().zip(&self.sqrt_weights).zip(&design.sqrt_weights);
            rows.map(|((r, own), s)| r * own / s.max(1e-300)).collect()
        };
        self.values.iter().map(of_response).collect()
    }
}

/// The entries of a round. The first `old` are regressors, and the first `fixed` must stay so.
struct Slate {
    entries: Vec<Entry>,
    bars: Vec<Bars>,
    fixed: usize,
    old: usize,
}

/// What the regression made of a slate.
struct Choice {
    is_in: Vec<bool>,
    /// The places of the entries that would have restated a target.
    exact: Vec<usize>,
    surplus: f64,
    residuals: Residuals,
}

impl Search<'_> {
    /// The regressors so far. The first so many may not be dropped.
    pub(super) fn regressors(&self) -> (Vec<Entry>, usize) {
        let chosen = || self.chosen.iter().map(|(entry, _)| entry.clone());
        // A decoded control's line is a term itself, which must be free to leave.
        let decoded = self.decoded_lines();
        let terms = self.chosen_terms().filter(|term| !decoded.contains(term));
        let parts: Vec<usize> = terms.flat_map(Term::columns).collect();
        let mut entries: Vec<Entry> = self.base.iter().copied().map(Entry::Line).collect();
        let of_terms = self.controls.iter().filter(|control| parts.contains(&control.column));
        extend(&mut entries, of_terms.map(|control| self.line(control)));
        let lower = self.chosen_terms().flat_map(|term| self.lower_terms(term));
        extend(&mut entries, lower.map(Entry::Built));
        extend(&mut entries, chosen().take(self.settled));
        let fixed = entries.len();
        extend(&mut entries, chosen());
        (entries, fixed)
    }

    /// Chooses among the regressors and the `proposed` entries. Tells whether any of those entered.
    pub(super) fn round(
        &mut self,
        turn: usize,
        proposed: Vec<Entry>,
        exec: Exec,
    ) -> Result<(bool, Residuals)> {
        let slate = self.slate(proposed);
        let responses = self.responses(turn, &slate.entries[..slate.old], exec)?;
        let choice = self.choose(&slate, &responses, exec)?;
        self.record(&slate, &choice);
        let changed = choice.is_in[slate.old..].contains(&true) || !choice.exact.is_empty();
        Ok((changed, choice.residuals))
    }

    fn slate(&self, proposed: Vec<Entry>) -> Slate {
        let (mut entries, fixed) = self.regressors();
        let old = entries.len();
        extend(&mut entries, proposed.into_iter().filter(|entry| self.allows_entry(entry)));
        entries.truncate(old + PROPOSED);
        let bars_of = |entry: &Entry| match self.chosen.iter().find(|own| own.0 == *entry) {
            Some(own) => own.1,
            None => entry.term().map_or(self.classes.line, |term| self.bars(term)),
        };
        Slate { bars: entries.iter().map(bars_of).collect(), entries, fixed, old }
    }

    fn choose(&self, slate: &Slate, responses: &Responses, exec: Exec) -> Result<Choice> {
        let (Slate { entries, bars, fixed, old }, first) = (slate, responses.values.len());
        let is_built = |k: usize| entries[k].term().is_some();
        self.with_pool(responses, entries, *old, exec, |mut fit| {
            for k in 0..*old {
                exec.check()?;
                fit.add(first + k, is_built(k));
            }
            fit.condition();
            fit.are_errors_shared = self.request.are_errors_shared;
            let offered: Vec<_> =
                (*fixed..entries.len()).map(|k| (first + k, bars[k], is_built(k))).collect();
            // A new term may bring two lower ones.
            let most = REGRESSORS.min(self.design().dimension() * MOST_OF_ROWS.0 / MOST_OF_ROWS.1);
            fit.select(&offered, old + most.saturating_sub(*old) / 3, self.request.variance, exec)?;
            let sqrt_weights = fit.design.sqrt_weights.clone();
            Ok(Choice {
                is_in: (0..entries.len()).map(|k| fit.has(first + k)).collect(),
                exact: fit.exact.iter().map(|j| j - first).collect(),
                surplus: fit.surplus,
                residuals: Residuals { sqrt_weights, values: fit.residuals(exec)? },
            })
        })
    }

    fn record(&mut self, slate: &Slate, choice: &Choice) {
        let Slate { entries, bars, fixed, old } = slate;
        for term in choice.exact.iter().filter_map(|&k| entries[k].term()) {
            if self.allows(term) {
                let ban = Ban::of(term, |&factor| factor.shape.is_step() && !self.is_plain(factor));
                self.exact.push(ban);
            }
        }
        let dropped: Vec<&Entry> =
            (*fixed..*old).filter(|&k| !choice.is_in[k]).map(|k| &entries[k]).collect();
        let mut chosen = std::mem::take(&mut self.chosen);
        let entered = (*old..entries.len()).filter(|&k| choice.is_in[k]);
        chosen.extend(entered.map(|k| (entries[k].clone(), bars[k])));
        chosen.retain(|(entry, _)| !dropped.contains(&entry) && self.allows_entry(entry));
        (self.chosen, self.surplus) = (chosen, self.surplus + choice.surplus);
    }

    fn allows_entry(&self, entry: &Entry) -> bool {
        entry.term().is_none_or(|term| self.allows(term))
    }
}
