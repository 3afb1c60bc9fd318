//! The eigenvectors of a diagonal matrix after one vector is taken from it, in `O(n^2)` steps.
//!
//! For the diagonal `l` and the vector `z`, each new eigenvalue `m` is a root of
//! `sum(z_i^2 / (l_i - m)) = level`, and its eigenvector is along `z_i / (l_i - m)`. The level is
//! one if `zz'` is subtracted, and zero if `z` is projected out (Golub 1973).

use super::lanes::{lanes, Lanes, LANES};
use crate::numeric::kernels::{axpy, dot, vectorized};

/// An entry of `z`, which is in the units of a unit column, is rounding error below this.
const NO_ENTRY: f64 = 1e-15;
/// Eigenvalues are tied if they differ by less than this share of the largest, or of `z'z`.
const TIED: f64 = 4e-15;
/// A root is found after a step of this relative size: the error left is about its square.
const LAST_STEP: f64 = 1e-8;
/// Enough for bisection alone.
const MOST_STEPS: usize = 200;

/// From the old eigenvectors to the new.
pub struct Rotation {
    /// The new eigenvalues, in rising order.
    pub eigenvalues: Vec<f64>,
    /// Where each comes from.
    sources: Vec<Source>,
    /// Plane rotations (rows, cosine, sine) that leave one of any tied rows all their part of `z`.
    turns: Vec<([usize; 2], f64, f64)>,
    /// The rows that have a part of `z`, their eigenvalues and those parts.
    rows: Vec<usize>,
    poles: Vec<f64>,
    z: Vec<f64>,
    size: usize,
}

#[derive(Clone, Copy)]
enum Source {
    /// An old row that `z` does not touch.
    Row(usize),
    /// A root, as the nearest pole and the offset from it. Their sum would lose the digits that
    /// keep the eigenvectors orthogonal.
    Root(f64, f64),
}

impl Rotation {
    /// Subtracts `zz'`. The `eigenvalues` rise.
    pub fn subtracting(eigenvalues: &[f64], z: &[f64]) -> Self {
        Self::new(eigenvalues, z.to_vec(), 1.0)
    }

    /// Projects out the unit vector `z`, which leaves one row fewer.
    pub fn projecting(eigenvalues: &[f64], z: &[f64]) -> Self {
        Self::new(eigenvalues, z.to_vec(), 0.0)
    }

    fn new(eigenvalues: &[f64], mut z: Vec<f64>, level: f64) -> Self {
        let tied = TIED * eigenvalues.last().map_or(0.0, |l| l.max(level * dot(&z, &z)));
        let (mut rows, mut turns, mut found) = (Vec::<usize>::new(), Vec::new(), Vec::new());
        for (i, &l) in eigenvalues.iter().enumerate() {
            match rows.last() {
                _ if z[i].abs() <= NO_ENTRY => {}
                Some(&first) if l - eigenvalues[first] <= tied => {
                    let length = z[first].hypot(z[i]);
                    turns.push(([first, i], z[first] / length, z[i] / length));
                    z[first] = length;
                }
                _ => {
                    rows.push(i);
                    continue;
                }
            }
            found.push((l, Source::Row(i)));
        }
        let (poles, z): (Vec<f64>, Vec<f64>) = rows.iter().map(|&i| (eigenvalues[i], z[i])).unzip();
        let roots = roots(&poles, &z, level);
        let z = exact_for(&roots, &poles, &z);
        found.extend(
            roots.into_iter().map(|(pole, offset)| (pole + offset, Source::Root(pole, offset))),
        );
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (size, (eigenvalues, sources)) = (eigenvalues.len(), found.into_iter().unzip());
        Self { eigenvalues, sources, turns, rows, poles, z, size }
    }

    /// Writes a multiple of a root's eigenvector, and returns its length.
    fn eigenvector(&self, pole: f64, offset: f64, out: &mut [f64]) -> f64 {
        vectorized(
            #[inline(always)]
            || {
                for ((out, z), l) in out.iter_mut().zip(&self.z).zip(&self.poles) {
                    *out = z / ((l - pole) - offset);
                }
            },
        );
        dot(out, out).sqrt()
    }

