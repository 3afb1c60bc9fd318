//! Every variance of an estimate that is off by `sum(a_i e_i)`, from its scores `a_i e_i`.
//!
//! Each is a signed sum of squares of sums of the scores. Those sums, a *square root* of the
//! variance, give covariances and simulated statistics without a matrix of all pairs.

use crate::data::groups::Grouping;
use crate::numeric::kernels::{axpy, dot};

/// Two-way clusters add the variances of both groupings, and subtract that of their intersection.
const SIGNS: [f64; 3] = [1.0, 1.0, -1.0];
/// A row or cluster with more than this share of the variance outweighs all the others.
const DECIDES: f64 = 0.5;
/// A leverage this close to one is one but for rounding.
const FULL_LEVERAGE: f64 = 1e-9;
/// The bandwidth grows without bound near a unit root, so the autocorrelation is capped.
const LARGEST_RHO: f64 = 0.97;
/// Andrews's (1991) constant for the Bartlett kernel.
const BARTLETT: f64 = 1.1447;
/// The multiples of the lags that a cautious variance tries, as more lags lose less of it.
const LAG_MULTIPLES: [usize; 3] = [1, 2, 4];

/// A square root of a variance: blocks of sums, each with the sign of its squares.
pub type Root = Vec<(f64, Vec<f64>)>;

/// The covariance of two estimates.
pub fn covariance(a: &Root, b: &Root) -> f64 {
    a.iter().zip(b).map(|((sign, a), (_, b))| sign * dot(a, b)).sum()
}

#[derive(Clone)]
pub enum Variance {
    Iid,
    Hc0,
    Hc1,
    Hc2,
    Hc3,
    /// Bartlett weights over this many lags, or over a number chosen from the scores.
    Hac(Option<usize>),
    /// One grouping, or two and their intersection; and the number of parameters that are nested
    /// in the clusters and so not counted.
    Cluster(Vec<Grouping>, usize),
}

/// All that a variance needs to know of an estimate.
#[derive(Clone, Copy)]
pub struct Scores<'a> {
    /// The `a_i`.
    pub projection: &'a [f64],
    /// The `e_i`, times the square roots of their weights.
    pub residuals: &'a [f64],
    /// The diagonal of the hat matrix, for HC2 and HC3.
    pub leverage: Option<&'a [f64]>,
    /// The errors' standard deviation, unless it is to come from the residuals.
    pub sigma: Option<f64>,
    /// The parameters that were fitted to get the residuals.
    pub parameters: usize,
    /// A further multiple of the corrected variances; see `Outcome::inflation`.
    pub inflation: f64,
}

#[derive(Clone, Copy, Default)]
pub struct StandardError {
    pub value: f64,
    /// The lags of a HAC variance.
    pub lags: usize,
    /// A two-way variance was not positive, and the larger one-way variance stands in.
    pub one_way: bool,
    /// One row or cluster decides the estimate, so its residual says little about its error.
    pub concentrated: bool,
}

impl Variance {
    /// `None` if the fit left no residuals to estimate it with.
    pub fn standard_error(&self, scores: Scores) -> Option<StandardError> {
        let Scores { projection, residuals, inflation, .. } = scores;
        let n = projection.len() as f64;
        let left = n - scores.parameters as f64;
        let mut se = StandardError::default();
        if let Self::Iid = self {
            let sigma = scores.sigma.unwrap_or_else(|| (dot(residuals, residuals) / left).sqrt());
            se.value = sigma * dot(projection, projection).sqrt();
            return se.value.is_finite().then_some(se);
        }
        let terms = self.terms(scores);
        if let Self::Hac(lags) = *self {
            se.lags = lags.unwrap_or_else(|| automatic_lags(&terms));
        }
        let mut sums = self.sums(terms, se.lags);
        se.one_way = fall_back_to_one_way(&mut sums);
        let correction = match self {
            // HC3's residuals are already those of a fit without their row.
            Self::Iid | Self::Hc0 | Self::Hc3 => 1.0,
            Self::Hc2 => inflation,
            Self::Hc1 | Self::Hac(_) => inflation * n / left,
            Self::Cluster(_, nested) => inflation * (n - 1.0) / (left + *nested as f64),
        };
        se.value = (correction * meat(&sums)).sqrt();
        let decides = |clusters| Shares::of_weights(scores, clusters).largest > DECIDES;
        se.concentrated = match self {
            Self::Cluster(groupings, _) => groupings.iter().map(Some).any(decides),
            _ => decides(None),
        };
        (left > 0.0 && se.value > 0.0).then_some(se)
    }

