# Absorbed fixed effects: removing them, and counting the degrees of freedom that they take.

# Replaces x, a linear model's y and any instruments by their residuals on the fixed effects.
absorb_effects <- function(model, threads) {
  if (!length(model$absorb)) {
    return(model)
  }
  within <- function(x) net_of_effects(x, model, threads)
  rank <- call_core(rust_absorbed_rank, fixed_effects_of(model))
  y <- if (is_linear(model)) within(model$y) else model$y
  explained <- colSums(y != 0) == 0
  if (all(explained) || rank + 2L > nrow(model$x)) {
    abort(
      "data",
      "The fixed effects in `absorb` leave too little of ",
      listing(model$y_names),
      " to explain. Absorb factors with fewer levels."
    )
  }
  flaws <- model[["y_flaws"]] %||% if (any(explained)) rep(NA_character_, length(explained))
  if (any(explained)) {
    flaws[explained & is.na(flaws)] <- "is absorbed by the fixed effects"
  }
  instruments <- model$instruments
  if (!is.null(instruments)) {
    instruments$x <- within(instruments$x)
  }
  # The check for curves, marginal effects and predictions need the columns as they were given.
  needs_given <- is.null(model$layout$curves) || !is_linear(model) || length(model$level_keys)
  revise(
    model,
    x = within(model$x), y = y, y_flaws = flaws, instruments = instruments,
    absorbed = rank - 1L, intercept = TRUE, observed = if (is_linear(model)) model$y,
    unabsorbed = if (needs_given) model$x
  )
}

net_of_effects <- function(x, model, threads = 1L) {
  call_core(rust_absorb, c(list(x = as.matrix(x)), fixed_effects_of(model)), threads)
}

# The fixed effects, as the core takes them.
fixed_effects_of <- function(model, factors = model$absorb, slopes = model$slopes) {
  weights <- model$weights %||% rep(1, length(model$absorb[[1L]]))
  list(factors = unname(factors), slopes = slopes, weights = weights)
}

leverage_remedy <- "Use \"HC1\" or `cluster`"

# So many levels outside the largest factor take about a second, and twice as many eight.
slow_levels <- 3000

# A fit asks several times for the leverage of the same effects, so the last answer is kept.
last_leverage <- new.env(parent = emptyenv())

# The largest factor's part has a closed form; the others need the inverse of their Gram matrix.
effects_leverage <- function(model) {
  effects <- fixed_effects_of(model)
  if (!identical(effects, last_leverage$known$effects)) {
    levels <- vapply(model$absorb, max, 0) * (1 + length(model$slopes))
    others <- sum(levels[-which.max(levels)])
    check_memory(others^2 / 2 + row_vectors * nrow(model$x), "The rows' leverage", leverage_remedy)
    if (others > slow_levels) {
      inform(
        "HC2 and HC3 need the rows' leverage. Its time grows with the cube of the ", others,
        " levels outside the largest absorbed factor. \"HC1\" and `cluster` need none."
      )
    }
    found <- call_core(rust_absorbed_leverage, effects, NULL)
    last_leverage$known <- list(effects = effects, leverage = found)
  }
  last_leverage$known$leverage
}

check_absorb_df <- function(absorb_df, absorb) {
  if (is.null(absorb_df)) {
    return(NULL)
  }
  absorb_df <- check_choice(absorb_df, "absorb_df", c("all", "nested"))
  if (!length(absorb) && absorb_df == "nested") {
    warn("unused", "`absorb_df` is not used, as there is no `absorb`.")
  }
  absorb_df
}

# The rows that are alone in a level, also once other such rows are gone.
singleton_rows <- function(factors) {
  idle_rows(factors, function(ids, kept) tabulate(ids[kept], max(ids, 1L))[ids] == 1L)
}

# Takes out the rows that `is_idle` finds by one factor among those still kept, until it finds none.
idle_rows <- function(factors, is_idle) {
  kept <- rep(TRUE, length(factors[[1L]]))
  repeat {
    idle <- kept & Reduce(`|`, lapply(factors, is_idle, kept))
    if (!any(idle)) {
      return(which(!kept))
    }
    kept[idle] <- FALSE
  }
}

# For idle_rows(): the rows whose level has none of some kind. `kinds` has a column for each.
lacks_kind <- function(kinds) {
  function(ids, kept) rowSums(rowsum(1 * (kinds & kept), ids) == 0)[ids] > 0
}

lies_within <- function(cluster, ids) all(cluster == cluster[match(ids, ids)])

is_nested_in <- function(ids, clusters) any(vapply(clusters, lies_within, NA, ids))

# The degrees of freedom that these factors' levels take, with the intercept.
effects_rank <- function(factors) {
  if (!length(factors)) {
    return(1L)
  }
  effects <- list(factors = unname(factors), weights = rep(1, length(factors[[1L]])))
  call_core(rust_absorbed_rank, effects)
}

# A clustered variance loses nothing to the levels of a factor that lies within a cluster variable.
# Slopes and one intercept always count, as in fixest.
nested_parameters <- function(factors, clusters) {
  nested <- vapply(factors, is_nested_in, NA, clusters)
  if (any(nested)) effects_rank(factors) - effects_rank(factors[!nested]) else 0L
}