    /// Turns coordinates on the old eigenvectors into those on the new.
    pub fn forward(&self, vectors: &mut [Vec<f64>]) {
        let mut parts = Vec::new();
        for vector in vectors.iter_mut() {
            self.turns.iter().for_each(|&(rows, cosine, sine)| turn(vector, rows, cosine, sine));
            parts.push(self.rows.iter().map(|&i| vector[i]).collect::<Vec<f64>>());
        }
        let mut rotated = vec![vec![0.0; self.sources.len()]; vectors.len()];
        let mut direction = vec![0.0; self.rows.len()];
        for (j, &source) in self.sources.iter().enumerate() {
            match source {
                Source::Row(i) => {
                    rotated.iter_mut().zip(&*vectors).for_each(|(new, old)| new[j] = old[i])
                }
                Source::Root(pole, offset) => {
                    let length = self.eigenvector(pole, offset, &mut direction);
                    for (new, part) in rotated.iter_mut().zip(&parts) {
                        new[j] = dot(&direction, part) / length;
                    }
                }
            }
        }
        vectors.swap_with_slice(&mut rotated);
    }

    /// The new eigenvector `j`, on the old ones.
    pub fn direction(&self, j: usize) -> Vec<f64> {
        self.combine([(self.sources[j], 1.0)])
    }

    /// The transpose of [`Self::forward`], for one vector.
    pub fn backward(&self, vector: &[f64]) -> Vec<f64> {
        self.combine(self.sources.iter().copied().zip(vector.iter().copied()))
    }

    fn combine(&self, terms: impl IntoIterator<Item = (Source, f64)>) -> Vec<f64> {
        let (mut old, mut part) = (vec![0.0; self.size], vec![0.0; self.rows.len()]);
        let mut direction = part.clone();
        for (source, value) in terms {
            match source {
                Source::Row(i) => old[i] = value,
                Source::Root(pole, offset) => {
                    let length = self.eigenvector(pole, offset, &mut direction);
                    axpy(&mut part, value / length, &direction);
                }
            }
        }
        self.rows.iter().zip(part).for_each(|(&i, value)| old[i] = value);
        self.turns
            .iter()
            .rev()
            .for_each(|&(rows, cosine, sine)| turn(&mut old, rows, cosine, -sine));
        old
    }
}

fn turn(vector: &mut [f64], [i, k]: [usize; 2], cosine: f64, sine: f64) {
    (vector[i], vector[k]) =
        (cosine * vector[i] + sine * vector[k], cosine * vector[k] - sine * vector[i]);
}

/// A multiple of the vector near `z` whose `roots` these are exactly. Its eigenvectors are
/// orthogonal however the roots were rounded (Gu and Eisenstat 1994).
fn exact_for(roots: &[(f64, f64)], poles: &[f64], z: &[f64]) -> Vec<f64> {
    let mut squares = vec![1.0; poles.len()];
    let missing = poles.len() - roots.len();
    vectorized(
        #[inline(always)]
        || {
            // Each root goes with the pole above it, which keeps the running products in range.
            for (j, &above) in poles.iter().enumerate() {
                let root = j.checked_sub(missing).map(|j| roots[j]);
                for (square, &l) in squares.iter_mut().zip(poles) {
                    let to_root = root.map_or(1.0, |(pole, offset)| (l - pole) - offset);
                    *square *= to_root / if l == above { 1.0 } else { l - above };
                }
            }
        },
    );
    squares.iter().zip(z).map(|(square, &z)| square.abs().sqrt().copysign(z)).collect()
}

/// The search for the root just below one pole. Places are offsets from `pole`.
struct Search {
    index: usize,
    pole: f64,
    /// The pole on the root's other side.
    other: f64,
    offset: f64,
    bracket: (f64, f64),
    is_done: bool,
}

impl Search {
    /// Moves to the root of a function with only the two nearest poles, which has the `excess` over
    /// the level and the slopes that the poles `below` and `above` give here (Li 1993).
    fn advance(&mut self, excess: f64, below: f64, above: f64) {
        let (x, other) = (self.offset, self.other);
        *(if excess > 0.0 { &mut self.bracket.1 } else { &mut self.bracket.0 }) = x;
        let (near, far) = if other > 0.0 { (below, above) } else { (above, below) };
        let constant = excess + x * near - (other - x) * far;
        let (near, far) = (x * x * near, (other - x).powi(2) * far);
        let middle = constant * other + near + far;
        let root = (middle * middle - 4.0 * constant * near * other).max(0.0).sqrt();
        let next = if middle > 0.0 {
            2.0 * near * other / (middle + root)
        } else {
            (middle - root) / (2.0 * constant)
        };
        let (low, high) = self.bracket;
        self.is_done = (next - x).abs() <= LAST_STEP * x.abs();
        self.offset =
            if self.is_done || (low < next && next < high) { next } else { (low + high) / 2.0 };
    }
}

