# Folds for cross-validation and cross-fitting.
#
# Drawn folds keep *units* of dependent rows whole. But a unit that has a dummy of its own cannot be
# predicted without some of its rows, so those rows are spread over the folds.

# Folds numbered from one: the user's, an earlier fit's if they suit this model, or new ones.
assign_folds <- function(model, nfolds, is_default = FALSE, split = 1L) {
  if (!is.null(model[["foldid"]])) {
    return(check_folds(model[["foldid"]], model))
  }
  nfolds <- check_count(nfolds, "nfolds", 2L)
  units <- fold_units(model, nfolds)
  earlier <- model$earlier_folds$folds[split][[1L]]
  if (!is.null(earlier) && folds_suit(earlier, units, model)) {
    return(earlier)
  }
  folds <- draw_folds(model, units %||% seq_len(nrow(model$x)), nfolds, is_default)
  if (is.null(units)) folds else spread_confined(folds[units], units, model)
}

# NULL if each row is a unit.
fold_units <- function(model, nfolds) {
  if (identical(model$variance$type, "HAC")) {
    # Blocks of time, or of whole units, whatever the order of the rows.
    slots <- model$variance$panel$slots %||% seq_len(nrow(model$x))
    blocks <- sort(rep_len(seq_len(nfolds), length(slots)))[rank(slots, ties.method = "min")]
    return(match(blocks, sort(unique(blocks))))
  }
  if (length(model$cluster)) {
    return(model$cluster[[1L]])
  }
  # Demeaned rows of one level sum to zero, so training on some would reveal the others.
  levels <- vapply(model$absorb, max, 0L)
  if (any(levels >= nfolds)) {
    return(model$absorb[[which.max(levels)]])
  }
  # A cell's other outcomes would teach the opposite of the one that is held out.
  if (is.null(model[["dealt"]]) && max(model$cells, 0L) >= nfolds) model$cells
}

# The fold of each of the `units`.
draw_folds <- function(model, units, nfolds, is_default) {
  count <- max(units)
  if (length(c(model$cluster, model$variance$panel)) && is_default || !is.null(model[["dealt"]])) {
    nfolds <- min(nfolds, count)
  }
  if (count < nfolds) {
    abort(
      "data",
      "There are only ", count, if (length(model$cluster)) " clusters" else " rows", " for ",
      nfolds, " folds. Lower `nfolds`."
    )
  }
  folds <- rep_len(seq_len(nfolds), count)
  if (identical(model$variance$type, "HAC")) {
    return(folds)
  }
  drawn <- sample(folds)
  kinds <- unit_kinds(model, units)
  if (!lacks_kinds(drawn, kinds) && !isTRUE(model[["is_stratified"]])) {
    return(drawn)
  }
  # The units of the rarest kind take their turns first.
  kinds <- as.data.frame(!kinds[, order(colSums(kinds)), drop = FALSE])
  replace(folds, do.call(order, c(unname(kinds), list(sample.int(count)))), folds)
}

# Which units hold each kind of row that every fold should: the outcomes' events, or a model's own
# `strata`. NULL if there are none.
unit_kinds <- function(model, units) {
  kinds <- model[["strata"]] %||% if (!is_linear(model)) family_of(model)$events(model$y)
  if (!is.null(kinds) && is.null(model[["dealt"]])) rowsum(1 * (kinds > 0), units) > 0
}

# Whether a kind is in fewer folds than it could be.
lacks_kinds <- function(folds, kinds) {
  !is.null(kinds) && any(colSums(rowsum(1 * kinds, folds) > 0) < pmin(colSums(kinds), max(folds)))
}

# Numbers the sets of rows that have a coefficient of their own and lie `within` one unit or fold;
# zero for the other rows. Rare columns that touch under a quarter of a unit are no reason to split
# it.
confined_rows <- function(model, within, units = within) {
  sets <- find_confined(model, within)$sets
  sets * (tabulate(units[sets > 0], max(units)) >= tabulate(units) / 4)[units]
}

# The controls that give most rows an effect within their own cluster. Each has too few rows for the
# plug-in Lasso to select it, however large its effect.
cluster_dummies <- function(model) {
  of_clusters <- function(clusters) {
    found <- find_confined(model, clusters)
    if (mean(found$sets > 0) > 0.5) found$dummies
  }
  dummies <- setdiff(unlist(lapply(model$cluster, of_clusters)), model$index)
  if (length(dummies) && length(dummies) <= nrow(model$x) / 2) dummies
}

# A sole target is not learnt from the folds.
find_confined <- function(model, within) {
  columns <- setdiff(which(is.finite(model$penalty)), if (length(model$index) == 1L) model$index)
  terms <- model$layout$terms[columns]
  shared <- terms %in% terms[duplicated(terms)]
  call_core(rust_confined_rows, list(
    x = model$x,
    columns = columns,
    terms = if (any(shared)) split(columns[shared], match(terms, terms)[shared]) else list(),
    units = within,
    absorbed = model$absorb
  ))
}

