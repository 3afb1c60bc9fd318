//! The pool of responses and columns that a regression of the search works on.

use std::borrow::Cow;

use super::control::SUPPORT;
use super::stepwise::Stepwise;
use super::term::Term;
use super::{Request, Search};
use crate::data::columns::Columns;
use crate::data::design::Design;
use crate::data::products::Products;
use crate::numeric::kernels::Aligned;
use crate::solver::absorb::FixedEffects;
use crate::solver::glm::{Glm, Observed};
use crate::{Exec, Result};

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
pub struct Responses<'a> {
    pub weights: Vec<f64>,
    pub values: Vec<Cow<'a, [f64]>>,
}

/// Appends the entries that are new.
pub fn extend(entries: &mut Vec<Entry>, more: impl IntoIterator<Item = Entry>) {
    for entry in more {
        if !entries.contains(&entry) {
            entries.push(entry);
        }
    }
}

impl<'a> Search<'a> {
    pub(super) fn linear_responses(&self) -> Responses<'a> {
        let Request { design, targets, outcomes, .. } = &self.request;
        let values = targets.iter().chain(outcomes).map(|&values| values.into()).collect();
        Responses { weights: design.sqrt_weights.iter().map(|s| s * s).collect(), values }
    }

    /// A binary or count outcome is replaced by the working response of its fit on the `entries`.
    pub(super) fn responses(
        &self,
        turn: usize,
        entries: &[Entry],
        exec: Exec,
    ) -> Result<Responses<'a>> {
        let mut responses = self.linear_responses();
        let Some((observed, offset)) = self.request.likelihood else { return Ok(responses) };
        let n = responses.weights.len();
        // The constant keeps the matrix from being empty.
        let values =
            self.fill(&[vec![0.0; n].into()], entries, entries.len(), &responses.weights, exec)?;
        let mut design = Design::new(Columns::new(&values, n), &responses.weights, true, exec)?;
        (design.frequencies, design.absorbed) = (self.design().frequencies, self.design().absorbed);
        let observed = Observed { y: self.request.outcomes[turn], ..observed };
        let (weights, working) = Glm::new(design, observed, exec)?.linearised(offset, exec)?;
        let total: f64 = weights.iter().sum();
        responses.values.truncate(self.request.targets.len());
        responses.values.push(working.into());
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
        design.absorbed = self.design().absorbed;
        let (products, targets) = (Products::new(design, exec)?, self.request.targets.len());
        let mut fit = Stepwise::new(&products, targets, values.len() - targets);
        let effects = self.request.likelihood.and_then(|(observed, _)| observed.effects);
        fit.left_by_effects = effects.map_or(Vec::new(), |effects| effects.left_by(weights));
        body(fit)
    }

    /// The `first` columns and the entries, net of any fixed effects. A term with too few rows is
    /// left at zero.
    fn fill(
        &self,
        first: &[Cow<[f64]>],
        entries: &[Entry],
        centred: usize,
        weights: &[f64],
        exec: Exec,
    ) -> Result<Aligned<f64>> {
        let (x, n) = (self.design().x, weights.len());
        let mut pool = Aligned::zeros(n * (first.len() + entries.len()));
        exec.map(pool.chunks_mut(n).enumerate(), |(j, out), _| {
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
            Ok(())
        })?;
        let Some(FixedEffects { effects, .. }) = self.request.effects else { return Ok(pool) };
        FixedEffects::new(*effects, weights).within(Columns::new(&pool, n).into(), exec)
    }
}
