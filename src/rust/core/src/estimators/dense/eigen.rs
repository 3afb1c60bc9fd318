//! The eigenvectors of a symmetric matrix, by Cuppen's (1981) division of its tridiagonal form.
//!
//! faer's own routine divides it too, but finds the roots one at a time, holds more memory,
//! and can be neither interrupted nor shared between threads.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::tridiag::{tridiag_in_place, tridiag_in_place_scratch};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as reflection_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as reflect,
};
use faer::linalg::matmul::matmul;
use faer::linalg::qr::no_pivoting::factor::recommended_block_size;
use faer::{Accum, Conj, Mat, MatMut, Par};

use super::secular::Rotation;
use crate::{Exec, Result};

/// Columns to a task.
pub const PANEL: usize = 128;

/// Cuts a matrix into tasks.
pub fn panels(mut x: MatMut<'_, f64>) -> Vec<MatMut<'_, f64>> {
    let mut panels = Vec::new();
    while x.ncols() > PANEL {
        let (panel, rest) = x.split_at_col_mut(PANEL);
        panels.push(panel);
        x = rest;
    }
    panels.push(x);
    panels
}

/// The rising eigenvalues and the eigenvectors of the matrix with this `lower` triangle.
pub fn decompose(mut lower: Mat<f64>, exec: Exec) -> Result<(Vec<f64>, Mat<f64>)> {
    let size = lower.nrows();
    if size < 2 {
        return Ok(((0..size).map(|i| lower[(i, i)]).collect(), Mat::identity(size, size)));
    }
    let mut factors = Mat::zeros(recommended_block_size::<f64>(size, size), size - 1);
    let scratch =
        &mut MemBuffer::new(tridiag_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
    tridiag_in_place(
        lower.as_mut(),
        factors.as_mut(),
        Par::Seq,
        MemStack::new(scratch),
        Default::default(),
    );
    let mut diagonal: Vec<f64> = (0..size).map(|i| lower[(i, i)]).collect();
    let beside: Vec<f64> = (1..size).map(|i| lower[(i, i - 1)]).collect();
    let (values, mut vectors) = divide(&mut diagonal, &beside, exec)?;
    exec.map(panels(vectors.as_mut().subrows_mut(1, size - 1)), |panel, _| {
        let scratch =
            &mut MemBuffer::new(reflection_scratch::<f64>(size - 1, factors.nrows(), PANEL));
        let reflections = lower.submatrix(1, 0, size - 1, size - 1);
        reflect(reflections, factors.as_ref(), Conj::No, panel, Par::Seq, MemStack::new(scratch));
        Ok(())
    })?;
    Ok((values, vectors))
}

/// A tridiagonal matrix is two of half the size, less `zz'` for a `z` on the rows where they meet.
fn divide(diagonal: &mut [f64], beside: &[f64], exec: Exec) -> Result<(Vec<f64>, Mat<f64>)> {
    let (size, half) = (diagonal.len(), diagonal.len() / 2);
    if size == 1 {
        return Ok((diagonal.to_vec(), Mat::identity(1, 1)));
    }
    let link = beside[half - 1];
    diagonal[half - 1..=half].iter_mut().for_each(|entry| *entry += link.abs());
    let (top, bottom) = diagonal.split_at_mut(half);
    let (top, bottom) = exec
        .join(|| divide(top, &beside[..half - 1], exec), || divide(bottom, &beside[half..], exec));
    let ((top_values, top), (bottom_values, bottom)) = (top?, bottom?);

    let (values, root) = ([top_values, bottom_values].concat(), link.abs().sqrt());
    let z = |i: usize| {
        if i < half {
            root * top[(half - 1, i)]
        } else {
            -root.copysign(link) * bottom[(0, i - half)]
        }
    };
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (values, z): (Vec<f64>, Vec<f64>) = order.iter().map(|&i| (values[i], z(i))).unzip();
    let rotation = Rotation::subtracting(&values, &z);

    let mut vectors = Mat::zeros(size, size);
    exec.map(panels(vectors.as_mut()).into_iter().enumerate(), |(t, panel), _| {
        let mut mixes = Mat::zeros(size, panel.ncols());
        for j in 0..panel.ncols() {
            let mix = mixes.col_as_slice_mut(j);
            order
                .iter()
                .zip(rotation.direction(t * PANEL + j))
                .for_each(|(&i, entry)| mix[i] = entry);
        }
        let (out, mixes) = (panel.split_at_row_mut(half), mixes.split_at_row(half));
        matmul(out.0, Accum::Replace, &top, mixes.0, 1.0, Par::Seq);
        matmul(out.1, Accum::Replace, &bottom, mixes.1, 1.0, Par::Seq);
        Ok(())
    })?;
    Ok((rotation.eigenvalues, vectors))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::{normal, stream};
    use crate::Monitor;

    #[test]
    fn the_eigenvectors_are_orthonormal_and_give_the_matrix_back() {
        let (monitor, rng) = (Monitor::default(), &mut stream(0, 0));
        for size in [1, 2, 3, 7, 21, 64, 150, 300] {
            let x = Mat::from_fn(size, 2 * size, |_, _| normal(rng));
            let (few, graded) = (
                x.subcols(0, size / 3),
                Mat::from_fn(size, size, |i, j| x[(i, j)] * 0.8_f64.powi(j as i32)),
            );
            // Wilkinson's matrices, glued end to end, have eigenvalues in very tight clusters.
            let glued = |i: usize, j: usize| match i.abs_diff(j) {
                0 => (i % 21).abs_diff(10) as f64,
                1 if i.max(j) % 21 == 0 => 1e-9,
                distance => f64::from(distance == 1),
            };
            for matrix in [
                &x * x.transpose(),
                few * few.transpose(),
                &graded * graded.transpose(),
                Mat::from_fn(size, size, |i, j| f64::from(i % 5 == j % 5) + f64::from(i == j)),
                Mat::from_fn(size, size, |_, _| 1.0),
                Mat::from_fn(size, size, glued),
                Mat::zeros(size, size),
            ] {
                let (values, u) = decompose(matrix.clone(), Exec::new(&monitor, 1)).unwrap();
                assert!(values.is_sorted());
                let identity = Mat::<f64>::identity(size, size);
                assert!((u.transpose() * &u - identity).norm_max() < 1e-13, "size {size}");
                let scaled = Mat::from_fn(size, size, |i, j| u[(i, j)] * values[j]);
                let error = (scaled * u.transpose() - &matrix).norm_max();
                assert!(error <= 1e-13 * values[size - 1], "size {size}");
            }
        }
    }
}
