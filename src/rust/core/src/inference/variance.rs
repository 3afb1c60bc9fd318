//! Every variance of an estimate that is off by `sum(a_i e_i)`, from its scores `a_i e_i`.
//!
//! Each is a signed sum of squares of sums of the scores. Those sums, a *square root* of the
//! variance, give covariances and simulated statistics without a matrix of all pairs.

use crate::data::groups::Grouping;
use crate::inference::lags::{Panel, Series};
use crate::inference::shares::Shares;
use crate::numeric::kernels::{axpy, dot};

/// Two-way clusters add the variances of both groupings, and subtract that of their intersection.
const SIGNS: [f64; 3] = [1.0, 1.0, -1.0];
/// A row or cluster with more than this share of the variance outweighs all the others.
const DECIDES: f64 = 0.5;
/// With fewer effective rows, a sandwich is too noisy for the normal law and a bootstrap that
/// imposes the hypothesis is unbounded. bench/defaults.R measures the t law that stands in.
const FEW_ROWS: f64 = 5.0;
/// A leverage this close to one is one but for rounding.
const FULL_LEVERAGE: f64 = 1e-9;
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
    /// The model's own variance, raised by the share that unequal variances add and never lowered.
    /// Pearson's residuals have a known spread, so their overdispersion counts too.
    Raised {
        is_pearson: bool,
    },
    Hc0,
    Hc1,
    Hc2,
    Hc3,
    /// Bartlett weights over this many lags, or over a number chosen from the scores. Without a
    /// panel, the rows are one series.
    Hac(Option<usize>, Option<Panel>),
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
    /// The equal observations that each row stands for, if they and not the rows are independent.
    pub frequencies: Option<&'a [f64]>,
}

impl<'a> Scores<'a> {
    /// Those of a regression on so many `parameters`.
    pub fn new(projection: &'a [f64], residuals: &'a [f64], parameters: usize) -> Self {
        let (leverage, sigma, frequencies) = (None, None, None);
        Self { projection, residuals, leverage, sigma, parameters, inflation: 1.0, frequencies }
    }

    /// The same rows as those of `fitted`, with their leverage and frequencies.
    pub fn on_rows_of(self, fitted: Scores<'a>) -> Self {
        Self { leverage: fitted.leverage, frequencies: fitted.frequencies, ..self }
    }

    pub(super) fn frequency(&self, row: usize) -> f64 {
        self.frequencies.map_or(1.0, |frequencies| frequencies[row])
    }

    fn count(&self) -> f64 {
        self.frequencies.map_or(self.projection.len() as f64, |counts| counts.iter().sum())
    }
}

#[derive(Clone, Copy)]
pub struct StandardError {
    pub value: f64,
    /// The degrees of freedom of a variance that rests on few rows; otherwise infinite.
    pub df: f64,
    /// The multiple of the model's own standard error, under [`Variance::Raised`].
    pub raise: f64,
    /// The lags of a HAC variance.
    pub lags: usize,
    /// A two-way variance was not positive, and the larger one-way variance stands in.
    pub one_way: bool,
    /// One row decides the estimate, so a sandwich has given way to the larger own variance.
    pub is_floored: bool,
}

impl StandardError {
    fn new(value: f64) -> Self {
        Self { value, df: f64::INFINITY, raise: 1.0, lags: 0, one_way: false, is_floored: false }
    }
}

impl Variance {
    /// `None` if the fit left no residuals to estimate it with.
    pub fn standard_error(&self, scores: Scores) -> Option<StandardError> {
        let Scores { projection, residuals, inflation, .. } = scores;
        let n = scores.count();
        let left = n - scores.parameters as f64;
        let correction = match *self {
            Self::Iid => {
                let sigma =
                    scores.sigma.unwrap_or_else(|| (dot(residuals, residuals) / left).sqrt());
                let value = sigma * dot(projection, projection).sqrt();
                return value.is_finite().then(|| StandardError::new(value));
            }
            Self::Raised { is_pearson } => return raised(scores, is_pearson),
            // HC3's residuals are already those of a fit without their row.
            Self::Hc0 | Self::Hc3 => 1.0,
            Self::Hc2 => inflation,
            Self::Hc1 | Self::Hac(..) => inflation * n / left,
            Self::Cluster(_, nested) => inflation * (n - 1.0) / (left + nested as f64).min(n),
        };
        let terms = self.terms(scores);
        let lags = match self {
            Self::Hac(Some(lags), _) => *lags,
            Self::Hac(None, panel) => Series::new(&terms, panel.as_ref()).automatic_lags(),
            _ => 0,
        };
        let mut sums = self.sums(terms, lags);
        let one_way = fall_back_to_one_way(&mut sums);
        let value = (correction * meat(&sums)).sqrt();
        (left > 0.0 && value > 0.0).then(|| StandardError {
            lags,
            one_way,
            ..StandardError::new(value)
        })
    }

