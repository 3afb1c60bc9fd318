//! A design made ready for many Lassos: its products, and those of its folds.
//!
//! A fold keeps the whole sample's unit columns. Its own centring is a rank-one
//! term, and its own scaling moves into the penalty.

mod gram;
mod products;
mod response;
mod store;

use std::ops::Range;

pub use gram::Dense;
pub use products::{Fit, Training};
pub use response::Response;
pub use store::{footprint, Shape, Store};

use crate::design::{task_width, Design};
use crate::kernels::dot;
use crate::{Exec, Result};

/// Below this share of a column's variance, subtracting a fold loses too many digits.
const FRAGILE: f64 = 1e-6;

pub struct Sample<'a> {
    pub design: Design<'a>,
    pub(crate) store: Store,
    /// The rows of positive weight, fold by fold.
    order: Vec<usize>,
    /// `design.root`, in that order.
    root: Vec<f64>,
    /// The whole sample, then each fold's training rows.
    parts: Vec<Part<'a>>,
}

/// The training rows that remain when one range of rows is held out.
struct Part<'a> {
    held: Range<usize>,
    weight: f64,
    /// Weighted sums of the unit columns over the training rows.
    sums: Vec<f64>,
    /// `weight` times each unit column's standard deviation; zero if unusable here.
    spread: Vec<f64>,
    /// A sample of its own, when an outlier among the held-out rows dwarfs the rest.
    own: Option<Box<Sample<'a>>>,
}

impl<'a> Sample<'a> {
    /// `foldid` numbers each row's fold from zero; it is empty for no folds.
    pub fn new(design: Design<'a>, foldid: &[usize], exec: Exec) -> Result<Self> {
        let count = foldid.iter().max().map_or(0, |last| last + 1);
        let shape = Shape::of(design.n, design.p(), count);
        Self::build(design, foldid, shape, exec)
    }

    /// A sample for a few sparse fits, which seldom repay a Gram matrix.
    pub fn for_sparse_fits(design: Design<'a>, exec: Exec) -> Result<Self> {
        let shape = if design.n > design.p() { Shape::Tall } else { Shape::Wide };
        Self::build(design, &[], shape, exec)
    }

    pub(crate) fn build(
        design: Design<'a>,
        foldid: &[usize],
        shape: Shape,
        exec: Exec,
    ) -> Result<Self> {
        let mut order: Vec<usize> =
            (0..design.x.rows()).filter(|&i| design.root[i] > 0.0).collect();
        let mut folds = Vec::new();
        if !foldid.is_empty() {
            order.sort_by_key(|&i| foldid[i]);
            let mut start = 0;
            for rows in order.chunk_by(|&a, &b| foldid[a] == foldid[b]) {
                folds.push(start..start + rows.len());
                start += rows.len();
            }
        }
        let store = Store::new(&design, shape, &order, &folds, exec)?;
        let root = order.iter().map(|&i| design.root[i]).collect();
        let sd = |j: usize| design.moments[j].sd / design.moments[j].scale;
        let whole = Part {
            held: 0..0,
            weight: 1.0,
            sums: Vec::new(),
            spread: (0..design.p()).map(|j| if design.usable[j] { sd(j) } else { 0.0 }).collect(),
            own: None,
        };
        let mut sample = Self { design, store, order, root, parts: vec![whole] };
        let parts = sample.fold_parts(&folds, foldid, exec)?;
        sample.parts.extend(parts);
        Ok(sample)
    }

    pub fn folds(&self) -> usize {
        self.parts.len() - 1
    }

    pub fn shape(&self) -> Shape {
        self.store.shape()
    }

    /// Each fold's share of the total weight.
    pub fn fold_weights(&self) -> Vec<f64> {
        let held = |part: &Part| &self.root[part.held.clone()];
        self.parts[1..].iter().map(|part| dot(held(part), held(part))).collect()
    }

    /// `summary(column, k)` for every unit column and each `k < count`, column by column.
    fn summarise<T: Send>(
        &self,
        count: usize,
        exec: Exec,
        summary: impl Fn(&[f64], usize) -> T + Sync,
    ) -> Result<Vec<T>> {
        let (p, width) = (self.design.p(), task_width(self.order.len()));
        // Reading a long column in fold order would pass over it once for each fold.
        let mut position = vec![self.order.len(); self.design.x.rows()];
        self.order.iter().enumerate().for_each(|(k, &i)| position[i] = k);
        let tasks = exec.map((0..p).step_by(width), |first, _| {
            let mut buffer = vec![0.0; self.order.len() + 1];
            let mut out = Vec::with_capacity(width.min(p) * count);
            for j in first..p.min(first + width) {
                let column = match &self.store {
                    Store::Square { z, .. } | Store::Wide { z, .. } => z.column(j),
                    Store::Tall { .. } => {
                        store::scatter(&self.design, j, &position, &mut buffer);
                        &buffer[..self.order.len()]
                    }
                };
                out.extend((0..count).map(|k| summary(column, k)));
            }
            Ok(out)
        })?;
        Ok(tasks.into_iter().flatten().collect())
    }

    fn fold_parts(
        &self,
        folds: &[Range<usize>],
        foldid: &[usize],
        exec: Exec,
    ) -> Result<Vec<Part<'a>>> {
        if folds.is_empty() {
            return Ok(Vec::new());
        }
        let held = self.summarise(folds.len(), exec, |column, k| {
            let column = &column[folds[k].clone()];
            (dot(column, &self.root[folds[k].clone()]), dot(column, column))
        })?;
        let add = |total: (f64, f64), fold: &(f64, f64)| (total.0 + fold.0, total.1 + fold.1);
        let totals: Vec<(f64, f64)> =
            held.chunks(folds.len()).map(|column| column.iter().fold((0.0, 0.0), add)).collect();
        exec.map(folds.iter().enumerate(), |(k, rows), exec| {
            let (before, after) = (&self.root[..rows.start], &self.root[rows.end..]);
            let weight = dot(before, before) + dot(after, after);
            let p = totals.len();
            let (mut sums, mut spread) = (vec![0.0; p], vec![0.0; p]);
            let mut fragile = false;
            for j in self.design.usable_columns() {
                let (sum, squares) = held[j * folds.len() + k];
                sums[j] = totals[j].0 - sum;
                let variation = totals[j].1 - squares - sums[j] * sums[j] / weight;
                if variation > FRAGILE {
                    spread[j] = (variation * weight).sqrt();
                } else {
                    fragile = fragile || self.varies_outside(j, rows);
                }
            }
            let mut own = None;
            if fragile {
                let fold = foldid[self.order[rows.start]];
                let design = self.design.on_rows(|i| foldid[i] != fold, exec)?;
                own = Some(Box::new(Self::new(design, &[], exec)?));
            }
            Ok(Part { held: rows.clone(), weight, sums, spread, own })
        })
    }

    fn varies_outside(&self, j: usize, held: &Range<usize>) -> bool {
        let column = self.design.x.column(j);
        let rows = self.order[..held.start].iter().chain(&self.order[held.end..]);
        let mut values = rows.map(|&i| column[i]);
        let first = values.next();
        values.any(|value| Some(value) != first)
    }
}
