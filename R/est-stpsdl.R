#' Debiased Lasso with small tuning parameter selection
#'
#' Use it as you would [lm()] or [glm()] when you care about a few coefficients, the *targets*, and
#' the other columns are only *controls*. There may be more controls than rows. Name the targets in
#' `index`. The fit checks its own assumptions, and gives [one answer][recommended_interval]: that
#' of the debiased Lasso where the data support it, and otherwise one that lets every control
#' matter. `vignette("stpsdl")` is a first analysis, and the [glossary] explains the words used
#' here.
#'
#' @section The estimator:
#' The model is \eqn{y = a + X\beta + e}, with errors of mean zero given all columns. A Lasso can
#' fit it with any number of columns, but it shrinks the target's coefficient and misses some
#' controls. The debiased Lasso (Zhang and Zhang 2014; van de Geer et al. 2014) corrects for that in
#' three steps.
#'
#' 1. Fit the Lasso of `y` on all columns, with penalty `lambda0`. Call its residual `r`.
#' 2. Fit the Lasso of target `j` on the other columns, with penalty `lambda1`. This is the
#'    *node-wise* Lasso. Its residual `z` is the part of the target that the controls do not
#'    explain.
#' 3. Add \eqn{z'r / z'x_j} to the first Lasso's coefficient. The standard error is
#'    \eqn{\sigma \|z\| / z'x_j}.
#'
#' The Wald interval that follows assumes that few controls matter, for the outcome or for the
#' target. `vignette("trust")` shows what happens otherwise.
#'
#' @section Choosing lambda1:
#' A smaller `lambda1` removes more of the bias and gives a larger standard error. The `selector`
#' strikes that balance. The default, `"auto"`, fits STPS (Shinkyu and Sueishi 2022) and lets the
#' review choose the answer. Any other keeps its own estimate and standard error.
#'
#' The selectors use two measures. With \eqn{\tau} the root mean square of `z`, the *bias factor*
#' \eqn{\lambda_1 / \tau} bounds what is left of the Lasso's bias. The *noise factor*
#' \eqn{n \tau / z'x_j} is proportional to the standard error. [stps_path()] draws both.
#'
#' The candidates for `lambda1` are 100 log-spaced values and `kappa * (1:20) / sqrt(n)`. The 100
#' run from the value that keeps no control down to 0.01 of it, or to 0.0001 of it unless controls
#' outnumber rows. Below, `q` is the number of controls, and \eqn{\tau_{cv}} is \eqn{\tau} at the
#' cross-validated `lambda1`. A fit's `$branch` says which case applied.
#'
#' * `"stps"`: find the largest candidate whose bias factor is at most \eqn{\tau_{cv} / \sqrt n},
#'   then take the smallest whose noise factor is within 1.1 times that one's (branch `"cap"`). If
#'   none meets the threshold, take the smallest candidate (branch `"fallback"`). When every
#'   possible threshold leads to the smallest, \eqn{\tau_{cv}} is not computed (branch `"any
#'   threshold"`).
#' * `"zz"`: the same with threshold \eqn{\sqrt{2 \log(q) / n}} and cap 1.25 (Zhang and Zhang
#'   2014).
#' * `"dbmm"`: the smallest candidate whose variance is within 1.25 times that of `"cv"`
#'   (Dezeure et al. 2015).
#' * `"cv"`: the node-wise `lambda.min`.
#' * `"univ"`: \eqn{\tau \sqrt{2 \log(q) / n}}, with \eqn{\tau} at the node-wise `lambda.1se`.
#' * `"smallest"`: the smallest candidate; see `vignette("boston")` on the paper's own figures.
#'
#' Node-wise regressions always use standardised columns, so no answer depends on units. They take
#' the controls' `penalty.factor`; the bias factor is then multiplied by the mean positive factor.
#'
#' Every Lasso is checked against its optimality (KKT) conditions. Where rounding allows no better,
#' as with nearly collinear columns, a relative error up to `1e-6` is accepted; beyond that there is
#' no estimate. `$kkt` holds the worst.
#'
#' @section More about the model:
#' * [input_data]: factors, missing values, named rows, time series, panels and surveys.
#' * [binary_and_counts]: logit and Poisson models, with trials, fixed effects and separation.
#' * [variances]: the default standard error, and robust, clustered and HAC ones.
#' * [kept_columns]: factors, a target's siblings, and variables far from zero.
#' * [folds]: how the folds are drawn, and how to pool over several draws.
#' * [nonlinear]: controls that act through curves and products.
#'
#' @section Columns that add nothing:
#' Constant columns, unused levels and all but one of a set of copies are dropped, and named in
#' `$dropped`. Other collinear controls, such as a full set of dummies, do no harm: they are kept,
#' and named in `$collinear`.
#'
#' A target that is constant, or an exact combination of controls, has no estimate. Its row is `NA`
#' with a warning, and it is an error if no target is left. Of several outcomes, one that cannot be
#' fitted is `NA` too.
#'
#' With more columns than rows, some combination of controls fits any target exactly, so the check
#' must be narrower. It finds a target that is a combination of a few controls, of one term's
#' columns, or of the three largest factors together. It can miss a combination of many continuous
#' controls, and a target that is the small difference between two highly correlated ones.
#'
#' @section Several machines:
#' Under a parallel [future::plan()], the targets are divided among the workers. The result is the
#' same as on one thread.
#'
#' @param x A numeric matrix, sparse matrix or data frame of targets and controls; or a formula.
#' @param y The outcome. For `stpsdl()`, a matrix holds several outcomes; see [outcome()]. An
#'   estimator without `family` takes two classes as 0 and 1. With a formula, `data` may stand in
#'   this place.
#' @param index The targets: positions, names, a logical vector or a one-sided formula. The name of
#'   a factor or term means all its columns. `NULL` means every column.
#' @param selector `"auto"`, or a rule that chooses `lambda1`; see the section "Choosing lambda1".
#' @param ... Must be empty: later arguments need their full names.
#' @param review Whether to check the fit and [choose its interval][recommended_interval]. `FALSE`
#'   gives the published estimate and its Wald interval, unchecked.
#' @param nonlinear Whether to build steps, curves and products of the controls first; see
#'   [nonlinear].
#' @param family `"gaussian"`, `"binomial"` or `"poisson"`, or the function or family object of that
#'   name with its usual link.
#' @param offset A known part of the linear predictor, such as the log of an exposure. A formula may
#'   hold it as `offset()`.
#' @param lambda0 The penalty of the outcome's Lasso. `"lambda.min"` has the lowest cross-validated
#'   error, and `"lambda.1se"` is the largest within one standard error of that. It may also be a
#'   number.
#' @param lambda1 Node-wise penalties in standardised units, one or one per target, in place of
#'   `selector`.
#' @param sigma How the errors' standard deviation is estimated for the classical variance. `NULL`
#'   or `"lambda.1se"` is the root mean squared residual at `lambda.1se`, with unpenalised columns
#'   and fixed effects taken off `n`. `"df"` divides the squared residuals at `lambda0` by `n` less
#'   the parameters in use. `"scaled"` is the scaled Lasso of Sun and Zhang (2012). It may also be a
#'   number.
#' @param kappa The smallest added candidate for `lambda1`, times `sqrt(n)`.
#' @param nfolds,foldid The number of folds to draw from R's generator, or a fold label for each
#'   row. One assignment serves every regression of a fit.
#' @param repeats The number of draws of the [folds] to pool over. `NULL` is one, or up to 20 where
#'   the seed would move the estimate.
#' @param weights Observation weights, as in [lm()] or [glm()]; or their column, as `~ pop` or
#'   `"pop"`. They make the default [variance][variances] robust, unless they count observations.
#' @param penalty.factor A multiplier of each column's penalty, as in glmnet: 0 never penalises a
#'   column and `Inf` leaves it out. A named vector such as `c(age = 0)` leaves the others at 1,
#'   or at 0 if they are [kept][kept_columns].
#' @param standardize Whether the outcome's Lasso penalises standardised columns.
#' @param intercept Whether there is an intercept.
#' @param vcov The kind of standard error. The default allows for unequal variances, overdispersion
#'   and sampling weights. `"iid"` is that of [lm()] or [glm()], `"HC0"` to `"HC3"` are sandwiches,
#'   `"HAC"` and `"DK"` are for time series and panels, and a formula such as `~ id` names clusters.
#'   See [variances]. Any other can be had after the fit, as in `summary(fit, vcov = "HC1")`.
#' @param cluster One or two cluster variables, as a formula, names, a vector or a list. It implies
#'   a clustered variance.
#' @param bandwidth The number of lags that `"HAC"` and `"DK"` give Bartlett weights. `NULL` chooses
#'   it for each target by the AR(1) rule of Andrews (1991).
#' @param panel Each row's unit and period, as `~ id + year`, or the time of one series, as
#'   `~ date`. It implies `"HAC"` unless `vcov` is `"DK"`.
#' @param absorb Fixed effects to remove first, as a formula such as `~ id + year`, names, a vector
#'   or a list. As in fixest, `state^year` gives an effect to each combination, and `id[t]` or
#'   `id[t, s]` gives each `id` its own level and slopes. These variables are no part of a formula's
#'   `.`. With a binary or count `family`, only [stpsdl()] takes them.
#' @param absorb_df How fixed effects are counted. `NULL` keeps every row, and a clustered variance
#'   does not count levels that are nested in the clusters. `"nested"` also drops singleton groups,
#'   as fixest does. `"all"` counts every effect, as sandwich does for [lm()] with dummies.
#' @param data,subset,na.action As in [lm()]. `data` may also be a time series, a panel or a survey
#'   design, and [`na.action = na_impute`][na_impute] fills in missing controls; see [input_data].
#' @param early_stop Whether the [folds] may stop once the cross-validation error is well past its
#'   minimum.
#' @param threads The number of threads; see [stpsdl-package] for the default. It never changes
#'   the result.
#' @returns An object of class `stpsdl`, with the [methods][stpsdl_fit] of every fit. [fit_fields]
#'   lists what it holds.
#' @references
#' Dezeure, R., Bühlmann, P., Meier, L. and Meinshausen, N. (2015). High-dimensional inference:
#' confidence intervals, p-values and R-software hdi. *Statistical Science* 30, 533-558.
#'
#' Shinkyu, A. and Sueishi, N. (2022). Small tuning parameter selection for the debiased Lasso.
#' \doi{10.48550/arXiv.2208.08679}.
#'
#' Sun, T. and Zhang, C.-H. (2012). Scaled sparse linear regression. *Biometrika* 99, 879-898.
#'
#' van de Geer, S., Bühlmann, P., Ritov, Y. and Dezeure, R. (2014). On asymptotically optimal
#' confidence regions and tests for high-dimensional models. *Annals of Statistics* 42, 1166-1202.
#'
#' Zhang, C.-H. and Zhang, S. S. (2014). Confidence intervals for low dimensional parameters in high
#' dimensional linear models. *Journal of the Royal Statistical Society B* 76, 217-242.
#' @seealso [stps_path()], [compare_methods()], [wald_test()], and `vignette("trust")` on when the
#'   intervals fail.
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(100 * 200), 100)
#' y <- 1.5 * x[, 1] + x[, 2] - x[, 3] + rnorm(100)
#' fit <- stpsdl(x, y, index = 1:4)
#' summary(fit)
#' confint(fit)
#'
#' stpsdl(mpg ~ ., data = mtcars, index = "wt", vcov = "HC1")
#' @export
stpsdl <- function(
  x,
  y,
  index = NULL,
  selector = "auto",
  ...,
  review = TRUE,
  nonlinear = FALSE,
  family = "gaussian",
  offset = NULL,
  lambda0 = "lambda.min",
  lambda1 = NULL,
  sigma = NULL,
  kappa = 0.001,
  nfolds = 10,
  foldid = NULL,
  repeats = NULL,
  weights = NULL,
  penalty.factor = NULL,
  standardize = TRUE,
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
  early_stop = TRUE,
  threads = NULL
) {
  check_dots(...)
  selector <- check_choice(selector, "selector", c("auto", selectors))
  review <- check_flag(review, "review")
  tuning <- read_tuning(lambda0, sigma, kappa, early_stop)
  model <- read_call("stpsdl", several_outcomes = TRUE)
  if (!is_linear(model)) {
    refuse_sigma(sigma)
  }
  if (!is.null(lambda1)) {
    lambda1 <- check_lambda1(lambda1, length(model$index))
    selector <- "given"
  }
  model <- with_method_variance(model, "stpsdl", selector == "auto" && review)
  is_plain <- identical(tuning$lambda0, 0) && length(lambda1) && all(lambda1 == 0)
  model <- revise(with_own_variance(model), is_refined = review && !is_plain)
  job <- list(
    tuning = tuning, selector = selector, lambda1 = lambda1, call = match.call(), review = review
  )
  is_default <- missing(nfolds)
  draw <- function(model) assign_splits(model, repeats %||% 1L, nfolds, is_default, "repeats")
  fit_one <- function(model) {
    model <- screen_separation(model, threads, identical(tuning$lambda0, 0))
    model <- plan_dealing(model, nfolds)
    own <- c(job, list(model = model))
    if (is.null(repeats)) {
      fit_steadily(own, draw(model), nfolds, is_default, threads)
    } else {
      fit_debiased(own, draw(model), threads)
    }
  }
  if (is_linear(model) || ncol(model$y) == 1L) {
    return(fit_one(model))
  }
  warning_once(fit_outcomes_apart(model, draw(plan_dealing(model, nfolds)), fit_one))
}

