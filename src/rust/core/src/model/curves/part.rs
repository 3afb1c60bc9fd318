//! Built columns in a fit to part of the rows, such as a fold or an arm, that predicts the others.

use crate::data::design::Design;

/// A column rests on few rows if no more than about this many carry its variance.
const FEW_ROWS: f64 = 15.0;
/// The training rows for each unpenalised column, where the terms passed by a margin and elsewhere.
const ROWS_IF_CLEAR: f64 = 6.0;
const ROWS_IF_NOT: f64 = 30.0;

/// What a model knows of its built columns. They come last, the most needed first.
#[derive(Clone, Copy)]
pub struct Curves {
    pub first: usize,
    /// Whether those that were found passed their tests by a margin.
    pub are_clear: bool,
}

impl Curves {
    /// Whether column `j` is built, and rests on few of the `training` rows.
    pub fn is_thin(self, training: &Design, j: usize) -> bool {
        let fourth_powers = || training.unit_column(j).iter().map(|z| z.powi(4)).sum::<f64>();
        j >= self.first && FEW_ROWS * fourth_powers() > 1.0
    }

    /// Leaves unpenalised the columns that the `training` rows can afford, and penalises the rest.
    pub fn set_factors(self, training: &Design, factors: &mut [f64]) {
        let rows_for_each = if self.are_clear { ROWS_IF_CLEAR } else { ROWS_IF_NOT };
        let mut room = training.dimension() as f64 / rows_for_each;
        for (j, factor) in factors.iter_mut().enumerate().skip(self.first) {
            let is_free = room >= 1.0 && training.usable[j] && !self.is_thin(training, j);
            *factor = f64::from(!is_free);
            room -= f64::from(is_free);
        }
    }

    /// Penalises each column by its spread on the `whole`, where that is the larger. One that barely
    /// varies on the `training` rows would cheaply fit a few of them, and be far off on the others.
    pub fn charge_for_reach(self, training: &Design, whole: &Design, factors: &mut [f64]) {
        for j in training.usable_columns().filter(|&j| j >= self.first) {
            factors[j] *= (whole.moments[j].scale / training.moments[j].scale).max(1.0);
        }
    }
}

/// Curves can be wild on the other rows, so `fitted` values are held within the range of the
/// response `y` on all rows, or of themselves on the `training` rows.
pub fn bound(training: &Design, y: &[f64], fitted: &mut [f64]) {
    let own = fitted.iter().zip(&training.sqrt_weights).filter(|row| *row.1 > 0.0).map(|row| row.0);
    let widen = |(low, high): (f64, f64), &value| (low.min(value), high.max(value));
    let (low, high) = own.chain(y).fold((f64::INFINITY, f64::NEG_INFINITY), widen);
    fitted.iter_mut().for_each(|value| *value = value.max(low).min(high));
}
