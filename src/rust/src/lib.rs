//! The bridge from R to `stpsdl_core`: it converts values and nothing else.
//!
//! Every entry point takes one named list, which the R side has validated.

mod causal;
mod comparison;
mod curves;
mod data;
mod debiased;
mod dense;
mod failure;
mod fields;
mod influence;
mod inputs;
mod job;
mod lasso;
mod outputs;
mod value;
mod variance;

use extendr_api::prelude::*;

#[extendr]
fn rust_cores() -> i32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as i32)
}

extendr_module! {
    mod stpsdl;
    use causal;
    use comparison;
    use curves;
    use data;
    use debiased;
    use dense;
    use lasso;
    use variance;
    fn rust_cores;
}
