//! The three ways to keep a design's products, chosen by its shape alone.

use std::ops::Range;

use super::gram::Dense;
use crate::design::{task_width, Design, Moments};
use crate::kernels::{axpy, Screen};
use crate::{Exec, Result};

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
    /// `order` lists the rows fold by fold; `folds` are ranges of it.
    pub fn new(
        design: &Design,
        shape: Shape,
        order: &[usize],
        folds: &[Range<usize>],
        exec: Exec,
    ) -> Result<Self> {
        if shape == Shape::Tall {
            return tall(design, order, folds, exec);
        }
        let (n, p) = (order.len(), design.p());
        let mut z = Dense::zeros(n, p);
        z.fill(task_width(n), exec, |j, out| gather(design, j, order, out))?;
        if shape == Shape::Wide {
            let screen = Screen::new(n, p, |j| z.column(j), exec)?;
            return Ok(Self::Wide { screen, z });
        }
        let mut gram = Dense::zeros(p, p);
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

/// Row `i` of unit column `j`, or zero if the column is unusable.
fn unit_entries<'a>(design: &'a Design, j: usize) -> impl Fn(usize) -> f64 + 'a {
    let Moments { center, scale, .. } = design.moments[j];
    let factor = if design.usable[j] { 1.0 / scale } else { 0.0 };
    let column = design.x.column(j);
    move |i| (column[i] - center) * factor * design.root[i]
}

/// Writes the given rows of unit column `j`.
fn gather(design: &Design, j: usize, rows: &[usize], out: &mut [f64]) {
    let entry = unit_entries(design, j);
    out.iter_mut().zip(rows).for_each(|(out, &i)| *out = entry(i));
}

/// Writes each row of unit column `j` at its `position`.
pub fn scatter(design: &Design, j: usize, position: &[usize], out: &mut [f64]) {
    let entry = unit_entries(design, j);
    position.iter().enumerate().for_each(|(i, &k)| out[k] = entry(i));
}

/// Reads the rows once, a slab at a time, taking a slice of every fold from each.
fn tall(design: &Design, order: &[usize], folds: &[Range<usize>], exec: Exec) -> Result<Store> {
    const SLAB: usize = 4096;
    let (n, p) = (order.len(), design.p());
    let whole = 0..n;
    let groups = if folds.is_empty() { std::slice::from_ref(&whole) } else { folds };
    let slabs = n.div_ceil(SLAB);
    let mut held: Vec<Dense> = groups.iter().map(|_| Dense::zeros(p, p)).collect();
    let mut slab = Dense::zeros(n.min(SLAB + groups.len()), p);
    for s in 0..slabs {
        let mut rows = Vec::new();
        let mut slices = Vec::new();
        for group in groups {
            let cut = |s: usize| group.start + group.len() * s / slabs;
            slices.push((rows.len(), cut(s + 1) - cut(s)));
            rows.extend_from_slice(&order[cut(s)..cut(s + 1)]);
        }
        slab.fill(task_width(rows.len().max(1)), exec, |j, out| gather(design, j, &rows, out))?;
        exec.map(held.iter_mut().zip(slices), |(gram, (start, len)), exec| {
            gram.add_gram(slab.view().subrows(start, len), exec)
        })?;
    }
    exec.map(&mut held, |gram, exec| gram.mirror(exec))?;
    if folds.is_empty() {
        return Ok(Store::Tall { gram: held.swap_remove(0), held });
    }
    let mut gram = Dense::zeros(p, p);
    gram.fill(task_width(p), exec, |j, sum| {
        held.iter().for_each(|fold| axpy(sum, 1.0, fold.column(j)));
    })?;
    Ok(Store::Tall { gram, held })
}
