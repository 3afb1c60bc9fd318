#' Other estimators for a regression with many controls
#'
#' The methods that Shinkyu and Sueishi (2022) compare STPS with. They take the same data as
#' [stpsdl()] and return fits with the same methods. All but `least_squares()` let a Lasso pick the
#' controls that predict the outcome or the target, and leave the others out. They are fast and
#' widely cited, but in the paper's simulations STPS covers more often; see
#' `vignette("simulation")`. [compare_methods()] runs them all at once. Each keeps its published
#' estimate and [standard error][variances], and is [reviewed][recommended_interval] like any fit.
#'
#' @section The estimators:
#' Each target in turn is `d`, and all other columns are its controls `W`. The model is
#' \eqn{y = b d + W'\gamma + e}, with errors of mean zero given both. All but `least_squares()`
#' assume that few controls matter for `y` *and* that few predict `d`. Below, `v` is what the
#' controls leave of `d`, and `e` the residual of the last regression.
#'
#' * `double_selection()` (Belloni, Chernozhukov and Hansen 2014): least squares of `y` on `d` and
#'   the `s` controls that predict either. The variance is
#'   \eqn{n / (n - s - 1) \sum v^2 e^2 / (\sum v^2)^2}. It is hdm's `rlassoEffect()`.
#' * `partialling_out()` (Chernozhukov, Hansen and Spindler 2015): \eqn{b = \sum v u / \sum v^2},
#'   with `u` and `v` the post-Lasso residuals of `y` and `d`. The variance is the classical
#'   \eqn{\sum e^2 / ((n - 2) \sum v^2)}. It is the default of hdm's `rlassoEffects()`.
#' * `pods()`, projection onto double selection (Wang, He and Xu 2020): as double selection, but the
#'   controls for `y` are selected after `d` and its controls are projected out. The variance,
#'   \eqn{\sum e^2 / (n \sum v^2)}, is inferred from the interval lengths in Shinkyu and Sueishi.
#' * `dml()`, double machine learning (Chernozhukov et al. 2018): \eqn{b = \sum v u / \sum v d},
#'   where `u` is `y` less the controls' part of its fit on `d` and `W`, `d` is centred, and each
#'   row's fits come from the other folds. The variance is
#'   \eqn{\sum v^2 (u - b d)^2 / (\sum v d)^2}. Over several splits it takes the median estimate,
#'   and the median of each split's variance plus its squared distance from that estimate. With
#'   `cluster`, any controls that lie within one cluster each are kept in every fit if they cover
#'   most rows: each has too few rows for the plug-in Lasso to select it.
#' * `least_squares()`: least squares on every column, as [lm()] gives it. `vcov = "published"`
#'   divides the residual sum of squares by `n` and uses the normal law, as Shinkyu and Sueishi do.
#'
#' Some [columns are always kept][kept_columns], such as the dummies of a factor.
#'
#' @section The plug-in Lasso:
#' Following Belloni, Chen, Chernozhukov and Hansen (2012), selection minimises
#' \eqn{\|y - Xb\|^2 + L \sum_j \psi_j |b_j|} exactly, with
#' \eqn{L = 2.2 \sqrt{n}\, \Phi^{-1}(1 - 0.05 / (p \log n))} and \eqn{\psi_j^2} the mean of
#' \eqn{x_j^2 e^2}. The first `e` is the residual on the five columns most correlated with `y`, and
#' the first pass halves `L`. Each pass refits least squares on the support for a new `e`. It ends
#' after 15 passes, or when `sd(e)` moves by less than `1e-5 * sd(y)`; hdm's bound is `1e-5` in any
#' units. `vcov` and `cluster` change the standard error, not the loadings \eqn{\psi_j}. `p` counts
#' no constant or repeated column.
#'
#' With far more columns than rows, each useless column that a pass selects can lower the penalty
#' for the next, until the fit is perfect. So when `s` columns are selected and
#' \eqn{2 s \log p > n}, the passes are run again, with `e` from only those columns that fit better
#' than the best of `p` would by chance. That result is taken if the first kept over twice as many
#' columns and, with up to five columns to a row, left under a third as much of the outcome.
#' Otherwise hdm's stands. `vignette("trust")` has the coverage.
#'
#' @section A binary outcome:
#' `double_selection(family = "binomial")` follows Belloni, Chernozhukov and Wei (2016). The first
#' selection is the logistic Lasso of `y` on all standardised columns, with
#' \eqn{\lambda = 1.1 \sqrt{\bar y (1 - \bar y) / n}\, \Phi^{-1}(1 - 0.05 / \max(n, p \log n))},
#' refitted without a penalty. The second is the plug-in Lasso of `d` under that fit's working
#' weights. The estimate is that of [glm()] on the union. hdm's `rlassologitEffect()` uses half that
#' first penalty, and so keeps more controls.
#'
#' Trials, weights and separation are treated [as in stpsdl()][binary_and_counts], so `n` counts
#' trials. Only when the columns outnumber the rows but not the trials does the second selection
#' count rows.
#'
#' @inheritParams stpsdl
#' @param vcov One of the [variances], with the degrees of freedom and leverage of the final
#'   regression. For a linear model without weights, `NULL` is the method's published one.
#' @param penalty.factor A multiplier of each column's penalty: 0 always keeps a control.
#' @param family `"gaussian"` or `"binomial"`, as in [stpsdl()].
#' @param splits The number of random splits.
#' @param nfolds,foldid The number of folds in a split, or the fold labels of a single split.
#' @returns An object of class `stpsdl_fit`; see its [methods][stpsdl_fit]. For the three selection
#'   methods, `$selected` names each target's controls.
#' @references
#' Belloni, A., Chen, D., Chernozhukov, V. and Hansen, C. (2012). Sparse models and methods for
#' optimal instruments with an application to eminent domain. *Econometrica* 80, 2369-2429.
#'
#' Belloni, A., Chernozhukov, V. and Hansen, C. (2014). Inference on treatment effects after
#' selection among high-dimensional controls. *Review of Economic Studies* 81, 608-650.
#'
#' Belloni, A., Chernozhukov, V. and Wei, Y. (2016). Post-selection inference for generalized linear
#' models with many controls. *Journal of Business and Economic Statistics* 34, 606-619.
#'
#' Chernozhukov, V., Chetverikov, D., Demirer, M., Duflo, E., Hansen, C., Newey, W. and Robins, J.
#' (2018). Double/debiased machine learning for treatment and structural parameters. *Econometrics
#' Journal* 21, C1-C68.
#'
#' Chernozhukov, V., Hansen, C. and Spindler, M. (2015). Post-selection and post-regularization
#' inference in linear models with many controls and instruments. *American Economic Review* 105(5),
#' 486-490.
#'
#' Shinkyu, A. and Sueishi, N. (2022). Small tuning parameter selection for the debiased Lasso.
#' \doi{10.48550/arXiv.2208.08679}.
#'
#' Wang, J., He, X. and Xu, G. (2020). Debiased inference on treatment effect in a high-dimensional
#' model. *Journal of the American Statistical Association* 115, 442-454.
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(100 * 200), 100)
#' y <- 1.5 * x[, 1] + x[, 2] - x[, 3] + rnorm(100)
#' double_selection(x, y, index = 1)
#' partialling_out(x, y, index = 1)
#' pods(x, y, index = 1)
#' dml(x, y, index = 1, splits = 3)
#' least_squares(x[, 1:3], y, index = 1)
#' @name estimators
NULL

