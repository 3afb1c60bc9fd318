//! Balancing weights on awkward columns.

mod common;

use common::{Kind, Problem};
use stpsdl_core::estimators::treatment::balance::balance;
use stpsdl_core::{Exec, Monitor};

#[test]
fn weights_are_shares_of_the_source_and_lessen_the_worst_imbalance() {
    let monitor = Monitor::default();
    let exec = Exec::new(&monitor, 1);
    for kind in [Kind::Random, Kind::Tied, Kind::RankDeficient, Kind::NearCopies] {
        // The last shape has more columns than rows, so exact balance is out of reach.
        for (seed, (n, p)) in (0..).zip([(300, 5), (200, 40), (100, 150)]) {
            let problem = Problem { intercept: true, ..Problem::draw(kind, n, p, seed) };
            let (design, label) = (problem.design(exec), format!("{kind:?}, {n} x {p}"));
            let is_goal: Vec<bool> = problem.y.iter().map(|&y| y > 0.5).collect();
            let foldid: Vec<usize> = (0..n).map(|i| i % 5).collect();
            let noise = |weights: &[f64]| weights.iter().map(|w| w * w).sum::<f64>().sqrt();
            let found = balance(&design, &is_goal, &vec![1.0; p], &foldid, noise, exec).unwrap();
            assert!((found.weights.iter().sum::<f64>() - 1.0).abs() < 1e-12, "{label}");
            assert!(found.weights.iter().zip(&is_goal).all(|(&w, &goal)| w == 0.0 || !goal));
            assert!(found.growth <= 1.1 && found.kkt < 1e-6, "{label}");

            let side = |wanted: bool| -> Vec<f64> {
                let rows = problem.weights.iter().zip(&is_goal);
                rows.map(|(w, &goal)| w * f64::from(goal == wanted)).collect()
            };
            let mean = |j: usize, weights: &[f64]| {
                let total: f64 = problem.x[j * n..].iter().zip(weights).map(|(x, w)| x * w).sum();
                total / weights.iter().sum::<f64>() / design.moments[j].scale
            };
            let worst = |weights: &[f64]| {
                let gap = |j| (mean(j, weights) - mean(j, &side(true))).abs();
                design.usable_columns().map(gap).fold(0.0, f64::max)
            };
            assert!(worst(&found.weights) < 0.8 * worst(&side(false)), "{label}");
        }
    }
}
