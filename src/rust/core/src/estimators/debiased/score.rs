//! The score test of `beta_j = b`, and the set of values that it accepts.
//!
//! The Lasso is refitted under the hypothesis, so the target's own coefficient is
//! never shrunk and cannot stand in for the controls.

use super::outcome::{Outcome, Rules};
use crate::inference::variance::{Scores, Variance};
use crate::model::Model;
use crate::numeric::kernels::dot;
use crate::{Error, Exec, Result};

/// Distances from the estimate, in standard errors, at which the test is always run.
const NEAR: [f64; 6] = [1.0, 2.0, 3.0, 4.5, 7.0, 12.0];
/// Beyond this many, the statistic has reached its limit.
const FAR: f64 = 1e5;
/// The search for an end starts this many standard errors out, just inside the usual place.
const FIRST_PROBE: f64 = 1.5;
/// It moves out by this factor, which is small so that the bracket is tight.
const WIDENING: f64 = 1.6;
/// Beyond `NEAR` the statistic changes slowly, so probes are this factor apart.
const FAR_WIDENING: f64 = 3.0;
/// The steps to find a crossing; each refits the Lasso, and a jump would never end them.
const CROSSING_STEPS: usize = 7;
/// The first so many interpolate; the rest halve, which is surer at a jump.
const SECANT_STEPS: usize = 3;
/// A statistic this near its level puts an end within about as many standard errors.
const CLOSE: f64 = 2e-3;

pub struct ScoreTest<'a> {
    pub model: &'a Model<'a>,
    pub y: &'a [f64],
    pub target: usize,
    /// The fit's estimate and scores, for each split.
    pub splits: &'a [(f64, Scores<'a>)],
    pub rules: Rules,
    pub variance: &'a Variance,
}

/// A value of the coefficient and the statistic there.
type Probe = (f64, f64);

impl ScoreTest<'_> {
    /// Standard normal when `b` is the true coefficient.
    pub fn statistic(&self, b: f64, exec: Exec) -> Result<f64> {
        let design = self.model.design();
        let (column, center) = (design.x.column(self.target), design.moments[self.target].center);
        let y: Vec<f64> = self.y.iter().zip(&*column).map(|(y, x)| y - b * (x - center)).collect();
        let outcomes = Outcome::fit(self.model, &y, Some(self.target), self.rules, exec)?;
        let mut splits = Vec::new();
        for (outcome, &(_, fitted)) in outcomes.iter().zip(self.splits) {
            let scores = outcome.scores(fitted.projection).on_rows_of(fitted);
            splits.push((dot(fitted.projection, &outcome.residuals), scores));
        }
        let (score, se) = self.variance.pooled(&splits, false).ok_or(Error::Saturated)?;
        Ok(score / se.value)
    }
}

/// A test statistic as a function of the hypothesised value, and the Wald estimate to search around.
pub struct Inversion<F> {
    pub statistic: F,
    pub estimate: f64,
    pub se: f64,
}

impl<F: Fn(f64, Exec) -> Result<f64> + Sync> Inversion<F> {
    /// The interval around the statistic's change of sign on which it is within `critical` of zero.
    /// An end is infinite if it lies further than `reach` from the estimate.
    pub fn nearest(&self, critical: f64, reach: f64, exec: Exec) -> Result<Vec<(f64, f64)>> {
        let centre = (self.estimate, (self.statistic)(self.estimate, exec)?);
        // The statistic falls as b rises.
        let ends = exec.map([critical, -critical], |level, exec| {
            let side = if centre.1 > level { 1.0 } else { -1.0 };
            let (mut inner, mut distance) = (centre, FIRST_PROBE * self.se);
            loop {
                let b = self.estimate + side * distance.min(reach);
                let outer = (b, (self.statistic)(b, exec)?);
                if (outer.1 > level) != (inner.1 > level) {
                    return self.crossing(inner, outer, level, exec);
                }
                if distance >= reach {
                    return Ok(side * f64::INFINITY);
                }
                (inner, distance) = (outer, WIDENING * distance);
            }
        })?;
        Ok(if ends[0] < ends[1] { vec![(ends[0], ends[1])] } else { Vec::new() })
    }

    /// The disjoint intervals on which the statistic is within `critical` of zero.
    /// Their outer ends may be infinite.
    pub fn accepted(&self, critical: f64, exec: Exec) -> Result<Vec<(f64, f64)>> {
        let Self { estimate, se, .. } = *self;
        let probe = |distance: f64, exec: Exec| {
            let b = estimate + distance * se;
            Ok((b, (self.statistic)(b, exec)?))
        };
        let distances = NEAR.iter().rev().map(|d| -d).chain([0.0]).chain(NEAR).chain([FAR]);
        let mut probes = exec.map(distances, probe)?;
        // Far away the outcome is the target times -b, so the two limits mirror each other.
        probes.insert(0, (estimate - FAR * se, -probes[probes.len() - 1].1));
        let region = |statistic: f64| (statistic > critical, statistic < -critical);
        for side in [-1.0, 1.0] {
            let mut distance = NEAR[NEAR.len() - 1];
            loop {
                let last = probes.len() - 1;
                let (limit, inner) = if side < 0.0 { (0, 1) } else { (last, last - 1) };
                distance *= FAR_WIDENING;
                if distance >= FAR || region(probes[limit].1) == region(probes[inner].1) {
                    break;
                }
                probes.insert(limit.max(inner), probe(side * distance, exec)?);
            }
        }
        let brackets = probes.windows(2).flat_map(|pair| [(pair, critical), (pair, -critical)]);
        let crosses = |&(pair, level): &(&[Probe], f64)| (pair[0].1 > level) != (pair[1].1 > level);
        let mut ends = exec.map(brackets.filter(crosses), |(pair, level), exec| {
            self.crossing(pair[0], pair[1], level, exec)
        })?;
        ends.sort_by(f64::total_cmp);
        if probes[0].1.abs() <= critical {
            ends.insert(0, f64::NEG_INFINITY);
            ends.push(f64::INFINITY);
        }
        Ok(ends.chunks_exact(2).map(|pair| (pair[0], pair[1])).collect())
    }

    /// Where the statistic is zero within one of the accepted intervals; NaN if its sign stays.
    pub fn root(&self, (lower, upper): (f64, f64), exec: Exec) -> Result<f64> {
        let (low, high) = ((self.statistic)(lower, exec)?, (self.statistic)(upper, exec)?);
        if low * high < 0.0 {
            return self.crossing((lower, low), (upper, high), 0.0, exec);
        }
        Ok(f64::NAN)
    }

    /// Where the statistic passes `level`. It jumps when cross-validation changes its
    /// choice, so the search ends after a fixed number of steps.
    fn crossing(&self, mut low: Probe, mut high: Probe, level: f64, exec: Exec) -> Result<f64> {
        let share = |low: Probe, high: Probe| (level - low.1) / (high.1 - low.1);
        for step in 0..CROSSING_STEPS {
            let part = if step < SECANT_STEPS { share(low, high) } else { 0.5 };
            let b = low.0 + part * (high.0 - low.0);
            let middle = (b, (self.statistic)(b, exec)?);
            if (middle.1 - level).abs() < CLOSE {
                return Ok(b);
            }
            *(if (middle.1 > level) == (low.1 > level) { &mut low } else { &mut high }) = middle;
        }
        Ok(low.0 + share(low, high) * (high.0 - low.0))
    }
}