    /// The standard error of an estimate. A row that decides it is left with no residual, which a
    /// sandwich would take for no error.
    fn of_estimate(&self, scores: Scores) -> Option<StandardError> {
        let se = self.standard_error(scores)?;
        if matches!(self, Self::Iid | Self::Raised { .. }) {
            return Some(se);
        }
        let rows = Shares::of_weights(scores, None);
        let own = Self::Iid.standard_error(scores).filter(|_| rows.largest > DECIDES);
        Some(match own {
            Some(own) if own.value > se.value => {
                StandardError { value: own.value, is_floored: true, ..se }
            }
            None if rows.effective < FEW_ROWS => StandardError { df: rows.df(), ..se },
            _ => se,
        })
    }

    /// Whether one cluster decides the estimate, so that its residuals say little of its errors.
    pub fn is_concentrated(&self, scores: Scores) -> bool {
        let decides = |clusters| Shares::of_weights(scores, clusters).largest > DECIDES;
        matches!(self, Self::Cluster(all, _) if all.iter().map(Some).any(decides) && !decides(None))
    }

    /// One estimate and standard error from those of several splits, by [`by_mean`] or
    /// [`by_median`]. The rest is the first split's.
    pub fn pooled(&self, splits: &[(f64, Scores)], median: bool) -> Option<(f64, StandardError)> {
        let each: Vec<StandardError> =
            splits.iter().map(|split| self.of_estimate(split.1)).collect::<Option<_>>()?;
        let pairs: Vec<(f64, f64)> =
            splits.iter().zip(&each).map(|(d, se)| (d.0, se.value)).collect();
        let (estimate, value) = if median { by_median(&pairs) } else { by_mean(&pairs) };
        Some((estimate, StandardError { value, ..each[0] }))
    }

    /// A square root of `se^2`. The scores of several splits are added. A raised variance has a
    /// block for its own part, and one like a sandwich's for the rest.
    pub fn square_root(&self, splits: &[Scores], lags: usize, se: f64) -> Root {
        if let Self::Raised { .. } = self {
            let own = self.standard_error(splits[0]).map_or(1.0, |se| se.raise.powi(-2));
            let parts = [(Self::Iid, own), (Self::Hc0, 1.0 - own)].into_iter();
            let root = |(part, share): (Self, f64)| part.square_root(splits, 0, se * share.sqrt());
            return parts.flat_map(root).collect();
        }
        let mut terms = self.terms(splits[0]);
        splits[1..].iter().for_each(|&split| axpy(&mut terms, 1.0, &self.terms(split)));
        let mut sums = self.sums(terms, lags);
        fall_back_to_one_way(&mut sums);
        let scale = if se > 0.0 { se / meat(&sums).sqrt() } else { 0.0 };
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
            let se = self.of_estimate(split).map_or(0.0, |se| se.value);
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
            for (i, (term, h)) in terms.iter_mut().zip(leverage).enumerate() {
                let left = 1.0 - h / scores.frequency(i);
                *term = if left > FULL_LEVERAGE { *term / left.powf(power) } else { 0.0 };
            }
        }
        let frequencies = scores.frequencies.into_iter().flatten();
        terms.iter_mut().zip(frequencies).for_each(|(term, count)| *term /= count.sqrt());
        terms
    }

    /// The largest variance of a sum of `terms` that one kind of dependence gives by itself.
    pub fn of_sum(&self, terms: Vec<f64>) -> f64 {
        let ways = match self {
            // Bartlett's weights lose part of the variance, and less of it over more lags.
            Self::Hac(lags, panel) => {
                let series = Series::new(&terms, panel.as_ref());
                let lags = lags.unwrap_or_else(|| series.automatic_lags());
                LAG_MULTIPLES.map(|times| series.moving_sums(times * lags)).to_vec()
            }
            _ => self.sums(terms, 0),
        };
        ways.iter().map(|sums| dot(sums, sums)).fold(0.0, f64::max)
    }

    /// The sums of scores whose squares make up the meat of the sandwich.
    fn sums(&self, terms: Vec<f64>, lags: usize) -> Vec<Vec<f64>> {
        match self {
            Self::Hac(_, panel) => vec![Series::new(&terms, panel.as_ref()).moving_sums(lags)],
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

/// [`Variance::Raised`], with Satterthwaite's degrees of freedom for the part that is added.
fn raised(scores: Scores, is_pearson: bool) -> Option<StandardError> {
    let (own, a) = (Variance::Iid.standard_error(scores)?, scores.projection);
    // The residuals of a Lasso still hold the step that debiases it.
    let (length, mut residuals) = (dot(a, a), scores.residuals.to_vec());
    axpy(&mut residuals, -dot(a, scores.residuals) / length, a);
    let scores = Scores { residuals: &residuals, ..scores };
    let ratio = if is_pearson {
        Variance::Hc1.standard_error(scores).map_or(1.0, |se| (se.value / own.value).powi(2))
    } else {
        let terms = Variance::Hc0.terms(scores);
        dot(&terms, &terms) * scores.count() / (length * dot(&residuals, &residuals))
    };
    if ratio.is_nan() || ratio <= 1.0 {
        return Some(own);
    }
    let left = (scores.count() - scores.parameters as f64).max(1.0);
    let df = Shares::of_weights(scores, None).df().min(left) / (1.0 - 1.0 / ratio).powi(2);
    Some(StandardError { value: own.value * ratio.sqrt(), raise: ratio.sqrt(), df, ..own })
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
