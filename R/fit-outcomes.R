#' Fits of several outcomes
#'
#' With a matrix `y`, [stpsdl()] runs the node-wise regressions once and one Lasso per outcome.
#' Binary and count outcomes each have their own node-wise regressions, so nothing is saved there.
#' `outcome()` takes out one outcome's fit, which has every [method][stpsdl_fit]. The methods here
#' apply to all outcomes at once.
#'
#' @param object,x A fit of several outcomes.
#' @param which The name or position of an outcome.
#' @param across Whether `vcov()` gives one matrix for all outcomes, with rows named
#'   `outcome:target` as for [lm()]. Under `"iid"` the errors' correlation is that of the residuals.
#' @param dense As for [one outcome][stpsdl_fit].
#' @param ... Passed to the method for each outcome.
#' @returns `outcome()` gives a fit of class `stpsdl`. `coef()`, `predict()`, `fitted()` and
#'   `residuals()` give a matrix with a column per outcome; `tidy()` and `glance()` a data frame
#'   with a column `response`; and `summary()`, `vcov()` and `confint()` a list.
#' @examples
#' fit <- stpsdl(cbind(mpg, qsec) ~ ., data = mtcars, index = c("wt", "hp"))
#' coef(fit)
#' tidy(fit)
#' vcov(fit, across = TRUE)
#' confint(outcome(fit, "qsec"))
#' @export
outcome <- function(object, which) {
  object <- check_class(object, "object", "stpsdl_multi", "stpsdl() with several outcomes")
  k <- match_index(which, names(object$outcomes), argument = "which")
  if (length(k) != 1L) {
    abort("argument", "`which` picks ", length(k), " outcomes. Pick one.")
  }
  own <- object$outcomes[[k]]
  fit <- c(own, unclass(object)[!names(object) %in% c("outcomes", names(own))])
  if (!is.null(own[["model"]])) {
    fit$model <- replace(object$model, names(own$model), own$model)
    return(new_fit(fit, own$inference))
  }
  fit$model$y <- object$model$y[, k, drop = FALSE]
  fit$model$observed <- object$model$observed[, k, drop = FALSE]
  fit$model$y_names <- names(object$outcomes)[k]
  new_fit(fit, c(new_inference("stpsdl", lasso_influence(fit), fit$model), fit[estimate_fields]))
}

each_outcome <- function(.fit, .method, ...) {
  .fit <- read_saved(.fit)
  found <- list()
  # Their cautions make one message, which names the outcomes.
  apply_method <- function(k) {
    withCallingHandlers(.method(outcome(.fit, k), ...), stpsdl_caution = function(condition) {
      found <<- c(found, stats::setNames(list(condition$cautions), names(.fit$outcomes)[k]))
      invokeRestart("muffleMessage")
    })
  }
  results <- warning_once(lapply(seq_along(.fit$outcomes), apply_method))
  if (length(found)) {
    announce(stack_outcomes(found))
  }
  stats::setNames(results, names(.fit$outcomes))
}

stack_outcomes <- function(tables) {
  response <- rep(names(tables), vapply(tables, nrow, 0L))
  list2DF(c(list(response = response), do.call(Map, c(list(c), unname(tables)))))
}

#' @rdname outcome
#' @export
coef.stpsdl_multi <- function(object, ...) do.call(cbind, each_outcome(object, coef, ...))

#' @rdname outcome
#' @export
predict.stpsdl_multi <- function(object, ...) do.call(cbind, each_outcome(object, predict, ...))

#' @rdname outcome
#' @export
fitted.stpsdl_multi <- function(object, ...) do.call(cbind, each_outcome(object, fitted, ...))

#' @rdname outcome
#' @export
residuals.stpsdl_multi <- function(object, ...) {
  do.call(cbind, each_outcome(object, residuals, ...))
}

#' @rdname outcome
#' @export
summary.stpsdl_multi <- function(object, ..., dense = length(object$outcomes) <= 10L) {
  structure(each_outcome(object, summary, ..., dense = dense), class = "listof")
}

#' @rdname outcome
#' @export
vcov.stpsdl_multi <- function(object, ..., across = FALSE) {
  if (!check_flag(across, "across")) {
    return(each_outcome(object, vcov, ...))
  }
  across <- function(
    parm = NULL,
    ...,
    complete = TRUE,
    vcov = NULL,
    cluster = NULL,
    bandwidth = NULL,
    type = NULL
  ) {
    warn_unused(...)
    per_row <- row_arguments("cluster")
    fits <- each_outcome(object, with_variance, vcov, per_row, bandwidth, type)
    covariance_across(fits, parm, complete)
  }
  across(...)
}

#' @rdname outcome
#' @export
confint.stpsdl_multi <- function(object, ...) each_outcome(object, confint, ...)

#' @rdname outcome
#' @export
tidy.stpsdl_multi <- function(x, ...) stack_outcomes(each_outcome(x, tidy, ...))

#' @rdname outcome
#' @export
glance.stpsdl_multi <- function(x, ...) stack_outcomes(each_outcome(x, glance, ...))

#' @export
nobs.stpsdl_multi <- nobs.stpsdl_fit

#' @export
sigma.stpsdl_multi <- function(object, ...) unlist(each_outcome(object, sigma, ...))

#' @export
formula.stpsdl_multi <- function(x, ...) {
  formula <- stats::formula(outcome(x, 1L), ...)
  formula[[2L]] <- as.call(c(quote(cbind), lapply(names(x$outcomes), as.name)))
  formula
}

#' @export
print.stpsdl_multi <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(...)
  print_heading(x)
  cat(
    "Estimates for ", plural(length(x$index), "target"), " and ", length(x$outcomes),
    " outcomes:\n", sep = ""
  )
  estimates <- coef(x)
  print(utils::head(estimates, c(20L, 6L)), digits = digits)
  if (any(dim(estimates) > c(20L, 6L))) {
    cat("... see coef() or tidy() for the rest.\n")
  }
  found <- stack_outcomes(each_outcome(x, cheap_cautions))
  print_notes(c(caution_text(found), shared_notes(read_saved(x))))
  invisible(x)
}
