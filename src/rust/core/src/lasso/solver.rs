//! One Lasso problem, moved from one certified solution to the next.

use super::active::{ActiveSet, Place};
use super::batch::LARGE;
use super::certificate::Certificate;
use super::in_step::teams;
use super::newton::CONVERGED;
use super::shortlist::{most_likely, Screened};
use super::{Fit, Penalty, Problem};
use crate::columns::Coefficients;
use crate::kernels::padded;
use crate::{Error, Exec, Result};

/// Rounds of repair before a solution is given up.
const ROUNDS: usize = 60;
/// The relative KKT error that is accepted where rounding allows no better.
const WORST: f64 = 1e-6;
/// The ridge that a solver takes on once near copies have stalled it.
const RIDGE: f64 = 1e-10;

pub struct Solver<P> {
    pub(super) set: ActiveSet<P>,
    /// One over what lambda is multiplied by in a column's bound; zero for a column
    /// that is unpenalised or left out.
    inverse_penalty: Vec<f64>,
    /// The harmonic mean of the penalties.
    pub typical_penalty: f64,
    pub(super) fit: Fit,
    screened: Screened,
    /// The correlations at the solution before this one, and its lambda.
    before: (Screened, f64),
    /// The lambda of the last certified solution.
    lambda: f64,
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
    /// Solvers at their `lambda_max`, where only unpenalised columns are active.
    pub fn start_all(mut problems: Vec<P>, penalty: &Penalty, exec: Exec) -> Result<Vec<Self>> {
        let batch = batch_size(&problems[0], problems.len(), exec);
        let mut batches: Vec<Vec<P>> = Vec::new();
        while !problems.is_empty() {
            batches.push(problems.drain(..batch.min(problems.len())).collect());
        }
        let groups = exec.map(batches, |problems, exec| {
            let mut solvers: Vec<Self> =
                problems.into_iter().map(|problem| Self::empty(problem, penalty)).collect();
            let mut all: Vec<&mut Self> = solvers.iter_mut().collect();
            for team in teams(&mut all) {
                Self::fit_unpenalised(team, penalty, exec)?;
            }
            measure(&mut all, exec);
            solvers.iter_mut().for_each(Self::find_lambda_max);
            Ok(solvers)
        })?;
        Ok(groups.into_iter().flatten().collect())
    }

    pub fn start(problem: P, penalty: &Penalty, exec: Exec) -> Result<Self> {
        Ok(Self::start_all(vec![problem], penalty, exec)?.swap_remove(0))
    }

    fn empty(problem: P, penalty: &Penalty) -> Self {
        let (p, norm) = (penalty.factors.len(), problem.response_norm());
        let mut solver = Self {
            set: ActiveSet::new(problem, p),
            inverse_penalty: vec![0.0; padded(p)],
            typical_penalty: 0.0,
            fit: Fit::default(),
            screened: Screened::zeros(p, norm),
            before: (Screened::zeros(p, norm), f64::NAN),
            lambda: 0.0,
            aim: (0.0, 0),
            cycled: false,
            wasted_steps: 0,
            curvature_is_new: false,
            lambda_max: 0.0,
            kkt: 0.0,
        };
        solver.set_penalty(penalty);
        solver
    }

    fn fit_unpenalised(team: &mut [&mut Self], penalty: &Penalty, exec: Exec) -> Result<()> {
        let free = |solver: &&mut Self| -> Vec<usize> {
            let scales = solver.set.problem.penalty_scales(true);
            let is_free = |&j: &usize| penalty.factors[j] == 0.0 && scales[j] > 0.0;
            (0..penalty.factors.len()).filter(is_free).collect()
        };
        let free: Vec<Vec<usize>> = team.iter().map(free).collect();
        Self::prepare_curvature(team, &free, exec)?;
        for (solver, free) in team.iter_mut().zip(free) {
            for j in free {
                exec.check()?;
                solver.set.admit_unpenalised(j, 0.0);
            }
        }
        if !P::QUADRATIC || team[0].set.size() > 0 {
            Self::evaluate_shortlists(team, exec);
        }
        if team.iter().any(|solver| solver.set.size() > 0) {
            Self::solve_shortlists(team, exec)?;
        }
        Ok(())
    }

    /// Changes the factors of the penalised columns, keeping the solution as a start.
    pub fn set_penalty(&mut self, penalty: &Penalty) {
        let scales = self.set.problem.penalty_scales(penalty.standardize);
        for ((inverse, factor), scale) in
            self.inverse_penalty.iter_mut().zip(&penalty.factors).zip(&*scales)
        {
            let product = factor * scale;
            *inverse = if product > 0.0 { 1.0 / product } else { 0.0 };
        }
        self.set.keep_shortlisted(|_| false);
        for (member, &j) in self.set.members.iter_mut().zip(&self.set.beta.columns) {
            if member.penalty > 0.0 {
                member.penalty = 1.0 / self.inverse_penalty[j];
            }
        }
        let count = self.inverse_penalty.iter().filter(|&&inverse| inverse > 0.0).count();
        self.typical_penalty =
            count as f64 / self.inverse_penalty.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        self.before.1 = f64::NAN;
    }

    fn find_lambda_max(&mut self) {
        let at_least = self.screened.surely_reached(&self.inverse_penalty);
        let found = self.screened.reaching(at_least, &self.inverse_penalty, &self.screened, 0.0);
        let columns: Vec<usize> = found.into_iter().map(|(j, _)| j).collect();
        let exact = self.set.problem.correlations(&self.fit, &columns);
        let noise = 100.0 * self.set.tolerance().allowed(0.0);
        let real = exact.iter().zip(&columns).filter(|(c, _)| c.abs() > noise);
        self.lambda_max = real.map(|(c, &j)| c.abs() * self.inverse_penalty[j]).fold(0.0, f64::max);
        self.lambda = self.lambda_max;
    }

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

