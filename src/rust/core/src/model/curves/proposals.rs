//! The terms that look best against the residuals, for the regression to judge.

use super::control::{beats, one_lane, Control, Probe};
use super::term::{Shape, Term, DEGREE};
use super::Search;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

/// Parents that are scanned together.
const LANES: usize = 8;
/// The most built terms that are parents, the most products that one response proposes in a round,
/// and the most curves.
const PARENTS: usize = 64;
const PRODUCTS: usize = 60;
const CURVES: usize = 30;
/// A lower squared t statistic is not worth a closer look.
const FAINT: f64 = 5.0;
/// Scores are ranked to one part in this many, so that rounding decides no order.
const RESOLUTION: f64 = 1e6;

/// The best line, step or hinge of one control, times one parent.
struct Candidate {
    score: f64,
    parent: usize,
    control: usize,
    probe: Probe,
}

/// Sorts by falling score. Scores that differ by rounding keep their order.
pub fn sort_by_score<T>(items: &mut [T], score: impl Fn(&T) -> f64) {
    items.sort_by_cached_key(|item| (-RESOLUTION * score(item).ln()).round() as i64);
}

fn kind(shape: Shape) -> usize {
    match shape {
        Shape::Line => 0,
        Shape::Above | Shape::Below => 1,
        Shape::Rise | Shape::Fall | Shape::Vee => 2,
    }
}

/// For each lane and each kind of factor, the best probe and its score.
fn best_probes<const L: usize>(
    control: &Control,
    probes: &[Probe],
    u: &[[f64; L]],
) -> Vec<(usize, Probe, f64)> {
    let (mut best, mut places, mut place) = ([[FAINT; L]; 3], [[usize::MAX; L]; 3], 0);
    control.scan(probes, u, |probe, scores| {
        let k = kind(probe.factor.shape);
        for l in 0..L {
            let is_better = beats(scores[l], best[k][l]);
            best[k][l] = if is_better { scores[l] } else { best[k][l] };
            places[k][l] = if is_better { place } else { places[k][l] };
        }
        place += 1;
    });
    let all = (0..L).flat_map(|l| (0..3).map(move |k| (l, k)));
    all.filter_map(|(l, k)| Some((l, *probes.get(places[k][l])?, best[k][l]))).collect()
}

/// The best score of any step or hinge of a control, by itself.
pub fn curve_score(control: &Control, sqrt_weights: &[f64], residual: &[f64]) -> f64 {
    let probes = control.probes(&control.grid, sqrt_weights, true);
    let u: Vec<[f64; 1]> = residual.iter().zip(sqrt_weights).map(|(r, s)| [r * s]).collect();
    best_probes(control, &probes, &u).iter().map(|best| best.2).fold(0.0, f64::max)
}

impl Search<'_> {
    /// New terms for each of the weighted `residuals`, given the terms that are `found`.
    pub(super) fn proposals(
        &self,
        found: &[Term],
        (sqrt_weights, residuals): (&[f64], &[Vec<f64>]),
        exec: Exec,
    ) -> Result<Vec<Term>> {
        let plain = self.controls.iter().map(|control| Term(vec![control.plain()]));
        let built = found.iter().filter(|term| term.0.len() < DEGREE).take(PARENTS).cloned();
        let parents: Vec<Term> = plain.chain(built).collect();
        let alone = [Term::default()];
        let scans = [
            Scan::new(self, &alone, sqrt_weights, exec)?,
            Scan::new(self, &parents, sqrt_weights, exec)?,
        ];
        let of_response = |residual: &Vec<f64>, exec: Exec| {
            let mut curves = Vec::new();
            for curve in scans[0].best::<1>(residual, CURVES, exec)? {
                let line = self.control(curve.0[0].column).plain();
                curves.extend([Term(vec![line; 2]), curve]);
            }
            let products = scans[1].best::<LANES>(residual, PRODUCTS, exec)?;
            let moved = exec.map(found, |term, _| Ok(scans[0].moved_steps(term, residual)))?;
            Ok(in_turns(vec![curves, products, moved.concat()]))
        };
        Ok(in_turns(exec.map(residuals, of_response)?))
    }
}

/// The first of each list, then the second, and so on.
pub fn in_turns<T: Clone>(lists: Vec<Vec<T>>) -> Vec<T> {
    let longest = lists.iter().map(Vec::len).max().unwrap_or(0);
    (0..longest).flat_map(|k| lists.iter().filter_map(move |list| list.get(k).cloned())).collect()
}

