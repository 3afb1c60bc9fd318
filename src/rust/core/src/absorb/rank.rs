//! The degrees of freedom that fixed effects take, in all and from each row.

use super::{times, Block, FixedEffects};
use crate::basis::Basis;
use crate::kernels::dot;
use crate::lasso::Cholesky;
use crate::variance::Grouping;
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
        let largest = self.effects.factors.iter().max_by_key(|factor| factor.count);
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
