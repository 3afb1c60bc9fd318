//! Whole answers, from data.

use super::*;
use crate::data::basis::Basis;
use crate::data::columns::Columns;
use crate::data::design::Design;
use crate::numeric::kernels::dot;
use crate::numeric::random::{normal, stream};
use crate::solver::lasso::Penalty;
use crate::Monitor;

const QUESTION: Question =
    Question { values: &[0.0, 0.8, 1.2], critical: Some(1.96), sure_above: None };

/// Columns of which each leans on the one before, and an outcome with three effects of one.
fn draw(n: usize, p: usize) -> (Vec<f64>, Vec<f64>) {
    let rng = &mut stream(0, 0);
    let mut x: Vec<f64> = (0..n * p).map(|_| normal(rng)).collect();
    (n..n * p).for_each(|i| x[i] += 0.7 * x[i - n]);
    let y = (0..n).map(|i| x[i] + x[i + 3 * n] + x[i + 6 * n] + normal(rng)).collect();
    (x, y)
}

/// It has no intercept.
fn model<'a>(x: &'a [f64], outcomes: &[&[f64]], factors: Vec<f64>, exec: Exec) -> Model<'a> {
    let n = outcomes[0].len();
    let design = Design::new(Columns::new(x, n), &vec![1.0; n], false, exec).unwrap();
    Model::new(design, Penalty::lasso(factors, true), &[], outcomes, exec).unwrap()
}

/// What least squares on all but the first column of `x` leaves of `y`.
fn partial(x: &[f64], y: &[f64]) -> Vec<f64> {
    let mut controls = Basis::default();
    for column in x.chunks(y.len()).skip(1) {
        controls.add(column.to_vec());
    }
    controls.residual(y)
}

#[test]
fn with_rows_to_spare_the_answers_are_those_of_one_and_two_stage_least_squares() {
    let (monitor, n, p) = (Monitor::default(), 90, 30);
    let (exec, (x, y), rng) = (Exec::new(&monitor, 1), draw(n, p), &mut stream(0, 1));
    let (model, variance) = (&model(&x, &[&y], vec![1.0; p], exec), &Variance::Iid);
    let endogenous: Vec<f64> = x[..n].iter().map(|z| z + 0.5 * normal(rng)).collect();
    let test =
        Instrumented { model, outcome: &y, endogenous: &endogenous, instrument: 0, variance };
    let plain = answers(model, (&[0], &[&y]), |_| QUESTION, variance, exec).unwrap().remove(0);
    let instrumented = test.answer(QUESTION, (1.0, 0.1), exec).unwrap();

    let (z, y) = (partial(&x, &x[..n]), partial(&x, &y));
    // The search for the instrumented estimate stops at a statistic of 0.002, and its slope is a
    // difference.
    for (answer, d, tolerance) in
        [(plain.unwrap(), z.clone(), 1e-5), (instrumented, partial(&x, &endogenous), 5e-3)]
    {
        let estimate = dot(&z, &y) / dot(&z, &d);
        let squares: f64 = y.iter().zip(&d).map(|(y, d)| (y - estimate * d).powi(2)).sum();
        // Bartlett's correction takes half a degree of freedom more.
        let se = (squares / ((n - p) as f64 - 0.5) * dot(&z, &z)).sqrt() / dot(&z, &d);
        assert!((answer.estimate - estimate).abs() < tolerance * se);
        assert!((answer.se / se - 1.0).abs() < tolerance);
    }
}

#[test]
fn an_answer_does_not_depend_on_the_others() {
    let (monitor, n, p) = (Monitor::default(), 40, 90);
    let (exec, (x, y)) = (Exec::new(&monitor, 1), draw(n, p));
    let reversed: Vec<f64> = y.iter().rev().copied().collect();
    let (targets, outcomes) = ([3, 1, 0], [&y[..], &vec![0.0; n], &reversed]);
    let model = model(&x, &outcomes, (0..p).map(|j| f64::from(j != 1)).collect(), exec);
    let ask = |targets: &[usize], outcomes: &[&[f64]]| {
        answers(&model, (targets, outcomes), |_| QUESTION, &Variance::Hc1, exec).unwrap()
    };
    for (i, answer) in ask(&targets, &outcomes).iter().enumerate() {
        let alone = ask(&[targets[i % 3]], &[outcomes[i / 3]]);
        assert_eq!(format!("{answer:?}"), format!("{:?}", alone[0]));
        assert_eq!(answer.is_none(), i / 3 == 1);
    }
}

#[test]
fn a_sure_answer_stops_at_its_last_two_statistics() {
    let monitor = Monitor::default();
    let (exec, (x, y)) = (Exec::new(&monitor, 1), draw(40, 90));
    let model = model(&x, &[&y], vec![1.0; 90], exec);
    let question = |i: usize| Question { sure_above: Some([0.0, 1.0][i]), ..QUESTION };
    let found = answers(&model, (&[0, 0], &[&y]), question, &Variance::Iid, exec).unwrap();
    let [Some(sure), Some(whole)] = &found[..] else { panic!("two answers") };
    assert!(
        sure.is_partial && sure.se.is_nan() && sure.statistics[0].is_nan() && sure.set.is_empty()
    );
    assert!(!whole.is_partial && whole.statistics[0].is_finite() && !whole.set.is_empty());
    assert_eq!(sure.statistics[1..], whole.statistics[1..]);
}

#[test]
fn without_columns_or_noise_there_is_no_likelihood() {
    let (monitor, variance) = (Monitor::default(), &Variance::Iid);
    let (exec, (x, y)) = (Exec::new(&monitor, 1), draw(40, 90));
    let multiple: Vec<f64> = x[..40].iter().map(|d| 0.3 * d).collect();
    for (outcome, factor) in [(&y, f64::INFINITY), (&multiple, 1.0)] {
        let model = model(&x, &[outcome], vec![factor; 90], exec);
        let found = answers(&model, (&[0], &[outcome]), |_| QUESTION, variance, exec).unwrap();
        assert!(found[0].is_none());
    }
}
