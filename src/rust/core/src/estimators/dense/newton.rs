//! The likelihood's maxima, by damped Newton steps, and its curvature there.

use std::array::from_fn;

use super::likelihood::{times, Derivatives, Factors, Likelihood, Vector};

/// A step that promises less than this fall in the deviance ends the search.
const TOLERANCE: f64 = 1e-10;
const MOST_STEPS: usize = 300;
/// The most coordinates that a search has.
const SIZE: usize = 12;
/// The damping, in units of the metric: at the start, under which a search may end, and its floor.
const FIRST_DAMPING: f64 = 0.1;
const SLIGHT_DAMPING: f64 = 1e-4;
const LEAST_DAMPING: f64 = 1e-9;
/// It is divided by the first after a step that keeps a `FAIR_SHARE` of its promise. It is
/// multiplied by the others after a poorer step, where there is none, and after one that fails.
const EASING: f64 = 6.0;
const AFTER_POOR: f64 = 2.0;
const AFTER_NONE: f64 = 3.0;
const AFTER_FAILED: f64 = 4.0;
const FAIR_SHARE: f64 = 0.25;
/// Without controls, A and C have no effect and would have no scale.
const LEAST_METRIC: f64 = 1e-12;

#[derive(Clone, Copy)]
pub struct Mode {
    pub factors: Factors,
    /// Minus twice the log-likelihood, up to a constant.
    pub deviance: f64,
}

fn inner(u: Vector, v: Vector) -> f64 {
    u[0] * v[0] + u[1] * v[1]
}

/// The two coordinates of a vector that may move anywhere.
fn free(vector: usize) -> [(usize, Vector); 2] {
    [(vector, [1.0, 0.0]), (vector, [0.0, 1.0])]
}

impl Likelihood {
    /// The variance of a function of B, from the curvature at a maximum. `gradient` is the
    /// function's, with respect to B's two vectors.
    pub fn variance(&self, factors: &Factors, gradient: [Vector; 2]) -> f64 {
        let coordinates: Vec<(usize, Vector)> = (0..6).flat_map(free).collect();
        let mut local = Quadratic::new(factors, &coordinates, &self.evaluate(factors).1);
        local.gradient = from_fn(|i| gradient.get(i / 2).map_or(0.0, |vector| vector[i % 2]));
        // Turning u and v together changes no matrix, so the Hessian needs a little damping.
        let step = (0..9).find_map(|power| local.step(LEAST_DAMPING * 10_f64.powi(power)));
        // The step promises g'H^-1 g / 2, and the information is half of H.
        step.map_or(f64::NAN, |(_, promised)| 4.0 * promised)
    }

    /// The maximum that damped Newton steps reach from `start`. With `noise`, B's two vectors move
    /// only along those directions.
    pub fn maximise(&self, start: Factors, noise: Option<[Vector; 2]>) -> Mode {
        let coordinates: Vec<(usize, Vector)> = match noise {
            Some([u, v]) => [(0, u), (1, v)].into_iter().chain((2..6).flat_map(free)).collect(),
            None => (0..6).flat_map(free).collect(),
        };
        let (mut factors, mut damping) = (start, FIRST_DAMPING);
        let (mut deviance, derivatives) = self.evaluate(&factors);
        if deviance.is_infinite() {
            return Mode { factors, deviance };
        }
        let mut local = Quadratic::new(&factors, &coordinates, &derivatives);
        for _ in 0..MOST_STEPS {
            let Some((step, promised)) = local.step(damping) else {
                damping *= AFTER_NONE;
                continue;
            };
            if promised < TOLERANCE && damping < SLIGHT_DAMPING {
                break;
            }
            let mut trial = factors;
            for (&(vector, direction), length) in coordinates.iter().zip(step) {
                trial[vector] = from_fn(|e| trial[vector][e] + length * direction[e]);
            }
            let (reached, derivatives) = self.evaluate(&trial);
            if reached <= deviance + TOLERANCE / 10.0 {
                let as_promised =
                    deviance - reached > FAIR_SHARE * promised || promised < TOLERANCE;
                damping = if as_promised {
                    f64::max(damping / EASING, LEAST_DAMPING)
                } else {
                    damping * AFTER_POOR
                };
                (factors, deviance) = (trial, reached);
                local = Quadratic::new(&factors, &coordinates, &derivatives);
            } else {
                damping *= AFTER_FAILED;
            }
        }
        Mode { factors, deviance }
    }
}

/// The deviance near a point, to second order in the coordinates.
struct Quadratic {
    size: usize,
    gradient: [f64; SIZE],
    /// The upper triangles of the Hessian, and of the metric that damps it.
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
                hessian[j][i] = a[0] * (h[0] * b[0] + h[1] * b[1] + h[2] * b[2])
                    + a[1] * (h[1] * b[0] + h[3] * b[1] + h[4] * b[2])
                    + a[2] * (h[2] * b[0] + h[4] * b[1] + h[5] * b[2]);
                if other == vector {
                    hessian[j][i] += 2.0 * inner(f, times(&sums.gradient[k], e));
                    metric[j][i] = 2.0 * inner(f, times(&sums.precision[k], e));
                }
            }
            metric[i][i] += LEAST_METRIC;
        }
        Self { size: coordinates.len(), gradient, hessian, metric }
    }

    /// The damped Newton step and the fall that it promises; `None` if the damping is too weak.
    fn step(&self, damping: f64) -> Option<([f64; SIZE], f64)> {
        // Elimination on whole rows vectorises. What it leaves below the diagonal is never read.
        let mut rows = self.hessian;
        for (entry, metric) in rows.as_flattened_mut().iter_mut().zip(self.metric.as_flattened()) {
            *entry += damping * metric;
        }
        let (mut step, mut inverses, mut promised) = (self.gradient.map(|g| -g), [0.0; SIZE], 0.0);
        for i in 0..self.size {
            let (pivot, right) = (rows[i], step[i]);
            inverses[i] = (pivot[i] > 0.0).then(|| 1.0 / pivot[i])?;
            promised += right * right * inverses[i] / 2.0;
            for j in i + 1..self.size {
                let multiple = pivot[j] * inverses[i];
                rows[j]
                    .iter_mut()
                    .zip(&pivot)
                    .for_each(|(entry, above)| *entry -= multiple * above);
                step[j] -= multiple * right;
            }
        }
        for i in (0..self.size).rev() {
            step[i] *= inverses[i];
            for j in 0..i {
                step[j] -= rows[j][i] * step[i];
            }
        }
        Some((step, promised))
    }
}
