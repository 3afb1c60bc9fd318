//! Binomial and Poisson solutions are checked against the KKT conditions of the true likelihood.

mod common;

use common::{kkt_error, Kind, Problem};
use rand::RngExt;
use stpsdl_core::estimators::plugin::logit::logistic_post_lasso;
use stpsdl_core::numeric::random::stream;
use stpsdl_core::solver::glm::{Family, Glm, Observed};
use stpsdl_core::solver::lasso::grid::Grid;
use stpsdl_core::solver::solution_path::Request;
use stpsdl_core::{Error, Exec, Monitor};

/// The worst KKT error of a path; `None` if its unpenalised columns separate the outcome.
fn worst_error(mut problem: Problem, family: Family, seed: u64, label: &str) -> Option<f64> {
    let (rng, monitor) = (&mut stream(seed, 7), Monitor::default());
    let exec = Exec::new(&monitor, 1);
    // Rare events, and counts from a handful to millions.
    let (cut, size) = (rng.random_range(0.0..4.0), 10_f64.powi(rng.random_range(0..7)));
    for y in &mut problem.y {
        *y = match family {
            Family::Binomial => f64::from(*y > cut),
            Family::Poisson => (size * (*y / 3.0 - 1.0).min(5.0).exp()).floor(),
        };
    }
    (problem.y[0], problem.y[1]) = (0.0, 1.0);
    let offset: Vec<f64> = problem.y.iter().map(|_| rng.random_range(-1.0..1.0)).collect();
    let observed = Observed { family, y: &problem.y, total_weight: 1.0, effects: None };
    let glm = Glm::new(problem.design(exec), observed, exec).unwrap();
    let grid = Grid::automatic([3, 10, 50][rng.random_range(0..3)], 1e-3);
    let path = glm.solution_path(Some(&offset), Request::new(&problem.penalty, &grid), exec);
    if let Err(Error::Separated { .. }) = path {
        assert!(problem.penalty.factors.contains(&0.0), "{label}: nothing could separate");
        return None;
    }
    let path = path.unwrap_or_else(|error| panic!("{label}: {error:?}"));
    let mean = |i: usize, eta: f64| family.at(eta + offset[i]).mean;
    let solutions =
        path.points.iter().zip(&path.predictors).filter(|(point, _)| point.lambda > 0.0);
    Some(
        solutions
            .map(|(point, fit)| kkt_error(&problem, (point.lambda, 1.0), fit, mean))
            .fold(0.0, f64::max),
    )
}

fn sweep(family: Family, change: impl Fn(Problem, u64) -> Problem) {
    let mut separated = 0;
    for seed in 0..1200 {
        let mut rng = stream(seed, 98);
        let kind = [Kind::Random, Kind::Tied, Kind::RankDeficient][rng.random_range(0..3)];
        let n = rng.random_range(8..60);
        let p = rng.random_range(1..[n, 2 * n, 6 * n][seed as usize % 3]);
        let label = format!("{kind:?} {seed}");
        match worst_error(change(Problem::draw(kind, n, p, seed), seed), family, seed, &label) {
            Some(error) => assert!(error <= 1e-8, "{label}: KKT error {error:e}"),
            None => separated += 1,
        }
    }
    assert!(separated < 300, "{separated} problems were refused");
}

#[test]
fn binomial_paths() {
    sweep(Family::Binomial, |problem, _| problem);
    sweep(Family::Binomial, Problem::beyond_the_lasso);
}

#[test]
fn poisson_paths() {
    sweep(Family::Poisson, |problem, _| problem);
    sweep(Family::Poisson, Problem::beyond_the_lasso);
}

#[test]
fn tall_paths() {
    let mut separated = 0;
    for seed in 0..240 {
        let mut rng = stream(seed, 99);
        let kind = [Kind::Random, Kind::Tied, Kind::RankDeficient][rng.random_range(0..3)];
        let problem =
            Problem::draw(kind, rng.random_range(1000..1600), rng.random_range(1..40), seed);
        let problem = if seed < 120 { problem } else { problem.beyond_the_lasso(seed) };
        let (family, label) =
            ([Family::Binomial, Family::Poisson][seed as usize % 2], format!("{kind:?} {seed}"));
        match worst_error(problem, family, seed, &label) {
            Some(error) => assert!(error <= 1e-8, "{label}: KKT error {error:e}"),
            None => separated += 1,
        }
    }
    assert!(separated < 60, "{separated} problems were refused");
}

#[test]
fn large_active_sets() {
    for family in [Family::Binomial, Family::Poisson] {
        let mut problem = Problem::draw(Kind::Random, 600, 900, 3);
        problem.penalty.factors.fill(1.0);
        assert!(worst_error(problem, family, 2, "large").unwrap() <= 1e-8);
    }
}

#[test]
fn a_cell_of_one_class_gets_its_limit() {
    let monitor = Monitor::default();
    let exec = Exec::new(&monitor, 1);
    let mut problem = Problem::draw(Kind::Random, 200, 1, 0);
    (problem.intercept, problem.weights) = (true, vec![1.0; 200]);
    problem.x = (0..200).map(|i| f64::from(i < 10)).collect();
    let y: Vec<f64> = (0..200).map(|i| f64::from(i < 10 || i % 5 == 0)).collect();
    let fit = logistic_post_lasso(problem.design(exec), &y, None, &[0.0], exec).unwrap();
    assert!(
        (fit.probabilities[0] - 1.0).abs() < 1e-9 && (fit.probabilities[50] - 0.2).abs() < 1e-9
    );
}
