//! What a solver needs from its training rows: Gram entries and correlations.

use super::{Part, Response, Sample, Store};
use crate::design::{Design, Sparse};
use crate::kernels::{add_columns, axpy, dot, dots, Screen};

/// A response on one part of a sample: part 0 is every row, part k holds out fold k.
#[derive(Clone, Copy)]
pub struct Training<'a> {
    sample: &'a Sample<'a>,
    response: &'a Response,
    part: usize,
    /// The sample, response and fold that a fold with a sample of its own came from.
    parent: Option<(&'a Sample<'a>, &'a Response, usize)>,
}

/// How some coefficients fit. A *correlation* is a unit column times the residual.
#[derive(Default)]
pub struct Fit {
    /// Every correlation; on wide data, the training residual that gives them.
    exact: Vec<f64>,
    /// The weighted sum of squared residuals; kept for part 0 only.
    pub rss: f64,
    /// The same sum over the held-out rows.
    pub held_rss: f64,
}

impl<'a> Training<'a> {
    pub fn new(sample: &'a Sample<'a>, response: &'a Response, part: usize) -> Self {
        match (&sample.parts[part].own, &response.own[part]) {
            (Some(own), Some(own_response)) => Self {
                sample: own,
                response: own_response,
                part: 0,
                parent: Some((sample, response, part)),
            },
            _ => Self { sample, response, part, parent: None },
        }
    }

    pub fn design(&self) -> &'a Design<'a> {
        &self.sample.design
    }

    pub fn response_norm(&self) -> f64 {
        self.response.norm
    }

    fn rows(&self) -> &'a Part<'a> {
        &self.sample.parts[self.part]
    }

    /// Whether the training rows need a centring of their own.
    fn recentres(&self) -> bool {
        self.part > 0 && self.design().intercept
    }

    /// The most columns that can be independent on the training rows.
    pub fn dimension(&self) -> usize {
        let design = self.design();
        let rows = design.n - self.rows().held.len();
        design.dimension().min(rows.saturating_sub(usize::from(design.intercept)))
    }

    /// What `lambda` is multiplied by to bound column `j`'s correlation; zero if
    /// the column is unusable here.
    #[inline]
    pub fn penalty_scale(&self, j: usize, standardize: bool) -> f64 {
        let part = self.rows();
        if standardize || part.spread[j] == 0.0 {
            part.spread[j]
        } else {
            part.weight / self.design().moments[j].scale
        }
    }

    /// Writes the Gram entries between column `j` and `others`.
    pub fn gram_entries(&self, j: usize, others: &[usize], out: &mut [f64]) {
        let part = self.rows();
        let held = part.held.clone();
        let gram = match &self.sample.store {
            _ if self.part == 0 => return self.sample.gram_entries(j, others, out),
            Store::Wide { z, .. } => {
                let mut column = z.column(j).to_vec();
                if self.recentres() {
                    axpy(&mut column, -part.sums[j] / part.weight, &self.sample.root);
                }
                column[held].fill(0.0);
                return dots(|i| z.column(others[i]), &column, out);
            }
            Store::Square { gram, z } => {
                dots(|i| &z.column(others[i])[held.clone()], &z.column(j)[held.clone()], out);
                gram.column(j)
            }
            Store::Tall { gram, held } => {
                let column = held[self.part - 1].column(j);
                out.iter_mut().zip(others).for_each(|(out, &i)| *out = column[i]);
                gram.column(j)
            }
        };
        let mean = if self.recentres() { part.sums[j] / part.weight } else { 0.0 };
        for (out, &i) in out.iter_mut().zip(others) {
            *out = gram[i] - *out - mean * part.sums[i];
        }
    }

    /// Writes the exact correlations of `columns`.
    pub fn correlations(&self, fit: &Fit, columns: &[usize], out: &mut [f64]) {
        match &self.sample.store {
            Store::Wide { z, .. } => dots(|i| z.column(columns[i]), &fit.exact, out),
            _ => out.iter_mut().zip(columns).for_each(|(out, &j)| *out = fit.exact[j]),
        }
    }

