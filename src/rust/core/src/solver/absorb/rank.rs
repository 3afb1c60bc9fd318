//! The degrees of freedom that fixed effects take, in all and from each row.

use super::inverse::Symmetric;
use super::{Block, FixedEffects};
use crate::data::groups::Grouping;
use crate::{Exec, Result};

/// The exact rank is worth finding for this many columns.
const FEW_COLUMNS: usize = 2000;

/// A vector that is mostly zero.
type Entries = Vec<(usize, f64)>;

impl Block<'_> {
    /// Row `i`'s value, in a column that is scaled to length one.
    fn unit(&self, i: usize) -> f64 {
        let length = self.lengths[self.factor.ids[i]];
        let value = self.values.as_ref().map_or(1.0, |values| values[i]);
        if length > 0.0 {
            value / length.sqrt()
        } else {
            0.0
        }
    }

    fn rank(&self) -> usize {
        self.lengths.iter().filter(|&&length| length > 0.0).count()
    }
}

impl FixedEffects<'_> {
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
        let parts = Parts::new(self);
        if parts.size() > FEW_COLUMNS {
            return Ok(bound);
        }
        let own: usize = parts.own.iter().map(|block| block.rank()).sum();
        Ok(own + parts.gram(exec)?.sweep(exec)?)
    }

    /// The diagonal of the hat matrix. The largest factor's part has a closed form.
    pub fn leverage(&self, exec: Exec) -> Result<Vec<f64>> {
        let parts = Parts::new(self);
        let mut swept = parts.gram(exec)?;
        swept.sweep(exec)?;
        let of_level = |rows: &Vec<usize>, _: Exec| Ok(parts.leverage_in(rows, &swept));
        let mut leverage = vec![0.0; self.weights.len()];
        for (rows, own) in parts.levels.iter().zip(exec.map(&parts.levels, of_level)?) {
            rows.iter().zip(own).for_each(|(&i, h)| leverage[i] = h);
        }
        Ok(leverage)
    }
}

/// The blocks of the factor with the most levels, the rows of its `levels`, and the other blocks.
struct Parts<'a> {
    own: Vec<&'a Block<'a>>,
    levels: Vec<Vec<usize>>,
    others: Vec<&'a Block<'a>>,
    weights: &'a [f64],
}

impl<'a> Parts<'a> {
    fn new(effects: &'a FixedEffects) -> Self {
        let largest = effects.effects.factors.iter().max_by_key(|factor| factor.count);
        let is_own = |block: &&Block| largest.is_some_and(|f| std::ptr::eq(block.factor, f));
        let (own, others) = effects.blocks.iter().partition(is_own);
        let levels = largest.map_or(Vec::new(), Grouping::members);
        Self { own, levels, others, weights: effects.weights }
    }

    /// The number of the other columns.
    fn size(&self) -> usize {
        self.others.iter().map(|block| block.factor.count).sum()
    }

    /// Row `i` of the other unit columns.
    fn row(&self, i: usize) -> Entries {
        let mut first = 0;
        let entry = |block: &&Block| {
            first += block.factor.count;
            (first - block.factor.count + block.factor.ids[i], block.unit(i))
        };
        self.others.iter().map(entry).collect()
    }

    /// The products of the other columns with each own column of the level that has these `rows`.
    fn overlaps(&self, rows: &[usize]) -> Vec<Entries> {
        let of_block = |block: &&Block| {
            let weighted = |&i: &usize| {
                let multiple = self.weights[i] * block.unit(i);
                self.row(i).into_iter().map(move |(j, value)| (j, multiple * value))
            };
            let mut entries: Entries = rows.iter().flat_map(weighted).collect();
            entries.sort_by_key(|entry| entry.0);
            let sum = |same: &[(usize, f64)]| (same[0].0, same.iter().map(|entry| entry.1).sum());
            entries.chunk_by(|a, b| a.0 == b.0).map(sum).collect()
        };
        self.own.iter().map(of_block).collect()
    }

    /// The Gram matrix of what the largest factor leaves of the other columns.
    fn gram(&self, exec: Exec) -> Result<Symmetric> {
        let mut gram = Symmetric::zeros(self.size());
        for rows in &self.levels {
            exec.check()?;
            rows.iter().for_each(|&i| gram.add_outer(self.weights[i], &self.row(i)));
            self.overlaps(rows).iter().for_each(|overlap| gram.add_outer(-1.0, overlap));
        }
        Ok(gram)
    }

    /// The leverage of one level's `rows`, from that matrix once it is `swept`.
    fn leverage_in(&self, rows: &[usize], swept: &Symmetric) -> Vec<f64> {
        let form = |a: &Entries, b: &Entries| -> f64 {
            a.iter().flat_map(|&(i, a)| b.iter().map(move |&(j, b)| -a * b * swept.get(i, j))).sum()
        };
        let overlaps = self.overlaps(rows);
        let between: Vec<Vec<f64>> =
            overlaps.iter().map(|a| overlaps.iter().map(|b| form(a, b)).collect()).collect();
        let of_row = |&i: &usize| {
            let (row, own) = (self.row(i), self.own.iter().map(|block| block.unit(i)));
            let of_block = |(k, value): (usize, f64)| {
                let shared: f64 = own.clone().zip(&between[k]).map(|(v, form)| v * form).sum();
                value * (value + shared - 2.0 * form(&row, &overlaps[k]))
            };
            self.weights[i]
                * (form(&row, &row) + own.clone().enumerate().map(of_block).sum::<f64>())
        };
        rows.iter().map(of_row).collect()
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
