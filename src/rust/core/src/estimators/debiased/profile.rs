//! One target's estimate at every candidate for lambda1, and each selector's choice.

use super::nodewise::{median_choice, Choice, Node, Nodewise, Selector, Settings, SELECTORS};
use crate::inference::variance::{Scores, Variance};
use crate::model::Model;
use crate::numeric::kernels::dot;
use crate::{Exec, Result};

pub struct Profile {
    pub nodes: Vec<Node>,
    /// The estimate and standard error at each node; NaN where nothing is left of the target.
    pub estimates: Vec<(f64, f64)>,
    /// In the order of [`SELECTORS`].
    pub choices: Vec<Choice>,
}

/// `splits` has the fit's estimate of the target and its scores, for each split.
pub fn profile<'a>(
    model: &Model,
    target: usize,
    settings: Settings,
    splits: &[(f64, Scores<'a>)],
    variance: &Variance,
    exec: Exec,
) -> Result<Profile> {
    let response = model.products.column_response(target);
    let mut nodewise = Nodewise::new(model, target, &response, settings, exec)?;
    let (mut nodes, mut estimates) = (Vec::new(), Vec::new());
    for i in 0..nodewise.candidates() {
        exec.check()?;
        let node = nodewise.node(i, exec)?.clone();
        let estimate = |projection: Vec<f64>| {
            let moved = |&(estimate, scores): &(f64, Scores<'a>)| {
                let slope = estimate - dot(scores.projection, scores.residuals);
                let moved = Scores { projection: &projection, ..scores };
                (slope + dot(&projection, scores.residuals), moved)
            };
            let splits: Vec<(f64, Scores)> = splits.iter().map(moved).collect();
            variance.pooled(&splits, false).map(|(estimate, se)| (estimate, se.value))
        };
        estimates
            .push(nodewise.projection(&node).and_then(estimate).unwrap_or((f64::NAN, f64::NAN)));
        nodes.push(node);
    }
    // From the last rule to the first, so that STPS finds the folds done and gives its threshold.
    let mut choices = Vec::new();
    for &(_, rule) in SELECTORS.iter().rev() {
        choices.insert(0, median_choice(nodewise.choose(Selector::Rule(rule), exec)?));
    }
    Ok(Profile { nodes, estimates, choices })
}
