//! A ridge lets far more columns be active than there are rows, and their factor would not fit.
//! The shortlist is then solved for the change `u` in the fitted rows.
//!
//! With Gram entries `C'C`, the correlations fall by `C'u`, and each coefficient follows from its
//! own by soft thresholding. The solution has `u = C * (the change in the coefficients)`, where a
//! convex function of `u` is least. Newton's method finds it.

use super::active::{ActiveSet, Candidate, Member, Place};
use super::row_system::RowSystem;
use super::{Limits, Problem};
use crate::data::columns::Coefficients;
use crate::numeric::kernels::{axpy, dot};
use crate::{Exec, Result};

const STEPS: usize = 80;
/// How far a step cuts the error while columns still enter and leave.
const ROUGH: f64 = 1e-3;
/// An unpenalised column needs a ridge too. It gets one about its last value, this share of the
/// curvature that the others leave it, so that a repeat or two make it exact.
const BORROWED: f64 = 1e-5;
/// Past this multiple of the rows, plus so many columns, a system over the rows is the cheaper.
const WIDE: (f64, f64) = (1.5, 32.0);
/// So it is past this many columns, if they are also this multiple of a column's entries.
const SPARSE: (f64, f64) = (1500.0, 16.0);
/// How far a step cuts the error once the columns are settled: to rounding.
const EXACT: f64 = 1e-14;
/// A line search ends at this share of its first slope, as the next step corrects the rest.
const FLAT: f64 = 0.05;
/// Every second turn of it halves the bracket, so these leave next to none.
const SEARCH_TURNS: usize = 60;

/// A column that is active or shortlisted.
struct Term {
    column: usize,
    penalty: f64,
    start: f64,
    ridge: f64,
    /// At `start`, less the fall that `u` causes.
    correlation: f64,
}

impl Term {
    /// The change in the coefficient once the correlation has fallen further, and its new sign.
    #[inline(always)]
    fn follow(&self, fall: f64, lambda: f64, limits: &Limits) -> (f64, f64) {
        let (correlation, bound) = (self.correlation - fall, lambda * self.penalty);
        let pull = self.ridge * self.start + correlation;
        if !limits.has_corner(self.column, bound) {
            (correlation / self.ridge, 1.0)
        } else if limits.push(self.column, pull) > bound {
            ((correlation - bound.copysign(pull)) / self.ridge, pull.signum())
        } else {
            (-self.start, 0.0)
        }
    }
}

impl<P: Problem> ActiveSet<P> {
    /// Whether this many `entering` columns would make the factor the slower way.
    pub fn outgrows_factor(&self, entering: usize) -> bool {
        let Some(z) = self.problem.columns().filter(|_| self.ridge.level > 0.0) else {
            return false;
        };
        let size = (self.size() + entering) as f64;
        let is_wide = size > WIDE.0 * self.problem.dimension() as f64 + WIDE.1;
        is_wide || (size > SPARSE.0 && size > SPARSE.1 * z.entries_per_column())
    }

