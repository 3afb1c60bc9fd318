//! The search for curves on planted terms, and the weights of a regression's predictions.

use stpsdl_core::data::columns::{Columns, Matrix};
use stpsdl_core::data::design::Design;
use stpsdl_core::inference::variance::Variance;
use stpsdl_core::model::curves::{build, Ban, Built, Factor, Request, Shape};
use stpsdl_core::numeric::random::{normal, stream};
use stpsdl_core::solver::span::reach_of_rows;
use stpsdl_core::{Error, Exec, Monitor, Result};

const N: usize = 800;
const P: usize = 6;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn normals(count: usize, seed: u64) -> Vec<f64> {
    let rng = &mut stream(seed, 0);
    (0..count).map(|_| normal(rng)).collect()
}

/// A step in column 0 at 0.4, and the product of columns 2 and 4.
fn planted(x: &[f64], seed: u64) -> Vec<f64> {
    let signal = |i: usize| 4.0 * f64::from(x[i] > 0.4) + x[2 * N + i] * x[4 * N + i];
    normals(N, seed).iter().enumerate().map(|(i, error)| signal(i) + 0.3 * error).collect()
}

fn search(x: &[f64], y: &[f64], bans: Vec<Ban>, monitor: &Monitor) -> Result<Built> {
    let calm = Monitor::default();
    let design = &Design::new(Columns::new(x, N), &[1.0; N], true, Exec::new(&calm, 1))?;
    let request = Request {
        design,
        effects: None,
        lines: &(0..P).collect::<Vec<_>>(),
        unpenalised: &[],
        decoded: &[],
        bans,
        targets: Vec::new(),
        outcomes: vec![y],
        likelihood: None,
        variance: &Variance::Hc0,
        are_errors_shared: false,
        chance: 0.1,
    };
    build(request, Exec::new(monitor, 1))
}

#[test]
fn a_step_is_found_between_the_right_rows_and_a_product_without_its_lines() {
    for seed in 0..5 {
        let x = normals(N * P, seed);
        let built = search(&x, &planted(&x, seed + 100), Vec::new(), &Monitor::default()).unwrap();
        let found = &built.terms[..built.found];
        assert!(built.is_curved && found.iter().any(|term| term.columns() == [2, 4]));
        let steps = found.iter().filter(|term| term.0.len() == 1 && term.0[0].shape.is_step());
        let is_right = |factor: Factor| {
            let values = factor.values(Matrix::Dense(Columns::new(&x, N)));
            (0..N).all(|i| ((values[i] > 0.0) == (factor.shape == Shape::Above)) == (x[i] > 0.4))
        };
        assert!(steps.map(|term| term.0[0]).any(is_right), "seed {seed}");
    }
}

#[test]
fn no_term_breaks_a_ban() {
    let x = normals(N * P, 7);
    let bans = [vec![vec![0]], vec![vec![2], vec![3, 4]]]
        .map(|sets| Ban { sets, spares_lines: false })
        .into();
    let built = search(&x, &planted(&x, 8), bans, &Monitor::default()).unwrap();
    assert!(!built.terms.is_empty());
    for columns in built.terms.iter().map(|term| term.columns()) {
        let has = |j: usize| columns.contains(&j);
        assert!(!(has(0) || has(2) && (has(3) || has(4))), "{columns:?}");
    }
}

#[test]
fn a_cancelled_search_stops() {
    let (x, monitor) = (normals(N * P, 9), Monitor::default());
    monitor.cancel();
    assert!(matches!(search(&x, &planted(&x, 10), Vec::new(), &monitor), Err(Error::Interrupted)));
}

#[test]
fn the_reach_of_the_rows_balances_every_regressor() {
    let monitor = Monitor::default();
    let (exec, x, uses) = (Exec::new(&monitor, 1), normals(N * P, 11), normals(N, 12));
    let weights: Vec<f64> = (0..N).map(|i| (i % 3) as f64).collect();
    let training = Design::new(Columns::new(&x, N), &weights, true, exec).unwrap();
    let reach = reach_of_rows(&training, &[true; N], &[1, 3], &uses, exec).unwrap();
    for column in [&[1.0; N][..], &x[N..2 * N], &x[3 * N..4 * N]] {
        assert!((dot(&reach, column) - dot(&uses, column)).abs() < 1e-9);
    }
    assert!(reach.iter().step_by(3).all(|&weight| weight == 0.0));
}
