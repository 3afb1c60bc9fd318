//! One control in sorted order, and the tests of its steps and hinges that running sums give.

use std::f64::consts::PI;

use super::term::{Factor, Shape};
use crate::data::columns::Matrix;
use crate::data::design::Design;
use crate::numeric::kernels::{dot, vectorized};

/// The fewest rows on which a term that is tested may differ from zero.
pub const SUPPORT: usize = 8;
/// Values closer than this many standard deviations differ by rounding only.
const TIED: f64 = 1e-9;
/// The same for scores, as a share of their size.
const TIED_SCORES: f64 = 1e-7;
/// A control is first cut into this many parts; the cuts between are tried only near a good one.
const GRID_PARTS: i32 = 12;
/// A step is moved only for a squared t statistic over this, as some cut always gains by chance.
const WORTH_MOVING: f64 = 5.0;
/// A move over less than this share of the parent's squared length is rounding error.
const LEAST_MOVED: f64 = 1e-9;
/// This share is added to a probe's squared length, which may be all rounding error.
const PADDING: f64 = 1e-10;

/// Whether a score beats another by more than rounding. Ties then go by order, in any units.
pub fn beats(score: f64, best: f64) -> bool {
    score > best * (1.0 + TIED_SCORES)
}

pub struct Control {
    pub column: usize,
    /// The rows by rising value, or by falling value if `is_reversed`.
    order: Vec<u32>,
    is_reversed: bool,
    /// Standardised, and rising in that order.
    sorted: Vec<f64>,
    raw: Vec<f64>,
    /// The places in the order where a new value starts, with enough rows on both sides.
    cuts: Vec<usize>,
    /// The few cuts that every parent is tried at, and each row's value and bin between them.
    pub grid: Vec<usize>,
    binned: Vec<(f64, u8)>,
    pub is_binary: bool,
}

/// A factor less its mean: `left[0] + left[1] x` before the `cut`, and likewise from there on.
#[derive(Clone, Copy)]
pub struct Probe {
    pub factor: Factor,
    pub cut: usize,
    sides: [[f64; 2]; 2],
}

/// The sums of `u`, `u x`, `u^2`, `u^2 x` and `u^2 x^2`, for several vectors `u` at once.
type Sums<const L: usize> = [[f64; L]; 5];

impl Control {
    pub fn new(design: &Design, column: usize, is_reversed: bool) -> Self {
        let (values, moments) = (design.x.column(column), design.moments[column]);
        let (n, sign) = (values.len(), if is_reversed { -1.0 } else { 1.0 });
        let mut rows: Vec<(f64, u32)> = values.iter().map(|x| sign * x).zip(0..).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let raw: Vec<f64> = rows.iter().map(|row| sign * row.0).collect();
        let sorted: Vec<f64> =
            raw.iter().map(|x| sign * (x - moments.center) / moments.sd).collect();
        let mut cuts: Vec<usize> = (1..n).filter(|&i| sorted[i] - sorted[i - 1] > TIED).collect();
        let is_binary = cuts.len() == 1;
        cuts.retain(|&cut| cut.min(n - cut) >= SUPPORT);
        let order = rows.iter().map(|row| row.1).collect();
        let (grid, binned) = (Vec::new(), vec![(0.0, 0); n]);
        Self { column, order, is_reversed, sorted, raw, cuts, grid, binned, is_binary }.with_grid()
    }

    fn with_grid(mut self) -> Self {
        let parts = (1..GRID_PARTS)
            .filter(|_| self.has_cuts())
            .map(|k| f64::from(k) / f64::from(GRID_PARTS));
        self.grid = parts.map(|part| self.cut_at(part)).collect();
        self.grid.dedup();
        for (place, (&i, &x)) in self.order.iter().zip(&self.sorted).enumerate() {
            self.binned[i as usize] = (x, self.grid.partition_point(|&cut| cut <= place) as u8);
        }
        self
    }

    /// Whether anything can be built from it.
    pub fn has_cuts(&self) -> bool {
        !self.cuts.is_empty()
    }

    /// The control as it is: about its median, or as the dummy of its rarer value.
    pub fn plain(&self) -> Factor {
        if self.is_binary {
            return self.step(self.cuts[0]);
        }
        Factor { column: self.column, shape: Shape::Line, knot: self.raw[self.raw.len() / 2] }
    }

    fn is_rarer_left(&self, cut: usize) -> bool {
        2 * cut <= self.raw.len()
    }

    fn step(&self, cut: usize) -> Factor {
        self.step_on(cut, self.is_rarer_left(cut))
    }

    fn step_on(&self, cut: usize, left: bool) -> Factor {
        let shape = if left == self.is_reversed { Shape::Above } else { Shape::Below };
        Factor { column: self.column, shape, knot: self.raw[cut - usize::from(!left)] }
    }

