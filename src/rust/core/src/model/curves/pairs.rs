//! The plain products of many controls, scored a tile at a time. A product of two dummies can show
//! in neither of them alone, so a screen of single controls would lose it.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use super::round::Residuals;
use crate::data::design::Design;
use crate::{Exec, Result};

/// Controls to a side of a tile.
const TILE: usize = 128;
/// The multiplications that scoring all pairs may take, which bounds its time.
const MOST_WORK: f64 = 5e10;

/// The most controls whose pairs are scored. It bounds the pairs times the rows and responses.
pub fn most_paired(rows: usize, responses: usize) -> usize {
    (MOST_WORK / (rows * responses) as f64).sqrt() as usize
}

/// For each of the `columns`, the largest squared robust t statistic of its product with another.
pub fn best_products(
    design: &Design,
    columns: &[usize],
    residuals: &Residuals,
    exec: Exec,
) -> Result<Vec<f64>> {
    let mut scales = residuals.reweighted(design);
    // The second factor holds the root of the design's weights once more.
    for values in &mut scales {
        values.iter_mut().zip(&design.sqrt_weights).for_each(|(v, s)| *v /= s.max(1e-300));
    }
    let tops = (0..columns.len()).step_by(TILE);
    let tasks = scales.iter().flat_map(|scales| tops.clone().map(move |top| (scales, top)));
    let strips = exec.map(tasks.collect::<Vec<_>>(), |(scales, top), exec| {
        Ok((top, best_in_strip(design, &columns[top..], scales, exec)?))
    })?;
    let mut best = vec![0.0_f64; columns.len()];
    for (top, strip) in strips {
        best[top..].iter_mut().zip(strip).for_each(|(best, score)| *best = best.max(score));
    }
    Ok(best)
}

/// The same, over the pairs that have a factor in the first tile of `columns`.
fn best_in_strip(
    design: &Design,
    columns: &[usize],
    scales: &[f64],
    exec: Exec,
) -> Result<Vec<f64>> {
    let left = Tile::new(design, &columns[..TILE.min(columns.len())], Some(scales));
    let mut best = vec![0.0_f64; columns.len()];
    for (k, chunk) in columns.chunks(TILE).enumerate() {
        exec.check()?;
        let right = Tile::new(design, chunk, None);
        let (sums, variances) =
            (cross(&left.values, &right.values), cross(&left.squares, &right.squares));
        for j in 0..chunk.len() {
            let place = k * TILE + j;
            for i in 0..sums.nrows().min(place) {
                let score = sums[(i, j)].powi(2) / variances[(i, j)].max(f64::MIN_POSITIVE);
                (best[i], best[place]) = (best[i].max(score), best[place].max(score));
            }
        }
    }
    Ok(best)
}

struct Tile {
    values: Mat<f64>,
    squares: Mat<f64>,
}

impl Tile {
    fn new(design: &Design, columns: &[usize], scales: Option<&[f64]>) -> Self {
        let mut values = Mat::zeros(design.sqrt_weights.len(), columns.len());
        for (k, &j) in columns.iter().enumerate() {
            let column = values.col_as_slice_mut(k);
            design.write_unit_column(j, column);
            column.iter_mut().zip(scales.unwrap_or(&[])).for_each(|(value, scale)| *value *= scale);
        }
        let squares = Mat::from_fn(values.nrows(), values.ncols(), |i, k| values[(i, k)].powi(2));
        Self { values, squares }
    }
}

fn cross(left: &Mat<f64>, right: &Mat<f64>) -> Mat<f64> {
    let mut products = Mat::zeros(left.ncols(), right.ncols());
    matmul(&mut products, Accum::Replace, left.transpose(), right, 1.0, Par::Seq);
    products
}
