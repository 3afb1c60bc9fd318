//! Folds that share one set of products must equal Lassos fitted on their training rows alone.

mod common;

use common::{Kind, Problem};
use stpsdl_core::data::design::Design;
use stpsdl_core::solver::lasso::grid::Grid;
use stpsdl_core::solver::solution_path::{Request, SolutionPath};
use stpsdl_core::{Exec, Monitor};

const FOLDS: usize = 4;
const LAMBDAS: [f64; 5] = [0.5, 0.2, 0.1, 0.03, 0.01];
/// One of each layout: tall, square and wide.
const SHAPES: [(usize, usize); 3] = [(90, 9), (41, 50), (30, 170)];

fn solve(problem: &Problem, design: Design, foldids: &[Vec<usize>], exec: Exec) -> SolutionPath {
    let grid = Grid::given(LAMBDAS.to_vec());
    let request = Request { foldids, ..Request::new(&problem.penalty, &grid) };
    SolutionPath::gaussian(design, &problem.y, request, exec).unwrap()
}

fn shared(problem: &Problem, threads: usize) -> Vec<f64> {
    let monitor = Monitor::default();
    let exec = Exec::new(&monitor, threads);
    let foldid: Vec<usize> = (0..problem.y.len()).map(|i| i % FOLDS).collect();
    solve(problem, problem.design(exec), &[foldid], exec).curve.unwrap().cvm
}

fn separate(problem: &Problem) -> Vec<f64> {
    let monitor = Monitor::default();
    let exec = Exec::new(&monitor, 1);
    let total: f64 = problem.weights.iter().sum();
    let mut cvm = vec![0.0; LAMBDAS.len()];
    for fold in 0..FOLDS {
        let design = problem.design(exec).on_rows(|i| i % FOLDS != fold, exec).unwrap();
        for (error, fit) in cvm.iter_mut().zip(solve(problem, design, &[], exec).predictors) {
            for i in (fold..problem.y.len()).step_by(FOLDS) {
                let slopes: f64 =
                    fit.slopes.iter().map(|(j, b)| b * problem.columns().column(j)[i]).sum();
                *error +=
                    problem.weights[i] / total * (problem.y[i] - fit.intercept - slopes).powi(2);
            }
        }
    }
    cvm
}

fn assert_folds_agree(change: impl Fn(&mut [f64])) {
    for (n, p) in SHAPES {
        for seed in 0..40 {
            let problem = Problem::draw(Kind::Random, n, p, seed);
            let mut problem = if seed < 20 { problem } else { problem.beyond_the_lasso(seed) };
            change(&mut problem.x[n..2 * n]);
            for (a, b) in shared(&problem, 1).into_iter().zip(separate(&problem)) {
                assert!((a / b - 1.0).abs() < 1e-8, "{n} x {p}, seed {seed}: {a} is not {b}");
            }
        }
    }
}

#[test]
fn in_every_layout() {
    assert_folds_agree(|_| ());
}

#[test]
fn with_a_column_that_is_constant_in_a_fold() {
    assert_folds_agree(|column| column[1..].fill(3.0));
}

#[test]
fn with_an_outlier_that_dwarfs_the_training_rows() {
    assert_folds_agree(|column| column[2] = 1e7);
}

#[test]
fn threads_change_no_bit() {
    for kind in
        [Kind::Random, Kind::Tied, Kind::RankDeficient, Kind::IllConditioned, Kind::NearCopies]
    {
        for (n, p) in SHAPES {
            let problem = Problem::draw(kind, n, p, 7);
            assert_eq!(shared(&problem, 1), shared(&problem, 2));
            assert_eq!(shared(&problem, 1), shared(&problem, 5));
            for seed in 0..4 {
                let problem = Problem::draw(kind, n, p, 7).beyond_the_lasso(seed);
                assert_eq!(shared(&problem, 1), shared(&problem, 3));
            }
        }
    }
}
