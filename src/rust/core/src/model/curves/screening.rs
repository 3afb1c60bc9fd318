//! Which of many controls to build on, and which to try as lines.

use super::control::Control;
use super::pairs::{best_products, most_paired};
use super::pool::Entry;
use super::proposals::{curve_score, in_turns, sort_by_score};
use super::round::Residuals;
use super::{Request, Search};
use crate::data::design::Design;
use crate::numeric::kernels::{dot, magnitude};
use crate::{Exec, Result};

/// Lines that each response proposes in a round.
const PROPOSED: usize = 40;
/// The squared count of controls times the rows that a round can afford.
const ROUND_WORK: f64 = 1e8;
/// The limits on that count, so that the screen drops few controls and a round stays short.
const SEARCHED: (f64, f64) = (250.0, 1000.0);
/// A sum of correlations under this has its sign from rounding.
const NO_SIGN: f64 = 1e-10;
/// It is added to squares, so that those that are zero but for rounding act alike.
const FLOOR: f64 = 1e-12;
/// The same for a line's product with the residuals.
const PRODUCT_FLOOR: f64 = 1e-9;
/// About what chance adds to the best squared t statistic among a control's knots.
const BEST_OF_KNOTS: f64 = 4.0;
/// The most that a line's own strength adds to its control's score, lest it crowd out curves.
const STRONG_LINE: f64 = 8.0;

/// The most controls that are searched. Their pairs times the rows set the cost of a round, and the
/// screen errs most where the rows are few.
pub fn most_searched(rows: f64) -> f64 {
    (ROUND_WORK / rows).sqrt().clamp(SEARCHED.0, SEARCHED.1)
}

pub struct Ranked {
    pub column: usize,
    /// The sum of its squared correlations with the responses.
    strength: f64,
    /// Whether it falls as their squares rise.
    is_reversed: bool,
}

impl Ranked {
    fn control(&self, design: &Design) -> Control {
        Control::new(design, self.column, self.is_reversed)
    }
}

/// The usable lines, in an order and with a direction that no place, unit or sign sets.
pub fn rank_lines(request: &Request) -> Vec<Ranked> {
    let design = request.design;
    let usable = request.lines.iter().chain(request.decoded).filter(|&&j| design.usable[j]);
    let columns: Vec<usize> = usable.copied().collect();
    let mut sums = vec![(0.0, 0.0); columns.len()];
    for response in request.targets.iter().chain(&request.outcomes) {
        let correlations = |values: &[f64]| {
            let centred = design.centre(values).0;
            let length = dot(&centred, &centred).sqrt();
            // The squares of two equally common values differ by rounding only.
            let length = if length > NO_SIGN * magnitude(values) { length } else { f64::INFINITY };
            design.products(&columns, &centred).into_iter().map(move |product| product / length)
        };
        let center = design.centre(response).1;
        let deviations: Vec<f64> = response.iter().map(|value| value - center).collect();
        let squares: Vec<f64> = deviations.iter().map(|value| value * value).collect();
        let both = correlations(&deviations).zip(correlations(&squares));
        for (sum, (line, square)) in sums.iter_mut().zip(both) {
            *sum = (sum.0 + line * line, sum.1 + square);
        }
    }
    let describe = |(&column, (strength, sign)): (&usize, (f64, f64))| Ranked {
        column,
        strength,
        is_reversed: sign < -NO_SIGN,
    };
    let mut ranked: Vec<Ranked> = columns.iter().zip(sums).map(describe).collect();
    sort_by_score(&mut ranked, |line| line.strength + FLOOR);
    ranked
}

/// The places of the `most` highest scores, in their order.
fn best_places(scores: &[f64], most: usize) -> Vec<usize> {
    let mut places: Vec<usize> = (0..scores.len()).collect();
    sort_by_score(&mut places, |&k| scores[k] + FLOOR);
    places.truncate(most);
    places.sort_unstable();
    places
}

