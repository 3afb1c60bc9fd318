# Checking a treatment effect against a regression on all controls.

treatment_on_all <- function(fit, targets, request, threads) {
  refuse_dense(
    "a regression on all controls does not give the average of effects that differ from row to ",
    "row. If they are about equal, see summary() of ",
    if (is.null(fit$first_stage)) "stpsdl()" else "lasso_iv()",
    if (fit$selector == "plugin") ". Or refit with `selector = \"stps\"`, which leaves less bias"
  )
}

treatment_doubts <- function(fit, targets, threads) {
  unlist(over_effects(fit, function(fit, k) judge_effect(k, fit, threads), targets))
}

# With the propensity `e` among its controls, a regression estimates the mean effect under the
# weights e (1 - e). The fit's scores give that mean too, so unequal effects do not part the two.
judge_effect <- function(k, fit, threads) {
  model <- model_on_all(fit)
  rows <- comparison_of(fit, k)
  pair <- arm_probabilities(fit)[, rows$arms + 1L]
  e <- pair[, 2L] / pmax(rowSums(pair), 1e-300)
  tilt <- switch(fit$estimand, ate = e * pair[, 1L], att = 1 - e, atu = e)
  scores <- scores_of(fit[["population_scores"]] %||% fit$effect_scores, k)
  sums <- colSums(tilt * scores)
  estimate <- sums[[1L]] / sums[[2L]]
  split <- list(
    estimate = estimate,
    projection = matrix(tilt / sums[[2L]]),
    residuals = drop(scores %*% c(1, -estimate)),
    parameters = 1,
    columns = integer()
  )
  tilted <- add_estimates(new_record("treatment", list(split), model), model, fit$reason[k])
  request <- list(values = wald_ends(tilted))
  if (length(model$absorb)) {
    e <- net_of_effects(e, model, threads)
  }
  model <- revise(
    with_columns(with_folds(model, list()), cbind(model$x, e), "the propensity", 0),
    index = target_columns(fit)[k], weights = (model$weights %||% 1) * rows$compared
  )
  test <- if (is.null(fit$first_stage)) {
    dense_test(model, model$index, request, threads)
  } else {
    instrumented_test(model, tilted, matrix(sign(sums[[2L]])), weak_below, 1L, request, threads)
  }
  judge_wald(test, "treatment")
}