# Two selection methods differ in nothing but their name.
selection_estimator <- function(method) {
  function(
    x,
    y,
    index = NULL,
    ...,
    review = TRUE,
    nonlinear = FALSE,
    offset = NULL,
    weights = NULL,
    penalty.factor = NULL,
    intercept = TRUE,
    vcov = NULL,
    cluster = NULL,
    bandwidth = NULL,
    panel = NULL,
    absorb = NULL,
    absorb_df = NULL,
    data = NULL,
    subset = NULL,
    na.action = NULL,
    threads = NULL
  ) {
    check_dots(...)
    fit_method(method, read_call(method), match.call(), review, threads)
  }
}

#' @rdname estimators
#' @export
double_selection <- function(
  x,
  y,
  index = NULL,
  ...,
  review = TRUE,
  nonlinear = FALSE,
  family = "gaussian",
  offset = NULL,
  weights = NULL,
  penalty.factor = NULL,
  intercept = TRUE,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  panel = NULL,
  absorb = NULL,
  absorb_df = NULL,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  threads = NULL
) {
  check_dots(...)
  model <- revise(read_call("double"), is_refined = isTRUE(review))
  fit_method("double", screen_separation(model, threads), match.call(), review, threads)
}

#' @rdname estimators
#' @export
partialling_out <- selection_estimator("partialling")

#' @rdname estimators
#' @export
pods <- selection_estimator("pods")

#' @rdname estimators
#' @export
dml <- function(
  x,
  y,
  index = NULL,
  splits = 1,
  ...,
  review = TRUE,
  nonlinear = FALSE,
  nfolds = 5,
  foldid = NULL,
  offset = NULL,
  weights = NULL,
  penalty.factor = NULL,
  intercept = TRUE,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  panel = NULL,
  absorb = NULL,
  absorb_df = NULL,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  threads = NULL
) {
  check_dots(...)
  model <- read_call("dml")
  splits <- assign_splits(factors_as_effects(model), splits, nfolds, missing(nfolds))
  fit_method("dml", model, match.call(), review, threads, splits = splits)
}

#' @rdname estimators
#' @export
least_squares <- function(
  x,
  y,
  index = NULL,
  ...,
  review = TRUE,
  nonlinear = FALSE,
  offset = NULL,
  weights = NULL,
  intercept = TRUE,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  panel = NULL,
  absorb = NULL,
  absorb_df = NULL,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  threads = NULL
) {
  check_dots(...)
  fit_method("ols", read_call("ols"), match.call(), review, threads)
}

fit_method <- function(method, model, call, review, threads, splits = NULL) {
  check_flag(review, "review")
  model <- with_method_variance(model, method)
  refuse_pairs(model)
  result <- run_methods(method, with_folds(model, list()), read_tuning(), splits, threads)
  model <- result$model
  effects <- result$methods[[1L]]
  record <- method_record(method, effects, model)
  fit <- fit_basics(method, call, model, target_reasons(record$defects, model), result$columns)
  fit$kkt <- effects$kkt
  fit$splits <- splits
  if (!method %in% c("dml", "ols")) {
    fit$selected <- selected_names(effects$selected, model)
  }
  finish_fit(new_fit(fit, record), review, threads)
}
