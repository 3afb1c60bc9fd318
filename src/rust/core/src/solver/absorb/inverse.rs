//! A generalised inverse of a large Gram matrix, by sweeping it a block of columns at a time.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use crate::{Exec, Result};

/// Columns to a block.
const BLOCK: usize = 128;
/// A unit column with more than this share of its squared length left adds to the rank.
const INDEPENDENT: f64 = 1e-9;

/// A symmetric matrix, as blocks of columns from their diagonal down.
pub struct Symmetric(Vec<Mat<f64>>);

impl Symmetric {
    pub fn zeros(size: usize) -> Self {
        let block = |top: usize| Mat::zeros(size - top, BLOCK.min(size - top));
        Self((0..size).step_by(BLOCK).map(block).collect())
    }

    fn place(i: usize, j: usize) -> (usize, (usize, usize)) {
        let (row, column) = (i.max(j), i.min(j));
        (column / BLOCK, (row - column / BLOCK * BLOCK, column % BLOCK))
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        let (block, place) = Self::place(i, j);
        self.0[block][place]
    }

    fn at(&mut self, i: usize, j: usize) -> &mut f64 {
        let (block, place) = Self::place(i, j);
        &mut self.0[block][place]
    }

    /// Adds a `multiple` of the outer product of a vector, given by its distinct `entries`.
    pub fn add_outer(&mut self, multiple: f64, entries: &[(usize, f64)]) {
        for (k, &(j, b)) in entries.iter().enumerate() {
            entries[k..].iter().for_each(|&(i, a)| *self.at(i, j) += multiple * a * b);
        }
    }

    /// Replaces it by minus the inverse of its independent columns, and zeros. Gives their number.
    pub fn sweep(&mut self, exec: Exec) -> Result<usize> {
        let (size, mut rank) = (self.0.first().map_or(0, Mat::nrows), 0);
        for top in (0..size).step_by(BLOCK) {
            let width = BLOCK.min(size - top);
            let columns = Mat::from_fn(size, width, |i, k| self.get(i, top + k));
            let root = inverse_root(columns.subrows(top, width).to_owned());
            rank += (0..width).filter(|&k| root[(k, k)] > 0.0).count();
            let whitened = &columns * &root;
            exec.map(self.0.iter_mut(), |block, _| {
                let rows = whitened.subrows(size - block.nrows(), block.nrows());
                let own = rows.subrows(0, block.ncols());
                matmul(block, Accum::Add, rows, own.transpose(), -1.0, Par::Seq);
                Ok(())
            })?;
            let (slopes, inverse) = (&whitened * root.transpose(), &root * root.transpose());
            for (k, i) in (0..width).flat_map(|k| (0..size).map(move |i| (k, i))) {
                let is_own = (top..top + width).contains(&i);
                *self.at(i, top + k) = if is_own { -inverse[(i - top, k)] } else { slopes[(i, k)] };
            }
        }
        Ok(rank)
    }
}

/// The combinations of a Gram matrix's columns that are orthonormal; zeros for one that adds nothing.
fn inverse_root(mut gram: Mat<f64>) -> Mat<f64> {
    let width = gram.ncols();
    let mut root = Mat::<f64>::identity(width, width);
    for k in 0..width {
        let scale = if gram[(k, k)] > INDEPENDENT { gram[(k, k)].sqrt().recip() } else { 0.0 };
        (0..=k).for_each(|i| root[(i, k)] *= scale);
        for j in k + 1..width {
            let along = scale * gram[(j, k)];
            (0..=k).for_each(|i| root[(i, j)] -= along * root[(i, k)]);
            (j..width).for_each(|i| gram[(i, j)] -= along * scale * gram[(i, k)]);
        }
    }
    root
}