    /// Sets the round's aim, and returns the further columns that it needs.
    fn plan(&mut self, goal: f64, exec: Exec) -> Result<Vec<usize>> {
        let first = self.aim.1 == 0;
        if first {
            // A shortlist is only good nearby, and a batch more so: a long way is taken in stages.
            let stage: f64 = if self.set.size() >= LARGE { 0.88 } else { 0.7 };
            let start = self.lambda.min(self.lambda_max);
            let far =
                goal > 0.0 && goal < stage.powf(1.5) * start && start > 1e-12 * self.lambda_max;
            // Each stage of a likelihood costs many passes over the rows, and few columns need none.
            let far = far && (P::QUADRATIC || self.set.place.len() > 64);
            self.aim.0 = if far { stage * start } else { goal };
        }
        let lambda = self.aim.0;
        let stalled = self.aim.1 % 16 == 7 || std::mem::take(&mut self.cycled);
        if stalled || (lambda == 0.0 && self.set.ridge > 0.0) {
            self.set.refactor(if lambda > 0.0 { RIDGE } else { 0.0 }, exec)?;
            self.evaluate(exec);
            measure(&mut [&mut *self], exec);
        }
        let wanted = if lambda == 0.0 {
            self.set.keep_shortlisted(|_| false);
            (0..self.set.place.len()).filter(|&j| self.inverse_penalty[j] > 0.0).collect()
        } else {
            self.likely_columns(lambda, first)
        };
        if first {
            std::mem::swap(&mut self.screened, &mut self.before.0);
            self.before.1 = self.lambda;
        }
        Ok(wanted.into_iter().filter(|&j| self.set.place[j] == Place::Outside).collect())
    }

    /// Shortlists columns. At lambda zero the Lasso is least squares on all that are not aliased.
    fn take(&mut self, columns: &[usize], exec: Exec) -> Result<()> {
        let columns: Vec<_> = columns.iter().map(|&j| (j, 1.0 / self.inverse_penalty[j])).collect();
        if self.aim.0 > 0.0 {
            self.set.shortlist_all(&columns, exec)?;
            self.set.correlate_shortlist(&self.fit);
            return Ok(());
        }
        for (j, penalty) in columns {
            exec.check()?;
            self.set.admit_unpenalised(j, penalty);
        }
        self.evaluate(exec);
        Ok(())
    }

    /// The lambdas that the round goes from and to.
    pub(super) fn course(&self) -> (f64, f64) {
        (if self.aim.1 == 0 { self.lambda } else { self.aim.0 }, self.aim.0)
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
        last.reaching(share * self.aim.0, &self.inverse_penalty, last, 0.0)
    }

    /// Solves the Lasso that the Gram entries and the correlations define, over the shortlist.
    pub(super) fn solve_quadratic(&mut self, from: f64, lambda: f64, exec: Exec) -> Result<()> {
        let tolerance = self.set.tolerance();
        if lambda > 0.0 && self.aim.1 < 3 && self.set.size() >= LARGE {
            self.set.move_in_batches(lambda, tolerance, exec)?;
        }
        self.cycled = !self.set.follow(from, lambda, tolerance, exec)?;
        self.release_zeros(lambda);
        Ok(())
    }

    /// The columns that may enter. A first round takes the others off the shortlist.
    fn likely_columns(&mut self, lambda: f64, first: bool) -> Vec<usize> {
        let trend = (lambda - self.lambda) / (self.lambda - self.before.1);
        let trend = if first && trend > 0.0 { trend.min(20.0) } else { 0.0 };
        let margin = 0.6 * (1.0 - lambda / self.lambda).clamp(0.02, 0.2);
        // In step, a column that one fold misses costs a round of passes.
        let margin = if self.set.problem.moves_in_step() { 2.0 * margin } else { margin };
        let level = lambda * (1.0 - margin);
        let mut found = self.screened.reaching(level, &self.inverse_penalty, &self.before.0, trend);
        found.retain(|&(j, _)| self.set.place[j] != Place::Active);
        let limit = (32 + self.set.size() / 2) << self.aim.1.min(20);
        let mut wanted = most_likely(found, lambda, limit);
        if first {
            wanted.sort_unstable();
            self.set.keep_shortlisted(|j| wanted.binary_search(&j).is_ok());
        }
        wanted
    }

    /// Drops coefficients that a tie left at zero, so that they are not counted.
    fn release_zeros(&mut self, lambda: f64) {
        let zero = self.set.tolerance().allowed(0.0) / 4.0;
        for i in (0..self.set.size()).rev() {
            let member = self.set.members[i];
            if lambda * member.penalty > 0.0 && member.sign * self.set.beta.values[i] <= zero {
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
        let (lambda, failures) = self.aim;
        let mut suspects =
            self.screened.reaching(lambda, &self.inverse_penalty, &self.screened, 0.0);
        suspects.iter_mut().for_each(|(j, penalty)| *penalty = 1.0 / self.inverse_penalty[*j]);
        let Certificate { kkt, holds } =
            self.set.certify(lambda, self.typical_penalty, &self.fit, &suspects);
        if kkt <= WORST && (holds || failures >= 12 || (!P::QUADRATIC && kkt <= CONVERGED)) {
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