# The least parts that a unit may be divided into: its rows, or in a table its cells.
whole_cells <- function(model, units) {
  if (is.null(model$cells)) seq_along(units) else cross_groups(model$cells, units)
}

spread_confined <- function(folds, units, model) {
  # The k-th piece of a set moves on by k - 1 folds, so none is left empty.
  spread <- function(sets, pieces) {
    first <- which(sets > 0)[!duplicated(pieces[sets > 0])]
    moves <- integer(max(pieces))
    moves[pieces[first]] <- stats::ave(first, sets[first], FUN = seq_along) - 1L
    (folds - 1L + moves[pieces]) %% max(folds) + 1L
  }
  folds <- spread(confined_rows(model, units), whole_cells(model, units))
  # A level that holds a few units may have drawn the same fold for them all.
  spread(confined_rows(model, folds, units), units)
}

# Whether rows of one unit are in different folds, though no coefficient of their own calls for it.
splits_units <- function(folds, units, model) {
  whole <- confined_rows(model, units) == 0
  !lies_within(folds[whole], units[whole])
}

folds_suit <- function(folds, units, model) {
  if (!identical(model$earlier_folds$rows, model_rows(model))) {
    return(FALSE)
  }
  if (is.null(units)) {
    return(!lacks_kinds(folds, unit_kinds(model, seq_along(folds))))
  }
  !splits_units(folds, units, model) && all(confined_rows(model, folds, units) == 0)
}

# Given folds get a warning if they confine the dummies of over this share of the rows.
most_confined <- 0.2

check_folds <- function(foldid, model) {
  foldid <- match(foldid, sort(unique(as.vector(foldid))))
  if (max(foldid) < 2L || max(tabulate(foldid)) > length(foldid) - 2L) {
    abort("argument", "`foldid` must have at least two folds, each leaving two rows to train on.")
  }
  if (!length(model$cluster)) {
    if (!is.null(model$cells) && !lies_within(foldid, model$cells)) {
      warn(
        "split_cells",
        "These data are a table of frequencies, and `foldid` holds out some outcomes of a cell ",
        "without the others. The fit may be far off. Leave `foldid` out to draw folds for it."
      )
    }
    return(foldid)
  }
  if (splits_units(foldid, model$cluster[[1L]], model)) {
    warn(
      "split_clusters",
      "`foldid` splits clusters between folds, so cross-validation may overfit. ",
      "Leave `foldid` out to keep them whole."
    )
  }
  if (mean(confined_rows(model, foldid, model$cluster[[1L]]) > 0) > most_confined) {
    warn(
      "confined_columns",
      "`foldid` puts all rows of many dummies into one fold, so the other folds cannot learn ",
      "their coefficients, and the fit may be far off. Leave `foldid` out to spread those rows."
    )
  }
  foldid
}

has_fixed_folds <- function(model) {
  !is.null(model[["foldid"]]) || identical(model$variance$type, "HAC")
}

# Draws that follow from the `foldid` alone, and leave R's generator where it was.
seeded_by <- function(foldid, expr) {
  seed <- sum(foldid * seq_along(foldid)^2 %% 9973) %% 2^31
  with_own_stream({
    set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
    expr
  })
}

# `name` is the argument that asks for this many splits.
assign_splits <- function(model, splits, nfolds = 5L, is_default = TRUE, name = "splits") {
  splits <- check_count(splits, name)
  if (splits > 1L && has_fixed_folds(model)) {
    abort(
      "argument",
      "`foldid` and `vcov = \"HAC\"` each fix one draw of the folds. Leave `", name, "` at 1."
    )
  }
  if (splits > 1L) {
    size <- 3 * as.double(splits) * nrow(model$x) * (1 + length(model$index))
    check_memory(size, paste0("`", name, "`"), "Lower it")
  }
  lapply(seq_len(splits), function(split) assign_folds(model, nfolds, is_default, split))
}

# Every set of training rows needs events, and for the binomial their absence too.
check_events <- function(model, measure = "deviance") {
  if (is_linear(model)) {
    return(invisible())
  }
  kinds <- family_of(model)$events(model$y) > 0
  has_kind_in_one <- function(groups) any(colSums(rowsum(1 * kinds, groups) > 0) < 2L)
  for (foldid in model[["foldids"]] %||% list(model$foldid)) {
    if (has_kind_in_one(foldid)) {
      in_one_cluster <- length(model$cluster) && has_kind_in_one(model$cluster[[1L]])
      abort(
        "data",
        "The outcome `", model$y_names, "` has ", plural(min(colSums(kinds)), "row"), " of its ",
        "rarer kind, all in one fold, so the other folds cannot learn of it. It needs more such ",
        if (in_one_cluster) {
          "rows, in more than one cluster."
        } else {
          "rows, or a `foldid` that spreads them."
        }
      )
    }
    if (measure == "auc" && any(rowsum(1 * kinds, foldid) == 0)) {
      abort(
        "data",
        "A fold holds one class only, so it has no AUC. Use fewer folds, a `foldid` with both ",
        "classes in each, or another `type.measure`."
      )
    }
  }
}
