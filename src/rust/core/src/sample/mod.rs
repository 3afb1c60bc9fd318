//! A design made ready for many Lassos: its products, and those of its folds.
//!
//! A fold keeps the whole sample's unit columns. Its own centring is a rank-one
//! term, and its own scaling moves into the penalty.

mod anchor;
mod gram;
mod products;
mod response;
mod store;

use std::ops::Range;

pub use gram::Dense;
pub use products::{Fit, Training};
pub use response::Response;
pub use store::{footprint, Shape, Store};

use self::store::{gather, slabs};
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
        let root: Vec<f64> = order.iter().map(|&i| design.root[i]).collect();
        let store = Store::new(&design, shape, &order, &root, &folds, exec)?;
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

    /// The product of each unit column with `vector`, and its squared length, on each of the
    /// `groups` of rows; column by column.
    fn summarise(
        &self,
        groups: &[Range<usize>],
        vector: &[f64],
        exec: Exec,
    ) -> Result<Vec<(f64, f64)>> {
        let (p, width) = (self.design.p(), task_width(self.order.len()));
        let tasks = exec.map((0..p).step_by(width), |first, _| {
            let columns = first..p.min(first + width);
            let mut sums = vec![(0.0, 0.0); columns.len() * groups.len()];
            let mut buffer = Vec::new();
            for slab in slabs(groups) {
                for (j, sums) in columns.clone().zip(sums.chunks_mut(groups.len())) {
                    for (rows, sum) in slab.iter().cloned().zip(sums) {
                        let z = self.unit_rows(j, rows.clone(), &mut buffer);
                        *sum = (sum.0 + dot(z, &vector[rows]), sum.1 + dot(z, z));
                    }
                }
            }
            Ok(sums)
        })?;
        Ok(tasks.concat())
    }

    /// Some rows of unit column `j`, in the sample's order. Tall data build them in `buffer`.
    fn unit_rows<'b>(
        &'b self,
        j: usize,
        rows: Range<usize>,
        buffer: &'b mut Vec<f64>,
    ) -> &'b [f64] {
        match &self.store {
            Store::Square { z, .. } | Store::Wide { z, .. } => &z.column(j)[rows],
            Store::Tall { .. } => {
                buffer.resize(rows.len(), 0.0);
                gather(&self.design, j, &self.order[rows.clone()], &self.root[rows], buffer);
                buffer
            }
        }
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
        let held = self.summarise(folds, &self.root, exec)?;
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