    fn hinge_on(&self, cut: usize, left: bool) -> Factor {
        let shape = if left == self.is_reversed { Shape::Rise } else { Shape::Fall };
        Factor { column: self.column, shape, knot: self.raw[cut] }
    }

    /// Beside the line, either hinge at a knot gives the same curve. This one has fewer rows.
    pub fn hinge(&self, cut: usize) -> Factor {
        self.hinge_on(cut, self.is_rarer_left(cut))
    }

    /// The steps a few rows to either side of this one.
    pub fn steps_beside(&self, step: Factor, rows: usize) -> [Factor; 2] {
        let left = (step.shape == Shape::Above) == self.is_reversed;
        let knot = self.raw.iter().position(|&x| x == step.knot).unwrap_or(0);
        let cut =
            if left { knot } else { knot + self.raw[knot..].partition_point(|&x| x == step.knot) };
        [cut as f64 - rows as f64, (cut + rows) as f64]
            .map(|place| self.step_on(self.cut_near(place), left))
    }

    /// The cut near `part` of the way along. Cuts crowd in the tails, where values lie far apart.
    pub fn cut_at(&self, part: f64) -> usize {
        self.cut_near((1.0 - (PI * part).cos()) / 2.0 * self.raw.len() as f64)
    }

    fn cut_near(&self, place: f64) -> usize {
        let next = self.cuts.partition_point(|&cut| (cut as f64) < place - 0.25);
        let near = &self.cuts[next.saturating_sub(1)..self.cuts.len().min(next + 1)];
        near[usize::from(near.len() == 2 && (near[0] + near[1]) as f64 <= 2.0 * place)]
    }

    /// Every cut between the grid's neighbours of this one.
    pub fn cuts_around(&self, cut: usize) -> &[usize] {
        let grid = &self.grid;
        let low = grid.iter().rfind(|&&other| other < cut).map_or(0, |low| low + 1);
        let high = grid.iter().find(|&&other| other > cut).map_or(usize::MAX, |&high| high);
        let place = |limit: usize| self.cuts.partition_point(|&cut| cut < limit);
        &self.cuts[place(low)..place(high)]
    }

    /// The steps and hinges at `cuts`. In a product they are taken about their means, and the line
    /// is among them. `alone`, they are taken about their line.
    pub fn probes(&self, cuts: &[usize], sqrt_weights: &[f64], alone: bool) -> Vec<Probe> {
        let sums = self.running_sums(cuts, &one_lane(sqrt_weights));
        let total = sums[cuts.len()].map(|sum| sum[0]);
        let (mean, middle, mut probes) = (total[3] / total[2], self.cut_at(0.5), Vec::new());
        let mut add = |factor, cut, sums: [f64; 5], sides: [[f64; 2]; 2]| {
            let moment = |k: usize| {
                let on = |side: [f64; 2], sum: &dyn Fn(usize) -> f64| {
                    side[0] * sum(k + 2) + side[1] * sum(k + 3)
                };
                on(sides[0], &|k| sums[k]) + on(sides[1], &|k| total[k] - sums[k])
            };
            let covariance = moment(1) - mean * moment(0);
            let slope = if alone { covariance / (total[4] - mean * total[3]) } else { 0.0 };
            let level = moment(0) / total[2] - slope * mean;
            probes.push(Probe { factor, cut, sides: sides.map(|[a, b]| [a - level, b - slope]) });
        };
        for (k, &cut) in cuts.iter().enumerate().filter(|_| !(alone && self.is_binary)) {
            let (sums, knot) = (sums[k].map(|sum| sum[0]), self.sorted[cut]);
            if k == 0 && !alone && !self.is_binary {
                add(self.plain(), cut, sums, [[0.0, 1.0]; 2]);
            }
            add(self.step(cut), cut, sums, [[1.0, 0.0], [0.0; 2]]);
            // With one value beyond it, a hinge is a step or the line.
            let bends = self.sorted[self.sorted.len() - SUPPORT] - knot > TIED;
            if bends && !alone && cut == middle {
                let vee = Factor { shape: Shape::Vee, ..self.hinge(cut) };
                add(vee, cut, sums, [[knot, -1.0], [-knot, 1.0]]);
            }
            for left in [true, false] {
                if bends && (!alone || left == self.is_rarer_left(cut)) {
                    let mut sides = [[0.0; 2]; 2];
                    sides[usize::from(!left)] = [-knot, 1.0];
                    add(self.hinge_on(cut, left), cut, sums, sides);
                }
            }
        }
        probes
    }

