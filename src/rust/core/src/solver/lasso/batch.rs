//! Many events at once, for large active sets.
//!
//! Each event of the homotopy reads the whole Cholesky factor twice, which is slow
//! once it outgrows the cache. A batch admits every violating column in one pass and
//! releases every coefficient that changed sign. It is a guess that is mostly
//! right; the homotopy finishes from wherever it lands.

use faer::MatMut;

use super::active::{ActiveSet, Candidate, Member};
use super::certificate::Tolerance;
use super::homotopy::Heading;
use super::Problem;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

/// The size of active set from which batches pay.
pub const LARGE: usize = 150;
/// Fewer entries and exits than this are cheaper one by one.
const FEWEST_EVENTS: usize = 3;

impl<P: Problem> ActiveSet<P> {
    /// Returns the heading from where it lands.
    pub fn move_in_batches(
        &mut self,
        lambda: f64,
        tolerance: Tolerance,
        exec: Exec,
    ) -> Result<Heading> {
        let mut before = usize::MAX;
        loop {
            exec.check()?;
            let heading = self.heading(lambda);
            let Heading { direction, slopes, .. } = &heading;
            let end = |c: usize| self.candidates[c].correlation - slopes[c];
            let excess = |c: usize| {
                let Candidate { column, penalty, .. } = self.candidates[c];
                let bound = lambda * penalty + tolerance.allowed(lambda, penalty);
                self.limits.push(column, end(c)) - bound
            };
            let violating = (0..self.candidates.len()).filter(|&c| excess(c) > 0.0);
            let entering: Vec<(usize, f64)> = violating.map(|c| (c, end(c).signum())).collect();
            let crosses = |&i: &usize| {
                self.members[i].sign * (self.beta.values[i] + direction[i]) < 0.0
                    && self.keeps_sign(i, lambda)
            };
            let leaving: Vec<usize> = (0..self.size()).filter(crosses).collect();
            let events = entering.len() + leaving.len();
            // Near saturation a batch of columns is close to dependent, and the guess is poor.
            if events < FEWEST_EVENTS || events >= before || entering.len() > self.room() {
                return Ok(heading);
            }
            before = events;
            // Releases add to the end of the shortlist, so `entering` stays valid.
            self.release_all(&leaving);
            self.admit_all(&entering, exec);
        }
    }

    /// Sets the coefficients at increasing positions to zero and releases them, keeping
    /// the correlations true.
    fn release_all(&mut self, leaving: &[usize]) {
        if leaving.is_empty() {
            return;
        }
        let columns: Vec<usize> = leaving.iter().map(|&i| self.beta.columns[i]).collect();
        let block = self.problem.gram_block(&columns, &self.beta.columns);
        for (&i, gram) in leaving.iter().zip(block) {
            let (column, beta) = (self.beta.columns[i], self.beta.values[i]);
            for (member, entry) in self.members.iter_mut().zip(&gram) {
                member.correlation += beta * entry;
            }
            self.members[i].correlation += beta * self.ridge.in_factor(column);
            for candidate in &mut self.candidates {
                candidate.correlation += beta * candidate.gram[i];
            }
            let Member { penalty, correlation, .. } = self.members[i];
            self.push_candidate(column, penalty, correlation, gram);
        }
        self.cholesky.remove_many(leaving);
        remove_at(&mut self.members, leaving);
        remove_at(&mut self.beta.columns, leaving);
        remove_at(&mut self.beta.values, leaving);
        self.candidates.iter_mut().for_each(|candidate| remove_at(&mut candidate.gram, leaving));
    }

    /// Admits candidates, given in increasing position with their signs.
    fn admit_all(&mut self, entering: &[(usize, f64)], exec: Exec) {
        let mut batch: Vec<(Candidate, f64)> = entering
            .iter()
            .rev()
            .map(|&(c, sign)| (self.candidates.swap_remove(c), sign))
            .collect();
        let precedence = |candidate: &Candidate| self.problem.precedence(candidate.column);
        batch.sort_by(|a, b| precedence(&a.0).total_cmp(&precedence(&b.0)));
        let k = self.size();
        let mut solved = Vec::with_capacity(k * batch.len());
        batch.iter().for_each(|(candidate, _)| solved.extend_from_slice(&candidate.gram));
        let view = MatMut::from_column_major_slice_mut(&mut solved, k, batch.len());
        self.cholesky.forward_many(view, exec);
        // The factor's rows for the columns admitted so far, each ending in its diagonal.
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for (c, (candidate, sign)) in batch.into_iter().enumerate() {
            let Candidate { column, penalty, correlation, .. } = candidate;
            let mut row = vec![0.0; self.size()];
            row[..k].copy_from_slice(&solved[c * k..][..k]);
            self.problem.gram_entries(column, &self.beta.columns[k..], &mut row[k..]);
            for (i, above) in (k..).zip(&rows) {
                row[i] = (row[i] - dot(&above[..i], &row[..i])) / above[i];
            }
            match self.pivot(column, &row) {
                Some(pivot) => {
                    self.admit(column, Member { penalty, sign, correlation }, &row, pivot);
                    row.push(pivot.sqrt());
                    rows.push(row);
                }
                None => self.shortlist(column, penalty, correlation),
            }
        }
    }
}

/// Removes the items at increasing `positions`.
fn remove_at<T: Copy>(items: &mut Vec<T>, positions: &[usize]) {
    for (count, &i) in positions.iter().enumerate() {
        let end = positions.get(count + 1).map_or(items.len(), |&next| next);
        items.copy_within(i + 1..end, i - count);
    }
    items.truncate(items.len() - positions.len());
}
