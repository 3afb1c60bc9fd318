//! Which coefficients the data can tell apart from the others.

use crate::data::columns::{support, Coefficients};
use crate::data::design::Design;
use crate::data::products::{Products, Shape};
use crate::numeric::kernels::dot;
use crate::solver::lasso::Penalty;
use crate::solver::span::Span;
use crate::{Exec, Result};

/// A residual below this share of a vector's squared length is rounding error.
const EXACT: f64 = 1e-13;
/// A Lasso is blind to the difference of two columns whose correlation is this close to one.
const NEAR: f64 = 1e-5;
/// The fingerprints of copies are closer than this, so only such columns are compared.
const SAME_FINGERPRINT: f64 = 1e-6;
/// Among more columns, pairs are so many that three further fingerprints repay their passes.
const MANY_COLUMNS: usize = 4000;
/// With fewer rows than this for each of its columns, a relation may hold by their number alone.
const ROWS_PER_RELATED: usize = 2;
/// Otherwise one of up to this many columns is believed, however many others they span.
const SMALL_RELATION: usize = 10;
/// Columns that are chosen from many fit anything once they number this fraction of the rows.
const NEARLY_ALL: (usize, usize) = (9, 10);

/// Why a target has no estimate.
#[derive(Clone, Debug, PartialEq)]
pub enum Defect {
    Constant,
    /// It equals this column, up to shift and scale.
    Copy(usize),
    Combination(Vec<usize>),
    /// The method kept as many controls as there are rows.
    Saturated,
    /// With these controls, it predicts some outcomes perfectly.
    Separated(Vec<usize>),
    /// One of its Lassos could not be certified.
    Uncertified,
    /// The rows are too few for a fit on all controls.
    Crowded,
    /// The instruments do not move it apart from the other targets.
    Unmoved,
}

/// A result for one target, or why it has none.
pub type Identified<T> = std::result::Result<T, Defect>;

/// Marks all but one of each group of copies unusable. The one kept has the
/// least penalty, so the Lasso's fit is unchanged.
pub fn drop_copies(
    design: &mut Design,
    penalty: &Penalty,
    exec: Exec,
) -> Result<Vec<Option<Defect>>> {
    let mut defects: Vec<Option<Defect>> =
        design.usable.iter().map(|&usable| (!usable).then_some(Defect::Constant)).collect();
    let moments = design.moments.clone();
    let cost =
        |j: usize| penalty.factors[j] / if penalty.standardize { 1.0 } else { moments[j].scale };
    let mut order: Vec<usize> = design.usable_columns().collect();
    order.sort_by(|&a, &b| moments[a].fingerprint.total_cmp(&moments[b].fingerprint));
    let close =
        |&a: &usize, &b: &usize| moments[b].fingerprint - moments[a].fingerprint < SAME_FINGERPRINT;
    for run in order.chunk_by(close).filter(|run| run.len() > 1) {
        let mut run = run.to_vec();
        run.sort_by(|&a, &b| cost(a).total_cmp(&cost(b)).then(a.cmp(&b)));
        let mut kept: Vec<usize> = Vec::new();
        for j in run {
            exec.check()?;
            match kept.iter().find(|&&k| is_copy(design, j, k)) {
                Some(&k) => {
                    design.usable[j] = false;
                    defects[j] = Some(Defect::Copy(k));
                    defects[k].get_or_insert(Defect::Copy(j));
                }
                None => kept.push(j),
            }
        }
    }
    Ok(defects)
}

fn is_copy(design: &Design, j: usize, k: usize) -> bool {
    let (a, b) = (design.unit_column(j), design.unit_column(k));
    let sign = dot(&a, &b).signum();
    a.iter().zip(&b).map(|(a, b)| (a - sign * b).powi(2)).sum::<f64>() < EXACT
}

/// Pairs of usable columns that are nearly copies; at most one pair for each column.
pub fn near_copies(products: &Products) -> Vec<[usize; 2]> {
    let design = &products.design;
    let columns: Vec<usize> = design.usable_columns().collect();
    // Further fingerprints spare most of the pairs. Few columns have few, and a Gram matrix is quick.
    let count = match columns.len() {
        many if many > MANY_COLUMNS => 3,
        _ => usize::from(products.shape == Shape::Wide),
    };
    let mut marks: Vec<([f64; 4], usize)> =
        columns.iter().map(|&j| ([0.0, design.moments[j].fingerprint, 0.0, 0.0], j)).collect();
    for (k, place) in [0, 2, 3].into_iter().take(count).enumerate() {
        let wave = |i: usize| (((k + 1) * i * i) as f64).sin();
        let direction: Vec<f64> = (0..design.x.rows()).map(wave).collect();
        let along = design.products(&columns, &direction);
        marks.iter_mut().zip(along).for_each(|(mark, along)| mark.0[place] = along.abs());
    }
    // Three standard deviations of the gap between the fingerprints of such a pair.
    let reach = 3.0 * NEAR.sqrt();
    // Sorted by strips of the first fingerprint and then by the second, a partner is in two runs.
    let key = |mark: &([f64; 4], usize)| ((mark.0[0] / reach).floor(), mark.0[1]);
    marks.sort_by(|a, b| key(a).0.total_cmp(&key(b).0).then(key(a).1.total_cmp(&key(b).1)));
    let partner = |(a, mark): (usize, &([f64; 4], usize))| {
        let ((strip, second), j) = (key(mark), mark.1);
        let run = |start: usize, strip: f64| {
            marks[start..].iter().take_while(move |other| key(other) < (strip, second + reach))
        };
        let next = marks.partition_point(|other| key(other) < (strip + 1.0, second - reach));
        let is_near = |(other, k): &&([f64; 4], usize)| {
            let mut correlation = [0.0];
            if other.iter().zip(mark.0).all(|(a, b)| (a - b).abs() < reach) {
                products.gram_entries(j, &[*k], &mut correlation);
            }
            correlation[0].abs() > 1.0 - NEAR
        };
        let k = run(a + 1, strip).chain(run(next, strip + 1.0)).find(is_near)?.1;
        Some([j.min(k), j.max(k)])
    };
    marks.iter().enumerate().filter_map(partner).collect()
}

