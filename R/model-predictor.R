# What a fit of a binary or count outcome computes from its linear predictor.

# The user's weights times the trials. A model keeps them scaled to average one.
prior_weights <- function(model) (model$weights %||% 1) * model$total_weight / nrow(model$x)

lasso_predictor <- function(lasso, x) {
  lasso$intercept + drop(as.matrix(x[, lasso$columns, drop = FALSE] %*% lasso$slopes))
}

linear_predictor <- function(model, lasso) {
  lasso[["eta"]] %||% (unname(lasso_predictor(lasso, model$x)) + (model[["offset"]] %||% 0))
}

# The part of the linear predictor that no column gives. Only with fixed effects is `eta` kept.
offset_and_effects <- function(model, lasso) {
  if (is.null(lasso[["eta"]])) {
    return(model[["offset"]] %||% 0)
  }
  lasso$eta - lasso_predictor(lasso, model$x)
}

glm_residuals <- function(model, lasso, type) {
  eta <- linear_predictor(model, lasso)
  y <- model$y[, 1L]
  family <- family_of(model)
  mu <- family$mean(eta)
  weights <- rep_len(prior_weights(model), length(y))
  switch(
    type,
    response = y - mu,
    working = (y - mu) / family$variance(eta),
    pearson = (y - mu) * sqrt(weights / family$variance(eta)),
    deviance = sign(y - mu) * sqrt(pmax(family$law()$dev.resids(y, mu, weights), 0))
  )
}

# Predictions of a `type` from linear predictors. `fit` is a model or a path.
on_scale <- function(eta, type, fit) {
  if (type == "class") {
    eta[] <- fit$classes[1L + (eta > 0)]
    return(eta)
  }
  if (type == "response") family_of(fit)$mean(eta) else eta
}

prediction_types <- function(fit) c("link", "response", if (has_classes(fit)) "class")

# The offset of new rows: as given, or from the expression that gave the fit's.
new_offset <- function(layout, newdata, newoffset, rows) {
  if (is.null(layout[["offset"]])) {
    if (!is.null(newoffset)) {
      abort("argument", "`newoffset` is given, but the fit has no offset. Leave it out.")
    }
    return(0)
  }
  expression <- layout$offset$expression
  if (is.null(newoffset) && !is.null(expression) && all(all.vars(expression) %in% names(newdata))) {
    newoffset <- rethrow(evaluate_in(expression, newdata, globalenv()), "The offset is not found")
  }
  if (is.null(newoffset)) {
    abort("argument", "The fit has an offset. Give that of the new rows as `newoffset`.")
  }
  check_offset(on_keys(newoffset, row_keys(newdata), "newoffset"), "newoffset", rows)
}

# From Pearson's residuals, and within the range where the link is finite.
fitted_means <- function(model, prior, weights, residuals) {
  if (!has_classes(model)) {
    return(weights / prior)
  }
  pmin(pmax(c(model$y) - residuals * sqrt(weights) / prior, 1e-14), 1 - 1e-14)
}

# A function that gives what the intercept, the fixed effects and these `controls` leave of any
# columns, under the working `weights`.
control_residuals <- function(model, controls, weights) {
  size <- 3 * as.double(length(weights)) * length(controls)
  check_memory(size, "A regression on the controls in use", "Use fewer controls")
  model <- revise(model, weights = weights / mean(weights))
  within <- function(x) {
    sqrt(weights) * if (length(model$absorb)) net_of_effects(x, model) else as.matrix(x)
  }
  controls <- as.matrix(model$x[, controls, drop = FALSE])
  has_intercept <- model$intercept && !length(model$absorb)
  basis <- qr(within(cbind(if (has_intercept) 1, controls)), tol = 1e-10)
  function(x) qr.resid(basis, within(x)) / sqrt(weights)
}
