//! The weights that carry an arm to the rows of interest: inverse propensities, or under STPS those
//! that balance the columns.

use super::balance::balance;
use super::groups::take;
use super::{Comparison, Treatment};
use crate::data::design::Design;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

/// A propensity counts as at least this, so that its inverse is finite.
const LEAST_PROPENSITY: f64 = 1e-12;

/// Of one comparison. All are multiples of sampling weights that average one.
pub struct Weights {
    /// Those of the rows of interest.
    pub interest: Vec<f64>,
    /// Those of the first arm, and of the one that is compared with it.
    pub sides: [Carried; 2],
}

#[derive(Clone)]
pub struct Carried {
    pub weights: Vec<f64>,
    /// The noise factor over that of the cross-validated weights.
    pub growth: f64,
    pub kkt: f64,
}

/// An `arm` of a `group`, and the arm of interest if there is only one.
#[derive(Clone, Copy, PartialEq)]
struct Move {
    group: usize,
    arm: usize,
    goal: Option<usize>,
}

impl Treatment<'_> {
    /// For each comparison.
    pub(super) fn weights(
        &self,
        propensities: &[Vec<f64>],
        trimmed: &[bool],
        exec: Exec,
    ) -> Result<Vec<Weights>> {
        let design = self.model.design();
        let prior = |(s, &out): (&f64, &bool)| f64::from(!out) * s * s * design.n as f64;
        let prior: Vec<f64> = design.sqrt_weights.iter().zip(trimmed).map(prior).collect();
        let sides = |Comparison { group, arm }| {
            [0, arm].map(|own| Move { group, arm: own, goal: self.estimand.of_interest(arm) })
        };
        let mut moves = Vec::new();
        for side in self.comparisons().flat_map(sides) {
            if !moves.contains(&side) {
                moves.push(side);
            }
        }
        let carried = exec.map(&moves, |&side, exec| {
            let own = self.within(&prior, side.group, Some(side.arm));
            let odds = |(i, prior): (usize, &f64)| {
                let goal = side.goal.map_or(1.0, |goal| propensities[goal][i]);
                prior * goal / propensities[side.arm][i].max(LEAST_PROPENSITY)
            };
            let weights = match self.tuning {
                _ if side.goal == Some(side.arm) => own,
                Some(foldid) => return self.balanced(side, &prior, foldid, exec),
                None => own.iter().enumerate().map(odds).collect(),
            };
            Ok(Carried { weights, growth: 1.0, kkt: 0.0 })
        })?;
        let of_side = |side| carried[moves.iter().position(|&m| m == side).unwrap_or(0)].clone();
        let of_comparison = |comparison: Comparison| Weights {
            interest: self.within(&prior, comparison.group, sides(comparison)[0].goal),
            sides: sides(comparison).map(of_side),
        };
        Ok(self.comparisons().map(of_comparison).collect())
    }

    /// The `prior` weights of a group's rows in one arm or in all, and zero for the other rows.
    fn within(&self, prior: &[f64], group: usize, arm: Option<usize>) -> Vec<f64> {
        let is_in = |i: usize| self.groups[i] == group && arm.is_none_or(|a| self.arms[i] == a);
        (0..prior.len()).map(|i| f64::from(is_in(i)) * prior[i]).collect()
    }

    /// The arm's rows stand for themselves if they are of interest, and share out the others.
    fn balanced(&self, side: Move, prior: &[f64], foldid: &[usize], exec: Exec) -> Result<Carried> {
        let mut weights = self.within(prior, side.group, side.goal);
        let is_used = |&i: &usize| {
            let is_source = self.arms[i] == side.arm && self.groups[i] == side.group;
            prior[i] > 0.0 && (is_source || weights[i] > 0.0)
        };
        let rows: Vec<usize> = (0..prior.len()).filter(is_used).collect();
        let is_goal: Vec<bool> = rows.iter().map(|&i| self.arms[i] != side.arm).collect();
        // A lone arm of interest is the other side of the comparison, and adds its own noise.
        let other = side.goal.map_or(0.0, |_| dot(&weights, &weights));
        let goals = rows.iter().zip(&is_goal).filter(|row| *row.1);
        let moved: f64 = goals.map(|(&i, _)| std::mem::take(&mut weights[i])).sum();
        // Trimming can empty a side, which R then reports.
        if !is_goal.contains(&true) || !is_goal.contains(&false) {
            return Ok(Carried { weights, growth: 1.0, kkt: 0.0 });
        }
        let own = take(&weights, &rows);
        let noise = |shares: &[f64]| {
            let squares = own.iter().zip(shares).map(|(own, share)| (own + moved * share).powi(2));
            (other + squares.sum::<f64>()).sqrt()
        };
        let whole = self.model.design();
        let x = whole.x.part(&rows, &(0..whole.p()).collect::<Vec<_>>());
        let mut design = Design::new(x.view(), &take(prior, &rows), true, exec)?;
        design.follow(whole);
        let foldid = take(foldid, &rows);
        let found = balance(&design, &is_goal, &self.factors(f64::INFINITY), &foldid, noise, exec)?;
        rows.iter().zip(&found.weights).for_each(|(&i, share)| weights[i] += moved * share);
        Ok(Carried { weights, growth: found.growth, kkt: found.kkt })
    }
}
