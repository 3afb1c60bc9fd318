//! The rows that each fold holds out, kept in the form that the design's shape calls for.

use std::ops::Range;

use super::{gather, Buffer, Shape, SparseUnits};
use crate::data::design::Design;
use crate::numeric::exec::task_width;
use crate::numeric::kernels::{axpy, dot, Panels};
use crate::{Exec, Result};

/// Rows to a slab.
const SLAB: usize = 4096;

pub(crate) enum Layout {
    Grams(Vec<Buffer>),
    /// The unit columns with their rows fold by fold, and a screen of each fold's.
    Rows {
        z: Buffer,
        screens: Vec<Panels>,
    },
    /// The whole sample's rows serve.
    Shared,
}

pub struct Held {
    /// The rows of positive weight, fold by fold.
    pub(crate) order: Vec<usize>,
    /// The square roots of their weights.
    pub(crate) sqrt_weights: Vec<f64>,
    /// Each fold's part of `order`.
    pub(crate) ranges: Vec<Range<usize>>,
    pub(crate) layout: Layout,
    /// Each unit column's weighted sum and sum of squares on each fold, column by column.
    pub(crate) moments: Vec<(f64, f64)>,
}

impl Held {
    /// `foldid` numbers each row's fold from zero.
    pub fn new(design: &Design, shape: Shape, foldid: &[usize], exec: Exec) -> Result<Self> {
        let mut held = Self::sorted(design, |i| foldid[i]);
        if shape == Shape::Tall {
            held.layout = Layout::Grams(held.grams(design, exec)?);
            return Ok(held);
        }
        if shape == Shape::Square {
            let (n, p) = (held.order.len(), design.p());
            let mut z = Buffer::zeros(n, p);
            let fill = |j, out: &mut [f64]| gather(design, j, &held.order, &held.sqrt_weights, out);
            z.fill(task_width(n), exec, fill)?;
            let screens = exec.map(&held.ranges, |rows, exec| {
                Panels::new(
                    rows.len(),
                    p,
                    |j, out| out.copy_from_slice(&z.column(j)[rows.clone()]),
                    exec,
                )
            })?;
            held.layout = Layout::Rows { z, screens };
        }
        held.moments = held.products(design, &held.sqrt_weights, exec)?;
        Ok(held)
    }

    fn sorted(design: &Design, fold: impl Fn(usize) -> usize) -> Self {
        let mut order: Vec<usize> =
            (0..design.x.rows()).filter(|&i| design.sqrt_weights[i] > 0.0).collect();
        order.sort_by_key(|&i| fold(i));
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for rows in order.chunk_by(|&a, &b| fold(a) == fold(b)) {
            let start = ranges.last().map_or(0, |last| last.end);
            ranges.push(start..start + rows.len());
        }
        let sqrt_weights = order.iter().map(|&i| design.sqrt_weights[i]).collect();
        Self { order, sqrt_weights, ranges, layout: Layout::Shared, moments: Vec::new() }
    }

    /// Any sets of rows, under any weights.
    pub(crate) fn of_groups(groups: &[&[usize]], weights: &[f64]) -> Self {
        let (order, mut ranges) = (groups.concat(), Vec::<Range<usize>>::new());
        for rows in groups {
            let start = ranges.last().map_or(0, |last| last.end);
            ranges.push(start..start + rows.len());
        }
        let sqrt_weights = order.iter().map(|&i| weights[i].sqrt()).collect();
        Self { order, sqrt_weights, ranges, layout: Layout::Shared, moments: Vec::new() }
    }

    /// The Gram matrix of a design without folds.
    pub fn whole_gram(design: &Design, exec: Exec) -> Result<Buffer> {
        Ok(Self::sorted(design, |_| 0).grams(design, exec)?.swap_remove(0))
    }

    /// The Gram matrix of all folds together, unless the shape has none.
    pub fn total_gram(&self, p: usize, exec: Exec) -> Result<Option<Buffer>> {
        let zeros = || Buffer::accumulator(p, exec);
        let gram = match &self.layout {
            Layout::Shared => return Ok(None),
            Layout::Rows { z, .. } => {
                let mut gram = zeros()?;
                gram.add_gram(z.view(), exec)?;
                gram.mirror(exec)?;
                gram
            }
            Layout::Grams(grams) => {
                let mut gram = zeros()?;
                gram.fill(task_width(p), exec, |j, sum| {
                    grams.iter().for_each(|fold| axpy(sum, 1.0, fold.column(j)));
                })?;
                gram
            }
        };
        Ok(Some(gram))
    }

    /// Each fold's Gram matrix. Also sets the moments.
    fn grams(&mut self, design: &Design, exec: Exec) -> Result<Vec<Buffer>> {
        let mut folds = if design.x.is_sparse() {
            SparseUnits::new(design, design.p(), exec)?.grams(&self.order, &self.ranges, exec)?
        } else {
            let write = |j, rows: &[usize], sqrt_weights: &[f64], out: &mut [f64]| {
                gather(design, j, rows, sqrt_weights, out)
            };
            self.dense_grams(design.p(), write, exec)?
        };
        exec.map(&mut folds, |(gram, _), exec| gram.mirror(exec))?;
        let of_column =
            |j: usize| folds.iter().map(move |(gram, sums)| (sums[j], gram.column(j)[j]));
        self.moments = (0..design.p()).flat_map(of_column).collect();
        Ok(folds.into_iter().map(|(gram, _)| gram).collect())
    }

