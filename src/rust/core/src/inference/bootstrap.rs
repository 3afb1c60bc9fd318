//! The wild bootstrap of the scores, with the hypothesis imposed.
//!
//! Let `S_g` be the sum of cluster g's scores and `q_g` its share of the squared projection. Were
//! the estimate off by `delta`, the sum would be `S_g + delta q_g`. A draw multiplies each such sum
//! by a random weight, estimates again, and studentises. The interval holds every `delta` whose own
//! t statistic is not unusual among those draws.

use rand::RngExt;

use crate::data::basis::Basis;
use crate::data::groups::Grouping;
use crate::inference::variance::{Scores, Variance};
use crate::numeric::kernels::{axpy, dot};
use crate::numeric::normal::bisect;
use crate::numeric::random::stream;
use crate::solver::absorb::FixedEffects;
use crate::{Exec, Result};

/// Draws to a task; each task has its own stream.
const BATCH: usize = 64;
/// With fewer clusters, two weights give too few distinct draws, and Webb's six are used.
const FEW: usize = 12;
/// An end beyond this many standard errors is infinite.
const FAR: f64 = 1e4;
/// A draw within this share of the observed statistic counts as reaching it.
const TIED: f64 = 1e-9;

/// A draw's statistic is `(a + b delta) / sqrt(c0 + 2 c1 delta + c2 delta^2)`.
struct Replicate {
    numerator: [f64; 2],
    variance: [f64; 3],
}

pub struct Bootstrap {
    draws: Vec<Replicate>,
    /// The length of the sums, in standard errors.
    length: f64,
}

/// What a draw needs of each cluster.
pub struct Sums {
    /// The `S_g`, in standard errors.
    scores: Vec<f64>,
    shares: Vec<f64>,
    /// For each direction that is estimated again: its products with the unit projection, and with
    /// the residuals in the units of `scores`.
    directions: Vec<[Vec<f64>; 2]>,
    /// For each cluster, what estimating the fixed effects again takes off its score and its share,
    /// for a unit weight on each of the clusters. Empty without such effects.
    absorbed: Vec<[Vec<f64>; 2]>,
}

impl Sums {
    /// Only the target's coefficient is estimated again. Without `clusters`, each row is one. The
    /// scores of several splits are added.
    pub fn of_target(splits: &[Scores], clusters: Option<&Grouping>) -> Self {
        let total = |of_split: &dyn Fn(Scores) -> Vec<f64>| {
            let add = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
            let rows = splits.iter().map(|&split| of_split(split)).reduce(add).unwrap_or_default();
            clusters.map(|clusters| clusters.sums(&rows)).unwrap_or(rows)
        };
        let mut scores = total(&|split| Variance::Hc0.terms(split));
        let mut shares = total(&|split| split.projection.iter().map(|a| a * a).collect());
        let (correction, whole) = (scores.iter().sum::<f64>(), shares.iter().sum::<f64>());
        shares.iter_mut().for_each(|share| *share /= whole);
        // The residuals of a Lasso still hold the correction that debiases it.
        scores.iter_mut().zip(&shares).for_each(|(sum, share)| *sum -= share * correction);
        // The standard error knows how much fitting the controls has shrunk the residuals.
        let scale = ((1.0 - 1.0 / scores.len() as f64) / dot(&scores, &scores)).sqrt();
        scores.iter_mut().for_each(|sum| *sum *= scale);
        Self {
            directions: vec![[shares.clone(), scores.clone()]],
            absorbed: Vec::new(),
            scores,
            shares,
        }
    }

    /// A whole least-squares regression is estimated again, whose columns have this orthonormal
    /// `basis`. With few clusters, its controls take up much of the clusters' errors.
    pub fn of_regression(scores: Scores, se: f64, basis: &Basis, clusters: &Grouping) -> Self {
        let Scores { projection, residuals, .. } = scores;
        let length = dot(projection, projection).sqrt();
        let sums = |a: &[f64], b: &[f64], scale: f64| {
            clusters.sums(&a.iter().zip(b).map(|(a, b)| a * b * scale).collect::<Vec<_>>())
        };
        let direction = |column: &Vec<f64>| {
            [sums(column, projection, 1.0 / length), sums(column, residuals, length / se)]
        };
        Self {
            scores: sums(projection, residuals, 1.0 / se),
            shares: sums(projection, projection, length.powi(-2)),
            directions: basis.0.iter().map(direction).collect(),
            absorbed: Vec::new(),
        }
    }