    /// Solves over the shortlist, to within `slack` at least. True unless a repeat would do better.
    pub fn solve_dual(&mut self, lambda: f64, slack: f64, exec: Exec) -> Result<bool> {
        let (mut terms, tolerance) = (self.terms(), self.tolerance());
        let Self { problem, limits, rows: Some(system), ridge, .. } = self else { return Ok(true) };
        let least = terms.iter().map(|term| term.penalty).reduce(f64::min).unwrap_or(0.0);
        let accuracy = slack.max(tolerance.allowed(lambda, least) / 2.0);
        let columns: Vec<usize> = terms.iter().map(|term| term.column).collect();
        let mut state: Vec<(f64, f64)> =
            terms.iter().map(|term| term.follow(0.0, lambda, limits)).collect();
        let is_new = |(term, now): &(&Term, &(f64, f64))| (term.start == 0.0) != (now.1 == 0.0);
        let mut events = terms.iter().zip(&state).filter(is_new).count();
        let (mut u, mut fewest) = (vec![0.0; system.size()], usize::MAX);
        for _ in 0..STEPS {
            let moved = columns.iter().zip(&state).filter(|(_, now)| now.0 != 0.0);
            let (moved, values) = moved.map(|(&j, now)| (j, now.0)).unzip();
            let mut error = system.fitted(problem, &Coefficients { columns: moved, values }, exec);
            axpy(&mut error, -1.0, &u);
            let size = dot(&error, &error).sqrt();
            if size <= accuracy {
                break;
            }
            let active = terms.iter().zip(&state).filter(|(_, now)| now.1 != 0.0);
            let (active, values) = active.map(|(term, _)| (term.column, term.ridge)).unzip();
            system.follow(problem, ridge, &Coefficients { columns: active, values }, exec)?;
            let is_exact = events == 0;
            let goal = accuracy.max(size * if is_exact { EXACT } else { ROUGH });
            let direction = system.solve(problem, error, goal, exec)?;
            let falls = system.products(problem, &columns, &direction);
            let after = |share: f64| -> Vec<(f64, f64)> {
                let follow =
                    |(term, fall): (&Term, &f64)| term.follow(share * fall, lambda, limits);
                terms.iter().zip(&falls).map(follow).collect()
            };
            let (mut share, mut next) = (1.0, after(1.0));
            events = state.iter().zip(&next).filter(|(now, next)| now.1 != next.1).count();
            // Whole steps are quickest, but may cycle.
            fewest = if events < fewest { events } else { 0 };
            if fewest == 0 && events > 0 {
                let (along, length) = (dot(&direction, &u), dot(&direction, &direction));
                share = least_along(|share| {
                    let fitted: f64 = after(share).iter().zip(&falls).map(|(b, f)| b.0 * f).sum();
                    along + share * length - fitted
                });
                next = after(share);
            }
            state = next;
            axpy(&mut u, share, &direction);
            terms.iter_mut().zip(&falls).for_each(|(term, fall)| term.correlation -= share * fall);
            if is_exact && events == 0 {
                break;
            }
        }
        let is_true = |(term, now): (&Term, &(f64, f64))| {
            term.penalty > 0.0 || (term.ridge * now.0).abs() <= accuracy
        };
        let is_solved = terms.iter().zip(&state).all(is_true);
        self.adopt(&terms, &state);
        Ok(is_solved)
    }

    fn terms(&self) -> Vec<Term> {
        let term = |column, penalty, start, correlation| Term {
            column,
            penalty,
            start,
            ridge: self.ridge.of(column),
            correlation,
        };
        let active = self.members.iter().zip(self.beta.iter());
        let mut terms: Vec<Term> = active
            .map(|(member, (j, b))| term(j, member.penalty, b, member.correlation))
            .chain(self.candidates.iter().map(|c| term(c.column, c.penalty, 0.0, c.correlation)))
            .collect();
        // Wide data are read fastest in order.
        terms.sort_by_key(|term| term.column);
        let freedom: f64 = terms.iter().filter(|t| t.penalty > 0.0).map(|t| 1.0 / t.ridge).sum();
        let borrowed = BORROWED / (1.0 + freedom / self.problem.dimension().max(1) as f64);
        terms.iter_mut().filter(|t| t.penalty == 0.0).for_each(|term| term.ridge = borrowed);
        terms
    }

    /// Takes each term's change and sign.
    fn adopt(&mut self, terms: &[Term], state: &[(f64, f64)]) {
        (self.beta, self.members, self.candidates) = Default::default();
        for (term, &(change, sign)) in terms.iter().zip(state) {
            let Term { column, penalty, .. } = *term;
            let correlation = term.correlation - self.ridge.of(column) * change;
            if sign == 0.0 {
                let gram = Vec::new();
                self.candidates.push(Candidate { column, penalty, correlation, excess: 0.0, gram });
                self.place[column] = Place::Shortlisted;
            } else {
                self.push_member(
                    column,
                    Member { penalty, sign, correlation },
                    term.start + change,
                );
            }
        }
    }

    /// Gives up the factor for a system over the rows, or the reverse.
    pub fn use_rows(&mut self, wanted: bool, exec: Exec) -> Result<()> {
        if wanted == self.rows.is_some() {
            return Ok(());
        }
        self.rows = self.problem.columns().filter(|_| wanted).map(RowSystem::new);
        self.cholesky = Default::default();
        if wanted {
            self.keep_shortlisted(|_| false);
            return Ok(());
        }
        self.refactor(0.0, exec)
    }
}

/// Where between zero and one a convex function is about least, given its slope.
fn least_along(slope: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = ((0.0, slope(0.0)), (1.0, slope(1.0)));
    if high.1 <= 0.0 || low.1 >= 0.0 {
        return 1.0;
    }
    let flat = FLAT * low.1;
    for turn in 0..SEARCH_TURNS {
        let across = if turn % 2 == 0 { low.1 / (low.1 - high.1) } else { 0.5 };
        let share = low.0 + across * (high.0 - low.0);
        match slope(share) {
            here if here > 0.0 => high = (share, here),
            here if here < flat => low = (share, here),
            _ => return share,
        }
    }
    low.0
}
