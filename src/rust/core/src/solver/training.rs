//! Squared error as a problem for the solver: on every row, or with one fold held out.

use std::borrow::Cow;
use std::sync::OnceLock;

use crate::data::columns::{Coefficients, Part};
use crate::data::folds::{Fold, Folds};
use crate::data::products::rounding::GramRounding;
use crate::data::products::{Layout, Products, Response, Store, UnitColumns};
use crate::numeric::kernels::{add_columns, axpy, dot, dots, Screen};
use crate::solver::lasso::{Fit, Problem};
use crate::solver::loss::Prediction;
use crate::{Exec, Result};

pub struct Training<'a> {
    products: &'a Products<'a>,
    response: &'a Response,
    /// The fold to take out of `products`.
    without: Option<HeldOut<'a>>,
    /// For a fold with products of its own: its response, and what it is scored on.
    own: Option<(Response, HeldOut<'a>)>,
    rounding: GramRounding,
    /// The held-out rows' share of the mean squared error, at the last evaluation.
    held_error: f64,
}

/// A response on the rows that one fold holds out.
struct HeldOut<'a> {
    folds: &'a Folds<'a>,
    k: usize,
    fold: &'a Fold<'a>,
    sqrt_weights: &'a [f64],
    centred: Vec<f64>,
    /// With the unit columns, where each fold has a Gram matrix.
    products: Vec<f64>,
    /// A copy of these rows, once their predictions are asked for.
    x: OnceLock<Part>,
}

impl<'a> Folds<'a> {
    /// The problem of each fold.
    pub fn training(
        &'a self,
        products: &'a Products<'a>,
        response: &'a Response,
        exec: Exec,
    ) -> Result<Vec<Training<'a>>> {
        let (held, count) = (&self.held, self.folds.len());
        let ordered: Vec<f64> = held.order.iter().map(|&i| response.centred[i]).collect();
        let by_fold = match (&held.layout, response.column) {
            (Layout::Grams(_), None) => held.products(&products.design, &ordered, exec)?,
            _ => Vec::new(),
        };
        let problem = |(k, fold): (usize, &'a Fold<'a>)| {
            let held_out = HeldOut {
                folds: self,
                k,
                fold,
                x: OnceLock::new(),
                sqrt_weights: &held.sqrt_weights[held.ranges[k].clone()],
                centred: ordered[held.ranges[k].clone()].to_vec(),
                products: match (&held.layout, response.column) {
                    (Layout::Grams(grams), Some(j)) => grams[k].column(j).to_vec(),
                    _ => by_fold.iter().skip(k).step_by(count).map(|sums| sums.0).collect(),
                },
            };
            Ok(match &fold.own {
                None => Training { without: Some(held_out), ..Training::new(products, response) },
                Some(own) => Training {
                    own: Some((own.response(&response.values, exec)?, held_out)),
                    ..Training::new(own, response)
                },
            })
        };
        self.folds.iter().enumerate().map(problem).collect()
    }
}

impl<'a> Training<'a> {
    /// The problem on every row.
    pub fn new(products: &'a Products<'a>, response: &'a Response) -> Self {
        let rounding = GramRounding::default();
        Self { products, response, without: None, own: None, rounding, held_error: 0.0 }
    }

    /// The mean squared error on the held-out rows, at the last evaluation.
    pub fn held_out_error(&self) -> f64 {
        self.held().map_or(0.0, |held| self.held_error / dot(held.sqrt_weights, held.sqrt_weights))
    }

    pub fn held_out_rows(&self, beta: &Coefficients) -> Vec<Prediction> {
        let Some(held) = self.held() else { return Vec::new() };
        let (design, rows) = (&self.products.design, held.folds.rows(held.k));
        let x = held.x.get_or_init(|| design.x.part(rows, &Vec::from_iter(0..design.p())));
        let (fitted, level) = (design.fitted_on(x.view(), beta), self.level(beta));
        let of_row = |((&i, fitted), sqrt_w): ((&usize, f64), &f64)| Prediction {
            y: self.response().values[i],
            eta: fitted + level,
            weight: sqrt_w * sqrt_w,
        };
        rows.iter().zip(fitted).zip(held.sqrt_weights).map(of_row).collect()
    }

    /// The fitted value of every row, those without weight too.
    pub fn predictions(&self, beta: &Coefficients) -> Vec<f64> {
        let level = self.level(beta);
        self.products.design.fitted(beta).iter().map(|fitted| fitted + level).collect()
    }

    /// The fitted value at the columns' centres.
    fn level(&self, beta: &Coefficients) -> f64 {
        let shift = self.without.as_ref().map_or(0.0, |held| self.intercept(held, beta));
        self.response().center + shift
    }