/// Marks every column of an exact linear relation. With fewer columns than rows it
/// finds them all, and returns the span. Otherwise it looks among two-valued
/// columns, where the dummy trap is; [`mark_determined`] and [`exact_support`] look further.
pub fn mark_combinations<'a>(
    products: &'a Products<'a>,
    defects: &mut [Option<Defect>],
    exec: Exec,
) -> Result<Option<Span<'a>>> {
    let design = &products.design;
    let complete = is_complete(design);
    let mut span = Span::new(products, &[], exec)?;
    let mut relations = Vec::new();
    for j in design.usable_columns().filter(|&j| complete || is_two_valued(&design.x.column(j))) {
        exec.check()?;
        if span.columns.len() == design.dimension() {
            break;
        }
        if !span.add(j) {
            relations.push((j, support(&span.coefficients_of(j))));
        }
    }
    for (j, others) in &relations {
        if !complete && is_generic(design, others.len(), || relations.len() - 1) {
            continue;
        }
        mark_relation(*j, others, defects);
    }
    Ok(complete.then_some(span))
}

fn mark_relation(j: usize, others: &[usize], defects: &mut [Option<Defect>]) {
    for &k in others.iter().chain([&j]) {
        let rest = || others.iter().chain([&j]).copied().filter(|&i| i != k).collect();
        defects[k].get_or_insert_with(|| Defect::Combination(rest()));
    }
}

/// With too many columns to find every relation, marks the `targets` that are in one with a block,
/// such as the dummies of a factor. No Lasso is sure to find a relation of so many columns.
pub fn mark_determined(
    products: &Products,
    blocks: &[Vec<usize>],
    targets: &[usize],
    defects: &mut [Option<Defect>],
    exec: Exec,
) -> Result<()> {
    let design = &products.design;
    if is_complete(design) {
        return Ok(());
    }
    for block in blocks {
        let usable: Vec<usize> = block.iter().copied().filter(|&j| design.usable[j]).collect();
        let mut span = Span::new(products, &usable, exec)?;
        if span.columns.len() >= design.dimension() {
            continue;
        }
        // A target in the block is lost if the block gives any other column.
        let inside = targets.iter().any(|j| block.contains(j));
        let tried = if inside { design.usable_columns().collect() } else { targets.to_vec() };
        for j in tried {
            exec.check()?;
            if design.usable[j] && !span.columns.contains(&j) && span.holds(j) {
                let unit = design.unit_column(j);
                let (beta, residual) = span.regress(&unit);
                if is_exact(&residual, &unit) {
                    mark_relation(j, &support(&beta), defects);
                }
            }
        }
    }
    Ok(())
}

fn is_two_valued(column: &[f64]) -> bool {
    let mut others = column.iter().filter(|&&x| x != column[0]);
    let second = others.next();
    others.all(|x| Some(x) == second)
}

/// Whether `size` columns span a vector only because they span nearly anything:
/// they are half the rows, or as many other columns are in their span too.
fn is_generic(design: &Design, size: usize, also_spanned: impl FnOnce() -> usize) -> bool {
    ROWS_PER_RELATED * size > design.dimension()
        || (size > SMALL_RELATION && also_spanned() >= size)
}

/// Whether a fit on `size` columns is exact only because they are nearly as many as the rows.
pub fn is_saturated(design: &Design, size: usize) -> bool {
    size + 1 >= design.dimension()
        || (!is_complete(design) && NEARLY_ALL.1 * size > NEARLY_ALL.0 * design.dimension())
}

pub fn is_exact(residual: &[f64], centred: &[f64]) -> bool {
    dot(residual, residual) <= EXACT * dot(centred, centred)
}

/// The few columns among `active` that give a centred response exactly, if there are such.
pub fn exact_support(
    products: &Products,
    active: &[usize],
    centred: &[f64],
    exec: Exec,
) -> Result<Option<Vec<usize>>> {
    if is_complete(&products.design) {
        return Ok(None);
    }
    let beta = Span::new(products, active, exec)?.solve_for(centred);
    sparse_and_exact(products, &beta, centred, exec)
}

/// The support of least-squares coefficients, if it is small and leaves no residual.
pub fn sparse_and_exact(
    products: &Products,
    beta: &Coefficients,
    centred: &[f64],
    exec: Exec,
) -> Result<Option<Vec<usize>>> {
    let (design, columns) = (&products.design, support(beta));
    if is_generic(design, columns.len(), || 0)
        || !is_exact(&design.residual(centred, beta), centred)
    {
        return Ok(None);
    }
    let mut span = Span::new(products, &columns, exec)?;
    let spanned = design.usable_columns().filter(|&j| span.holds(j)).count();
    let others = || spanned.saturating_sub(columns.len() + 1);
    Ok((!is_generic(design, columns.len(), others)).then_some(columns))
}

/// Whether the columns are so few that [`mark_combinations`] finds every relation.
pub fn is_complete(design: &Design) -> bool {
    design.usable_columns().count() < design.dimension()
}
