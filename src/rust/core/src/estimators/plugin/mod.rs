//! The post-Lasso with the plug-in penalty of Belloni, Chen, Chernozhukov and Hansen.
//!
//! Minimise `||y - Xb||^2 + L sum(psi_j |b_j|)`, with `psi_j^2` the mean of
//! `x_j^2 e^2`; refit by least squares for a new `e`; repeat.

pub(super) mod dml;
pub mod logit;
mod runaway;
pub(super) mod selection;

use self::runaway::{could_run_away, honest_residual, spare_rows};
use crate::data::columns::Coefficients;
use crate::data::design::Design;
use crate::data::groups::Grouping;
use crate::data::products::{Products, Response};
use crate::inference::variance::Variance;
use crate::model::identify::is_exact;
use crate::numeric::kernels::dot;
use crate::numeric::normal::{student_quantile, upper_quantile};
use crate::solver::lasso::{Penalty, Solver};
use crate::solver::span::Span;
use crate::solver::training::Training;
use crate::{Exec, Result};

const PASSES: usize = 15;
/// The passes end when sd(e) moves by less than this share of sd(y).
const TOLERANCE: f64 = 1e-5;
/// Over `ln(n)`, the chance that noise passes the penalty on either side, as in hdm.
pub(super) const TAILS: f64 = 0.1;
/// The theory needs a penalty a little over the noise; this multiple is hdm's.
const SLACK: f64 = 1.1;
/// As in hdm, the first residuals are those on this many of the most correlated columns.
const FIRST_COLUMNS: usize = 5;
/// Correlations that differ by about this share go by their columns' precedence.
const TIED: f64 = 1e-10;
/// A loading is at least this share of the residuals' spread, so that its column keeps a penalty.
const LEAST_LOADING: f64 = 1e-4;
/// The passes ran away if they kept over this multiple of the columns that honest residuals keep, and
/// so many more. Up to so many columns to a row they must also leave under this share of what those
/// leave, so that hdm's answers stand on the paper's designs. bench/runaway.R measures the result.
const MORE_COLUMNS: (usize, usize) = (2, 2);
const VERY_WIDE: f64 = 5.0;
const LESS_LEFT: f64 = 1.0 / 3.0;

#[derive(Clone)]
pub(super) struct PostLasso {
    /// Least-squares coefficients of the selected unit columns.
    pub beta: Coefficients,
    pub residual: Vec<f64>,
    pub kkt: f64,
}

/// `factors` multiply the loadings: zero always selects a column, infinity never.
pub(super) fn post_lasso(
    products: &Products,
    response: &Response,
    factors: &[f64],
    exec: Exec,
) -> Result<PostLasso> {
    let count = products.design.usable_columns().filter(|&j| factors[j].is_finite()).count();
    post_lasso_among(count, None, products, response, factors, exec)
}

/// [`post_lasso`], with the penalty for a choice among `count` columns. From a `dependent` column
/// on, the loadings allow for the clusters or lags of its variance, as in Belloni, Chernozhukov,
/// Hansen and Kozbur (2016).
pub(super) fn post_lasso_among(
    count: usize,
    dependent: Option<(usize, &Variance)>,
    products: &Products,
    response: &Response,
    factors: &[f64],
    exec: Exec,
) -> Result<PostLasso> {
    let design = &products.design;
    let columns: Vec<usize> = design.usable_columns().filter(|&j| factors[j].is_finite()).collect();
    if columns.is_empty() || response.norm == 0.0 {
        return Ok(PostLasso {
            beta: Coefficients::default(),
            residual: response.centred.clone(),
            kkt: 0.0,
        });
    }
    let free: Vec<usize> = columns.iter().copied().filter(|&j| factors[j] == 0.0).collect();
    let passes =
        Passes { count, dependent, products, response, factors, columns: &columns, free: &free };
    let published = passes.run(false, exec)?;
    let (size, rows) = (passes.selected(&published).len(), spare_rows(design, free.len()));
    if !could_run_away(size, count, rows) {
        return Ok(published);
    }
    let honest = passes.run(true, exec)?;
    let squares = |fit: &PostLasso| dot(&fit.residual, &fit.residual);
    let ran_away = size > MORE_COLUMNS.0 * passes.selected(&honest).len() + MORE_COLUMNS.1
        && (count as f64 > VERY_WIDE * rows || squares(&published) < LESS_LEFT * squares(&honest));
    Ok(if ran_away { honest } else { published })
}

/// The arguments of [`post_lasso_among`], with the `columns` on offer and those that are `free`.
#[derive(Clone, Copy)]
struct Passes<'a> {
    count: usize,
    dependent: Option<(usize, &'a Variance)>,
    products: &'a Products<'a>,
    response: &'a Response,
    factors: &'a [f64],
    columns: &'a [usize],
    free: &'a [usize],
}

