# Trials and frequency weights. A row that stands for m observations counts m times in the penalties
# of a binary or count outcome, and in its folds.

# Whole weights this large, by weight_size(), are sampling weights unless the data show otherwise.
largest_unproven <- 4

is_whole <- function(values) all(abs(values - round(values)) <= 1e-9 * pmax(values, 1e-3))

# By how much a variance is too small if it takes sampling weights for frequencies.
weight_size <- function(weights) sum(weights^2) / sum(weights)

is_grouped <- function(model) {
  has_classes(model) && (!is.null(model[["event"]]) || !all(model$y %in% 0:1))
}

has_own_variance <- function(model) (model$variance$type %||% "iid") == "iid"

# Adds each row's `frequencies`, and for a table of frequencies its `cells`.
add_frequencies <- function(model) {
  if (is_linear(model) || is.null(model$weights)) {
    return(model)
  }
  counts <- prior_weights(model)
  # The weight of a rate is its exposure.
  if (is_whole(counts) && sum(counts) < 2^52 && (has_classes(model) || is_whole(model$y))) {
    model$frequencies <- round(counts)
    model$cells <- if (!is_grouped(model)) table_cells(model)
  }
  # A robust variance may well come with sampling weights. Any trials still count.
  if (is.null(model$frequencies) || looks_sampled(model) && !has_own_variance(model)) {
    model$frequencies <- model$trials
  }
  if (all(model$frequencies <= 1)) {
    model[c("frequencies", "cells")] <- NULL
  }
  model
}

looks_sampled <- function(model) {
  !is.null(model$frequencies) && !is_grouped(model) && is.null(model$cells) &&
    weight_size(model$frequencies) > largest_unproven
}

# Numbers the sets of rows with equal columns, if the data are a table: most of the weight is in
# sets with several outcomes, and few rows repeat both.
table_cells <- function(model) {
  cells <- equal_rows(cbind(as.double(equal_rows(model$x)), model[["offset"]]))
  entries <- equal_rows(cbind(cells, model$y))
  is_mixed <- tabulate(cells[!duplicated(entries)])[cells] > 1L
  if (mean(model$weights * is_mixed) > 0.5 && length(cells) <= 10 * max(entries)) cells
}

equal_rows <- function(x) {
  size <- call_core(rust_magnitudes, list(x = x))
  keys <- as.vector(x %*% (sin(seq_along(size)^2) / pmax(size, 1e-100)))
  order <- order(keys)
  runs <- cumsum(c(TRUE, diff(keys[order]) > 1e-14 * length(size)))
  group_ids(replace(runs, order, runs))
}

# Whole rows make poor folds in a table, where each is all of one outcome, and when they are few for
# their columns. Each row's observations are then `dealt` to this many folds.
plan_dealing <- function(model, nfolds, with_trials = TRUE) {
  distinct <- max(model$cells %||% nrow(model$x))
  is_coarse <- with_trials && is_grouped(model) && has_own_variance(model) &&
    distinct < 10 * (ncol(model$x) + 1)
  is_free <- !length(c(model[["foldid"]], model$cluster)) && !identical(model$variance$type, "HAC")
  # With more columns than distinct rows, such folds would reward a fit to every row.
  is_dealt <- all(length(model$frequencies) > 0L, is_free, ncol(model$x) < distinct)
  if (is_dealt && (is_coarse || !is.null(model$cells))) {
    model$dealt <- check_count(nfolds, "nfolds", 2L)
    check_job_size(min(sum(model$frequencies), nfolds * nrow(model$x)), ncol(model$x), nfolds)
  }
  model
}

# The model with a row for each *piece*, which is the part of a row in one fold. `row_of` says whose.
# The rows' own folds seed the draw, so that a fit need not keep its pieces.
in_pieces <- function(model) {
  count <- model[["dealt"]]
  if (is.null(count)) {
    return(model)
  }
  y <- model$y[, 1L]
  shares <- if (has_classes(model)) list(y, 1 - y) else list(1)
  seed <- sum(model$foldid * seq_along(y)^2 %% 9973) %% 2^31
  dealt <- with_own_stream({
    set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
    lapply(shares, function(share) deal(share * model$frequencies, count))
  })
  sizes <- Reduce(`+`, dealt)
  filled <- which(sizes > 0)
  rows <- row(sizes)[filled]
  weights <- model$weights[rows] * sizes[filled] / model$frequencies[rows]
  turn <- function(foldid) group_ids((col(sizes) + foldid - model$foldid)[filled] %% count)
  pieces <- list(
    x = model$x[rows, , drop = FALSE],
    y = cbind(if (has_classes(model)) (dealt[[1L]] / sizes)[filled] else y[rows]),
    weights = weights / mean(weights),
    frequencies = sizes[filled],
    offset = model[["offset"]][rows],
    foldid = turn(model$foldid),
    foldids = if (length(model[["foldids"]])) lapply(model$foldids, turn),
    row_of = rows
  )
  replace(model, names(pieces), pieces)
}

# Each row's amount, drawn at random into a column for each of `count` folds.
deal <- function(amounts, count) {
  whole <- ceiling(amounts - 1e-6 * pmin(amounts, 1))
  if (sum(whole) <= 1e5) {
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
  for (r in seq_along(splits)) {
    lasso <- splits[[r]]$lasso
    own <- part$projection[, owner == r, drop = FALSE]
    splits[[r]]$projection <- pieces_to_rows(own, lasso$weights, rows)
    splits[[r]]$lasso$errors <- c(pieces_to_rows(lasso$errors, lasso$weights, rows))
    splits[[r]]$lasso$weights <- c(rowsum(lasso$weights, rows))
  }
  part$projection <- do.call(cbind, lapply(splits, `[[`, "projection"))
  part$fit$outcomes[[1L]] <- lapply(splits, function(split) replace(split, "projection", NULL))
  part
}

# A fit's model and record on its pieces, for a method that cross-validates again. A robust variance
# needs whole rows.
fit_in_pieces <- function(fit) {
  if (is.null(fit$model[["dealt"]]) || variance_type(fit) != "iid") {
    return(fit)
  }
  model <- in_pieces(fit$model)
  rows <- model$row_of
  root <- sqrt(model$frequencies / fit$model$frequencies[rows])
  divide <- function(split) {
    split$projection <- split$projection[rows, , drop = FALSE] * root
    split[c("residuals", "weights")] <- list(split$residuals[rows] * root, split$weights[rows] * root^2)
    split
  }
  fit$inference$influence <- lapply(fit$inference$influence, divide)
  replace(fit, "model", list(model))
}

observations <- function(model) sum(model$frequencies %||% nrow(model$x))