    /// Hands `take` each probe with its squared robust t statistics: `sum(g u)^2 / sum(g^2 u^2)`,
    /// for each of the vectors `u`. No product is ever formed.
    pub fn scan<const L: usize>(
        &self,
        probes: &[Probe],
        u: &[[f64; L]],
        mut take: impl FnMut(&Probe, [f64; L]),
    ) {
        let mut cuts: Vec<usize> = probes.iter().map(|probe| probe.cut).collect();
        cuts.dedup();
        let sums = self.running_sums(&cuts, u);
        vectorized(
            #[inline(always)]
            || {
                let total = &sums[cuts.len()];
                for (left, probes) in sums.iter().zip(probes.chunk_by(|a, b| a.cut == b.cut)) {
                    for probe in probes {
                        take(probe, std::array::from_fn(|l| probe.score(left, total, l)));
                    }
                }
            },
        );
    }

    /// The sums before each cut, and over all rows.
    fn running_sums<const L: usize>(&self, cuts: &[usize], u: &[[f64; L]]) -> Vec<Sums<L>> {
        let mut sums = vec![[[0.0; L]; 5]; cuts.len() + 1];
        if cuts == self.grid {
            // In the rows' own order, long vectors stream through the cache.
            vectorized(
                #[inline(always)]
                || {
                    for (u, &(x, bin)) in u.iter().zip(&self.binned) {
                        add_row(&mut sums[usize::from(bin)], u, x);
                    }
                },
            );
        } else {
            let mut bin = 0;
            for (place, (&i, &x)) in self.order.iter().zip(&self.sorted).enumerate() {
                bin += usize::from(cuts.get(bin) == Some(&place));
                add_row(&mut sums[bin], &u[i as usize], x);
            }
        }
        for bin in 1..sums.len() {
            let before = sums[bin - 1];
            let pairs = sums[bin].as_flattened_mut().iter_mut().zip(before.as_flattened());
            pairs.for_each(|(sum, before)| *sum += before);
        }
        sums
    }

    /// A `step` at another place, if the rows that it has on the wrong side clearly call for it.
    /// `parent` is the rest of its term, weighted like the `residual`.
    pub fn move_step(
        &self,
        step: Factor,
        x: Matrix,
        parent: &[f64],
        residual: &[f64],
    ) -> Option<Factor> {
        let (values, rows) = (step.values(x), &self.order);
        let left = values[rows[0] as usize] > 0.0;
        let old = rows.partition_point(|&i| (values[i as usize] > 0.0) == left);
        let mut sums = vec![(0.0, 0.0)];
        for i in rows.iter().map(|&i| i as usize) {
            let (product, square) = sums[sums.len() - 1];
            sums.push((product + parent[i] * residual[i], square + parent[i] * parent[i]));
        }
        let (mut new, mut best) =
            (None, WORTH_MOVING * dot(residual, residual) / rows.len() as f64);
        for &cut in &self.cuts {
            let length = (sums[cut].1 - sums[old].1).abs();
            let score = (sums[cut].0 - sums[old].0).powi(2) / length;
            if length > LEAST_MOVED * sums[rows.len()].1 && beats(score, best) {
                (new, best) = (Some(cut), score);
            }
        }
        new.map(|cut| self.step_on(cut, left))
    }
}

impl Probe {
    #[inline(always)]
    fn score<const L: usize>(&self, left: &Sums<L>, total: &Sums<L>, l: usize) -> f64 {
        // The right side's line on all rows, and on the left what it lacks.
        let [[a, b], [c, d]] = self.sides;
        let sum = c * total[0][l] + d * total[1][l] + (a - c) * left[0][l] + (b - d) * left[1][l];
        let squares = c * c * total[2][l]
            + 2.0 * c * d * total[3][l]
            + d * d * total[4][l]
            + (a * a - c * c) * left[2][l]
            + 2.0 * (a * b - c * d) * left[3][l]
            + (b * b - d * d) * left[4][l];
        sum * sum / (squares.abs() + PADDING * total[2][l] + f64::MIN_POSITIVE)
    }
}

pub fn one_lane(values: &[f64]) -> Vec<[f64; 1]> {
    values.iter().map(|&value| [value]).collect()
}

#[inline(always)]
fn add_row<const L: usize>(sums: &mut Sums<L>, u: &[f64; L], x: f64) {
    let u = *u;
    let mut add = |k: usize, term: &dyn Fn(f64) -> f64| {
        for (sum, &u) in sums[k].iter_mut().zip(&u) {
            *sum += term(u);
        }
    };
    add(0, &|u| u);
    add(1, &|u| u * x);
    add(2, &|u| u * u);
    add(3, &|u| u * (u * x));
    add(4, &|u| (u * x) * (u * x));
}
