//! One Lasso problem, moved from one certified solution to the next.

use super::active::{ActiveSet, Place};
use super::batch::LARGE;
use super::certificate::Certificate;
use super::in_step::teams;
use super::newton::{CONVERGED, SLACK};
use super::shortlist::{most_likely, Screened};
use super::{Fit, Penalty, Problem};
use crate::columns::Coefficients;
use crate::kernels::padded;
use crate::{Error, Exec, Result};

/// Rounds of repair before a solution is given up.
const ROUNDS: usize = 60;
/// The relative KKT error that is accepted where rounding allows no better.
const WORST: f64 = 1e-6;
/// The padding that a solver takes on once near copies have stalled it.
const PADDING: f64 = 1e-10;
/// As in glmnet, a smaller alpha has the `lambda_max` of this one.
const LEAST_ALPHA: f64 = 1e-3;
/// Turns that a round gives to a ridge that is not quite the true one.
const REPEATS: usize = 6;
/// After this many failed rounds over the rows, an active set up to this size gets a factor again.
const BACK_TO_FACTOR: (usize, usize) = (5, 4000);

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
    /// Solvers at their `lambda_max`, where only unpenalised columns are active.
    pub fn start_all(problems: Vec<P>, penalty: &Penalty, exec: Exec) -> Result<Vec<Self>> {
        Self::start_each(problems.into_iter().map(|problem| (problem, penalty)).collect(), exec)
    }

    /// The same, each with its own penalty.
    pub fn start_each(mut problems: Vec<(P, &Penalty)>, exec: Exec) -> Result<Vec<Self>> {
        let batch = batch_size(&problems[0].0, problems.len(), exec);
        let mut batches: Vec<Vec<_>> = Vec::new();
        while !problems.is_empty() {
            batches.push(problems.drain(..batch.min(problems.len())).collect());
        }
        let groups = exec.map(batches, |problems, exec| {
            let (mut solvers, free): (Vec<Self>, Vec<Vec<usize>>) = problems
                .into_iter()
                .map(|(problem, penalty)| Self::empty(problem, penalty))
                .unzip();
            let (mut all, mut free): (Vec<&mut Self>, _) =
                (solvers.iter_mut().collect(), &free[..]);
            for team in teams(&mut all) {
                Self::fit_unpenalised(team, &free[..team.len()], exec)?;
                free = &free[team.len()..];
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

    /// A solver with no active column, and the columns that have no penalty.
    fn empty(problem: P, penalty: &Penalty) -> (Self, Vec<usize>) {
        let (p, norm) = (penalty.factors.len(), problem.response_norm());
        let scales = problem.penalty_scales(penalty.standardize);
        let is_free = |&j: &usize| penalty.factors[j] == 0.0 && scales[j] > 0.0;
        let free: Vec<usize> = (0..p).filter(is_free).collect();
        let mut ridge = Vec::new();
        if penalty.alpha < 1.0 {
            let unit = problem.ridge_scale();
            let weight = |(v, s): (&f64, &f64)| if v.is_finite() { v * s * s * unit } else { 0.0 };
            ridge = penalty.factors.iter().zip(&*scales).map(weight).collect();
        }
        let mut solver = Self {
            alpha: penalty.alpha,
            limited: free.iter().copied().filter(|&j| penalty.limits.apply_to(j)).collect(),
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
        (solver.set.ridge.weights, solver.set.limits) = (ridge, penalty.limits.clone());
        solver.set_penalty(penalty);
        (solver, free)
    }

    fn fit_unpenalised(team: &mut [&mut Self], free: &[Vec<usize>], exec: Exec) -> Result<()> {
        Self::prepare_curvature(team, free, exec)?;
        for (solver, free) in team.iter_mut().zip(free) {
            for &j in free.iter().filter(|j| solver.limited.binary_search(j).is_err()) {
                exec.check()?;
                solver.set.admit_unpenalised(j, 0.0);
            }
            let limited: Vec<_> = solver.limited.iter().map(|&j| (j, 0.0)).collect();
            solver.set.shortlist_all(&limited, exec)?;
        }
        let has_work = team.iter().any(|solver| solver.set.followed().next().is_some());
        if !P::QUADRATIC || has_work {
            Self::evaluate_shortlists(team, exec);
        }
        if has_work {
            Self::solve_shortlists(team, exec)?;
        }
        Ok(())
    }

    /// Changes the factors of a Lasso's penalised columns, keeping the solution as a start.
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
        let noise = 100.0 * self.set.tolerance().noise;
        let real = exact.iter().zip(&columns).filter(|(c, _)| c.abs() > noise);
        let largest = real.map(|(c, &j)| c.abs() * self.inverse_penalty[j]).fold(0.0, f64::max);
        self.lambda_max = largest / self.alpha.max(LEAST_ALPHA);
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
        let (lambda, bound) = (self.aim.0, self.course().1);
        self.set.set_ridge(lambda - bound);
        if self.set.rows.is_some() && !self.may_use_rows() {
            self.set.use_rows(false, exec)?;
            self.refresh(exec);
        }
        let stalled = self.aim.1 % 16 == 7 || std::mem::take(&mut self.cycled);
        let is_singular = lambda == 0.0 && self.set.padding + self.set.ridge.factored > 0.0;
        if (stalled || is_singular) && self.set.rows.is_none() {
            self.set.refactor(if lambda > 0.0 { PADDING } else { 0.0 }, exec)?;
            self.refresh(exec);
        }
        let (mut wanted, entering) = if bound == 0.0 {
            self.set.keep_shortlisted(|_| false);
            let is_out = |&j: &usize| self.set.place[j] == Place::Outside;
            let all = (0..self.set.place.len()).filter(|&j| self.inverse_penalty[j] > 0.0);
            let all: Vec<usize> = all.filter(is_out).collect();
            let pushed = all.iter().filter(|&&j| self.screened.may_push(j, &self.set.limits));
            let entering = pushed.count();
            (all, entering)
        } else {
            self.likely_columns(lambda, first)
        };
        wanted.extend(&self.limited);
        if self.may_use_rows() && self.set.outgrows_factor(entering) {
            self.set.use_rows(true, exec)?;
        }
        if first {
            std::mem::swap(&mut self.screened, &mut self.before.0);
            self.before.1 = self.lambda;
        }
        Ok(wanted.into_iter().filter(|&j| self.set.place[j] == Place::Outside).collect())
    }

    fn may_use_rows(&self) -> bool {
        let (failures, size) = BACK_TO_FACTOR;
        self.set.ridge.level > 0.0 && (self.aim.1 < failures || self.set.size() > size)
    }

    fn refresh(&mut self, exec: Exec) {
        self.evaluate(exec);
        measure(&mut [&mut *self], exec);
    }

    /// What lambda is multiplied by in the bound of a column that is not left out.
    fn penalty_of(&self, j: usize) -> f64 {
        let inverse = self.inverse_penalty[j];
        if inverse > 0.0 {
            1.0 / inverse
        } else {
            0.0
        }
    }

    /// Shortlists columns. With no bound and no limit they enter at once, unless they are aliased.
    fn take(&mut self, columns: &[usize], exec: Exec) -> Result<()> {
        let columns: Vec<_> = columns.iter().map(|&j| (j, self.penalty_of(j))).collect();
        let is_bound = self.course().1 > 0.0 || !self.set.limits.are_none();
        if is_bound || self.set.rows.is_some() || (columns.is_empty() && self.aim.0 > 0.0) {
            self.set.shortlist_all(&columns, exec)?;
            self.set.correlate_shortlist(&self.fit);
            return Ok(());
        }
        if !self.set.ridge.is_current() {
            self.set.renew_ridge(exec)?;
        }
        for (j, penalty) in columns {
            exec.check()?;
            self.set.admit_unpenalised(j, penalty);
        }
        self.evaluate(exec);
        Ok(())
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
        let slack = if P::QUADRATIC { 0.0 } else { SLACK * gaps().fold(0.0, f64::max) };
        for repeat in 0..REPEATS {
            if self.set.rows.is_some() {
                match self.set.solve_dual(lambda, SLACK * slack, exec)? {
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
            if self.set.close_gaps(lambda, slack, exec)? {
                break;
            }
        }
        Ok(())
    }

    fn follow(&mut self, from: f64, lambda: f64, exec: Exec) -> Result<()> {
        let tolerance = self.set.tolerance();
        let heading = if self.aim.0 > 0.0 && self.aim.1 < 3 && self.set.size() >= LARGE {
            self.set.move_in_batches(lambda, tolerance, exec)?
        } else {
            self.set.heading(lambda)
        };
        self.cycled = !self.set.follow((from, lambda), heading, tolerance, exec)?;
        self.release_zeros(lambda);
        Ok(())
    }

    /// The columns that may enter, and how many are expected to. A first round takes the others off
    /// the shortlist.
    fn likely_columns(&mut self, lambda: f64, first: bool) -> (Vec<usize>, usize) {
        let trend = (lambda - self.lambda) / (self.lambda - self.before.1);
        let trend = if first && trend > 0.0 { trend.min(20.0) } else { 0.0 };
        let margin = 0.6 * (1.0 - lambda / self.lambda).clamp(0.02, 0.2);
        // In step, a column that one fold misses costs a round of passes.
        let margin = if self.set.problem.moves_in_step() { 2.0 * margin } else { margin };
        let bound = self.alpha * lambda;
        let level = bound * (1.0 - margin);
        let mut found = self.screened.reaching(level, &self.inverse_penalty, &self.before.0, trend);
        found.retain(|&(j, _)| self.may_enter(j));
        // The more ridge, the more columns enter together.
        let limit =
            (((32 + self.set.size() / 2) << self.aim.1.min(20)) as f64 / self.alpha) as usize;
        let expected = found.iter().filter(|&&(_, reach)| reach > bound).count().min(limit);
        let mut wanted = most_likely(found, bound, limit);
        if first {
            wanted.sort_unstable();
            self.set.keep_shortlisted(|j| wanted.binary_search(&j).is_ok());
        }
        (wanted, expected)
    }

    fn may_enter(&self, j: usize) -> bool {
        self.set.place[j] != Place::Active && self.screened.may_push(j, &self.set.limits)
    }

    /// Drops coefficients that a tie left at zero, so that they are not counted.
    fn release_zeros(&mut self, lambda: f64) {
        let zero = self.set.tolerance().noise / 4.0;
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
