//! The law of the largest of many correlated t statistics, by Gaussian multipliers.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};

use crate::data::columns::Columns;
use crate::numeric::kernels::dot;
use crate::numeric::random::{normal, stream};
use crate::{Exec, Result};

/// Draws to a task; each task has its own stream.
const BATCH: usize = 64;

pub struct MaxT {
    /// The largest absolute statistic of each draw.
    pub maxima: Vec<f64>,
    /// Romano and Wolf's step-down p-values.
    pub p_values: Vec<f64>,
}

/// `root` has a column per statistic, with products proportional to their covariances.
pub fn max_t(
    root: Columns,
    statistics: &[f64],
    draws: usize,
    seed: u64,
    exec: Exec,
) -> Result<MaxT> {
    let (rows, m) = (root.rows(), statistics.len());
    let matrix = MatRef::from_column_major_slice(root.values(), rows, m);
    let lengths: Vec<f64> = (0..m).map(|j| dot(root.column(j), root.column(j)).sqrt()).collect();
    let mut rising: Vec<usize> = (0..m).collect();
    rising.sort_by(|&a, &b| statistics[a].abs().total_cmp(&statistics[b].abs()));
    let batches = exec.map((0..draws).step_by(BATCH), |first, _| {
        let mut rng = stream(seed, first as u64);
        let multipliers = Mat::from_fn(rows, BATCH.min(draws - first), |_, _| normal(&mut rng));
        let mut sums = Mat::zeros(m, multipliers.ncols());
        matmul(&mut sums, Accum::Replace, matrix.transpose(), &multipliers, 1.0, Par::Seq);
        let (mut maxima, mut exceeded) = (Vec::new(), vec![0_u8; m]);
        for draw in sums.col_iter() {
            let mut largest: f64 = 0.0;
            for &j in &rising {
                largest = largest.max(draw[j].abs() / lengths[j]);
                exceeded[j] += u8::from(largest >= statistics[j].abs());
            }
            maxima.push(largest);
        }
        Ok((maxima, exceeded))
    })?;
    let mut p_values = vec![0.0; m];
    let mut floor: f64 = 0.0;
    for &j in rising.iter().rev() {
        let count: f64 = batches.iter().map(|batch| f64::from(batch.1[j])).sum();
        floor = floor.max((count + 1.0) / (draws as f64 + 1.0));
        p_values[j] = floor;
    }
    Ok(MaxT { maxima: batches.into_iter().flat_map(|batch| batch.0).collect(), p_values })
}
