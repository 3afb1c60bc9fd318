#' Coefficients, predictions and plots of a Lasso path
#'
#' As in glmnet, a value of `s` between two of the path's is interpolated. For the exact solution
#' there, pass it as `lambda` to [lasso_path()]. A value below the path's last gives that last
#' solution, with a warning.
#'
#' @param object,x A result of [lasso_path()] or [cv_lasso()].
#' @param s Values of lambda; all of the path's by default. For [cv_lasso()], also `"lambda.1se"`
#'   (the default) or `"lambda.min"`.
#' @param newx,newdata New rows, in the form that the fit was given. Named columns are matched by
#'   name.
#' @param type `"link"`, `"response"` or, for the binomial family, `"class"` for predictions;
#'   `"coefficients"`; or `"nonzero"` for the positions of the active columns. It may be
#'   abbreviated.
#' @param newoffset The new rows' offset, unless the fit's was written in columns that they have.
#' @param exact As in glmnet. `TRUE` is an error unless every `s` is on the path.
#' @param xvar What goes on the x axis: the L1 `"norm"`, log `"lambda"` or the `"dev"` ratio.
#' @param label Whether to write each curve's column name at its end.
#' @param digits The significant digits to print.
#' @param ... For `plot()`, graphical parameters. For a result of [cv_lasso()], the arguments of
#'   the path's method.
#' @returns A matrix with a column for each `s`; for `type = "nonzero"`, a list. `deviance()` gives
#'   the path's deviance at each lambda.
#' @examples
#' cv <- cv_lasso(mpg ~ ., data = mtcars)
#' coef(cv, s = "lambda.min")
#' predict(cv, mtcars[1:3, ])
#' @export
predict.lasso_path <- function(
  object,
  newx = newdata,
  s = NULL,
  type = "link",
  newdata = NULL,
  ...,
  exact = FALSE,
  newoffset = NULL
) {
  check_dots(...)
  object <- read_saved(object)
  types <- c(prediction_types(object), "coefficients", "nonzero")
  if (is.character(type) && length(type) == 1L && !is.na(pmatch(type, types))) {
    type <- types[pmatch(type, types)]
  }
  type <- check_choice(type, "type", types)
  coefficients <- coef(object, s, exact = exact)
  if (type == "coefficients") {
    return(coefficients)
  }
  slopes <- coefficients[-1L, , drop = FALSE]
  if (type == "nonzero") {
    return(apply(unname(slopes) != 0, 2L, which, simplify = FALSE))
  }
  if (is.null(newx)) {
    abort("argument", "`newx` is missing. Pass the rows to predict.")
  }
  x <- new_design(newx, object$layout, "newx")
  offset <- new_offset(object$layout, newx, newoffset, nrow(x))
  on_scale(as.matrix(x %*% slopes) + rep(coefficients[1L, ], each = nrow(x)) + offset, type, object)
}

#' @rdname predict.lasso_path
#' @export
coef.lasso_path <- function(object, s = NULL, ..., exact = FALSE) {
  if (check_flag(exact, "exact") && !all(s %in% object$lambda)) {
    abort(
      "argument",
      "`exact = TRUE` needs a refit, as a path does not keep its data. Pass these values of `s` ",
      "as `lambda` to lasso_path()."
    )
  }
  check_dots(...)
  coefficients <- rbind(`(Intercept)` = read_saved(object)$a0, object$beta)
  if (is.null(s)) {
    return(coefficients)
  }
  s <- check_lambdas(s, "s")
  lambda <- object$lambda
  off_path <- s < min(lambda) * (1 - 1e-9) |
    (s > max(lambda) * (1 + 1e-9) & object$dev.ratio[1L] > 1e-12)
  if (any(off_path)) {
    warn(
      "off_path",
      "`s` lies outside the path, so its nearest end is used. ",
      "Pass these values as `lambda` for their own solutions."
    )
  }
  above <- pmax(findInterval(-s, -lambda), 1L)
  below <- pmin(above + 1L, length(lambda))
  share <- ifelse(
    lambda[above] > lambda[below],
    pmax(lambda[above] - s, 0) / (lambda[above] - lambda[below]),
    0
  )
  share <- rep(share, each = nrow(coefficients))
  blend <- coefficients[, above, drop = FALSE] * (1 - share) +
    coefficients[, below, drop = FALSE] * share
  colnames(blend) <- paste0("s", seq_along(s))
  blend
}

#' @rdname predict.lasso_path
#' @export
coef.cv_lasso <- function(object, s = "lambda.1se", ...) {
  coef(object$glmnet.fit, chosen_lambda(object, s), ...)
}

#' @rdname predict.lasso_path
#' @export
predict.cv_lasso <- function(object, newx = newdata, s = "lambda.1se", newdata = NULL, ...) {
  predict(object$glmnet.fit, newx, chosen_lambda(object, s), ...)
}

#' @rdname predict.lasso_path
#' @export
deviance.lasso_path <- function(object, ...) {
  check_dots(...)
  (1 - read_saved(object)$dev.ratio) * object$nulldev
}

#' @rdname predict.lasso_path
#' @export
deviance.cv_lasso <- function(object, ...) deviance(object$glmnet.fit, ...)

#' @export
nobs.cv_lasso <- function(object, ...) {
  warn_unused(...)
  object$glmnet.fit$nobs
}

chosen_lambda <- function(cv, s) {
  if (is.character(s)) cv[[check_choice(s, "s", c("lambda.min", "lambda.1se"), "numbers, ")]] else s
}

#' @rdname predict.lasso_path
#' @export
print.lasso_path <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(...)
  print_call(x$call)
  print_event(x)
  print(data.frame(
    Df = x$df,
    `%Dev` = round(100 * x$dev.ratio, 2L),
    Lambda = signif(x$lambda, digits),
    check.names = FALSE
  ))
  invisible(x)
}

#' @rdname predict.lasso_path
#' @export
print.cv_lasso <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(...)
  print_call(x$call)
  print_event(x$glmnet.fit)
  cat("Measure:", x$name, "\n\n")
  best <- drop(x$index)
  table <- data.frame(
    Lambda = x$lambda[best],
    Index = best,
    Measure = x$cvm[best],
    SE = x$cvsd[best],
    Nonzero = x$nzero[best]
  )
  print(table, digits = digits)
  invisible(x)
}

print_event <- function(path) {
  event <- path[["event"]] %||% path$classes[2L]
  if (!is.null(event)) cat("Event: ", event, "\n\n", sep = "")
}
