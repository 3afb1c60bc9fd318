//! The elastic net's ridge. It counts as part of the loss: it adds to the diagonal of the Gram
//! matrix, and takes from the correlations of the active columns.
//!
//! It falls with lambda, and a new factor at each lambda would be slow. So the factor keeps an
//! earlier ridge. The homotopy then stops a little short, and conjugate gradients go the rest.

use super::active::ActiveSet;
use super::conjugate::conjugate_gradients;
use super::Problem;
use crate::data::columns::Coefficients;
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

/// The factor's ridge is never more than this multiple of the true one.
const STALEST: f64 = 4.0;
/// Steps of conjugate gradients that even a nearly new factor needs.
const UNAVOIDABLE: usize = 3;
/// A new factor costs about one step for this many active columns.
const COLUMNS_PER_STEP: usize = 8;
const MOST_STEPS: usize = 40;
/// A factor with more than this multiple of the true ridge is made anew, to keep its digits.
const LARGEST_DOWNDATE: f64 = 1e3;

#[derive(Default)]
pub struct Ridge {
    /// What `level` is multiplied by for each column; empty for the Lasso.
    pub weights: Vec<f64>,
    /// `(1 - alpha) * lambda`.
    pub level: f64,
    /// The level that the factor has.
    pub factored: f64,
    /// The steps that the factor's age has cost.
    wasted_steps: usize,
}

impl Ridge {
    pub fn of(&self, j: usize) -> f64 {
        self.weights.get(j).map_or(0.0, |weight| self.level * weight)
    }

    pub fn in_factor(&self, j: usize) -> f64 {
        self.weights.get(j).map_or(0.0, |weight| self.factored * weight)
    }

    pub fn is_current(&self) -> bool {
        self.factored == self.level
    }

    /// Notes that the factor has the true level.
    pub fn mark_current(&mut self) {
        (self.factored, self.wasted_steps) = (self.level, 0);
    }

    /// Its term of the objective.
    pub fn cost(&self, beta: &Coefficients) -> f64 {
        beta.iter().map(|(j, b)| self.of(j) * b * b / 2.0).sum()
    }

    /// Its steepest slope along any coefficient.
    pub fn slope(&self, beta: &Coefficients) -> f64 {
        if self.level == 0.0 {
            return 0.0;
        }
        beta.iter().map(|(j, b)| self.of(j) * b.abs()).fold(0.0, f64::max)
    }
}

impl<P: Problem> ActiveSet<P> {
    pub fn set_ridge(&mut self, level: f64) {
        if level == self.ridge.level {
            return;
        }
        for (member, (j, b)) in self.members.iter_mut().zip(self.beta.iter()) {
            member.correlation += (self.ridge.level - level) * self.ridge.weights[j] * b;
        }
        self.ridge.level = level;
    }

    pub fn is_ridge_stale(&self) -> bool {
        let Ridge { level, factored, wasted_steps, .. } = self.ridge;
        let is_near = (level..=STALEST * level).contains(&factored);
        // Beside a pass over tall data, a new factor costs nothing.
        let repays = wasted_steps > self.size() / COLUMNS_PER_STEP || self.problem.moves_in_step();
        !is_near || (repays && level != factored)
    }

    /// Gives the factor the true ridge.
    pub fn renew_ridge(&mut self, exec: Exec) -> Result<()> {
        let Self { ridge, beta, cholesky, .. } = self;
        let change = |&j: &usize| ridge.of(j) - ridge.in_factor(j);
        let changes: Vec<f64> = beta.columns.iter().map(change).collect();
        // Taking off nearly all of a large ridge would leave its rounding error.
        if ridge.factored <= LARGEST_DOWNDATE * ridge.level && cholesky.add_to_diagonal(&changes) {
            ridge.mark_current();
            return Ok(());
        }
        self.restore(&self.snapshot(), exec)
    }

    /// The homotopy from `start` moved the correlations by the factor's ridge. Makes them true.
    pub fn correct_for_ridge(&mut self, start: &Coefficients) {
        let mut moves = vec![0.0; self.place.len()];
        self.beta.iter().for_each(|(j, b)| moves[j] = b);
        start.iter().for_each(|(j, b)| moves[j] -= b);
        let surplus = |j: usize| (self.ridge.in_factor(j) - self.ridge.of(j)) * moves[j];
        for (member, &j) in self.members.iter_mut().zip(&self.beta.columns) {
            member.correlation += surplus(j);
        }
        self.candidates.iter_mut().for_each(|c| c.correlation += surplus(c.column));
    }

    /// Goes on to the solution over the active columns, or until one reaches zero. True if no column
    /// should then enter or leave. A gap below `slack` counts as closed.
    pub fn close_gaps(&mut self, lambda: f64, slack: f64, exec: Exec) -> Result<bool> {
        let (gaps, tolerance) = (self.gaps(lambda), self.tolerance());
        let allowed = |penalty: f64| slack.max(tolerance.allowed(lambda, penalty) / 2.0);
        let accuracy: Vec<f64> = self.members.iter().map(|m| allowed(m.penalty)).collect();
        let is_small = |left: &[f64]| left.iter().zip(&accuracy).all(|(r, most)| r.abs() <= *most);
        let surplus = |&j: &usize| self.ridge.in_factor(j) - self.ridge.of(j);
        let surplus: Vec<f64> = self.beta.columns.iter().map(surplus).collect();
        let multiply = |v: &[f64], factored: &[f64]| {
            factored.iter().zip(v).zip(&surplus).map(|((all, v), less)| all - less * v).collect()
        };
        let (factor, end) = (Some(&mut self.cholesky), (is_small, MOST_STEPS));
        let found = conjugate_gradients(gaps.clone(), factor, multiply, end, exec)?;
        self.ridge.wasted_steps += found.steps.saturating_sub(UNAVOIDABLE);
        let share = self.first_to_leave(lambda, &found.x).map_or(1.0, |(share, _)| share);
        axpy(&mut self.beta.values, share, &found.x);
        for (member, (gap, left)) in self.members.iter_mut().zip(gaps.iter().zip(&found.residual)) {
            member.correlation -= share * (gap - left);
        }
        let mut is_solved = share == 1.0;
        for c in &mut self.candidates {
            c.correlation -= share * dot(&c.gram, &found.x);
            let excess = self.limits.push(c.column, c.correlation) - lambda * c.penalty;
            is_solved &= excess <= allowed(c.penalty);
        }
        Ok(is_solved)
    }
}
