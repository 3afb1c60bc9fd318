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
