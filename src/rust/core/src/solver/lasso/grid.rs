//! Grids of lambda values, in decreasing order, and where a path on one ends.

use super::{Point, Problem};
use crate::Exec;

/// The number of lambdas in glmnet's default grid.
const LENGTH: usize = 100;
/// Where that ends, as a share of `lambda_max`: with more columns than rows, and otherwise.
const LAST: (f64, f64) = (0.01, 1e-4);
/// Where a grid for a close fit ends. Further down, rounding hides the optimality conditions.
const DEEPEST: f64 = 1e-8;
/// It ends sooner once a step takes less than this share off the deviance that is left.
const LEVELLED: f64 = 1e-3;

#[derive(Clone)]
pub struct Grid {
    lambdas: Lambdas,
    pub ending: Ending,
    /// Whether each step counts as progress.
    pub is_watched: bool,
    /// Whether it ends by the deviance that is left, and not by glmnet's rules.
    is_deep: bool,
}

#[derive(Clone)]
enum Lambdas {
    Automatic { count: usize, ratio: f64 },
    Given(Vec<f64>),
}

/// glmnet's rules for ending a path early, under its names. Only `pmax` ends a given grid.
#[derive(Clone, Copy)]
pub struct Ending {
    /// The fewest points.
    pub mnlam: usize,
    /// The least gain in the share of the deviance explained, and the largest share.
    pub fdev: f64,
    pub devmax: f64,
    /// The most columns that may be active at once, and at any point so far.
    pub dfmax: Option<usize>,
    pub pmax: Option<usize>,
}

impl Default for Ending {
    fn default() -> Self {
        Self { mnlam: 5, fdev: 1e-5, devmax: 0.999, dfmax: None, pmax: None }
    }
}

impl Grid {
    /// glmnet's: `count` log-spaced values from `lambda_max` down to `ratio` times it.
    pub fn automatic(count: usize, ratio: f64) -> Self {
        Self::of(Lambdas::Automatic { count, ratio })
    }

    pub fn given(values: Vec<f64>) -> Self {
        Self::of(Lambdas::Given(values))
    }

    pub fn standard(n: usize, p: usize) -> Self {
        Self::automatic(LENGTH, if n < p { LAST.0 } else { LAST.1 })
    }

    /// An automatic grid with the same steps, for a fit so close that this one ends too soon.
    pub fn deepened(&self) -> Self {
        let Lambdas::Automatic { count, ratio } = self.lambdas else { return self.clone() };
        let step = ratio.ln() / (count - 1) as f64;
        let steps = (DEEPEST.ln() / step).floor();
        Self { is_deep: true, ..Self::automatic(steps as usize + 1, (steps * step).exp()) }
    }

    fn of(lambdas: Lambdas) -> Self {
        Self { lambdas, ending: Ending::default(), is_watched: false, is_deep: false }
    }

    pub fn values(&self, lambda_max: f64) -> Vec<f64> {
        match self.lambdas {
            Lambdas::Given(ref values) => values.clone(),
            Lambdas::Automatic { .. } if lambda_max == 0.0 => vec![0.0],
            Lambdas::Automatic { count, ratio } => {
                let steps = (count - 1).max(1) as f64;
                (0..count).map(|i| lambda_max * ratio.powf(i as f64 / steps)).collect()
            }
        }
    }

    /// Whether the grid ends with the last of `points`, which is new.
    pub fn ends(&self, points: &[Point], problem: &impl Problem, exec: Exec) -> bool {
        let Ending { mnlam, fdev, devmax, dfmax, .. } = self.ending;
        if self.is_watched {
            exec.tick();
        }
        if self.passes_pmax(points, problem.slopes()) {
            return true;
        }
        let (Lambdas::Automatic { .. }, Some(first), Some(last)) =
            (&self.lambdas, points.len().checked_sub(mnlam.max(2)), points.last())
        else {
            return false;
        };
        if self.is_deep {
            let is_close = last.deviance < (1.0 - devmax) * problem.null_deviance();
            return is_close
                && last.deviance > (1.0 - LEVELLED) * points[points.len() - 2].deviance;
        }
        let df = || last.beta.columns.iter().filter(|&&j| j < problem.slopes()).count();
        1.0 - last.deviance / problem.null_deviance() > devmax
            || (fdev > 0.0 && problem.has_levelled(&points[first..], fdev))
            || dfmax.is_some_and(|most| df() > most)
    }

    /// Whether too many of the first `slopes` columns have been active.
    pub fn passes_pmax(&self, points: &[Point], slopes: usize) -> bool {
        self.ending.pmax.is_some_and(|most| {
            let mut seen = vec![false; slopes + 1];
            points.iter().flat_map(|point| &point.beta.columns).for_each(|&j| seen[j] = true);
            seen[..slopes].iter().filter(|&&seen| seen).count() > most
        })
    }
}
