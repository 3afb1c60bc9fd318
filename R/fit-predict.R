#' Predictions and residuals of the outcome's Lasso
#'
#' These come from the Lasso at `lambda0`, not from the debiased estimates: debiasing serves
#' inference on a few coefficients and would predict worse.
#'
#' @param object A fit of [stpsdl()]. The other estimators have no single model of the outcome.
#' @param newdata New rows, in the form that the fit was given. Named columns are matched by name.
#'   Without it, the fitted values, which include any absorbed fixed effects.
#' @param newx Another name for `newdata`, as in glmnet.
#' @param type As for [glm()]. For `predict()`: `"link"`, `"response"` or, for the binomial family,
#'   `"class"`. For `residuals()`: `"deviance"`, `"pearson"`, `"working"` or `"response"`, which is
#'   the default for the Gaussian family.
#' @param newoffset The new rows' offset, unless the fit's was written in columns that they have.
#' @param ... Must be empty.
#' @returns A numeric vector. Rows of zero weight give `NA` in fitted values and residuals.
#' @examples
#' fit <- stpsdl(mpg ~ ., data = mtcars, index = "wt")
#' predict(fit, mtcars[1:3, ])
#' plot(fitted(fit), residuals(fit))
#' @export
predict.stpsdl <- function(
  object,
  newdata = newx,
  newx = NULL,
  ...,
  type = "link",
  newoffset = NULL
) {
  check_dots(...)
  object <- read_saved(object)
  model <- object$model
  type <- check_choice(type, "type", prediction_types(model))
  if (is.null(newdata)) {
    if (!is.null(newoffset)) {
      abort("argument", "`newoffset` belongs to new rows. Give `newdata` too.")
    }
    return(on_scale(restore_rows(object, fitted_link(object)), type, model))
  }
  if (length(model$absorb) > length(model$level_keys)) {
    abort(
      "argument",
      "`newdata` cannot be predicted, as the fixed effects in `absorb` are not estimated. Use ",
      "fitted()."
    )
  }
  newdata <- new_rows(newdata, model$layout)
  x <- new_design(newdata, model$layout, "newdata")
  offset <- new_offset(model$layout, newdata, newoffset, nrow(x))
  if (object$fixed_effects) {
    offset <- offset + new_effects(object, lapply(model$layout$absorbed, level_keys, x))
    x <- x[, -unlist(model$layout$absorbed), drop = FALSE]
  }
  x <- new_curves(x, model$layout$curves)
  on_scale(bounded_predictor(object$lasso, x, model) + offset, type, model)
}

# The effects of absorbed controls on new rows, whose levels have these `keys`; NA for a level that
# the fit left out. They join as rows of no weight, whose residuals are minus their effects.
new_effects <- function(fit, keys) {
  model <- fit$model
  known_part <- lasso_predictor(fit$lasso, model$unabsorbed) + (model[["offset"]] %||% 0)
  old <- fitted_link(fit) - known_part
  ids_of <- function(new, own, ids) ids[match(signif(new, 10L), signif(own, 10L))]
  ids <- Map(ids_of, keys, model$level_keys, model$absorb)
  known <- which(!is.na(Reduce(`+`, ids)))
  joined <- list(
    absorb = Map(function(old, new) c(old, new[known]), model$absorb, ids),
    weights = rep(c(1, 0), c(length(old), length(known)))
  )
  effects <- -net_of_effects(c(old, numeric(length(known))), joined)[-seq_along(old)]
  replace(NA_real_ + keys[[1L]], known, effects)
}

#' @rdname predict.stpsdl
#' @export
fitted.stpsdl <- function(object, ...) {
  warn_unused(...)
  predict.stpsdl(object, type = "response")
}

#' @rdname predict.stpsdl
#' @export
residuals.stpsdl <- function(object, type = "deviance", ...) {
  warn_unused(...)
  object <- read_saved(object)
  model <- object$model
  if (missing(type) && is_linear(model)) {
    type <- "response"
  }
  type <- check_choice(type, "type", c("response", "working", "pearson", "deviance"))
  residuals <- if (!is_linear(model)) {
    glm_residuals(model, object$lasso, type)
  } else if (type %in% c("pearson", "deviance")) {
    sqrt(prior_weights(model)) * lasso_residuals(object)
  } else {
    lasso_residuals(object)
  }
  restore_rows(object, residuals)
}

fitted_link <- function(fit) {
  model <- fit$model
  if (!is_linear(model)) {
    return(linear_predictor(model, fit$lasso))
  }
  drop(model$observed %||% model$y) + (model[["offset"]] %||% 0) - lasso_residuals(fit)
}

lasso_residuals <- function(fit) mean_residuals(fit$published) / sqrt(fit$model$weights %||% 1)

restore_rows <- function(fit, values) {
  if (length(c(fit$model$weightless, fit$model[["tabled"]]))) {
    values <- unname(values)[match(seq_len(place_count(fit)), weighted_places(fit$model, fit$nobs))]
  }
  stats::naresid(fit$na.action, values)
}

#' @export
predict.stpsdl_fit <- function(object, ...) {
  abort(
    "argument",
    fit_title(object), " gives no single model of the outcome, so there are no ",
    "predictions, fitted values or residuals. Use stpsdl() or cv_lasso()."
  )
}

#' @export
fitted.stpsdl_fit <- predict.stpsdl_fit

#' @export
residuals.stpsdl_fit <- predict.stpsdl_fit
