#' Average effects of a binary treatment, with many controls
#'
#' The average effect of a treatment whose effect may differ from row to row: on everyone or on the
#' treated, or with a binary instrument on those who comply with it.
#'
#' @section The estimator:
#' Let `z` be the instrument, or the treatment `d` itself if there is none. `e` is the probability
#' that `z` is 1 given the controls, and \eqn{m_1} and \eqn{m_0} are the means of a variable `v`
#' given the controls where `z` is 1 and 0. The doubly robust score (Belloni et al. 2017) is
#' \deqn{s(v) = m_1 - m_0 + z (v - m_1) / e - (1 - z) (v - m_0) / (1 - e)}
#' for `"ate"`, and \eqn{s(v) = (v - m_0) (1 - (1 - z) / (1 - e))} for `"att"`. The estimate is
#' \eqn{b = \bar s(y) / \bar s(d)}, a ratio of weighted means. Its variance comes from the influence
#' \eqn{(s(y) - b\, s(d)) / \bar s(d)}, which counts the error of the denominator too.
#'
#' The outcome's means are fits of the [plug-in post-Lasso][estimators], and `e` and the
#' treatment's means are logistic ones with the same quantile in their penalty. A treatment that is
#' constant in an arm of the instrument needs no fit, so one-sided compliance is detected.
#'
#' It assumes that `z` is as good as random given the controls, that few controls matter, and that
#' `e` stays away from 0 and 1. An instrument must also act on `y` only through `d`, and move nobody
#' the other way. If it moves few, there is a caution; `confint(fit, method = "score")` stays valid.
#' [cautions()] also checks whether few controls matter, and whether one row, a few treated clusters
#' or a few events decide the estimate.
#'
#' @section Overlap:
#' There is a caution when over 1% of the rows have `e` above 0.98 or, for `"ate"`, below 0.02. Rows
#' whose `e` is within \eqn{10^{-6}} of 1, or for `"ate"` of 0, have no counterpart in the other
#' arm and give a warning. `plot(fit)` shows `e` by arm. `trim` leaves out such rows, after `e` has
#' been fitted on all; the effect is then that on the rows that remain (Crump et al. 2009).
#'
#' @inheritParams lasso_iv
#' @param x A matrix or data frame of the treatment and the controls, or a formula. The formula may
#'   also be `y ~ d + w | z + w`. For `plot()`, a fit.
#' @param index The treatment: one column of 0 and 1, a logical, or a factor or text with two
#'   levels. The second level is the treated, whatever the contrasts.
#' @param estimand `"ate"` for the average effect, or `"att"` for that on the treated. With an
#'   instrument, these are the local effects on all compliers and on treated compliers.
#' @param instruments One binary instrument, in any form that [lasso_iv()] takes.
#' @param trim Rows with `e` above `1 - trim` are left out, and for `"ate"` those below `trim`.
#' @param nfolds,foldid With more than one fold, each row's `e` and means are fitted on the other
#'   folds (cross-fitting). `foldid` gives the folds, which are otherwise drawn so that each holds
#'   both arms.
#' @param weights Sampling weights.
#' @param penalty.factor A multiplier of each column's penalty: 0 keeps a control in every fit.
#' @param vcov `NULL` for `"HC1"`, or any variance of [stpsdl()] but `"iid"`, which gives `"HC1"`
#'   with a warning.
#' @param type For `plot()`, `"overlap"` or `"intervals"`.
#' @param ... Must be empty. For `plot()`, graphical parameters, or the arguments of
#'   [a plot of intervals][stpsdl_fit].
#' @returns A fit with the usual [methods][stpsdl_fit]. `$propensity` holds `e`, `$trimmed` marks
#'   the rows left out, and `$selected` names the controls that any fit kept.
#' @references
#' Belloni, A., Chernozhukov, V., Fernández-Val, I. and Hansen, C. (2017). Program evaluation and
#' causal inference with high-dimensional data. *Econometrica* 85, 233-298.
#'
#' Crump, R. K., Hotz, V. J., Imbens, G. W. and Mitnik, O. A. (2009). Dealing with limited overlap
#' in estimation of average treatment effects. *Biometrika* 96, 187-199.
#' @seealso [lasso_iv()], and `vignette("causal")`.
#' @examples
#' set.seed(1)
#' w <- matrix(rnorm(400 * 100), 400)
#' d <- rbinom(400, 1, plogis(w[, 1]))
#' y <- d * (1 + w[, 1]) + w[, 1] + w[, 2] + rnorm(400)
#' fit <- treatment_effect(cbind(d, w), y, "d")
#' summary(fit)
#' plot(fit)
#' treatment_effect(cbind(d, w), y, "d", "att", nfolds = 5)
#' @export
treatment_effect <- function(
  x,
  y,
  index = NULL,
  estimand = "ate",
  instruments = NULL,
  ...,
  nonlinear = FALSE,
  selector = NULL,
  over = "population",
  by = NULL,
  trim = 0,
  nfolds = 1,
  foldid = NULL,
  repeats = 1,
  offset = NULL,
  weights = NULL,
  penalty.factor = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  threads = NULL
) {
  check_dots(...)
  selector <- selector %||% if (isTRUE(nonlinear)) "stps" else "plugin"
  estimand <- if (identical(estimand, "atc")) "atu" else estimand
  plan <- list(
    estimand = check_choice(estimand, "estimand", c("ate", "att", "atu")),
    selector = check_choice(selector, "selector", c("stps", "plugin")),
    over = check_choice(over, "over", c("population", "sample")),
    trim = check_number(trim, "trim", 0, 0.49)
  )
  model <- read_call("treatment")
  # The scores are centred, whatever a formula says of the intercept.
  if (!model$intercept) {
    abort("argument", "The formula has no intercept, but each arm needs one. Put it back.")
  }
  model <- code_arms(model)
  arms <- read_arms(model)
  folds <- treatment_folds(model, arms, plan$selector, nfolds, repeats)
  model$foldid <- NULL
  check_arm_sizes(arms, model$by, folds$crossing)
  # Each logistic fit has its own copy of the columns, and each effect some twenty of its own.
  size <- 3 * ncol(model$x) + 20 * (1 + length(folds$all)) * nrow(treatment_targets(model))
  check_model_size(model, size * as.double(nrow(model$x)))
  new_treatment(model, arms, plan, folds, match.call(), threads)
}

# `all` has an entry for each repeat. Those are also the `tuning` folds of STPS, and the `crossing`
# ones if the fit is cross-fitted.
treatment_folds <- function(model, arms, selector, nfolds, repeats) {
  crosses <- check_count(nfolds, "nfolds") > 1L || !is.null(model[["foldid"]])
  is_stps <- selector == "stps"
  if (!crosses && !is_stps) {
    if (check_count(repeats, "repeats") > 1L) {
      abort(
        "argument",
        "`repeats` draws the folds again, but this fit has none. Set `nfolds` to cross-fit, or ",
        "`selector = \"stps\"`."
      )
    }
    return(list(all = list(NULL)))
  }
  model$strata <- outer(arms$z, rev(seq_along(arms$labels) - 1), "==")
  model$is_stratified <- is_stps
  all <- assign_splits(model, repeats, if (crosses) nfolds else 5L, !crosses, "repeats")
  list(all = all, tuning = if (is_stps) all, crossing = if (crosses) all)
}