    /// One estimate and standard error from those of several splits, by [`by_mean`] or
    /// [`by_median`]. The lags and flags are the first split's.
    pub fn pooled(&self, splits: &[(f64, Scores)], median: bool) -> Option<(f64, StandardError)> {
        let each: Vec<StandardError> =
            splits.iter().map(|split| self.standard_error(split.1)).collect::<Option<_>>()?;
        let pairs: Vec<(f64, f64)> =
            splits.iter().zip(&each).map(|(d, se)| (d.0, se.value)).collect();
        let (estimate, value) = if median { by_median(&pairs) } else { by_mean(&pairs) };
        Some((estimate, StandardError { value, ..each[0] }))
    }

    /// A square root of `se^2`. The scores of several splits are added.
    pub fn square_root(&self, splits: &[Scores], lags: usize, se: f64) -> Root {
        let mut terms = self.terms(splits[0]);
        splits[1..].iter().for_each(|&split| axpy(&mut terms, 1.0, &self.terms(split)));
        let mut sums = self.sums(terms, lags);
        fall_back_to_one_way(&mut sums);
        let scale = se / meat(&sums).sqrt();
        sums.iter_mut().flatten().for_each(|sum| *sum *= scale);
        SIGNS.into_iter().zip(sums).collect()
    }

    /// A square root of the [`Variance::pooled`] variance, whose root is `se`. Pooled by the mean,
    /// it has each split's blocks and then one for the spread between the splits.
    pub fn pooled_root(
        &self,
        splits: &[(f64, Scores)],
        median: bool,
        lags: usize,
        se: f64,
    ) -> Root {
        let (estimates, scores): (Vec<f64>, Vec<Scores>) = splits.iter().copied().unzip();
        if median || splits.len() == 1 {
            return self.square_root(&scores, lags, se);
        }
        let count = splits.len() as f64;
        let within = scores.iter().flat_map(|&split| {
            let se = self.standard_error(split).unwrap_or_default().value;
            self.square_root(&[split], lags, se / count.sqrt())
        });
        let mean = estimates.iter().sum::<f64>() / count;
        let between = estimates.iter().map(|b| (b - mean) / (count - 1.0).sqrt()).collect();
        within.chain([(1.0, between)]).collect()
    }

    /// Each row's score, up to a multiple that is common to all rows.
    pub fn terms(&self, scores: Scores) -> Vec<f64> {
        let power = match self {
            Self::Iid => return scores.projection.to_vec(),
            Self::Hc2 => 0.5,
            _ => 1.0,
        };
        let mut terms: Vec<f64> =
            scores.projection.iter().zip(scores.residuals).map(|(a, e)| a * e).collect();
        if let (Self::Hc2 | Self::Hc3, Some(leverage)) = (self, scores.leverage) {
            // A row with a parameter of its own has no residual to go by.
            for (term, h) in terms.iter_mut().zip(leverage) {
                *term = if 1.0 - h > FULL_LEVERAGE { *term / (1.0 - h).powf(power) } else { 0.0 };
            }
        }
        terms
    }

    /// The largest variance of a sum of `terms` that one kind of dependence gives by itself.
    pub fn of_sum(&self, terms: Vec<f64>) -> f64 {
        let ways = match *self {
            // Bartlett's weights lose part of the variance, and less of it over more lags.
            Self::Hac(lags) => {
                let lags = lags.unwrap_or_else(|| automatic_lags(&terms));
                LAG_MULTIPLES.map(|times| moving_sums(&terms, times * lags + 1)).to_vec()
            }
            _ => self.sums(terms, 0),
        };
        ways.iter().map(|sums| dot(sums, sums)).fold(0.0, f64::max)
    }

    /// The sums of scores whose squares make up the meat of the sandwich.
    fn sums(&self, terms: Vec<f64>, lags: usize) -> Vec<Vec<f64>> {
        match self {
            Self::Hac(_) => vec![moving_sums(&terms, lags + 1)],
            Self::Cluster(groupings, _) => {
                let block = |grouping: &Grouping| {
                    let count = grouping.count as f64;
                    let scale = (count / (count - 1.0)).sqrt();
                    grouping.sums(&terms).iter().map(|sum| sum * scale).collect()
                };
                groupings.iter().map(block).collect()
            }
            _ => vec![terms],
        }
    }
}

