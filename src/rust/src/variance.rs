//! Variances, covariances and simulated laws, from the scores that a fit keeps.

use extendr_api::prelude::*;
use stpsdl_core::data::basis::Basis;
use stpsdl_core::data::groups::Grouping;
use stpsdl_core::data::products::Products;
use stpsdl_core::inference::bootstrap::{Bootstrap, Sums};
use stpsdl_core::inference::max_t::max_t;
use stpsdl_core::inference::reliance::Reliance;
use stpsdl_core::inference::variance::Scores;
use stpsdl_core::solver::absorb::FixedEffects;
use stpsdl_core::solver::span::Span;

use crate::data::{with_effects, EFFECTS};
use crate::failure::Attempt;
use crate::fields::{Fields, Known};
use crate::influence::Influence;
use crate::inputs::{variance, ModelInput};
use crate::job::{respond, run, run_if_long, with_matrix};
use crate::outputs::{each, standard_errors};
use crate::value::{record, Value};

#[extendr]
fn rust_standard_errors(arguments: Robj) -> Robj {
    let known: Known = &[&["variance", "influence", "targets", "by_median"]];
    respond(&arguments, known, |arguments| {
        let (variance, influence) = (variance(arguments)?, Influence::read(arguments)?);
        let (targets, by_median) = (arguments.indices("targets")?, arguments.flag("by_median")?);
        let found = run_if_long(arguments, influence.size(), |exec| {
            exec.map(&targets, |&t, _| {
                let target = influence.of(t);
                let splits = target.splits();
                Ok((variance.pooled(&splits, by_median), variance.is_concentrated(splits[0].1)))
            })
        })?;
        let errors: Vec<_> = found.iter().map(|found| found.0.map(|pooled| pooled.1)).collect();
        let result = record!(
            estimate: each(found.iter().map(|found| found.0.as_ref()), |pooled| pooled.0),
            errors: standard_errors(&errors),
            concentrated: Value::reals(found.iter().map(|found| f64::from(found.1))),
            one_way: errors.iter().flatten().any(|se| se.one_way),
        );
        Ok(result.into_r())
    })
}

#[extendr]
fn rust_reliance(arguments: Robj) -> Robj {
    let known: Known = &[&["influence", "targets", "clusters", "events", "material"]];
    respond(&arguments, known, |arguments| {
        let (influence, targets) = (Influence::read(arguments)?, arguments.indices("targets")?);
        let clusters = arguments.optional("clusters", Fields::indices)?.map(Grouping::new);
        let events = arguments.optional("events", Fields::columns)?;
        let material = arguments.reals("material").unwrap_or_default();
        let found = run_if_long(arguments, influence.size(), |exec| {
            exec.map(&targets, |&t, _| {
                let events = events.map(|events| (events, material[t]));
                Ok(Reliance::new(&influence.of(t).weighted(), clusters.as_ref(), events))
            })
        })?;
        let field = |get: fn(&Reliance) -> f64| each(found.iter().map(Option::as_ref), get);
        let result = record!(
            score_share: field(|found| found.scores.largest),
            score_row: field(|found| found.scores.row as f64 + 1.0),
            weight_share: field(|found| found.weights.largest),
            weight_row: field(|found| found.weights.row as f64 + 1.0),
            effective: field(|found| found.weights.effective),
            events: field(|found| found.events),
        );
        Ok(result.into_r())
    })
}

/// A square root of the covariance, with a column per target, and the sign of each row.
#[extendr]
fn rust_square_root(arguments: Robj) -> Robj {
    let known: Known = &[&["variance", "influence", "targets", "by_median", "se", "lags"]];
    respond(&arguments, known, |arguments| {
        let (variance, influence) = (variance(arguments)?, Influence::read(arguments)?);
        let (targets, se) = (arguments.indices("targets")?, arguments.reals("se")?);
        let (lags, by_median) = (arguments.count("lags")?, arguments.flag("by_median")?);
        let root =
            |t: usize| variance.pooled_root(&influence.of(t).splits(), by_median, lags, se[t]);
        let signs: Vec<f64> =
            root(targets[0]).iter().flat_map(|(sign, sums)| vec![*sign; sums.len()]).collect();
        let (stacked, _) = with_matrix(arguments, signs.len(), targets.len(), |out| {
            run_if_long(arguments, influence.size(), |exec| {
                exec.map(out.chunks_mut(signs.len()).zip(&targets), |(column, &t), _| {
                    let sums = root(t).into_iter().flat_map(|(_, sums)| sums);
                    column.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum);
                    Ok(())
                })
            })
        })?;
        Ok(list!(root = stacked, signs = Value::from(signs).into_r()).into())
    })
}

