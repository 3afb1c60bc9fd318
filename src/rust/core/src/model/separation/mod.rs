//! Rows whose outcome some combination of the columns predicts perfectly, after Albert and Anderson
//! (1984) and Correia, Guimaraes and Zylkin (2019). The likelihood rises for ever along it.

mod cone;
mod hinge;

pub use hinge::separation_with_effects;

use self::cone::{project, Constraints};
use crate::data::columns::{support, Coefficients};
use crate::data::design::Design;
use crate::data::products::Products;
use crate::solver::glm::Family;
use crate::solver::span::Span;
use crate::{Exec, Result};

/// A row is separated if its cosine with a direction that none opposes is over this.
const CLEAR: f64 = 1e-7;
/// A relation fails by more than rounding at this gap; for a constant, at this share of its value.
const BROKEN: (f64, f64) = (1e-6, 1e-12);

#[derive(Default)]
pub struct Separation {
    pub rows: Vec<usize>,
    /// The sets of columns that are in an exact relation on the other rows only. None of them has a
    /// finite coefficient.
    pub relations: Vec<Vec<usize>>,
    /// The parameters that the other rows identify.
    pub rank: usize,
}

impl Separation {
    /// An outlier can pass for a separated row, but leaves no relation behind.
    fn if_related(self) -> Self {
        if self.relations.is_empty() {
            Self::default()
        } else {
            self
        }
    }
}

/// The standardised rows, each turned the way that would raise its likelihood without end.
struct Rows<'a> {
    design: &'a Design<'a>,
    columns: Vec<usize>,
    /// The sign over the length; zero for a row that is set aside.
    factors: Vec<f64>,
    /// Whether the outcome is inside its range, so that the row's predictor must stay finite.
    is_inside: Vec<bool>,
}

/// The `design` must weigh its rows alike.
pub fn separation(design: &Design, family: Family, y: &[f64], exec: Exec) -> Result<Separation> {
    let mut rows = Rows::new(design, family, y, exec)?;
    let mut is_separated = vec![false; y.len()];
    // One direction may hide rows that another separates once its own are gone.
    while let Some(cosines) = project(&rows, rows.total(), exec)? {
        let found: Vec<usize> = (0..y.len()).filter(|&i| cosines[i] > CLEAR).collect();
        if found.is_empty() {
            break;
        }
        found.into_iter().for_each(|i| (is_separated[i], rows.factors[i]) = (true, 0.0));
    }
    let separated: Vec<usize> = (0..y.len()).filter(|&i| is_separated[i]).collect();
    if separated.is_empty() {
        return Ok(Separation::default());
    }
    if separated.len() == y.len() {
        return Ok(Separation { rows: separated, relations: vec![rows.columns], rank: 0 });
    }
    let rest = Products::for_few_fits(design.on_rows(|i| !is_separated[i], exec)?, exec)?;
    let (relations, rank) = broken_relations(&rest, &rows.columns, &separated, exec)?;
    Ok(Separation { rows: separated, relations, rank }.if_related())
}

/// The relations among `columns` on the `rest` that fail on a `separated` row, and the rest's rank.
fn broken_relations(
    rest: &Products,
    columns: &[usize],
    separated: &[usize],
    exec: Exec,
) -> Result<(Vec<Vec<usize>>, usize)> {
    let (design, mut span) = (&rest.design, Span::new(rest, &[], exec)?);
    let mut relations = Vec::new();
    for &j in columns {
        exec.check()?;
        if design.usable[j] && span.add(j) {
            continue;
        }
        let mut relation =
            if design.usable[j] { span.coefficients_of(j) } else { Coefficients::default() };
        relation.columns.push(j);
        relation.values.push(-1.0);
        let gaps = design.fitted(&relation);
        let rounding =
            if design.usable[j] { BROKEN.0 } else { BROKEN.1 * design.moments[j].center.abs() };
        if separated.iter().any(|&i| gaps[i].abs() > rounding) {
            relations.push(support(&relation));
        }
    }
    Ok((relations, span.columns.len() + usize::from(design.intercept)))
}

impl<'a> Rows<'a> {
    fn new(design: &'a Design<'a>, family: Family, y: &[f64], exec: Exec) -> Result<Self> {
        let columns: Vec<usize> = design.usable_columns().collect();
        let (mut squares, mut common) = (vec![0.0; y.len()], f64::from(design.intercept));
        for &j in &columns {
            exec.check()?;
            let moments = design.moments[j];
            let square = |x: f64| ((x - moments.center) / moments.scale).powi(2);
            if let Some(entries) = design.x.entries(j).filter(|_| square(0.0) <= 1.0) {
                common += square(0.0);
                entries.for_each(|(i, x)| squares[i] += square(x) - square(0.0));
            } else {
                squares.iter_mut().zip(&*design.x.column(j)).for_each(|(s, &x)| *s += square(x));
            }
        }
        let factor = |(square, &y): (f64, &f64)| {
            let sign = if y > 0.0 { 1.0 } else { -1.0 };
            Some(sign / (square + common).sqrt()).filter(|f| f.is_finite()).unwrap_or(0.0)
        };
        let is_inside = |&y: &f64| family.is_inside(y);
        let factors = squares.into_iter().zip(y).map(factor).collect();
        Ok(Self { design, columns, factors, is_inside: y.iter().map(is_inside).collect() })
    }

    /// The sum of the rows that could be separated.
    fn total(&self) -> Vec<f64> {
        let of_row = |(factor, &inside): (&f64, &bool)| if inside { 0.0 } else { *factor };
        let factors: Vec<f64> = self.factors.iter().zip(&self.is_inside).map(of_row).collect();
        let mut total = self.design.products(&self.columns, &factors);
        total.iter_mut().for_each(|sum| *sum /= self.design.sqrt_weights[0]);
        total.extend(self.design.intercept.then(|| factors.iter().sum::<f64>()));
        total
    }
}

impl Constraints for Rows<'_> {
    fn row(&self, i: usize) -> Vec<f64> {
        let entry = |&j: &usize| {
            let moments = self.design.moments[j];
            (self.design.x.get(i, j) - moments.center) / moments.scale
        };
        let entries = self.columns.iter().map(entry).chain(self.design.intercept.then_some(1.0));
        entries.map(|entry| entry * self.factors[i]).collect()
    }

    fn products(&self, direction: &[f64]) -> Vec<f64> {
        let (slopes, level) = direction.split_at(self.columns.len());
        let slopes = Coefficients { columns: self.columns.clone(), values: slopes.to_vec() };
        let (fitted, level) = (self.design.fitted(&slopes), level.iter().sum::<f64>());
        fitted.iter().zip(&self.factors).map(|(fitted, factor)| (fitted + level) * factor).collect()
    }

    fn is_equality(&self, i: usize) -> bool {
        self.is_inside[i]
    }
}
