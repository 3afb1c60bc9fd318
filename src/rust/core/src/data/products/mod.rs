//! The products of a design's unit columns with each other, under its weights.

mod gram;
mod held;
mod response;
pub(crate) mod rounding;
mod rows;
mod slabs;
mod sparse;

pub use gram::Buffer;
pub(crate) use held::{Held, Layout};
pub use response::Response;
pub(crate) use rows::gather;
pub use rows::UnitColumns;
pub(crate) use slabs::{Pass, Slabs};
pub(crate) use sparse::SparseUnits;

use crate::data::design::Design;
use crate::{Exec, Result};

/// The folds' Gram matrices, counted as at least so many, may fill this many halves of the data.
const TALL: (f64, f64) = (3.0, 5.0);
/// For sparse data they may take this multiple of the entries, or so many numbers in any case.
const SPARSE_GRAMS: (f64, f64) = (20.0, 4e6);
/// With more columns than this for each row, a Gram matrix would dwarf the data.
const WIDE: f64 = 4.0;
/// Up to this many columns, a Gram matrix is cheap even for one path.
const CHEAP_GRAM: usize = 800;
/// The numbers that an active set's factor is taken to need at most, for each sparse entry.
const FACTOR_PER_ENTRY: f64 = 10.0;

/// The three ways to keep the products of a design and of its folds.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// Far more rows than columns: a Gram matrix per fold, and no copy of the rows.
    Tall,
    /// One Gram matrix serves every fold, less a product of the fold's own rows.
    Square,
    /// Far more columns than rows: no Gram matrix.
    Wide,
}

impl Shape {
    /// `entries` counts those of a sparse matrix.
    fn of(n: f64, p: f64, folds: f64, entries: Option<f64>) -> Self {
        let tall = 2.0 * folds.max(TALL.0) * p <= TALL.1 * n;
        match entries {
            // Gram matrices must not dwarf the data, unless they are small.
            Some(entries)
                if tall
                    && (folds + 1.0) * p * p
                        <= f64::max(SPARSE_GRAMS.0 * entries, SPARSE_GRAMS.1) =>
            {
                Self::Tall
            }
            Some(_) => Self::Wide,
            None if p > WIDE * n => Self::Wide,
            None if tall => Self::Tall,
            None => Self::Square,
        }
    }

    pub(crate) fn of_design(design: &Design, folds: usize) -> Self {
        let entries = design.x.is_sparse().then(|| design.x.stored() as f64);
        Self::of(design.n as f64, design.p() as f64, folds as f64, entries)
    }
}

/// About how many numbers the products, their folds and the solvers hold. The counts may be far
/// past any memory.
pub fn footprint(n: f64, p: f64, folds: f64, entries: Option<f64>) -> f64 {
    let products = match (Shape::of(n, p, folds, entries), entries) {
        (Shape::Tall, _) => (folds + 1.0) * p * p + 4.0 * entries.unwrap_or(0.0),
        (Shape::Square, _) => n * p + p * p,
        (Shape::Wide, _) => 1.5 * entries.unwrap_or(n * p),
    };
    // Sparse data can be far larger than any active set that they will reach.
    let active =
        n.min(p).powi(2).min(entries.map_or(f64::INFINITY, |entries| FACTOR_PER_ENTRY * entries));
    products + (folds + 2.0) * (active + 8.0 * p)
}

pub(crate) enum Store<'a> {
    Gram(Buffer),
    Rows(UnitColumns<'a>),
}

pub struct Products<'a> {
    pub design: Design<'a>,
    pub shape: Shape,
    pub(crate) store: Store<'a>,
    /// Each unit column's standard deviation; zero if it is unusable.
    pub(crate) spread: Vec<f64>,
}

impl<'a> Products<'a> {
    pub fn new(design: Design<'a>, exec: Exec) -> Result<Self> {
        let shape = Shape::of_design(&design, 0);
        Self::in_shape(design, shape, exec)
    }

    /// For one path, which on large data with more columns than rows needs few Gram entries.
    pub fn for_one_path(design: Design<'a>, exec: Exec) -> Result<Self> {
        if design.p() > design.n.max(CHEAP_GRAM) {
            return Self::in_shape(design, Shape::Wide, exec);
        }
        Self::new(design, exec)
    }

    /// For a few fits with small supports, which seldom repay a Gram matrix.
    pub fn for_few_fits(design: Design<'a>, exec: Exec) -> Result<Self> {
        let shape = match Shape::of_design(&design, 0) {
            shape if design.x.is_sparse() => shape,
            _ if design.n > design.p() => Shape::Tall,
            _ => Shape::Wide,
        };
        Self::in_shape(design, shape, exec)
    }

    pub(crate) fn in_shape(design: Design<'a>, shape: Shape, exec: Exec) -> Result<Self> {
        let store = match shape {
            Shape::Wide => Store::Rows(UnitColumns::new(&design, exec)?),
            _ => Store::Gram(Held::whole_gram(&design, exec)?),
        };
        Ok(Self::from_store(design, shape, store))
    }

    pub(crate) fn from_held(
        design: Design<'a>,
        shape: Shape,
        held: &Held,
        exec: Exec,
    ) -> Result<Self> {
        match held.total_gram(design.p(), exec)? {
            Some(gram) => Ok(Self::from_store(design, shape, Store::Gram(gram))),
            None => Self::in_shape(design, shape, exec),
        }
    }

    fn from_store(design: Design<'a>, shape: Shape, store: Store<'a>) -> Self {
        Self { spread: design.spreads(), design, shape, store }
    }

    /// Writes the Gram entries between column `j` and `others`.
    pub fn gram_entries(&self, j: usize, others: &[usize], out: &mut [f64]) {
        match &self.store {
            Store::Rows(z) => z.dots(others, &z.column(j), out),
            Store::Gram(gram) => {
                let column = gram.column(j);
                out.iter_mut().zip(others).for_each(|(out, &i)| *out = column[i]);
            }
        }
    }
}
