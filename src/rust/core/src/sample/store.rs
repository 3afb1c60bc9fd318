//! The three ways to keep a design's products, chosen by its shape alone.

use std::ops::Range;

use super::gram::Dense;
use crate::design::{task_width, Design, Moments};
use crate::kernels::{axpy, Screen};
use crate::{Exec, Result};

/// Rows to a slab.
const SLAB: usize = 4096;

pub enum Store {
    /// Far more rows than columns: a Gram matrix per fold, and no copy of the rows.
    Tall { gram: Dense, held: Vec<Dense> },
    /// One Gram matrix serves every fold, less a screened product of its held-out rows.
    Square { gram: Dense, z: Dense, screens: Vec<Screen> },
    /// Far more columns than rows: no Gram matrix; columns are screened instead.
    Wide { screen: Screen, z: Dense },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Tall,
    Square,
    Wide,
}

impl Shape {
    pub fn of(n: usize, p: usize, folds: usize) -> Self {
        if p > 4 * n {
            Self::Wide
        } else if 2 * folds.max(3) * p <= 5 * n {
            Self::Tall
        } else {
            Self::Square
        }
    }
}

/// About how many numbers a sample and its solvers hold. The counts may be far past any memory.
pub fn footprint(n: f64, p: f64, folds: f64) -> f64 {
    let products = match Shape::of(n as usize, p as usize, folds as usize) {
        Shape::Tall => (folds + 1.0) * p * p,
        Shape::Square => n * p + p * p,
        Shape::Wide => 1.5 * n * p,
    };
    products + (folds + 2.0) * (n.min(p).powi(2) + 8.0 * p)
}

impl Store {
    /// `order` lists the rows fold by fold and `root` their weights' roots; `folds` are ranges of it.
    pub fn new(
        design: &Design,
        shape: Shape,
        order: &[usize],
        root: &[f64],
        folds: &[Range<usize>],
        exec: Exec,
    ) -> Result<Self> {
        if shape == Shape::Tall {
            return tall(design, order, root, folds, exec);
        }
        let (n, p) = (order.len(), design.p());
        let mut z = Dense::zeros(n, p);
        z.fill(task_width(n), exec, |j, out| gather(design, j, order, root, out))?;
        if shape == Shape::Wide {
            let screen = Screen::new(n, p, |j| z.column(j), exec)?;
            return Ok(Self::Wide { screen, z });
        }
        let mut gram = Dense::accumulator(p, exec)?;
        gram.add_gram(z.view(), exec)?;
        gram.mirror(exec)?;
        let screens = exec.map(folds, |rows, exec| {
            Screen::new(rows.len(), p, |j| &z.column(j)[rows.clone()], exec)
        })?;
        Ok(Self::Square { gram, z, screens })
    }

    pub fn shape(&self) -> Shape {
        match self {
            Self::Tall { .. } => Shape::Tall,
            Self::Square { .. } => Shape::Square,
            Self::Wide { .. } => Shape::Wide,
        }
    }
}

/// Writes the given rows of unit column `j`, or zeros if it is unusable. `root` is for those rows.
pub fn gather(design: &Design, j: usize, rows: &[usize], root: &[f64], out: &mut [f64]) {
    let Moments { center, scale, .. } = design.moments[j];
    let factor = if design.usable[j] { 1.0 / scale } else { 0.0 };
    let column = design.x.column(j);
    for ((out, &i), root) in out.iter_mut().zip(rows).zip(root) {
        *out = (column[i] - center) * factor * root;
    }
}

/// Cuts every group into as many slices, and yields one slice of each at a time. However
/// the folds interleave, long columns are then read once.
pub fn slabs(groups: &[Range<usize>]) -> impl Iterator<Item = Vec<Range<usize>>> + '_ {
    let count = groups.iter().map(Range::len).sum::<usize>().div_ceil(SLAB);
    let cut = move |group: &Range<usize>, s: usize| group.start + group.len() * s / count;
    (0..count).map(move |s| groups.iter().map(|group| cut(group, s)..cut(group, s + 1)).collect())
}

fn tall(
    design: &Design,
    order: &[usize],
    root: &[f64],
    folds: &[Range<usize>],
    exec: Exec,
) -> Result<Store> {
    let (n, p) = (order.len(), design.p());
    let whole = 0..n;
    let groups = if folds.is_empty() { std::slice::from_ref(&whole) } else { folds };
    let mut held = exec.map(groups, |_, exec| Dense::accumulator(p, exec))?;
    let mut slab = Dense::zeros(n.min(SLAB + groups.len()), p);
    for slices in slabs(groups) {
        let (mut rows, mut roots, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for slice in slices {
            places.push((rows.len(), slice.len()));
            rows.extend_from_slice(&order[slice.clone()]);
            roots.extend_from_slice(&root[slice]);
        }
        slab.fill(task_width(rows.len().max(1)), exec, |j, out| {
            gather(design, j, &rows, &roots, out)
        })?;
        exec.map(held.iter_mut().zip(places), |(gram, (start, len)), exec| {
            gram.add_gram(slab.view().subrows(start, len), exec)
        })?;
    }
    exec.map(&mut held, |gram, exec| gram.mirror(exec))?;
    if folds.is_empty() {
        return Ok(Store::Tall { gram: held.swap_remove(0), held });
    }
    let mut gram = Dense::accumulator(p, exec)?;
    gram.fill(task_width(p), exec, |j, sum| {
        held.iter().for_each(|fold| axpy(sum, 1.0, fold.column(j)));
    })?;
    Ok(Store::Tall { gram, held })
}