impl Passes<'_> {
    fn selected(&self, fit: &PostLasso) -> Vec<usize> {
        fit.beta.columns.iter().copied().filter(|&j| self.factors[j] > 0.0).collect()
    }

    /// With `is_honest`, the loadings come from an [`honest_residual`].
    fn run(&self, is_honest: bool, exec: Exec) -> Result<PostLasso> {
        let Self { count, dependent, products, response, factors, columns, free } = *self;
        let (design, y) = (&products.design, &response.centred);
        let n = design.observations() as f64;
        let quantile = upper_quantile(TAILS / n.ln() / (2 * count) as f64);
        let lambda = SLACK / n.sqrt() * quantile;

        let start = [&most_correlated(design, columns, y)[..], free].concat();
        let (beta, residual) = Span::new(products, &start, exec)?.regress(y);
        let mut fit = PostLasso { beta, residual, kkt: 0.0 };
        let mut solver: Option<Solver<Training>> = None;
        let mut spread = response.norm;
        let mut history: Vec<Coefficients> = Vec::new();
        for pass in 0..PASSES {
            let errors = match is_honest {
                true => &honest_residual(design, (free, &self.selected(&fit)), count, y, exec)?,
                false => &fit.residual,
            };
            if is_exact(errors, y) {
                break;
            }
            let mut penalty = loadings(design, columns, factors, dependent, errors, exec)?;
            if let Some((first, Variance::Cluster(groupings, _))) = dependent {
                let fitted = fit.beta.columns.iter().filter(|&&j| j >= first).count();
                let allowance = few_clusters_allowance(groupings, fitted, quantile);
                penalty.factors[first..].iter_mut().for_each(|factor| *factor *= allowance);
            }
            let solver = match &mut solver {
                Some(solver) => {
                    solver.set_penalty(&penalty);
                    solver
                }
                None => {
                    solver.insert(Solver::start(Training::new(products, response), &penalty, exec)?)
                }
            };
            solver.solve(if pass == 0 { lambda / 2.0 } else { lambda }, exec)?;
            fit.kkt = fit.kkt.max(solver.kkt);
            fit.beta = solver.refit();
            fit.residual = design.residual(y, &fit.beta);
            let before = std::mem::replace(&mut spread, dot(&fit.residual, &fit.residual).sqrt());
            if self.selected(&fit).is_empty() || (spread - before).abs() < TOLERANCE * response.norm
            {
                break;
            }
            // A support decides the next one, so a repeat tells where the passes will end.
            if let Some(first) = history.iter().position(|past| same_columns(past, &fit.beta)) {
                fit.beta = history.swap_remove(first + (PASSES - 1 - first) % (pass - first));
                fit.residual = design.residual(y, &fit.beta);
                break;
            }
            history.push(fit.beta.clone());
        }
        Ok(fit)
    }
}

/// A loading from few clusters is noisy, and each `fitted` column may take one cluster's error out
/// of it. Uncorrected, the passes would feed on each other until useless columns fit every cluster.
fn few_clusters_allowance(groupings: &[Grouping], fitted: usize, quantile: f64) -> f64 {
    let free = groupings.iter().map(|grouping| grouping.count).min().unwrap_or(2) as f64 - 1.0;
    let left = (free - fitted as f64).max(free / 2.0).max(2.0);
    student_quantile(quantile, left) / quantile * (free / left).max(1.0).sqrt()
}

fn same_columns(a: &Coefficients, b: &Coefficients) -> bool {
    a.columns.len() == b.columns.len() && a.columns.iter().all(|j| b.columns.contains(j))
}

fn most_correlated(design: &Design, columns: &[usize], y: &[f64]) -> Vec<usize> {
    let products = design.products(columns, y);
    // Rare dummies can have just the same product with a binary variable.
    let size = |i: usize| products[i].abs() * (1.0 + TIED * design.moments[columns[i]].precedence);
    let mut order: Vec<usize> = (0..columns.len()).collect();
    order.sort_by(|&a, &b| size(b).total_cmp(&size(a)));
    order.iter().take(FIRST_COLUMNS).map(|&i| columns[i]).collect()
}

fn loadings(
    design: &Design,
    columns: &[usize],
    factors: &[f64],
    dependent: Option<(usize, &Variance)>,
    residual: &[f64],
    exec: Exec,
) -> Result<Penalty> {
    let (n, mut residual) = (design.observations() as f64, residual.to_vec());
    let least = LEAST_LOADING * dot(&residual, &residual).sqrt();
    // The score of m trials is a sum of m equal terms.
    let trials = design.frequencies.into_iter().flatten();
    residual.iter_mut().zip(trials).for_each(|(residual, trials)| *residual /= trials.sqrt());
    let of_columns = |columns: &[usize], _| {
        let mut squares = design.squared_products(columns, &residual);
        for (&j, squares) in columns.iter().zip(&mut squares) {
            if let Some((_, variance)) = dependent.filter(|dependent| j >= dependent.0) {
                let scores = design.unit_column(j).into_iter().zip(&residual).map(|(z, e)| z * e);
                *squares = variance.of_sum(scores.collect());
            }
        }
        Ok(squares)
    };
    let tasks = exec.map(columns.chunks(design.task_width()), of_columns)?;
    let mut penalty = Penalty::lasso(vec![f64::INFINITY; design.p()], false);
    for (&j, squares) in columns.iter().zip(tasks.into_iter().flatten()) {
        let loading = (n * squares).sqrt().max(least);
        penalty.factors[j] = factors[j] * loading * design.moments[j].scale;
    }
    Ok(penalty)
}

/// `factors`, with column `j` left out.
pub(super) fn without(factors: &[f64], j: usize) -> Vec<f64> {
    let mut factors = factors.to_vec();
    factors[j] = f64::INFINITY;
    factors
}
