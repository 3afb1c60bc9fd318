//! One Lasso problem, moved from one certified solution to the next.

mod plan;
mod start;

use super::active::ActiveSet;
use super::batch::LARGE;
use super::certificate::Certificate;
use super::in_step::teams;
use super::newton::CONVERGED;
use super::shortlist::Screened;
use super::{Fit, Problem};
use crate::data::columns::Coefficients;
use crate::{Error, Exec, Result};

/// Rounds of repair before a solution is given up.
const ROUNDS: usize = 60;
/// The relative KKT error that is accepted where rounding allows no better.
const WORST: f64 = 1e-6;
/// Turns that a round gives to a ridge that is not quite the true one.
const REPEATS: usize = 6;
/// The share of its gaps that a Newton step may leave: under an old curvature, and over the rows,
/// where the curvature is new.
const SLACK: (f64, f64) = (0.1, 1e-5);
/// After this many failed rounds, batches give way to the surer homotopy.
const BATCH_ROUNDS: usize = 3;
/// After this many, rounding is taken to allow no better than `WORST`.
const PATIENCE: usize = 12;
/// A coefficient this many times under the rounding error can go without harm to the certificate.
const UNDER_NOISE: f64 = 4.0;

pub struct Solver<P> {
    pub(super) set: ActiveSet<P>,
    /// One over what lambda is multiplied by in a column's bound; zero for a column
    /// that is unpenalised or left out.
    inverse_penalty: Vec<f64>,
    alpha: f64,
    /// The unpenalised columns that a limit may hold at zero. No screen finds them.
    limited: Vec<usize>,
    /// The harmonic mean of the penalties.
    pub typical_penalty: f64,
    pub(super) fit: Fit,
    screened: Screened,
    /// The correlations at the solution before this one, and its lambda.
    before: (Screened, f64),
    /// The lambda of the last certified solution.
    pub lambda: f64,
    /// The lambda that the current rounds are after, and how many have failed.
    aim: (f64, usize),
    cycled: bool,
    /// For a loss that is not quadratic: the steps that its curvature's age has cost, and whether
    /// it was taken at the current coefficients.
    pub(super) wasted_steps: usize,
    pub(super) curvature_is_new: bool,
    pub lambda_max: f64,
    pub kkt: f64,
}

impl<P: Problem> Solver<P> {
    /// The coefficients of the unit columns.
    pub fn beta(&self) -> &Coefficients {
        &self.set.beta
    }

    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    pub fn problem(&self) -> &P {
        &self.set.problem
    }

    /// `sum(v_j |b_j|)`.
    pub fn penalty_norm(&self) -> f64 {
        self.set.members.iter().zip(&self.set.beta.values).map(|(m, b)| m.penalty * b.abs()).sum()
    }

    /// The least-squares coefficients on the active columns.
    pub fn refit(&mut self) -> Coefficients {
        let mut values = self.set.gaps(0.0);
        self.set.cholesky.solve(&mut values);
        values.iter_mut().zip(&self.set.beta.values).for_each(|(value, b)| *value += b);
        Coefficients { columns: self.set.beta.columns.clone(), values }
    }

    pub fn solve(&mut self, lambda: f64, exec: Exec) -> Result<()> {
        Self::solve_together(std::slice::from_mut(self), lambda, exec)
    }

    /// Moves every solver to `lambda`, sharing each pass over wide data.
    pub fn solve_together(solvers: &mut [Self], lambda: f64, exec: Exec) -> Result<()> {
        let mut pending: Vec<&mut Self> = solvers.iter_mut().collect();
        while !pending.is_empty() {
            for team in teams(&mut pending) {
                Self::advance(team, lambda, exec)?;
            }
            measure(&mut pending, exec);
            let mut unfinished = Vec::new();
            for solver in pending {
                if !(solver.accept()? && solver.lambda == lambda) {
                    unfinished.push(solver);
                }
            }
            pending = unfinished;
        }
        Ok(())
    }

    /// One round towards `goal`: shortlist, then follow the homotopy.
    fn advance(team: &mut [&mut Self], goal: f64, exec: Exec) -> Result<()> {
        let plan = |solver: &mut &mut Self| solver.plan(goal, exec);
        let wanted = team.iter_mut().map(plan).collect::<Result<Vec<_>>>()?;
        Self::prepare_curvature(team, &wanted, exec)?;
        for (solver, wanted) in team.iter_mut().zip(wanted) {
            solver.take(&wanted, exec)?;
        }
        Self::solve_shortlists(team, exec)
    }

    /// The lambdas that the round goes from and to, without the ridge's share.
    pub(super) fn course(&self) -> (f64, f64) {
        let from = if self.aim.1 == 0 { self.lambda } else { self.aim.0 };
        (self.alpha * from, self.alpha * self.aim.0)
    }

    fn solve_shortlists(team: &mut [&mut Self], exec: Exec) -> Result<()> {
        if !P::QUADRATIC {
            return Self::descend(team, exec);
        }
        team.iter_mut().try_for_each(|solver| {
            let (from, lambda) = solver.course();
            solver.solve_quadratic(from, lambda, exec)
        })
    }

