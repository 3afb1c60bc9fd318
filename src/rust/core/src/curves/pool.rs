//! One round of the search: its pool of columns, and the regression that chooses among them.

use super::control::SUPPORT;
use super::stepwise::Stepwise;
use super::term::Term;
use super::{Search, REGRESSORS};
use crate::columns::Columns;
use crate::design::Design;
use crate::glm::{Glm, Observed};
use crate::kernels::Aligned;
use crate::products::Products;
use crate::{Exec, Result};

/// The most new columns in a round.
const PROPOSED: usize = 300;

#[derive(Clone, PartialEq)]
pub enum Entry {
    /// One of the user's columns.
    Line(usize),
    Built(Term),
}

impl Entry {
    pub fn term(&self) -> Option<&Term> {
        match self {
            Self::Line(_) => None,
            Self::Built(term) => Some(term),
        }
    }
}

/// The targets and then the outcomes, or one working response, with weights that sum to one.
pub struct Responses {
    pub weights: Vec<f64>,
    pub values: Vec<Vec<f64>>,
}

/// What a round leaves of each response, times the roots of the weights.
pub struct Residuals {
    pub sqrt_weights: Vec<f64>,
    pub values: Vec<Vec<f64>>,
}

/// Appends the entries that are new.
pub fn extend(entries: &mut Vec<Entry>, more: impl IntoIterator<Item = Entry>) {
    for entry in more {
        if !entries.contains(&entry) {
            entries.push(entry);
        }
    }
}

