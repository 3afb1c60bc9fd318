//! The degrees of freedom that fixed effects take, in all and from each row.

use super::{times, Block, FixedEffects};
use crate::data::groups::Grouping;
use crate::numeric::kernels::dot;
use crate::solver::lasso::Cholesky;
use crate::{Exec, Result};

/// A dummy with more than this share of its squared length left adds to the rank.
const INDEPENDENT: f64 = 1e-9;
/// The exact rank is worth finding for this many columns, and columns times rows.
const FEW_COLUMNS: usize = 2000;
const FEW_CELLS: usize = 200_000_000;

impl Block<'_> {
    fn rank(&self) -> usize {
        self.lengths.iter().filter(|&&length| length > 0.0).count()
    }
}

impl<'a> FixedEffects<'a> {
    /// The rank of the dummies and slopes. It is exact for two factors without slopes, and
    /// whenever few columns lie outside the largest factor; otherwise it is never too low.
    pub fn rank(&self, exec: Exec) -> Result<usize> {
        let gained = |(k, factor): (usize, &Grouping)| {
            let shared =
                self.effects.factors[..k].iter().map(|earlier| components(earlier, factor));
            factor.count - shared.max().unwrap_or(0)
        };
        let slopes: usize = self.blocks[self.effects.factors.len()..].iter().map(Block::rank).sum();
        let bound = self.effects.factors.iter().enumerate().map(gained).sum::<usize>() + slopes;
        if self.effects.factors.len() + usize::from(slopes > 0) < 3 {
            return Ok(bound);
        }
        let (own, others) = self.largest_and_others();
        let columns: usize = others.iter().map(|block| block.factor.count).sum();
        if columns > FEW_COLUMNS || columns * self.weights.len() > FEW_CELLS {
            return Ok(bound);
        }
        let mut rank = own.iter().map(|block| block.rank()).sum();
        self.each_independent(|_, _| rank += 1, exec).map(|()| rank)
    }

    /// Factors the Gram matrix of what the largest factor leaves of the other columns, each scaled to
    /// length one before. After each that adds to the rank, `visit` gets the factor and its columns.
    fn each_independent(
        &self,
        mut visit: impl FnMut(&mut Cholesky, &[usize]),
        exec: Exec,
    ) -> Result<()> {
        let (own, others) = self.largest_and_others();
        let lengths: Vec<f64> = others.iter().flat_map(|b| b.lengths.iter().copied()).collect();
        let (mut cholesky, mut kept) = (Cholesky::default(), Vec::new());
        for j in (0..lengths.len()).filter(|&j| lengths[j] > 0.0) {
            exec.check()?;
            let weighted = times(&self.left_of((&others, &own), &[j], &[1.0]), self.weights);
            let gram: Vec<f64> = others.iter().flat_map(|b| b.products(&weighted)).collect();
            let entry = |&k: &usize| gram[k] / lengths[k].sqrt();
            let mut row: Vec<f64> = kept.iter().map(entry).collect();
            cholesky.forward(&mut row);
            let pivot = entry(&j) - dot(&row, &row);
            if pivot > INDEPENDENT {
                cholesky.append(&row, pivot);
                kept.push(j);
                visit(&mut cholesky, &kept);
            }
        }
        Ok(())
    }

    /// The blocks of the factor with the most levels, and the rest.
    fn largest_and_others(&self) -> (Vec<&Block<'a>>, Vec<&Block<'a>>) {
        let largest = self.effects.factors.iter().max_by_key(|factor| factor.count);
        self.blocks.iter().partition(|block| largest.is_some_and(|f| std::ptr::eq(block.factor, f)))
    }

    /// What the blocks `own` leave of a combination of the unit `columns` of `others`.
    fn left_of(
        &self,
        (others, own): (&[&Block], &[&Block]),
        columns: &[usize],
        coefficients: &[f64],
    ) -> Vec<f64> {
        let (mut sum, mut first) = (vec![0.0; self.weights.len()], 0);
        for block in others {
            let places = first..first + block.factor.count;
            let mut effects = vec![0.0; places.len()];
            for (j, value) in columns.iter().zip(coefficients).filter(|(j, _)| places.contains(j)) {
                effects[j - first] = value / block.lengths[j - first].sqrt();
            }
            block.add(&effects, &mut sum);
            first = places.end;
        }
        own.iter().for_each(|block| block.remove(&mut sum, self.weights));
        sum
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
        // Each last row of the inverse factor gives one more vector of an orthonormal basis.
        let add = |cholesky: &mut Cholesky, kept: &[usize]| {
            let mut coefficients = vec![0.0; kept.len()];
            coefficients[kept.len() - 1] = 1.0;
            cholesky.backward(&mut coefficients);
            let unit = self.left_of((&others, &own), kept, &coefficients);
            let rows = leverage.iter_mut().zip(unit).zip(self.weights);
            rows.for_each(|((h, q), w)| *h += w * q * q);
        };
        self.each_independent(add, exec)?;
        Ok(leverage)
    }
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
