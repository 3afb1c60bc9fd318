//! The projection of a vector on the cone of directions that no row opposes, by the active-set
//! method of Lawson and Hanson. Rows are read only as they become active.

use crate::numeric::kernels::{axpy, dot};
use crate::solver::lasso::Cholesky;
use crate::{Exec, Result};

/// A cosine under this is rounding error.
const ROUNDING: f64 = 1e-10;
/// A direction with this share of its first length left is zero.
const VANISHED: f64 = 1e-12;
/// Once the passes make no progress, an opposing cosine under this is rounding error too.
const STALLED: f64 = 1e-8;
/// Rows that share a pass: so many, plus one for each so many columns.
const BATCH: (usize, usize) = (8, 4);

/// Rows of length one. A direction in the cone has a product of at least zero with each, and of
/// exactly zero with an equality.
pub(super) trait Constraints {
    fn row(&self, i: usize) -> Vec<f64>;
    fn products(&self, direction: &[f64]) -> Vec<f64>;
    fn is_equality(&self, i: usize) -> bool;
}

/// A row that the direction is held orthogonal to.
struct Active {
    row: Vec<f64>,
    multiplier: f64,
    is_equality: bool,
}

/// The cosine of every row with the projection of `direction`; `None` if that is zero.
pub(super) fn project(
    constraints: &impl Constraints,
    mut direction: Vec<f64>,
    exec: Exec,
) -> Result<Option<Vec<f64>>> {
    let (size, start) = (direction.len(), dot(&direction, &direction).sqrt());
    let (mut active, mut cholesky) = (Vec::<Active>::new(), Cholesky::default());
    let mut before = f64::INFINITY;
    loop {
        let length = dot(&direction, &direction).sqrt();
        if length <= VANISHED * start || active.len() == size {
            return Ok(None);
        }
        let mut cosines = constraints.products(&direction);
        cosines.iter_mut().for_each(|product| *product /= length);
        let against =
            |i: usize| if constraints.is_equality(i) { cosines[i].abs() } else { -cosines[i] };
        let mut opposed: Vec<usize> =
            (0..cosines.len()).filter(|&i| against(i) > ROUNDING).collect();
        // Every pass shortens the direction, until only rounding opposes it.
        if opposed.is_empty() || length >= before {
            return Ok(opposed.iter().all(|&i| against(i) < STALLED).then_some(cosines));
        }
        before = length;
        // The worst rows tend to be alike, so the rest of a batch is spread over all of them.
        opposed.sort_unstable_by(|&a, &b| against(b).total_cmp(&against(a)).then(a.cmp(&b)));
        let batch = BATCH.0 + size / BATCH.1;
        for &i in opposed.iter().step_by(opposed.len().div_ceil(batch)) {
            exec.check()?;
            let row = constraints.row(i);
            let mut gram: Vec<f64> = active.iter().map(|other| dot(&other.row, &row)).collect();
            cholesky.forward(&mut gram);
            if let Some(pivot) = cholesky.pivot(&gram, 1.0).filter(|_| active.len() < size) {
                cholesky.append(&gram, pivot);
                active.push(Active {
                    row,
                    multiplier: 0.0,
                    is_equality: constraints.is_equality(i),
                });
            }
        }
        // The second pass removes what rounding left of the first.
        for _ in 0..2 {
            settle(&mut active, &mut cholesky, &mut direction, exec)?;
        }
    }
}

/// Makes `direction` orthogonal to the active rows, and releases those that would pull it back.
fn settle(
    active: &mut Vec<Active>,
    cholesky: &mut Cholesky,
    direction: &mut [f64],
    exec: Exec,
) -> Result<()> {
    let mut forward: Vec<f64> = active.iter().map(|a| -dot(&a.row, direction)).collect();
    cholesky.forward(&mut forward);
    let mut moved = vec![0.0; active.len()];
    loop {
        exec.check()?;
        let mut step = forward.clone();
        cholesky.backward(&mut step);
        let reach = |k: usize| {
            (!active[k].is_equality && active[k].multiplier + step[k] < 0.0)
                .then(|| (active[k].multiplier.max(0.0) / -step[k], k))
        };
        let blocking = (0..active.len()).filter_map(reach).min_by(|a, b| a.0.total_cmp(&b.0));
        let share = blocking.map_or(1.0, |blocking| blocking.0);
        active.iter_mut().zip(&step).for_each(|(a, step)| a.multiplier += share * step);
        axpy(&mut moved, share, &step);
        let Some((_, k)) = blocking else { break };
        forward.iter_mut().for_each(|left| *left *= 1.0 - share);
        cholesky.remove(k, &mut forward);
        axpy(direction, moved.remove(k), &active.remove(k).row);
    }
    active.iter().zip(moved).for_each(|(a, moved)| axpy(direction, moved, &a.row));
    Ok(())
}
