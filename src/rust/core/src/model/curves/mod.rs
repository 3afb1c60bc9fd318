//! The search for the curves and products through which the controls act.
//!
//! Each round scores every step, hinge and product against the residuals, and lets a stepwise
//! regression judge the best few. A term brings its lower terms with it. A reserve of further
//! columns then covers what was too faint to find.
//!
//! Nothing is drawn at random, and every tie goes by an order that the data set. So the terms do not
//! depend on the folds, nor on the units, signs or order of the columns and the responses.

mod ban;
mod bars;
mod codes;
mod control;
mod movement;
mod pairs;
mod part;
mod pool;
mod proposals;
mod reserve;
mod residuals;
mod round;
mod screening;
mod stepwise;
mod sweep;
mod term;

pub use ban::Ban;
pub use codes::range_without_codes;
pub use movement::{movements, Movement};
pub use part::{bound, Curves};
pub use proposals::in_turns;
pub use term::{Factor, Shape, Term};

use self::bars::{Bars, Classes};
use self::control::Control;
use self::pool::Entry;
use self::reserve::Joined;
use self::round::Residuals;
use crate::data::design::Design;
use crate::inference::variance::Variance;
use crate::solver::absorb::FixedEffects;
use crate::solver::glm::Observed;
use crate::{Exec, Result};

const ROUNDS: usize = 8;
/// The most regressors that the search works with, and the most lines that it starts from.
const REGRESSORS: usize = 600;
const LINES: usize = 300;
/// From this surplus over the bars, the found terms get more columns. Chance often reaches it.
const CLEAR: f64 = 8.0;
/// The search starts from all lines only with this many rows for each, to leave the terms room.
const ROWS_PER_LINE: usize = 4;
/// About how many columns a pool reaches, in all and for each control, for the memory estimate.
const POOL: (f64, f64) = (150.0, 40.0);

/// What to search in, and for what.
pub struct Request<'a> {
    /// The columns as the user gave them, with any fixed effects still in them.
    pub design: &'a Design<'a>,
    pub effects: Option<&'a FixedEffects<'a>>,
    /// The columns that may be regressors, and those of them that always are.
    pub lines: &'a [usize],
    pub unpenalised: &'a [usize],
    /// Copies of controls without their codes. No fit has them, so even their lines are built.
    pub decoded: &'a [usize],
    pub bans: Vec<Ban>,
    /// The targets and any instruments.
    pub targets: Vec<&'a [f64]>,
    pub outcomes: Vec<&'a [f64]>,
    /// The law and offset of binary or count outcomes.
    pub likelihood: Option<(Observed<'a>, Option<&'a [f64]>)>,
    /// A robust one.
    pub variance: &'a Variance,
    /// Whether the user named its clusters or lags. Other clusters only keep a response whole.
    pub are_errors_shared: bool,
    /// The chance that noise passes a bar, in each class of terms.
    pub chance: f64,
}

/// What a search ends with.
pub struct Built {
    /// The terms that were found, with their lower terms; then the reserve.
    pub terms: Vec<Term>,
    pub found: usize,
    /// How many of those passed a test themselves, and whether they did by a margin.
    pub chosen: usize,
    pub is_curved: bool,
    /// The rarer events of a binary or count outcome, which stand for its degrees of freedom.
    pub events: Option<f64>,
    /// The degrees of freedom that the terms take from shared errors, beyond one each.
    pub excess: f64,
    /// The user's columns that matter beside them.
    pub lines: Vec<usize>,
    /// The number of controls that were screened, if some were left out, and of those searched.
    pub screened: Option<usize>,
    pub searched: usize,
    /// A ban for each term that would have restated a target.
    pub exact: Vec<Ban>,
    /// Whether the found terms leave nothing of an outcome.
    pub is_perfect: bool,
}

pub struct Search<'a> {
    request: Request<'a>,
    /// From the most to the least related to the responses.
    lines: Vec<usize>,
    controls: Vec<Control>,
    /// Each column's place among the controls.
    places: Vec<usize>,
    screened: Option<usize>,
    /// The lines that every regression has; and what was chosen beyond them.
    base: Vec<usize>,
    chosen: Vec<(Entry, Bars)>,
    /// The chosen entries of earlier outcomes, which later ones may not drop.
    settled: usize,
    /// By how much the built columns' statistics passed their bars, in all.
    surplus: f64,
    exact: Vec<Ban>,
    classes: Classes,
}

/// About how many numbers a search holds at once, beside the `p` columns that it is given.
pub fn footprint(n: f64, p: f64, responses: f64) -> f64 {
    let pool = f64::min((REGRESSORS + round::PROPOSED) as f64, POOL.0 + POOL.1 * p) + responses;
    n * (pool + 6.0 * p.min(screening::most_searched(n))) + 3.0 * pool * pool
}

/// The terms for the request's responses.
pub fn build(request: Request, exec: Exec) -> Result<Built> {
    let search = Search::run(request, exec)?;
    // Among many controls that act as lines, the choice stays with the estimator.
    let knows_lines = search.is_curved() || search.base.len() == search.lines.len();
    search.with_reserve(exec, |fit, Joined { entries, found, excess }| {
        let line = |&(j, entry): &(usize, &Entry)| match entry {
            Entry::Line(column) if fit.is_needed(j, search.classes.line) => Some(*column),
            _ => None,
        };
        Ok(Built {
            terms: entries.iter().filter_map(|(_, entry)| entry.term().cloned()).collect(),
            found,
            chosen: search.chosen_terms().count(),
            is_curved: search.is_curved(),
            events: search.events(),
            excess,
            lines: entries.iter().filter(|_| knows_lines).filter_map(line).collect(),
            screened: search.screened,
            searched: search.controls.len(),
            exact: search.exact.clone(),
            is_perfect: found > 0 && search.request.likelihood.is_none() && fit.is_perfect(),
        })
    })
}

