//! Draws from the paper's designs.

use crate::numeric::kernels::axpy;
use crate::numeric::random::{normal, stream};

#[derive(Clone, Copy)]
pub enum Covariance {
    /// `rho^|j - k|`; independent columns at zero.
    Toeplitz(f64),
    Equicorrelated(f64),
}

/// `y = 1 + x beta + noise`. With `gamma`, the first column is `0.5 + controls gamma + noise`.
pub struct Process<'a> {
    pub covariance: Covariance,
    pub beta: &'a [f64],
    pub gamma: Option<&'a [f64]>,
}

impl Process<'_> {
    /// Fills `x`, column by column, and returns `y`. Takes time in proportion to `x`.
    pub fn draw(&self, x: &mut [f64], seed: u64) -> Vec<f64> {
        let n = x.len() / self.beta.len();
        let mut rng = stream(seed, 0);
        let mut noise =
            |mean: f64| -> Vec<f64> { (0..n).map(|_| mean + normal(&mut rng)).collect() };
        let (mut y, mut target, mut shared) = (noise(1.0), noise(0.5), noise(0.0));
        let (carried, own) = match self.covariance {
            Covariance::Toeplitz(rho) => (rho, (1.0 - rho * rho).sqrt()),
            Covariance::Equicorrelated(rho) => (rho.sqrt(), (1.0 - rho).sqrt()),
        };
        for column in x.chunks_mut(n) {
            for (x, shared) in column.iter_mut().zip(&shared) {
                *x = carried * shared + own * normal(&mut rng);
            }
            if let Covariance::Toeplitz(_) = self.covariance {
                shared.copy_from_slice(column);
            }
        }
        if let Some(gamma) = self.gamma {
            x.chunks(n).skip(1).zip(gamma).for_each(|(column, &g)| axpy(&mut target, g, column));
            x[..n].copy_from_slice(&target);
        }
        x.chunks(n).zip(self.beta).for_each(|(column, &b)| axpy(&mut y, b, column));
        y
    }
}
