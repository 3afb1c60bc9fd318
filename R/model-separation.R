# Separation: columns that together predict some binary or count outcomes perfectly, so that their
# coefficients have no finite estimate.

# The search takes time in the cube of the columns.
most_searched <- 1500L

# Marks the targets without a finite estimate as `separated`. A penalty keeps the other coefficients
# finite, but not those of the unpenalised columns, so the rows that these decide are left out.
screen_separation <- function(model, threads, is_unpenalised = FALSE) {
  if (is_linear(model)) {
    return(model)
  }
  model <- without_decided_groups(model, threads)
  offered <- which(is.finite(model$penalty) | seq_along(model$penalty) %in% model$index)
  free <- if (is_unpenalised) offered else which(model$penalty == 0)
  search <- function(...) find_separation(model, sort(unique(c(...))), threads)
  widest <- widest_search(model, offered, free)
  found <- list(if (length(widest)) search(widest))
  if (length(widest) < length(offered) || is.null(found[[1L]])) {
    found <- c(found, lapply(target_sets(model), search, free))
  } else if (!length(found[[1L]]$rows)) {
    return(model)
  }
  relations <- unlist(lapply(found, `[[`, "relations"), recursive = FALSE)
  declared <- setdiff(free, model$kept$siblings)
  model <- mark_separated(model, relations, function(j) search(j, declared)$relations)
  if (leaves_all_separated(model, offered)) {
    return(without_separated(model, found[[1L]]$rows, unique(unlist(relations))))
  }
  without_separated(model, if (length(free)) search(free)$rows, free)
}

# With fixed effects all separated rows go, as in ppmlhdfe, unless chance could have separated them:
# by many columns, or by the narrow ones that `nonlinear = TRUE` builds.
leaves_all_separated <- function(model, offered) {
  length(model$absorb) && is.null(model$layout$curves) && !is_crowded(model, offered) &&
    length(offered) <= min(nrow(model$x), most_searched)
}

# It is an error if every target separates `alone`, which is with the unpenalised columns only.
mark_separated <- function(model, relations, alone) {
  targets <- intersect(model$index, unlist(relations))
  partners <- function(j, relations) setdiff(Find(function(own) j %in% own, relations), j)
  if (length(targets) == length(model$index)) {
    if (is.null(Find(function(j) !j %in% unlist(alone(j)), targets))) {
      defect <- function(j) list(kind = "separated", columns = partners(j, alone(j)))
      target_reasons(lapply(targets, defect), model)
    }
  }
  if (length(targets)) {
    model$separated <- list(targets = targets, others = lapply(targets, partners, relations))
  }
  model
}

rarer_count <- function(model, rows = TRUE) {
  min(colSums(cbind(family_of(model)$events(model$y) > 0)[rows, , drop = FALSE]))
}

# Whether so many columns could separate the rows by chance, whatever their coefficients.
# Rows in short groups are compared only with each other, and are separated far more easily.
is_crowded <- function(model, columns) {
  left <- max(1 - sum(vapply(model$absorb, max, 0L)) / nrow(model$x), 0)
  length(columns) > max(8, rarer_count(model) * left^2 / 3)
}

# All columns if they are few for the events. Otherwise only a separation through ties means
# anything, and that takes columns such as dummies.
widest_search <- function(model, offered, free) {
  if (is_crowded(model, offered)) {
    rows <- scattered_rows(model$x, 40L, offered)
    is_tied <- colSums(rows[-1L, , drop = FALSE] == rows[-nrow(rows), , drop = FALSE]) > 0
    offered <- union(offered[is_tied], free)
  }
  if (length(offered) <= min(nrow(model$x), most_searched)) offered
}

# The terms or runs of dummies that hold a target, and the targets that stand alone if they are few.
# The core checks every single target again.
target_sets <- function(model) {
  terms <- model$layout$terms
  blocks <- if (is.null(terms)) disjoint_runs(model$x) else split(seq_along(terms), terms)
  blocks <- Filter(function(block) length(block) > 1L && any(block %in% model$index), blocks)
  alone <- setdiff(model$index, unlist(blocks))
  c(unname(blocks[lengths(blocks) < nrow(model$x)]), if (length(alone) <= 3L) as.list(alone))
}

# The separated `rows`, and the `relations` among `columns` that hold on the others. NULL if the
# columns are so many that the separation tells nothing, as it leaves little of the data.
find_separation <- function(model, columns, threads) {
  if (length(model$absorb)) {
    check_memory(2 * nrow(model$x) * as.double(length(columns)), "The search for separation")
  }
  # Weights change no row's side.
  part <- revise(with_folds(on_columns(model, columns), list()), weights = NULL, frequencies = NULL)
  found <- call_core(rust_separation, list(model = part), threads)
  if (length(found$rows) && is_crowded(model, columns)) {
    left <- nrow(model$x) - length(found$rows)
    if (2 * found$rank > left || 2 * rarer_count(model, -found$rows) < rarer_count(model)) {
      return(NULL)
    }
  }
  list(rows = found$rows, relations = lapply(found$relations, function(own) columns[own]))
}

# `columns` are those that separate the rows, beside any fixed effects.
without_separated <- function(model, gone, columns = NULL) {
  if (!length(gone)) {
    return(model)
  }
  model$rows_separated <- sum(model[["rows_separated"]], length(gone))
  weights <- rep_len(prior_weights(model), nrow(model$x))
  model$weight_separated <- sum(model[["weight_separated"]], weights[gone])
  without_new_singletons(without_rows(model, gone, columns))
}

without_rows <- function(model, gone, columns = NULL) {
  kept <- seq_len(nrow(model$x))[-gone]
  if (length(kept) < 3L || is_constant(model$y[kept])) {
    if (length(model$absorb)) refuse_decided(model, columns)
    raise_failure(list(failure = "separated", columns = columns), model$layout$names)
  }
  drop_rows(model, gone)
}

separation_note <- function(model) {
  if (!is.null(model[["rows_separated"]])) {
    paste0(
      "Left out: ", plural(model$rows_separated, "row"), " whose outcome is predicted perfectly ",
      "(separation)", separated_groups_text(model), ". Such rows say nothing of the coefficients ",
      "that are estimated."
    )
  }
}
