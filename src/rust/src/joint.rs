//! The joint law of several estimates.

use extendr_api::prelude::*;
use stpsdl_core::max_t::max_t;

use crate::inputs::variance;
use crate::job::{respond, run, with_matrix};
use crate::value::record;

/// The variance's root, with a column per column of scores, and the rows in each of its blocks.
#[extendr]
fn rust_root(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let (variance, scores) = (variance(arguments, "variance")?, arguments.columns("scores")?);
        let lags = arguments.count("lags")?;
        let root = |j: usize| variance.root(scores.column(j), lags);
        let sizes: Vec<usize> = root(0).iter().map(Vec::len).collect();
        let rows = sizes.iter().sum();
        let (stacked, ()) = with_matrix(arguments, rows, scores.count(), |out| {
            for (j, column) in out.chunks_mut(rows).enumerate() {
                column.copy_from_slice(&root(j).concat());
            }
            Ok(())
        })?;
        let sizes: Vec<f64> = sizes.into_iter().map(|size| size as f64).collect();
        Ok(list!(root = stacked, sizes = sizes).into())
    })
}

#[extendr]
fn rust_max_t(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let (root, statistics) = (arguments.columns("root")?, arguments.reals("statistics")?);
        let (draws, seed) = (arguments.count("draws")?, arguments.real("seed")? as u64);
        let law = run(arguments, |exec| max_t(root, statistics, draws, seed, exec))?;
        Ok(record!(maxima: law.maxima, p_values: law.p_values).into_r())
    })
}

extendr_module! {
    mod joint;
    fn rust_root;
    fn rust_max_t;
}
