//! The KKT conditions, which hold at a Lasso solution and nowhere else.
//!
//! An active column's correlation equals its sign times its bound, and no other
//! correlation exceeds its bound. The *relative KKT error* is the largest breach
//! as a share of the bound; for an unpenalised column, of a typical bound. Under a ridge, that
//! is the Lasso's bound at the same lambda, but less where the ridge's slopes are all smaller. A
//! correlation that pushes against a limit is no breach.

use super::active::{ActiveSet, Place};
use super::{Fit, Problem};
use crate::numeric::kernels::dot;

/// The relative error that a solution is refined to.
const RELATIVE: f64 = 1e-10;
/// A bound below this share of the response's spread is measured as if it were that.
const FLOOR: f64 = 1e-5;
/// A correlation's rounding error, in epsilons of the response's and the coefficients' lengths.
const NOISE: (f64, f64) = (8.0, 4.0);

#[derive(Clone, Copy)]
pub struct Tolerance {
    /// The rounding error of a correlation; no refinement gets below it.
    pub noise: f64,
    floor: f64,
    /// The ridge's share of lambda, and its steepest slope.
    ridge: (f64, f64),
}

impl Tolerance {
    pub fn allowed(self, lambda: f64, penalty: f64) -> f64 {
        RELATIVE * self.scale(lambda, penalty) + self.noise
    }

    /// What a breach is a share of.
    fn scale(self, lambda: f64, penalty: f64) -> f64 {
        lambda * penalty + f64::min(self.ridge.0 * penalty, self.ridge.1)
    }
}

#[derive(Clone, Copy)]
pub struct Certificate {
    pub kkt: f64,
    /// Whether every breach is within the tolerance.
    pub holds: bool,
}

impl<P: Problem> ActiveSet<P> {
    pub fn tolerance(&self) -> Tolerance {
        let norm = self.problem.response_norm();
        let size = dot(&self.beta.values, &self.beta.values).sqrt();
        Tolerance {
            noise: f64::EPSILON * (NOISE.0 * norm + NOISE.1 * size),
            floor: FLOOR * norm,
            ridge: (self.ridge.level, self.ridge.slope(&self.beta)),
        }
    }

    /// Checks the active columns and the `suspects`, given with their penalties.
    /// The caller has shown that every other column is inside its bound.
    pub fn certify(
        &self,
        lambda: f64,
        typical_penalty: f64,
        fit: &Fit,
        suspects: &[(usize, f64)],
    ) -> Certificate {
        let outside =
            |&&(j, _): &&(usize, f64)| matches!(self.place[j], Place::Outside | Place::Shortlisted);
        let (columns, penalties): (Vec<usize>, Vec<f64>) =
            suspects.iter().filter(outside).copied().unzip();
        let correlations = self.problem.correlations(fit, &columns);
        let pushes = columns.iter().zip(correlations).map(|(&j, c)| self.limits.push(j, c));
        self.check(lambda, typical_penalty, pushes.zip(penalties))
    }

    /// Checks the active and shortlisted columns alone.
    pub fn certify_shortlist(&self, lambda: f64, typical_penalty: f64) -> Certificate {
        self.check(
            lambda,
            typical_penalty,
            self.candidates.iter().map(|c| (self.limits.push(c.column, c.correlation), c.penalty)),
        )
    }

    /// `inactive` gives the sizes of correlations, and penalties.
    fn check(
        &self,
        lambda: f64,
        typical_penalty: f64,
        inactive: impl Iterator<Item = (f64, f64)>,
    ) -> Certificate {
        let tolerance = self.tolerance();
        let mut certificate = Certificate { kkt: 0.0, holds: true };
        let mut record = |breach: f64, penalty: f64| {
            let breach = if breach.is_nan() { f64::INFINITY } else { breach };
            certificate.holds &= breach <= tolerance.allowed(lambda, penalty) && breach.is_finite();
            if breach > 0.0 {
                let penalty = if penalty > 0.0 { penalty } else { typical_penalty };
                let scale = tolerance.scale(lambda, penalty).max(tolerance.floor);
                certificate.kkt = certificate.kkt.max(breach / scale);
            }
        };
        for (member, (j, beta)) in self.members.iter().zip(self.beta.iter()) {
            let bound = lambda * member.penalty;
            if beta != 0.0 && !self.limits.allow(j, beta) {
                record(1.0 + bound, member.penalty);
            }
            let wrong_sign = if member.sign * beta < 0.0 { 2.0 * bound } else { 0.0 };
            record(member.gap(lambda).abs() + wrong_sign, member.penalty);
        }
        for (push, penalty) in inactive {
            record(push - lambda * penalty, penalty);
        }
        certificate
    }
}
