//! The active set, the shortlisted columns beside it, and the moves between the two.

use super::ridge::Ridge;
use super::row_system::RowSystem;
use super::{Cholesky, Fit, Limits, Problem};
use crate::data::columns::Coefficients;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

/// Columns whose Gram entries share a pass, between two looks for an interrupt.
const BATCH: usize = 48;

/// A column on the shortlist.
pub struct Candidate {
    pub column: usize,
    /// What lambda is multiplied by to bound the correlation.
    pub penalty: f64,
    pub correlation: f64,
    /// How far the bound still has to fall in the current move.
    pub excess: f64,
    /// Gram entries with the active columns.
    pub gram: Vec<f64>,
}

/// What the solver knows of an active column beyond its coefficient.
#[derive(Clone, Copy)]
pub struct Member {
    pub penalty: f64,
    pub sign: f64,
    pub correlation: f64,
}

impl Member {
    /// How far the correlation is from where the KKT conditions put it.
    pub fn gap(&self, lambda: f64) -> f64 {
        self.correlation - self.sign * lambda * self.penalty
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Outside,
    Shortlisted,
    Active,
    /// Unpenalised, and in the span of the active columns.
    Aliased,
}

pub struct ActiveSet<P> {
    pub problem: P,
    pub beta: Coefficients,
    pub members: Vec<Member>,
    pub cholesky: Cholesky,
    pub candidates: Vec<Candidate>,
    pub place: Vec<Place>,
    /// Added to the factor's diagonal, and nowhere else. A move then stops a little
    /// short of the solution, and repeating it converges however collinear the columns.
    pub padding: f64,
    pub ridge: Ridge,
    pub limits: Limits,
    /// In place of the factor and the candidates' Gram entries, once a ridge has outgrown them.
    pub rows: Option<RowSystem>,
    /// Reused between events, which are too short to pay for allocations.
    scratch: (Vec<usize>, Vec<f64>),
}

impl<P: Problem> ActiveSet<P> {
    pub fn new(problem: P, columns: usize) -> Self {
        Self {
            problem,
            beta: Coefficients::default(),
            members: Vec::new(),
            cholesky: Cholesky::default(),
            candidates: Vec::new(),
            place: vec![Place::Outside; columns],
            padding: 0.0,
            ridge: Ridge::default(),
            limits: Limits::default(),
            rows: None,
            scratch: Default::default(),
        }
    }

    pub fn size(&self) -> usize {
        self.members.len()
    }

    pub fn gaps(&self, lambda: f64) -> Vec<f64> {
        self.members.iter().map(|member| member.gap(lambda)).collect()
    }

    pub fn gram_column(&self, column: usize) -> Vec<f64> {
        let mut gram = Vec::with_capacity(self.size() + 16);
        gram.resize(self.size(), 0.0);
        self.problem.gram_entries(column, &self.beta.columns, &mut gram);
        gram
    }

    pub fn shortlist(&mut self, column: usize, penalty: f64, correlation: f64) {
        self.push_candidate(column, penalty, correlation, self.gram_column(column));
    }

    pub fn push_candidate(
        &mut self,
        column: usize,
        penalty: f64,
        correlation: f64,
        gram: Vec<f64>,
    ) {
        self.candidates.push(Candidate { column, penalty, correlation, excess: 0.0, gram });
        self.place[column] = Place::Shortlisted;
    }

    /// Shortlists columns, given with their penalties. Their correlations are still to be set.
    pub fn shortlist_all(&mut self, columns: &[(usize, f64)], exec: Exec) -> Result<()> {
        for batch in columns.chunks(BATCH) {
            exec.check()?;
            let columns: Vec<usize> = batch.iter().map(|&(column, _)| column).collect();
            let block = match self.rows {
                None => self.problem.gram_block(&columns, &self.beta.columns),
                Some(_) => vec![Vec::new(); columns.len()],
            };
            for (&(column, penalty), gram) in batch.iter().zip(block) {
                self.push_candidate(column, penalty, 0.0, gram);
            }
        }
        Ok(())
    }

    pub fn correlate_active(&mut self, fit: &Fit) {
        let exact = self.problem.correlations(fit, &self.beta.columns);
        for ((member, value), (j, b)) in self.members.iter_mut().zip(exact).zip(self.beta.iter()) {
            member.correlation = value - self.ridge.of(j) * b;
        }
    }

    /// The active columns, then the shortlisted.
    pub fn followed(&self) -> impl Iterator<Item = usize> + '_ {
        self.beta.columns.iter().copied().chain(self.candidates.iter().map(|c| c.column))
    }

