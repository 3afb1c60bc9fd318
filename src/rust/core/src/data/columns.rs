//! A view of the user's matrix, and coefficients on some of its columns.

use std::borrow::Cow;

use crate::numeric::kernels::magnitude;

/// A coefficient under this share of the largest is rounding error.
const ROUNDING: f64 = 1e-6;

/// A borrowed matrix, stored column by column.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    values: &'a [f64],
    rows: usize,
}

impl<'a> Columns<'a> {
    pub fn new(values: &'a [f64], rows: usize) -> Self {
        Self { values, rows }
    }

    pub fn rows(self) -> usize {
        self.rows
    }

    pub fn values(self) -> &'a [f64] {
        self.values
    }

    pub fn count(self) -> usize {
        self.values.len() / self.rows
    }

    pub fn column(self, j: usize) -> &'a [f64] {
        &self.values[j * self.rows..(j + 1) * self.rows]
    }
}

/// The predictors, as the user stores them.
#[derive(Clone, Copy)]
pub enum Matrix<'a> {
    Dense(Columns<'a>),
    /// Compressed by column: column j has the entries from `starts[j]` up to `starts[j + 1]`.
    Sparse {
        height: usize,
        starts: &'a [i32],
        rows: &'a [i32],
        values: &'a [f64],
    },
}

impl<'a> From<Columns<'a>> for Matrix<'a> {
    fn from(columns: Columns<'a>) -> Self {
        Self::Dense(columns)
    }
}

impl<'a> Matrix<'a> {
    pub fn rows(self) -> usize {
        match self {
            Self::Dense(columns) => columns.rows(),
            Self::Sparse { height, .. } => height,
        }
    }

    pub fn count(self) -> usize {
        match self {
            Self::Dense(columns) => columns.count(),
            Self::Sparse { starts, .. } => starts.len() - 1,
        }
    }

    pub fn is_sparse(self) -> bool {
        matches!(self, Self::Sparse { .. })
    }

    /// The count of numbers that it stores.
    pub fn stored(self) -> usize {
        match self {
            Self::Dense(columns) => columns.values().len(),
            Self::Sparse { values, .. } => values.len(),
        }
    }

    /// The stored rows and values of column `j`, if the matrix is sparse.
    pub fn entries(self, j: usize) -> Option<impl Iterator<Item = (usize, f64)> + Clone + 'a> {
        let Self::Sparse { starts, rows, values, .. } = self else { return None };
        let range = starts[j] as usize..starts[j + 1] as usize;
        Some(rows[range.clone()].iter().zip(&values[range]).map(|(&i, &x)| (i as usize, x)))
    }

    pub fn get(self, i: usize, j: usize) -> f64 {
        match self {
            Self::Dense(columns) => columns.column(j)[i],
            Self::Sparse { starts, rows, values, .. } => {
                let range = starts[j] as usize..starts[j + 1] as usize;
                rows[range.clone()].binary_search(&(i as i32)).map_or(0.0, |k| values[range][k])
            }
        }
    }

    pub fn column(self, j: usize) -> Cow<'a, [f64]> {
        if let Self::Dense(columns) = self {
            return Cow::Borrowed(columns.column(j));
        }
        let mut column = vec![0.0; self.rows()];
        self.entries(j).into_iter().flatten().for_each(|(i, x)| column[i] = x);
        Cow::Owned(column)
    }

    /// A copy of some `rows`, which must rise, and `columns`.
    pub fn part(self, rows: &[usize], columns: &[usize]) -> Part {
        let mut part = Part { height: rows.len(), ..Part::default() };
        part.starts.extend(self.is_sparse().then_some(0));
        for &j in columns {
            let Some(entries) = self.entries(j) else {
                let column = self.column(j);
                part.values.extend(rows.iter().map(|&i| column[i]));
                continue;
            };
            for (place, x) in entries.filter_map(|(i, x)| Some((rows.binary_search(&i).ok()?, x))) {
                part.rows.push(place as i32);
                part.values.push(x);
            }
            part.starts.push(part.rows.len() as i32);
        }
        part
    }

    /// The runs of two or more neighbours among `columns` that are never non-zero together, as a
    /// factor's dummies are.
    pub fn disjoint_runs(self, columns: &[usize]) -> Vec<Vec<usize>> {
        let filled = |j: usize| -> Box<dyn Iterator<Item = usize>> {
            match self.entries(j) {
                Some(entries) => Box::new(entries.filter(|entry| entry.1 != 0.0).map(|e| e.0)),
                None => Box::new((0..self.rows()).filter(move |&i| self.get(i, j) != 0.0)),
            }
        };
        // A row holds the start of the last run that filled it. Most columns overlap the one before
        // at once, so a column is marked only when the next does not.
        let (mut starts, mut marks) = (vec![0], vec![usize::MAX; self.rows()]);
        for (k, pair) in columns.windows(2).enumerate() {
            let start = starts[starts.len() - 1];
            if filled(pair[1]).any(|i| marks[i] == start || self.get(i, pair[0]) != 0.0) {
                starts.push(k + 1);
            } else {
                filled(pair[0]).for_each(|i| marks[i] = start);
            }
        }
        starts.push(columns.len());
        let runs = starts.windows(2).filter(|run| run[1] > run[0] + 1);
        runs.map(|run| columns[run[0]..run[1]].to_vec()).collect()
    }

    /// Each column's largest absolute value; NaN if it holds one.
    pub fn magnitudes(self) -> Vec<f64> {
        let stored = |j: usize| match self {
            Self::Dense(columns) => columns.column(j),
            Self::Sparse { starts, values, .. } => {
                &values[starts[j] as usize..starts[j + 1] as usize]
            }
        };
        (0..self.count()).map(|j| magnitude(stored(j))).collect()
    }
}

/// Part of a [`Matrix`], stored as that was. A dense one has no `starts`.
#[derive(Default)]
pub struct Part {
    height: usize,
    starts: Vec<i32>,
    rows: Vec<i32>,
    values: Vec<f64>,
}

impl Part {
    pub fn view(&self) -> Matrix<'_> {
        let Self { height, starts, rows, values } = self;
        match starts.is_empty() {
            true => Columns::new(values, *height).into(),
            false => Matrix::Sparse { height: *height, starts, rows, values },
        }
    }
}

/// Some columns and their coefficients.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Coefficients {
    pub columns: Vec<usize>,
    pub values: Vec<f64>,
}

impl Coefficients {
    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.columns.iter().copied().zip(self.values.iter().copied())
    }

    pub fn dot(&self, dense: &[f64]) -> f64 {
        self.iter().map(|(j, value)| value * dense[j]).sum()
    }

    pub fn get(&self, column: usize) -> f64 {
        self.iter().find(|&(j, _)| j == column).map_or(0.0, |(_, value)| value)
    }
}

/// The columns whose coefficients are more than rounding error.
pub fn support(beta: &Coefficients) -> Vec<usize> {
    let largest = beta.values.iter().fold(0.0, |a: f64, b| a.max(b.abs()));
    let mut columns: Vec<usize> =
        beta.iter().filter(|(_, b)| b.abs() > ROUNDING * largest).map(|(j, _)| j).collect();
    columns.sort_unstable();
    columns
}
