# Two faults of a likelihood's estimate that its record is enough to mend: one step may not reach
# the root of the score, and the effects of short groups bias a logit.

refine_likelihood <- function(split, model, method) {
  if (method == "stpsdl") {
    split <- iterate_steps(split, model)
  }
  # Firth's penalty covers the dummies, but not what is absorbed.
  factors <- if (method == "ols") model$absorb else logit_effects(model)
  if (has_classes(model) && length(factors)) {
    split$bias <- effects_bias(split, model, factors)
    split$estimate <- split$estimate - split$bias
  }
  split
}

# A split's `values` for one target, which may be those that all share.
of_target <- function(values, k) if (NCOL(values) > 1L) values[, k] else c(values)

# The linear predictor of the fit that gave a split's residuals for target `k`.
split_predictor <- function(split, k, model) {
  means <- fitted_means(
    model, prior_weights(model), of_target(split$weights, k), of_target(split$residuals, k)
  )
  family_of(model)$law()$linkfun(means)
}

# The one step will do if it leaves a score of under this many standard errors.
settled_score <- 0.5

# Where it will not, the target's coefficient is moved until its score is zero, as in Belloni,
# Chernozhukov and Wei (2016). Such a target gets the weights and residuals of that fit.
iterate_steps <- function(split, model) {
  targets <- which(!is.na(split$estimate))
  eta <- split_predictor(split, 1L, model)
  found <- lapply(targets, solve_step, split, model, eta)
  split$is_iterated <- seq_along(split$estimate) %in% targets[lengths(found) > 0L]
  if (any(split$is_iterated)) {
    found <- Filter(length, found)
    for (field in c("projection", "residuals", "weights")) {
      split[[field]] <- matrix(split[[field]], length(eta), length(split$estimate))
      split[[field]][, split$is_iterated] <- vapply(found, `[[`, eta, field)
    }
    moves <- vapply(found, `[[`, 0, "move")
    split$estimate[split$is_iterated] <- split$estimate[split$is_iterated] + moves
  }
  split
}

# The `move` of target `k` from its one step, and its rows' new values. NULL if the step will do, or
# the score has no root.
solve_step <- function(k, split, model, eta) {
  family <- family_of(model)
  prior <- prior_weights(model)
  weights <- c(split$weights)
  projection <- split$projection[, k]
  z <- ifelse(weights > 0, projection / sqrt(weights), 0)
  x <- model$x[, model$index[k]]
  x <- x - model$intercept * sum(weights * x) / sum(weights)
  errors <- function(step) prior * (c(model$y) - family$mean(pmin(eta + step * x, 300)))
  score <- function(step) sum(z * errors(step))
  first <- sum(projection * split$residuals)
  if (abs(score(first)) <= settled_score * sqrt(sum(projection^2))) {
    return(NULL)
  }
  reach <- Find(function(step) score(step) * first < 0, first * 2^(0:5))
  if (is.null(reach)) {
    return(NULL)
  }
  step <- stats::uniroot(score, c(0, reach), tol = 1e-10 * abs(first))$root
  weights <- pmax(prior * family$variance(eta + step * x), 1e-300)
  list(
    move = step - first, projection = z * sqrt(weights) / sum(z * weights * x),
    residuals = errors(step) / sqrt(weights), weights = weights
  )
}

# The factors whose every level has a coefficient without a penalty.
logit_effects <- function(model) c(model$absorb, model$levels[is_whole_factor(model)])

# For each target, the first-order bias that the errors of these `factors`' effects give it (Cordeiro
# and McCullagh 1991). A row's leverage is taken as the sum of its shares of its groups' weight. For
# the Poisson family that bias is zero.
effects_bias <- function(split, model, factors) {
  columns <- 1 + tabulate(vapply(model$slopes, `[[`, 0, "factor"), length(factors))
  bias_of <- function(k) {
    weights <- of_target(split$weights, k)
    projection <- split$projection[, k]
    inverse_weight <- function(ids, count) count / rowsum(weights, ids)[ids]
    spread <- Reduce(`+`, Map(inverse_weight, factors, columns))
    # The bias grows with the coefficient, so the Lasso's shrinkage of it is undone first.
    step <- sum(projection * of_target(split$residuals, k)) / sum(projection^2)
    eta <- split_predictor(split, k, model) + step * projection / sqrt(weights)
    -sum(projection * sqrt(weights) * spread * (1 - 2 * stats::plogis(eta))) / 2
  }
  found <- which(!is.na(split$estimate))
  replace(numeric(length(split$estimate)), found, vapply(found, bias_of, 0))
}

# In groups of two, a logit doubles its coefficients, which is beyond a first-order correction.
refuse_pairs <- function(model) {
  counts <- model$frequencies %||% rep(1, nrow(model$x))
  are_pairs <- function(ids) sum(counts[rowsum(counts, ids)[ids] <= 2]) > sum(counts) / 2
  is_logit <- isTRUE(model$is_refined) && has_classes(model)
  if (is_logit && any(vapply(logit_effects(model), are_pairs, NA))) {
    abort(
      "data",
      "Most groups of the fixed effects are pairs, in which a logit doubles its coefficients. Use ",
      "a linear probability model (`family = \"gaussian\"`), or a conditional logit such as ",
      "survival::clogit()."
    )
  }
}
