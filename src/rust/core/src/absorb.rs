//! Fixed effects, removed without building their dummies.

use crate::basis::Basis;
use crate::columns::Columns;
use crate::kernels::dot;
use crate::lasso::Cholesky;
use crate::variance::Grouping;
use crate::{Error, Exec, Result};

/// The iteration ends when the group means are this share of the column's spread.
const TOLERANCE: f64 = 1e-13;
/// A column with less than this share of its spread left is a sum of fixed effects.
const ABSORBED: f64 = 1e-7;
/// A dummy with more than this share of its squared length left adds to the rank.
const INDEPENDENT: f64 = 1e-9;
/// The exact rank is worth finding for this many columns, and columns times rows.
const FEW_COLUMNS: usize = 2000;
const FEW_CELLS: usize = 200_000_000;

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

    fn rank(&self) -> usize {
        self.lengths.iter().filter(|&&length| length > 0.0).count()
    }
}

pub struct FixedEffects<'a> {
    factors: &'a [Grouping],
    weights: &'a [f64],
    /// Every factor's levels, then the slopes. The blocks of one factor are orthogonal.
    blocks: Vec<Block<'a>>,
    /// The `lengths` of all blocks.
    lengths: Vec<f64>,
}

impl<'a> FixedEffects<'a> {
    /// Each of `slopes` is a variable with the position of the factor by which its slope varies.
    pub fn new(factors: &'a [Grouping], slopes: &[(usize, &[f64])], weights: &'a [f64]) -> Self {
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
        Self { factors, weights, blocks, lengths }
    }

    /// The rank of the dummies and slopes. It is exact for two factors without slopes, and
    /// whenever few columns lie outside the largest factor; otherwise it is never too low.
    pub fn rank(&self, exec: Exec) -> Result<usize> {
        let gained = |(k, factor): (usize, &Grouping)| {
            let shared = self.factors[..k].iter().map(|earlier| components(earlier, factor));
            factor.count - shared.max().unwrap_or(0)
        };
        let slopes: usize = self.blocks[self.factors.len()..].iter().map(Block::rank).sum();
        let bound = self.factors.iter().enumerate().map(gained).sum::<usize>() + slopes;
        if self.factors.len() + usize::from(slopes > 0) < 3 {
            return Ok(bound);
        }
        Ok(self.exact_rank(exec)?.unwrap_or(bound))
    }

    /// The largest factor's rank, plus that of what it leaves of the other columns.
    fn exact_rank(&self, exec: Exec) -> Result<Option<usize>> {
        let (own, others) = self.largest_and_others();
        let lengths: Vec<f64> = others.iter().flat_map(|b| b.lengths.iter().copied()).collect();
        if lengths.len() > FEW_COLUMNS || lengths.len() * self.weights.len() > FEW_CELLS {
            return Ok(None);
        }
        let (mut cholesky, mut kept) = (Cholesky::default(), Vec::new());
        for (j, column) in self.left_of(&others, &own) {
            exec.check()?;
            let weighted = times(&column, self.weights);
            let gram: Vec<f64> = others.iter().flat_map(|b| b.products(&weighted)).collect();
            let entry = |&k: &usize| gram[k] / lengths[k].sqrt();
            let mut row: Vec<f64> = kept.iter().map(entry).collect();
            cholesky.forward(&mut row);
            let pivot = entry(&j) - dot(&row, &row);
            if pivot > INDEPENDENT {
                cholesky.append(&row, pivot);
                kept.push(j);
            }
        }
        Ok(Some(own.iter().map(|block| block.rank()).sum::<usize>() + kept.len()))
    }

    /// The blocks of the factor with the most levels, and the rest.
    fn largest_and_others(&self) -> (Vec<&Block<'a>>, Vec<&Block<'a>>) {
        let largest = self.factors.iter().max_by_key(|factor| factor.count);
        self.blocks.iter().partition(|block| largest.is_some_and(|f| std::ptr::eq(block.factor, f)))
    }

