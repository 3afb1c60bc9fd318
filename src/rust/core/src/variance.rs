//! Standard errors of an estimate that is off by `sum(a_i e_i)`.
//!
//! Every variance here is a signed sum of squares of sums of the scores `a_i e_i`.
//! Those sums, the *root*, give covariances and bootstrap draws without a matrix
//! of all pairs.

use crate::kernels::dot;

#[derive(Clone)]
pub enum Variance {
    Iid,
    Hc0,
    Hc1,
    /// Bartlett weights over this many lags, or over a number chosen from the scores.
    Hac(Option<usize>),
    /// One grouping, or two and their intersection.
    Cluster(Vec<Grouping>),
}

#[derive(Clone)]
pub struct Grouping {
    /// Each row's group, numbered from zero without gaps.
    pub ids: Vec<usize>,
    pub count: usize,
}

impl Grouping {
    pub fn new(ids: Vec<usize>) -> Self {
        Self { count: ids.iter().max().map_or(0, |last| last + 1), ids }
    }

    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        self.ids.iter().zip(values).for_each(|(&id, value)| sums[id] += value);
        sums
    }
}

/// What a standard error is built from.
#[derive(Clone, Copy)]
pub struct Noise<'a> {
    pub errors: &'a [f64],
    pub sigma: f64,
    /// The parameters that were fitted to get `errors`.
    pub parameters: usize,
    /// A further factor on the corrected variances; see `Outcome::inflation`.
    pub inflation: f64,
}

#[derive(Clone, Copy)]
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
    pub fn standard_error(&self, projection: &[f64], noise: Noise) -> Option<StandardError> {
        let mut se = StandardError { value: 0.0, lags: 0, one_way: false, concentrated: false };
        if let Self::Iid = self {
            se.value = noise.sigma * dot(projection, projection).sqrt();
            return Some(se);
        }
        let n = projection.len() as f64;
        let left = n - noise.parameters as f64;
        let scores = self.scores(projection, noise.errors);
        if let Self::Hac(lags) = *self {
            se.lags = lags.unwrap_or_else(|| automatic_lags(&scores));
        }
        let terms: Vec<f64> =
            self.root(&scores, se.lags).iter().map(|sums| dot(sums, sums)).collect();
        let mut variance = terms[0];
        if let [first, second, both] = terms[..] {
            se.one_way = first + second <= both;
            variance = if se.one_way { first.max(second) } else { first + second - both };
        }
        let correction = match self {
            Self::Iid | Self::Hc0 => 1.0,
            Self::Hc1 | Self::Hac(_) => noise.inflation * n / left,
            Self::Cluster(_) => noise.inflation * (n - 1.0) / left,
        };
        se.value = (correction * variance).sqrt();
        se.concentrated = self.largest_share(projection) > 0.5;
        (left > 0.0 && variance > 0.0).then_some(se)
    }

    /// The largest share of the squared weights that one row, or one cluster, has.
    fn largest_share(&self, projection: &[f64]) -> f64 {
        let mut shares: Vec<f64> = projection.iter().map(|a| a * a).collect();
        if let Self::Cluster(groupings) = self {
            shares = groupings.iter().flat_map(|grouping| grouping.sums(&shares)).collect();
        }
        shares.into_iter().fold(0.0, f64::max) / dot(projection, projection)
    }

    /// The scores, up to a factor that is common to all rows.
    pub fn scores(&self, projection: &[f64], errors: &[f64]) -> Vec<f64> {
        match self {
            Self::Iid => projection.to_vec(),
            _ => projection.iter().zip(errors).map(|(a, e)| a * e).collect(),
        }
    }

    /// The sums whose squares add up to the variance; a third block is subtracted.
    pub fn root(&self, scores: &[f64], lags: usize) -> Vec<Vec<f64>> {
        match self {
            Self::Iid | Self::Hc0 | Self::Hc1 => vec![scores.to_vec()],
            Self::Hac(_) => vec![moving_sums(scores, lags + 1)],
            Self::Cluster(groupings) => {
                let block = |grouping: &Grouping| {
                    let count = grouping.count as f64;
                    let factor = (count / (count - 1.0)).sqrt();
                    grouping.sums(scores).iter().map(|sum| sum * factor).collect()
                };
                groupings.iter().map(block).collect()
            }
        }
    }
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
    let rho = (dot(&scores[1..], &scores[..n - 1]) / dot(scores, scores)).clamp(-0.97, 0.97);
    let alpha = (2.0 * rho / (1.0 - rho * rho)).powi(2);
    ((1.1447 * (alpha * n as f64).cbrt()) as usize).min(n / 2)
}
