//! Terms that are never built, as they could restate a target.

use super::term::{Factor, Shape, Term};

#[derive(Clone)]
pub struct Ban {
    /// No term may have a column from every one of these sets.
    pub sets: Vec<Vec<usize>>,
    /// Unless it has them all as lines: a target that jumps is no polynomial.
    pub spares_lines: bool,
}

impl Ban {
    /// For a `term` that did restate a target. `is_jump` tells the steps of controls with many values.
    pub fn of(term: &Term, is_jump: impl Fn(&Factor) -> bool) -> Self {
        let sets = term.columns().into_iter().map(|column| vec![column]).collect();
        Self { sets, spares_lines: term.0.iter().any(is_jump) }
    }

    pub fn forbids(&self, term: &Term) -> bool {
        let touches = |set: &Vec<usize>| term.0.iter().any(|factor| set.contains(&factor.column));
        let bends = |factor: &Factor| {
            factor.shape != Shape::Line && self.sets.iter().any(|set| set.contains(&factor.column))
        };
        self.sets.iter().all(touches) && (!self.spares_lines || term.0.iter().any(bends))
    }
}
