//! The directions in which one target's controls vary: those of all columns, less the target's own
//! part and then less the strong controls.

use super::principal::Principal;
use super::secular::Rotation;
use crate::data::basis::Basis;
use crate::{Exec, Result};

/// The controls do not vary in a direction that has less than this share of their sum of squares.
const NEGLIGIBLE: f64 = 1e-10;

/// All columns but the target. Vectors are in the principal directions unless they are *rotated*.
pub struct Controls<'a> {
    pub principal: &'a Principal,
    /// The target's place among the principal's columns.
    pub target: usize,
    rotation: Rotation,
    /// The principal directions' part in which no control varies. The rotation has it first.
    idle: Basis,
}

impl<'a> Controls<'a> {
    pub fn new(principal: &'a Principal, target: usize) -> Self {
        let rotation = Rotation::subtracting(&principal.eigenvalues, &principal.column(target));
        // The columns have length one, which sets the scale when no control is left.
        let negligible = NEGLIGIBLE * (principal.columns.len() as f64 - 1.0).max(1.0);
        let count = rotation.eigenvalues.partition_point(|&l| l <= negligible);
        let idle = Basis((0..count).map(|k| rotation.direction(k)).collect());
        Self { principal, target, rotation, idle }
    }

    /// The controls' variance in each direction in which they have any.
    pub fn eigenvalues(&self) -> &[f64] {
        &self.rotation.eigenvalues[self.idle.0.len()..]
    }

    /// The number of directions in which they have none.
    pub fn spare(&self) -> usize {
        self.principal.dimension.saturating_sub(self.eigenvalues().len())
    }

    /// The part of a vector that lies where the controls vary.
    pub fn within(&self, vector: &[f64]) -> Vec<f64> {
        self.idle.residual(vector)
    }

    pub fn rotate(&self, vectors: &mut [Vec<f64>]) {
        self.rotation.forward(vectors);
        vectors.iter_mut().for_each(|vector| drop(vector.drain(..self.idle.0.len())));
    }

    pub fn rotate_back(&self, vector: &[f64]) -> Vec<f64> {
        self.rotation.backward(&[&vec![0.0; self.idle.0.len()], vector].concat())
    }
}

/// Projects orthonormal controls out, one after the other. They come first among the `vectors`,
/// `count` of them, and the rest are left in the last rotation's directions.
pub fn project_out(
    eigenvalues: &[f64],
    vectors: &mut Vec<Vec<f64>>,
    count: usize,
    exec: Exec,
) -> Result<Vec<Rotation>> {
    let mut rotations: Vec<Rotation> = Vec::new();
    for _ in 0..count {
        exec.check()?;
        let before = rotations.last().map_or(eigenvalues, |last| &last.eigenvalues);
        let rotation = Rotation::projecting(before, &vectors.remove(0));
        rotation.forward(vectors);
        rotations.push(rotation);
    }
    Ok(rotations)
}
