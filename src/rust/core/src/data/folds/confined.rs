//! Rows whose own coefficient cannot be learnt from outside one unit, such as a cluster or a fold.

use std::collections::BTreeMap;

use crate::data::columns::Matrix;
use crate::data::groups::Grouping;

/// Numbers the sets of rows that lie within one of the `units` and have a coefficient of their own:
/// those on which a column leaves its usual value, and the levels of a factor in any coding. A row
/// in several sets takes the smallest, and a row in none gets zero. Beside the numbers come the
/// columns that gave a set.
///
/// `terms` groups those of the `columns` that may code a factor together. Columns that are constant
/// within the levels of an `absorbed` factor need no learning.
pub fn confined_rows(
    x: Matrix,
    (columns, terms): (&[usize], &[Vec<usize>]),
    units: &[usize],
    absorbed: &[Grouping],
) -> (Vec<usize>, Vec<usize>) {
    let is_confined = |rows: &[usize]| rows.len() > 1 && within_one(rows.iter().copied(), units);
    let is_absorbed = |values: &[f64]| absorbed.iter().any(|factor| follows(values, factor));
    let (mut sets, mut dummies) = (Vec::new(), Vec::new());
    let mut add = |found: Vec<Vec<usize>>, columns: &[usize]| {
        dummies.extend(columns.iter().filter(|_| !found.is_empty()));
        sets.extend(found);
    };
    for &j in columns {
        let rows = unusual_rows(x, j, units).filter(|rows| rows.len() > 1);
        add(
            Vec::from_iter(rows.filter(|_| absorbed.is_empty() || !is_absorbed(&x.column(j)))),
            &[j],
        );
    }
    for term in terms {
        let pattern = pattern(x, term);
        let levels = levels(&pattern, term.len() + 1).filter(|_| !is_absorbed(&pattern));
        add(levels.into_iter().flatten().filter(|rows| is_confined(rows)).collect(), term);
    }
    sets.sort_by_key(|rows| std::cmp::Reverse(rows.len()));
    let mut numbers = vec![0; units.len()];
    for (k, rows) in sets.iter().enumerate() {
        rows.iter().for_each(|&i| numbers[i] = k + 1);
    }
    // Where all other rows have a dummy, the intercept is the dummy of the rest.
    let rest: Vec<usize> = (0..units.len()).filter(|&i| numbers[i] == 0).collect();
    if is_confined(&rest) {
        rest.into_iter().for_each(|i| numbers[i] = sets.len() + 1);
    }
    (numbers, dummies)
}

fn within_one(mut rows: impl Iterator<Item = usize>, units: &[usize]) -> bool {
    rows.next().is_none_or(|first| rows.all(|i| units[i] == units[first]))
}

/// The rows on which column `j` leaves a value that it has in all units but one.
fn unusual_rows(x: Matrix, j: usize, units: &[usize]) -> Option<Vec<usize>> {
    let stored = x.entries(j).map(|entries| entries.filter(|entry| entry.1 != 0.0).map(|e| e.0));
    if let Some(rows) = stored.filter(|rows| 2 * rows.clone().count() < units.len()) {
        return within_one(rows.clone(), units).then(|| rows.collect());
    }
    let column = x.column(j);
    // Of two rows in different units, one has the usual value.
    let other = units.iter().position(|&unit| unit != units[0])?;
    [column[0], column[other]].into_iter().find_map(|usual| {
        let rows = column.iter().enumerate().filter(|row| *row.1 != usual).map(|row| row.0);
        within_one(rows.clone(), units).then(|| rows.collect())
    })
}

/// A number for each row, the same for rows that agree in all `columns`.
fn pattern(x: Matrix, columns: &[usize]) -> Vec<f64> {
    let mut pattern = vec![0.0; x.rows()];
    for (k, &j) in columns.iter().enumerate() {
        let weight = (k as f64 + 1.0).sin();
        match x.entries(j) {
            Some(entries) => entries.for_each(|(i, value)| pattern[i] += weight * value),
            None => pattern.iter_mut().zip(&*x.column(j)).for_each(|(sum, x)| *sum += weight * x),
        }
    }
    pattern
}

/// The rows of each distinct value, unless there are more than `most`.
fn levels(values: &[f64], most: usize) -> Option<Vec<Vec<usize>>> {
    let mut levels: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
    for (i, value) in values.iter().enumerate() {
        levels.entry(value.to_bits()).or_default().push(i);
        if levels.len() > most {
            return None;
        }
    }
    Some(levels.into_values().collect())
}

/// Whether the values are constant within each group.
fn follows(values: &[f64], groups: &Grouping) -> bool {
    let mut first = vec![None; groups.count];
    values.iter().zip(&groups.ids).all(|(value, &id)| *first[id].get_or_insert(value) == value)
}
