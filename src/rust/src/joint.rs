//! The joint law of several estimates.

use extendr_api::prelude::*;
use stpsdl_core::max_t::max_t;

use crate::inputs::variance;
use crate::job::{respond, run, with_matrix};
use crate::value::record;

/// One matrix per block of the variance's root, with a column per column of scores.
#[extendr]
fn rust_root(arguments: Robj) -> Robj {
    respond(&arguments, |arguments| {
        let (variance, scores) = (variance(arguments, "variance")?, arguments.columns("scores")?);
        let lags = arguments.count("lags")?;
        let root = |j: usize| variance.root(scores.column(j), lags);
        let mut blocks = Vec::new();
        for (b, first) in root(0).iter().enumerate() {
            let (block, ()) = with_matrix(first.len(), scores.count(), |out| {
                let columns = out.chunks_mut(first.len()).enumerate();
                columns.for_each(|(j, column)| column.copy_from_slice(&root(j)[b]));
                Ok(())
            })?;
            blocks.push(block);
        }
        Ok(List::from_values(blocks).into())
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
