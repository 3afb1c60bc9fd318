//! What is asked of a coefficient's likelihood, and what comes back.

use std::f64::consts::SQRT_2;

use super::profile::Profile;
use crate::{Exec, Result};

#[derive(Clone, Copy)]
pub struct Question<'a> {
    /// The coefficients to test.
    pub values: &'a [f64],
    /// The critical value, if the accepted set is wanted.
    pub critical: Option<f64>,
    /// If the confidence between the last two `values` exceeds this, nothing more is wanted.
    pub sure_above: Option<f64>,
}

#[derive(Debug)]
pub struct Answer {
    pub estimate: f64,
    pub se: f64,
    /// One for each value.
    pub statistics: Vec<f64>,
    /// The disjoint intervals that the critical value accepts.
    pub set: Vec<(f64, f64)>,
    /// Whether only the estimate and the last two statistics were computed.
    pub is_partial: bool,
}

impl Question<'_> {
    pub(super) fn put_to(self, profile: &Profile, exec: Exec) -> Result<Answer> {
        let statistics = |values: &[f64]| exec.map(values, |&b, _| Ok(profile.statistic(b)));
        let (others, ends) = self.values.split_at(self.values.len().saturating_sub(2));
        let (estimate, ends) = (profile.estimate(), statistics(ends)?);
        if self.is_settled_by(&ends) {
            let statistics = [vec![f64::NAN; others.len()], ends].concat();
            return Ok(Answer {
                estimate,
                se: f64::NAN,
                statistics,
                set: Vec::new(),
                is_partial: true,
            });
        }
        Ok(Answer {
            estimate,
            se: profile.standard_error(),
            statistics: [statistics(others)?, ends].concat(),
            set: self.critical.map(|critical| profile.accepted(critical)).unwrap_or_default(),
            is_partial: false,
        })
    }

    fn is_settled_by(self, ends: &[f64]) -> bool {
        let (&[lower, upper], Some(enough)) = (ends, self.sure_above) else { return false };
        (libm::erf(lower / SQRT_2) - libm::erf(upper / SQRT_2)) / 2.0 > enough
    }
}