    fn held(&self) -> Option<&HeldOut<'a>> {
        self.without.as_ref().or(self.own.as_ref().map(|(_, held)| held))
    }

    fn intercept(&self, held: &HeldOut, beta: &Coefficients) -> f64 {
        // The whole response sums to zero, so the training rows sum to minus the rest.
        self.training_mean(held, -dot(&held.centred, held.sqrt_weights) - beta.dot(&held.fold.sums))
    }

    fn response(&self) -> &Response {
        self.own.as_ref().map_or(self.response, |(response, _)| response)
    }

    /// The mean over the training rows of something with that weighted sum, if they are centred.
    fn training_mean(&self, held: &HeldOut, sum: f64) -> f64 {
        if self.products.design.intercept {
            sum / held.fold.weight
        } else {
            0.0
        }
    }

    /// Unit column `j`, centred on the training rows and zero on the others.
    fn training_column(&self, z: &UnitColumns, j: usize) -> Vec<f64> {
        let mut column = z.column(j).into_owned();
        if let Some(held) = &self.without {
            let mean = self.training_mean(held, held.fold.sums[j]);
            axpy(&mut column, -mean, &self.products.design.sqrt_weights);
            held.folds.rows(held.k).iter().for_each(|&i| column[i] = 0.0);
        }
        column
    }

    /// Takes the held-out rows out of a fit to all rows, and returns their squared error.
    fn hold_out(&self, held: &HeldOut, beta: &Coefficients, fit: &mut Fit) -> f64 {
        let (y, sqrt_weights, fold) = (&held.centred, held.sqrt_weights, held.fold);
        let intercept = self.intercept(held, beta);
        match &held.folds.held.layout {
            Layout::Shared => {
                axpy(&mut fit.residual, -intercept, &self.products.design.sqrt_weights);
                let take = |&i: &usize| std::mem::take(&mut fit.residual[i]).powi(2);
                held.folds.rows(held.k).iter().map(take).sum()
            }
            Layout::Rows { z, .. } => {
                axpy(&mut fit.from_gram, -intercept, &fold.sums);
                let range = &held.folds.held.ranges[held.k];
                let column = |i: usize| &z.column(beta.columns[i])[range.clone()];
                fit.residual.extend(y.iter().map(|y| -y));
                add_columns(&mut fit.residual, 1.0, column, &beta.values);
                let errors = fit.residual.iter().zip(sqrt_weights);
                errors.map(|(r, sqrt_w)| (r + intercept * sqrt_w).powi(2)).sum()
            }
            Layout::Grams(grams) => {
                axpy(&mut fit.from_gram, -intercept, &fold.sums);
                let column = |i: usize| grams[held.k].column(beta.columns[i]);
                let mut products = held.products.clone();
                add_columns(&mut products, -1.0, column, &beta.values);
                axpy(&mut fit.from_gram, -1.0, &products);
                // The held-out residuals sum to minus the training ones.
                let shift =
                    intercept * intercept * (2.0 * fold.weight + dot(sqrt_weights, sqrt_weights));
                (dot(y, y) - beta.dot(&held.products) - beta.dot(&products) + shift).max(0.0)
            }
        }
    }
}