impl Search<'_> {
    /// The lines that look best against the residuals, if not all are regressors anyway.
    pub(super) fn line_proposals(&self, residuals: &Residuals) -> Vec<Entry> {
        if self.base.len() >= self.lines.len() {
            return Vec::new();
        }
        let of_response = |residual: &Vec<f64>| {
            let products = self.design().products(&self.lines, residual);
            let mut lines: Vec<(f64, &usize)> = products.into_iter().zip(&self.lines).collect();
            sort_by_score(&mut lines, |line| line.0.abs() + PRODUCT_FLOOR);
            lines.into_iter().take(PROPOSED).map(|line| Entry::Line(*line.1)).collect()
        };
        in_turns(residuals.reweighted(self.design()).iter().map(of_response).collect())
    }

    /// Sets the controls to build on.
    pub(super) fn screen(
        &mut self,
        ranked: &[Ranked],
        residuals: &Residuals,
        exec: Exec,
    ) -> Result<()> {
        let banned =
            self.request.bans.iter().filter(|ban| ban.sets.len() == 1 && !ban.spares_lines);
        let mut is_banned = vec![false; self.design().p()];
        banned.flat_map(|ban| &ban.sets[0]).for_each(|&j| is_banned[j] = true);
        let mut open: Vec<&Ranked> = ranked.iter().filter(|line| !is_banned[line.column]).collect();
        let design = self.design();
        let most = most_searched(design.n as f64) as usize;
        if open.len() > most {
            let scores = self.screen_scores(&open, most, residuals, exec)?;
            self.screened = Some(open.len());
            open = best_places(&scores, most).into_iter().map(|k| open[k]).collect();
        }
        self.controls = exec.map(open, |line, _| Ok(line.control(design)))?;
        self.controls.retain(Control::has_cuts);
        self.places = vec![usize::MAX; self.design().p()];
        self.controls.iter().enumerate().for_each(|(k, control)| self.places[control.column] = k);
        Ok(())
    }

    /// What each control promises alone, or in a product where more than `most` can be paired.
    fn screen_scores(
        &self,
        open: &[&Ranked],
        most: usize,
        residuals: &Residuals,
        exec: Exec,
    ) -> Result<Vec<f64>> {
        let mut scores = exec.map(open, |line, _| Ok(self.promise(line, residuals)))?;
        let places = best_places(&scores, most_paired(self.design().n, residuals.values.len()));
        if places.len() > most {
            let columns: Vec<usize> = places.iter().map(|&k| open[k].column).collect();
            let products = best_products(self.design(), &columns, residuals, exec)?;
            // The best of many partners is higher by chance.
            let chance = 2.0 * (columns.len() as f64).ln();
            places.iter().zip(products).for_each(|(&k, t)| scores[k] = scores[k].max(t - chance));
        }
        Ok(scores)
    }

    /// The largest squared t statistic of a control's line, of its curves, and of the residuals'
    /// spread along it. The last gives away a product whose factors do nothing alone.
    fn promise(&self, line: &Ranked, residuals: &Residuals) -> f64 {
        let control = line.control(self.design());
        if !control.has_cuts() {
            return 0.0;
        }
        let (n, sqrt_weights) = (self.design().n as f64, &residuals.sqrt_weights);
        let sizes = |values: &[f64], sqrt_weights: &[f64]| -> Vec<f64> {
            let mean: f64 = values.iter().zip(sqrt_weights).map(|(v, s)| v.abs() * s).sum();
            values.iter().zip(sqrt_weights).map(|(v, s)| v.abs() - mean * s).collect()
        };
        let distance = sizes(&self.design().unit_column(line.column), &self.design().sqrt_weights);
        let of_response = |residual: &Vec<f64>| {
            let spread = sizes(residual, sqrt_weights);
            let lengths = (dot(&distance, &distance) + FLOOR) * dot(&spread, &spread);
            let along = n * dot(&distance, &spread).powi(2) / lengths;
            along.max(curve_score(&control, sqrt_weights, residual) - BEST_OF_KNOTS)
        };
        let is_chosen = self.chosen.iter().any(|(entry, _)| *entry == Entry::Line(line.column));
        let marginal =
            (n * line.strength / residuals.values.len() as f64).min(STRONG_LINE + line.strength);
        residuals
            .values
            .iter()
            .map(of_response)
            .fold(if is_chosen { n } else { marginal }, f64::max)
    }
}
