//! The rules that choose lambda1.
//!
//! As lambda falls the bias factor never rises and the noise factor never falls,
//! so each rule walks down the candidates and stops at the first that decides it.

use super::{Node, Nodewise};
use crate::data::products::Shape;
use crate::{Exec, Result};

/// STPS lets the noise factor grow to this multiple.
pub const STPS_CAP: f64 = 1.1;

/// What lambda is multiplied by in a step across a gap between candidates.
const STEP: f64 = 0.78;
/// Zhang and Zhang's rule lets the noise factor grow to this multiple.
const ZZ_CAP: f64 = 1.25;
/// The rule of Dezeure, Buhlmann, Meier and Meinshausen lets the variance grow to this multiple.
const DBMM_CAP: f64 = 1.25;
/// With fewer rows than this for each column, STPS almost surely needs the folds.
const NEEDS_FOLDS: usize = 2;

type Rule = fn(&mut Nodewise, Exec) -> Result<Choice>;

/// Every rule, by the name that R knows it by.
pub const SELECTORS: [(&str, Rule); 6] = [
    ("stps", |path, exec| path.stps(exec)),
    ("zz", |path, exec| path.capped(path.universal_level(), ZZ_CAP, exec)),
    ("dbmm", |path, exec| path.dbmm(exec)),
    ("cv", |path, exec| Ok(Choice::direct(path.cross_validated(exec)?.clone()))),
    ("univ", |path, exec| path.univ(exec)),
    ("smallest", |path, exec| Ok(Choice::direct(path.smallest(exec)?))),
];

#[derive(Clone, Copy)]
pub enum Selector {
    Rule(Rule),
    Value(f64),
}

impl Selector {
    pub fn named(name: &str) -> Option<Self> {
        SELECTORS.iter().find(|row| row.0 == name).map(|row| Self::Rule(row.1))
    }
}

/// Which part of its rule a selector's choice came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Branch {
    /// The smallest candidate under the cap on the noise factor.
    Capped,
    /// No candidate's bias factor met the threshold.
    Fallback,
    /// Every threshold that STPS could have leads to the smallest candidate.
    AnyThreshold,
    /// The rule has no branches.
    Direct,
}

#[derive(Clone)]
pub struct Choice {
    pub node: Node,
    pub branch: Branch,
    /// The threshold on the bias factor, and the cap on the noise factor; NaN if none.
    pub threshold: f64,
    pub cap: f64,
}

impl Choice {
    fn direct(node: Node) -> Self {
        Self { node, branch: Branch::Direct, threshold: f64::NAN, cap: f64::NAN }
    }
}

/// The choice with the median lambda; of two in the middle, the smaller.
pub fn median_choice(mut choices: Vec<Choice>) -> Choice {
    choices.sort_by(|a, b| a.node.lambda.total_cmp(&b.node.lambda));
    choices.swap_remove((choices.len() - 1) / 2)
}

