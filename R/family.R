# What a fit of a binary or count outcome computes from its linear predictor.

# The user's weights times the trials. A model keeps them scaled to average one.
prior_weights <- function(model) (model$weights %||% 1) * model$total_weight / nrow(model$x)

lasso_predictor <- function(lasso, x) {
  lasso$intercept + drop(as.matrix(x[, lasso$columns, drop = FALSE] %*% lasso$slopes))
}

linear_predictor <- function(model, lasso) {
  unname(lasso_predictor(lasso, model$x)) + (model[["offset"]] %||% 0)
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
  check_offset(newoffset, "newoffset", rows)
}

# Pearson's statistic over its degrees of freedom, if it is too large for chance; otherwise NULL.
overdispersion <- function(fit) {
  model <- fit$model
  # Single trials cannot be overdispersed.
  if (has_classes(model) && all(model$y %in% 0:1) && all((model$trials %||% 1) == 1)) {
    return(NULL)
  }
  split <- fit$inference$influence[[1L]]
  size <- if (has_classes(model)) fit$nobs else observations(model)
  left <- size - max(split$parameters, na.rm = TRUE)
  dispersion <- max(colSums(cbind(split$residuals)^2)) / max(left, 1)
  if (dispersion > max(1.2, 1 + 3 * sqrt(2 / max(left, 1)))) dispersion
}

# Why the weights may not be the frequencies that the model's own variance takes them for, or NULL.
weights_flaw <- function(fit) {
  model <- fit$model
  weights <- prior_weights(model)
  if (!is_whole(weights)) {
    return("The weights are not whole numbers")
  }
  # Saved fits may have no `frequencies`.
  model <- add_frequencies(model)
  is_uneven <- FALSE
  if (has_classes(model) && !is.null(model$cells)) {
    split <- fit$inference$influence[[1L]]
    k <- if (NCOL(split$residuals) > 1L) which(is.na(fit$reason))[1L] else 1L
    working <- cbind(split$weights)[, if (NCOL(split$weights) > 1L) which(is.na(fit$reason))[1L] else 1L]
    by_cell <- pieces_to_rows(cbind(split$residuals)[, k], working, model$cells)
    is_uneven <- mean(by_cell^2) > max(largest_unproven, weight_size(weights) / 4)
  }
  if (is_uneven || looks_sampled(model)) "The weights are large, and look like sampling weights"
}

# The events of each kind in each row. A rate or a small weight still stands for one.
event_counts <- function(model) {
  amounts <- prior_weights(model) * family_of(model)$events(model$y)
  pmax(amounts, amounts > 0)
}

family_cautions <- function(fit) {
  model <- fit$model
  if (is_linear(model) || !has_estimates(fit)) {
    return(NULL)
  }
  terms <- names(which(is.na(fit$reason)))
  is_own <- variance_type(fit) == "iid"
  flaw <- if (is_own) weights_flaw(fit)
  dispersion <- if (is_own) overdispersion(fit)
  rarer <- min(colSums(event_counts(model)))
  rbind(
    caution_rows(
      if (!is.null(flaw)) terms,
      "weights",
      flaw, ", but the model's own variance takes each for a count of independent observations. ",
      "For sampling weights, refit with the robust variance `vcov = \"HC1\"`, or with `cluster`."
    ),
    caution_rows(
      if (!is.null(dispersion)) terms,
      "dispersion",
      "The outcome varies ", signif(dispersion, 2L), " times as much as the ", model$family,
      " model allows (overdispersion), so the interval is too short. Use `vcov = \"HC1\"`."
    ),
    caution_rows(
      if (rarer < 10) terms,
      "events",
      "The rarer kind of outcome is seen only ", signif(rarer, 2L), " times, too few for the ",
      "normal law behind the interval. Collect more, or treat the result as rough."
    )
  )
}
