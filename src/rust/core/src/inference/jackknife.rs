//! The covariance of a regression's coefficients, from how they move as each cluster is left out.
//!
//! The regressors `z` are orthonormal, and net of controls with the orthonormal basis `Q`. With
//! `M = inverse(I - Q_g Q_g')` on cluster g's rows, the move is `inverse(I - z'Mz) z'Me`.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, Side};

use crate::data::basis::Basis;
use crate::data::groups::Grouping;
use crate::inference::variance::Root;
use crate::{Exec, Result};

/// Among more clusters, none moves the controls' coefficients enough to repay the work.
const MOST_REFITTED: usize = 100;
/// It keeps a control that lies within one cluster from making `M` infinite.
const RIDGE: f64 = 1e-8;
/// If the other clusters leave less of a regressor's length, they do not identify its coefficient.
const LEAST_PIVOT: f64 = 1e-3;

/// A root for each regressor, for each way to take their covariance. A test goes by the way that
/// rejects least.
pub type Ways = Vec<Vec<Root>>;

pub struct Jackknife<'a> {
    groupings: &'a [Grouping],
    controls: &'a Basis,
    /// For each cluster variable.
    clusters: Vec<Vec<Cluster>>,
}

struct Cluster {
    rows: Vec<usize>,
    /// `Q_g`, and the factor of `I - Q_g'Q_g`.
    controls: Option<(Mat<f64>, Llt<f64>)>,
}

impl<'a> Jackknife<'a> {
    pub fn new(groupings: &'a [Grouping], controls: &'a Basis, exec: Exec) -> Result<Self> {
        let size = controls.0.len();
        let of_grouping = |grouping: &Grouping| {
            let mut rows = vec![Vec::new(); grouping.count];
            grouping.ids.iter().enumerate().for_each(|(i, &id)| rows[id].push(i));
            exec.map(rows, |rows, exec| {
                exec.check()?;
                let factor = || {
                    let own = Mat::from_fn(rows.len(), size, |i, k| controls.0[k][rows[i]]);
                    let others = Mat::<f64>::identity(size, size) * (1.0 + RIDGE);
                    (others - own.transpose() * &own).llt(Side::Lower).ok().map(|llt| (own, llt))
                };
                let controls = (size > 0 && grouping.count <= MOST_REFITTED).then(factor).flatten();
                Ok(Cluster { rows, controls })
            })
        };
        let clusters = groupings.iter().take(2).map(of_grouping).collect::<Result<_>>()?;
        Ok(Self { groupings, controls, clusters })
    }

    /// For the regression of `values` on `z`. Two cluster variables give each one's own covariance
    /// beside their joint one, which need not be positive. `None` if some cluster is needed to
    /// identify a coefficient.
    pub fn roots(&self, z: &Basis, values: &[f64]) -> Option<Ways> {
        // Controls that were selected for each variable apart leave a little of the others in it.
        let errors = self.controls.residual(&z.residual(values));
        let z: Vec<Vec<f64>> = z.0.iter().map(|z| self.controls.residual(z)).collect();
        let of_variable = |clusters: &Vec<Cluster>| {
            let moves: Vec<Mat<f64>> =
                clusters.iter().map(|own| own.moves(&z, &errors)).collect::<Option<_>>()?;
            let scale = (1.0 - 1.0 / clusters.len() as f64).sqrt();
            Some((0..z.len()).map(|k| moves.iter().map(|m| scale * m[(k, 0)]).collect()).collect())
        };
        let mut blocks: Vec<Vec<Vec<f64>>> =
            self.clusters.iter().map(of_variable).collect::<Option<_>>()?;
        let mut ways: &[&[(f64, usize)]] = &[&[(1.0, 0)]];
        if let Some(both) = self.groupings.get(2) {
            blocks.push(z.iter().map(|z| both.products(z, &errors)).collect());
            ways = &[&[(1.0, 0)], &[(1.0, 1)], &[(1.0, 0), (1.0, 1), (-1.0, 2)]];
        }
        let root = |way: &[(f64, usize)], k: usize| -> Root {
            way.iter().map(|&(sign, block)| (sign, blocks[block][k].clone())).collect()
        };
        Some(ways.iter().map(|way| (0..z.len()).map(|k| root(way, k)).collect()).collect())
    }
}

impl Cluster {
    fn moves(&self, z: &[Vec<f64>], errors: &[f64]) -> Option<Mat<f64>> {
        let (rows, size) = (&self.rows, z.len());
        let own = Mat::from_fn(rows.len(), size, |i, k| z[k][rows[i]]);
        let inflated = match &self.controls {
            Some((basis, factor)) => &own + basis * factor.solve(basis.transpose() * &own),
            None => own.clone(),
        };
        let others = Mat::<f64>::identity(size, size) - inflated.transpose() * &own;
        let factor = others.llt(Side::Lower).ok()?;
        let scores = inflated.transpose() * Mat::from_fn(rows.len(), 1, |i, _| errors[rows[i]]);
        (0..size).all(|k| factor.L()[(k, k)] > LEAST_PIVOT).then(|| factor.solve(scores))
    }
}
