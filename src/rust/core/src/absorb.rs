//! Fixed effects, removed without building their dummies.

use crate::columns::Columns;
use crate::kernels::dot;
use crate::variance::Grouping;
use crate::{Error, Exec, Result};

/// The iteration ends when the group means are this share of the column's spread.
const TOLERANCE: f64 = 1e-13;
/// A column with less than this share of its spread left is a sum of fixed effects.
const ABSORBED: f64 = 1e-7;

pub struct FixedEffects<'a> {
    factors: &'a [Grouping],
    weights: &'a [f64],
    /// The total weight of every level of every factor.
    totals: Vec<f64>,
}

impl<'a> FixedEffects<'a> {
    pub fn new(factors: &'a [Grouping], weights: &'a [f64]) -> Self {
        let totals = factors.iter().flat_map(|factor| factor.sums(weights)).collect();
        Self { factors, weights, totals }
    }

    /// The rank of the dummies: exact for two factors, and never too low for more.
    pub fn rank(&self) -> usize {
        let gained = |(k, factor): (usize, &Grouping)| {
            let shared = self.factors[..k].iter().map(|earlier| components(earlier, factor));
            factor.count - shared.max().unwrap_or(0)
        };
        self.factors.iter().enumerate().map(gained).sum()
    }

    /// Writes the weighted least-squares residuals of `x` on the dummies.
    pub fn remove(&self, x: Columns, out: &mut [f64], exec: Exec) -> Result<()> {
        let tasks = out.chunks_mut(x.rows()).enumerate();
        exec.map(tasks, |(j, out), exec| self.remove_from(x.column(j), out, exec))?;
        Ok(())
    }

    /// Conjugate gradients on the normal equations, scaled by the levels' weights.
    fn remove_from(&self, column: &[f64], residual: &mut [f64], exec: Exec) -> Result<()> {
        residual.iter_mut().zip(column).for_each(|(r, x)| *r = x - column[0]);
        let mean = dot(residual, self.weights) / self.weights.iter().sum::<f64>();
        residual.iter_mut().for_each(|r| *r -= mean);
        let start = self.squared_length(residual);
        let (mut direction, mut before) = (vec![0.0; self.totals.len()], f64::INFINITY);
        let mut change = vec![0.0; residual.len()];
        for _ in 0..1000 + 4 * self.totals.len() {
            exec.check()?;
            change.iter_mut().zip(&*residual).zip(self.weights).for_each(|((c, r), w)| *c = r * w);
            let sums: Vec<f64> = self.factors.iter().flat_map(|f| f.sums(&change)).collect();
            let means: Vec<f64> = sums.iter().zip(&self.totals).map(|(s, t)| s / t).collect();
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
        for factor in self.factors {
            out.iter_mut().zip(&factor.ids).for_each(|(out, &id)| *out += effects[id]);
            effects = &effects[factor.count..];
        }
    }

    fn squared_length(&self, values: &[f64]) -> f64 {
        values.iter().zip(self.weights).map(|(v, w)| w * v * v).sum()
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
