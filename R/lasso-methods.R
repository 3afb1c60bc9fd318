#' Coefficients, predictions and plots of a Lasso path
#'
#' As in glmnet, a value of `s` between two of the path's is interpolated. A value below the path's
#' last gives that last solution, with a warning. `exact = TRUE` gives the solution at `s` itself.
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
#' @param exact Whether to solve at each `s` that is not on the path. A path does not keep its data,
#'   so give them again in `...`: `x` and `y`, or `data` after a formula, and any `weights` and
#'   `offset`. Other data than the fit's are an error.
#' @param return_zeros Whether `tidy()` also lists the coefficients that are zero.
#' @param sign.lambda -1 puts the large lambdas on the left.
#' @param xvar What goes on the x axis: the L1 `"norm"`, log `"lambda"` or the `"dev"` ratio.
#' @param label Whether to write each curve's column name at its end.
#' @param digits The significant digits to print.
#' @param ... For `plot()`, graphical parameters. With `exact = TRUE`, the data. For a result of
#'   [cv_lasso()], the arguments of the path's method.
#' @returns A matrix with a column for each `s`; for `type = "nonzero"`, a list with an entry for
#'   each. `deviance()` gives the path's deviance at each lambda. `tidy()` and `glance()` give the
#'   columns that broom gives for glmnet's objects; `npasses` is `NA`, as there is no such count.
#' @examples
#' cv <- cv_lasso(mpg ~ ., data = mtcars)
#' coef(cv, s = "lambda.min")
#' predict(cv, mtcars[1:3, ])
#' coef(cv, s = 0.5, exact = TRUE, data = mtcars)
#' head(tidy(cv$glmnet.fit))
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
  object <- read_saved(object)
  types <- c(prediction_types(object), "coefficients", "nonzero")
  type <- check_choice(unabbreviated(type, types), "type", types)
  check_path_dots(exact, ...)
  coefficients <- if (exact) coef(object, s, ..., exact = TRUE) else coef(object, s)
  if (type == "coefficients") {
    return(coefficients)
  }
  slopes <- coefficients[-1L, , drop = FALSE]
  if (type == "nonzero") {
    active <- apply(slopes != 0, 2L, function(kept) which(unname(kept)), simplify = FALSE)
    # glmnet gives a data frame for one lambda.
    return(if (length(active) == 1L && length(active[[1L]])) list2DF(active) else active)
  }
  if (is.null(newx)) {
    abort("argument", "`newx` is missing. Pass the rows to predict.")
  }
  newx <- new_rows(newx, object$layout)
  x <- new_design(newx, object$layout, "newx")
  offset <- new_offset(object$layout, newx, newoffset, nrow(x))
  on_scale(as.matrix(x %*% slopes) + rep(coefficients[1L, ], each = nrow(x)) + offset, type, object)
}

#' @rdname predict.lasso_path
#' @export
coef.lasso_path <- function(object, s = NULL, ..., exact = FALSE) {
  check_path_dots(exact, ...)
  s <- if (!is.null(s)) check_lambdas(s, "s")
  if (exact && !all(s %in% object$lambda)) {
    object <- refit_path(read_saved(object), s, ...)
  }
  coefficients <- rbind(`(Intercept)` = read_saved(object)$a0, object$beta)
  if (is.null(s)) {
    return(coefficients)
  }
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
  predicted <- predict(object$glmnet.fit, newx, chosen_lambda(object, s), ...)
  if (is.list(predicted) && is.character(s)) {
    names(predicted) <- unabbreviated(s, lambda_rules)
  }
  predicted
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

#' @importFrom stats family
#' @export
family.lasso_path <- function(object, ...) {
  warn_unused(...)
  read_saved(object)$family
}

#' @export
family.cv_lasso <- function(object, ...) family(object$glmnet.fit, ...)

# A method's dots may hold the arguments of the first call, which only `exact = TRUE` uses.
check_path_dots <- function(.exact, ...) {
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  given <- ...names() %||% character(...length())
  if ("lambda" %in% given) {
    abort("argument", "`lambda` is not an argument of this method. Give its values as `s`.")
  }
  for (name in setdiff(given, c(data_arguments, penalty_arguments))) {
    refuse_argument(name, known)
  }
  if (!check_flag(.exact, "exact") && length(given)) {
    warn(
      "unused",
      "Without `exact = TRUE` there is no refit to use ", listing(given), ". ",
      "Rows to predict go in `newx`, and their offset in `newoffset`."
    )
  }
}

lambda_rules <- c("lambda.min", "lambda.1se")

chosen_lambda <- function(cv, s) {
  if (!is.character(s)) {
    return(s)
  }
  cv[[check_choice(unabbreviated(s, lambda_rules), "s", lambda_rules, "numbers, ")]]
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
  print_notes(c(if (ends_at_minimum(x)) short_grid_text, gaps_filled_note(x$glmnet.fit$layout)))
  invisible(x)
}

print_event <- function(path) {
  event <- path[["event"]] %||% path$classes[2L]
  if (!is.null(event)) cat("Event: ", event, "\n\n", sep = "")
}
