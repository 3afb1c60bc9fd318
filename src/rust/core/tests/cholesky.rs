//! A factor that has lost columns must solve as one that never had them.

use stpsdl_core::numeric::random::{normal, stream};
use stpsdl_core::solver::lasso::Cholesky;

fn product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn append(factor: &mut Cholesky, before: &[Vec<f64>], column: &[f64]) {
    let mut row: Vec<f64> = before.iter().map(|other| product(other, column)).collect();
    factor.forward(&mut row);
    let pivot = factor.pivot(&row, product(column, column)).unwrap();
    factor.append(&row, pivot);
}

#[test]
fn many_columns_leave_at_once() {
    let all: Vec<usize> = (0..45).collect();
    for gone in [&[][..], &[0], &[44], &[0, 1, 2], &[3, 20, 21, 43, 44], &all[1..], &all] {
        let mut rng = stream(1, 0);
        let mut draw = || -> Vec<f64> { (0..100).map(|_| normal(&mut rng) / 10.0).collect() };
        let (mut factor, mut columns) = (Cholesky::default(), Vec::new());
        let mut extend = |factor: &mut Cholesky, columns: &mut Vec<Vec<f64>>, count: usize| {
            for _ in 0..count {
                let column = draw();
                append(factor, columns, &column);
                columns.push(column);
            }
        };
        extend(&mut factor, &mut columns, 45);
        factor.remove_many(gone);
        for &i in gone.iter().rev() {
            columns.remove(i);
        }
        // Later columns would pick up anything that the removal left behind.
        extend(&mut factor, &mut columns, 3);
        let sums = |a: &Vec<f64>| columns.iter().map(|b| product(a, b)).sum::<f64>();
        let mut ones: Vec<f64> = columns.iter().map(sums).collect();
        factor.solve(&mut ones);
        assert!(ones.iter().all(|one| (one - 1.0).abs() < 1e-11), "{gone:?}: {ones:?}");
    }
}
