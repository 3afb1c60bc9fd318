#' Reasons to doubt an interval
#'
#' What a fit's review found against each target's 95% Wald interval, after any estimator. Each
#' caution says what was found and what to do about it. Many are *answered*: the fit's
#' [answer][recommended_interval] is an interval that holds in spite of them. `vignette("trust")`
#' has how often an interval misses with no caution.
#'
#' @section Three verdicts:
#' * `"contradicted"`: these data show that the interval is wrong, or that an assumption behind it
#'   fails.
#' * `"fragile"`: the interval hangs on a few rows, clusters or events.
#' * `"unchecked"`: these data cannot check the interval. It assumes that few controls matter, and
#'   there are too many controls for the rows to tell. It may well be right. This is said once for a
#'   fit.
#'
#' @section Where they appear:
#' Those that the interval does not answer are printed under a fit, and come as a message from
#' `confint()`, `tidy()` and [marginal_effect()]. `suppressMessages()` silences that message; it has
#' no effect on what is printed. Only `cautions()` and `summary()` look for `"curves"`, and
#' `cautions()` also runs any check that the fit skipped. [compare_methods()] has the cautions of
#' one of its methods.
#'
#' @section Are the controls accounted for?:
#' * `"curves"` (contradicted, or fragile if the move is under one standard error): the search of
#'   [`nonlinear = TRUE`][nonlinear], run on the fit's residuals, finds curves or products that
#'   could move the estimate. The move must be over half a standard error, and over 2.5 times its
#'   own standard deviation. It is judged once by the terms that the search found, and once with its
#'   untested [reserve][nonlinear] too. With more than five targets, or no column but targets, only
#'   the outcome's curves are searched for.
#' * `"dense"` (contradicted or unchecked): the [fit on all controls][dense_interval] does not
#'   support the Wald interval. The next section has the rule.
#' * `"design"` (unchecked; [stpsdl()] only): the columns alone leave room for bias, which
#'   `fit$bias_risk` records. In standard errors, the bias is at most \eqn{\sqrt n} times the bias
#'   factor, times the Lasso's total error in units of \eqn{\sigma}. The caution comes when the
#'   first product is above 0.84, or above 0.6 if the selector fell back to its smallest candidate.
#'   A `"dense"` caution takes its place.
#' * `"least_squares"` (contradicted; [stpsdl()] only): there are rows to spare, and the estimate is
#'   over three standard errors from that of least squares, by the larger of the two. If STPS is
#'   still the answer, this is also a warning at the fit.
#' * `"residual_df"` (contradicted): a fit keeps every control, but its variance, `"HC0"` or
#'   `"published"`, counts none of them, so that its Wald interval has under 93% confidence.
#'
#' @section The check against all controls:
#' The fit on all controls has a confidence level for any interval: 95% for its own, and less for
#' one that is shorter or lies elsewhere. There is a caution if its level for the Wald interval is
#' under 75% in a linear regression. For [stpsdl()] the limit is 80% with a binary outcome and 85%
#' with a count. For the double-selection logit, instruments and treatment effects it is 70%.
#'
#' Confidence can be low for two reasons. If the two estimates differ by more than chance, in
#' Hausman's (1978) test at 5%, the verdict is `"contradicted"`. Otherwise the fit on all controls
#' is merely too imprecise, and it is `"unchecked"`. Among many targets, a few are contradicted by
#' chance.
#'
#' A binary or count outcome with too few rows for that fit is checked by running the same estimator
#' on a linear model, with the root of a count. A [treatment_effect()] is checked against a
#' regression on all controls and the propensity `e`. That regression weighs each row's effect by
#' \eqn{e (1 - e)}, so the estimate is weighed alike for the check.
#'
#' @section Does the estimate rest on little?:
#' These are all fragile. An estimate is a weighted sum of the outcomes. A row's *share* is its
#' squared weight over the sum of them all, and a cluster's is the sum over its rows.
#'
#' * `"influence"`: one row or cluster has over half of the sum of squared scores, and more than
#'   chance gives one time in a hundred; or one row has a share over a half. The message names
#'   it by its row name or cluster label.
#' * `"few_clusters"`, `"few_rows"`: under a sandwich, the effective number of clusters or
#'   rows is under 8. That number is one over the sum of the squared shares, so it is near the
#'   number of treated clusters when those are few.
#' * `"few_periods"`: the variance is [`"DK"`][variances], and there are under 30 periods.
#' * `"events"`: a binary or count outcome has fewer than ten events, or ten rows without one. It
#'   also comes if one side of the comparison has fewer than five, and one more would move the
#'   estimate by a quarter of its standard error. The sides are the rows of positive and of negative
#'   weight, which for a binary target are about its two arms. Each event counts in proportion to
#'   its row's weight. In a linear model, an event is an outcome other than a lowest or highest
#'   value that five or more rows share.
#' * `"overlap"`: see [treatment_effect()]. It takes the place of `"few_rows"`.
#'
#' @section Is it the effect that you mean?:
#' These look at up to five targets.
#'
#' * `"staggered"`: units adopt a policy in turn and seldom drop it, and the model has effects for
#'   units and periods. The regression compares late adopters with early ones, so some treated rows
#'   get a negative weight (de Chaisemartin and D'Haultfoeuille 2020). If effects grow with time,
#'   even the sign can be wrong. The treated rows' weights sum to one. It is fragile if the negative
#'   ones sum to over 0.01, and contradicted above 0.05. Use a package that is made for this design,
#'   such as did, didimputation or fixest's `sunab()`.
#' * `"products"` (fragile): the target is also in controls such as `d:age`, so its coefficient is
#'   its effect where `age` is zero, which is outside the data. Otherwise a note says which effect
#'   this is.
#'
#' @section Other cautions:
#' These are all contradicted.
#'
#' * `"weak_instruments"`, `"overidentification"` and `"selection"`: see [lasso_iv()]. The first
#'   takes the place of an unchecked `"dense"`.
#' * `"trials"` and `"old_defaults"`: a fit that an earlier version saved should be refitted.
#'   Version 0.2.0 counted rows for trials. Up to 0.3.0, the default allowed for no overdispersion,
#'   sampling weights or short groups in a logit.
#'
#' @inheritParams confint.stpsdl_fit
#' @param fit A fit of any estimator, or a result of [compare_methods()].
#' @param ... For a fit of several outcomes, the other arguments. Any other gets a warning.
#' @returns A data frame with `term`, `kind`, `message`, `verdict` and `answered`. It has a row for
#'   each target and kind, and none if there is no caution; it prints as paragraphs. If over 100
#'   targets are unchecked, one row with `NA` as its `term` stands for them all, and attribute
#'   `"unchecked"` names them. A fit of several outcomes adds `response`.
#' @references
#' de Chaisemartin, C. and D'Haultfoeuille, X. (2020). Two-way fixed effects estimators with
#' heterogeneous treatment effects. *American Economic Review* 110, 2964-2996.
#'
#' Hausman, J. A. (1978). Specification tests in econometrics. *Econometrica* 46, 1251-1271.
#' @examples
#' set.seed(1)
#' data <- draw_data(simulate_design(100, 200, 2, "dense", "dense", "independent"))
#' cautions(stpsdl(data$x, data$y, index = 1))
#' @export
cautions <- function(fit, ...) UseMethod("cautions")

#' @export
cautions.default <- function(fit, ...) check_fit(fit)

#' @rdname cautions
#' @export
cautions.stpsdl_fit <- function(
  fit,
  parm = NULL,
  threads = NULL,
  ...,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  panel = NULL
) {
  warn_unused(...)
  per_row <- row_arguments(later_arguments)
  fit <- with_variance(fit, vcov, per_row, bandwidth, type, threads = threads)
  fit <- fully_reviewed(fit, threads)
  targets <- match_targets(fit, parm)
  findings <- c(check_curves(fit, targets, threads, is_thorough = TRUE), fit$review$findings)
  as_cautions(caution_table(fit, findings, targets))
}

#' @export
cautions.stpsdl_multi <- function(fit, ...) {
  structure(stack_outcomes(each_outcome(fit, cautions, ...)), class = cautions_class)
}

#' @export
cautions.stpsdl_comparison <- function(fit, ...) {
  warn_unused(...)
  found <- saved_cautions(attr(fit, "cautions"))
  as_cautions(found[found$term %in% c(NA, fit$term), ])
}
