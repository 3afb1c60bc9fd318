# Models that are made from another one.

# The rows may repeat. Groups are numbered anew.
on_rows <- function(model, rows) {
  clusters <- lapply(model$cluster, clusters_on, rows)
  term <- attr(model[["by"]], "term")
  for (field in fields_with("row", model)) {
    model[[field]] <- take_rows(model[[field]], rows)
  }
  for (field in fields_with("rows", model)) {
    model[[field]] <- lapply(model[[field]], function(own) if (length(own)) take_rows(own, rows))
  }
  if (!is.null(model$instruments)) {
    model$instruments$x <- take_rows(model$instruments$x, rows)
  }
  take_slope <- function(slope) replace(slope, "values", list(slope$values[rows]))
  revise(
    model,
    weights = if (length(model$weights)) model$weights / mean(model$weights),
    cells = if (length(model$cells)) group_ids(model$cells),
    by = if (!is.null(term)) structure(model$by, term = term),
    cluster = clusters,
    variance = variance_on(model$variance, rows),
    absorb = lapply(model$absorb, group_ids),
    levels = lapply(model$levels, group_ids),
    slopes = lapply(model$slopes, take_slope)
  )
}

clusters_on <- function(ids, rows) {
  own <- ids[rows]
  structure(group_ids(own), labels = attr(ids, "labels")[unique(own)], name = attr(ids, "name"))
}

variance_on <- function(variance, rows) {
  if (length(variance$groups)) {
    variance$groups <- lapply(variance$groups, clusters_on, rows)
    variance$clusters <- vapply(utils::head(variance$groups, 2L), max, 0L)
  }
  if (!is.null(variance$panel)) {
    variance$panel$slots <- variance$panel$slots[rows]
  }
  variance
}

# The same, for a model that a fit keeps: it knows which of the user's rows these are.
on_given_rows <- function(model, rows) {
  origin <- replace(model$origin, "rows", list(model_rows(model)[rows]))
  revise(on_rows(model, rows), origin = origin)
}

# These rows go the way of those with zero weight.
drop_rows <- function(model, gone) {
  kept <- seq_len(nrow(model$x))[-gone]
  model <- revise(
    on_given_rows(model, kept),
    weightless = sort(c(model$weightless, weighted_places(model)[gone])),
    total_weight = sum(rep_len(prior_weights(model), nrow(model$x))[kept])
  )
  check_cluster_counts(model$variance$clusters)
  model
}

# What is known of the relations between columns is dropped, and so are the targets not among these.
on_columns <- function(model, columns) {
  layout <- with_read_columns(model$layout)
  layout[c("names", "terms", "curves")] <- list(layout$names[columns], layout$terms[columns], NULL)
  x <- if (length(columns)) model$x else model$y
  places <- function(own) match(intersect(own, columns), columns)
  revise(
    model,
    x = if (identical(columns, seq_len(ncol(x)))) x else x[, columns, drop = FALSE],
    penalty = model$penalty[columns], layout = layout,
    index = places(model$index), declared = places(model$declared),
    kept = lapply(model$kept, places),
    blocks = NULL, twins = NULL, separated = NULL, dummies = NULL, factors = NULL, levels = NULL
  )
}

# `x` holds the old columns and then the new ones, which the other arguments describe.
with_columns <- function(model, x, names, penalty, terms = names) {
  layout <- with_read_columns(model$layout)
  layout$names <- c(layout$names, names)
  layout["terms"] <- list(if (length(layout$terms)) c(layout$terms, terms))
  revise(model, x = x, penalty = c(model$penalty, penalty), layout = layout)
}

# A layout whose columns change keeps those that were `read`, as new data will have them.
with_read_columns <- function(layout) {
  replace(layout, "read", list(layout[["read"]] %||% given_layout(layout)[c("names", "terms")]))
}

read_layout <- function(layout) {
  replace(layout, c("names", "terms"), with_read_columns(layout)$read[c("names", "terms")])
}

# The instruments come after the other columns.
with_instruments <- function(model) {
  own <- model$instruments
  with_columns(model, cbind(model$x, own$x), own$names, own$penalty, own$terms)
}

for_outcome <- function(model, k) {
  revise(
    model,
    y = model$y[, k, drop = FALSE], observed = model$observed[, k, drop = FALSE],
    y_names = model$y_names[k], y_flaws = NULL
  )
}

# The linear model that has a likelihood's columns, and these working weights and outcome.
linearised <- function(model, weights, y, threads = 1L) {
  model <- revise(model, family = "gaussian", weights = c(weights) / mean(weights), y = y)
  if (!length(model$absorb)) {
    return(model)
  }
  revise(model, x = net_of_effects(model$x, model, threads), y = net_of_effects(y, model, threads))
}

# `foldids` has one entry for each split, and may be empty.
with_folds <- function(model, foldids) {
  revise(model, foldid = foldids[1L][[1L]], foldids = if (length(foldids) > 1L) foldids)
}