/// The shares that the *units*, rows or clusters, have of some sum of squares.
pub struct Shares {
    pub largest: f64,
    /// The first row of the unit that has the largest.
    pub row: usize,
    /// The count of units with equal shares that would be as concentrated.
    pub effective: f64,
}

impl Shares {
    /// Of the variance that the scores give.
    pub(super) fn of_scores(scores: Scores, clusters: Option<&Grouping>) -> Self {
        let sums = by_unit(Variance::Hc0.terms(scores), clusters);
        Self::new(&sums.iter().map(|sum| sum * sum).collect::<Vec<_>>(), clusters)
    }

    /// Of the variance that independent errors of equal spread would give. These tell where the
    /// scores cannot, as a unit that decides the estimate is left with no residual.
    pub(super) fn of_weights(scores: Scores, clusters: Option<&Grouping>) -> Self {
        Self::new(&by_unit(scores.projection.iter().map(|a| a * a).collect(), clusters), clusters)
    }

    fn new(squares: &[f64], clusters: Option<&Grouping>) -> Self {
        let unit = (0..squares.len()).max_by(|&a, &b| squares[a].total_cmp(&squares[b]));
        let (unit, total) = (unit.unwrap_or(0), squares.iter().sum::<f64>());
        let first_row = |clusters: &Grouping| clusters.ids.iter().position(|&id| id == unit);
        Self {
            largest: squares[unit] / total,
            row: clusters.and_then(first_row).unwrap_or(unit),
            effective: 1.0 / squares.iter().map(|square| (square / total).powi(2)).sum::<f64>(),
        }
    }
}

fn by_unit(values: Vec<f64>, clusters: Option<&Grouping>) -> Vec<f64> {
    clusters.map(|clusters| clusters.sums(&values)).unwrap_or(values)
}

fn meat(sums: &[Vec<f64>]) -> f64 {
    sums.iter().zip(SIGNS).map(|(block, sign)| sign * dot(block, block)).sum()
}

/// Where a two-way variance is not positive, keeps the larger one-way variance alone.
fn fall_back_to_one_way(sums: &mut [Vec<f64>]) -> bool {
    let falls = sums.len() == 3 && meat(sums) <= 0.0;
    if falls {
        let smaller = usize::from(meat(&sums[..1]) >= meat(&sums[1..2]));
        sums[smaller].fill(0.0);
        sums[2].fill(0.0);
    }
    falls
}

/// The mean estimate, with the mean variance plus the variance between the splits.
fn by_mean(splits: &[(f64, f64)]) -> (f64, f64) {
    let count = splits.len() as f64;
    let mean = splits.iter().map(|split| split.0).sum::<f64>() / count;
    let variance = |&(estimate, se): &(f64, f64)| {
        se * se / count + (estimate - mean).powi(2) / (count - 1.0).max(1.0)
    };
    (mean, splits.iter().map(variance).sum::<f64>().sqrt())
}

/// The median estimate, with the median of each split's variance plus its squared distance.
fn by_median(splits: &[(f64, f64)]) -> (f64, f64) {
    let middle = median(splits.iter().map(|split| split.0));
    (middle, median(splits.iter().map(|(b, se)| se * se + (b - middle).powi(2))).sqrt())
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// Two scores `l` apart share `width - l` windows, which gives Bartlett's weights.
fn moving_sums(scores: &[f64], width: usize) -> Vec<f64> {
    let score = |i: Option<usize>| i.and_then(|i| scores.get(i)).copied().unwrap_or(0.0);
    let mut sum = 0.0;
    let slide = |i: usize| {
        sum += score(Some(i)) - score(i.checked_sub(width));
        sum / (width as f64).sqrt()
    };
    (0..scores.len() + width - 1).map(slide).collect()
}

/// Andrews's (1991) bandwidth for the Bartlett kernel, from an AR(1) fit to the scores.
fn automatic_lags(scores: &[f64]) -> usize {
    let n = scores.len();
    let rho = (dot(&scores[1..], &scores[..n - 1]) / dot(scores, scores))
        .clamp(-LARGEST_RHO, LARGEST_RHO);
    let alpha = (2.0 * rho / (1.0 - rho * rho)).powi(2);
    ((BARTLETT * (alpha * n as f64).cbrt()) as usize).min(n / 2)
}
