//! Checking, transforming and drawing data.

use extendr_api::prelude::*;
use stpsdl_core::data::folds::confined_rows;
use stpsdl_core::data::products::footprint;
use stpsdl_core::data::simulate::{Covariance, Process};
use stpsdl_core::model::separation::{separation, separation_with_effects};
use stpsdl_core::solver::absorb::FixedEffects;
use stpsdl_core::solver::glm::Observed;
use stpsdl_core::Exec;

use crate::failure::{Attempt, Failure};
use crate::fields::{Fields, Known};
use crate::inputs::{groupings, EffectsInput, ModelInput};
use crate::job::{respond, run, run_if_long, with_matrix};
use crate::value::{record, Value};

#[extendr]
fn rust_magnitudes(arguments: Robj) -> Robj {
    respond(&arguments, &[&["x"]], |arguments| Ok(arguments.matrix("x")?.magnitudes().into()))
}

#[extendr]
fn rust_disjoint_runs(arguments: Robj) -> Robj {
    respond(&arguments, &[&["x", "columns"]], |arguments| {
        let runs = arguments.matrix("x")?.disjoint_runs(&arguments.indices("columns")?);
        Ok(Value::list(runs.iter().map(|run| Value::positions(run))).into_r())
    })
}

#[extendr]
fn rust_footprint(arguments: Robj) -> Robj {
    respond(&arguments, &[&["n", "p", "folds", "entries"]], |arguments| {
        Ok(footprint(
            arguments.real("n")?,
            arguments.real("p")?,
            arguments.real("folds")?,
            arguments.optional("entries", Fields::real)?,
        )
        .into())
    })
}

pub const EFFECTS: &[&str] = &["factors", "slopes", "weights"];

/// `arguments` holds the [`EFFECTS`].
pub fn with_effects<T>(
    arguments: &Fields,
    body: impl FnOnce(&FixedEffects) -> Attempt<T>,
) -> Attempt<T> {
    let effects = EffectsInput::read(arguments, "factors")?;
    body(&FixedEffects::new(effects.view(), arguments.reals("weights")?))
}

#[extendr]
fn rust_absorb(arguments: Robj) -> Robj {
    respond(&arguments, &[EFFECTS, &["x"]], |arguments| {
        let x = arguments.columns("x")?;
        let (within, ()) = with_matrix(arguments, x.rows(), x.count(), |out| {
            with_effects(arguments, |effects| run(arguments, |exec| effects.remove(x, out, exec)))
        })?;
        Ok(within)
    })
}

#[extendr]
fn rust_absorbed_rank(arguments: Robj) -> Robj {
    respond(&arguments, &[EFFECTS], |arguments| {
        let rank = with_effects(arguments, |effects| run(arguments, |exec| effects.rank(exec)))?;
        Ok((rank as i32).into())
    })
}

#[extendr]
fn rust_absorbed_leverage(arguments: Robj) -> Robj {
    respond(&arguments, &[EFFECTS], |arguments| {
        Ok(with_effects(arguments, |effects| run(arguments, |exec| effects.leverage(exec)))?.into())
    })
}

#[extendr]
fn rust_row_sizes(arguments: Robj) -> Robj {
    respond(&arguments, &[&["model"]], |arguments| {
        let input = ModelInput::read(arguments)?;
        let sizes = |exec: Exec| input.plain_design(None, exec)?.row_sizes(exec);
        Ok(run_if_long(arguments, input.x.stored(), sizes)?.into())
    })
}

#[extendr]
fn rust_confined_rows(arguments: Robj) -> Robj {
    let known: Known = &[&["x", "terms", "units", "absorbed", "columns"]];
    respond(&arguments, known, |arguments| {
        let (x, terms) = (arguments.matrix("x")?, arguments.index_list("terms")?);
        let (units, absorbed) = (arguments.indices("units")?, groupings(arguments, "absorbed")?);
        let (sets, dummies) =
            confined_rows(x, (&arguments.indices("columns")?, &terms), &units, &absorbed);
        let sets = Value::reals(sets.into_iter().map(|set| set as f64));
        Ok(record!(sets: sets, dummies: Value::positions(&dummies)).into_r())
    })
}

/// The model has no weights, and only the columns to search among.
#[extendr]
fn rust_separation(arguments: Robj) -> Robj {
    respond(&arguments, &[&["model"]], |arguments| {
        let input = ModelInput::read(arguments)?;
        let Observed { family, y, effects, .. } =
            input.observed().ok_or(Failure::Malformed("family"))?;
        let passes = effects.map_or(0, |_| 1000 * y.len());
        let size = passes + 30 * input.x.stored() + 10 * input.x.count().pow(3);
        let found = run_if_long(arguments, size, |exec| {
            if let Some(effects) = effects {
                return separation_with_effects(input.x, effects, (family, y), exec);
            }
            let mut design = input.design(exec)?;
            design.admit_constants();
            separation(&design, family, y, exec)
        })?;
        let relations =
            Value::list(found.relations.iter().map(|columns| Value::positions(columns)));
        Ok(record!(rows: Value::positions(&found.rows), relations: relations, rank: found.rank)
            .into_r())
    })
}

#[extendr]
fn rust_draw(arguments: Robj) -> Robj {
    let known: Known = &[&["n", "rho", "covariance", "beta", "gamma", "seed"]];
    respond(&arguments, known, |arguments| {
        let rho = arguments.real("rho")?;
        let covariance = match arguments.text("covariance")?.as_str() {
            "equicorrelated" => Covariance::Equicorrelated(rho),
            _ => Covariance::Toeplitz(rho),
        };
        let (beta, gamma) = (arguments.reals("beta")?, arguments.optional("gamma", Fields::reals)?);
        let (process, seed) = (Process { covariance, beta, gamma }, arguments.real("seed")? as u64);
        let (x, y) = with_matrix(arguments, arguments.count("n")?, beta.len(), |x| {
            Ok(process.draw(x, seed))
        })?;
        Ok(list!(x = x, y = y).into())
    })
}

extendr_module! {
    mod data;
    fn rust_magnitudes;
    fn rust_disjoint_runs;
    fn rust_footprint;
    fn rust_absorb;
    fn rust_absorbed_rank;
    fn rust_absorbed_leverage;
    fn rust_row_sizes;
    fn rust_confined_rows;
    fn rust_separation;
    fn rust_draw;
}
