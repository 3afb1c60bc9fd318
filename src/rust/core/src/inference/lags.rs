//! Sums of scores over windows of time, for a variance that allows for autocorrelation.

use crate::numeric::kernels::dot;

/// The bandwidth grows without bound near a unit root, so the autocorrelation is capped.
const LARGEST_RHO: f64 = 0.97;
/// Andrews's (1991) constant for the Bartlett kernel.
const BARTLETT: f64 = 1.1447;

/// Several series, laid end to end with a slot for each of their periods.
#[derive(Clone)]
pub struct Panel {
    /// Each row's slot. The scores of rows that share one are added.
    pub slots: Vec<usize>,
    /// Each series' number of slots.
    pub lengths: Vec<usize>,
}

/// Scores in time order.
pub(super) struct Series {
    scores: Vec<f64>,
    lengths: Vec<usize>,
}

impl Series {
    /// Without a `panel`, the rows are one series.
    pub fn new(terms: &[f64], panel: Option<&Panel>) -> Self {
        let Some(Panel { slots, lengths }) = panel else {
            return Self { scores: terms.to_vec(), lengths: vec![terms.len()] };
        };
        let mut scores = vec![0.0; lengths.iter().sum()];
        slots.iter().zip(terms).for_each(|(&slot, term)| scores[slot] += term);
        Self { scores, lengths: lengths.clone() }
    }

    fn each(&self) -> impl Iterator<Item = &[f64]> {
        self.lengths.iter().scan(0, |end, length| {
            *end += length;
            Some(&self.scores[*end - length..*end])
        })
    }

    /// Two scores `l` apart share `lags + 1 - l` windows, which gives Bartlett's weights.
    pub fn moving_sums(&self, lags: usize) -> Vec<f64> {
        let (width, mut sums) = (lags + 1, Vec::new());
        for scores in self.each() {
            let score = |i: Option<usize>| i.and_then(|i| scores.get(i)).copied().unwrap_or(0.0);
            let mut sum = 0.0;
            sums.extend((0..scores.len() + lags).map(|i| {
                sum += score(Some(i)) - score(i.checked_sub(width));
                sum / (width as f64).sqrt()
            }));
        }
        sums
    }

    /// Andrews's (1991) bandwidth for the Bartlett kernel, from an AR(1) fit to all the series.
    pub fn automatic_lags(&self) -> usize {
        let (n, longest) = (self.scores.len(), self.lengths.iter().max().map_or(1, |&most| most));
        let lagged: f64 = self.each().map(|own| dot(&own[1..], &own[..own.len() - 1])).sum();
        let rho = (lagged / dot(&self.scores, &self.scores)).clamp(-LARGEST_RHO, LARGEST_RHO);
        let alpha = (2.0 * rho / (1.0 - rho * rho)).powi(2);
        ((BARTLETT * (alpha * n as f64).cbrt()) as usize).min(n / 2).min(longest - 1)
    }
}