/// The diagonal of the hat matrix for each set of `columns`, under its column of any `weights`.
/// `absorbed` is that of any fixed effects.
#[extendr]
fn rust_leverage(arguments: Robj) -> Robj {
    let known: Known = &[&["model", "columns", "weights", "absorbed"]];
    respond(&arguments, known, |arguments| {
        let (input, sets) = (ModelInput::read(arguments)?, arguments.index_list("columns")?);
        let weights = arguments.optional("weights", Fields::columns)?;
        let absorbed = arguments.optional("absorbed", Fields::reals)?;
        let each = run(arguments, |exec| {
            let shared = input.plain_design(None, exec)?;
            let of_set = |(k, columns): (usize, &Vec<usize>)| {
                let own =
                    weights.map(|w| input.plain_design(Some(w.column(k)), exec)).transpose()?;
                let mut basis =
                    Basis::of_regression(own.as_ref().unwrap_or(&shared), columns, exec)?;
                // Fixed effects hold the intercept.
                basis.0.drain(..usize::from(absorbed.is_some()));
                let mut leverage =
                    absorbed.map_or_else(|| vec![0.0; input.x.rows()], <[f64]>::to_vec);
                basis.add_leverage(&mut leverage);
                Ok(leverage)
            };
            sets.iter().enumerate().map(of_set).collect::<stpsdl_core::Result<Vec<_>>>()
        })?;
        Ok(Value::matrix(&each, input.x.rows()).into_r())
    })
}

/// Each cluster's leverage in the regression on these `columns`, under these `weights`.
#[extendr]
fn rust_cluster_leverage(arguments: Robj) -> Robj {
    respond(&arguments, &[&["model", "columns", "weights", "clusters"]], |arguments| {
        let (input, mut columns) = (ModelInput::read(arguments)?, arguments.indices("columns")?);
        let weights = arguments.reals("weights")?;
        let clusters = Grouping::new(arguments.indices("clusters")?);
        let leverage = run(arguments, |exec| {
            let products = Products::for_few_fits(input.plain_design(Some(weights), exec)?, exec)?;
            columns.retain(|&j| products.design.usable[j]);
            Span::new(&products, &columns, exec)?.cluster_leverage(&clusters, exec)
        })?;
        Ok(leverage.into())
    })
}

#[extendr]
fn rust_max_t(arguments: Robj) -> Robj {
    let known: Known = &[&["root", "statistics", "draws", "seed"]];
    respond(&arguments, known, |arguments| {
        let (root, statistics) = (arguments.columns("root")?, arguments.reals("statistics")?);
        let (draws, seed) = (arguments.count("draws")?, arguments.real("seed")? as u64);
        let law = run(arguments, |exec| max_t(root, statistics, draws, seed, exec))?;
        Ok(record!(maxima: law.maxima, p_values: law.p_values).into_r())
    })
}

/// For each target, the standard errors that its interval reaches down and up, and its p-value.
/// `refitted` holds the columns of a last regression to estimate again: shared, or each target's.
/// Its fixed `effects` are given if they are to be estimated again too.
#[extendr]
fn rust_bootstrap(arguments: Robj) -> Robj {
    let known: Known = &[&[
        "model",
        "influence",
        "targets",
        "clusters",
        "se",
        "refitted",
        "count",
        "seed",
        "level",
        "statistics",
        "effects",
    ]];
    respond(&arguments, known, |arguments| -> Attempt<Robj> {
        let (influence, targets) = (Influence::read(arguments)?, arguments.indices("targets")?);
        let clusters = arguments.optional("clusters", Fields::indices)?.map(Grouping::new);
        let (input, se) = (ModelInput::read(arguments)?, arguments.reals("se")?);
        let refitted = arguments.optional("refitted", Fields::index_list)?.unwrap_or_default();
        let (count, seed) = (arguments.count("count")?, arguments.real("seed")? as u64);
        let (level, statistics) = (arguments.real("level")?, arguments.reals("statistics")?);
        let laws = |effects: Option<&FixedEffects>| {
            run(arguments, |exec| {
                let basis = |columns| {
                    let mut basis =
                        Basis::of_regression(&input.plain_design(None, exec)?, columns, exec)?;
                    basis.0.drain(..usize::from(effects.is_some()));
                    Ok(basis)
                };
                let shared = refitted
                    .first()
                    .filter(|_| refitted.len() == 1)
                    .map(|c| basis(c))
                    .transpose()?;
                exec.map(
                    targets.iter().zip(statistics).enumerate(),
                    |(c, (&t, &statistic)), exec| {
                        exec.tick();
                        let target = influence.of(t);
                        let splits: Vec<Scores> =
                            target.splits().iter().map(|split| split.1).collect();
                        let own = refitted
                            .get(t)
                            .filter(|_| shared.is_none())
                            .map(|c| basis(c))
                            .transpose()?;
                        let mut sums = match (own.as_ref().or(shared.as_ref()), &clusters) {
                            (Some(basis), Some(ids)) => {
                                Sums::of_regression(splits[0], se[c], basis, ids)
                            }
                            _ => Sums::of_target(&splits, clusters.as_ref()),
                        };
                        if let Some((effects, ids)) = effects.zip(clusters.as_ref()) {
                            sums.refit_effects((splits[0], se[c]), effects, ids, exec)?;
                        }
                        let law = Bootstrap::new(&sums, count, seed, exec)?;
                        Ok(Value::reals(
                            law.reach(level).into_iter().chain([law.p_value(statistic)]),
                        ))
                    },
                )
            })
        };
        let results =
            match arguments.optional("effects", |fields, name| fields.record(name, EFFECTS))? {
                Some(effects) => with_effects(&effects, |effects| laws(Some(effects))),
                None => laws(None),
            };
        Ok(Value::List(results?).into_r())
    })
}

extendr_module! {
    mod variance;
    fn rust_standard_errors;
    fn rust_reliance;
    fn rust_square_root;
    fn rust_leverage;
    fn rust_cluster_leverage;
    fn rust_max_t;
    fn rust_bootstrap;
}