impl Search<'_> {
    /// The regressors so far. The first so many may not be dropped.
    pub(super) fn regressors(&self) -> (Vec<Entry>, usize) {
        let chosen = || self.chosen.iter().map(|(entry, _)| entry);
        let terms = || chosen().filter_map(Entry::term);
        let parts: Vec<usize> = terms().flat_map(Term::columns).collect();
        let mut entries: Vec<Entry> = self.base.iter().copied().map(Entry::Line).collect();
        let of_terms = self.controls.iter().map(|c| c.column).filter(|j| parts.contains(j));
        extend(&mut entries, of_terms.map(Entry::Line));
        extend(&mut entries, terms().flat_map(|term| self.lower_terms(term)).map(Entry::Built));
        extend(&mut entries, chosen().take(self.settled).cloned());
        let fixed = entries.len();
        extend(&mut entries, chosen().cloned());
        (entries, fixed)
    }

    /// Chooses among the regressors and the `proposed` entries. Tells whether any of those entered.
    pub(super) fn round(
        &mut self,
        turn: usize,
        mut proposed: Vec<Entry>,
        exec: Exec,
    ) -> Result<(bool, Residuals)> {
        let (mut entries, fixed) = self.regressors();
        let (responses, old) = (self.responses(turn, &entries, exec)?, entries.len());
        proposed.retain(|entry| entry.term().is_none_or(|term| self.allows(term)));
        extend(&mut entries, proposed);
        entries.truncate(old + PROPOSED);

        let first = responses.values.len();
        let bars_of = |entry: &Entry| match self.chosen.iter().find(|own| own.0 == *entry) {
            Some(own) => own.1,
            None => entry.term().map_or(self.classes.line, |term| self.bars(term)),
        };
        let bars: Vec<_> = entries.iter().map(bars_of).collect();
        let (is_in, exact, surplus, residuals) =
            self.with_pool(&responses, &entries, old, exec, |mut fit| {
                for (j, entry) in (first..).zip(&entries[..old]) {
                    exec.check()?;
                    fit.add(j, entry.term().is_some());
                }
                fit.condition();
                let offer =
                    |(j, entry): (usize, &Entry)| (j, bars[j - first], entry.term().is_some());
                let offered: Vec<_> = (first..).zip(&entries).skip(fixed).map(offer).collect();
                // A new term may bring two lower ones.
                let most = REGRESSORS.min(self.design.dimension() * 2 / 5);
                fit.select(
                    &offered,
                    old + most.saturating_sub(old) / 3,
                    self.request.variance,
                    exec,
                )?;
                let values = fit.residuals(exec)?;
                let is_in: Vec<bool> = (0..entries.len()).map(|k| fit.has(first + k)).collect();
                Ok((
                    is_in,
                    fit.exact,
                    fit.surplus,
                    Residuals { sqrt_weights: fit.design.sqrt_weights.clone(), values },
                ))
            })?;

        let dropped: Vec<&Entry> =
            (fixed..old).filter(|&k| !is_in[k]).map(|k| &entries[k]).collect();
        let mut chosen = std::mem::take(&mut self.chosen);
        chosen.retain(|(entry, _)| !dropped.contains(&entry));
        chosen.extend(
            (old..entries.len()).filter(|&k| is_in[k]).map(|k| (entries[k].clone(), bars[k])),
        );
        for term in exact.iter().filter_map(|j| entries[j - first].term()) {
            if self.allows(term) {
                self.exact.push(term.columns());
            }
        }
        chosen.retain(|(entry, _)| entry.term().is_none_or(|term| self.allows(term)));
        (self.chosen, self.surplus) = (chosen, self.surplus + surplus);
        Ok((is_in[old..].contains(&true) || !exact.is_empty(), residuals))
    }

    /// A binary or count outcome is replaced by the working response of its fit on the `entries`.
    fn responses(&self, turn: usize, entries: &[Entry], exec: Exec) -> Result<Responses> {
        let mut responses = self.linear_responses();
        let Some((observed, offset)) = self.request.likelihood else { return Ok(responses) };
        let n = responses.weights.len();
        // The constant keeps the matrix from being empty.
        let values =
            self.fill(&[vec![0.0; n]], entries, entries.len(), &responses.weights, exec)?;
        let mut design = Design::new(Columns::new(&values, n), &responses.weights, true, exec)?;
        design.frequencies = self.design.frequencies;
        let observed = Observed { y: self.request.outcomes[turn], ..observed };
        let (weights, working) = Glm::new(design, observed, exec)?.linearised(offset, exec)?;
        let total: f64 = weights.iter().sum();
        responses.values.truncate(self.request.targets.len());
        responses.values.push(working);
        Ok(Responses { weights: weights.iter().map(|w| w / total).collect(), ..responses })
    }

    /// Runs `body` on a regression that has no regressors yet. The entries from `centred` on are
    /// not yet joined by their lower terms.
    pub(super) fn with_pool<T>(
        &self,
        responses: &Responses,
        entries: &[Entry],
        centred: usize,
        exec: Exec,
        body: impl FnOnce(Stepwise) -> Result<T>,
    ) -> Result<T> {
        let Responses { weights, values } = responses;
        let pool = self.fill(values, entries, centred, weights, exec)?;
        let mut design = Design::new(Columns::new(&pool, weights.len()), weights, true, exec)?;
        design.absorbed = self.design.absorbed;
        let (products, targets) = (Products::new(design, exec)?, self.request.targets.len());
        body(Stepwise::new(&products, targets, values.len() - targets))
    }

    /// The `first` columns and the entries, net of any fixed effects. A term with too few rows is
    /// left at zero.
    fn fill(
        &self,
        first: &[Vec<f64>],
        entries: &[Entry],
        centred: usize,
        weights: &[f64],
        exec: Exec,
    ) -> Result<Aligned<f64>> {
        let (x, n) = (self.design.x, weights.len());
        let mut pool = Aligned::zeros(n * (first.len() + entries.len()));
        exec.map(pool.chunks_mut(n).enumerate(), |(j, out), exec| {
            match j.checked_sub(first.len()).map(|k| (k, &entries[k])) {
                None => out.copy_from_slice(&first[j]),
                Some((_, Entry::Line(column))) => out.copy_from_slice(&x.column(*column)),
                Some((k, Entry::Built(term))) => {
                    term.write(x, out);
                    // What was not picked for its own few rows may have fewer.
                    let least = if k < centred { SUPPORT / 2 } else { SUPPORT };
                    if out.iter().filter(|&&value| value != 0.0).count() < least {
                        out.fill(0.0);
                    } else if k >= centred && term.0.len() > 1 {
                        out.copy_from_slice(&term.centred(x, weights));
                    }
                }
            }
            let Some(effects) = self.request.effects else { return Ok(()) };
            let column = out.to_vec();
            effects.remove(Columns::new(&column, n), out, exec)
        })?;
        Ok(pool)
    }
}
