//! Telling the columns that matter from those that fit only because they were the best of many.
//!
//! Each useless column that a pass selects takes some of the error out of the residuals. That
//! lowers the next pass's penalty, which lets in more, until the fit is perfect.

use crate::data::basis::Basis;
use crate::data::design::Design;
use crate::model::identify::is_exact;
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

/// The observations that so many `free` columns leave.
pub fn spare_rows(design: &Design, free: usize) -> f64 {
    (design.observations() + design.dimension()).saturating_sub(design.n + free) as f64
}

/// The best of `count` useless columns fits about `2 ln(count) / n` of the errors. Passes can feed
/// on each other only once the selected columns could have fitted all of them.
pub fn could_run_away(selected: usize, count: usize, rows: f64) -> bool {
    2.0 * selected as f64 * (count as f64).ln() > rows
}

/// What `y` keeps beyond the `free` columns and those of the `selected` that earn their place among
/// `count`. They join best first, and end where chance would least likely have fitted as well.
pub fn honest_residual(
    design: &Design,
    (free, selected): (&[usize], &[usize]),
    count: usize,
    y: &[f64],
    exec: Exec,
) -> Result<Vec<f64>> {
    let basis = Basis::spanning(free.iter().map(|&j| design.unit_column(j)), exec)?;
    let mut open: Vec<_> =
        selected.iter().map(|&j| basis.residual(&design.unit_column(j))).collect();
    let mut residual = basis.residual(y);
    let rows = spare_rows(design, basis.0.len());
    let (total, mut best, mut log_sets) = (dot(&residual, &residual), (0.0, residual.clone()), 0.0);
    for size in (1..rows as usize).map(|size| size as f64) {
        exec.check()?;
        open.retain(|column| !is_exact(column, &[1.0]));
        let gain = |column: &Vec<f64>| dot(column, &residual).powi(2) / dot(column, column);
        let next = open.iter().map(gain).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        let Some((place, _)) = next else { break };
        let column = open.swap_remove(place);
        let length = dot(&column, &column);
        for vector in open.iter_mut().chain([&mut residual]) {
            let slope = dot(vector, &column) / length;
            axpy(vector, -slope, &column);
        }
        log_sets += ((count as f64 - size + 1.0) / size).ln();
        let surprise = surprise(dot(&residual, &residual) / total, size, rows) - log_sets;
        if surprise > best.0 {
            best = (surprise, residual.clone());
        }
    }
    Ok(best.1)
}

/// Chernoff's bound on the Beta law: minus the log of the chance that `size` given columns, all
/// useless, leave at most this `share` of a sum of squares over so many `rows`.
fn surprise(share: f64, size: f64, rows: f64) -> f64 {
    let expected = 1.0 - size / rows;
    let share = share.min(expected);
    ((rows - size) * (expected / share).ln() + size * ((1.0 - expected) / (1.0 - share)).ln()) / 2.0
}