    /// Estimates fixed effects again too, which matters where they cross the clusters. The basis
    /// must then lack the intercept, which they hold.
    pub fn refit_effects(
        &mut self,
        (scores, se): (Scores, f64),
        effects: &FixedEffects,
        clusters: &Grouping,
        exec: Exec,
    ) -> Result<()> {
        let Scores { projection, residuals, .. } = scores;
        self.absorbed = exec.map(0..clusters.count, |g, exec| {
            let own = projection.iter().zip(&clusters.ids).map(|(a, &id)| a * f64::from(id == g));
            let fitted = effects.fitted(&own.collect::<Vec<_>>(), exec)?;
            let sums = |values: &[f64], scale: f64| {
                clusters.products(&fitted, values).iter().map(|sum| sum / scale).collect()
            };
            Ok([sums(residuals, se), sums(projection, dot(projection, projection))])
        })?;
        Ok(())
    }
}

impl Bootstrap {
    pub fn new(sums: &Sums, draws: usize, seed: u64, exec: Exec) -> Result<Self> {
        let length = dot(&sums.scores, &sums.scores).sqrt();
        let batches = exec.map((0..draws).step_by(BATCH), |first, exec| {
            let mut rng = stream(seed, first as u64);
            let mut weight = || {
                let size = if sums.scores.len() < FEW {
                    f64::from(rng.random_range(1..4)) / 2.0
                } else {
                    1.0
                };
                size.sqrt() * if rng.random::<bool>() { 1.0 } else { -1.0 }
            };
            let draw = |_| exec.check().map(|()| Replicate::new(sums, &mut weight));
            (first..draws.min(first + BATCH)).map(draw).collect::<Result<Vec<Replicate>>>()
        })?;
        Ok(Self { draws: batches.into_iter().flatten().collect(), length })
    }

    /// The p-value of the hypothesis that the estimate is off by `delta` standard errors.
    pub fn p_value(&self, delta: f64) -> f64 {
        // A draw of equal weights reproduces the statistic, up to rounding.
        let observed = (delta / self.length).powi(2) * (1.0 - TIED);
        let as_large = |draw: &&Replicate| {
            let ([a, b], [c0, c1, c2]) = (draw.numerator, draw.variance);
            (a + b * delta).powi(2) >= observed * (c0 + delta * (2.0 * c1 + delta * c2))
        };
        (self.draws.iter().filter(as_large).count() + 1) as f64 / (self.draws.len() + 1) as f64
    }

    /// How many standard errors the interval reaches below the estimate, and above it.
    pub fn reach(&self, level: f64) -> [f64; 2] {
        [1.0, -1.0].map(|side| {
            let accepted = |distance: f64| self.p_value(side * distance) > 1.0 - level;
            let mut beyond = 1.0;
            while accepted(beyond) {
                beyond *= 2.0;
                if beyond > FAR {
                    return f64::INFINITY;
                }
            }
            bisect(if beyond > 1.0 { beyond / 2.0 } else { 0.0 }, beyond, accepted)
        })
    }
}

impl Replicate {
    fn new(sums: &Sums, mut weight: impl FnMut() -> f64) -> Self {
        let v: Vec<f64> = sums.scores.iter().map(|_| weight()).collect();
        let weigh =
            |values: &[f64]| values.iter().zip(&v).map(|(x, v)| x * v).collect::<Vec<f64>>();
        let (mut s, mut q) = (weigh(&sums.scores), weigh(&sums.shares));
        for [along, residuals] in &sums.directions {
            axpy(&mut s, -dot(&v, residuals), along);
            axpy(&mut q, -dot(&v, along), along);
        }
        for (g, [of_score, of_share]) in sums.absorbed.iter().enumerate() {
            s[g] -= dot(&v, of_score);
            q[g] -= dot(&v, of_share);
        }
        Self {
            numerator: [dot(&v, &sums.scores), dot(&v, &sums.shares)],
            variance: [dot(&s, &s), dot(&s, &q), dot(&q, &q)],
        }
    }
}
