//! The homotopy with drops, over the active and shortlisted columns.
//!
//! Any coefficients solve a Lasso whose bounds are wide enough for their
//! correlations. Those bounds move in a straight line to `lambda * penalty`, and
//! the solution follows from one event to the next. From an exact solution at a
//! larger lambda this is the usual Lasso path.

use super::active::{ActiveSet, Member, Place};
use super::certificate::Tolerance;
use super::Problem;
use crate::numeric::kernels::{axpy, dot, dots};
use crate::{Exec, Result};

/// Starting bounds are widened by up to twice this share, each by its own
/// amount, so that no two columns enter at once. The end point does not move.
const JITTER: f64 = 1e-5;
/// After so many events, in all and for each column, the homotopy is taken to be cycling.
const MOST_EVENTS: (usize, usize) = (100, 10);
/// Precedences are capped here, so that one at most doubles the jitter.
const LARGEST_PRECEDENCE: f64 = 9.0;
/// A column with less than this share of the largest part in a relation is there by rounding.
const LEAST_PART: f64 = 1e-6;

enum Event {
    Enter { candidate: usize, sign: f64 },
    Leave(usize),
    Arrive,
}

/// The way to a solution, if no column were to enter or leave.
pub struct Heading {
    /// inverse(L) times the gaps: updated at each event, not solved again.
    solved: Vec<f64>,
    /// The change in the active coefficients, and the fall in the shortlisted correlations.
    pub direction: Vec<f64>,
    pub slopes: Vec<f64>,
}

impl<P: Problem> ActiveSet<P> {
    pub fn heading(&mut self, lambda: f64) -> Heading {
        let mut solved = self.gaps(lambda);
        self.cholesky.forward(&mut solved);
        let mut heading = Heading { solved, direction: Vec::new(), slopes: Vec::new() };
        self.turn(&mut heading);
        heading
    }

    fn turn(&mut self, Heading { solved, direction, slopes }: &mut Heading) {
        direction.clone_from(solved);
        self.cholesky.backward(direction);
        slopes.resize(self.candidates.len(), 0.0);
        dots(|c| &self.candidates[c].gram, direction, slopes);
    }

    /// Moves from about the solution at `from` to the solution at `lambda`.
    /// False if rounding made it cycle before it got there.
    pub fn follow(
        &mut self,
        (from, lambda): (f64, f64),
        mut heading: Heading,
        tolerance: Tolerance,
        exec: Exec,
    ) -> Result<bool> {
        for c in 0..self.candidates.len() {
            let fall = (from - lambda) * self.candidates[c].penalty;
            self.widen(c, lambda, fall, 1.0);
        }
        let mut remaining = 1.0;
        for _ in 0..MOST_EVENTS.0 + MOST_EVENTS.1 * (self.size() + self.candidates.len()) {
            exec.check()?;
            let Heading { solved, direction, slopes } = &mut heading;
            let (step, event) = self.next_event(lambda, tolerance, direction, slopes);

            axpy(&mut self.beta.values, step, direction);
            for member in &mut self.members {
                member.correlation -= step * member.gap(lambda);
            }
            for (candidate, slope) in self.candidates.iter_mut().zip(&*slopes) {
                candidate.correlation -= step * slope;
                candidate.excess *= 1.0 - step;
            }
            solved.iter_mut().for_each(|value| *value *= 1.0 - step);
            remaining *= 1.0 - step;

            match event {
                Event::Arrive => return Ok(true),
                Event::Leave(i) => self.leave(i, lambda, remaining, solved),
                Event::Enter { candidate, sign } => {
                    self.enter(candidate, sign, lambda, remaining, solved)
                }
            }
            self.turn(&mut heading);
        }
        Ok(false)
    }

    /// Sets a candidate's bound at least `fall` above its target, and clear of its correlation.
    fn widen(&mut self, c: usize, lambda: f64, fall: f64, remaining: f64) {
        let candidate = &mut self.candidates[c];
        let target = lambda * candidate.penalty;
        let push = self.limits.push(candidate.column, candidate.correlation);
        let bound = push.max(target + fall.max(0.0));
        let precedence = self.problem.precedence(candidate.column);
        candidate.excess = bound - target
            + remaining
                * JITTER
                * bound
                * (1.0 + precedence.min(LARGEST_PRECEDENCE) / LARGEST_PRECEDENCE);
    }

