//! Rows in groups: folds, clusters or the levels of a factor.

/// The number of folds or groups, from each row's. They are numbered from zero.
pub fn id_count(ids: &[usize]) -> usize {
    ids.iter().max().map_or(0, |last| last + 1)
}

#[derive(Clone)]
pub struct Grouping {
    /// Each row's group, numbered from zero without gaps.
    pub ids: Vec<usize>,
    pub count: usize,
}

impl Grouping {
    pub fn new(ids: Vec<usize>) -> Self {
        Self { count: id_count(&ids), ids }
    }

    /// Each group's rows, rising.
    pub fn members(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.count];
        self.ids.iter().enumerate().for_each(|(i, &id)| members[id].push(i));
        members
    }

    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        self.ids.iter().zip(values).for_each(|(&id, value)| sums[id] += value);
        sums
    }

    /// Each group's sum of `a` times `b`.
    pub fn products(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        self.ids.iter().zip(a).zip(b).for_each(|((&id, a), b)| sums[id] += a * b);
        sums
    }
}
