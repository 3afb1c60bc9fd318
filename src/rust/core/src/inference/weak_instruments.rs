//! Tests that stay valid however weak the instruments are.
//!
//! All variables are net of the controls. A test's statistic passes a critical value only at the
//! roots of a quadratic in the coefficient, so no grid is searched.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

use crate::data::basis::Basis;
use crate::inference::jackknife::Ways;
use crate::inference::moments::Moments;
use crate::inference::variance::{covariance, Variance};
use crate::numeric::kernels::dot;
use crate::{Error, Exec, Result};

/// The independent units for each instrument that a joint test needs under equal variances.
const UNITS_IF_IID: usize = 2;
/// It needs more where it must estimate the instruments' whole covariance.
const UNITS_IF_ROBUST: usize = 10;
/// Up to this many instruments need no such ratio, as their covariance is small.
const FEW: usize = 5;
/// With fewer clusters than this for each instrument, their covariance is close to singular.
const CLUSTERS_PER_INSTRUMENT: usize = 2;
/// An imaginary part under this share of the real one is rounding error.
const REAL: f64 = 1e-8;

/// A test of `b`, on an outcome and a target that are scaled to length one.
pub enum Test {
    /// Anderson and Rubin's F test, at the other targets' most favourable coefficients. The
    /// matrices hold the products of the outcome, the target and those others.
    Classical { explained: Mat<f64>, total: Mat<f64>, df: [usize; 2] },
    /// The moments at b are `sums[0] - b sums[1]`, and so are their roots. `jointly` refers them
    /// to their covariance; otherwise it is the sup-score test. The count of `clusters` is given if
    /// the law goes by it.
    Robust { sums: [Vec<f64>; 2], roots: [Ways; 2], jointly: bool, clusters: Option<usize> },
}

impl Test {
    /// `variables` holds the outcome, the target and any other targets. With others, only the
    /// classical test will do, and `None` says that it does not apply.
    pub fn new(
        variables: &[Vec<f64>],
        z: &[&[f64]],
        moments: &Moments,
        exec: Exec,
    ) -> Result<Option<Self>> {
        let left = variables[0].len() - moments.parameters;
        let (independent, each, robust) = match moments.variance {
            Variance::Iid => (left, UNITS_IF_IID, &Variance::Hc1),
            clustered @ Variance::Cluster(groupings, _) => (
                groupings.iter().map(|g| g.count).fold(left, usize::min),
                UNITS_IF_ROBUST,
                clustered,
            ),
            lagged @ Variance::Hac(_, Some(panel)) => {
                (left.min(panel.lengths.iter().sum()), UNITS_IF_ROBUST, lagged)
            }
            other => (left, UNITS_IF_ROBUST, other),
        };
        let few = z.len() <= usize::max(FEW, independent / each)
            && z.len() < independent
            && moments
                .few_clusters()
                .is_none_or(|clusters| CLUSTERS_PER_INSTRUMENT * z.len() <= clusters);
        let mut z: Vec<Vec<f64>> = z.iter().map(|z| z.to_vec()).collect();
        if few {
            z = Basis::spanning(z, exec)?.0;
        }
        for z in z.iter_mut().filter(|_| !few) {
            let length = dot(z, z).sqrt();
            z.iter_mut().for_each(|z| *z /= length);
        }
        let sums: Vec<Vec<f64>> =
            variables.iter().map(|v| z.iter().map(|z| dot(z, v)).collect()).collect();
        if few && matches!(moments.variance, Variance::Iid) {
            let products =
                |v: &[Vec<f64>]| Mat::from_fn(v.len(), v.len(), |i, k| dot(&v[i], &v[k]));
            let df = [(z.len() + 2).saturating_sub(variables.len()), left - z.len()];
            return Ok(Some(Self::Classical {
                explained: products(&sums),
                total: products(variables),
                df,
            }));
        }
        let (Ok(sums), [y, d]) = (sums.try_into(), variables) else { return Ok(None) };
        if let Some(jackknife) = moments.jackknife(exec)? {
            // A test on each instrument alone has a regression on each.
            let sets = || z.chunks(if few { z.len().max(1) } else { 1 });
            let roots = |v: &[f64]| -> Result<Option<Ways>> {
                let of_set = |z: &[Vec<f64>], exec: Exec| {
                    exec.check().map(|()| jackknife.roots(&Basis(z.to_vec()), v))
                };
                let each: Option<Vec<Ways>> = exec.map(sets(), of_set)?.into_iter().collect();
                Ok(each.and_then(|each| each.into_iter().reduce(side_by_side)))
            };
            if let (Some(y), Some(d)) = (roots(y)?, roots(d)?) {
                let clusters = moments.few_clusters();
                return Ok(Some(Self::Robust { sums, roots: [y, d], jointly: few, clusters }));
            }
        }
        let imposed = Moments { variance: robust, ..*moments };
        let roots = |v| exec.map(&z, |z, _| imposed.root(z, v).ok_or(Error::Saturated));
        let roots = [vec![roots(y)?], vec![roots(d)?]];
        Ok(Some(Self::Robust { sums, roots, jointly: few, clusters: None }))
    }

    /// The statistic follows the F law on these degrees of freedom, but for being the largest of so
    /// many: the first, the second, and that count.
    pub fn law(&self) -> [f64; 3] {
        match self {
            Self::Classical { df, .. } => [df[0] as f64, df[1] as f64, 1.0],
            Self::Robust { sums, jointly, clusters, .. } => {
                let count = sums[0].len() as f64;
                let (together, apart) = if *jointly { (count, 1.0) } else { (1.0, count) };
                [together, clusters.map_or(f64::INFINITY, |g| g as f64 - together), apart]
            }
        }
    }

