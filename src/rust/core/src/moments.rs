//! Sums of an instrument times a residual: their variance, the strength of the instruments, and
//! whether they agree. All variables are net of the controls.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use crate::basis::Basis;
use crate::kernels::{axpy, dot};
use crate::variance::{covariance, Grouping, Root, Scores, Variance};

/// With fewer clusters, a variance that imposes the hypothesis grows as fast as the moments do, and
/// a test on it can reject nothing.
const FEW_CLUSTERS: usize = 30;

/// How the moments' variance is taken.
pub struct Moments<'a> {
    pub variance: &'a Variance,
    pub leverage: Option<&'a [f64]>,
    /// Those that removing the controls took.
    pub parameters: usize,
}

/// A root of each instrument's moment, for each way to take their covariance. A test goes by the
/// way that rejects least.
pub type Ways = Vec<Vec<Root>>;

impl Moments<'_> {
    pub(crate) fn root(&self, z: &[f64], residuals: &[f64]) -> Option<Root> {
        let (leverage, parameters) = (self.leverage, self.parameters);
        let scores =
            Scores { projection: z, residuals, leverage, sigma: None, parameters, inflation: 1.0 };
        let se = self.variance.standard_error(scores)?;
        Some(self.variance.square_root(&[scores], se.lags, se.value))
    }

    /// The count of clusters, if they are so few or so crossed as to need [`Moments::jackknife`].
    pub(crate) fn few_clusters(&self) -> Option<usize> {
        let Variance::Cluster(groupings, _) = self.variance else { return None };
        let count = groupings.iter().map(|grouping| grouping.count).min()?;
        (count < FEW_CLUSTERS || groupings.len() > 1).then_some(count)
    }

    /// From how the regression of `values` on `z` moves as each cluster is left out. Two-way
    /// clusters give each one's own variance beside their joint one, which need not be positive.
    /// `None` if one cluster holds all of some combination of the instruments.
    pub(crate) fn jackknife(&self, z: &Basis, values: &[f64]) -> Option<Ways> {
        let Variance::Cluster(groupings, nested) = self.variance else { return None };
        let (residuals, n) = (z.residual(values), values.len() as f64);
        let correction = (n - 1.0) / (n - self.parameters.saturating_sub(*nested).max(1) as f64);
        let block = |(way, grouping): (usize, &Grouping)| {
            let mut sums: Vec<Vec<f64>> =
                z.0.iter().map(|z| grouping.products(z, &residuals)).collect();
            let mut shrink = 1.0;
            if way < 2 {
                leave_out(&mut sums, z, grouping)?;
                shrink -= 1.0 / grouping.count as f64;
            }
            sums.iter_mut().flatten().for_each(|sum| *sum *= (correction * shrink).sqrt());
            Some(sums)
        };
        let blocks: Vec<_> = groupings.iter().enumerate().map(block).collect::<Option<_>>()?;
        let ways: &[&[(f64, usize)]] = match blocks.len() {
            1 => &[&[(1.0, 0)]],
            _ => &[&[(1.0, 0)], &[(1.0, 1)], &[(1.0, 0), (1.0, 1), (-1.0, 2)]],
        };
        let root = |way: &[(f64, usize)], i: usize| -> Root {
            way.iter().map(|&(sign, block)| (sign, blocks[block][i].clone())).collect()
        };
        Some(ways.iter().map(|way| (0..z.0.len()).map(|i| root(way, i)).collect()).collect())
    }

    /// Each target's effective F statistic, given the other targets.
    pub fn first_stage(&self, targets: &[&[f64]], instruments: &Basis) -> Vec<f64> {
        let count = instruments.0.len();
        let mut leverage = self.leverage.map(<[f64]>::to_vec);
        leverage.iter_mut().for_each(|leverage| instruments.add_leverage(leverage));
        let (leverage, parameters) = (leverage.as_deref(), self.parameters + count);
        let regression = Moments { variance: self.variance, leverage, parameters };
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

    /// Hansen's J at the estimate's `residuals`, which under equal variances is Sargan's statistic,
    /// and the count of clusters if they are few. `None` if the moments' covariance is singular.
    pub fn overidentification(
        &self,
        targets: &[&[f64]],
        instruments: &Basis,
        residuals: &[f64],
    ) -> Option<(f64, Option<usize>)> {
        let count = instruments.0.len();
        let least = |whiten: &dyn Fn(&[f64]) -> Vec<f64>| {
            let mut explained = Basis::default();
            targets.iter().for_each(|d| _ = explained.add(whiten(d)));
            let left = explained.residual(&whiten(residuals));
            dot(&left, &left)
        };
        let covariances = match self.variance {
            Variance::Iid => {
                let rows = (residuals.len() - self.parameters) as f64;
                let statistic = least(&|v| instruments.coordinates(v));
                return Some((rows * statistic / dot(residuals, residuals), None));
            }
            Variance::Cluster(groupings, _) if groupings.iter().any(|g| g.count <= count) => None,
            _ if self.few_clusters().is_some() => self.jackknife(instruments, residuals),
            _ => Some(vec![instruments
                .0
                .iter()
                .map(|z| self.root(z, residuals))
                .collect::<Option<_>>()?]),
        };
        let statistic = |roots: &Vec<Root>| {
            let variance = Mat::from_fn(count, count, |i, k| covariance(&roots[i], &roots[k]));
            let factor = variance.llt(Side::Lower).ok()?;
            Some(least(&|v| {
                let moments = instruments.coordinates(v);
                let mut moments = Mat::from_fn(count, 1, |i, _| moments[i]);
                factor.L().solve_lower_triangular_in_place(moments.as_mut());
                moments.col_as_slice(0).to_vec()
            }))
        };
        let statistic = covariances?.iter().filter_map(statistic).reduce(f64::min)?;
        Some((statistic, self.few_clusters()))
    }
}

/// Turns each cluster's `sums` of scores into the change of the coefficients without it.
fn leave_out(sums: &mut [Vec<f64>], z: &Basis, grouping: &Grouping) -> Option<()> {
    let count = z.0.len();
    let mut order: Vec<usize> = (0..grouping.ids.len()).collect();
    order.sort_by_key(|&i| grouping.ids[i]);
    for (g, rows) in order.chunk_by(|&a, &b| grouping.ids[a] == grouping.ids[b]).enumerate() {
        let own = Mat::from_fn(rows.len(), count, |i, k| z.0[k][rows[i]]);
        let others = Mat::<f64>::identity(count, count) - own.transpose() * &own;
        let factor = others.llt(Side::Lower).ok()?;
        (0..count).all(|k| factor.L()[(k, k)] > 1e-5).then_some(())?;
        let change = factor.solve(Mat::from_fn(count, 1, |k, _| sums[k][g]));
        sums.iter_mut().enumerate().for_each(|(k, sums)| sums[g] = change[(k, 0)]);
    }
    Some(())
}