    /// The columns whose correlation is over `share` of its bound at the round's aim.
    pub(super) fn columns_over(&self, share: f64) -> Vec<(usize, f64)> {
        let last = if self.aim.1 == 0 { &self.before.0 } else { &self.screened };
        last.reaching(share * self.course().1, &self.inverse_penalty, last, 0.0)
    }

    /// Solves the problem that the Gram entries and the correlations define, over the shortlist.
    pub(super) fn solve_quadratic(&mut self, mut from: f64, lambda: f64, exec: Exec) -> Result<()> {
        let gaps = || self.set.members.iter().map(|member| member.gap(lambda).abs());
        let gap = if P::QUADRATIC { 0.0 } else { gaps().fold(0.0, f64::max) };
        for repeat in 0..REPEATS {
            if self.set.rows.is_some() {
                match self.set.solve_dual(lambda, SLACK.1 * gap, exec)? {
                    true => break,
                    false => continue,
                }
            }
            if self.set.is_ridge_stale() || repeat + 1 == REPEATS {
                self.set.renew_ridge(exec)?;
            }
            let start = (!self.set.ridge.is_current()).then(|| self.set.beta.clone());
            self.follow(std::mem::replace(&mut from, lambda), lambda, exec)?;
            let Some(start) = start else { break };
            self.set.correct_for_ridge(&start);
            if self.set.close_gaps(lambda, SLACK.0 * gap, exec)? {
                break;
            }
        }
        Ok(())
    }

    fn follow(&mut self, from: f64, lambda: f64, exec: Exec) -> Result<()> {
        let tolerance = self.set.tolerance();
        let heading = if self.aim.0 > 0.0 && self.aim.1 < BATCH_ROUNDS && self.set.size() >= LARGE {
            self.set.move_in_batches(lambda, tolerance, exec)?
        } else {
            self.set.heading(lambda)
        };
        self.cycled = !self.set.follow((from, lambda), heading, tolerance, exec)?;
        self.release_zeros(lambda);
        Ok(())
    }

    /// Drops coefficients that a tie left at zero, so that they are not counted.
    fn release_zeros(&mut self, lambda: f64) {
        let zero = self.set.tolerance().noise / UNDER_NOISE;
        for i in (0..self.set.size()).rev() {
            let (j, size) =
                (self.set.beta.columns[i], self.set.members[i].sign * self.beta().values[i]);
            if size * (1.0 + self.set.ridge.of(j)) <= zero && self.set.keeps_sign(i, lambda) {
                self.set.release(i, &mut vec![0.0; self.set.size()]);
            }
        }
    }

    /// Refreshes the fit from the coefficients, and the active and shortlisted correlations.
    pub(super) fn evaluate(&mut self, exec: Exec) {
        Self::evaluate_shortlists(&mut [self], exec);
    }

    fn evaluate_active(&mut self, exec: Exec) {
        self.set.problem.evaluate(&self.set.beta, &mut self.fit, exec);
        self.set.correlate_active(&self.fit);
    }

    /// Whether the round ended in a solution.
    fn accept(&mut self) -> Result<bool> {
        let ((lambda, failures), bound) = (self.aim, self.course().1);
        let near = self.screened.reaching(bound, &self.inverse_penalty, &self.screened, 0.0);
        let near = near.into_iter().map(|(j, _)| j).filter(|&j| self.may_enter(j));
        let suspects: Vec<(usize, f64)> =
            near.chain(self.limited.iter().copied()).map(|j| (j, self.penalty_of(j))).collect();
        let Certificate { kkt, holds } =
            self.set.certify(bound, self.typical_penalty, &self.fit, &suspects);
        if kkt <= WORST && (holds || failures >= PATIENCE || (!P::QUADRATIC && kkt <= CONVERGED)) {
            (self.lambda, self.kkt, self.aim.1) = (lambda, kkt, 0);
            return Ok(true);
        }
        if failures >= ROUNDS || !kkt.is_finite() {
            return Err(Error::Uncertified { lambda, kkt });
        }
        self.aim.1 += 1;
        Ok(false)
    }
}

/// How many of `count` solvers move together: on wide data all of a thread's, and in step all.
pub(super) fn batch_size(problem: &impl Problem, count: usize, exec: Exec) -> usize {
    if problem.moves_in_step() {
        count
    } else if problem.shares_screen() {
        count.div_ceil(exec.threads())
    } else {
        1
    }
}

/// Computes every solver's correlations from its coefficients. Newton steps end with an evaluation.
fn measure<P: Problem>(solvers: &mut [&mut Solver<P>], exec: Exec) {
    if P::QUADRATIC {
        solvers.iter_mut().for_each(|solver| solver.evaluate_active(exec));
    } else if solvers[0].set.problem.moves_in_step() {
        Solver::complete_correlations(solvers, exec);
    }
    let screen = |solver: &Solver<P>| {
        solver.set.problem.screen().map(|screen| std::ptr::from_ref(screen).cast::<()>())
    };
    for batch in solvers.chunk_by_mut(|a, b| screen(a) == screen(b)) {
        let mut shared = None;
        let mut pairs = Vec::new();
        for solver in batch.iter_mut() {
            shared = solver.set.problem.screen();
            pairs.push(solver.screened.product(&solver.fit));
        }
        if let Some(screen) = shared {
            screen.multiply(pairs, exec);
        }
        for solver in batch {
            solver.screened.complete(&solver.fit, solver.set.problem.screen());
        }
    }
}