    /// The screen that turns [`Fit::values`] into correlations, on wide data.
    pub fn screen(&self) -> Option<&'a Screen> {
        match &self.sample.store {
            Store::Wide { screen, .. } => Some(screen),
            _ => None,
        }
    }

    /// Evaluates `beta` afresh, so that no error carries over from earlier steps.
    pub fn evaluate(&self, beta: &Sparse, fit: &mut Fit) {
        let part = self.rows();
        let (held, root) = (part.held.clone(), &self.sample.root[..]);
        let (y, active) = (&self.response.ordered[..], &beta.columns);
        let weigh = |values: &[f64]| beta.iter().map(|(j, b)| b * values[j]).sum::<f64>();
        let y_held = dot(&y[held.clone()], &root[held.clone()]);
        // The whole response sums to zero, so the training rows sum to minus the rest.
        let intercept =
            if self.recentres() { (-y_held - weigh(&part.sums)) / part.weight } else { 0.0 };
        fit.exact.clear();
        match &self.sample.store {
            Store::Wide { z, .. } => {
                let residual = &mut fit.exact;
                residual.extend_from_slice(y);
                add_columns(residual, -1.0, |i| z.column(active[i]), &beta.values);
                axpy(residual, -intercept, root);
                fit.held_rss = dot(&residual[held.clone()], &residual[held.clone()]);
                residual[held].fill(0.0);
                fit.rss = dot(residual, residual);
            }
            Store::Square { gram, .. } | Store::Tall { gram, .. } => {
                let products = &self.response.products[0];
                fit.exact.extend_from_slice(products);
                add_columns(&mut fit.exact, -1.0, |i| gram.column(active[i]), &beta.values);
                fit.rss =
                    (self.response.norm.powi(2) - weigh(products) - weigh(&fit.exact)).max(0.0);
                if self.part > 0 {
                    let (products, held_rss) = self.held_out(beta, intercept);
                    fit.held_rss = held_rss;
                    axpy(&mut fit.exact, -1.0, &products);
                    axpy(&mut fit.exact, -intercept, &part.sums);
                }
            }
        }
        if let Some((sample, response, part)) = self.parent {
            let fitted = self.design().fitted(beta);
            let error = |&i: &usize| {
                (response.values[i] - self.response.center - fitted[i]) * sample.design.root[i]
            };
            let rows = &sample.order[sample.parts[part].held.clone()];
            fit.held_rss = rows.iter().map(|i| error(i).powi(2)).sum();
        }
    }

    /// The held-out rows' share of every correlation, and their squared error.
    fn held_out(&self, beta: &Sparse, intercept: f64) -> (Vec<f64>, f64) {
        let part = self.rows();
        let rows = part.held.clone();
        let (y, root) = (&self.response.ordered[rows.clone()], &self.sample.root[rows.clone()]);
        match &self.sample.store {
            Store::Tall { held, .. } => {
                let start = &self.response.products[self.part];
                let mut products = start.clone();
                let gram = &held[self.part - 1];
                add_columns(&mut products, -1.0, |i| gram.column(beta.columns[i]), &beta.values);
                let explained: f64 = beta.iter().map(|(j, b)| b * (start[j] + products[j])).sum();
                // The held-out residuals sum to minus the training ones.
                let shift = intercept * intercept * (2.0 * part.weight + dot(root, root));
                (products, (dot(y, y) - explained + shift).max(0.0))
            }
            Store::Square { z, .. } | Store::Wide { z, .. } => {
                let column = |j: usize| &z.column(j)[rows.clone()];
                let mut residual = y.to_vec();
                add_columns(&mut residual, -1.0, |i| column(beta.columns[i]), &beta.values);
                let mut products = vec![0.0; self.design().p()];
                dots(column, &residual, &mut products);
                axpy(&mut residual, -intercept, root);
                (products, dot(&residual, &residual))
            }
        }
    }
}

impl Sample<'_> {
    /// Writes the Gram entries, over all rows, between column `j` and `others`.
    pub fn gram_entries(&self, j: usize, others: &[usize], out: &mut [f64]) {
        match &self.store {
            Store::Wide { z, .. } => dots(|i| z.column(others[i]), z.column(j), out),
            Store::Square { gram, .. } | Store::Tall { gram, .. } => {
                let column = gram.column(j);
                out.iter_mut().zip(others).for_each(|(out, &i)| *out = column[i]);
            }
        }
    }
}

impl Fit {
    /// The correlations, or the residual where [`Training::screen`] gives a screen.
    pub fn values(&self) -> &[f64] {
        &self.exact
    }
}
