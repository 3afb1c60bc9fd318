//! Fixed effects, removed without building their dummies.

mod inverse;
mod projection;
mod rank;

use crate::data::groups::Grouping;

/// A column with less than this share of its spread left is a sum of fixed effects.
const ABSORBED: f64 = 1e-7;

/// The columns of one factor: a dummy for each level, times `values` if there are any.
struct Block<'a> {
    factor: &'a Grouping,
    values: Option<Vec<f64>>,
    /// Each column's weighted squared length; zero for a slope in a level where it cannot vary.
    lengths: Vec<f64>,
}

impl Block<'_> {
    /// The columns' products with a weighted vector.
    fn products(&self, weighted: &[f64]) -> Vec<f64> {
        match &self.values {
            None => self.factor.sums(weighted),
            Some(values) => self.factor.sums(&times(values, weighted)),
        }
    }

    /// Adds the columns times `effects` to `out`.
    fn add(&self, effects: &[f64], out: &mut [f64]) {
        let rows = out.iter_mut().zip(&self.factor.ids);
        match &self.values {
            None => rows.for_each(|(out, &id)| *out += effects[id]),
            Some(values) => rows.zip(values).for_each(|((out, &id), v)| *out += effects[id] * v),
        }
    }

    /// Takes the fit on these columns, which share no row, off `vector`.
    fn remove(&self, vector: &mut [f64], weights: &[f64]) {
        let effects = divide(&self.products(&times(vector, weights)), &self.lengths);
        self.add(&effects.iter().map(|effect| -effect).collect::<Vec<_>>(), vector);
    }
}

/// Which effects a model has.
#[derive(Clone, Copy)]
pub struct Effects<'a> {
    pub factors: &'a [Grouping],
    /// Each is a variable with the position of the factor by which its slope varies.
    pub slopes: &'a [(usize, &'a [f64])],
}

impl Effects<'_> {
    /// About one less each row's leverage: the product of what each factor's level leaves of it.
    pub fn left_by(self, weights: &[f64]) -> Vec<f64> {
        let mut left = vec![1.0; weights.len()];
        for factor in self.factors {
            let totals = factor.sums(weights);
            for ((left, weight), &id) in left.iter_mut().zip(weights).zip(&factor.ids) {
                *left *= 1.0 - weight / totals[id];
            }
        }
        left
    }
}

/// The effects under some weights, which may be zero.
pub struct FixedEffects<'a> {
    pub effects: Effects<'a>,
    weights: &'a [f64],
    /// Every factor's levels, then the slopes. The blocks of one factor are orthogonal.
    blocks: Vec<Block<'a>>,
    /// The `lengths` of all blocks.
    lengths: Vec<f64>,
}

impl<'a> FixedEffects<'a> {
    pub fn new(effects: Effects<'a>, weights: &'a [f64]) -> Self {
        let Effects { factors, slopes } = effects;
        let levels = |factor| Block { factor, values: None, lengths: factor.sums(weights) };
        let mut blocks: Vec<Block> = factors.iter().map(levels).collect();
        for &(k, variable) in slopes {
            let factor = &factors[k];
            let squares = |values: &[f64]| factor.sums(&times(&times(values, values), weights));
            // Starting from an observed value keeps a constant level exactly constant.
            let mut origins = vec![0.0; factor.count];
            factor.ids.iter().zip(variable).for_each(|(&id, &v)| origins[id] = v);
            let mut values: Vec<f64> =
                factor.ids.iter().zip(variable).map(|(&id, v)| v - origins[id]).collect();
            let before = squares(&values);
            for _ in 0..2 {
                let own = blocks.iter().filter(|block| std::ptr::eq(block.factor, factor));
                own.for_each(|block| block.remove(&mut values, weights));
            }
            let after = squares(&values);
            for (value, &id) in values.iter_mut().zip(&factor.ids) {
                let varies = after[id] > ABSORBED.powi(2) * before[id];
                *value = if varies { *value / after[id].sqrt() } else { 0.0 };
            }
            blocks.push(Block { factor, lengths: squares(&values), values: Some(values) });
        }
        let lengths = blocks.iter().flat_map(|block| block.lengths.iter().copied()).collect();
        Self { effects, weights, blocks, lengths }
    }

    /// The products of all dummies and slopes with a weighted vector.
    fn products(&self, weighted: &[f64]) -> Vec<f64> {
        self.blocks.iter().flat_map(|block| block.products(weighted)).collect()
    }

    /// Adds to each row the `effects` of its levels.
    fn add(&self, mut effects: &[f64], out: &mut [f64]) {
        for block in &self.blocks {
            block.add(effects, out);
            effects = &effects[block.factor.count..];
        }
    }

    fn squared_length(&self, values: &[f64]) -> f64 {
        values.iter().zip(self.weights).map(|(v, w)| w * v * v).sum()
    }
}

fn times(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// A column of no length gets no effect.
fn divide(sums: &[f64], lengths: &[f64]) -> Vec<f64> {
    sums.iter().zip(lengths).map(|(s, &l)| if l > 0.0 { s / l } else { 0.0 }).collect()
}