impl<'a> Search<'a> {
    fn run(request: Request<'a>, exec: Exec) -> Result<Self> {
        let design = request.design;
        let ranked = screening::rank_lines(&request);
        let mut lines: Vec<usize> = ranked.iter().map(|line| line.column).collect();
        lines.retain(|j| !request.decoded.contains(j));
        let has_room = lines.len() <= LINES.min(design.dimension() / ROWS_PER_LINE);
        let mut base = lines.clone();
        base.retain(|j| has_room || request.unpenalised.contains(j));
        base.truncate(LINES);
        let mut search = Self {
            request,
            lines,
            controls: Vec::new(),
            screened: None,
            base,
            chosen: Vec::new(),
            settled: 0,
            surplus: 0.0,
            exact: Vec::new(),
            classes: Classes::default(),
            places: Vec::new(),
        };
        search.classes = search.classes();
        // Each binary or count outcome has its own weights, and so its own turn.
        let turns = search.request.likelihood.map_or(1, |_| search.request.outcomes.len());
        for turn in 0..turns {
            let mut residuals = search.round(turn, Vec::new(), exec)?.1;
            for _ in 0..if has_room { 0 } else { 2 } {
                residuals = search.round(turn, search.line_proposals(&residuals), exec)?.1;
            }
            if turn == 0 {
                search.screen(&ranked, &residuals, exec)?;
            }
            search.grow(turn, residuals, exec)?;
            search.settled = search.chosen.len();
        }
        Ok(search)
    }

    fn grow(&mut self, turn: usize, mut residuals: Residuals, exec: Exec) -> Result<()> {
        for _ in 0..ROUNDS {
            self.classes = self.classes();
            let weighted = (&residuals.sqrt_weights[..], &residuals.values[..]);
            let terms = self.proposals(&self.found(), weighted, exec)?;
            let terms = self.decoded_lines().into_iter().chain(terms).map(Entry::Built).collect();
            let proposed = proposals::in_turns(vec![self.line_proposals(&residuals), terms]);
            let changed;
            (changed, residuals) = self.round(turn, proposed, exec)?;
            if !changed {
                break;
            }
        }
        Ok(())
    }

    fn is_curved(&self) -> bool {
        self.surplus > CLEAR
    }

    fn design(&self) -> &'a Design<'a> {
        self.request.design
    }

    fn events(&self) -> Option<f64> {
        let family = self.request.likelihood?.0.family;
        let events = |y: &&[f64]| family.rarer(y, self.design().frequencies);
        self.request.outcomes.iter().map(events).reduce(f64::min)
    }

    fn control(&self, column: usize) -> &Control {
        &self.controls[self.places[column]]
    }

    /// The lines of the decoded controls.
    fn decoded_lines(&self) -> Vec<Term> {
        self.controls.iter().filter_map(|control| self.line(control).term().cloned()).collect()
    }

    fn line(&self, control: &Control) -> Entry {
        match self.request.decoded.contains(&control.column) {
            true => Entry::Built(Term(vec![control.plain()])),
            false => Entry::Line(control.column),
        }
    }

    fn chosen_terms(&self) -> impl Iterator<Item = &Term> {
        self.chosen.iter().filter_map(|(entry, _)| entry.term())
    }

    /// The chosen terms, each after its lower terms.
    fn found(&self) -> Vec<Term> {
        let mut found = Vec::new();
        for term in self.chosen_terms() {
            for term in self.lower_terms(term).into_iter().chain([term.clone()]) {
                if !found.contains(&term) {
                    found.push(term);
                }
            }
        }
        found
    }

    /// The places of a term's factors, that of the strongest control first.
    fn by_rank(&self, term: &Term) -> Vec<usize> {
        let mut order: Vec<usize> = (0..term.0.len()).collect();
        order.sort_by_key(|&k| self.places[term.0[k].column]);
        order
    }

    /// The products of some of a term's factors, but for the controls themselves. With them, it
    /// does not matter where a line has its zero, or which side of a step is 1.
    fn lower_terms(&self, term: &Term) -> Vec<Term> {
        let mut parts = vec![Term::default()];
        for factor in self.by_rank(term).into_iter().map(|k| term.0[k]) {
            parts.extend(parts.iter().map(|part| part.times(factor)).collect::<Vec<_>>());
        }
        parts.pop();
        parts.retain(|part| part.0.len() > 1 || part.0.iter().any(|&f| !self.is_plain(f)));
        parts
    }

    fn allows(&self, term: &Term) -> bool {
        // Only powers have one control twice.
        let repeats = |pair: &[Factor]| {
            pair[0].column == pair[1].column && (pair[0] != pair[1] || pair[0].shape.is_step())
        };
        !term.0.windows(2).any(repeats)
            && !self.request.bans.iter().chain(&self.exact).any(|ban| ban.forbids(term))
    }
}
