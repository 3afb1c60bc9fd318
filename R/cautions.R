#' Reasons to doubt an interval
#'
#' Checks each target's 95% Wald interval against the data, after any estimator. `summary()` prints
#' the same cautions. `print()`, `confint()` and `tidy()` give those that cost little, which are all
#' but the first two kinds below; silence their message with `suppressMessages()`.
#' [compare_methods()] gives those of one method, with `"dense"` and `"least_squares"` if it has
#' those rows.
#' `vignette("trust")` has how often an interval misses with no caution, and what to report.
#'
#' @section Are the controls accounted for?:
#' * `"curves"`: the search of [`nonlinear = TRUE`][nonlinear], run on the fit's residuals, finds
#'   curves or products that could move the estimate by over half its standard error, and by over
#'   2.5 times the standard deviation of that move, with or without the search's reserve. With
#'   more than five targets, or no column but targets, only the outcome's curves are searched for.
#' * `"dense"`: the [fit on all controls][dense_interval] gives the Wald interval too little
#'   confidence. With \eqn{r(b)} that fit's statistic, the confidence is
#'   \eqn{\Phi(r(lower)) - \Phi(r(upper))}. The limit is 75% for a linear regression. For [stpsdl()]
#'   it is 80% with a binary outcome and 85% with a count, and for the other estimators 70%.
#'
#'   A binary or count outcome with too few rows for that fit is checked by running the same
#'   estimator on a linear model, with the root of a count. A [treatment_effect()] is checked
#'   against a regression on all controls and the propensity `e`. That regression weighs each row's
#'   effect by \eqn{e (1 - e)}, so the estimate is weighed alike for the check.
#'
#' The next four are for [stpsdl()] only.
#'
#' * `"design"`: `fit$bias_risk`, which looks at the columns only. In standard errors, the bias is
#'   at most \eqn{\sqrt n} times the bias factor, times the Lasso's total error in units of
#'   \eqn{\sigma}. It cautions when the first product is above 0.84, or above 0.6 if the selector
#'   fell back to its smallest candidate. A `"dense"` caution takes its place.
#' * `"least_squares"`: least squares leaves 20 or more degrees of freedom, and the two estimates
#'   are over three times the larger standard error apart. This is also a warning at the fit.
#' * `"folds"`: another minimum of the cross-validation curve is within one standard error of the
#'   lowest, and moves the estimate by more than its own standard error.
#' * `"grid"`: the fit is closer than the grid for `lambda0` can follow.
#'
#' @section Does the estimate rest on little?:
#' An estimate is a weighted sum of the outcomes. A row's *share* is its squared weight over the sum
#' of them all, and a cluster's is the sum over its rows.
#'
#' * `"influence"`: one row or cluster has over half of the sum of squared scores, and more than
#'   chance gives one time in a hundred; or under `"iid"`, a share over a half. The message names
#'   it.
#' * `"few_clusters"`, `"few_rows"`: under a robust variance, the effective number of clusters or
#'   rows is under 8. That number is one over the sum of the squared shares, so it is near the
#'   number of treated clusters when those are few.
#' * `"events"`: a binary or count outcome has fewer than ten events, or ten rows without one. Or
#'   the rows of positive weight, or those of negative weight, hold fewer than five, and one more
#'   would move the estimate by a quarter of its standard error. For a binary target these are about
#'   its two arms; each event counts in proportion to its row's weight. In a linear model, an event
#'   is an outcome other than a lowest or highest value that five or more rows share.
#'
#' @section Other kinds:
#' * `"dispersion"`: under the model's own variance, Pearson's statistic for counts or grouped
#'   trials is over 1.2 per degree of freedom, and three standard errors over 1.
#' * `"weights"`: under the model's own variance, the weights of a binary or count outcome are not
#'   whole numbers, or look like sampling weights; see [stpsdl()].
#' * `"short_groups"`: a logit's absorbed groups are so short that its interval would cover under
#'   93% of the time. That figure comes from the estimate's first-order bias (Cordeiro and McCullagh
#'   1991) and, under `"iid"` or `"HC0"`, the share of the observations that the effects use up.
#' * `"trials"`: a fit on trials or frequency weights was saved by version 0.2.0, and should be
#'   refitted.
#' * `"table"`: the data look like a table of frequencies, but the variance or the estimator takes
#'   each row as one observation. It takes the place of the cautions of few rows and events.
#' * `"weak_instruments"`, `"overidentification"` and `"selection"`: see [lasso_iv()]. The first
#'   takes the place of `"dense"`.
#' * `"overlap"`: see [treatment_effect()]. It takes the place of `"few_rows"`.
#' * `"absorb_df"`: see that argument of [stpsdl()]. It concerns the whole fit, so its `term` is
#'   `NA`.
#'
#' @inheritParams confint.stpsdl_fit
#' @param fit A fit of any estimator, or a result of [compare_methods()].
#' @param ... For a fit of several outcomes, the other arguments. Any other gets a warning.
#' @returns A data frame with `term`, `kind` and `message`, and no rows if there is no caution. A
#'   fit of several outcomes adds `response`.
#' @references Cordeiro, G. M. and McCullagh, P. (1991). Bias correction in generalized linear
#'   models. *Journal of the Royal Statistical Society B* 53, 629-643.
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
  type = NULL
) {
  warn_unused(...)
  fit <- with_variance(fit, vcov, row_arguments("cluster"), bandwidth, type)
  review <- full_review(fit, match_targets(fit, parm), threads)
  as_cautions(with_advice(review$cautions, review$report, fit))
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

# Every check of these targets, however long it takes, and the intervals to report.
full_review <- function(fit, targets, threads) {
  check <- if (!is.null(fit$model$x)) check_on_all(fit, targets, threads)
  found <- rbind(curve_cautions(fit, targets, threads), all_cautions(fit, check, targets))
  list(cautions = found, report = choose_intervals(fit, targets, found, check, threads))
}

# `check` is from check_on_all(). Without it, these are the cautions that the fit already knows.
all_cautions <- function(fit, check = NULL, targets = seq_along(fit$reason)) {
  own <- estimator_of(fit$method)$cautions(fit)
  found <- rbind(dense_cautions(check), own, absorb_df_caution(fit), family_cautions(fit))
  found <- rbind(found, table_caution(fit), short_group_cautions(fit))
  found <- rbind(found, reliance_cautions(fit$inference, fit$model))
  found <- without_repeats(found[found$term %in% c(NA, names(fit$reason)[targets]), ])
  is_of_bias <- found$kind %in% c("dense", "design")
  with_remedies(fit, add_to_messages(found, ifelse(is_of_bias, check$refusal %||% "", "")))
}

# What print(), confint() and tidy() say, for an interval of this `method`.
cheap_cautions <- function(fit, targets = seq_along(fit$reason), method = "wald") {
  found <- all_cautions(fit, NULL, targets)
  with_advice(found[!is_mended(found, method, fit), ], NULL, fit)
}

with_remedies <- function(fit, found) estimator_of(fit$method)$remedies(fit, found)

# Each of these kinds gives way to another that names its cause.
explained_by <- c(
  design = "dense", few_rows = "overlap", few_rows = "table", events = "table", influence = "table"
)

without_repeats <- function(found) {
  own <- paste(found$term, found$kind)
  has <- function(cause) paste(found$term, cause) %in% own
  explains <- function(kind, cause) found$kind == kind & has(cause)
  is_explained <- Reduce(`|`, Map(explains, names(explained_by), explained_by))
  # Weak instruments leave the fit on all controls little to say.
  is_moot <- found$verdict == "unchecked" & has("weak_instruments")
  without_row_names(found[!is_explained & !is_moot & !duplicated(own), ])
}
