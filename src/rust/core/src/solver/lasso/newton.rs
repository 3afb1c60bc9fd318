//! A loss that is not quadratic, minimised by a sequence of quadratic Lassos.
//!
//! Each step has the true correlations, and Gram entries from the curvature at some earlier point,
//! which are costly to renew. Between renewals, quasi-Newton updates make up for their age.

use super::active::{ActiveSet, Member, Place};
use super::{Problem, Solver};
use crate::data::columns::Coefficients;
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

/// The relative KKT error at which the steps end.
pub(super) const CONVERGED: f64 = 1e-9;
/// Steps to one round; separation takes about thirty.
const STEPS: usize = 60;
/// The steps that even a new curvature needs.
const UNAVOIDABLE: usize = 6;
/// A renewal costs about one step for this many active columns.
const COLUMNS_PER_STEP: usize = 16;
/// The same two figures for solvers that move in step.
const UNAVOIDABLE_PASSES: usize = 4;
const COLUMNS_PER_PASS: usize = 32;
/// Columns whose Gram entries are computed together.
const PANEL: usize = 48;
/// Under separation the curvature vanishes, and a column must stay all the same.
const LEAST_PIVOT: f64 = 1e-14;
/// An objective that rises by less than this multiple of a correlation's rounding has not risen.
const ROUNDING: f64 = 1e3;
/// Damping grows by this factor after a step that went too far, and falls by it after a good one.
const DAMPING: f64 = 4.0;
/// A step that leaves more than this share of the KKT error speaks for a new curvature.
const SLOW: f64 = 0.3;

/// Enough to build an active set again.
pub(super) struct Snapshot {
    beta: Coefficients,
    members: Vec<Member>,
    /// Columns and their penalties.
    shortlist: Vec<(usize, f64)>,
}

/// A step, and the fall in the active correlations that it caused.
type Secant = (Vec<f64>, Vec<f64>);

/// One solver's steps within a round.
struct Descent {
    /// The lambdas that the next step goes from and to.
    course: (f64, f64),
    /// The steps that a renewal costs.
    patience: usize,
    secants: Vec<Secant>,
    damping: f64,
    /// Steps since the round began or the curvature was renewed.
    age: usize,
    error: f64,
    renews: bool,
}

impl<P: Problem> Solver<P> {
    /// Solves each at its aim over the active and shortlisted columns, whose correlations are current.
    pub(super) fn descend(team: &mut [&mut Self], exec: Exec) -> Result<()> {
        let mut descents: Vec<Descent> = team.iter().map(|solver| solver.descent()).collect();
        let mut moving: Vec<&mut Self> = team.iter_mut().map(|solver| &mut **solver).collect();
        for _ in 0..STEPS {
            let step = |(solver, descent): (&mut &mut Self, &mut Descent), exec: Exec| {
                solver.step(descent, exec)
            };
            let starts = exec.map(moving.iter_mut().zip(&mut descents), step)?;
            Self::evaluate_shortlists(&mut moving, exec);
            let mut left = (Vec::new(), Vec::new());
            for ((solver, mut descent), start) in moving.into_iter().zip(descents).zip(starts) {
                if !solver.has_arrived(&mut descent, start, exec)? {
                    left.0.push(solver);
                    left.1.push(descent);
                }
            }
            (moving, descents) = left;
            if moving.is_empty() {
                break;
            }
        }
        Ok(())
    }

    fn descent(&self) -> Descent {
        Descent {
            course: self.course(),
            patience: 1 + self.set.size() / COLUMNS_PER_STEP,
            secants: Vec::new(),
            damping: 1.0,
            age: 0,
            error: f64::INFINITY,
            // A team has seen to this together.
            renews: !self.set.problem.moves_in_step() && self.is_curvature_stale(),
        }
    }

    pub(super) fn is_curvature_stale(&self) -> bool {
        let columns =
            if self.set.problem.moves_in_step() { COLUMNS_PER_PASS } else { COLUMNS_PER_STEP };
        self.wasted_steps > 1 + self.set.size() / columns
    }

