//! The likelihood of pairs that are normal with covariance `B + l A + l^2 C`, and its maxima.
//!
//! Each 2 x 2 matrix is `uu' + vv'`. That keeps it semi-definite, and unlike a triangular factor
//! adds no false maximum where the matrix is singular, as it often is.

use std::array::from_fn;

/// A symmetric 2 x 2 matrix: its entries 11, 12 and 22.
pub type Symmetric = [f64; 3];
pub type Vector = [f64; 2];
/// The vectors u and v of B, of A and of C.
pub type Factors = [Vector; 6];

/// A step that promises less than this fall in the deviance ends the search.
const TOLERANCE: f64 = 1e-10;
const MOST_STEPS: usize = 300;
/// The most coordinates that a search has.
const SIZE: usize = 12;

pub struct Likelihood {
    pub eigenvalues: Vec<f64>,
    pub pairs: Vec<Vector>,
    /// The power to which the likelihood of a row with a positive eigenvalue is raised.
    pub tempering: f64,
}

#[derive(Clone, Copy)]
pub struct Mode {
    pub factors: Factors,
    /// Minus twice the log-likelihood, up to a constant.
    pub deviance: f64,
}

/// Sums over the rows, by the power of the eigenvalue that weights them.
#[derive(Default)]
struct Derivatives {
    /// With respect to B, A and C, as matrices.
    gradient: [Symmetric; 3],
    /// With respect to the entries of two of them, by the sum of their powers.
    hessian: [[f64; 6]; 5],
    /// The inverse covariances, which give each coordinate its scale.
    precision: [Symmetric; 3],
}

pub fn components(factors: &Factors) -> [Symmetric; 3] {
    from_fn(|k| {
        let (u, v) = (factors[2 * k], factors[2 * k + 1]);
        [u[0] * u[0] + v[0] * v[0], u[0] * u[1] + v[0] * v[1], u[1] * u[1] + v[1] * v[1]]
    })
}

pub fn covariance([b, a, c]: &[Symmetric; 3], l: f64) -> Symmetric {
    from_fn(|e| b[e] + l * (a[e] + l * c[e]))
}

/// The inverse and the determinant.
pub fn inverse(s: Symmetric) -> (Symmetric, f64) {
    let determinant = s[0] * s[2] - s[1] * s[1];
    ([s[2], -s[1], s[0]].map(|entry| entry / determinant), determinant)
}

pub fn times(matrix: &Symmetric, v: Vector) -> Vector {
    [matrix[0] * v[0] + matrix[1] * v[1], matrix[1] * v[0] + matrix[2] * v[1]]
}

fn inner(u: Vector, v: Vector) -> f64 {
    u[0] * v[0] + u[1] * v[1]
}

/// The two coordinates of a vector that may move anywhere.
fn free(vector: usize) -> [(usize, Vector); 2] {
    [(vector, [1.0, 0.0]), (vector, [0.0, 1.0])]
}

impl Likelihood {
    /// How much a row with eigenvalue `l` counts.
    pub fn weight(&self, l: f64) -> f64 {
        if l > 0.0 {
            self.tempering
        } else {
            1.0
        }
    }

    /// The variance of a function of B, from the curvature at a maximum. `gradient` is the
    /// function's, with respect to B's two vectors.
    pub fn variance(&self, factors: &Factors, gradient: [Vector; 2]) -> f64 {
        let coordinates: Vec<(usize, Vector)> = (0..6).flat_map(free).collect();
        let mut local = Quadratic::new(factors, &coordinates, &self.evaluate(factors).1);
        local.gradient = from_fn(|i| gradient.get(i / 2).map_or(0.0, |vector| vector[i % 2]));
        // Turning u and v together changes no matrix, so the Hessian needs a little damping.
        let step = (-9..0).find_map(|power| local.step(10_f64.powi(power)));
        // The step promises g'H^-1 g / 2, and the information is half of H.
        step.map_or(f64::NAN, |(_, promised)| 4.0 * promised)
    }

    /// The deviance, which is infinite where a covariance is singular, and its derivatives.
    fn evaluate(&self, factors: &Factors) -> (f64, Derivatives) {
        let components = components(factors);
        let (mut deviance, mut sums) = (0.0, Derivatives::default());
        for (&l, &pair) in self.eigenvalues.iter().zip(&self.pairs) {
            let s = covariance(&components, l);
            let (p, determinant) = inverse(s);
            if determinant.is_nan() || determinant <= 1e-14 * s[0] * s[2] {
                return (f64::INFINITY, sums);
            }
            let w = times(&p, pair);
            let weight = self.weight(l);
            deviance += weight * (determinant.ln() + inner(w, pair));
            let ww = [w[0] * w[0], w[0] * w[1], w[1] * w[1]];
            // The second derivative along E and F is tr(E P F Q), with Q = 2ww' - P.
            let q: Symmetric = from_fn(|e| 2.0 * ww[e] - p[e]);
            let second = [
                p[0] * q[0],
                p[0] * q[1] + p[1] * q[0],
                p[1] * q[1],
                p[0] * q[2] + 2.0 * p[1] * q[1] + p[2] * q[0],
                p[1] * q[2] + p[2] * q[1],
                p[2] * q[2],
            ];
            let powers = [1.0, l, l * l, l * l * l, l * l * l * l].map(|power| weight * power);
            for (sum, power) in sums.hessian.iter_mut().zip(powers) {
                *sum = from_fn(|e| sum[e] + power * second[e]);
            }
            for (k, power) in powers[..3].iter().enumerate() {
                sums.gradient[k] = from_fn(|e| sums.gradient[k][e] + power * (p[e] - ww[e]));
                sums.precision[k] = from_fn(|e| sums.precision[k][e] + power * p[e]);
            }
        }
        (deviance, sums)
    }

