#' A fit's formula, data and residual spread
#'
#' The accessors that other packages expect of a linear model.
#'
#' @param x,formula,object A fit.
#' @param data The data to add the columns to: the rows that the fit used, or all of its data.
#'   By default, `model.frame()`.
#' @param newdata New rows to predict, as in [predict.stpsdl()].
#' @param ... Any other argument gets a warning.
#' @returns `formula()` gives the formula with `.` written out, or one made of the columns' names.
#'   A formula in two parts keeps both.
#'   `model.frame()` gives the outcome and the variables, on the rows that the fit used; a binomial
#'   outcome is the share of events. `sigma()` gives the errors' standard deviation: for [stpsdl()]
#'   that of its argument `sigma`, and otherwise that of each target's last regression. Weights are
#'   scaled to average one. `augment()` adds the outcome Lasso's `.fitted` and `.resid` to the data,
#'   as `fitted()` and `residuals()` give them, so it needs a fit of [stpsdl()].
#' @examples
#' fit <- stpsdl(mpg ~ log(hp) + ., data = mtcars, index = "wt")
#' formula(fit)
#' sigma(fit)
#' head(augment(fit))
#' @name fit_frame
NULL

#' @rdname fit_frame
#' @export
formula.stpsdl_fit <- function(x, ...) {
  warn_unused(...)
  x <- read_saved(x)
  model <- without_curves(stored_model(x))
  recipe <- model$layout$recipe
  read <- read_layout(model$layout)
  plain <- if (is.null(recipe$terms)) unique(read$terms %||% read$names)
  offset <- model$layout[["offset"]]$expression
  terms <- c(
    lapply(attr(recipe$terms, "term.labels"), str2lang),
    lapply(c(recipe$bulk, plain), as.name),
    if (!is.null(offset)) call("offset", offset),
    if (!model$intercept) 0
  )
  data <- model$origin$data
  outcome <- as.name(model$y_names)
  if (!is.null(recipe$terms) && !model$y_names %in% names(data)) {
    outcome <- read_term(model$y_names)
  }
  # Other packages look for the call's data beside the formula.
  home <- list2env(as.list(recipe$constants), parent = globalenv())
  size <- unique(lengths(data))
  if (is.name(x$call$data) && length(size) == 1L) {
    added <- added_columns(x, data, globalenv())
    home[[as.character(x$call$data)]] <- list2DF(c(data, added[lengths(added) == size]))
  }
  sides <- model$layout$sides
  right <- if (is.null(sides)) add_expressions(terms) else call("|", sides[[1L]], sides[[2L]])
  eval(call("~", outcome, right), home)
}

#' @rdname fit_frame
#' @export
model.frame.stpsdl_fit <- function(formula, ...) {
  warn_unused(...)
  formula <- read_saved(formula)
  model <- without_curves(stored_model(formula))
  y <- drop(model$observed %||% model$y) + is_linear(model) * (model[["offset"]] %||% 0)
  outcome <- stats::setNames(list(y), model$y_names)
  is_matrix <- is.null(model$layout$terms)
  variables <- if (is_matrix) matrix_variables(model) else frame_variables(formula)
  variables$`(offset)` <- model[["offset"]]
  rows <- used_rows(formula)
  rows <- if (anyDuplicated(rows)) make.unique(as.character(rows)) else rows
  frame <- structure(c(outcome, variables), row.names = rows, class = "data.frame")
  structure(frame, na.action = formula$na.action)
}

used_rows <- function(fit) fit$model$origin$rows %||% seq_len(fit$nobs)

matrix_variables <- function(model) {
  if (length(model$absorb)) {
    abort(
      "argument",
      "This fit keeps its matrix only net of the fixed effects. Fit from a data frame, or give ",
      "augment() the `data`."
    )
  }
  stats::setNames(lapply(seq_len(ncol(model$x)), function(j) model$x[, j]), model$layout$names)
}

frame_variables <- function(fit) {
  recipe <- fit$model$layout$recipe
  origin <- fit$model$origin
  data <- c(origin$data %||% added_columns(fit, NULL, globalenv()), recipe$constants)
  data <- with_panel_shifts(data)
  variables <- if (is.null(recipe$terms)) {
    data[unique(read_layout(fit$model$layout)$terms)]
  } else {
    made <- if (length(labels(recipe$terms))) evaluate_terms(recipe$terms, data, origin[["keys"]])
    c(made, data[recipe$bulk])
  }
  if (!all(vapply(variables, NROW, 0L) %in% origin$size)) {
    abort("data", "The variables of this fit are no longer to be found. Refit it with `data`.")
  }
  lapply(lapply(variables, without_panel), at_places, used_rows(fit))
}

#' @rdname fit_frame
#' @importFrom stats sigma
#' @export
sigma.stpsdl_fit <- function(object, ...) {
  warn_unused(...)
  object <- read_saved(object)
  if (!is_linear(object$model)) {
    abort("argument", "A binary or count outcome has no `sigma()`: its mean sets its variance.")
  }
  if (inherits(object, "stpsdl")) {
    return(object[["sigma"]] %||% NA_real_)
  }
  rows <- nrow(stored_model(object)$x)
  variances <- lapply(object$published$influence, function(split) {
    colSums(as.matrix(split$residuals)^2) / (rows - split$parameters)
  })
  spread <- stats::setNames(sqrt(average(variances)), names(object$reason))
  if (length(unique(stats::na.omit(spread))) == 1L) max(spread, na.rm = TRUE) else spread
}

#' @importFrom generics augment
#' @export
generics::augment

#' @rdname fit_frame
#' @export
augment.stpsdl_fit <- function(x, data = NULL, newdata = NULL, ...) {
  warn_unused(...)
  x <- read_saved(x)
  if (!is.null(newdata)) {
    predicted <- unname(stats::predict(x, newdata, type = "response"))
    return(cbind(plain_frame(newdata), .fitted = predicted))
  }
  columns <- lapply(list(.fitted = stats::fitted(x), .resid = stats::residuals(x)), unname)
  # Those have a place for each row of zero weight, and with na.exclude() for each dropped row.
  columns <- lapply(columns, `[`, !is.na(columns$.fitted))
  columns <- lapply(columns, `[`, group_ids(weighted_places(x$model, x$nobs)))
  data <- plain_frame(data %||% stats::model.frame(x))
  data[names(columns)] <- lapply(columns, `[`, places_in_fit(data, x))
  data
}

plain_frame <- function(data) as.data.frame(if (is_survey_design(data)) data$variables else data)

# For each row of the fit's `data`, its place among the rows that the fit used.
places_in_fit <- function(data, fit) {
  origin <- fit$model$origin
  rows <- used_rows(fit)
  is_whole <- nrow(data) != fit$nobs
  if (is_whole && !identical(nrow(data), origin$size)) {
    abort("argument", "`data` must be the fit's data. Give new rows as `newdata`.")
  }
  own <- as.character((origin$row_names %||% seq_len(origin$size %||% fit$nobs))[rows])
  if (.row_names_info(data) > 0L && !anyDuplicated(own) && all(own %in% row.names(data))) {
    return(match(row.names(data), own))
  }
  if (is_whole) {
    return(match(seq_len(nrow(data)), rows))
  }
  if (identical(attr(data, "row.names"), rows)) seq_along(rows) else order(rows)
}