    /// Moves the coefficients. Returns where they were, and the objective there.
    fn step(&mut self, descent: &mut Descent, exec: Exec) -> Result<(Snapshot, f64)> {
        let (start, (from, lambda)) = (self.set.snapshot(), descent.course);
        // Over the rows, a new curvature costs nothing.
        if std::mem::take(&mut descent.renews) || self.set.rows.is_some() {
            self.renew_curvature(&start, descent.damping, exec)?;
            (descent.secants, descent.age) = (Vec::new(), 0);
        }
        let before = self.objective(lambda);
        if descent.secants.is_empty() || !self.set.quasi_newton_step(lambda, &descent.secants) {
            self.solve_quadratic(from, lambda, exec)?;
        }
        Ok((start, before))
    }

    /// Judges the step from `start`, once it is evaluated.
    fn has_arrived(
        &mut self,
        descent: &mut Descent,
        (start, before): (Snapshot, f64),
        exec: Exec,
    ) -> Result<bool> {
        let (lambda, patience) = (descent.course.1, descent.patience);
        let rounding = ROUNDING * self.set.tolerance().noise;
        if self.objective(lambda) > before + rounding || self.fit().deviance.is_nan() {
            // A step that goes too far is taken again, with new or else greater curvature.
            descent.damping *= if self.curvature_is_new { DAMPING } else { 1.0 };
            self.set.problem.evaluate(&start.beta, &mut self.fit, exec);
            self.renew_curvature(&start, descent.damping, exec)?;
            self.evaluate(exec);
            (descent.secants, descent.age) = (Vec::new(), 0);
            return Ok(false);
        }
        (descent.course.0, self.curvature_is_new) = (lambda, false);
        descent.age += 1;
        let unavoidable =
            if self.set.problem.moves_in_step() { UNAVOIDABLE_PASSES } else { UNAVOIDABLE };
        self.wasted_steps += usize::from(descent.age > unavoidable);
        let certificate = self.set.certify_shortlist(lambda, self.typical_penalty);
        if certificate.holds || certificate.kkt <= CONVERGED {
            return Ok(true);
        }
        let slow = certificate.kkt > SLOW * std::mem::replace(&mut descent.error, certificate.kkt);
        let is_old = descent.age >= patience.min(UNAVOIDABLE) + patience / 2;
        descent.renews = descent.damping > 1.0 || (slow && is_old);
        descent.damping = f64::max(descent.damping / DAMPING, 1.0);
        match self.set.secant(&start) {
            Some(secant) => descent.secants.push(secant),
            None => descent.secants.clear(),
        }
        Ok(false)
    }

    /// `inverse(H) v` over the active columns, for the curvature `H` at the current solution.
    pub fn solve_curvature(
        &mut self,
        v: impl Fn(usize) -> f64,
        exec: Exec,
    ) -> Result<Coefficients> {
        self.renew_curvature(&self.set.snapshot(), 1.0, exec)?;
        let columns = self.set.beta.columns.clone();
        let mut values: Vec<f64> = (0..columns.len()).map(v).collect();
        self.set.cholesky.solve(&mut values);
        Ok(Coefficients { columns, values })
    }

    /// One more Newton step from a solution with no penalty on its active columns.
    pub fn newton_step(&mut self, exec: Exec) -> Result<Coefficients> {
        let gaps = self.set.gaps(0.0);
        self.solve_curvature(|i| gaps[i], exec)
    }

    fn objective(&self, lambda: f64) -> f64 {
        self.set.problem.loss(self.fit())
            + lambda * self.penalty_norm()
            + self.set.ridge.cost(self.beta())
    }