/// Every control times some parents. The empty parent gives the controls' own curves.
struct Scan<'a> {
    search: &'a Search<'a>,
    parents: &'a [Term],
    sqrt_weights: &'a [f64],
    weights: Vec<f64>,
    probes: Vec<Vec<Probe>>,
}

impl<'a> Scan<'a> {
    fn new(
        search: &'a Search<'a>,
        parents: &'a [Term],
        sqrt_weights: &'a [f64],
        exec: Exec,
    ) -> Result<Self> {
        let alone = parents.first().is_some_and(|parent| parent.0.is_empty());
        let probes = exec.map(&search.controls, |control, _| {
            Ok(control.probes(&control.grid, sqrt_weights, alone))
        })?;
        let weights = sqrt_weights.iter().map(|s| s * s).collect();
        Ok(Self { search, parents, sqrt_weights, weights, probes })
    }

    /// A parent about its mean, times the residual.
    fn scores(&self, parent: &Term, residual: &[f64]) -> Vec<f64> {
        let mut u = parent.centred(self.search.design().x, &self.weights);
        let mean = if parent.0.is_empty() { 0.0 } else { dot(&u, &self.weights) };
        let scale = u.iter().fold(f64::MIN_POSITIVE, |a, u| a.max(u.abs()));
        for ((u, r), s) in u.iter_mut().zip(residual).zip(self.sqrt_weights) {
            *u = (*u - mean) / scale * r * s;
        }
        u
    }

    /// The `count` terms that come nearest to their bars, each with its best knot.
    fn best<const L: usize>(
        &self,
        residual: &[f64],
        count: usize,
        exec: Exec,
    ) -> Result<Vec<Term>> {
        let of_block = |(b, parents): (usize, &[Term]), exec: Exec| {
            let (mut u, mut candidates) = (vec![[0.0; L]; residual.len()], Vec::new());
            for (l, parent) in parents.iter().enumerate() {
                u.iter_mut().zip(self.scores(parent, residual)).for_each(|(u, score)| u[l] = score);
            }
            for (c, control) in self.search.controls.iter().enumerate() {
                exec.check()?;
                for (l, probe, score) in best_probes(control, &self.probes[c], &u) {
                    let term = parents[l].times(probe.factor);
                    if self.search.allows(&term) {
                        let score = score / self.search.bars(&term)[1].powi(2);
                        candidates.push(Candidate { score, parent: b * L + l, control: c, probe });
                    }
                }
            }
            Ok(candidates)
        };
        let blocks = exec.map(self.parents.chunks(L).enumerate(), of_block)?;
        let mut candidates: Vec<Candidate> = blocks.into_iter().flatten().collect();
        sort_by_score(&mut candidates, |candidate| candidate.score);
        exec.map(
            candidates.iter().take(count),
            |candidate, _| Ok(self.sharpen(candidate, residual)),
        )
    }

    /// A step between two knots of the grid would leave some rows on its wrong side.
    fn sharpen(&self, candidate: &Candidate, residual: &[f64]) -> Term {
        let (parent, mut probe) = (&self.parents[candidate.parent], candidate.probe);
        let control = &self.search.controls[candidate.control];
        if probe.factor.shape.is_step() && !control.is_binary {
            let cuts = control.cuts_around(probe.cut);
            let mut probes = control.probes(cuts, self.sqrt_weights, parent.0.is_empty());
            probes.retain(|probe| probe.factor.shape.is_step());
            let u = one_lane(&self.scores(parent, residual));
            probe = best_probes(control, &probes, &u).first().map_or(probe, |best| best.1);
        }
        parent.times(probe.factor)
    }

    /// A term with each of its steps in turn at a better place.
    fn moved_steps(&self, term: &Term, residual: &[f64]) -> Vec<Term> {
        let x = self.search.design().x;
        let moved = |k: usize| {
            let (mut rest, mut parent) = (term.clone(), vec![0.0; x.rows()]);
            let step = rest.0.remove(k);
            let control = self.search.control(step.column);
            if !step.shape.is_step() || control.is_binary {
                return None;
            }
            rest.write(x, &mut parent);
            parent.iter_mut().zip(self.sqrt_weights).for_each(|(value, s)| *value *= s);
            control.move_step(step, x, &parent, residual).map(|step| rest.times(step))
        };
        self.search.by_rank(term).into_iter().filter_map(moved).collect()
    }
}
