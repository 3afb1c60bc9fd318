# A logit with an effect for each short group overstates all its coefficients by about one multiple,
# which is the problem of incidental parameters.

# A Poisson model has no such bias, and a fraction varies too little for a binomial's.
has_effects_bias <- function(model) {
  isTRUE(model$is_refined) && has_classes(model) && !identical(sandwich_cause(model), "outcome")
}

# The information on a coefficient grows by the multiple that the coefficient shrinks by.
with_correction <- function(split, multiple) {
  split$correction <- multiple
  split$bias <- (1 - multiple) * split$estimate
  split$estimate <- multiple * split$estimate
  widen(split, sqrt(multiple))
}

# A sandwich already has the spread of the uncorrected estimate, so it takes the whole multiple.
corrected_under <- function(split, variance) {
  if (is.null(split$correction) || is_own_variance(variance)) {
    return(split)
  }
  widen(split, sqrt(split$correction))
}

# The effects' errors flatten the probabilities as much as they inflate the coefficients, so a
# marginal effect comes from the uncorrected fit. Those errors, and the chance of which groups have
# no outcome to explain, spread it by about the inverse of the multiple. bench/defaults.R
# measures that.
without_correction <- function(split) {
  if (is.null(split$correction)) {
    return(split)
  }
  split$estimate <- split$estimate + split$bias
  widen(split, split$correction^-1.5)
}

# The multiple that takes the bias of these `factors` out of a split's estimates.
effects_correction <- function(split, model, factors) {
  # The bias grows with the coefficients, so the largest step that undoes their shrinkage is taken.
  steps <- colSums(split$projection * c(split$residuals))
  k <- which.max(steps^2 / colSums(split$projection^2))
  direction <- split$projection[, k] / sum(split$projection[, k]^2)
  eta <- split_predictor(split, k, model) + steps[k] * direction / sqrt(of_target(split$weights, k))
  columns <- 1 + tabulate(vapply(model$slopes, `[[`, 0, "factor"), length(factors))
  prod(unlist(Map(factor_correction, factors, columns, list(eta), list(model))))
}

# Up to this many observations, a group's bias is beyond its first order.
most_conditioned <- 12L

# The best multiple of the linear predictor `eta` by a likelihood that is free of the bias, over the
# best by the ordinary one. A short group gives its likelihood given its number of events
# (Chamberlain 1980). Any other gives its ordinary one, less the first-order bias (Cordeiro and
# McCullagh 1991). Each group has so many `columns`: its level and any slopes.
factor_correction <- function(ids, columns, eta, model) {
  total <- function(values) rowsum(values, ids)[ids]
  counts <- rep_len(model$frequencies %||% 1, length(ids))
  prior <- rep_len(prior_weights(model), length(ids))
  size <- prior / counts
  mean <- stats::plogis(eta)
  weights <- pmax(prior * stats::dlogis(eta), 1e-100)
  within <- function(values) values - total(weights * values) / total(weights)
  offset <- within(model[["offset"]] %||% 0)
  u <- pmin(pmax(within(eta) - offset, -20), 20)
  is_short <- columns == 1 & total(counts) <= most_conditioned &
    total(abs(size - size[match(ids, ids)])) < 1e-8 * size
  scores <- prior * (c(model$y) - mean) * u
  information <- weights * u^2
  skew <- columns * total(weights * size) / total(weights)^2 * weights * u * (1 - 2 * mean) / 2
  long <- lapply(list(scores, information, skew), function(values) sum(values[!is_short]))
  rows <- rep(which(is_short), counts[is_short])
  of_short <- conditional_likelihood(ids[rows], model$y[rows], u[rows], offset[rows], size[rows])
  likelihood <- function(b) {
    of_short(b) + long[[1L]] * b - long[[2L]] * (b - 1)^2 / 2 + long[[3L]] * b^2 / 2
  }
  best <- 1 + sum(scores) / sum(information)
  if (!isTRUE(best > 0)) {
    return(1)
  }
  stats::optimize(likelihood, c(0, best), maximum = TRUE, tol = 1e-7)$maximum / best
}

# As a function of the slope of `u`. Each row is one observation, and each group has one of
# `weights`.
conditional_likelihood <- function(ids, y, u, offset, weights) {
  if (!length(ids)) {
    return(function(slope) 0)
  }
  ids <- group_ids(ids)
  places <- cbind(ids, stats::ave(ids, ids, FUN = seq_along))
  events <- cbind(seq_len(max(ids)), 1 + round(rowsum(y, ids)))
  function(slope) {
    odds <- replace(matrix(0, max(ids), max(places[, 2L])), places, exp(offset + slope * u))
    # For each number of events, the sum over its placings of their odds' product.
    sums <- cbind(1, 0 * odds)
    for (k in seq_len(ncol(odds))) {
      sums[, -1L] <- sums[, -1L] + odds[, k] * sums[, -ncol(sums)]
    }
    slope * sum(weights * y * u) - sum(weights[!duplicated(ids)] * log(sums[events]))
  }
}

# In pairs the multiple is a half, and the fit is too far from the conditional one to start from.
refuse_pairs <- function(model) {
  counts <- model$frequencies %||% rep(1, nrow(model$x))
  are_pairs <- function(ids) sum(counts[rowsum(counts, ids)[ids] <= 2]) > sum(counts) / 2
  if (has_effects_bias(model) && any(vapply(whole_effects(model), are_pairs, NA))) {
    abort(
      "data",
      "Most groups of the fixed effects are pairs, in which a logit doubles its coefficients. Use ",
      "a linear probability model (`family = \"gaussian\"`), or a conditional logit such as ",
      "survival::clogit()."
    )
  }
}