    /// Takes the curvature at the last evaluation, which must have been of `at`.
    fn renew_curvature(&mut self, at: &Snapshot, damping: f64, exec: Exec) -> Result<()> {
        let held = (0..self.set.place.len()).filter(|&j| self.set.problem.has_curvature(j));
        let columns: Vec<usize> =
            if self.set.problem.moves_in_step() { held.collect() } else { Vec::new() };
        P::renew_curvature(vec![&mut self.set.problem], &columns, damping, exec)?;
        (self.wasted_steps, self.curvature_is_new) = (0, true);
        self.set.restore(at, exec)?;
        self.set.correlate_shortlist(&self.fit);
        Ok(())
    }
}

impl<P: Problem> ActiveSet<P> {
    pub(super) fn snapshot(&self) -> Snapshot {
        let shortlist = self.candidates.iter().map(|c| (c.column, c.penalty)).collect();
        Snapshot { beta: self.beta.clone(), members: self.members.clone(), shortlist }
    }

    /// Goes back to a snapshot, with all Gram entries computed anew.
    pub(super) fn restore(&mut self, snapshot: &Snapshot, exec: Exec) -> Result<()> {
        self.keep_shortlisted(|_| false);
        self.beta.columns.iter().for_each(|&j| self.place[j] = Place::Outside);
        (self.beta, self.members) = (snapshot.beta.clone(), snapshot.members.clone());
        self.beta.columns.iter().for_each(|&j| self.place[j] = Place::Active);
        self.cholesky.clear();
        self.ridge.mark_current();
        let columns = if self.rows.is_none() { &snapshot.beta.columns[..] } else { &[] };
        for first in (0..columns.len()).step_by(PANEL) {
            exec.check()?;
            let end = columns.len().min(first + PANEL);
            let block = self.problem.gram_block(&columns[first..end], &columns[..end]);
            for (i, mut row) in (first..).zip(block) {
                let (row, rest) = row.split_at_mut(i);
                self.cholesky.forward(row);
                let pivot = rest[0] + self.ridge.of(columns[i]) - dot(row, row);
                self.cholesky.append(row, pivot.max(LEAST_PIVOT) + self.padding);
            }
        }
        self.shortlist_all(&snapshot.shortlist, exec)
    }

    /// What the step from `start` showed of the curvature, unless the active columns changed.
    fn secant(&self, start: &Snapshot) -> Option<Secant> {
        if start.beta.columns != self.beta.columns {
            return None;
        }
        let step: Vec<f64> =
            self.beta.values.iter().zip(&start.beta.values).map(|(b, a)| b - a).collect();
        let fall = |(a, b): (&Member, &Member)| a.correlation - b.correlation;
        let fall: Vec<f64> = start.members.iter().zip(&self.members).map(fall).collect();
        (dot(&step, &fall) > 0.0).then_some((step, fall))
    }

    /// The limited-memory BFGS step; false, with no move, if a column should enter or leave.
    fn quasi_newton_step(&mut self, lambda: f64, secants: &[Secant]) -> bool {
        let tolerance = self.tolerance();
        let enters = |c: &super::active::Candidate| {
            let bound = lambda * c.penalty;
            self.limits.push(c.column, c.correlation) - bound > tolerance.allowed(lambda, c.penalty)
        };
        if self.candidates.iter().any(enters) {
            return false;
        }
        let mut direction = self.gaps(lambda);
        let mut shares = Vec::new();
        for (step, fall) in secants.iter().rev() {
            shares.push(dot(step, &direction) / dot(step, fall));
            axpy(&mut direction, -shares[shares.len() - 1], fall);
        }
        self.cholesky.solve(&mut direction);
        for ((step, fall), share) in secants.iter().zip(shares.into_iter().rev()) {
            let rest = share - dot(fall, &direction) / dot(step, fall);
            axpy(&mut direction, rest, step);
        }
        let keeps_signs = self.first_to_leave(lambda, &direction).is_none();
        if keeps_signs {
            axpy(&mut self.beta.values, 1.0, &direction);
        }
        keeps_signs
    }
}