    pub fn correlate_shortlist(&mut self, fit: &Fit) {
        let columns: Vec<usize> = self.candidates.iter().map(|c| c.column).collect();
        let exact = self.problem.correlations(fit, &columns);
        self.candidates.iter_mut().zip(exact).for_each(|(c, value)| c.correlation = value);
    }

    /// The pivot of a column whose Gram entries, after a forward solve, are `row`;
    /// `None` if the active columns span it.
    pub fn pivot(&mut self, column: usize, row: &[f64]) -> Option<f64> {
        let mut diagonal = [0.0];
        self.problem.gram_entries(column, &[column], &mut diagonal);
        let diagonal = diagonal[0] + self.ridge.in_factor(column);
        if self.padding > 0.0 {
            return Some((diagonal - dot(row, row)).max(0.0) + self.padding);
        }
        if self.room() == 0 {
            return None;
        }
        self.cholesky.pivot(row, diagonal)
    }

    /// How many more columns can be independent of the active ones.
    pub fn room(&self) -> usize {
        let most = if self.ridge.factored > 0.0 { usize::MAX } else { self.problem.dimension() };
        most.saturating_sub(self.size())
    }

    /// Whether the `i`th active coefficient must keep its sign or become zero.
    pub fn keeps_sign(&self, i: usize, lambda: f64) -> bool {
        self.limits.has_corner(self.beta.columns[i], lambda * self.members[i].penalty)
    }

    /// Makes a column active, and leaves the factor to the caller.
    pub fn push_member(&mut self, column: usize, member: Member, value: f64) {
        self.members.push(member);
        self.beta.columns.push(column);
        self.beta.values.push(value);
        self.place[column] = Place::Active;
    }

    /// Makes a column active at zero. It must no longer be among the candidates.
    pub fn admit(&mut self, column: usize, member: Member, row: &[f64], pivot: f64) {
        self.cholesky.append(row, pivot);
        self.push_member(column, member, 0.0);
        let (others, entries) = &mut self.scratch;
        others.clear();
        others.extend(self.candidates.iter().map(|c| c.column));
        entries.resize(others.len(), 0.0);
        self.problem.gram_entries(column, others, entries);
        for (candidate, &mut entry) in self.candidates.iter_mut().zip(entries) {
            candidate.gram.push(entry);
        }
    }

    /// Admits a column that no bound applies to, unless it is aliased.
    pub fn admit_unpenalised(&mut self, column: usize, penalty: f64) {
        let mut row = self.gram_column(column);
        self.cholesky.forward(&mut row);
        match self.pivot(column, &row) {
            Some(pivot) => {
                self.admit(column, Member { penalty, sign: 1.0, correlation: 0.0 }, &row, pivot)
            }
            None => self.place[column] = Place::Aliased,
        }
    }

    /// Moves the `i`th active column to the shortlist; see [`Cholesky::remove`] for `solved`.
    pub fn release(&mut self, i: usize, solved: &mut Vec<f64>) {
        self.cholesky.remove(i, solved);
        let member = self.members.remove(i);
        let column = self.beta.columns.remove(i);
        self.beta.values.remove(i);
        for candidate in &mut self.candidates {
            candidate.gram.remove(i);
        }
        self.shortlist(column, member.penalty, member.correlation);
    }

    pub fn keep_shortlisted(&mut self, keep: impl Fn(usize) -> bool) {
        self.candidates.retain(|candidate| {
            let kept = keep(candidate.column);
            if !kept {
                self.place[candidate.column] = Place::Outside;
            }
            kept
        });
    }

    /// Builds the factor anew. Without padding, dependent columns are left out.
    pub fn refactor(&mut self, padding: f64, exec: Exec) -> Result<()> {
        self.padding = padding;
        self.ridge.mark_current();
        self.keep_shortlisted(|_| false);
        self.cholesky.clear();
        let beta = std::mem::take(&mut self.beta);
        for ((column, value), member) in beta.iter().zip(std::mem::take(&mut self.members)) {
            exec.check()?;
            self.place[column] = Place::Outside;
            let mut row = self.gram_column(column);
            self.cholesky.forward(&mut row);
            if let Some(pivot) = self.pivot(column, &row) {
                self.admit(column, member, &row, pivot);
                self.beta.values[self.members.len() - 1] = value;
            } else if member.penalty == 0.0 && self.limits.are_none() {
                self.place[column] = Place::Aliased;
            }
        }
        Ok(())
    }
}
