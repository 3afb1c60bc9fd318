//! How far an estimate rests on a few rows, clusters or events.

use crate::data::columns::Columns;
use crate::data::groups::Grouping;
use crate::inference::shares::Shares;
use crate::inference::variance::Scores;
use crate::numeric::kernels::dot;

const FEW_ROWS: f64 = 5.0;
/// Events are rare on a side only if it has at least this many rows for each.
const ROWS_PER_RARE_EVENT: f64 = 2.0;

pub struct Reliance {
    pub scores: Shares,
    pub weights: Shares,
    /// The fewest events of any kind on either side; see [`fewest_events`].
    pub events: f64,
}

impl Reliance {
    /// Of the split whose scores are least concentrated, as pooling steadies the others. Each comes
    /// with any working weights. `events` has a column for each kind, and the material weight.
    pub fn new(
        splits: &[(Scores, &[f64])],
        clusters: Option<&Grouping>,
        events: Option<(Columns, f64)>,
    ) -> Option<Self> {
        let shares = splits.iter().map(|split| (Shares::of_scores(split.0, clusters), split));
        let (scores, &(split, working)) =
            shares.min_by(|a, b| a.0.largest.total_cmp(&b.0.largest))?;
        let events = events.map_or(f64::INFINITY, |(events, material)| {
            // Pearson's residuals are in units of the working weights' roots.
            let per_event = |(i, a): (usize, &f64)| a / working.get(i).map_or(1.0, |w| w.sqrt());
            let weights: Vec<f64> = split.projection.iter().enumerate().map(per_event).collect();
            let of_kind =
                |k| fewest_events(&weights, events.column(k), material, working.is_empty());
            (0..events.count()).map(of_kind).fold(f64::INFINITY, f64::min)
        });
        Some(Self { scores, weights: Shares::of_weights(split, clusters), events })
    }
}

/// An estimate contrasts the rows of positive `weights` with those of negative ones; for a binary
/// target these are its arms. This is the count of `events` on the side that has fewer, each in
/// proportion to its row's weight. A side whose typical weight is under `material` does not count.
/// With `if_rare`, nor does one that has too few rows for events to be rare among them.
fn fewest_events(weights: &[f64], events: &[f64], material: f64, if_rare: bool) -> f64 {
    let on_side = |sign: f64| {
        let sizes: Vec<f64> = weights.iter().map(|a| (sign * a).max(0.0)).collect();
        let total: f64 = sizes.iter().sum();
        let typical = dot(&sizes, &sizes) / total;
        let (count, rows) = (dot(&sizes, events) / typical, total / typical);
        let is_rare = rows >= f64::max(ROWS_PER_RARE_EVENT * count, FEW_ROWS);
        (typical > material && (is_rare || !if_rare)).then_some(count)
    };
    [1.0, -1.0].into_iter().filter_map(on_side).fold(f64::INFINITY, f64::min)
}
