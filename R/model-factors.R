# The factors among the controls. Each dummy has too few rows for a Lasso to select it, however much
# they matter together, so a factor is kept *whole* where the rows allow it.

# From this many levels, a factor counts as fixed effects do.
many_levels <- 10L

# A run of fewer dummies that came as plain columns may be no factor, and is taken as published.
fewest_in_run <- 30L

covers_rows <- function(x, columns) sum(x[, columns, drop = FALSE] != 0) > nrow(x) / 2

# Under any contrasts.
level_keys <- function(columns, x) as.vector(x[, columns, drop = FALSE] %*% sin(seq_along(columns)))

row_levels <- function(columns, x) equal_rows(cbind(level_keys(columns, x)))

# The sets of controls that could be one factor's dummies, though no term says so. They are
# neighbours by their names or by their places. Products such as `state:year` are a set apart.
dummy_runs <- function(model) {
  layout <- model$layout
  is_open <- replace(is.finite(model$penalty), model$index, FALSE)
  is_open[layout$terms %in% names(model$categories)] <- FALSE
  rows <- scattered_rows(model$x, 16L)
  dummies <- which(is_open & isTRUE(layout$named) & colSums(rows != 0 & rows != 1) == 0)
  names <- readable(layout$names)
  is_product <- grepl(":", names, fixed = TRUE)
  # The initials of a name's parts keep one term's columns together.
  by_name <- dummies[order(names[dummies], method = "radix")]
  by_initials <- unname(split(by_name, gsub("([^:])[^:]*", "\\1", names[by_name])))
  orders <- c(by_initials, list(by_name, seq_along(names)))
  runs <- unlist(lapply(orders[lengths(orders) > 1L], disjoint_runs, x = model$x), FALSE)
  runs <- lapply(runs, function(run) sort(run[is_open[run]]))
  part <- function(run, has_products) run[is_product[run] == has_products]
  runs <- c(lapply(runs, part, FALSE), lapply(runs, part, TRUE))
  is_free <- is_open
  take <- function(run) {
    is_new <- length(run) > 1L && all(is_free[run])
    is_free[run[is_new]] <<- FALSE
    is_new
  }
  Filter(take, runs[order(-lengths(runs))])
}

# The columns of each factor of three or more levels.
control_factors <- function(model) {
  terms <- model$layout$terms
  named <- which(terms %in% names(model$categories))
  is_factor <- function(run) {
    is_long <- length(run) >= fewest_in_run
    if (!is_long && !length(model$cluster) || !covers_rows(model$x, run)) {
      return(FALSE)
    }
    ids <- row_levels(run, model$x)
    max(ids) <= length(run) + 1L && (is_long || is_nested_in(ids, model$cluster))
  }
  is_control <- replace(is.finite(model$penalty), model$index, FALSE)
  named <- named[is_control[named]]
  factors <- c(unname(split(named, terms[named])), Filter(is_factor, dummy_runs(model)))
  factors[lengths(factors) > 1L]
}

# Above this many levels, a factor's dummies would take most of a fit's time, which grows with
# their cube. bench/growth.R has the cost.
most_dummies <- 300L

# The model with these `factors` in `absorb`, and their columns gone. For new rows, its layout keeps
# their places.
absorb_factors <- function(model, factors) {
  if (!length(factors) || !can_absorb(unlist(factors), model)) {
    return(model)
  }
  model$layout$absorbed <- factors
  rest <- seq_len(ncol(model$x))[-unlist(factors)]
  twins <- matrix(match(model$twins, rest), ncol = 2L)
  model <- revise(
    on_columns(model, rest),
    absorb = c(model$absorb, lapply(factors, row_levels, model$x)),
    absorbed_factors = c(model$absorbed_factors, factor_names(unlist(factors), model)),
    level_keys = lapply(factors, level_keys, model$x),
    twins = twins[stats::complete.cases(twins), , drop = FALSE]
  )
  revise(model, blocks = column_blocks(model))
}

is_undeclared <- function(factors, model) {
  !vapply(factors, function(columns) any(columns %in% model$declared), NA)
}

# Absorbing a factor gives the model that keeps it whole.
absorb_large_factors <- function(model, method) {
  is_offered <- is_linear(model) || estimator_of(method)$absorbs_likelihood
  if (ncol(model$x) <= most_dummies || !is_offered || !model$intercept && !length(model$absorb)) {
    return(model)
  }
  factors <- control_factors(model)
  factors <- factors[lengths(factors) > most_dummies & is_undeclared(factors, model)]
  are_levels <- function(columns) max(row_levels(columns, model$x)) <= length(columns) + 1L
  factors <- Filter(are_levels, factors)
  rows <- observations(model) - sum(vapply(model$absorb, max, 0L))
  absorb_factors(model, factors[fit_by_size(lengths(factors), rows)])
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
