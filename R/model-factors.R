# The factors among the controls. Each dummy has too few rows for a Lasso to select it, however much
# they matter together, so a factor is kept *whole* where the rows allow it.

# From this many levels, a factor counts as fixed effects do.
many_levels <- 10L

# A run of fewer dummies that came as plain columns may be no factor, and is taken as published.
fewest_in_run <- 30L

covers_rows <- function(x, columns) sum(x[, columns, drop = FALSE] != 0) > nrow(x) / 2

# Under any contrasts.
row_levels <- function(columns, x) {
  equal_rows(cbind(as.vector(x[, columns, drop = FALSE] %*% sin(seq_along(columns)))))
}

# The columns of each factor of three or more levels.
control_factors <- function(model) {
  terms <- model$layout$terms
  named <- which(terms %in% names(model$categories))
  is_factor <- function(run) {
    is_long <- length(run) >= fewest_in_run
    if (length(run) < 2L || !is_long && !length(model$cluster) || !covers_rows(model$x, run)) {
      return(FALSE)
    }
    ids <- row_levels(run, model$x)
    max(ids) <= length(run) + 1L && (is_long || is_nested_in(ids, model$cluster))
  }
  is_control <- replace(is.finite(model$penalty), model$index, FALSE)
  own <- function(columns) columns[is_control[columns]]
  runs <- lapply(disjoint_runs(model$x), function(run) own(setdiff(run, named)))
  factors <- c(unname(split(own(named), terms[own(named)])), Filter(is_factor, runs))
  factors[lengths(factors) > 1L]
}

# Adds the `factors` of many levels with their `levels`, and takes the penalty off those that fit.
# In a likelihood, a factor of few levels needs events of each kind in them all.
keep_factors <- function(model) {
  factors <- control_factors(model)
  if (!length(factors)) {
    return(model)
  }
  sizes <- lengths(factors)
  is_large <- sizes + 1L >= min(many_levels, model$variance$clusters)
  rows <- observations(model) - sum(vapply(model$absorb, max, 0L))
  is_kept <- is_large & fit_by_size(sizes * is_large, rows)
  is_kept[!is_large] <- sum(sizes[!is_large]) <= kept_shares[["few"]] * informative_rows(model)
  is_read <- is_kept | is_large & sum(sizes[is_large]) < rows
  levels <- lapply(factors[is_read], row_levels, model$x)
  if (!is_linear(model)) {
    is_filled <- function(ids) all(rowsum(event_counts(model), ids) >= fewest[["events"]])
    is_safe <- vapply(levels, is_filled, NA) | is_large[is_read]
    is_kept[is_read] <- is_kept[is_read] & is_safe & sum(sizes[is_kept]) <= most_searched
  }
  # Some contrasts without the others are no levels.
  are_levels <- is_large[is_read] & vapply(levels, max, 0L) <= sizes[is_read] + 1L
  model <- revise(model, factors = factors[is_read][are_levels], levels = levels[are_levels])
  keep_columns(model, "factors", unlist(factors[is_kept]))
}

# Which factors of these `sizes` fit into the `rows`: the largest first, and equal ones together.
fit_by_size <- function(sizes, rows) {
  fits <- logical(length(sizes))
  for (size in sort(unique(sizes), decreasing = TRUE)) {
    tried <- fits | sizes == size
    if (sum(sizes[tried]) <= rows * kept_shares[[if (sum(tried) == 1L) "one" else "many"]]) {
      fits <- tried
    }
  }
  fits
}

# For each of the model's `factors`.
is_whole_factor <- function(model) {
  vapply(model$factors, function(columns) all(model$penalty[columns] == 0), NA)
}

whole_columns <- function(model) unlist(model$factors[is_whole_factor(model)])

# The factors whose every level has a coefficient without a penalty.
whole_effects <- function(model) c(model$absorb, model$levels[is_whole_factor(model)])

with_whole_columns <- function(columns, model) {
  whole <- whole_columns(model)
  if (length(whole)) sort(union(columns, whole)) else columns
}

# Sparse columns beside a factor are made dense only up to this many numbers.
most_densified <- 2e7

can_absorb <- function(columns, model) {
  size <- as.double(nrow(model$x)) * (ncol(model$x) - length(columns))
  size <= max(most_densified, 2 * held_entries(model$x))
}

# The model with its whole factors as fixed effects. A plug-in Lasso then counts their degrees of
# freedom, and no fold lacks a level. Their columns stay in their places, and no fit may use them.
factors_as_effects <- function(model) {
  whole <- whole_columns(model)
  has_level <- model$intercept || length(model$absorb)
  if (!length(whole) || !is_linear(model) || !has_level || !can_absorb(whole, model)) {
    return(model)
  }
  revise(
    model,
    absorb = c(model$absorb, model$levels[is_whole_factor(model)]),
    penalty = replace(model$penalty, whole, Inf)
  )
}

# What `run` gives for that model, once the effects are absorbed.
run_without_factors <- function(run, model, threads) {
  view <- factors_as_effects(model)
  if (length(view$absorb) == length(model$absorb)) {
    return(run(model))
  }
  whole <- whole_columns(model)
  view <- absorb_effects(revise(view, x = model$x[, -whole, drop = FALSE]), threads)
  blanks <- 0 * model$x[, whole, drop = FALSE]
  places <- order(c(seq_len(ncol(model$x))[-whole], whole))
  result <- run(revise(view, x = cbind(view$x, blanks)[, places, drop = FALSE], unabsorbed = NULL))
  others <- setdiff(seq_len(ncol(model$x) + length(model$instruments$names)), whole)
  result$columns <- columns_among(result$columns, others)
  result
}

whole_factor_names <- function(model) factor_names(whole_columns(model), model)

# By their terms, or in a matrix by their columns.
factor_names <- function(columns, model) {
  unique((model$layout$terms %||% model$layout$names)[columns])
}
