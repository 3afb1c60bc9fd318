//! Solutions along a grid.

use super::grid::Grid;
use super::solver::batch_size;
use super::{Penalty, Solver};
use crate::columns::Sparse;
use crate::sample::{Response, Sample, Training};
use crate::{Exec, Result};

#[derive(Clone)]
pub struct Point {
    pub lambda: f64,
    /// Coefficients of the unit columns.
    pub beta: Sparse,
    /// The weighted mean squared residual.
    pub rss: f64,
    /// The held-out rows' share of that mean, for a fold.
    pub held_rss: f64,
    pub kkt: f64,
}

pub type Path = Vec<Point>;

impl Solver<'_> {
    pub fn point(&self, lambda: f64) -> Point {
        let (rss, held_rss) = (self.fit().rss, self.fit().held_rss);
        Point { lambda, beta: self.beta().clone(), rss, held_rss, kkt: self.kkt }
    }
}

/// Takes every solver through `lambdas`, and returns a path for each.
pub fn trace(solvers: &mut [Solver], lambdas: &[f64], exec: Exec) -> Result<Vec<Path>> {
    let batch = batch_size(solvers[0].data(), solvers.len(), exec);
    let groups = exec.map(solvers.chunks_mut(batch), |group, exec| {
        let mut paths = vec![Path::new(); group.len()];
        for &lambda in lambdas {
            Solver::solve_together(group, lambda, exec)?;
            for (path, solver) in paths.iter_mut().zip(group.iter()) {
                path.push(solver.point(lambda));
            }
        }
        Ok(paths)
    })?;
    Ok(groups.into_iter().flatten().collect())
}

/// The Lasso of `response` on every row of the sample.
pub fn path(
    sample: &Sample,
    response: &Response,
    penalty: &Penalty,
    grid: &Grid,
    exec: Exec,
) -> Result<Path> {
    let mut solver = Solver::start(Training::new(sample, response, 0), penalty, exec)?;
    let mut path = Path::new();
    for lambda in grid.values(solver.lambda_max) {
        solver.solve(lambda, exec)?;
        path.push(solver.point(lambda));
        if grid.ends(&path, response.norm.powi(2)) {
            break;
        }
    }
    Ok(path)
}
