//! The strength of instruments, and tests that stay valid however weak they are.
//!
//! All variables are net of the controls. A test's statistic passes a critical value only at the
//! roots of a quadratic in the coefficient, so no grid is searched.

use faer::linalg::solvers::Solve;
use faer::Mat;

use crate::basis::Basis;
use crate::kernels::{axpy, dot};
use crate::variance::{covariance, Root, Scores, Variance};
use crate::{Error, Exec, Result};

/// Sums of an instrument times a residual, and how their variance is taken.
pub struct Moments<'a> {
    pub variance: &'a Variance,
    pub leverage: Option<&'a [f64]>,
    /// Those that removing the controls took.
    pub parameters: usize,
}

impl Moments<'_> {
    fn root(&self, variance: &Variance, z: &[f64], residuals: &[f64], more: usize) -> Option<Root> {
        let (leverage, parameters) = (self.leverage, self.parameters + more);
        let scores =
            Scores { projection: z, residuals, leverage, sigma: None, parameters, inflation: 1.0 };
        let se = variance.standard_error(scores)?;
        Some(variance.square_root(&[scores], se.lags, se.value))
    }

    /// Each target's effective F statistic, given the other targets.
    pub fn first_stage(&self, targets: &[&[f64]], instruments: &Basis) -> Vec<f64> {
        let count = instruments.0.len();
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
            let roots = instruments.0.iter().map(|z| self.root(self.variance, z, &errors, count));
            // An exact first stage leaves no error.
            let noise: f64 = roots.flatten().map(|root| covariance(&root, &root)).sum();
            dot(&slopes, &slopes) / noise * count as f64 / (count + 1 - targets.len()) as f64
        };
        (0..targets.len())
            .map(|t| if count < targets.len() { f64::NAN } else { effective_f(t) })
            .collect()
    }
}

/// A test of `b`, on an outcome and a target that are scaled to length one.
pub enum Test {
    /// Anderson and Rubin's F test, at the other targets' most favourable coefficients. The
    /// matrices hold the products of the outcome, the target and those others.
    Classical { explained: Mat<f64>, total: Mat<f64>, df: [usize; 2] },
    /// The moments at b are `sums[0] - b sums[1]`, and so are their roots. `jointly` refers them
    /// to their covariance; otherwise it is the sup-score test.
    Robust { sums: [Vec<f64>; 2], roots: [Vec<Root>; 2], jointly: bool },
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
            Variance::Iid => (left, 2, &Variance::Hc1),
            clustered @ Variance::Cluster(groupings, _) => {
                (groupings.iter().map(|g| g.count).fold(left, usize::min), 10, clustered)
            }
            other => (left, 10, other),
        };
        let few = z.len() <= usize::max(5, independent / each) && z.len() < independent;
        let mut z: Vec<Vec<f64>> = z.iter().map(|z| z.to_vec()).collect();
        if few {
            z = Basis::spanning(z, exec)?.0;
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
        let roots = |v| exec.map(&z, |z, _| moments.root(robust, z, v, 0).ok_or(Error::Saturated));
        Ok(Some(Self::Robust { sums, roots: [roots(y)?, roots(d)?], jointly: few }))
    }

    /// The statistic follows the F law on these degrees of freedom, but for being the largest of so
    /// many: the first, the second, and that count.
    pub fn law(&self) -> [f64; 3] {
        match self {
            Self::Classical { df, .. } => [df[0] as f64, df[1] as f64, 1.0],
            Self::Robust { sums, jointly: true, .. } => [sums[0].len() as f64, f64::INFINITY, 1.0],
            Self::Robust { sums, .. } => [1.0, f64::INFINITY, sums[0].len() as f64],
        }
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
            Self::Robust { sums, roots, jointly } => {
                let count = sums[0].len();
                let moments = Mat::from_fn(count, 1, |i, _| sums[0][i] - b * sums[1][i]);
                let variance = |i: usize, k: usize| {
                    let part = |a: usize, c: usize| covariance(&roots[a][i], &roots[c][k]);
                    part(0, 0) - b * (part(0, 1) + part(1, 0)) + b * b * part(1, 1)
                };
                if !jointly {
                    return (0..count)
                        .map(|i| moments[(i, 0)].powi(2) / variance(i, i))
                        .fold(0.0, f64::max);
                }
                let solved = Mat::from_fn(count, count, variance).partial_piv_lu().solve(&moments);
                (moments.transpose() * solved)[(0, 0)] / count as f64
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
            Self::Robust { sums, roots, jointly } => {
                let (count, bound) = (sums[0].len(), critical * self.law()[0]);
                // The statistic is at its bound where this, of the moments at b, is singular.
                let form = |a: usize, c: usize, i: usize, k: usize| {
                    bound * covariance(&roots[a][i], &roots[c][k]) - sums[a][i] * sums[c][k]
                };
                if !jointly {
                    let of_one =
                        |i| quadratic_roots(form(0, 0, i, i), form(0, 1, i, i), form(1, 1, i, i));
                    return (0..count).flat_map(of_one).collect();
                }
                let part = |a, c| Mat::from_fn(count, count, |i, k| form(a, c, i, k));
                let lower = faer::concat![[part(0, 1) + part(1, 0), -part(0, 0)]];
                let top = part(1, 1).partial_piv_lu().solve(lower);
                real_eigenvalues(&faer::concat![[top], [Mat::<f64>::identity(count, 2 * count)]])
                    .collect()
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

fn real_eigenvalues(matrix: &Mat<f64>) -> impl Iterator<Item = f64> {
    let values = matrix.is_all_finite().then(|| matrix.eigenvalues().ok()).flatten();
    values.into_iter().flatten().filter(|z| z.im.abs() <= 1e-8 * z.re.abs()).map(|z| z.re)
}

/// The roots in b of `yy - 2 b yd + b^2 dd`; NaN unless they are real.
fn quadratic_roots(yy: f64, yd: f64, dd: f64) -> [f64; 2] {
    let far = yd + (yd * yd - yy * dd).sqrt().copysign(yd);
    [far / dd, yy / far]
}