/// Each root, as a pole and an offset. The `poles` rise strictly.
fn roots(poles: &[f64], z: &[f64], level: f64) -> Vec<(f64, f64)> {
    let squares: Vec<f64> = z.iter().map(|z| z * z).collect();
    let start = |index: usize| {
        // No eigenvalue falls by more than z'z, so the lowest is in the upper half of this gap.
        let other = if index == 0 { -4.0 * dot(z, z) } else { poles[index - 1] - poles[index] };
        Search {
            index,
            pole: poles[index],
            other,
            offset: other / 2.0,
            bracket: (other, 0.0),
            is_done: false,
        }
    };
    let first = usize::from(level == 0.0).min(poles.len());
    let mut searches: Vec<Search> = (first..poles.len()).map(start).collect();
    let mut roots = vec![(0.0, 0.0); searches.len()];
    for step in 0..MOST_STEPS {
        for searches in searches.chunks_mut(LANES) {
            let places = (lanes(searches, |s| s.pole), lanes(searches, |s| s.offset));
            let [sum, below, above] = sums(poles, &squares, places);
            for (lane, search) in searches.iter_mut().enumerate() {
                let excess = sum[lane] - level;
                if step == 0 && excess > 0.0 {
                    // The root is nearer to the pole below.
                    let (pole, other) = (poles[search.index - 1], -search.other);
                    *search = Search {
                        pole,
                        other,
                        offset: other / 2.0,
                        bracket: (0.0, other),
                        ..*search
                    };
                }
                search.advance(excess, below[lane], above[lane]);
                roots[search.index - first] = (search.pole, search.offset);
            }
        }
        searches.retain(|search| !search.is_done);
    }
    roots
}

/// The secular sum at eight places, and its slopes from the poles below and from those above.
fn sums(poles: &[f64], squares: &[f64], (pole, offset): (Lanes, Lanes)) -> [Lanes; 3] {
    vectorized(
        #[inline(always)]
        || {
            let [mut sum, mut below, mut above] = [[0.0; LANES]; 3];
            for (l, square) in poles.iter().zip(squares) {
                for lane in 0..LANES {
                    let inverse = 1.0 / ((l - pole[lane]) - offset[lane]);
                    let (term, negative) =
                        (square * inverse, if inverse < 0.0 { inverse } else { 0.0 });
                    sum[lane] += term;
                    below[lane] += term * negative;
                    above[lane] += term * (inverse - negative);
                }
            }
            [sum, below, above]
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::random::{normal, stream};

    /// Spread, tied, nearly tied or graded eigenvalues; entries of all sizes, and zeros.
    fn draw(seed: u64) -> (Vec<f64>, Vec<f64>) {
        let (rng, size) = (&mut stream(seed, 0), 1 + seed as usize % 41);
        let eigenvalue = |_| match (seed % 4, normal(rng).abs()) {
            (0, l) => l,
            (1, l) => (2.0 * l).ceil(),
            (2, l) => (2.0 * l).ceil() + 1e-13 * l,
            (_, l) => (-9.0 * l).exp(),
        };
        let mut eigenvalues: Vec<f64> = (0..size).map(eigenvalue).collect();
        eigenvalues.sort_by(f64::total_cmp);
        let entry = |i| match seed % 3 {
            0 => normal(rng),
            1 => normal(rng) * (-15.0 * normal(rng).abs()).exp(),
            _ => f64::from(i % 2 == 0),
        };
        let z: Vec<f64> = (0..size).map(entry).collect();
        (eigenvalues, z.iter().map(|entry| entry / dot(&z, &z).sqrt()).collect())
    }

    #[test]
    fn the_new_eigenvectors_are_orthonormal_and_diagonalise() {
        for (seed, subtracts) in (0..500).flat_map(|seed| [(seed, true), (seed, false)]) {
            let (l, z) = draw(seed);
            let rotation = if subtracts {
                Rotation::subtracting(&l, &z)
            } else {
                Rotation::projecting(&l, &z)
            };
            let size = rotation.eigenvalues.len();
            assert_eq!(size + usize::from(!subtracts), l.len());
            for (j, eigenvalue) in rotation.eigenvalues.iter().enumerate() {
                let unit: Vec<f64> = (0..size).map(|i| f64::from(i == j)).collect();
                let v = rotation.backward(&unit);
                assert!(subtracts || dot(&v, &z).abs() < 1e-12, "seed {seed}");
                let mut image: Vec<f64> = v.iter().zip(&l).map(|(v, l)| v * l).collect();
                axpy(&mut image, -dot(&v, &z), &z);
                let mut back = [v, image];
                rotation.forward(&mut back);
                for (i, unit) in unit.iter().enumerate() {
                    assert!((back[0][i] - unit).abs() < 1e-12, "seed {seed}");
                    assert!((back[1][i] - eigenvalue * unit).abs() < 1e-12, "seed {seed}");
                }
            }
        }
    }
}