    /// What divides a robust quadratic form to give it that law. With few clusters it is Hotelling's.
    fn divisor(&self) -> f64 {
        let [together, left, _] = self.law();
        together * (1.0 + (together - 1.0) / left)
    }

    pub fn statistic(&self, b: f64) -> f64 {
        match self {
            Self::Classical { explained, total, df } => {
                let size = total.nrows();
                let mut mix =
                    Mat::from_fn(size, size - 1, |i, k| f64::from(i == k + usize::from(k > 0)));
                mix[(1, 0)] = -b;
                let within = |products: &Mat<f64>| mix.transpose() * products * &mix;
                let shares = within(total).partial_piv_lu().solve(within(explained));
                let least = real_eigenvalues(&shares).fold(1.0, f64::min).max(0.0);
                least / (1.0 - least) * df[1] as f64 / df[0] as f64
            }
            Self::Robust { sums, roots, jointly, .. } => {
                let (count, ways) = (sums[0].len(), 0..roots[0].len());
                let moments = Mat::from_fn(count, 1, |i, _| sums[0][i] - b * sums[1][i]);
                let variance = |w: usize, i: usize, k: usize| {
                    let part = |a: usize, c: usize| covariance(&roots[a][w][i], &roots[c][w][k]);
                    part(0, 0) - b * (part(0, 1) + part(1, 0)) + b * b * part(1, 1)
                };
                if !jointly {
                    let largest = |i| ways.clone().map(|w| variance(w, i, i)).fold(0.0, f64::max);
                    return (0..count)
                        .map(|i| moments[(i, 0)].powi(2) / largest(i))
                        .fold(0.0, f64::max);
                }
                let form = |w: usize| {
                    let factor =
                        Mat::from_fn(count, count, |i, k| variance(w, i, k)).llt(Side::Lower);
                    Some((moments.transpose() * factor.ok()?.solve(&moments))[(0, 0)])
                };
                // Moments whose covariance is singular reject nothing.
                ways.filter_map(form).reduce(f64::min).unwrap_or(0.0) / self.divisor()
            }
        }
    }

    /// Every b at which the statistic can pass `critical`.
    fn edges(&self, critical: f64) -> Vec<f64> {
        match self {
            Self::Classical { explained, total, df } => {
                let mut form =
                    explained - (total - explained) * (critical * df[0] as f64 / df[1] as f64);
                for k in 2..form.nrows() {
                    form = &form - form.col(k) * form.row(k) / form[(k, k)];
                }
                quadratic_roots(form[(0, 0)], form[(0, 1)], form[(1, 1)]).to_vec()
            }
            Self::Robust { sums, roots, jointly, .. } => {
                let (count, bound) = (sums[0].len(), critical * self.divisor());
                let of_way = |w: usize| -> Vec<f64> {
                    // The statistic is at its bound where this, of the moments at b, is singular.
                    let form = |a: usize, c: usize, i: usize, k: usize| {
                        bound * covariance(&roots[a][w][i], &roots[c][w][k])
                            - sums[a][i] * sums[c][k]
                    };
                    if !jointly {
                        let of_one = |i| {
                            quadratic_roots(form(0, 0, i, i), form(0, 1, i, i), form(1, 1, i, i))
                        };
                        return (0..count).flat_map(of_one).collect();
                    }
                    let part = |a, c| Mat::from_fn(count, count, |i, k| form(a, c, i, k));
                    let lower = faer::concat![[part(0, 1) + part(1, 0), -part(0, 0)]];
                    let top = part(1, 1).partial_piv_lu().solve(lower);
                    real_eigenvalues(&faer::concat![
                        [top],
                        [Mat::<f64>::identity(count, 2 * count)]
                    ])
                    .collect()
                };
                (0..roots[0].len()).flat_map(of_way).collect()
            }
        }
    }

    /// The ends of the pieces of the set on which the statistic is under `critical`.
    pub fn accepted(&self, critical: f64) -> Vec<f64> {
        let mut edges = self.edges(critical);
        edges.retain(|edge| edge.is_finite());
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let beyond = 4.0 * edges.iter().fold(1.0, |a: f64, b| a.max(b.abs()));
        let (mut ends, mut from) = (Vec::new(), f64::NEG_INFINITY);
        for to in edges.into_iter().chain([f64::INFINITY]) {
            let inside = self.statistic((from.max(-beyond) + to.min(beyond)) / 2.0) < critical;
            if inside == (ends.len() % 2 == 0) {
                ends.push(from);
            }
            from = to;
        }
        ends.extend((ends.len() % 2 == 1).then_some(from));
        ends
    }
}

fn side_by_side(mut ways: Ways, more: Ways) -> Ways {
    ways.iter_mut().zip(more).for_each(|(roots, more)| roots.extend(more));
    ways
}

fn real_eigenvalues(matrix: &Mat<f64>) -> impl Iterator<Item = f64> {
    let values = matrix.is_all_finite().then(|| matrix.eigenvalues().ok()).flatten();
    values.into_iter().flatten().filter(|z| z.im.abs() <= REAL * z.re.abs()).map(|z| z.re)
}

/// The roots in b of `yy - 2 b yd + b^2 dd`; NaN unless they are real.
fn quadratic_roots(yy: f64, yd: f64, dd: f64) -> [f64; 2] {
    let far = yd + (yd * yd - yy * dd).sqrt().copysign(yd);
    [far / dd, yy / far]
}