    /// Each fold's lower triangle and weighted sums, from one slab of rows at a time. `write` gives
    /// some rows of one of the `p` columns, times the roots of their weights.
    pub(crate) fn dense_grams(
        &self,
        p: usize,
        write: impl Fn(usize, &[usize], &[f64], &mut [f64]) + Sync,
        exec: Exec,
    ) -> Result<Vec<(Buffer, Vec<f64>)>> {
        let count = self.ranges.len();
        let mut folds =
            exec.map(&self.ranges, |_, exec| Ok((Buffer::accumulator(p, exec)?, vec![0.0; p])))?;
        let mut slab = Buffer::zeros(self.order.len().min(SLAB + count), p);
        for slices in slabs(&self.ranges) {
            let (mut rows, mut sqrt_weights, mut places) = (Vec::new(), Vec::new(), Vec::new());
            for slice in slices {
                places.push(rows.len()..rows.len() + slice.len());
                rows.extend_from_slice(&self.order[slice.clone()]);
                sqrt_weights.extend_from_slice(&self.sqrt_weights[slice]);
            }
            let fill = |j, out: &mut [f64]| write(j, &rows, &sqrt_weights, out);
            slab.fill(task_width(rows.len().max(1)), exec, fill)?;
            exec.map(folds.iter_mut().zip(places), |((gram, sums), place), exec| {
                for (j, sum) in sums.iter_mut().enumerate() {
                    *sum += dot(&slab.column(j)[place.clone()], &sqrt_weights[place.clone()]);
                }
                gram.add_gram(slab.view().subrows(place.start, place.len()), exec)
            })?;
        }
        Ok(folds)
    }

    /// Each unit column's product with `vector`, which is in `order`, and its sum of squares; on
    /// each fold, column by column.
    pub(crate) fn products(
        &self,
        design: &Design,
        vector: &[f64],
        exec: Exec,
    ) -> Result<Vec<(f64, f64)>> {
        if design.x.is_sparse() {
            return self.sparse_products(design, vector, exec);
        }
        let (p, count, width) = (design.p(), self.ranges.len(), task_width(self.order.len()));
        let tasks = exec.map((0..p).step_by(width), |first, _| {
            let columns = first..p.min(first + width);
            let mut sums = vec![(0.0, 0.0); columns.len() * count];
            let mut buffer = Vec::new();
            for slab in slabs(&self.ranges) {
                for (j, sums) in columns.clone().zip(sums.chunks_mut(count)) {
                    for (rows, sum) in slab.iter().cloned().zip(sums) {
                        let z = self.unit_rows(design, j, rows.clone(), &mut buffer);
                        *sum = (sum.0 + dot(z, &vector[rows]), sum.1 + dot(z, z));
                    }
                }
            }
            Ok(sums)
        })?;
        Ok(tasks.concat())
    }

    fn sparse_products(
        &self,
        design: &Design,
        vector: &[f64],
        exec: Exec,
    ) -> Result<Vec<(f64, f64)>> {
        // Each row's fold and value; a row without weight has no entries to speak of.
        let mut of_row = vec![(0, 0.0); design.x.rows()];
        let mut levels = Vec::new();
        for (k, range) in self.ranges.iter().enumerate() {
            range.clone().for_each(|place| of_row[self.order[place]] = (k, vector[place]));
            let sqrt_weights = &self.sqrt_weights[range.clone()];
            levels
                .push((dot(sqrt_weights, &vector[range.clone()]), dot(sqrt_weights, sqrt_weights)));
        }
        let mut products = vec![(0.0, 0.0); design.p() * levels.len()];
        let mut crosses = vec![0.0; levels.len()];
        for (j, sums) in
            products.chunks_mut(levels.len()).enumerate().filter(|(j, _)| design.usable[*j])
        {
            exec.check()?;
            crosses.fill(0.0);
            let shift = design.unit_entries(j, |i, z| {
                let (k, value) = of_row[i];
                sums[k] = (sums[k].0 + z * value, sums[k].1 + z * z);
                crosses[k] += z * design.sqrt_weights[i];
            });
            for ((sum, cross), (level, weight)) in sums.iter_mut().zip(&crosses).zip(&levels) {
                *sum = (sum.0 - shift * level, sum.1 + shift * (shift * weight - 2.0 * cross));
            }
        }
        Ok(products)
    }

    /// Some rows of unit column `j`. Without a copy of the rows, they are built in `buffer`.
    fn unit_rows<'b>(
        &'b self,
        design: &Design,
        j: usize,
        rows: Range<usize>,
        buffer: &'b mut Vec<f64>,
    ) -> &'b [f64] {
        if let Layout::Rows { z, .. } = &self.layout {
            return &z.column(j)[rows];
        }
        buffer.resize(rows.len(), 0.0);
        gather(design, j, &self.order[rows.clone()], &self.sqrt_weights[rows], buffer);
        buffer
    }
}

/// Cuts every group into as many slices, and yields one slice of each at a time. However
/// the folds interleave, long columns are then read once.
fn slabs(groups: &[Range<usize>]) -> impl Iterator<Item = Vec<Range<usize>>> + '_ {
    let count = groups.iter().map(Range::len).sum::<usize>().div_ceil(SLAB);
    let cut = move |group: &Range<usize>, s: usize| group.start + group.len() * s / count;
    (0..count).map(move |s| groups.iter().map(|group| cut(group, s)..cut(group, s + 1)).collect())
}
