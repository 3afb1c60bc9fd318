//! Stepwise regression of the targets and outcomes on one pool of columns.
//!
//! A column enters if it predicts a target, or an outcome given the targets. All responses then
//! have it, as in double selection.

use std::ops::Range;

use super::bars::Bars;
use super::control::beats;
use super::proposals::sort_by_score;
use super::residuals::Kept;
use super::sweep::Sweep;
use crate::data::design::Design;
use crate::data::groups::Grouping;
use crate::data::products::Products;
use crate::inference::variance::Variance;
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

/// A column leaves when its squared t statistic is under this share of what let it in.
const STAYS: f64 = 0.5;
/// The robust test takes a pass over the pool, so a round gives up after so many refusals.
const REFUSALS: usize = 30;
/// Columns that share one such pass.
const BATCH: usize = 12;

/// With no more than this share of its variance left, a target is restated.
const LEFT: f64 = 1e-6;
/// And this share of a response is rounding.
const NOTHING: f64 = 1e-10;
/// About what a second degree of freedom adds to a bar for chi-squared.
const SECOND_DEGREE: f64 = 3.0;
/// The effects count as leaving at least this of a row, so that no residual is blown up.
const LEAST_LEFT: f64 = 0.01;

/// A test of one column. `ratio` is its statistic over the `bar`.
#[derive(Clone, Copy)]
struct Need {
    responses: [Option<usize>; 2],
    bar: f64,
    ratio: f64,
}

/// The pool starts with the targets, then has the outcomes.
pub struct Stepwise<'a> {
    pub design: &'a Design<'a>,
    /// Without the targets among the regressors, and with them.
    views: Vec<Sweep>,
    targets: usize,
    responses: usize,
    pub are_errors_shared: bool,
    /// For a likelihood with fixed effects, the share of each row's error that they leave. Its
    /// weights are so uneven that the heaviest rows keep little.
    pub left_by_effects: Vec<f64>,
    /// The columns that were refused, as with them nothing would be left of a target.
    pub exact: Vec<usize>,
    /// The sum of the built columns' statistics beyond their bars, as they entered.
    pub surplus: f64,
}

impl<'a> Stepwise<'a> {
    pub fn new(products: &'a Products<'a>, targets: usize, outcomes: usize) -> Self {
        let (design, views) = (&products.design, vec![Sweep::new(products)]);
        Self {
            design,
            views,
            targets,
            responses: targets + outcomes,
            are_errors_shared: false,
            left_by_effects: Vec::new(),
            exact: Vec::new(),
            surplus: 0.0,
        }
    }

    /// The view that has a response's regression.
    pub fn view(&self, response: usize) -> &Sweep {
        &self.views[usize::from(response >= self.targets).min(self.views.len() - 1)]
    }

    pub fn has(&self, j: usize) -> bool {
        self.views[0].is_regressor[j]
    }

    fn size(&self) -> usize {
        self.views[0].regressors().count()
    }

    /// Adds column `j`, unless it repeats the regressors or, being built, completes a target.
    pub fn add(&mut self, j: usize, is_built: bool) -> bool {
        if !self.views[0].is_free(j) || self.size() + self.targets + 2 >= self.design.dimension() {
            return false;
        }
        let view = &self.views[0];
        let left = |t: usize| view.entry(t, t) - view.entry(j, t).powi(2) / view.entry(j, j);
        if is_built && (0..self.targets).any(|t| view.entry(t, t) > LEFT && left(t) <= LEFT) {
            self.exact.push(j);
            return false;
        }
        let is_free = self.views.iter().all(|view| view.is_free(j));
        if is_free {
            self.views.iter_mut().for_each(|view| view.toggle(j));
        }
        is_free
    }

    /// From now on the outcomes are regressed on the targets too. Until then a column costs half.
    pub fn condition(&mut self) {
        let mut given = self.views[0].clone();
        for t in 0..self.targets {
            if given.is_free(t) {
                given.toggle(t);
            }
        }
        self.views.push(given);
    }

    /// What is left of column `j` in the regression of a response. `kept` has it and the targets.
    fn residual(&self, kept: &Kept, j: usize, response: usize) -> Vec<f64> {
        let (view, of) = (self.view(response), |j| kept.get(j).expect("the column is kept"));
        let mut residual = of(j).to_vec();
        for t in (0..self.targets).filter(|&t| view.is_regressor[t]) {
            axpy(&mut residual, -view.entry(t, j), of(t));
        }
        residual
    }

    /// The residuals of the responses and of some more `columns`.
    fn keep(&self, columns: impl Iterator<Item = usize>, exec: Exec) -> Result<Kept> {
        let columns: Vec<usize> = (0..self.responses).chain(columns).collect();
        Kept::new(self.design, &self.views[0], &columns, exec)
    }

    /// The weighted residuals of each response.
    pub fn residuals(&self, exec: Exec) -> Result<Vec<Vec<f64>>> {
        let kept = self.keep(std::iter::empty(), exec)?;
        Ok((0..self.responses).map(|r| self.residual(&kept, r, r)).collect())
    }

    pub fn is_perfect(&self) -> bool {
        let is_varied = |r: usize| self.design.usable[r];
        (self.targets..self.responses).any(|r| is_varied(r) && self.view(r).entry(r, r) <= NOTHING)
    }

    pub fn degrees_of_freedom(&self) -> f64 {
        self.design.dimension().saturating_sub(self.size() + self.targets + 1).max(1) as f64
    }

