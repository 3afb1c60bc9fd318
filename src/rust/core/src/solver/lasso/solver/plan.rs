//! The start of a round: how far to go, in which form, and with which columns.

use super::{measure, Solver};
use crate::solver::lasso::active::Place;
use crate::solver::lasso::batch::LARGE;
use crate::solver::lasso::shortlist::most_likely;
use crate::solver::lasso::Problem;
use crate::{Exec, Result};

/// The padding that a solver takes on once near copies have stalled it.
const PADDING: f64 = 1e-10;
/// After this many failed rounds over the rows, an active set up to this size gets a factor again.
const BACK_TO_FACTOR: (usize, usize) = (5, 4000);
/// What one stage multiplies lambda by: where columns move in batches, and elsewhere.
const STAGE: (f64, f64) = (0.88, 0.7);
/// A way of more than this many stages is cut, so that no last stage is tiny.
const FAR: f64 = 1.5;
/// Stages end at this share of `lambda_max`, under which lambda is as good as zero.
const LAST_STAGE: f64 = 1e-12;
/// A likelihood with no more columns than this needs no stages.
const FEW_COLUMNS: usize = 64;
/// The factor is renewed once in so many failed rounds, first after the second figure.
const STALLED: (usize, usize) = (16, 7);
/// Correlations are extrapolated over at most this many times the last move.
const LONGEST_TREND: f64 = 20.0;
/// A column is shortlisted within this multiple of lambda's relative fall from its bound.
const MARGIN: f64 = 0.6;
/// That fall counts as within these limits, so that the shortlist is neither bare nor huge.
const FALL: (f64, f64) = (0.02, 0.2);
/// The margin is this many times wider in step, where a miss costs more.
const MARGIN_IN_STEP: f64 = 2.0;
/// A first round may shortlist this many columns beside half the active ones.
const NEWCOMERS: usize = 32;
/// Each failed round doubles that, at most so often, lest it overflow.
const MOST_DOUBLINGS: usize = 20;

impl<P: Problem> Solver<P> {
    /// Sets the round's aim, and returns the further columns that it needs.
    pub(super) fn plan(&mut self, goal: f64, exec: Exec) -> Result<Vec<usize>> {
        let first = self.aim.1 == 0;
        if first {
            // A shortlist is only good nearby, and a batch more so: a long way is taken in stages.
            let stage: f64 = if self.set.size() >= LARGE { STAGE.0 } else { STAGE.1 };
            let start = self.lambda.min(self.lambda_max);
            let far = goal > 0.0
                && goal < stage.powf(FAR) * start
                && start > LAST_STAGE * self.lambda_max;
            // Each stage of a likelihood costs many passes over the rows, and few columns need none.
            let far = far && (P::QUADRATIC || self.set.place.len() > FEW_COLUMNS);
            self.aim.0 = if far { stage * start } else { goal };
        }
        let (lambda, bound) = (self.aim.0, self.course().1);
        self.set.set_ridge(lambda - bound);
        if self.set.rows.is_some() && !self.may_use_rows() {
            self.set.use_rows(false, exec)?;
            self.refresh(exec);
        }
        let stalled = self.aim.1 % STALLED.0 == STALLED.1 || std::mem::take(&mut self.cycled);
        let is_singular = lambda == 0.0 && self.set.padding + self.set.ridge.factored > 0.0;
        if (stalled || is_singular) && self.set.rows.is_none() {
            self.set.refactor(if lambda > 0.0 { PADDING } else { 0.0 }, exec)?;
            self.refresh(exec);
        }
        let (mut wanted, entering) = if bound == 0.0 {
            self.set.keep_shortlisted(|_| false);
            let is_out = |&j: &usize| self.set.place[j] == Place::Outside;
            let all = (0..self.set.place.len()).filter(|&j| self.inverse_penalty[j] > 0.0);
            let all: Vec<usize> = all.filter(is_out).collect();
            let pushed = all.iter().filter(|&&j| self.screened.may_push(j, &self.set.limits));
            let entering = pushed.count();
            (all, entering)
        } else {
            self.likely_columns(lambda, first)
        };
        wanted.extend(&self.limited);
        if self.may_use_rows() && self.set.outgrows_factor(entering) {
            self.set.use_rows(true, exec)?;
        }
        if first {
            std::mem::swap(&mut self.screened, &mut self.before.0);
            self.before.1 = self.lambda;
        }
        Ok(wanted.into_iter().filter(|&j| self.set.place[j] == Place::Outside).collect())
    }

    fn may_use_rows(&self) -> bool {
        let (failures, size) = BACK_TO_FACTOR;
        self.set.ridge.level > 0.0 && (self.aim.1 < failures || self.set.size() > size)
    }

    fn refresh(&mut self, exec: Exec) {
        self.evaluate(exec);
        measure(&mut [&mut *self], exec);
    }

    /// What lambda is multiplied by in the bound of a column that is not left out.
    pub(super) fn penalty_of(&self, j: usize) -> f64 {
        let inverse = self.inverse_penalty[j];
        if inverse > 0.0 {
            1.0 / inverse
        } else {
            0.0
        }
    }

    /// Shortlists columns. With no bound and no limit they enter at once, unless they are aliased.
    pub(super) fn take(&mut self, columns: &[usize], exec: Exec) -> Result<()> {
        let columns: Vec<_> = columns.iter().map(|&j| (j, self.penalty_of(j))).collect();
        let is_bound = self.course().1 > 0.0 || !self.set.limits.are_none();
        if is_bound || self.set.rows.is_some() || (columns.is_empty() && self.aim.0 > 0.0) {
            self.set.shortlist_all(&columns, exec)?;
            self.set.correlate_shortlist(&self.fit);
            return Ok(());
        }
        if !self.set.ridge.is_current() {
            self.set.renew_ridge(exec)?;
        }
        for (j, penalty) in columns {
            exec.check()?;
            self.set.admit_unpenalised(j, penalty);
        }
        self.evaluate(exec);
        Ok(())
    }

    /// The columns that may enter, and how many are expected to. A first round takes the others off
    /// the shortlist.
    fn likely_columns(&mut self, lambda: f64, first: bool) -> (Vec<usize>, usize) {
        let trend = (lambda - self.lambda) / (self.lambda - self.before.1);
        let trend = if first && trend > 0.0 { trend.min(LONGEST_TREND) } else { 0.0 };
        let margin = MARGIN * (1.0 - lambda / self.lambda).clamp(FALL.0, FALL.1);
        let margin =
            if self.set.problem.moves_in_step() { MARGIN_IN_STEP * margin } else { margin };
        let bound = self.alpha * lambda;
        let level = bound * (1.0 - margin);
        let mut found = self.screened.reaching(level, &self.inverse_penalty, &self.before.0, trend);
        found.retain(|&(j, _)| self.may_enter(j));
        // The more ridge, the more columns enter together.
        let limit = (((NEWCOMERS + self.set.size() / 2) << self.aim.1.min(MOST_DOUBLINGS)) as f64
            / self.alpha) as usize;
        let expected = found.iter().filter(|&&(_, reach)| reach > bound).count().min(limit);
        let mut wanted = most_likely(found, bound, limit);
        if first {
            wanted.sort_unstable();
            self.set.keep_shortlisted(|j| wanted.binary_search(&j).is_ok());
        }
        (wanted, expected)
    }

    pub(super) fn may_enter(&self, j: usize) -> bool {
        self.set.place[j] != Place::Active && self.screened.may_push(j, &self.set.limits)
    }
}