refuse_sigma <- function(sigma) {
  if (!is.null(sigma)) {
    abort("argument", "`sigma` is for the Gaussian family. Leave it out.")
  }
}

# `job` has the `model`, the `tuning`, the `selector` or `lambda1`, the `call` and whether to
# `review`.
fit_debiased <- function(job, foldids, threads) {
  job$chooses <- isTRUE(job$chooses) || job$selector == "auto"
  job$selector <- if (job$chooses) "stps" else job$selector
  model <- with_folds(job$model, foldids)
  refuse_pairs(model)
  n <- as.double(nrow(model$x))
  # A likelihood removes the effects anew under each set of weights.
  copies <- (length(model$absorb) > 0L) * if (is_linear(model)) 1 else 4
  columns <- length(model$index) + 6 * ncol(model$y) + copies * ncol(model$x)
  results <- n * columns + 6 * length(model$index) * ncol(model$y)
  check_model_size(model, results + repeats_size(model, length(foldids)))
  model <- absorb_effects(model, threads)
  if (identical(job$tuning$lambda0, 0)) {
    check_least_squares(model, "`lambda0 = 0`")
  }
  if (any(job$lambda1 == 0)) {
    check_least_squares(model, "`lambda1 = 0`")
  }
  task <- c(job[names(job) %in% c("tuning", "selector", "lambda1")], list(model = in_pieces(model)))
  task$variance <- if (model$variance$type == "auto") model$variance
  check_events(task$model)
  workers <- min(worker_count(), length(model$index))
  parts <- if (workers == 1L) {
    list(debias_targets(seq_along(model$index), task, threads))
  } else {
    map_shares(split_evenly(seq_along(model$index), workers), debias_targets, task, threads)
  }
  freed <- keep_near_copies(job$model, parts[[1L]]$fit$columns$twins)
  if (!is.null(freed)) {
    return(fit_debiased(replace(job, "model", list(freed)), foldids, threads))
  }
  if (!is.null(model[["dealt"]])) {
    parts <- lapply(parts, part_on_rows, task$model$row_of)
  }
  new_debiased(parts, replace(job, "model", list(model)), threads)
}

# Each further split has its own rows or Gram matrices, projections and residuals.
repeats_size <- function(model, repeats) {
  n <- as.double(nrow(model$x))
  p <- as.double(ncol(model$x))
  folds <- if (p > 4 * n) 2 * p * max(model$foldid) else min(1.5 * n * p, max(model$foldid) * p^2)
  (repeats - 1) * (folds + 2 * n * (length(model$index) + ncol(model$y) + 1))
}

check_lambda1 <- function(lambda1, targets) {
  lambda1 <- check_lambdas(lambda1, "lambda1")
  if (!length(lambda1) %in% c(1L, targets)) {
    abort(
      "argument",
      "`lambda1` has ", length(lambda1), " values. Give one, or one for each of the ",
      plural(targets, "target"), "."
    )
  }
  rep_len(lambda1, targets)
}

debias_targets <- function(share, job, threads) {
  job$index <- job$model$index[share]
  job$lambda1 <- job$lambda1[share]
  call_core(rust_debias, job, threads, length(share) + ncol(job$model$y), job$model$layout$names)
}