    /// The first event on the way, and the share of the way that comes before it.
    fn next_event(
        &self,
        lambda: f64,
        tolerance: Tolerance,
        direction: &[f64],
        slopes: &[f64],
    ) -> (f64, Event) {
        let leaving = self.first_to_leave(lambda, direction);
        let mut first = leaving.map_or((1.0, Event::Arrive), |(step, i)| (step, Event::Leave(i)));
        for (c, (candidate, slope)) in self.candidates.iter().zip(slopes).enumerate() {
            let (bound, end) = (lambda * candidate.penalty, candidate.correlation - slope);
            let overshoot = end.abs() - bound;
            // Half the certificate's allowance, so that what is ignored here passes there.
            if overshoot > tolerance.allowed(lambda, candidate.penalty) / 2.0
                && self.limits.allow(candidate.column, end)
            {
                let sign = end.signum();
                let room = (bound + candidate.excess - sign * candidate.correlation).max(0.0);
                let step = room / (room + overshoot);
                if step < first.0 {
                    first = (step, Event::Enter { candidate: c, sign });
                }
            }
        }
        first
    }

    /// The first active coefficient that `direction` takes to zero: the share of the way, and which.
    pub fn first_to_leave(&self, lambda: f64, direction: &[f64]) -> Option<(f64, usize)> {
        let mut first = None;
        let actives = self.members.iter().zip(&self.beta.values).zip(direction);
        for (i, ((member, &beta), &change)) in actives.enumerate() {
            if member.sign * (beta + change) < 0.0 && self.keeps_sign(i, lambda) {
                let size = (member.sign * beta).max(0.0);
                let step = size / (size - member.sign * (beta + change));
                if first.is_none_or(|(before, _)| step <= before) {
                    first = Some((step, i));
                }
            }
        }
        first
    }

    fn leave(&mut self, i: usize, lambda: f64, remaining: f64, solved: &mut Vec<f64>) {
        self.release(i, solved);
        self.widen(self.candidates.len() - 1, lambda, 0.0, remaining);
    }

    fn enter(&mut self, c: usize, sign: f64, lambda: f64, remaining: f64, solved: &mut Vec<f64>) {
        let candidate = self.candidates.swap_remove(c);
        let (column, mut row) = (candidate.column, candidate.gram);
        let member =
            Member { penalty: candidate.penalty, sign, correlation: candidate.correlation };
        self.place[column] = Place::Outside;
        self.cholesky.forward(&mut row);
        let mut pivot = self.pivot(column, &row);
        let mut start = 0.0;
        if pivot.is_none() {
            let Some((leaving, size)) = self.exchange(sign, lambda, &mut row) else { return };
            self.leave(leaving, lambda, remaining, solved);
            start = sign * size;
            row = self.gram_column(column);
            self.cholesky.forward(&mut row);
            pivot = self.pivot(column, &row);
        }
        if let Some(pivot) = pivot {
            solved.push((member.gap(lambda) - dot(&row, solved)) / pivot.sqrt());
            self.admit(column, member, &row, pivot);
            self.beta.values[self.members.len() - 1] = start;
        }
    }

    /// A column in the active span can only take another's place. Trades the two
    /// without changing the fit; returns the one that reached zero and the amount.
    fn exchange(&mut self, sign: f64, lambda: f64, row: &mut [f64]) -> Option<(usize, f64)> {
        self.cholesky.backward(row);
        let largest = row.iter().fold(0.0, |a: f64, u| a.max(u.abs()));
        let shrinks = |&i: &usize| {
            self.keeps_sign(i, lambda)
                && self.members[i].sign * sign * row[i] > LEAST_PART * largest
        };
        let sizes =
            (0..self.size()).filter(shrinks).map(|i| (i, (self.beta.values[i] / row[i]).abs()));
        let (leaving, size) = sizes.min_by(|a, b| a.1.total_cmp(&b.1))?;
        axpy(&mut self.beta.values, -sign * size, row);
        Some((leaving, size))
    }
}
