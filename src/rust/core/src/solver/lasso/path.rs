//! Solutions along a grid.

use super::grid::Grid;
use super::solver::batch_size;
use super::{Penalty, Problem, Solver};
use crate::data::columns::Coefficients;
use crate::{Exec, Result};

#[derive(Clone)]
pub struct Point {
    pub lambda: f64,
    /// Coefficients of the unit columns.
    pub beta: Coefficients,
    /// The mean deviance; for squared error, the mean squared residual.
    pub deviance: f64,
    pub kkt: f64,
}

pub type Path = Vec<Point>;

impl<P: Problem> Solver<P> {
    pub fn point(&self, lambda: f64) -> Point {
        Point { lambda, beta: self.beta().clone(), deviance: self.fit().deviance, kkt: self.kkt }
    }
}

/// Takes every solver through `lambdas`. Returns, solver by solver, what `record` makes of the
/// solver's position in the slice, the solver and the lambda.
pub fn trace<P: Problem, T: Send>(
    solvers: &mut [Solver<P>],
    lambdas: &[f64],
    record: impl Fn(usize, &Solver<P>, f64) -> T + Sync,
    exec: Exec,
) -> Result<Vec<Vec<T>>> {
    let batch = batch_size(solvers[0].problem(), solvers.len(), exec);
    let groups = exec.map(solvers.chunks_mut(batch).enumerate(), |(g, group), exec| {
        let mut records: Vec<Vec<T>> = group.iter().map(|_| Vec::new()).collect();
        for &lambda in lambdas {
            Solver::solve_together(group, lambda, exec)?;
            let add = |(s, (records, solver)): (usize, (&mut Vec<T>, &Solver<P>))| {
                records.push(record(g * batch + s, solver, lambda));
            };
            let each = records.iter_mut().zip(group.iter()).enumerate();
            if group[0].problem().moves_in_step() {
                exec.map(each, |one, _| {
                    add(one);
                    Ok(())
                })?;
            } else {
                each.for_each(add);
            }
        }
        Ok(records)
    })?;
    Ok(groups.into_iter().flatten().collect())
}

pub fn path<P: Problem>(problem: P, penalty: &Penalty, grid: &Grid, exec: Exec) -> Result<Path> {
    path_from(Solver::start(problem, penalty, exec)?, grid, exec)
}

pub fn path_from<P: Problem>(mut solver: Solver<P>, grid: &Grid, exec: Exec) -> Result<Path> {
    let mut path = Path::new();
    for lambda in grid.values(solver.lambda_max) {
        solver.solve(lambda, exec)?;
        path.push(solver.point(lambda));
        if grid.ends(&path, solver.problem(), exec) {
            break;
        }
    }
    Ok(path)
}
