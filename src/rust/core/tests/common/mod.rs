//! Seeded problems of every awkward kind.

// Each test file uses a part of this.
#![allow(dead_code)]

use rand::rngs::Xoshiro256PlusPlus;
use rand::RngExt;
use stpsdl_core::data::columns::Columns;
use stpsdl_core::data::design::{Design, Predictor};
use stpsdl_core::numeric::random::{normal, stream};
use stpsdl_core::solver::lasso::{Limits, Penalty};
use stpsdl_core::Exec;

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Random,
    Tied,
    RankDeficient,
    IllConditioned,
    /// Copies that differ in the last digits, as after storage in single precision.
    NearCopies,
}

pub struct Problem {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub weights: Vec<f64>,
    pub penalty: Penalty,
    pub intercept: bool,
}

impl Problem {
    pub fn draw(kind: Kind, n: usize, p: usize, seed: u64) -> Self {
        let rng = &mut stream(seed, kind as u64);
        let shared: Vec<f64> = (0..n).map(|_| normal(rng)).collect();
        let mut columns: Vec<Vec<f64>> = Vec::new();
        for _ in 0..p {
            let column = draw_column(kind, &columns, &shared, rng);
            columns.push(column);
        }
        let signal = |i: usize| columns.iter().take(3).map(|column| column[i]).sum::<f64>();
        let mut y: Vec<f64> = (0..n).map(|i| signal(i) + normal(rng)).collect();
        if let Kind::Tied = kind {
            y.iter_mut().for_each(|y| *y = y.round());
        }
        let plain = rng.random_bool(0.5);
        let mut vary = |count: usize, zeros: usize| -> Vec<f64> {
            let value = |i| if i < zeros { 0.0 } else { f64::from(rng.random_range(1..4)) };
            if plain {
                vec![1.0; count]
            } else {
                (0..count).map(value).collect()
            }
        };
        let (weights, factors) = (vary(n, 0), vary(p, p.min(n) / 8));
        let penalty = Penalty::lasso(factors, rng.random_bool(0.8));
        Self { x: columns.concat(), y, weights, penalty, intercept: rng.random_bool(0.8) }
    }

    /// With a ridge for most seeds, and limits for half.
    pub fn beyond_the_lasso(mut self, seed: u64) -> Self {
        let rng = &mut stream(seed, 97);
        self.penalty.alpha = [0.0, 1e-4, 0.02, 0.3, 0.5, 0.9, 0.9999, 1.0][rng.random_range(0..8)];
        let (p, shares) = (self.penalty.factors.len(), [0.0, 0.0, 0.3, 1.0]);
        let [lower, upper] = [1.0, 0.3].map(|scale| {
            let share = scale * shares[rng.random_range(0..4)];
            (0..p).filter(|_| rng.random_bool(share)).collect::<Vec<_>>()
        });
        if rng.random_bool(0.7) {
            self.penalty.limits = Limits::new(&lower, &upper);
        }
        self
    }

    pub fn columns(&self) -> Columns<'_> {
        Columns::new(&self.x, self.y.len())
    }

    pub fn design(&self, exec: Exec) -> Design<'_> {
        Design::new(self.columns(), &self.weights, self.intercept, exec).unwrap()
    }
}

fn draw_column(
    kind: Kind,
    earlier: &[Vec<f64>],
    shared: &[f64],
    rng: &mut Xoshiro256PlusPlus,
) -> Vec<f64> {
    match kind {
        Kind::Tied => {
            let share = rng.random_range(0.03..0.6);
            shared.iter().map(|_| f64::from(rng.random_bool(share))).collect()
        }
        Kind::RankDeficient if !earlier.is_empty() && rng.random_bool(0.5) => {
            let [a, b] = [(); 2].map(|()| &earlier[rng.random_range(0..earlier.len())]);
            let weight = f64::from(rng.random_range(-1..2));
            a.iter().zip(b).map(|(a, b)| a + weight * b).collect()
        }
        Kind::NearCopies if earlier.len() > 8 && rng.random_bool(0.7) => {
            let own = 10_f64.powf(rng.random_range(-9.0..-5.0));
            earlier[rng.random_range(0..earlier.len())]
                .iter()
                .map(|x| x + own * normal(rng))
                .collect()
        }
        Kind::IllConditioned => {
            let own = 10_f64.powf(rng.random_range(-4.0..0.0));
            shared.iter().map(|shared| shared + own * normal(rng)).collect()
        }
        _ => shared.iter().map(|shared| shared + normal(rng)).collect(),
    }
}

/// From the raw rows. `mean_at` gives a row's mean from its linear predictor, and the ridge is
/// divided by `spread`.
pub fn kkt_error(
    problem: &Problem,
    (lambda, spread): (f64, f64),
    fit: &Predictor,
    mean_at: impl Fn(usize, f64) -> f64,
) -> f64 {
    let (x, n) = (problem.columns(), problem.y.len());
    let total: f64 = problem.weights.iter().sum();
    let mean =
        |f: &dyn Fn(usize) -> f64| (0..n).map(|i| problem.weights[i] * f(i)).sum::<f64>() / total;
    let fitted =
        |i: usize| fit.intercept + fit.slopes.iter().map(|(j, b)| b * x.column(j)[i]).sum::<f64>();
    let residual: Vec<f64> = (0..n).map(|i| problem.y[i] - mean_at(i, fitted(i))).collect();
    let breach = |j: usize| {
        let column = x.column(j);
        if column.iter().all(|&value| value == column[0]) {
            return 0.0;
        }
        let centre = mean(&|i| column[i]);
        let sd = mean(&|i| (column[i] - centre).powi(2)).sqrt();
        let Penalty { factors, standardize, alpha, limits } = &problem.penalty;
        let scale = if *standardize { sd } else { 1.0 };
        let correlation = mean(&|i| column[i] * residual[i]) / (lambda * scale);
        let (b, v) = (fit.slopes.get(j), factors[j]);
        let slope = v * (alpha * b.signum() + (1.0 - alpha) * b * scale / spread);
        let breach = match b == 0.0 {
            true if limits.allow(j, correlation) => correlation.abs() - alpha * v,
            true => 0.0,
            false if limits.allow(j, b) => (correlation - slope).abs(),
            false => f64::INFINITY,
        };
        breach / v.max(1.0)
    };
    let intercept = if problem.intercept { mean(&|i| residual[i]).abs() / lambda } else { 0.0 };
    (0..x.count()).map(breach).fold(intercept, f64::max)
}
