//! A solver's penalty, and its first solution.

use super::{batch_size, measure, Solver};
use crate::numeric::kernels::padded;
use crate::solver::lasso::active::ActiveSet;
use crate::solver::lasso::in_step::teams;
use crate::solver::lasso::shortlist::Screened;
use crate::solver::lasso::{Fit, Penalty, Problem};
use crate::{Exec, Result};

/// As in glmnet, a smaller alpha has the `lambda_max` of this one.
const LEAST_ALPHA: f64 = 1e-3;
/// A correlation must pass this multiple of its rounding error to set `lambda_max`.
const CLEAR_OF_NOISE: f64 = 100.0;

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
        let mut free: Vec<usize> = (0..p).filter(is_free).collect();
        let limited = free.iter().copied().filter(|&j| penalty.limits.apply_to(j)).collect();
        // Of those that are collinear on these rows, the last stays out.
        free.sort_by(|&a, &b| problem.precedence(a).total_cmp(&problem.precedence(b)));
        let mut ridge = Vec::new();
        if penalty.alpha < 1.0 {
            let unit = problem.ridge_scale();
            let weight = |(v, s): (&f64, &f64)| if v.is_finite() { v * s * s * unit } else { 0.0 };
            ridge = penalty.factors.iter().zip(&*scales).map(weight).collect();
        }
        let mut solver = Self {
            alpha: penalty.alpha,
            limited,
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
        let dimension = if penalty.alpha < 1.0 { p } else { solver.problem().dimension() };
        solver.set.cholesky.most = p.min(dimension);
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
        let noise = CLEAR_OF_NOISE * self.set.tolerance().noise;
        let real = exact.iter().zip(&columns).filter(|(c, _)| c.abs() > noise);
        let largest = real.map(|(c, &j)| c.abs() * self.inverse_penalty[j]).fold(0.0, f64::max);
        self.lambda_max = largest / self.alpha.max(LEAST_ALPHA);
        self.lambda = self.lambda_max;
    }
}
