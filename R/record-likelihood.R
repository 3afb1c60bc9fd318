# A likelihood's one step may not reach the root of its score. Its record is enough to go on.

refine_likelihood <- function(split, model, method) {
  if (method == "stpsdl") {
    split <- iterate_steps(split, model)
  }
  # Firth's penalty covers the dummies, but not what is absorbed.
  factors <- if (method == "ols") model$absorb else logit_effects(model)
  if (has_effects_bias(model) && length(factors) && !all(is.na(split$estimate))) {
    split <- with_correction(split, effects_correction(split, model, factors))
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
  se <- sqrt(max(sum(projection^2), sum((projection * split$residuals)^2)))
  if (abs(score(first)) <= settled_score * se) {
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
