//! Sums of an instrument times a residual: their variance, the strength of the instruments, and
//! whether they agree. All variables are net of the controls.

use faer::{Mat, Side};

use crate::data::basis::Basis;
use crate::inference::jackknife::Jackknife;
use crate::inference::variance::{covariance, Root, Scores, Variance};
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

/// With fewer clusters, a variance that imposes the hypothesis grows as fast as the moments do, and
/// a test on it can reject nothing.
const FEW_CLUSTERS: usize = 30;

/// How the moments' variance is taken.
pub struct Moments<'a> {
    pub variance: &'a Variance,
    pub leverage: Option<&'a [f64]>,
    /// Those that removing the controls took.
    pub parameters: usize,
    /// Those controls. Only few clusters need them.
    pub controls: &'a Basis,
}

impl Moments<'_> {
    pub(crate) fn root(&self, z: &[f64], residuals: &[f64]) -> Option<Root> {
        let scores =
            Scores { leverage: self.leverage, ..Scores::new(z, residuals, self.parameters) };
        let se = self.variance.standard_error(scores)?;
        Some(self.variance.square_root(&[scores], se.lags, se.value))
    }

    /// The count of clusters, if they are so few or so crossed as to need the jackknife.
    pub fn few_clusters(&self) -> Option<usize> {
        let Variance::Cluster(groupings, _) = self.variance else { return None };
        let count = groupings.iter().map(|grouping| grouping.count).min()?;
        (count < FEW_CLUSTERS || groupings.len() > 1).then_some(count)
    }

    /// `None` unless the clusters are [`Moments::few_clusters`].
    pub(crate) fn jackknife(&self, exec: Exec) -> Result<Option<Jackknife<'_>>> {
        match (self.variance, self.few_clusters()) {
            (Variance::Cluster(groupings, _), Some(_)) => {
                Jackknife::new(groupings, self.controls, exec).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Each target's effective F statistic, given the other targets.
    pub fn first_stage(&self, targets: &[&[f64]], instruments: &Basis) -> Vec<f64> {
        let count = instruments.0.len();
        let mut leverage = self.leverage.map(<[f64]>::to_vec);
        leverage.iter_mut().for_each(|leverage| instruments.add_leverage(leverage));
        let (leverage, parameters) = (leverage.as_deref(), self.parameters + count);
        let regression = Moments { leverage, parameters, ..*self };
        let effective_f = |t: usize| {
            // The others' slopes are those of two-stage least squares.
            let mut vectors: Vec<Vec<f64>> = targets.iter().map(|d| d.to_vec()).collect();
            let mut target = vectors.remove(t);
            while let Some(other) = vectors.pop() {
                let along = instruments.coordinates(&other);
                for vector in vectors.iter_mut().chain([&mut target]) {
                    let slope = dot(&along, &instruments.coordinates(vector)) / dot(&along, &along);
                    axpy(vector, if slope.is_finite() { -slope } else { 0.0 }, &other);
                }
            }
            let (slopes, errors) =
                (instruments.coordinates(&target), instruments.residual(&target));
            let roots = instruments.0.iter().map(|z| regression.root(z, &errors));
            // An exact first stage leaves no error.
            let noise: f64 = roots.flatten().map(|root| covariance(&root, &root)).sum();
            dot(&slopes, &slopes) / noise * count as f64 / (count + 1 - targets.len()) as f64
        };
        (0..targets.len())
            .map(|t| if count < targets.len() { f64::NAN } else { effective_f(t) })
            .collect()
    }

    /// Hansen's J at the estimate's `residuals`, which under equal variances is Sargan's statistic.
    /// `None` if the moments' covariance is singular.
    pub fn overidentification(
        &self,
        targets: &[&[f64]],
        instruments: &Basis,
        residuals: &[f64],
        exec: Exec,
    ) -> Result<Option<f64>> {
        let (count, z) = (instruments.0.len(), &instruments.0);
        // The squared length of the moments, at the coefficients that make it least.
        let least = |moments: &dyn Fn(&[f64]) -> Vec<f64>| {
            let mut explained = Basis::default();
            targets.iter().for_each(|d| _ = explained.add(moments(d)));
            let left = explained.residual(&moments(residuals));
            dot(&left, &left)
        };
        let ways = match (self.variance, self.jackknife(exec)?) {
            (Variance::Iid, _) => {
                let variance =
                    dot(residuals, residuals) / (residuals.len() - self.parameters) as f64;
                return Ok(Some(least(&|v| instruments.coordinates(v)) / variance));
            }
            (Variance::Cluster(groupings, _), _) if groupings.iter().any(|g| g.count <= count) => {
                None
            }
            (_, Some(jackknife)) => jackknife.roots(instruments, residuals),
            _ => z
                .iter()
                .map(|z| self.root(z, residuals))
                .collect::<Option<_>>()
                .map(|way| vec![way]),
        };
        let statistic = |roots: &Vec<Root>| {
            let variance = Mat::from_fn(count, count, |i, k| covariance(&roots[i], &roots[k]));
            let factor = variance.llt(Side::Lower).ok()?;
            Some(least(&|v| {
                let mut moments = Mat::from_fn(count, 1, |i, _| dot(&z[i], v));
                factor.L().solve_lower_triangular_in_place(moments.as_mut());
                moments.col_as_slice(0).to_vec()
            }))
        };
        Ok(ways.iter().flatten().filter_map(statistic).reduce(f64::min))
    }
}