    /// The maximum that damped Newton steps reach from `start`. With `noise`, B's two vectors move
    /// only along those directions.
    pub fn maximise(&self, start: Factors, noise: Option<[Vector; 2]>) -> Mode {
        let coordinates: Vec<(usize, Vector)> = match noise {
            Some([u, v]) => [(0, u), (1, v)].into_iter().chain((2..6).flat_map(free)).collect(),
            None => (0..6).flat_map(free).collect(),
        };
        let (mut factors, mut damping) = (start, 0.1);
        let (mut deviance, derivatives) = self.evaluate(&factors);
        if deviance.is_infinite() {
            return Mode { factors, deviance };
        }
        let mut local = Quadratic::new(&factors, &coordinates, &derivatives);
        for _ in 0..MOST_STEPS {
            let Some((step, promised)) = local.step(damping) else {
                damping *= 3.0;
                continue;
            };
            if promised < TOLERANCE && damping < 1e-4 {
                break;
            }
            let mut trial = factors;
            for (&(vector, direction), length) in coordinates.iter().zip(step) {
                trial[vector] = from_fn(|e| trial[vector][e] + length * direction[e]);
            }
            let (reached, derivatives) = self.evaluate(&trial);
            if reached <= deviance + TOLERANCE / 10.0 {
                let as_promised = deviance - reached > promised / 4.0 || promised < TOLERANCE;
                damping = if as_promised { f64::max(damping / 6.0, 1e-9) } else { damping * 2.0 };
                (factors, deviance) = (trial, reached);
                local = Quadratic::new(&factors, &coordinates, &derivatives);
            } else {
                damping *= 4.0;
            }
        }
        Mode { factors, deviance }
    }
}

/// The deviance near a point, to second order in the coordinates.
struct Quadratic {
    size: usize,
    gradient: [f64; SIZE],
    /// The lower triangles of the Hessian, and of the metric that damps it.
    hessian: [[f64; SIZE]; SIZE],
    metric: [[f64; SIZE]; SIZE],
}

impl Quadratic {
    fn new(factors: &Factors, coordinates: &[(usize, Vector)], sums: &Derivatives) -> Self {
        let (mut gradient, mut changes) = ([0.0; SIZE], [[0.0; 3]; SIZE]);
        let (mut hessian, mut metric) = ([[0.0; SIZE]; SIZE], [[0.0; SIZE]; SIZE]);
        for (i, &(vector, e)) in coordinates.iter().enumerate() {
            let (u, k) = (factors[vector], vector / 2);
            // Moving u along e changes its matrix by ue' + eu'.
            changes[i] = [2.0 * u[0] * e[0], u[0] * e[1] + u[1] * e[0], 2.0 * u[1] * e[1]];
            gradient[i] = 2.0 * inner(u, times(&sums.gradient[k], e));
            for (j, &(other, f)) in coordinates[..=i].iter().enumerate() {
                let (h, a, b) = (&sums.hessian[k + other / 2], changes[i], changes[j]);
                hessian[i][j] = a[0] * (h[0] * b[0] + h[1] * b[1] + h[2] * b[2])
                    + a[1] * (h[1] * b[0] + h[3] * b[1] + h[4] * b[2])
                    + a[2] * (h[2] * b[0] + h[4] * b[1] + h[5] * b[2]);
                if other == vector {
                    hessian[i][j] += 2.0 * inner(f, times(&sums.gradient[k], e));
                    metric[i][j] = 2.0 * inner(f, times(&sums.precision[k], e));
                }
            }
            // Without controls, A and C have no effect and no scale.
            metric[i][i] += 1e-12;
        }
        Self { size: coordinates.len(), gradient, hessian, metric }
    }

    /// The damped Newton step and the fall that it promises; `None` if the damping is too weak.
    fn step(&self, damping: f64) -> Option<([f64; SIZE], f64)> {
        let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let (mut lower, mut step) = ([[0.0; SIZE]; SIZE], [0.0; SIZE]);
        for i in 0..self.size {
            for j in 0..=i {
                let entry = self.hessian[i][j] + damping * self.metric[i][j];
                let left = entry - product(&lower[i][..j], &lower[j][..j]);
                lower[i][j] =
                    if j < i { left / lower[j][j] } else { (left > 0.0).then(|| left.sqrt())? };
            }
            step[i] = -(self.gradient[i] + product(&lower[i][..i], &step[..i])) / lower[i][i];
        }
        let promised = product(&step, &step) / 2.0;
        for i in (0..self.size).rev() {
            let later: f64 = (i + 1..self.size).map(|j| lower[j][i] * step[j]).sum();
            step[i] = (step[i] - later) / lower[i][i];
        }
        Some((step, promised))
    }
}
