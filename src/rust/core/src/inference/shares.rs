//! The shares that the *units*, rows or clusters, have of some sum of squares.

use crate::data::groups::Grouping;
use crate::inference::variance::{Scores, Variance};

pub struct Shares {
    pub largest: f64,
    /// The first row of the unit that has the largest.
    pub row: usize,
    /// The count of units with equal shares that would be as concentrated.
    pub effective: f64,
}

impl Shares {
    /// Of the variance that the scores give.
    pub(super) fn of_scores(scores: Scores, clusters: Option<&Grouping>) -> Self {
        let sums = by_unit(Variance::Hc0.terms(scores), clusters);
        Self::new(&sums.iter().map(|sum| sum * sum).collect::<Vec<_>>(), scores, clusters)
    }

    /// Of the variance that independent errors of equal spread would give. These tell where the
    /// scores cannot, as a unit that decides the estimate is left with no residual.
    pub(super) fn of_weights(scores: Scores, clusters: Option<&Grouping>) -> Self {
        let squares = scores.projection.iter().map(|a| a * a).collect();
        Self::new(&by_unit(squares, clusters), scores, clusters)
    }

    /// The degrees of freedom of a variance that is estimated from these units.
    pub(super) fn df(&self) -> f64 {
        (self.effective - 1.0).max(1.0)
    }

    fn new(squares: &[f64], scores: Scores, clusters: Option<&Grouping>) -> Self {
        let total: f64 = squares.iter().sum();
        let count = |unit: usize| if clusters.is_some() { 1.0 } else { scores.frequency(unit) };
        let (mut unit, mut largest, mut concentration) = (0, 0.0, 0.0);
        for (k, square) in squares.iter().enumerate() {
            let each = square / total / count(k);
            concentration += each * each * count(k);
            if each >= largest {
                (unit, largest) = (k, each);
            }
        }
        let first_row = |clusters: &Grouping| clusters.ids.iter().position(|&id| id == unit);
        let row = clusters.and_then(first_row).unwrap_or(unit);
        Self { largest, row, effective: 1.0 / concentration }
    }
}

fn by_unit(values: Vec<f64>, clusters: Option<&Grouping>) -> Vec<f64> {
    clusters.map(|clusters| clusters.sums(&values)).unwrap_or(values)
}
