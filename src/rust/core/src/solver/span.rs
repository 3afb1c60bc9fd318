//! Least squares on a few unit columns.

use crate::data::columns::Coefficients;
use crate::data::design::Design;
use crate::data::groups::Grouping;
use crate::data::products::Products;
use crate::numeric::kernels::{axpy, dot};
use crate::solver::lasso::Cholesky;
use crate::{Exec, Result};

pub struct Span<'a> {
    products: &'a Products<'a>,
    cholesky: Cholesky,
    /// The columns that were independent of those before them.
    pub columns: Vec<usize>,
}

impl<'a> Span<'a> {
    pub fn new(products: &'a Products<'a>, columns: &[usize], exec: Exec) -> Result<Self> {
        let mut span = Self { products, cholesky: Cholesky::default(), columns: Vec::new() };
        for &j in columns {
            exec.check()?;
            span.add(j);
        }
        Ok(span)
    }

    fn gram_column(&self, j: usize) -> Vec<f64> {
        let mut gram = vec![0.0; self.columns.len()];
        self.products.gram_entries(j, &self.columns, &mut gram);
        gram
    }

    /// Column `j`'s row of the factor, and its pivot unless the span holds it.
    fn locate(&mut self, j: usize) -> (Vec<f64>, Option<f64>) {
        let (mut row, mut diagonal) = (self.gram_column(j), [0.0]);
        self.products.gram_entries(j, &[j], &mut diagonal);
        self.cholesky.forward(&mut row);
        let full = self.columns.len() >= self.products.design.dimension();
        let pivot = if full { None } else { self.cholesky.pivot(&row, diagonal[0]) };
        (row, pivot)
    }

    /// Adds column `j`; false if the span already holds it.
    pub fn add(&mut self, j: usize) -> bool {
        let (row, Some(pivot)) = self.locate(j) else { return false };
        self.cholesky.append(&row, pivot);
        self.columns.push(j);
        true
    }

    pub fn holds(&mut self, j: usize) -> bool {
        self.locate(j).1.is_none()
    }

    /// The coefficients of the vector whose products with the columns are given.
    pub fn solve(&mut self, mut products: Vec<f64>) -> Coefficients {
        self.cholesky.solve(&mut products);
        Coefficients { columns: self.columns.clone(), values: products }
    }

    /// The coefficients of a weighted, centred response.
    pub fn solve_for(&mut self, centred: &[f64]) -> Coefficients {
        self.solve(self.products.design.products(&self.columns, centred))
    }

    /// The coefficients of unit column `j`.
    pub fn coefficients_of(&mut self, j: usize) -> Coefficients {
        self.solve(self.gram_column(j))
    }

    /// The coefficients and residual of a weighted, centred response.
    pub fn regress(&mut self, centred: &[f64]) -> (Coefficients, Vec<f64>) {
        let design = &self.products.design;
        let mut beta = self.solve_for(centred);
        // A second pass over the rows wins back the digits that a Gram matrix loses.
        let residual = design.residual(centred, &beta);
        let correction = self.solve_for(&residual);
        axpy(&mut beta.values, 1.0, &correction.values);
        (beta, design.residual(&residual, &correction))
    }

    /// For each cluster, the share of an error common to its rows that the columns and any
    /// intercept fit.
    pub fn cluster_leverage(&mut self, clusters: &Grouping, exec: Exec) -> Result<Vec<f64>> {
        let design = &self.products.design;
        let roots = &design.sqrt_weights;
        let sums =
            exec.map(&self.columns, |&j, _| Ok(clusters.products(&design.unit_column(j), roots)))?;
        let (sizes, total) = (clusters.products(roots, roots), dot(roots, roots));
        let of_cluster = |(g, size): (usize, &f64)| {
            exec.check()?;
            let mut along: Vec<f64> = sums.iter().map(|sums| sums[g]).collect();
            self.cholesky.forward(&mut along);
            Ok(f64::from(design.intercept) * size / total + dot(&along, &along) / size)
        };
        sizes.iter().enumerate().map(of_cluster).collect()
    }
}

/// For least squares on `columns` in the `training` rows: each such row's weight in the sum of
/// `uses` times the predictions.
pub fn reach_of_rows(
    design: &Design,
    training: &[bool],
    columns: &[usize],
    uses: &[f64],
    exec: Exec,
) -> Result<Vec<f64>> {
    let weights = design.sqrt_weights.iter().zip(training).map(|(s, &own)| f64::from(own) * s * s);
    let (weights, total): (Vec<f64>, f64) = (weights.collect(), uses.iter().sum());
    let mut tilt = vec![0.0; uses.len()];
    if !columns.is_empty() {
        let x = design.x.part(&(0..uses.len()).collect::<Vec<_>>(), columns);
        let products = Products::for_few_fits(Design::new(x.view(), &weights, true, exec)?, exec)?;
        let design = &products.design;
        let mut span = Span::new(&products, &design.usable_columns().collect::<Vec<_>>(), exec)?;
        let used = |&j: &usize| {
            let moments = design.moments[j];
            (dot(&design.x.column(j), uses) - total * moments.center) / moments.scale
        };
        tilt = design.fitted(&span.solve(span.columns.iter().map(used).collect()));
    }
    let sum: f64 = weights.iter().sum();
    Ok(tilt.iter().zip(&weights).map(|(tilt, w)| w / sum * (total + tilt)).collect())
}