    /// The test that column `j` does best in: that of a target, or that of an outcome together
    /// with a target. A column that is faint in both can still confound them.
    fn need(&self, j: usize, bars: Bars, df: f64) -> Need {
        let best = |responses: Range<usize>| {
            let open = responses.filter(|&r| self.has(j) || self.view(r).entry(r, r) > NOTHING);
            let gains = open.map(|r| (Some(r), self.view(r).gain(j, r)));
            gains.fold((None, 0.0), |best, next| if beats(next.1, best.1) { next } else { best })
        };
        let (target, outcome) = (best(0..self.targets), best(self.targets..self.responses));
        let bars = [
            bars[0].powi(2),
            bars[1].powi(2) + if target.0.is_some() { SECOND_DEGREE } else { 0.0 },
        ];
        let alone = df * target.1.ln_1p() / bars[0];
        let joint = df * (target.1.ln_1p() + outcome.1.ln_1p()) / bars[1];
        match beats(joint, alone) {
            true => Need { responses: [target.0, outcome.0], bar: bars[1], ratio: joint },
            false => Need { responses: [target.0, None], bar: bars[0], ratio: alone },
        }
    }

    pub fn is_needed(&self, j: usize, bars: Bars) -> bool {
        self.need(j, bars, self.degrees_of_freedom()).ratio > STAYS
    }

    /// Lets in the `offered` columns that pass their bars, best first, and then drops those that
    /// are no longer needed. Each comes with whether it is built. `room` limits the regressors.
    pub fn select(
        &mut self,
        offered: &[(usize, Bars, bool)],
        room: usize,
        variance: &Variance,
        exec: Exec,
    ) -> Result<()> {
        let (mut refused, mut kept) = (Vec::new(), Kept::default());
        while self.size() < room && refused.len() < REFUSALS {
            exec.check()?;
            let df = self.degrees_of_freedom();
            let open = offered.iter().filter(|o| self.views[0].is_free(o.0));
            let open = open.filter(|offer| !refused.contains(&offer.0));
            let mut passing: Vec<_> = open.map(|o| (o.0, o.2, self.need(o.0, o.1, df))).collect();
            passing.retain(|offer| offer.2.ratio > 1.0);
            sort_by_score(&mut passing, |offer| offer.2.ratio);
            let Some(&(j, is_built, need)) = passing.first() else { break };
            if is_built && kept.get(j).is_none() {
                kept = self.keep(passing.iter().take(BATCH).map(|offer| offer.0), exec)?;
            }
            let robust = |&response: &usize| self.robust_statistic(&kept, j, response, variance);
            let is_sound =
                !is_built || need.responses.iter().flatten().map(robust).sum::<f64>() > need.bar;
            if is_sound && self.add(j, is_built) {
                kept.enter(j);
                self.surplus += f64::from(is_built) * (need.ratio - 1.0) * need.bar;
            } else {
                refused.push(j);
            }
        }
        loop {
            let (df, mut worst) = (self.degrees_of_freedom(), (None, STAYS));
            for &(j, bars, _) in offered.iter().rev().filter(|offer| self.has(offer.0)) {
                let ratio = self.need(j, bars, df).ratio;
                if beats(worst.1, ratio) {
                    worst = (Some(j), ratio);
                }
            }
            let Some(j) = worst.0 else { return Ok(()) };
            self.views.iter_mut().for_each(|view| view.toggle(j));
        }
    }

    /// Column `j`'s squared t statistic under the rows' own `variance`. Without it, the search would
    /// build columns for outliers and for the errors that clusters share.
    fn robust_statistic(&self, kept: &Kept, j: usize, response: usize, variance: &Variance) -> f64 {
        let (column, before) =
            (self.residual(kept, j, response), self.residual(kept, response, response));
        let (score, mut after) = (dot(&column, &before), before.clone());
        axpy(&mut after, -score / dot(&column, &column), &column);
        after
            .iter_mut()
            .zip(&self.left_by_effects)
            .for_each(|(r, left)| *r /= left.max(LEAST_LEFT));
        let sandwich = variance.of_sum(column.iter().zip(&after).map(|(c, r)| c * r).collect());
        // A column can fit a few clusters so well that the sandwich sees no error in them.
        let between = |clusters: &Grouping| {
            let part = |values| self.between(clusters, values);
            part(&column) * part(&before) / (clusters.count - 1).max(1) as f64
        };
        let statistic =
            score * score / clusters(variance).iter().map(between).fold(sandwich, f64::max);
        // Student's t on the clusters that carry the column, as a normal statistic.
        let as_normal = |clusters: &Grouping| {
            let squares = clusters.products(&column, &column);
            let df = (squares.iter().sum::<f64>().powi(2) / dot(&squares, &squares) - 1.0).max(1.0);
            (df - 0.5) * (statistic / df).ln_1p()
        };
        clusters(variance)
            .iter()
            .filter(|_| self.are_errors_shared)
            .map(as_normal)
            .fold(statistic, f64::min)
    }

    /// The part of a weighted vector's sum of squares that lies between the clusters.
    pub fn between(&self, clusters: &Grouping, values: &[f64]) -> f64 {
        let sums = |values| clusters.products(&self.design.sqrt_weights, values);
        let weights = sums(&self.design.sqrt_weights);
        sums(values).iter().zip(weights).map(|(sum, w)| sum * sum / w.max(1e-300)).sum()
    }
}

pub fn clusters(variance: &Variance) -> &[Grouping] {
    match variance {
        Variance::Cluster(groupings, _) => &groupings[..groupings.len().min(2)],
        _ => &[],
    }
}