impl Nodewise<'_> {
    /// The choice for each split.
    pub fn choose(&mut self, selector: Selector, exec: Exec) -> Result<Vec<Choice>> {
        let splits = self.curves.len();
        let rule = match selector {
            Selector::Value(lambda) => {
                return Ok(vec![Choice::direct(self.node_at(lambda, exec)?); splits])
            }
            Selector::Rule(rule) => rule,
        };
        let for_split = |split: usize| {
            self.split = split;
            rule(self, exec)
        };
        (0..splits).map(for_split).collect()
    }

    fn stps(&mut self, exec: Exec) -> Result<Choice> {
        // Where columns are about as many as rows, the rule almost surely needs the folds. They
        // then run beside the part of the path that every threshold needs.
        let design = self.model.design();
        let square =
            self.model.products.shape == Shape::Square && NEEDS_FOLDS * design.p() > design.n;
        if square && self.curves[self.split].is_none() {
            let folds = self.folds();
            let (start, curve) = exec.join(|| self.loosest(exec), || folds(exec));
            self.curves[self.split] = Some(start.and(curve)?);
        }
        if self.curves[self.split].is_none() {
            let loosest = self.loosest(exec)?;
            if Some(&loosest.node.lambda) == self.candidates.last() {
                let fallback = loosest.branch == Branch::Fallback;
                let branch = if fallback { Branch::Fallback } else { Branch::AnyThreshold };
                return Ok(Choice { branch, ..Choice::direct(loosest.node) });
            }
        }
        let threshold = self.cross_validated(exec)?.tau * self.largest_threshold();
        self.capped(threshold, STPS_CAP, exec)
    }

    /// The STPS choice for the largest threshold; a lower one never gives a larger lambda.
    pub(super) fn loosest(&mut self, exec: Exec) -> Result<Choice> {
        self.capped(self.largest_threshold(), STPS_CAP, exec)
    }

    fn dbmm(&mut self, exec: Exec) -> Result<Choice> {
        let start = self.curve(exec)?.min();
        self.smallest_within(start, DBMM_CAP.sqrt(), f64::NAN, exec)
    }

    fn univ(&mut self, exec: Exec) -> Result<Choice> {
        let tau = match self.settings.error_sd {
            Some(sd) => sd / self.model.design().moments[self.target].scale,
            None => {
                let one_se = self.curve(exec)?.one_se();
                self.node(one_se, exec)?.tau
            }
        };
        Ok(Choice::direct(self.node_at(tau * self.universal_level(), exec)?))
    }

    /// Finds the largest candidate whose bias factor meets `threshold`, then goes
    /// on while the noise factor stays within `cap` times its value there.
    fn capped(&mut self, threshold: f64, cap: f64, exec: Exec) -> Result<Choice> {
        let mut tau = 1.0;
        for i in 0..self.candidates() {
            // Tau only falls, so its last value rules out the next candidates unsolved.
            if self.nodes[i].is_none() && self.bias_factor(self.candidates[i], tau) > threshold {
                continue;
            }
            let node = self.node(i, exec)?;
            if node.bias_factor <= threshold {
                return self.smallest_within(i, cap, threshold, exec);
            }
            tau = node.tau;
        }
        Ok(Choice {
            node: self.smallest(exec)?,
            branch: Branch::Fallback,
            threshold,
            cap: f64::NAN,
        })
    }

    fn smallest_within(
        &mut self,
        start: usize,
        cap: f64,
        threshold: f64,
        exec: Exec,
    ) -> Result<Choice> {
        let cap = cap * self.node(start, exec)?.noise_factor;
        let mut i = start;
        while i + 1 < self.candidates() && self.is_within(i + 1, cap, exec)? {
            i += 1;
        }
        Ok(Choice { node: self.node(i, exec)?.clone(), branch: Branch::Capped, threshold, cap })
    }

    /// Whether the noise factor of the `i`th candidate is within the `cap`. A gap before it is
    /// crossed in steps, since its far side costs the most and an earlier step may decide.
    fn is_within(&mut self, i: usize, cap: f64, exec: Exec) -> Result<bool> {
        let mut lambda = STEP * self.solvers[0].lambda.min(self.candidates[i - 1]);
        while self.nodes[i].is_none() && self.candidates[i] < STEP * lambda {
            if self.node_on_path(lambda, exec)?.noise_factor > cap {
                return Ok(false);
            }
            lambda *= STEP;
        }
        Ok(self.node(i, exec)?.noise_factor <= cap)
    }

    fn cross_validated(&mut self, exec: Exec) -> Result<&Node> {
        let min = self.curve(exec)?.min();
        self.node(min, exec)
    }

    fn smallest(&mut self, exec: Exec) -> Result<Node> {
        self.node(self.candidates() - 1, exec).cloned()
    }

    /// The STPS threshold is `tau / sqrt(n)`, and tau is at most one.
    pub(super) fn largest_threshold(&self) -> f64 {
        1.0 / (self.model.design().observations() as f64).sqrt()
    }

    /// `sqrt(2 log(q) / n)`, for q controls.
    fn universal_level(&self) -> f64 {
        let controls = (self.model.design().usable_columns().count() - 1).max(1);
        (2.0 * (controls as f64).ln()).sqrt() * self.largest_threshold()
    }
}
