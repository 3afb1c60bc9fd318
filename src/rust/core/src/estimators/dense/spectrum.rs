//! The target and the outcome, rotated to the controls' principal directions.

use faer::{Mat, MatRef, Side};

use super::profile::tempering;
use crate::data::basis::Basis;
use crate::{Error, Result};

/// Less than this share of a sum of squares is rounding error.
const ROUNDING: f64 = 1e-10;

/// A row for each direction: first those in which the controls vary, then the rest.
pub struct Spectrum {
    /// The controls' variance in each direction, scaled to average one.
    pub eigenvalues: Vec<f64>,
    pub target: Vec<f64>,
    pub outcome: Vec<f64>,
    /// The weight of the directions in which the controls vary.
    pub tempering: f64,
    /// The directions of each rotation so far, as columns.
    pub rotations: Vec<Mat<f64>>,
}

impl Spectrum {
    /// `gram` is `WW'`. The vectors lie in a space of `dimension` directions, from which `known`
    /// is projected out.
    pub fn new(
        mut gram: Mat<f64>,
        mut pair: [Vec<f64>; 2],
        known: &Basis,
        dimension: usize,
    ) -> Result<Self> {
        let size = gram.nrows();
        // The columns have length one, which sets the scale when no control is left.
        let negligible = ROUNDING * (0..size).map(|i| gram[(i, i)]).sum::<f64>().max(1.0);
        if !known.0.is_empty() {
            let q = known.matrix(size);
            gram -= &q * (q.transpose() * &gram);
            gram -= (&gram * &q) * q.transpose();
            pair.iter_mut().for_each(|vector| known.project_out(vector));
        }
        let eigen = gram.self_adjoint_eigen(Side::Lower).map_err(|_| Error::Saturated)?;
        let mut eigenvalues: Vec<f64> = eigen.S().column_vector().iter().copied().collect();
        eigenvalues.retain(|&value| value > negligible);
        let rank = eigenvalues.len();
        let mut directions = eigen.U().subcols(size - rank, rank).to_owned();

        let pair = Mat::from_fn(size, 2, |i, k| pair[k][i]);
        let rotated = directions.transpose() * &pair;
        let [mut target, mut outcome] = [0, 1].map(|k| rotated.col_as_slice(k).to_vec());
        let spare = dimension.saturating_sub(known.0.len() + rank);
        let rest = &pair - &directions * &rotated;
        if let Some([dd, dy, yy]) = cholesky(rest.as_ref(), pair.as_ref()).filter(|_| spare > 1) {
            // Where the controls are zero any rotation will do, so two rows hold everything.
            target.push(dd);
            outcome.extend([dy, yy]);
            let first = rest.col(0) / dd;
            let two = [first.clone(), (rest.col(1) - first * dy) / yy];
            directions
                .resize_with(size, rank + spare, |i, k| two.get(k - rank).map_or(0.0, |v| v[i]));
            for column in [&mut eigenvalues, &mut target, &mut outcome] {
                column.resize(rank + spare, 0.0);
            }
        }
        let mean = eigenvalues.iter().sum::<f64>() / eigenvalues.len() as f64;
        eigenvalues[..rank].iter_mut().for_each(|value| *value /= mean);
        let tempering = tempering(eigenvalues.len() - rank);
        Ok(Self { eigenvalues, target, outcome, tempering, rotations: vec![directions] })
    }

    pub fn rows(&self) -> usize {
        self.eigenvalues.len()
    }

    /// Projects out some of the rotated controls, and rotates again.
    pub fn without(self, controls: &Basis) -> Result<Self> {
        if controls.0.is_empty() {
            return Ok(self);
        }
        let rows = self.rows();
        let gram = Mat::from_fn(rows, rows, |i, k| if i == k { self.eigenvalues[i] } else { 0.0 });
        let mut next = Self::new(gram, [self.target, self.outcome], controls, rows)?;
        next.rotations.splice(0..0, self.rotations);
        Ok(Self { tempering: self.tempering, ..next })
    }
}

/// The Cholesky factor of two columns' products, unless either adds nothing against its size in
/// `whole`. Repeated rows do that, and would give the likelihood an infinite peak.
fn cholesky(rest: MatRef<f64>, whole: MatRef<f64>) -> Option<[f64; 3]> {
    let (d, y) = (rest.col(0), rest.col(1));
    let dd = d.norm_l2();
    let dy = d.transpose() * y / dd;
    let yy = (y - d * (dy / dd)).norm_l2();
    let counts = |length: f64, k: usize| length.powi(2) > 1e-16 * whole.col(k).squared_norm_l2();
    (counts(dd, 0) && counts(yy, 1)).then_some([dd, dy, yy])
}