impl Problem for Training<'_> {
    fn dimension(&self) -> usize {
        let design = &self.products.design;
        let rows = design.n - self.without.as_ref().map_or(0, |held| held.centred.len());
        design.dimension().min(rows.saturating_sub(usize::from(design.intercept)))
    }

    fn slopes(&self) -> usize {
        self.products.design.p()
    }

    fn response_norm(&self) -> f64 {
        self.response().norm
    }

    fn precedence(&self, j: usize) -> f64 {
        self.products.design.moments[j].precedence
    }

    fn penalty_scales(&self, standardize: bool) -> Cow<'_, [f64]> {
        let (weight, spread) = match &self.without {
            Some(held) => (held.fold.weight, &held.fold.spread),
            None => (1.0, &self.products.spread),
        };
        self.products.design.penalty_scales(spread, weight, standardize)
    }

    /// glmnet fits the response in units of its spread on the training rows.
    fn ridge_scale(&self) -> f64 {
        let mut centred = self.response().centred.clone();
        self.weigh_rows(&mut centred);
        let weight = self.without.as_ref().map_or(1.0, |held| held.fold.weight);
        let spread = (dot(&centred, &centred) / weight).sqrt();
        1.0 / (weight * spread.max(f64::EPSILON * self.response.norm))
    }

    fn columns(&self) -> Option<&UnitColumns<'_>> {
        match &self.products.store {
            Store::Rows(z) => Some(z),
            Store::Gram(_) => None,
        }
    }

    fn weigh_rows(&self, column: &mut [f64]) {
        let Some(held) = &self.without else { return };
        let (rows, sqrt_weights) = (held.folds.rows(held.k), &self.products.design.sqrt_weights);
        rows.iter().for_each(|&i| column[i] = 0.0);
        axpy(column, -self.training_mean(held, dot(column, sqrt_weights)), sqrt_weights);
        rows.iter().for_each(|&i| column[i] = 0.0);
    }

    fn gram_entries(&self, j: usize, others: &[usize], out: &mut [f64]) {
        let Some(held) = &self.without else { return self.products.gram_entries(j, others, out) };
        let sums = &held.fold.sums;
        let mean = self.training_mean(held, sums[j]);
        let whole = match &self.products.store {
            Store::Gram(gram) => gram.column(j),
            Store::Rows(z) => return z.dots(others, &self.training_column(z, j), out),
        };
        match &held.folds.held.layout {
            Layout::Rows { z, .. } => {
                let rows = |j: usize| &z.column(j)[held.folds.held.ranges[held.k].clone()];
                dots(|i| rows(others[i]), rows(j), out);
            }
            Layout::Grams(grams) => {
                let column = grams[held.k].column(j);
                out.iter_mut().zip(others).for_each(|(out, &i)| *out = column[i]);
            }
            Layout::Shared => unreachable!("folds share only stored rows"),
        }
        for (out, &i) in out.iter_mut().zip(others) {
            *out = whole[i] - *out - mean * sums[i];
        }
    }

    fn gram_block(&self, columns: &[usize], others: &[usize]) -> Vec<Vec<f64>> {
        if let Store::Rows(z) = &self.products.store {
            let vectors: Vec<Vec<f64>> =
                columns.iter().map(|&j| self.training_column(z, j)).collect();
            return z.cross_dots(others, &vectors);
        }
        let entries = |&j: &usize| {
            // Room for the columns that enter next.
            let mut gram = Vec::with_capacity(others.len() + 16);
            gram.resize(others.len(), 0.0);
            self.gram_entries(j, others, &mut gram);
            gram
        };
        columns.iter().map(entries).collect()
    }

    fn evaluate(&mut self, beta: &Coefficients, fit: &mut Fit, exec: Exec) {
        let design = &self.products.design;
        let response = self.own.as_ref().map_or(self.response, |(response, _)| response);
        fit.from_gram.clear();
        fit.residual.clear();
        match &self.products.store {
            Store::Rows(z) => {
                fit.residual.extend_from_slice(&response.centred);
                z.subtract(beta, &mut fit.residual, exec);
                fit.deviance = dot(&fit.residual, &fit.residual);
            }
            Store::Gram(gram) => {
                fit.from_gram.extend_from_slice(&response.products);
                gram.subtract(beta, &mut fit.from_gram, exec);
                if self.without.is_none() {
                    self.rounding.correct(design, response, beta, &mut fit.from_gram);
                    let explained = beta.dot(&response.products) + beta.dot(&fit.from_gram);
                    fit.deviance = (response.norm.powi(2) - explained).max(0.0);
                }
            }
        }
        if let Some(held) = &self.without {
            self.held_error = self.hold_out(held, beta, fit);
        } else {
            let square = |row: &Prediction| row.weight * (row.y - row.eta).powi(2);
            self.held_error = self.held_out_rows(beta).iter().map(square).sum();
        }
    }

    fn correlations(&self, fit: &Fit, columns: &[usize]) -> Vec<f64> {
        let mut out = vec![0.0; columns.len()];
        if let Store::Rows(z) = &self.products.store {
            z.dots(columns, &fit.residual, &mut out);
            return out;
        }
        if let Some(held) = &self.without {
            if let Layout::Rows { z, .. } = &held.folds.held.layout {
                let range = &held.folds.held.ranges[held.k];
                dots(|i| &z.column(columns[i])[range.clone()], &fit.residual, &mut out);
            }
        }
        out.iter_mut().zip(columns).for_each(|(out, &j)| *out += fit.from_gram[j]);
        out
    }

    fn screen(&self) -> Option<&dyn Screen> {
        if let Store::Rows(z) = &self.products.store {
            return Some(z.screen());
        }
        let held = self.without.as_ref()?;
        match &held.folds.held.layout {
            Layout::Rows { screens, .. } => Some(&screens[held.k]),
            _ => None,
        }
    }

    fn shares_screen(&self) -> bool {
        matches!(self.products.store, Store::Rows(_))
    }
}
