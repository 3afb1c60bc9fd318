//! The folds of one *split*, which is one assignment of the rows to folds. A model may have several
//! splits, which share its products.
//!
//! A fold keeps the whole sample's unit columns. Its own centring is a rank-one
//! term, and its own scaling moves into the penalty.

mod confined;

use std::borrow::Cow;
use std::ops::Range;

pub use confined::confined_rows;

use crate::data::design::Design;
use crate::data::groups::id_count;
use crate::data::products::{Held, Products, Shape};
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

/// Below this share of a column's variance, subtracting a fold loses too many digits.
const FRAGILE: f64 = 1e-6;

pub struct Folds<'a> {
    pub(crate) held: Held,
    pub(crate) folds: Vec<Fold<'a>>,
}

/// The training rows that remain when one fold is held out.
pub(crate) struct Fold<'a> {
    pub(crate) weight: f64,
    /// Weighted sums of the unit columns.
    pub(crate) sums: Vec<f64>,
    /// `weight` times each unit column's standard deviation; zero if unusable here.
    pub(crate) spread: Vec<f64>,
    /// Products of its own, when an outlier among the held-out rows dwarfs the rest.
    pub(crate) own: Option<Box<Products<'a>>>,
}

impl<'a> Folds<'a> {
    /// The design's products, and the folds of each split. The first split's rows are read once.
    pub fn with_products(
        design: Design<'a>,
        foldids: &[Vec<usize>],
        exec: Exec,
    ) -> Result<(Products<'a>, Vec<Self>)> {
        let shape = Shape::of_design(&design, id_count(&foldids[0]));
        Self::in_shape(design, shape, foldids, exec)
    }

    pub(crate) fn in_shape(
        design: Design<'a>,
        shape: Shape,
        foldids: &[Vec<usize>],
        exec: Exec,
    ) -> Result<(Products<'a>, Vec<Self>)> {
        let held = exec.map(foldids, |foldid, exec| Held::new(&design, shape, foldid, exec))?;
        let products = Products::from_held(design, shape, &held[0], exec)?;
        let folds = exec.map(held, |held, exec| Self::new(&products.design, held, exec))?;
        Ok((products, folds))
    }

    pub(crate) fn new(design: &Design<'a>, mut held: Held, exec: Exec) -> Result<Self> {
        let (moments, count) = (std::mem::take(&mut held.moments), held.ranges.len());
        let add = |total: (f64, f64), fold: &(f64, f64)| (total.0 + fold.0, total.1 + fold.1);
        let totals: Vec<(f64, f64)> =
            moments.chunks(count).map(|column| column.iter().fold((0.0, 0.0), add)).collect();
        let folds = exec.map(held.ranges.iter().enumerate(), |(k, range), exec| {
            let (before, after) =
                (&held.sqrt_weights[..range.start], &held.sqrt_weights[range.end..]);
            let weight = dot(before, before) + dot(after, after);
            let (mut sums, mut spread) = (vec![0.0; design.p()], vec![0.0; design.p()]);
            let mut fragile = false;
            for j in design.usable_columns() {
                let (sum, squares) = moments[j * count + k];
                sums[j] = totals[j].0 - sum;
                let variation = totals[j].1 - squares - sums[j] * sums[j] / weight;
                if variation > FRAGILE {
                    spread[j] = (variation * weight).sqrt();
                } else {
                    fragile = fragile || varies_outside(design, j, &held.order, range);
                }
            }
            let mut own = None;
            if fragile {
                let rows = &held.order[range.clone()];
                let training = design.on_rows(|i| rows.binary_search(&i).is_err(), exec)?;
                own = Some(Box::new(Products::new(training, exec)?));
            }
            Ok(Fold { weight, sums, spread, own })
        })?;
        Ok(Self { held, folds })
    }

    /// Each fold's share of the total weight.
    pub fn weights(&self) -> Vec<f64> {
        let rows = |range: &Range<usize>| &self.held.sqrt_weights[range.clone()];
        self.held.ranges.iter().map(|range| dot(rows(range), rows(range))).collect()
    }

    /// The weight of fold `k`'s training rows, and that times each unit column's sd on them.
    pub fn spread(&self, k: usize, design: &Design) -> (f64, Cow<'_, [f64]>) {
        let Fold { weight, spread, own, .. } = &self.folds[k];
        let Some(own) = own else { return (*weight, Cow::Borrowed(spread)) };
        let rescale =
            |j: usize| own.spread[j] * own.design.moments[j].scale / design.moments[j].scale;
        (*weight, (0..design.p()).map(|j| weight * rescale(j)).collect())
    }

    /// The rows that fold `k` holds out, in increasing order.
    pub fn rows(&self, k: usize) -> &[usize] {
        &self.held.order[self.held.ranges[k].clone()]
    }
}

fn varies_outside(design: &Design, j: usize, order: &[usize], held: &Range<usize>) -> bool {
    let is_held = |i: usize| order[held.clone()].binary_search(&i).is_ok();
    if design.x.entries(j).is_some_and(|mut entries| entries.all(|(i, _)| is_held(i))) {
        return false;
    }
    let column = design.x.column(j);
    let mut values = order[..held.start].iter().chain(&order[held.end..]).map(|&i| column[i]);
    let first = values.next();
    values.any(|value| Some(value) != first)
}
