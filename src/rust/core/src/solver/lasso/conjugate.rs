//! Conjugate gradients, for a system `A x = b` of which a Cholesky factor is nearly right.

use super::Cholesky;
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

pub struct Iterate {
    pub x: Vec<f64>,
    /// `b - A x`.
    pub residual: Vec<f64>,
    pub steps: usize,
}

/// `multiply` gives `A v`, from `v` and the factored matrix times `v`. The steps end when the
/// residual `is_small`, or at `most`.
pub fn conjugate_gradients(
    b: Vec<f64>,
    mut factor: Option<&mut Cholesky>,
    multiply: impl Fn(&[f64], &[f64]) -> Vec<f64>,
    (is_small, most): (impl Fn(&[f64]) -> bool, usize),
    exec: Exec,
) -> Result<Iterate> {
    let (mut x, mut residual, mut steps) = (vec![0.0; b.len()], b, 0);
    let (mut direction, mut factored, mut before) = (x.clone(), x.clone(), f64::INFINITY);
    while steps < most && !is_small(&residual) {
        exec.check()?;
        let mut solved = residual.clone();
        if let Some(factor) = &mut factor {
            factor.solve(&mut solved);
        }
        let size = dot(&solved, &residual);
        let kept = size / std::mem::replace(&mut before, size);
        direction.iter_mut().zip(&solved).for_each(|(old, new)| *old = new + kept * *old);
        factored.iter_mut().zip(&residual).for_each(|(old, new)| *old = new + kept * *old);
        let image = multiply(&direction, &factored);
        let length = size / dot(&direction, &image);
        if !(length > 0.0 && length.is_finite()) {
            break;
        }
        axpy(&mut x, length, &direction);
        axpy(&mut residual, -length, &image);
        steps += 1;
    }
    Ok(Iterate { x, residual, steps })
}
