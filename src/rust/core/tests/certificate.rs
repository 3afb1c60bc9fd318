//! Solutions are checked against the KKT conditions, computed here from the raw rows.

mod common;

use common::{kkt_error, Kind, Problem};
use rand::RngExt;
use stpsdl_core::data::design::Predictor;
use stpsdl_core::data::products::Products;
use stpsdl_core::numeric::random::stream;
use stpsdl_core::solver::lasso::grid::Grid;
use stpsdl_core::solver::lasso::path;
use stpsdl_core::solver::solution_path::{Request, SolutionPath};
use stpsdl_core::solver::training::Training;
use stpsdl_core::{Error, Exec, Monitor};

fn assert_certified(kind: Kind, problem: &Problem, lambdas: Vec<f64>, seed: u64) {
    let label = format!("{kind:?} {seed}, alpha {}", problem.penalty.alpha);
    let monitor = Monitor::default();
    let exec = Exec::new(&monitor, 1);
    let (design, grid) = (problem.design(exec), Grid::given(lambdas));
    let (dimension, request) = (design.dimension(), Request::new(&problem.penalty, &grid));
    let path = SolutionPath::gaussian(design, &problem.y, request, exec);
    let path = path.unwrap_or_else(|error| panic!("{label}: {error:?}"));
    for (point, fit) in path.points.iter().zip(&path.predictors) {
        let error =
            kkt_error(problem, (point.lambda, path.null_deviance.sqrt()), fit, |_, eta| eta);
        // Coefficients in the thousands cancel in the residual, here as in the solver.
        let size: f64 = point.beta.values.iter().map(|b| b.abs()).sum();
        let rounding =
            if let Kind::IllConditioned = kind { f64::EPSILON * size / point.lambda } else { 0.0 };
        assert!(
            error <= 1e-8 + rounding,
            "{label}: KKT error {error:e} at lambda {:e}",
            point.lambda
        );
        assert!(point.kkt <= 1e-8 + rounding, "{label}: recorded KKT error {:e}", point.kkt);
        assert!(
            problem.penalty.alpha < 1.0 || fit.slopes.columns.len() <= dimension,
            "{label}: too many columns"
        );
    }
}

fn geometric(count: i32) -> Vec<f64> {
    (1..=count).map(|i| 2.0 * 5e-5_f64.powf(f64::from(i) / f64::from(count))).collect()
}

fn sweep(kind: Kind) {
    for seed in 0..600 {
        let mut rng = stream(seed, 99);
        let n = rng.random_range(5..50);
        let p = rng.random_range(1..[n, 2 * n, 8 * n][seed as usize % 3]);
        let lambdas = geometric([1, 4, 40][rng.random_range(0..3)]);
        let problem = Problem::draw(kind, n, p, seed);
        assert_certified(kind, &problem, lambdas.clone(), seed);
        assert_certified(kind, &problem.beyond_the_lasso(seed), lambdas, seed);
    }
}

#[test]
fn random_designs() {
    sweep(Kind::Random);
}

#[test]
fn tied_designs() {
    sweep(Kind::Tied);
}

#[test]
fn rank_deficient_designs() {
    sweep(Kind::RankDeficient);
}

#[test]
fn ill_conditioned_designs() {
    sweep(Kind::IllConditioned);
}

#[test]
fn nearly_copied_columns() {
    sweep(Kind::NearCopies);
}

#[test]
fn large_active_sets_that_move_in_batches() {
    for kind in [Kind::Random, Kind::Tied, Kind::RankDeficient, Kind::IllConditioned] {
        for (seed, p) in [(1, 280), (2, 700), (3, 1400)] {
            assert_certified(kind, &Problem::draw(kind, 320, p, seed), geometric(30), seed);
        }
    }
}

#[test]
fn large_active_sets_with_a_ridge() {
    for kind in [Kind::Random, Kind::Tied, Kind::RankDeficient, Kind::IllConditioned] {
        for seed in 0..12 {
            let problem = Problem::draw(kind, 200, [170, 280, 900][seed as usize % 3], seed);
            assert_certified(kind, &problem.beyond_the_lasso(seed), geometric(30), seed);
        }
    }
}

#[test]
fn the_check_notices_a_wrong_solution() {
    let problem = Problem::draw(Kind::Random, 30, 10, 0);
    let nothing = Predictor { intercept: 0.0, slopes: Default::default() };
    assert!(kkt_error(&problem, (0.01, 1.0), &nothing, |_, eta| eta) > 1.0);
}

#[test]
fn a_cancelled_job_stops() {
    let (problem, monitor) = (Problem::draw(Kind::Random, 30, 10, 0), Monitor::default());
    let exec = Exec::new(&monitor, 1);
    let products = Products::new(problem.design(exec), exec).unwrap();
    let response = products.response(&problem.y, exec).unwrap();
    monitor.cancel();
    let result =
        path(Training::new(&products, &response), &problem.penalty, &Grid::standard(30, 10), exec);
    assert_eq!(result.err(), Some(Error::Interrupted));
}
