//! The principal directions of all columns, which every target and outcome starts from.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use super::eigen::{decompose, panels, PANEL};
use crate::data::basis::Basis;
use crate::data::products::Buffer;
use crate::estimators::all_controls::included;
use crate::model::Model;
use crate::numeric::kernels::{add_columns, dots, vectorized};
use crate::{Exec, Result};

/// An eigenvalue under this share of the trace is rounding error.
const ROUNDING: f64 = 1e-14;
/// A unit column that is left shorter than this was projected out.
pub const SPANNED: f64 = 1e-8;

/// The eigenvectors of `XX'`, where X has the unit columns less their fit on the unpenalised ones.
pub struct Principal {
    /// The model's columns that X holds.
    pub columns: Vec<usize>,
    /// The positive ones, in rising order.
    pub eigenvalues: Vec<f64>,
    directions: Mat<f64>,
    /// X in those directions, transposed: a pass over it then takes many columns in step.
    rotated: Mat<f64>,
    /// How many of its columns are left any length.
    pub varying: usize,
    unpenalised: Basis,
    /// Of the space that the intercept, fixed effects and unpenalised columns leave.
    pub dimension: usize,
}

impl Principal {
    /// The unpenalised column `kept` is not projected out, and so can be a target.
    pub fn new(model: &Model, kept: Option<usize>, exec: Exec) -> Result<Self> {
        let (design, columns) = (model.design(), included(model));
        let mut unpenalised = Basis::default();
        for &j in columns.iter().filter(|&&j| model.penalty.factors[j] == 0.0 && Some(j) != kept) {
            exec.check()?;
            unpenalised.add(design.unit_column(j));
        }
        let mut stored = Mat::zeros(columns.len(), design.x.rows());
        let tasks = panels(stored.as_mut().transpose_mut()).into_iter().zip(columns.chunks(PANEL));
        exec.map(tasks, |(mut panel, columns), _| {
            let mut units = Mat::zeros(panel.nrows(), columns.len());
            for (k, &j) in columns.iter().enumerate() {
                design.write_unit_column(j, units.col_as_slice_mut(k));
                unpenalised.project_out(units.col_as_slice_mut(k));
            }
            panel.copy_from(units);
            Ok(())
        })?;
        // With more rows than columns, as few rows as have the same products will do.
        let mut reduction = None;
        if stored.ncols() > columns.len() {
            let qr = stored.transpose().qr();
            stored = qr.thin_R().transpose().to_owned();
            reduction = Some(qr.compute_thin_Q());
        }
        let (mut eigenvalues, vectors) = decompose(gram(stored.as_ref(), exec)?, exec)?;
        eigenvalues.retain(|&value| value > ROUNDING * columns.len() as f64);
        let rank = eigenvalues.len();
        let directions = vectors.subcols(vectors.ncols() - rank, rank);
        exec.map(panels(stored.as_mut().transpose_mut()), |panel, _| {
            let panel = panel.transpose_mut();
            let before = panel.to_owned();
            matmul(panel.subcols_mut(0, rank), Accum::Replace, &before, directions, 1.0, Par::Seq);
            Ok(())
        })?;
        stored.truncate(columns.len(), rank);
        let mut principal = Self {
            varying: 0,
            dimension: design.dimension().saturating_sub(unpenalised.0.len()),
            directions: reduction.map_or_else(|| directions.to_owned(), |rows| rows * directions),
            rotated: stored,
            columns,
            eigenvalues,
            unpenalised,
        };
        let squares = principal.sums_of_squares(&vec![1.0; rank]);
        principal.varying = squares.iter().filter(|&&square| square > SPANNED.powi(2)).count();
        Ok(principal)
    }

    /// The coordinates of X's column `k`.
    pub fn column(&self, k: usize) -> Vec<f64> {
        self.rotated.row(k).iter().copied().collect()
    }

    /// The products of X's columns, a row for each, with the vectors that have these coordinates.
    pub fn products(&self, vectors: &[Vec<f64>]) -> Mat<f64> {
        &self.rotated * Mat::from_fn(self.eigenvalues.len(), vectors.len(), |i, k| vectors[k][i])
    }

    /// Of each of X's columns, once its coordinates are multiplied by `scales`.
    pub fn sums_of_squares(&self, scales: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.columns.len()];
        vectorized(
            #[inline(always)]
            || {
                for (i, scale) in scales.iter().enumerate() {
                    for (sum, x) in sums.iter_mut().zip(self.rotated.col_as_slice(i)) {
                        *sum += (scale * x) * (scale * x);
                    }
                }
            },
        );
        sums
    }

    /// Takes the unpenalised columns from a centred `variable`, and gives its coordinates.
    pub fn coordinates(&self, variable: &mut [f64]) -> Vec<f64> {
        self.unpenalised.project_out(variable);
        let mut coordinates = vec![0.0; self.eigenvalues.len()];
        dots(|k| self.directions.col_as_slice(k), variable, &mut coordinates);
        coordinates
    }

    /// Adds `alpha` times the vector that has these `coordinates` to a `variable`.
    pub fn add_to(&self, variable: &mut [f64], alpha: f64, coordinates: &[f64]) {
        add_columns(variable, alpha, |k| self.directions.col_as_slice(k), coordinates);
    }
}

/// The lower triangle of `z'z`.
fn gram(z: MatRef<f64>, exec: Exec) -> Result<Mat<f64>> {
    if z.ncols() == 0 {
        return Ok(Mat::new());
    }
    let mut gram = Buffer::accumulator(z.ncols(), exec)?;
    gram.add_gram(z, exec)?;
    Ok(gram.view().to_owned())
}
