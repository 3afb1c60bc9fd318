#' Confidence intervals
#'
#' By default this is the interval of the fit's [answer][recommended_interval]. `method` asks for
#' another kind. Any [cautions] that the interval does not answer come as a message.
#'
#' | `method` | For | Which fits have it |
#' | --- | --- | --- |
#' | `"recommended"` | The rule's choice, after a method that was asked for by name | All |
#' | `"wald"` | The published interval, for few controls that matter | All |
#' | `"dense"` | Many controls that each matter a little | See [dense_interval] |
#' | `"score"` | Weak instruments, or a sturdier test | See below |
#' | `"bootstrap"` | Few clusters | All, but not under `"HAC"` or two cluster variables |
#'
#' @section The score test:
#' Fits of `r estimators_with(function(row) !is.null(row$score))` have it. For the last two it is a
#' test of the Anderson-Rubin kind, which stays valid with weak instruments; [lasso_iv()] describes
#' it.
#'
#' For [stpsdl()], to test that a coefficient is `b`, the cross-validated Lasso of `y - b * x_j` on
#' the controls is refitted with the fit's folds and rules. Its residual `r` gives the statistic
#' \eqn{z'r / (\sigma \|z\|)}, or the robust version of it, which is referred to the normal law. It
#' is sturdier than the Wald test when many controls matter for both the target and the outcome, but
#' it too assumes that a Lasso finds most of them; see `vignette("trust")`.
#'
#' The set of accepted values is searched out to any distance, on a grid that is finest within
#' twelve standard errors of the estimate. If it is unbounded or in several pieces, there is a
#' warning and the result is the smallest interval around it; attribute `"sets"` has the pieces.
#' An empty set gives `NA`, with a warning.
#'
#' @section The bootstrap:
#' With few clusters, a clustered standard error is itself noisy, and the Wald interval is too
#' short. The wild bootstrap allows for that. No Lasso is refitted, so it mends a noisy standard
#' error, not a bias. If the fit's answer is that on all controls, so is its bootstrap.
#' `vignette("applied")` has its coverage.
#'
#' Let \eqn{S_g} be the sum of the scores in cluster \eqn{g}, or the score of one row if there are
#' no clusters, and \eqn{q_g} its share of the squared weights in the estimate. To test that the
#' estimate is off by \eqn{\delta}, each draw multiplies \eqn{S_g + \delta q_g} by a random sign and
#' computes the t statistic again. With fewer than 12 clusters, Webb's six weights replace the
#' signs. The interval holds the values that this test does not reject.
#'
#' In `tidy()` the `statistic` stays the usual t statistic, and the p-value is the bootstrap's.
#'
#' With clusters, an estimator that ends in a least-squares regression has that whole regression
#' fitted again in each draw, which is the restricted wild cluster bootstrap. With up to 500
#' clusters, that includes the effects in `absorb`.
#'
#' @inheritParams stpsdl_fit
#' @param type Another name for `vcov`, as in sandwich.
#' @param object A fit.
#' @param level The confidence level.
#' @param method The kind of interval; `NULL` is the fit's own. See [confint.stpsdl_fit()].
#' @param joint Whether the intervals should cover all of `parm` at once. The critical value is a
#'   simulated quantile of the largest absolute t statistic, drawn from R's generator. Where the
#'   answers have no covariance it is Bonferroni's, with a message. With several outcomes the
#'   intervals cover across them all.
#' @param draws The number of simulated statistics; 10,000 by default.
#' @param threads The number of threads.
#' @param value The hypothesised coefficients: one, or one for each of `parm`.
#' @param ... Must be empty.
#' @returns `confint()` gives a matrix of lower and upper ends. `score_test()` gives a data frame
#'   with the statistic and p-value of each target.
#' @references Kline, P. and Santos, A. (2012). A score based approach to wild bootstrap inference.
#'   *Journal of Econometric Methods* 1, 23-41.
#'
#'   Webb, M. D. (2023). Reworking wild bootstrap-based inference for clustered errors. *Canadian
#'   Journal of Economics* 56, 839-858.
#' @examples
#' set.seed(1)
#' fit <- stpsdl(mpg ~ ., data = mtcars, index = c("wt", "hp"))
#' confint(fit)
#' confint(fit, method = "wald")
#' confint(fit, joint = TRUE)
#' confint(fit, "wt", method = "score")
#' confint(fit, method = "dense")
#' confint(fit, method = "bootstrap")
#' score_test(fit, value = 0)
#' @export
confint.stpsdl_fit <- function(
  object,
  parm = NULL,
  level = 0.95,
  method = NULL,
  joint = FALSE,
  draws = NULL,
  threads = NULL,
  ...,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  panel = NULL
) {
  if (!all(...names() %in% table_arguments) || length(...names()) < ...length()) {
    check_dots(...)
  }
  level <- check_level(level)
  method <- check_interval_method(method, joint, draws)
  fits <- asked_fits(object, method, vcov, row_arguments(later_arguments), bandwidth, type, threads)
  targets <- match_targets(fits[[1L]], parm)
  names <- names(fits[[1L]]$reason)[targets]
  tails <- format(50 * c(1 - level, 1 + level), trim = TRUE, scientific = FALSE, digits = 3L)
  ends_of <- function(intervals) {
    structure(
      set_ranges(intervals$sets),
      dimnames = list(names, paste(tails, "%")),
      sets = pieces_of(intervals$sets, names),
      method = if (identical(method, "recommended")) intervals$method
    )
  }
  request <- list(level = level, joint = joint, draws = draws)
  ends <- lapply(asked_intervals(fits, targets, method, request, threads), ends_of)
  if (is.null(names(fits))) ends[[1L]] else ends
}