    /// What the blocks `own` leave of each column of `others`, scaled to length one before.
    fn left_of<'b>(
        &'b self,
        others: &'b [&Block],
        own: &'b [&Block],
    ) -> impl Iterator<Item = (usize, Vec<f64>)> + 'b {
        let columns = others.iter().flat_map(|b| (0..b.factor.count).map(move |level| (b, level)));
        columns.enumerate().filter(|(_, (b, level))| b.lengths[*level] > 0.0).map(
            |(j, (b, level))| {
                let (mut effects, mut column) =
                    (vec![0.0; b.factor.count], vec![0.0; self.weights.len()]);
                effects[level] = b.lengths[level].sqrt().recip();
                b.add(&effects, &mut column);
                own.iter().for_each(|block| block.remove(&mut column, self.weights));
                (j, column)
            },
        )
    }

    /// The diagonal of the hat matrix. The largest factor's part has a closed form.
    pub fn leverage(&self, exec: Exec) -> Result<Vec<f64>> {
        let (own, others) = self.largest_and_others();
        let mut leverage = vec![0.0; self.weights.len()];
        for block in &own {
            for (i, &id) in
                block.factor.ids.iter().enumerate().filter(|(_, &id)| block.lengths[id] > 0.0)
            {
                let value = block.values.as_ref().map_or(1.0, |values| values[i]);
                leverage[i] += self.weights[i] * value * value / block.lengths[id];
            }
        }
        let sqrt_weights: Vec<f64> = self.weights.iter().map(|w| w.sqrt()).collect();
        let columns = self.left_of(&others, &own).map(|(_, column)| times(&column, &sqrt_weights));
        let columns = columns.filter(|column| dot(column, column) > INDEPENDENT);
        Basis::spanning(columns, exec)?.add_leverage(&mut leverage);
        Ok(leverage)
    }

    /// Writes the weighted least-squares residuals of `x` on the dummies.
    pub fn remove(&self, x: Columns, out: &mut [f64], exec: Exec) -> Result<()> {
        let tasks = out.chunks_mut(x.rows()).enumerate();
        exec.map(tasks, |(j, out), exec| self.remove_from(x.column(j), out, exec))?;
        Ok(())
    }

    /// The effects' fit to a vector. Both are times the square roots of the weights.
    pub fn fitted(&self, weighted: &[f64], exec: Exec) -> Result<Vec<f64>> {
        let roots: Vec<f64> = self.weights.iter().map(|w| w.sqrt()).collect();
        let (values, mut residual) = (divide(weighted, &roots), vec![0.0; weighted.len()]);
        self.remove_from(&values, &mut residual, exec)?;
        Ok(weighted.iter().zip(times(&residual, &roots)).map(|(v, left)| v - left).collect())
    }

    /// Conjugate gradients on the normal equations, scaled by the columns' lengths.
    fn remove_from(&self, column: &[f64], residual: &mut [f64], exec: Exec) -> Result<()> {
        residual.iter_mut().zip(column).for_each(|(r, x)| *r = x - column[0]);
        let mean = dot(residual, self.weights) / self.weights.iter().sum::<f64>();
        residual.iter_mut().for_each(|r| *r -= mean);
        let start = self.squared_length(residual);
        let (mut direction, mut before) = (vec![0.0; self.lengths.len()], f64::INFINITY);
        let mut change = vec![0.0; residual.len()];
        for _ in 0..1000 + 4 * self.lengths.len() {
            exec.check()?;
            change.iter_mut().zip(&*residual).zip(self.weights).for_each(|((c, r), w)| *c = r * w);
            let sums: Vec<f64> = self.blocks.iter().flat_map(|b| b.products(&change)).collect();
            let means = divide(&sums, &self.lengths);
            let size = dot(&sums, &means);
            if size <= TOLERANCE.powi(2) * start {
                if self.squared_length(residual) <= ABSORBED.powi(2) * start {
                    residual.fill(0.0);
                }
                return Ok(());
            }
            direction.iter_mut().zip(&means).for_each(|(d, m)| *d = m + size / before * *d);
            before = size;
            self.spread(&direction, &mut change);
            let step = size / self.squared_length(&change);
            residual.iter_mut().zip(&change).for_each(|(r, c)| *r -= step * c);
        }
        Err(Error::NotAbsorbed)
    }

    /// Writes each row's sum of the `effects` of its levels.
    fn spread(&self, mut effects: &[f64], out: &mut [f64]) {
        out.fill(0.0);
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

/// The connected parts of the graph in which a row joins its levels of two factors.
fn components(a: &Grouping, b: &Grouping) -> usize {
    fn find(parent: &mut [usize], mut i: usize) -> usize {
        while parent[i] != i {
            parent[i] = parent[parent[i]];
            i = parent[i];
        }
        i
    }
    let mut parent: Vec<usize> = (0..a.count + b.count).collect();
    for (&i, &j) in a.ids.iter().zip(&b.ids) {
        let (i, j) = (find(&mut parent, i), find(&mut parent, a.count + j));
        parent[i] = j;
    }
    (0..parent.len()).filter(|&i| parent[i] == i).count()
}
