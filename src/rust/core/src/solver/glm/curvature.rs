//! The curvature of several folds' likelihoods under one set of working weights. Each fold's Gram
//! matrix is that of all rows less that of its own, so together they cost as much as one.

use crate::data::design::Design;
use crate::data::products::{gather, Buffer, Held};
use crate::numeric::kernels::axpy;
use crate::{Exec, Result};

/// Parts into which the rows of no fold are cut, so that threads can share them.
const PARTS: usize = 4;
/// The fewest rows of a part for each column, as each part pays for a whole matrix.
const ROWS_PER_COLUMN: usize = 8;

/// The Gram matrix of some columns.
#[derive(Default)]
pub struct Gram {
    /// Each column's place among them.
    places: Vec<Option<usize>>,
    entries: Option<Buffer>,
}

impl Gram {
    /// Of standardised columns, without each set of `held` rows; those share no row. A column past
    /// the design's own is the intercept's.
    pub fn of_folds(
        design: &Design,
        columns: &[usize],
        weights: &[f64],
        held: &[&[usize]],
        exec: Exec,
    ) -> Result<Vec<Self>> {
        let write = |c: usize, rows: &[usize], sqrt_weights: &[f64], out: &mut [f64]| {
            if columns[c] < design.p() {
                gather(design, columns[c], rows, sqrt_weights, out);
            } else {
                out[..rows.len()].copy_from_slice(sqrt_weights);
            }
        };
        Self::of_columns((columns, design.p() + 1), write, weights, held, exec)
    }

    /// The same for any `columns` out of `count`. `write` takes a place among them, some rows and
    /// the roots of their weights.
    pub fn of_columns(
        (columns, count): (&[usize], usize),
        write: impl Fn(usize, &[usize], &[f64], &mut [f64]) + Sync,
        weights: &[f64],
        held: &[&[usize]],
        exec: Exec,
    ) -> Result<Vec<Self>> {
        if columns.is_empty() {
            return Ok(held.iter().map(|_| Self::default()).collect());
        }
        let mut is_left: Vec<bool> = weights.iter().map(|&weight| weight > 0.0).collect();
        held.iter().copied().flatten().for_each(|&i| is_left[i] = false);
        let left: Vec<usize> = (0..weights.len()).filter(|&i| is_left[i]).collect();
        let size = left.len().div_ceil(PARTS).max(ROWS_PER_COLUMN * columns.len()).max(1);
        let groups: Vec<&[usize]> = held.iter().copied().chain(left.chunks(size)).collect();
        let parts = Held::of_groups(&groups, weights).dense_grams(columns.len(), write, exec)?;
        let sum = |out: &mut Buffer, sign: f64, part: &Buffer| {
            (0..columns.len()).for_each(|c| axpy(out.column_mut(c), sign, part.column(c)));
        };
        let mut total = Buffer::accumulator(columns.len(), exec)?;
        parts.iter().for_each(|(part, _)| sum(&mut total, 1.0, part));
        let mut places = vec![None; count];
        columns.iter().enumerate().for_each(|(place, &j)| places[j] = Some(place));
        exec.map(parts.into_iter().take(held.len()), |(mut own, _), exec| {
            sum(&mut own, -1.0, &total);
            (0..columns.len()).for_each(|c| own.column_mut(c).iter_mut().for_each(|v| *v = -*v));
            own.mirror(exec)?;
            Ok(Self { places: places.clone(), entries: Some(own) })
        })
    }

    pub fn holds(&self, j: usize) -> bool {
        self.places.get(j).is_some_and(Option::is_some)
    }

    /// Writes the entries between column `j` and `others`.
    pub fn entries(&self, j: usize, others: &[usize], out: &mut [f64]) {
        let place = |j: usize| self.places[j].expect("the solver asks for a column beforehand");
        let column = self.entries.as_ref().map_or(&[][..], |entries| entries.column(place(j)));
        out.iter_mut().zip(others).for_each(|(out, &other)| *out = column[place(other)]);
    }
}
