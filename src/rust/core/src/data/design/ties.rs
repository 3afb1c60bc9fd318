//! Which of two columns goes first where they fit alike, as rare dummies do on part of the rows.

use super::Design;
use crate::{Exec, Result};

/// A column that can tie repeats a value within so many rows.
const GLANCE: usize = 16;
/// It turns small differences between rows into large ones.
const FREQUENCY: f64 = 37.0;

impl Design<'_> {
    /// Each row's sum of its squared standardised values. It depends on the order of neither the
    /// rows nor the columns, nor on their units.
    pub fn row_sizes(&self, exec: Exec) -> Result<Vec<f64>> {
        let (mut sizes, mut shared) = (vec![0.0; self.x.rows()], 0.0);
        for j in self.usable_columns() {
            exec.check()?;
            let (center, inverse) = (self.moments[j].center, 1.0 / self.moments[j].scale);
            let square = |x: f64| ((x - center) * inverse).powi(2);
            match self.x.entries(j).filter(|_| self.moments[j].mostly_zero) {
                Some(entries) => {
                    shared += square(0.0);
                    entries.for_each(|(i, x)| sizes[i] += square(x) - square(0.0));
                }
                None => {
                    sizes.iter_mut().zip(&*self.x.column(j)).for_each(|(s, &x)| *s += square(x))
                }
            }
        }
        Ok(sizes.iter().map(|size| size + shared).collect())
    }

    /// Takes each column's `precedence` from what its rows hold, and not from their order.
    pub fn settle_ties(&mut self, exec: Exec) -> Result<()> {
        let repeats = |j: usize| {
            let mut rows = 0..GLANCE.min(self.x.rows());
            rows.any(|i| (0..i).any(|k| self.x.get(k, j) == self.x.get(i, j)))
        };
        let columns: Vec<usize> = self.usable_columns().collect();
        if !columns.iter().any(|&j| repeats(j)) {
            return Ok(());
        }
        let (mut direction, root) = (self.row_sizes(exec)?, (self.n as f64).sqrt());
        for (size, sqrt_w) in direction.iter_mut().zip(&self.sqrt_weights) {
            *size = (FREQUENCY * *size).sin() * sqrt_w * root;
        }
        let products = |columns: &[usize], _| Ok(self.products(columns, &direction));
        let along = exec.map(columns.chunks(self.task_width()), products)?.concat();
        columns.iter().zip(along).for_each(|(&j, along)| self.moments[j].precedence = along.abs());
        Ok(())
    }

    /// Leaves out the columns that the `whole` does, and breaks ties as it does.
    pub fn follow(&mut self, whole: &Design) {
        self.usable.iter_mut().zip(&whole.usable).for_each(|(own, whole)| *own &= whole);
        let pairs = self.moments.iter_mut().zip(&whole.moments);
        pairs.for_each(|(own, whole)| own.precedence = whole.precedence);
    }
}
