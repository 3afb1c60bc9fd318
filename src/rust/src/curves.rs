//! Searching for curves and products, and building their columns.

use extendr_api::prelude::*;
use stpsdl_core::data::columns::Columns;
use stpsdl_core::inference::variance::Variance;
use stpsdl_core::model::curves::{
    build, footprint, movements, range_without_codes, Ban, Factor, Movement, Request, Shape, Term,
};
use stpsdl_core::solver::absorb::FixedEffects;
use stpsdl_core::{Exec, Result};

use crate::data::{with_effects, EFFECTS};
use crate::failure::{Attempt, Failure};
use crate::fields::Fields;
use crate::inputs::{variance, ModelInput};
use crate::job::{respond, run, run_if_long, with_matrix};
use crate::value::{record, Value};

fn each_column(columns: Columns<'static>) -> Vec<&'static [f64]> {
    (0..columns.count()).map(|j| columns.column(j)).collect()
}

const SEARCH: &[&str] = &[
    "model",
    "lines",
    "unpenalised",
    "decoded",
    "bans",
    "targets",
    "are_errors_shared",
    "chance",
    "variance",
    "effects",
];

/// Runs `work` on the request that the arguments describe.
fn search<T: Send>(
    arguments: &Fields,
    work: impl FnOnce(Request, Exec) -> Result<T> + Send,
) -> Attempt<T> {
    let input = ModelInput::read(arguments)?;
    let (lines, unpenalised) = (arguments.indices("lines")?, arguments.indices("unpenalised")?);
    let decoded = arguments.indices("decoded")?;
    let ban = |ban: &Fields| {
        Ok(Ban { sets: ban.index_list("sets")?, spares_lines: ban.flag("spares_lines")? })
    };
    let bans = arguments
        .records("bans", &["sets", "spares_lines"])?
        .iter()
        .map(ban)
        .collect::<Attempt<Vec<_>>>()?;
    let targets = arguments.optional("targets", Fields::columns)?.map(each_column);
    let are_errors_shared = arguments.flag("are_errors_shared")?;
    let chance = arguments.real("chance")?;
    let variance = arguments.get("variance").map_or(Ok(Variance::Hc0), |_| variance(arguments))?;
    let under = |effects: Option<&FixedEffects>| {
        run(arguments, |exec| {
            let request = Request {
                design: &input.design(exec)?,
                effects,
                lines: &lines,
                unpenalised: &unpenalised,
                decoded: &decoded,
                bans,
                targets: targets.unwrap_or_default(),
                outcomes: input.outcomes.clone(),
                likelihood: input.observed().map(|observed| (observed, input.offset)),
                variance: &variance,
                are_errors_shared,
                chance,
            };
            work(request, exec)
        })
    };
    match arguments.optional("effects", |fields, name| fields.record(name, EFFECTS))? {
        Some(effects) => with_effects(&effects, |effects| under(Some(effects))),
        None => under(None),
    }
}

#[extendr]
fn rust_curve_footprint(arguments: Robj) -> Robj {
    respond(&arguments, &[&["n", "p", "responses"]], |arguments| {
        let (n, p) = (arguments.real("n")?, arguments.real("p")?);
        Ok(footprint(n, p, arguments.real("responses")?).into())
    })
}

/// For each of the `columns`, the range of its values that are no code; NULL if it has no code.
#[extendr]
fn rust_codes(arguments: Robj) -> Robj {
    respond(&arguments, &[&["x", "columns"]], |arguments| {
        let (x, columns) = (arguments.matrix("x")?, arguments.indices("columns")?);
        let ranges = run_if_long(arguments, x.stored(), |exec| {
            exec.map(columns, |j, _| Ok(range_without_codes(x, j).map(Value::reals).into()))
        })?;
        Ok(Value::List(ranges).into_r())
    })
}

#[extendr]
fn rust_curves(arguments: Robj) -> Robj {
    respond(&arguments, &[SEARCH], |arguments| {
        let built = search(arguments, build)?;
        let factors = || built.terms.iter().flat_map(|term| &term.0);
        let name = |shape| Shape::NAMES.iter().find(|pair| pair.1 == shape).map(|pair| pair.0);
        let terms = built.terms.iter().enumerate().flat_map(|(k, term)| vec![k; term.0.len()]);
        let factors = record!(
            term: Value::positions(&terms.collect::<Vec<_>>()),
            column: Value::positions(&factors().map(|f| f.column).collect::<Vec<_>>()),
            shape: Value::Texts(factors().filter_map(|f| name(f.shape)).collect()),
            knot: Value::reals(factors().map(|f| f.knot)),
        );
        let describe = |ban: &Ban| record!(sets: Value::list(ban.sets.iter().map(|set| Value::positions(set))), spares_lines: ban.spares_lines);
        let exact = Value::list(built.exact.iter().map(describe));
        Ok(record!(
            factors: factors,
            found: built.found,
            lines: Value::positions(&built.lines),
            chosen: built.chosen,
            is_curved: built.is_curved,
            events: built.events,
            excess: built.excess,
            screened: built.screened,
            searched: built.searched,
            exact: exact,
            is_perfect: built.is_perfect,
        )
        .into_r())
    })
}

/// The columns of `x`, if it is dense, and then those of the terms that `factors` describes.
#[extendr]
fn rust_curve_columns(arguments: Robj) -> Robj {
    respond(&arguments, &[&["x", "factors"]], |arguments| {
        let (x, factors) = (
            arguments.matrix("x")?,
            arguments.record("factors", &["term", "column", "shape", "knot"])?,
        );
        let (places, columns) = (factors.indices("term")?, factors.indices("column")?);
        let shapes = factors.get("shape").and_then(Robj::as_str_vector).unwrap_or_default();
        let mut terms = vec![Term::default(); places.last().map_or(0, |last| last + 1)];
        for (k, &knot) in factors.reals("knot")?.iter().enumerate() {
            let shape = Shape::NAMES.iter().find(|pair| pair.0 == shapes[k]);
            let shape = shape.ok_or(Failure::Malformed("shape"))?.1;
            terms[places[k]].0.push(Factor { column: columns[k], shape, knot });
        }
        let kept = if x.is_sparse() { 0 } else { x.count() };
        let write = |(j, out): (usize, &mut [f64]), _: Exec| {
            match j.checked_sub(kept) {
                Some(k) => terms[k].write(x, out),
                None => out.copy_from_slice(&x.column(j)),
            }
            Ok(())
        };
        let (matrix, _) = with_matrix(arguments, x.rows(), kept + terms.len(), |out| {
            let (size, columns) = (out.len(), out.chunks_mut(x.rows()).enumerate());
            run_if_long(arguments, size, |exec| exec.map(columns, write))
        })?;
        Ok(matrix)
    })
}

#[extendr]
fn rust_curve_movements(arguments: Robj) -> Robj {
    respond(&arguments, &[SEARCH, &["index", "projections"]], |arguments| {
        let projections = each_column(arguments.columns("projections")?);
        let estimates: Vec<_> = arguments.indices("index")?.into_iter().zip(projections).collect();
        let found = search(arguments, |request, exec| movements(request, &estimates, exec))?;
        let describe = |movement: Movement| {
            record!(
                shift: movement.shift,
                noise: movement.noise,
                columns: Value::positions(&movement.parts.columns),
                parts: movement.parts.values,
            )
        };
        Ok(Value::list(found.into_iter().map(|pair| Value::list(pair.map(describe)))).into_r())
    })
}

extendr_module! {
    mod curves;
    fn rust_curve_footprint;
    fn rust_codes;
    fn rust_curves;
    fn rust_curve_columns;
    fn rust_curve_movements;
}
