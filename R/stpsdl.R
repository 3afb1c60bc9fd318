#' Debiased Lasso with small tuning parameter selection
#'
#' Estimates, standard errors and intervals for coefficients of a linear regression with many
#' controls, more than rows if need be.
#'
#' @section The estimator:
#' The model is \eqn{y = a + X\beta + e}, with errors of mean zero given all columns. The interval
#' assumes that few controls matter, for the outcome or for the target; `vignette("trust")` shows
#' what happens otherwise. The estimator is that of Zhang and Zhang (2014) and van de Geer et al.
#' (2014), and the default selector that of Shinkyu and Sueishi (2022).
#'
#' Let `r` be the residual of the Lasso of `y` on all columns at `lambda0`, and `z` the residual
#' of the node-wise Lasso of target `j` on the other columns at `lambda1`. The estimate is the
#' Lasso coefficient plus \eqn{z'r / z'x_j}, with standard error \eqn{\sigma \|z\| / z'x_j}.
#'
#' With \eqn{\tau} the root mean square of `z`, the *bias factor* \eqn{\lambda_1 / \tau} bounds
#' what is left of the Lasso's bias, and the *noise factor* \eqn{n \tau / z'x_j} scales the standard
#' error. A smaller `lambda1` lowers the first and raises the second. The candidates are 100
#' log-spaced values, from the one that keeps no control down to 0.01 of it (0.0001 unless controls
#' outnumber rows), and `kappa * (1:20) / sqrt(n)`. With `q` controls, the selectors choose:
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
#' @section Binary and count outcomes:
#' The outcome's Lasso minimises the mean negative log-likelihood plus the penalty, and its folds
#' use the deviance. With \eqn{\mu} its fit, \eqn{a} the weights and \eqn{w = a V(\mu)}, the
#' node-wise Lasso and the selectors run unchanged under the weights \eqn{w}, as in section 3 of van
#' de Geer et al. (2014). The estimate is
#' \deqn{\hat\beta_j + \frac{\sum a z (y - \mu)}{\sum w z x_j}.}
#' `vcov = "iid"` is the model's own variance, \eqn{\sum w z^2 / (\sum w z x_j)^2}, and the others
#' use the scores \eqn{a z (y - \mu)}. The theory of STPS does not cover these models;
#' `vignette("counts")` has their coverage.
#'
#' A binomial outcome may be 0 and 1, logical, a factor or text with two values (the second level is
#' the event), `cbind(successes, failures)`, or proportions with their trials as `weights`. Of two
#' columns the first is the event, as in [glm()]; glmnet takes the second. Two columns of 0 and 1
#' that do not sum to one are two outcomes, and so are more columns, or columns of counts.
#'
#' With any number of columns, the outcome's folds may stop early once their deviance has risen by
#' half. With `repeats`, `lambda1` and [stps_path()] are those of the last draw. `sigma` does not
#' carry over. A Poisson outcome need not be whole numbers, but then needs a robust variance. If
#' drawn folds would leave some fold without events, the events are spread evenly.
#'
#' @section Fixed effects with a binary or count outcome:
#' The effects in `absorb` have no penalty, and the Lasso is checked with them at their optimum. The
#' node-wise Lasso runs on the columns net of the effects under the weights \eqn{w}. With
#' `lambda0 = 0` and `lambda1 = 0` the fit is that of [glm()] with dummies. Groups whose outcomes
#' are all zero, or all of one class, are left out with any other separated rows, and the printed
#' fit counts them.
#'
#' The folds do not estimate the effects again. There the effects follow the coefficients linearly,
#' from a first Lasso at a plug-in penalty, as they do exactly in a linear model. This decides only
#' `lambda0`; the fit at that penalty is exact.
#'
#' A logit overstates its coefficients when the groups are short, and then gets a
#' [caution][cautions]. `vignette("counts")` has a panel of counts, and both families' coverage.
#'
#' @section Trials and weights:
#' For a binary or count outcome, trials and whole-number `weights` count observations. The sample
#' size `n` in every penalty is their sum. With the same folds, the estimates and the model's own
#' standard errors are those of the data written out with a row for each observation.
#'
#' Drawn folds divide a row's observations among them if the data are a table of frequencies, or if
#' rows of trials are fewer than ten for each column. Rows stay whole with `foldid`, `cluster` or
#' `"HAC"`, and with more columns than distinct rows. Rows of trials also stay whole under a robust
#' variance. Such a variance takes each row as one unit, as sandwich does, so it suits sampling
#' weights and overdispersed trials. On a table of frequencies it gets a caution, and so do the
#' bootstrap and the linear estimators.
#'
#' Weights that are not whole numbers are sampling weights: `n` counts the rows, and the model's own
#' variance gets a caution. Whole weights get that caution if they are large (the sum of their
#' squares is over four times their sum) and the data are no table. Under a robust variance, those
#' count as sampling weights too.
#'
#' @section Separation:
#' If some combination of columns predicts the outcome of some rows perfectly, the likelihood has no
#' maximum. A factor level without events is the usual cause, even if it is the reference level. A
#' target that the other rows do not identify is then `NA`, with a warning, and the other targets
#' keep their estimates. It is an error if every target separates by itself, or with the unpenalised
#' columns. Rows that the unpenalised columns or absorbed effects separate are left out, as rows of
#' zero weight are, and `predict()` does not know of them. With `absorb`, so are the rows that any
#' columns separate, if the search covers all columns and `nonlinear` is `FALSE`.
#'
#' The search is exact, and covers all columns if there are at most eight, or one for every three
#' events; with `absorb`, the events are multiplied by `(1 - levels / rows)^2`. More columns can
#' separate any outcome by chance, and the Lasso is made for that case. The search then covers the
#' dummies, each target's own term and the unpenalised columns, and ignores a separation by many
#' columns that leaves little of the data. Beyond 1,500 columns it covers only the last two.
#'
#' @section Pooling over folds:
#' With `repeats = R`, the estimate is the mean over `R` draws of the folds, and its covariance the
#' mean covariance plus the covariance between the draws. The draws share the Gram matrix and the
#' whole sample's paths. Predictions come from the mean of their Lassos, and `lambda0` and `lambda1`
#' are medians. Pooling steadies an answer that hangs on the seed; it does not remove bias.
#'
#' @section Early stopping:
#' With `early_stop = TRUE` and over 1.5 columns per row, the folds stop once the cross-validation
#' error has exceeded its minimum, at two values of lambda in a row, both by `40 / n` of it and by
#' 1.5 standard errors. Wide gaps in the grid are probed for this test. With fewer columns the whole
#' curve is always computed, as real data then often have a second, lower minimum.
#'
#' The [score test][score_test] refits the Lasso many times. For a binary or count outcome with at
#' least 1,000 rows and ten to a column, those refits search for `"lambda.min"` near the fit's own,
#' and go further only if the lowest error is at an end of that range.
#'
#' @section Variances:
#' The paper's theory covers `"iid"` only. The others are sandwiches of the scores \eqn{z_i r_i},
#' supported by simulation alone; see `vignette("applied")`. With `k` counting the Lasso's active
#' columns, the intercept and all fixed effects, `"HC1"` and `"HAC"` are multiplied by
#' `n / (n - k)`, and clustered variances by `G / (G - 1) * (n - 1) / (n - k)`. When there are too
#' many columns for least squares, all three are also multiplied by `1 + s / (n - k)`, for `s`
#' active penalised columns. `"HC2"` and `"HC3"` divide each squared score by `1 - h` and its
#' square, with `h` the row's leverage in least squares on those `k` parameters; `"HC2"` takes the
#' second multiple too. Prefer the others to `"HC0"`, which has no correction. Tests use the normal
#' law.
#'
#' The fixed effects of a binary or count outcome follow heavy rows most closely, and under
#' overdispersion those have the largest errors. So if `lambda0` is positive, `"HC1"`, `"HC2"`,
#' `"HAC"` and clustered variances take one more multiple, if it is above one. Let `m` be the
#' product, over the absorbed factors, of one less the row's share of \eqn{w} in its group. The
#' multiple is the mean of `m` over its mean weighted by the squares of \eqn{a (y - \mu)}.
#'
#' `vcov = "published"` is an [estimator's][estimators] default formula, which here is `"iid"`.
#'
#' @section Folds with dependent rows:
#' Drawn folds keep the first cluster variable whole, or else the absorbed factor with the most
#' levels. With `"HAC"`, rows must be in time order and folds are contiguous.
#'
#' The exception is a control that lies within one cluster, such as that cluster's dummy or a level
#' of a factor nested in it. No other cluster tells its coefficient, so its rows are spread over the
#' folds, unless such rows are under a quarter of the cluster. The clusters that share a level are
#' put in more than one fold. A `foldid` is used as given, with a warning if it splits clusters
#' without need or leaves many dummies in one fold.
#'
#' @section Data:
#' Factors and text become dummies, but numbers that were read as text are refused. Constant
#' columns, unused levels and all but one of a set of copies are dropped and named in `$dropped`.
#' Other collinear controls, such as a full set of dummies, do no harm: they are kept and named in
#' `$collinear`. A target that is constant, a copy or an exact combination of controls is not
#' identified; its row is `NA`, and it is an error if no target is left. Of several outcomes, one
#' that cannot be fitted is `NA` too, with a warning. Rows of zero weight are left out. A sparse
#' matrix stays sparse, and so do the dummies of factors with many levels; `absorb` and [pods()]
#' make a dense copy.
#'
#' With more columns than rows not every exact combination can be found. Those of a few controls
#' are, unless the target is a small difference between highly correlated ones. So are those of one
#' term's columns or of the three largest factors together.
#'
#' @section Variables far from zero:
#' `year^2` is so nearly a multiple of `year` that no Lasso sees the difference. So in a formula's
#' powers and products, a variable whose mean is over ten standard deviations from zero is centred,
#' wherever that changes neither the model nor a target's coefficient. A power of one nearer to zero
#' is centred if its bend predicts a target too faintly for a Lasso to see. Where a target does
#' depend on the zero, as `treated` does beside `year:treated`, those columns go unpenalised.
#' Ready-made columns cannot be centred; near copies among them give a warning.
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
#' @param selector The rule that chooses `lambda1`; see below.
#' @param ... Must be empty: later arguments need their full names.
#' @param nonlinear Whether to build steps, curves and products of the controls first; see
#'   [nonlinear].
#' @param family `"gaussian"`, `"binomial"` or `"poisson"`, or the function or family object of that
#'   name with its usual link.
#' @param offset A known part of the linear predictor, such as the log of an exposure. A formula may
#'   hold it as `offset()`.
#' @param lambda0 The penalty of the outcome's Lasso: `"lambda.min"`, `"lambda.1se"` or a number.
#' @param lambda1 Node-wise penalties in standardised units, one or one per target, in place of
#'   `selector`.
#' @param sigma The error's standard deviation under `vcov = "iid"`. `NULL` or `"lambda.1se"` is the
#'   root mean squared residual at `lambda.1se`, with unpenalised columns and fixed effects taken
#'   off `n`. `"df"` divides the squared residuals at `lambda0` by `n - k`. `"scaled"` is the scaled
#'   Lasso of Sun and Zhang (2012). It may also be a number.
#' @param kappa The smallest added candidate for `lambda1`, times `sqrt(n)`.
#' @param nfolds,foldid The number of folds to draw from R's generator, or a fold label for each
#'   row. One assignment serves every regression of a fit.
#' @param repeats The number of draws of the folds to pool over; see below.
#' @param weights Observation weights, as in [lm()] or [glm()]; or their column, as `~ pop` or
#'   `"pop"`.
#' @param penalty.factor A multiplier of each column's penalty, as in glmnet: 0 never penalises a
#'   column and `Inf` leaves it out. A named vector such as `c(age = 0)` leaves the others at 1.
#' @param standardize Whether the outcome's Lasso penalises standardised columns.
#' @param intercept Whether there is an intercept.
#' @param vcov The variance: `"iid"`, `"HC0"` to `"HC3"`, `"HAC"`, or clusters as a formula such as
#'   `~ id`. The [methods][stpsdl_fit] of a fit can compute any other without refitting.
#' @param cluster One or two cluster variables, as a formula, names, a vector or a list. It implies
#'   a clustered variance.
#' @param bandwidth The number of lags that `"HAC"` gives Bartlett weights. `NULL` chooses it for
#'   each target by the AR(1) rule of Andrews (1991).
#' @param absorb Fixed effects to remove first, as a formula such as `~ id + year`, names, a vector
#'   or a list. As in fixest, `state^year` gives an effect to each combination, and `id[t]` or
#'   `id[t, s]` gives each `id` its own level and slopes. These variables are no part of a formula's
#'   `.`. With a binary or count `family`, only [stpsdl()] takes them.
#' @param absorb_df How fixed effects are counted. `"all"` keeps every row and counts every effect,
#'   as [lm()] with dummies would. `"nested"` drops singleton groups and, in a clustered variance,
#'   does not count levels that are nested in the clusters, as fixest does. `NULL` is `"all"`, with
#'   a caution when that makes the standard errors over 10% larger.
#' @param data,subset,na.action As in [lm()]. A formula drops incomplete rows by default; with a
#'   matrix they are an error unless `na.action` is given.
#' @param early_stop Whether folds may stop once the cross-validation error is well past its
#'   minimum.
#' @param threads The number of threads; see [stpsdl-package] for the default. It never changes
#'   the result.
#' @returns An object of class `stpsdl`, with the [methods][stpsdl_fit] of every fit. Its fields
#'   include, with one value per target: `coefficients`, `se`, `lambda1`, `branch`, `bias_factor`,
#'   `noise_factor`, `bias_risk` (whether `summary()` cautions about bias) and `reason` (why an
#'   estimate is `NA`). `lambda0` and `sigma` are in the outcome's units, and `kkt` is the worst
#'   relative KKT error of any Lasso behind the fit.
#' @references
#' Andrews, D. W. K. (1991). Heteroskedasticity and autocorrelation consistent covariance matrix
#' estimation. *Econometrica* 59, 817-858.
#'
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
  selector = "stps",
  ...,
  nonlinear = FALSE,
  family = "gaussian",
  offset = NULL,
  lambda0 = "lambda.min",
  lambda1 = NULL,
  sigma = NULL,
  kappa = 0.001,
  nfolds = 10,
  foldid = NULL,
  repeats = 1,
  weights = NULL,
  penalty.factor = NULL,
  standardize = TRUE,
  intercept = TRUE,
  vcov = "iid",
  cluster = NULL,
  bandwidth = NULL,
  absorb = NULL,
  absorb_df = NULL,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  early_stop = TRUE,
  threads = NULL
) {
  check_dots(...)
  selector <- check_choice(selector, "selector", selectors)
  tuning <- read_tuning(lambda0, sigma, kappa, early_stop)
  model <- read_call("stpsdl", several_outcomes = TRUE)
  if (!is_linear(model)) {
    refuse_sigma(sigma)
  }
  model$variance <- model$variance %||% list(type = "iid")
  if (!is.null(lambda1)) {
    lambda1 <- check_lambda1(lambda1, length(model$index))
    selector <- "given"
  }
  job <- list(tuning = tuning, selector = selector, lambda1 = lambda1, call = match.call())
  is_default <- missing(nfolds)
  draw <- function(model) assign_splits(model, repeats, nfolds, is_default, "repeats")
  fit_one <- function(model) {
    model <- screen_separation(model, threads, identical(tuning$lambda0, 0))
    model <- plan_dealing(model, nfolds)
    fit_debiased(c(job, list(model = model)), draw(model), threads)
  }
  if (is_linear(model) || ncol(model$y) == 1L) {
    return(fit_one(model))
  }
  warning_once(fit_outcomes_apart(model, draw(plan_dealing(model, nfolds)), fit_one))
}

refuse_sigma <- function(sigma) {
  if (!is.null(sigma)) {
    abort("argument", "`sigma` is for the Gaussian family. For overdispersion, set `vcov`.")
  }
}

fit_debiased <- function(job, foldids, threads) {
  model <- with_folds(job$model, foldids)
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
  task <- replace(job, c("model", "call"), list(in_pieces(model), NULL))
  check_events(task$model)
  workers <- min(worker_count(), length(model$index))
  parts <- if (workers == 1L) {
    list(debias_targets(seq_along(model$index), task, threads))
  } else {
    map_shares(split_evenly(seq_along(model$index), workers), debias_targets, task, threads)
  }
  warn_of_twins(parts[[1L]]$fit$columns$twins, model)
  if (!is.null(model[["dealt"]])) {
    parts <- lapply(parts, part_on_rows, task$model$row_of)
  }
  new_debiased(parts, replace(job, "model", list(model)), job$call)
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
