# Checking a treatment effect against a regression on all controls.

treatment_on_all <- function(fit, targets, values, level, threads) {
  refuse_dense(
    "a regression on all controls does not give the average of effects that differ from row to ",
    "row. If they are about equal, use ", dense_call, " after ",
    if (is.null(fit$first_stage)) "stpsdl()" else "lasso_iv()"
  )
}

# With the propensity `e` among its controls, a regression estimates the mean effect under the
# weights e (1 - e). The fit's scores give that mean too, so unequal effects do not part the two.
treatment_doubts <- function(fit, targets, threads) {
  model <- model_on_all(fit)
  tilt <- (1 - fit$propensity) * if (fit$estimand == "ate") fit$propensity else 1
  sums <- colSums(tilt * fit$scores)
  estimate <- sums[[1L]] / sums[[2L]]
  split <- list(
    estimate = estimate,
    projection = matrix(tilt / sums[[2L]]),
    residuals = drop(fit$scores %*% c(1, -estimate)),
    parameters = 1,
    columns = integer()
  )
  tilted <- add_estimates(new_inference("treatment", list(split), model), model, fit$reason)
  ends <- wald_ends(tilted$coefficients, tilted$se)
  model$x <- cbind(model$x, fit$propensity)
  model$penalty <- c(model$penalty, 0)
  model$layout$names <- c(model$layout$names, "the propensity")
  model$weights <- (model$weights %||% 1) * !fit$trimmed
  if (is.null(fit$first_stage)) {
    return(is_doubted(dense_test(model, model$index, ends, NULL, threads), "treatment"))
  }
  mix <- matrix(sign(sums[[2L]]))
  test <- instrumented_test(model, tilted, mix, weak_below, 1L, ends, NULL, threads)
  is_doubted(test, "treatment")
}
