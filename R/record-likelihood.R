# A likelihood's one step may not reach the root of its score. Its record is enough to go on.

refine_likelihood <- function(split, model, method) {
  if (method == "stpsdl") {
    split <- iterate_steps(split, model)
  }
  # Firth's penalty covers the dummies, but not what is absorbed.
  factors <- if (method == "ols") model$absorb else whole_effects(model)
  if (has_effects_bias(model) && length(factors) && !all(is.na(split$estimate))) {
    split <- with_correction(split, effects_correction(split, model, factors))
  }
  split
}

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
  eta <- split_predictor(split, 1L, model)
  weights <- c(split$weights)
  overshoots <- function(k) {
    x <- model$x[, model$index[k]]
    !step_along(x - model$intercept * sum(weights * x) / sum(weights), k, split, model, eta)$will_do
  }
  # The Lasso's other columns make up for a move, which that quick look leaves out.
  targets <- Filter(overshoots, which(!is.na(split$estimate)))
  if (!length(targets)) {
    return(split)
  }
  controls <- setdiff(split$columns, c(model$index[targets], whole_columns(model)))
  net <- control_residuals(revise(model, absorb = whole_effects(model)), controls, weights)
  directions <- net(model$x[, model$index[targets], drop = FALSE])
  solve <- function(k, place) solve_step(step_along(directions[, place], k, split, model, eta))
  found <- Map(solve, targets, seq_along(targets))
  targets <- targets[lengths(found) > 0L]
  found <- Filter(length, found)
  if (length(targets)) {
    for (field in c("projection", "residuals", "weights")) {
      split[[field]] <- matrix(split[[field]], length(eta), length(split$estimate))
      split[[field]][, targets] <- vapply(found, `[[`, eta, field)
    }
    split$estimate[targets] <- split$estimate[targets] + vapply(found, `[[`, 0, "move")
    split$is_iterated <- seq_along(split$estimate) %in% targets
  }
  split
}

# Target `k` as the predictor `eta` moves along `x`: its `first` step and whether that `will_do`,
# its `score` after any step, and its rows' values `at` one.
step_along <- function(x, k, split, model, eta) {
  family <- family_of(model)
  prior <- prior_weights(model)
  projection <- split$projection[, k]
  z <- ifelse(split$weights > 0, projection / sqrt(split$weights), 0)
  # The part of the score's slope that `x` does not carry is taken as straight.
  straight <- 1 - sum(z * split$weights * x)
  errors <- function(step) prior * (c(model$y) - family$mean(pmin(eta + step * x, 300)))
  at <- function(step) {
    weights <- pmax(prior * family$variance(eta + step * x), 1e-300)
    list(
      projection = z * sqrt(weights) / (sum(z * weights * x) + straight),
      residuals = errors(step) / sqrt(weights), weights = weights
    )
  }
  score <- function(step) sum(z * errors(step)) - straight * step
  first <- sum(projection * split$residuals)
  se <- sqrt(max(sum(projection^2), sum((projection * split$residuals)^2)))
  will_do <- !isTRUE(abs(score(first)) > settled_score * se)
  list(first = first, will_do = will_do, score = score, at = at)
}

# The `move` from the first step to the score's root, and the rows' values there. NULL if that step
# will do, or there is no root within two of it.
solve_step <- function(step) {
  is_beyond <- function(end) isTRUE(step$score(end) * step$first < 0)
  end <- if (!step$will_do) Find(is_beyond, step$first * 1:2)
  if (!is.null(end)) {
    root <- stats::uniroot(step$score, c(0, end), tol = 1e-10 * abs(step$first))$root
    c(step$at(root), move = root - step$first)
  }
}
