//! What a solver needs from its training rows: Gram entries and correlations.

use super::anchor::Anchor;
use super::{Part, Response, Sample, Store};
use crate::columns::Sparse;
use crate::design::Design;
use crate::kernels::{add_columns, axpy, dot, dots, Screen};
use crate::Exec;

/// A response on one part of a sample: part 0 is every row, part k holds out fold k.
#[derive(Clone, Copy)]
pub struct Training<'a> {
    sample: &'a Sample<'a>,
    response: &'a Response,
    part: usize,
    /// The sample, response and fold that a fold with a sample of its own came from.
    parent: Option<(&'a Sample<'a>, &'a Response, usize)>,
}

/// How some coefficients fit. A *correlation* is a unit column times the training
/// residual. It is kept in two terms, either of which may be empty.
#[derive(Default)]
pub struct Fit {
    /// The term that a Gram matrix gives, for every column.
    pub known: Vec<f64>,
    /// The other term is the columns times this, on the rows of [`Training::screen`].
    pub residual: Vec<f64>,
    /// The weighted sum of squared residuals; kept for part 0 only.
    pub rss: f64,
    /// The same sum over the held-out rows.
    pub held_rss: f64,
    anchor: Anchor,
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
            Store::Square { gram, z, .. } => {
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

    /// The exact correlations of `columns`.
    pub fn correlations(&self, fit: &Fit, columns: &[usize]) -> Vec<f64> {
        let held = self.rows().held.clone();
        let mut out = vec![0.0; columns.len()];
        match &self.sample.store {
            Store::Wide { z, .. } => dots(|i| z.column(columns[i]), &fit.residual, &mut out),
            Store::Square { z, .. } if self.part > 0 => {
                dots(|i| &z.column(columns[i])[held.clone()], &fit.residual, &mut out)
            }
            _ => {}
        }
        if !fit.known.is_empty() {
            out.iter_mut().zip(columns).for_each(|(out, &j)| *out += fit.known[j]);
        }
        out
    }

    /// The rows that [`Fit::residual`] multiplies.
    pub fn screen(&self) -> Option<&'a Screen> {
        match &self.sample.store {
            Store::Wide { screen, .. } => Some(screen),
            Store::Square { screens, .. } => screens.get(self.part.checked_sub(1)?),
            Store::Tall { .. } => None,
        }
    }

    /// Whether the folds share one screen, and so gain by moving together.
    pub fn shares_screen(&self) -> bool {
        matches!(self.sample.store, Store::Wide { .. })
    }

    /// Evaluates `beta` afresh, so that no error carries over from earlier steps.
    pub fn evaluate(&self, beta: &Sparse, fit: &mut Fit, exec: Exec) {
        let part = self.rows();
        let (held, root) = (part.held.clone(), &self.sample.root[..]);
        let y = &self.response.ordered[..];
        let y_held = dot(&y[held.clone()], &root[held.clone()]);
        // The whole response sums to zero, so the training rows sum to minus the rest.
        let intercept =
            if self.recentres() { (-y_held - beta.dot(&part.sums)) / part.weight } else { 0.0 };
        fit.known.clear();
        fit.residual.clear();
        match &self.sample.store {
            Store::Wide { z, .. } => {
                let residual = &mut fit.residual;
                residual.extend_from_slice(y);
                z.subtract(beta, residual, exec);
                axpy(residual, -intercept, root);
                fit.held_rss = dot(&residual[held.clone()], &residual[held.clone()]);
                residual[held].fill(0.0);
                fit.rss = dot(residual, residual);
            }
            Store::Square { gram, .. } | Store::Tall { gram, .. } => {
                let products = &self.response.products[0];
                fit.known.extend_from_slice(products);
                gram.subtract(beta, &mut fit.known, exec);
                if self.part == 0 {
                    fit.anchor.correct(self.design(), self.response, beta, &mut fit.known);
                    let explained = beta.dot(products) + beta.dot(&fit.known);
                    fit.rss = (self.response.norm.powi(2) - explained).max(0.0);
                } else {
                    self.hold_out(beta, intercept, fit);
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

    /// Takes the held-out rows out of correlations over all rows, and scores them.
    fn hold_out(&self, beta: &Sparse, intercept: f64, fit: &mut Fit) {
        let part = self.rows();
        let rows = part.held.clone();
        let (y, root) = (&self.response.ordered[rows.clone()], &self.sample.root[rows.clone()]);
        axpy(&mut fit.known, -intercept, &part.sums);
        match &self.sample.store {
            Store::Tall { held, .. } => {
                let (start, gram) = (&self.response.products[self.part], &held[self.part - 1]);
                let mut products = start.clone();
                add_columns(&mut products, -1.0, |i| gram.column(beta.columns[i]), &beta.values);
                axpy(&mut fit.known, -1.0, &products);
                // The held-out residuals sum to minus the training ones.
                let shift = intercept * intercept * (2.0 * part.weight + dot(root, root));
                fit.held_rss = (dot(y, y) - beta.dot(start) - beta.dot(&products) + shift).max(0.0);
            }
            Store::Square { z, .. } | Store::Wide { z, .. } => {
                let column = |i: usize| &z.column(beta.columns[i])[rows.clone()];
                fit.residual.extend(y.iter().map(|y| -y));
                add_columns(&mut fit.residual, 1.0, column, &beta.values);
                let errors = fit.residual.iter().zip(root).map(|(r, root)| r + intercept * root);
                fit.held_rss = errors.map(|error| error * error).sum();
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
