//! The target and the outcome, rotated to the controls' principal directions.

use crate::estimators::all_controls::ENOUGH_RESIDUALS;

/// A row for each direction: first those in which the controls vary, then the spare ones.
pub struct Spectrum {
    /// The controls' variance in each direction, scaled to average one.
    pub eigenvalues: Vec<f64>,
    pub target: Vec<f64>,
    pub outcome: Vec<f64>,
    /// The weight of the directions in which the controls vary.
    pub tempering: f64,
}

impl Spectrum {
    /// The variables are zero in the `spare` directions that they do not reach.
    pub fn new(
        eigenvalues: &[f64],
        spare: usize,
        [mut target, mut outcome]: [Vec<f64>; 2],
    ) -> Self {
        let rows = eigenvalues.len() + spare;
        let mean = eigenvalues.iter().sum::<f64>() / rows as f64;
        let mut eigenvalues: Vec<f64> = eigenvalues.iter().map(|l| l / mean).collect();
        for column in [&mut eigenvalues, &mut target, &mut outcome] {
            column.resize(rows, 0.0);
        }
        Self { eigenvalues, target, outcome, tempering: tempering(spare) }
    }
}

/// `spare` directions leave least squares `spare - 1` degrees of freedom. The weight of the others
/// falls to zero where least squares takes over. With its square, one control more or less changed
/// the median length by at most 2.4 times, on independent and Toeplitz columns and the growth data.
fn tempering(spare: usize) -> f64 {
    let share = spare.saturating_sub(1) as f64 / ENOUGH_RESIDUALS as f64;
    (1.0 - share).max(0.0).powi(2)
}
