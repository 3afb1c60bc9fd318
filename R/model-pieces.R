# Folds that divide a row's observations among them. A row's part in one fold is a *piece*.

# Rows of trials are few for their columns with under this many for each parameter.
rows_per_parameter <- 10

# Whole rows make poor folds in a table, where each is all of one outcome, and when they are few for
# their columns. Each row's observations are then `dealt` to this many folds.
plan_dealing <- function(model, nfolds, with_trials = TRUE) {
  distinct <- max(model$cells %||% nrow(model$x))
  is_coarse <- with_trials && is_grouped(model) && is_own_variance(model$variance) &&
    distinct < rows_per_parameter * (ncol(model$x) + 1)
  is_free <- !length(c(model[["foldid"]], model$cluster)) && !identical(model$variance$type, "HAC")
  is_free <- is_free && all(vapply(model$absorb, max, 0L) < check_count(nfolds, "nfolds", 2L))
  # With more columns than distinct rows, such folds would reward a fit to every row.
  is_dealt <- all(length(model$frequencies) > 0L, is_free, ncol(model$x) < distinct)
  if (is_dealt && (is_coarse || !is.null(model$cells))) {
    model$dealt <- check_count(nfolds, "nfolds", 2L)
    check_job_size(min(sum(model$frequencies), nfolds * nrow(model$x)), ncol(model$x), nfolds)
  }
  model
}

# The model with a row for each piece, and the `row_of` each. The rows' own folds seed the draw, so
# that a fit need not keep its pieces.
in_pieces <- function(model) {
  count <- model[["dealt"]]
  if (is.null(count)) {
    return(model)
  }
  y <- model$y[, 1L]
  shares <- if (has_classes(model)) list(y, 1 - y) else list(1)
  deal_share <- function(share) deal(share * model$frequencies, count)
  dealt <- seeded_by(model$foldid, lapply(shares, deal_share))
  sizes <- Reduce(`+`, dealt)
  filled <- which(sizes > 0)
  rows <- row(sizes)[filled]
  weights <- model$weights[rows] * sizes[filled] / model$frequencies[rows]
  turn <- function(foldid) group_ids((col(sizes) + foldid - model$foldid)[filled] %% count)
  revise(
    on_rows(model, rows),
    y = cbind(if (has_classes(model)) (dealt[[1L]] / sizes)[filled] else y[rows]),
    weights = weights / mean(weights),
    frequencies = sizes[filled],
    foldid = turn(model$foldid),
    foldids = if (length(model[["foldids"]])) lapply(model$foldids, turn),
    row_of = rows,
    given = NULL
  )
}

# More observations than this are not dealt one by one.
most_dealt_singly <- 1e5

# Each row's amount, drawn at random into a column for each of `count` folds.
deal <- function(amounts, count) {
  whole <- ceiling(amounts - 1e-6 * pmin(amounts, 1))
  if (sum(whole) <= most_dealt_singly) {
    # Even shares leave no fold without a rare outcome.
    rows <- rep(seq_along(whole), whole)
    folds <- rep_len(sample(count), length(rows))[sample.int(length(rows))]
    dealt <- tabulate(rows + (folds - 1L) * length(whole), count * length(whole))
  } else {
    take <- function(left, folds) left - stats::rbinom(length(left), left, 1 / folds)
    left <- do.call(cbind, Reduce(take, count:1, whole, accumulate = TRUE))
    dealt <- left[, -(count + 1L)] - left[, -1L]
  }
  matrix(dealt, ncol = count) * amounts / pmax(whole, 1)
}

# Pearson's residuals and projections are in units of the working `weights`' roots.
pieces_to_rows <- function(values, weights, rows) {
  unname(rowsum(values * sqrt(weights), rows) / sqrt(c(rowsum(weights, rows))))
}

# A worker's part of a fit on pieces, as if on their `rows`.
part_on_rows <- function(part, rows) {
  splits <- part$fit$outcomes[[1L]]
  owner <- rep(seq_along(splits), each = ncol(part$projection) / length(splits))
  projection <- matrix(0, max(rows), length(owner))
  for (r in seq_along(splits)) {
    lasso <- splits[[r]]$lasso
    own <- part$projection[, owner == r, drop = FALSE]
    projection[, owner == r] <- pieces_to_rows(own, lasso$weights, rows)
    splits[[r]]$lasso$errors <- c(pieces_to_rows(lasso$errors, lasso$weights, rows))
    splits[[r]]$lasso["eta"] <- list(lasso[["eta"]][match(seq_len(max(rows)), rows)])
    splits[[r]]$lasso$weights <- c(rowsum(lasso$weights, rows))
  }
  part$projection <- projection
  part$fit$outcomes[[1L]] <- splits
  part
}

# A fit's model and record on its pieces, for a method that cross-validates again. A robust variance
# needs whole rows, so a raised one keeps the multiple that those gave it.
fit_in_pieces <- function(fit) {
  if (is.null(fit$model[["dealt"]]) || !is_own_variance(fit$published$variance)) {
    return(fit)
  }
  raise <- fit$published[["raise"]] %||% 1
  fit$published$influence <- lapply(fit$published$influence, widen, replace(raise, is.na(raise), 1))
  fit$published$variance$type <- "iid"
  model <- in_pieces(fit$model)
  rows <- model$row_of
  shares <- model$frequencies / fit$model$frequencies[rows]
  fit$published$influence <- lapply(fit$published$influence, split_in_parts, rows, shares)
  replace(fit, "model", list(model))
}

# A likelihood's split for parts of its `rows`, which have these `shares` of their observations.
split_in_parts <- function(split, rows, shares) {
  split$projection <- take_rows(split$projection, rows) * sqrt(shares)
  split$residuals <- take_rows(split$residuals, rows) * sqrt(shares)
  split$weights <- take_rows(split$weights, rows) * shares
  split
}
