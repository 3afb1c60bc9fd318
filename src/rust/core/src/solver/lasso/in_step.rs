//! Solvers that take their steps together, as a *team*: one pass over the rows evaluates them all,
//! and one curvature serves them all. A team is every fold or a single solver, whatever the threads.

use std::slice::ChunksMut;

use super::shortlist::most_likely;
use super::{Problem, Solver};
use crate::{Exec, Result};

/// A new curvature also holds the columns whose correlation is over this share of its bound.
const NEAR: f64 = 0.5;
/// The most such columns, in all and for each that is needed, as a curvature costs their square.
const MOST_NEAR: (usize, usize) = (16, 2);
/// Past this fraction of the columns a curvature takes all, as the rest would soon need renewals.
const RENEWS_ALL: (usize, usize) = (2, 3);
/// Past this fraction a pass reads all, as the few others would cost a pass of their own.
const READS_ALL: (usize, usize) = (4, 5);

pub(super) fn teams<'a, 'b, P: Problem>(
    solvers: &'a mut [&'b mut Solver<P>],
) -> ChunksMut<'a, &'b mut Solver<P>> {
    let size = if solvers[0].problem().moves_in_step() { solvers.len() } else { 1 };
    solvers.chunks_mut(size)
}

impl<P: Problem> Solver<P> {
    /// Renews a team's curvature if it is stale, or lacks a column that is `wanted` by a solver.
    pub(super) fn prepare_curvature(
        team: &mut [&mut Self],
        wanted: &[Vec<usize>],
        exec: Exec,
    ) -> Result<()> {
        let is_ready = |(solver, wanted): (&&mut Self, &Vec<usize>)| {
            wanted.iter().all(|&j| solver.problem().has_curvature(j))
        };
        let is_stale =
            2 * team.iter().filter(|solver| solver.is_curvature_stale()).count() > team.len();
        if !team[0].problem().moves_in_step()
            || (!is_stale && team.iter().zip(wanted).all(is_ready))
        {
            return Ok(());
        }
        let followed = team.iter().flat_map(|solver| solver.set.followed());
        let needed = distinct(followed.chain(wanted.iter().flatten().copied()));
        let near = |solver: &&mut Self| {
            most_likely(solver.columns_over(NEAR), 0.0, MOST_NEAR.0 + MOST_NEAR.1 * needed.len())
        };
        let mut columns = distinct(team.iter().flat_map(near).chain(needed.iter().copied()));
        if RENEWS_ALL.1 * columns.len() > RENEWS_ALL.0 * team[0].set.place.len() {
            let penalised = team.iter().flat_map(|solver| solver.columns_over(0.0));
            columns = distinct(penalised.map(|(j, _)| j).chain(columns));
        }
        let problems = team.iter_mut().map(|solver| &mut solver.set.problem).collect();
        P::renew_curvature(problems, &columns, 1.0, exec)?;
        let is_own = team.len() == 1;
        exec.map(team, |solver, exec| {
            (solver.wasted_steps, solver.curvature_is_new) = (0, is_own && solver.set.size() > 0);
            solver.set.restore(&solver.set.snapshot(), exec)
        })?;
        Ok(())
    }

    /// Refreshes each fit from its coefficients, and the active and shortlisted correlations.
    pub(super) fn evaluate_shortlists(team: &mut [&mut Self], exec: Exec) {
        let mut columns = Vec::new();
        if team[0].problem().moves_in_step() {
            columns = distinct(team.iter().flat_map(|solver| solver.set.followed()));
            if READS_ALL.1 * columns.len() > READS_ALL.0 * team[0].set.place.len() {
                columns = (0..team[0].set.place.len()).collect();
            }
        }
        Self::evaluate_for(team, &columns, exec);
    }

    /// Finds the correlations that the last evaluations left out.
    pub(super) fn complete_correlations(team: &mut [&mut Self], exec: Exec) {
        if team.iter().any(|solver| solver.fit.from_gram.iter().any(|value| value.is_nan())) {
            let columns: Vec<usize> = (0..team[0].set.place.len()).collect();
            Self::evaluate_for(team, &columns, exec);
        }
    }

    fn evaluate_for(team: &mut [&mut Self], columns: &[usize], exec: Exec) {
        let batch = team.iter_mut().map(|solver| {
            let Self { set, fit, .. } = &mut **solver;
            (&mut set.problem, &set.beta, fit)
        });
        P::evaluate_together(batch.collect(), columns, exec);
        for solver in team {
            solver.set.correlate_active(&solver.fit);
            solver.set.correlate_shortlist(&solver.fit);
        }
    }
}

fn distinct(columns: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut columns: Vec<usize> = columns.collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}
