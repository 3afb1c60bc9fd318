//! The binomial and Poisson laws under their canonical links, and measures of a prediction.

use crate::numeric::kernels::{exp, ln_1p, vectorized};
use crate::solver::loss::{Measure, Prediction};

/// A held-out log rate is capped here, so that the deviance and its square stay finite.
const LARGEST_LOG_RATE: f64 = 300.0;
/// The same for a rate whose error is squared.
const LARGEST_SQUARED_LOG_RATE: f64 = 150.0;
/// Linear predictors this close differ by rounding only, and rank as a tie.
const TIED: f64 = 1e-12;

#[derive(Clone, Copy)]
pub enum Family {
    Binomial,
    Poisson,
}

/// As in glmnet, a held-out probability counts as no nearer than this to 0 or 1.
const CERTAIN: f64 = 1e-5;

/// The law at one linear predictor.
#[derive(Clone, Copy)]
pub struct Law {
    pub mean: f64,
    pub variance: f64,
    /// The log-likelihood of `y` is `y * eta - level`.
    pub level: f64,
}

impl Family {
    #[inline(always)]
    pub fn at(self, eta: f64) -> Law {
        self.given(eta, self.exponential(eta))
    }

    /// The costly part of the law: the odds of the less likely class, or the rate.
    #[inline(always)]
    pub fn exponential(self, eta: f64) -> f64 {
        match self {
            Self::Binomial => exp(-eta.abs()),
            Self::Poisson => exp(eta),
        }
    }

    /// The law, given that part.
    #[inline(always)]
    pub fn given(self, eta: f64, exponential: f64) -> Law {
        match self {
            Self::Binomial => {
                let odds = exponential;
                let share = 1.0 / (1.0 + odds);
                let mean = if eta > 0.0 { share } else { odds * share };
                let level = if eta > 0.0 { eta } else { 0.0 } + ln_1p(odds);
                Law { mean, variance: odds * share * share, level }
            }
            Self::Poisson => Law { mean: exponential, variance: exponential, level: exponential },
        }
    }

    /// `y` less the mean. A probability near one has lost the digits that this needs.
    #[inline(always)]
    pub fn error(self, y: f64, law: Law) -> f64 {
        match self {
            Self::Binomial if law.mean > 0.5 => (y - 1.0) + law.variance / law.mean,
            _ => y - law.mean,
        }
    }

    /// Compiles a loop over rows for each family and instruction set.
    #[inline(always)]
    pub fn vectorized(self, body: impl FnOnce(Self)) {
        vectorized(
            #[inline(always)]
            || match self {
                Self::Binomial => body(Self::Binomial),
                Self::Poisson => body(Self::Poisson),
            },
        )
    }

    pub fn link(self, mean: f64) -> f64 {
        match self {
            Self::Binomial => (mean / (1.0 - mean)).ln(),
            Self::Poisson => mean.ln(),
        }
    }

    /// The log-likelihood of `y` at its own mean.
    pub fn saturated(self, y: f64) -> f64 {
        let entropy = |y: f64| if y > 0.0 { y * y.ln() } else { 0.0 };
        match self {
            Self::Binomial => entropy(y) + entropy(1.0 - y),
            Self::Poisson => entropy(y) - y,
        }
    }

    /// Whether an outcome is the mean at a finite linear predictor.
    pub fn is_inside(self, y: f64) -> bool {
        match self {
            Self::Binomial => y > 0.0 && y < 1.0,
            Self::Poisson => y > 0.0,
        }
    }

    /// The count of observations with an event or, if that is smaller, with a failure.
    pub fn rarer(self, y: &[f64], frequencies: Option<&[f64]>) -> f64 {
        let count = |share: fn(f64) -> f64| -> f64 {
            let of_row = |(i, &y): (usize, &f64)| match frequencies {
                Some(frequencies) => frequencies[i] * share(y),
                None => f64::from(share(y) > 0.0),
            };
            y.iter().enumerate().map(of_row).sum()
        };
        match self {
            Self::Binomial => count(|y| y).min(count(|y| 1.0 - y)),
            Self::Poisson => count(|y| y.min(1.0)),
        }
    }

    /// `saturated` is the log-likelihood that the deviance is measured from.
    #[inline(always)]
    pub fn held_out_deviance(self, (y, saturated): (f64, f64), eta: f64) -> f64 {
        let limit = match self {
            Self::Binomial => -self.link(CERTAIN),
            Self::Poisson => LARGEST_LOG_RATE,
        };
        let eta = eta.clamp(-limit, limit);
        let law = self.at(eta);
        2.0 * (saturated - y * eta + law.level)
    }

    /// The loss on one held-out row.
    pub fn loss(self, measure: Measure, &Prediction { y, eta, .. }: &Prediction) -> f64 {
        let (error, classes) = match self {
            Self::Binomial => (y - self.at(eta).mean, 2.0),
            Self::Poisson => (y - eta.min(LARGEST_SQUARED_LOG_RATE).exp(), 1.0),
        };
        match measure {
            Measure::SquaredError => classes * error * error,
            Measure::AbsoluteError => classes * error.abs(),
            Measure::Misclassification if eta > 0.0 => 1.0 - y,
            Measure::Misclassification => y,
            Measure::Deviance | Measure::Discordance => {
                self.held_out_deviance((y, self.saturated(y)), eta)
            }
        }
    }

    /// Whether that loss, if it were not capped, would be too large for any number.
    pub fn overflows(self, measure: Measure, eta: f64) -> bool {
        let power = if let Measure::SquaredError = measure { 2.0 } else { 1.0 };
        matches!(self, Self::Poisson) && power * eta > f64::MAX.ln()
    }

    pub fn mean_loss(self, measure: Measure, mut rows: Vec<Prediction>) -> f64 {
        let total = |rows: &[Prediction], of: &dyn Fn(&Prediction) -> f64| -> f64 {
            rows.iter().map(|row| row.weight * of(row)).sum()
        };
        if !matches!(measure, Measure::Discordance) {
            return total(&rows, &|row| self.loss(measure, row)) / total(&rows, &|_| 1.0);
        }
        rows.sort_by(|a, b| a.eta.total_cmp(&b.eta));
        let (mut events, mut discordant) = (0.0, 0.0);
        for tied in rows.chunk_by(|a, b| b.eta - a.eta <= TIED) {
            let here = total(tied, &|row| row.y);
            discordant += total(tied, &|row| 1.0 - row.y) * (events + here / 2.0);
            events += here;
        }
        discordant / (events * total(&rows, &|row| 1.0 - row.y))
    }
}
