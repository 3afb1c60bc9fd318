#' Confidence intervals
#'
#' Wald intervals, simultaneous intervals, or intervals that invert the score test.
#'
#' @section The score test:
#' To test that a coefficient is `b`, the cross-validated Lasso of `y - b * x_j` on the controls is
#' refitted with the fit's folds and rules. Its residual `r` gives the statistic
#' \eqn{z'r / (\sigma \|z\|)}, or the sandwich analogue, which is referred to the normal law. It is
#' sturdier than the Wald interval when many controls matter for both the target and the outcome;
#' see `vignette("trust")`.
#'
#' The set of accepted values is searched out to any distance, on a grid that is finest within
#' twelve standard errors of the estimate. If it is unbounded or in several pieces, there is a
#' warning and the result is the smallest interval around it; attribute `"sets"` has the pieces.
#' An empty set gives `NA`, with a warning.
#'
#' @inheritParams stpsdl_fit
#' @param object A fit.
#' @param level The confidence level.
#' @param method `"wald"`, or `"score"` for a fit of [stpsdl()].
#' @param joint Whether the intervals should cover all of `parm` at once. The critical value is a
#'   simulated quantile of the largest absolute t statistic, drawn from R's generator.
#' @param draws The number of simulated statistics.
#' @param threads The number of threads.
#' @param value The hypothesised coefficients: one, or one for each of `parm`.
#' @param ... Must be empty.
#' @returns `confint()` gives a matrix of lower and upper ends. `score_test()` gives a data frame
#'   with the statistic and p-value of each target.
#' @examples
#' set.seed(1)
#' fit <- stpsdl(mpg ~ ., data = mtcars, index = c("wt", "hp"))
#' confint(fit)
#' confint(fit, joint = TRUE)
#' confint(fit, "wt", method = "score")
#' score_test(fit, value = 0)
#' @export
confint.stpsdl_fit <- function(
  object,
  parm = NULL,
  level = 0.95,
  method = "wald",
  joint = FALSE,
  draws = 10000,
  threads = NULL,
  ...
) {
  check_dots(...)
  targets <- match_targets(object, parm)
  level <- check_level(level)
  joint <- check_flag(joint, "joint")
  if (check_choice(method, "method", c("wald", "score")) == "score") {
    if (joint) {
      abort(
        "argument", "Score intervals cannot be `joint`. Raise `level` by Bonferroni's rule instead."
      )
    }
    ends <- score_intervals(object, targets, level, threads)
  } else {
    critical <- critical_value(level)
    if (joint) {
      critical <- joint_critical_value(object, targets, level, draws, threads)
    }
    ends <- coef(object)[targets] + outer(object$se[targets], c(-critical, critical))
  }
  tails <- format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3L)
  dimnames(ends) <- list(names(coef(object))[targets], paste(tails, "%"))
  ends
}

#' @rdname confint.stpsdl_fit
#' @export
score_test <- function(object, value = 0, parm = NULL, threads = NULL) {
  check_class(object, "object", "stpsdl", "stpsdl(), for one outcome")
  targets <- match_targets(object, parm)
  value <- check_values(value, "value", length(targets))
  statistic <- vapply(run_score(object, targets, list(value = value), threads), identity, 0)
  table <- normal_table(names(coef(object))[targets], statistic, rep(1, length(targets)))
  cbind(table["term"], value = value, table[c("statistic", "p.value")])
}

# One result per target; NA for those without an estimate.
run_score <- function(fit, targets, request, threads) {
  found <- is.na(fit$reason[targets])
  results <- rep(list(NA_real_), length(targets))
  if (!any(found)) {
    return(results)
  }
  targets <- targets[found]
  request$value <- request$value[found]
  arguments <- list(
    model = fit$model,
    tuning = fit$tuning,
    index = fit$index[targets],
    estimate = coef(fit)[targets],
    se = fit$se[targets],
    projection = fit$projection[, targets, drop = FALSE]
  )
  results[found] <- call_core(
    rust_score,
    c(arguments, request),
    threads,
    length(targets),
    fit$model$layout$names
  )
  results
}

score_intervals <- function(fit, targets, level, threads) {
  check_class(fit, "object", "stpsdl", "stpsdl() for `method = \"score\"`")
  sets <- run_score(fit, targets, list(critical = critical_value(level)), threads)
  names(sets) <- names(coef(fit))[targets]
  unusual <- list(
    "empty, so its ends are NA" = !lengths(sets),
    "unbounded: the data say little about this coefficient" = vapply(
      sets,
      function(set) any(is.infinite(set)),
      NA
    ),
    "not one interval; the result spans its pieces, which are in attribute \"sets\"" = lengths(
      sets
    ) >
      2L
  )
  for (what in names(Filter(any, unusual))) {
    warn(
      "score_set",
      "The score confidence set of ", listing(names(sets)[unusual[[what]]]), " is ", what, "."
    )
  }
  ends <- t(vapply(
    sets,
    function(set) if (length(set)) range(set) else c(NA_real_, NA_real_),
    numeric(2L)
  ))
  if (any(lengths(sets) > 2L)) {
    attr(ends, "sets") <- lapply(
      sets,
      matrix,
      ncol = 2L,
      byrow = TRUE,
      dimnames = list(NULL, c("lower", "upper"))
    )
  }
  ends
}
