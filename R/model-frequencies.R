# Trials and frequency weights. A row that stands for m observations counts m times in the penalties
# of a binary or count outcome, and in its folds.

# Whole weights this large, by weight_size(), are sampling weights unless the data show otherwise.
largest_unproven <- 4

is_whole <- function(values) all(abs(values - round(values)) <= 1e-9 * values)

are_counts <- function(values) length(values) && is_whole(values) && all(values > 0.5)

# By how much a variance is too small if it takes sampling weights for frequencies.
weight_size <- function(weights) sum(weights^2) / sum(weights)

is_grouped <- function(model) {
  has_classes(model) && (!is.null(model[["event"]]) || !all(model$y %in% 0:1))
}

is_rate <- function(model) !has_classes(model) && !is_whole(model$y)

# Adds each row's `frequencies`, and for a table of frequencies its `cells`.
add_frequencies <- function(model) {
  if (is_linear(model) || is.null(model$weights)) {
    return(model)
  }
  model$frequencies <- whole_weights(model)
  model$cells <- if (!is_grouped(model)) table_cells(model)
  # A robust variance may well come with sampling weights. Any trials still count.
  if (is.null(model$frequencies) || looks_sampled(model) && !is_own_variance(model$variance)) {
    model$frequencies <- if (are_counts(model$trials)) round(model$trials)
  }
  if (all(model$frequencies <= 1)) {
    model$frequencies <- NULL
  }
  model
}

# The weight of a rate is its exposure, and no count of observations.
whole_weights <- function(model) {
  counts <- prior_weights(model)
  if (are_counts(counts) && sum(counts) < 2^52 && !is_rate(model)) round(counts)
}

looks_sampled <- function(model) {
  !is.null(model$frequencies) && !is_grouped(model) && is.null(model$cells) &&
    weight_size(model$frequencies) > largest_unproven
}

equal_rows <- function(x) {
  size <- call_core(rust_magnitudes, list(x = x))
  keys <- as.vector(x %*% (sin(seq_along(size)^2) / pmax(size, 1e-100)))
  order <- order(keys)
  runs <- cumsum(c(TRUE, diff(keys[order]) > 1e-14 * length(size)))
  group_ids(replace(runs, order, runs))
}

observations <- function(model) sum(model$frequencies %||% nrow(model$x))
