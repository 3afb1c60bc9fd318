//! Values such as -999 that stand for "missing". They take nearly all of a column's variance, so
//! that no line or curve of it shows what its other values do.

use crate::data::columns::Matrix;

/// The most codes at each end of a column.
const MOST_CODES: usize = 4;
/// A code lies this many times the range of the other values away from them.
const FAR: f64 = 10.0;
/// A range under this share of that distance is rounding error.
const ROUNDING: f64 = 1e-14;

/// The least and the greatest value of column `j` that is no code; `None` if it has no code.
pub fn range_without_codes(x: Matrix, j: usize) -> Option<[f64; 2]> {
    let stored = x.entries(j).map(|entries| entries.map(|entry| entry.1).collect::<Vec<_>>());
    let values = stored.map_or_else(|| x.column(j), Into::into);
    let all = || values.iter().copied().chain((values.len() < x.rows()).then_some(0.0));
    let mut ends = lowest(all());
    ends.extend(lowest(all().map(|value| -value)).iter().rev().map(|value| -value));
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    let without = |(below, above): (usize, usize)| {
        let last = ends.len().checked_sub(above + 1).filter(|&last| last > below)?;
        let range = ends[last] - ends[below];
        let is_far = |gap: f64| gap > FAR * range && ROUNDING * gap < range;
        // A code is one of few values, unless these are only the ends of many.
        let are_few = ends.len() > 2 * MOST_CODES + 1 || last - below + 1 >= below.max(above);
        let are_far = (below == 0 || is_far(ends[below] - ends[below - 1]))
            && (above == 0 || is_far(ends[last + 1] - ends[last]));
        (are_few && are_far).then_some((below + above, [ends[below], ends[last]]))
    };
    let counts = (0..=MOST_CODES).flat_map(|below| (0..=MOST_CODES).map(move |up| (below, up)));
    let rows =
        |[low, high]: [f64; 2]| x.column(j).iter().filter(|v| (low..=high).contains(v)).count();
    let found = counts.skip(1).filter_map(without);
    found.max_by_key(|&(codes, range)| (codes, rows(range))).map(|found| found.1)
}

/// The lowest distinct values, rising: as many as could be codes, and one more.
fn lowest(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut lowest: Vec<f64> = Vec::new();
    for value in values {
        if lowest.get(MOST_CODES).is_none_or(|&last| value < last) && !lowest.contains(&value) {
            lowest.insert(lowest.partition_point(|&other| other < value), value);
            lowest.truncate(MOST_CODES + 1);
        }
    }
    lowest
}
