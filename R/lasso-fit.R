#' The exact Lasso or elastic net, and its cross-validation
#'
#' Use these to predict an outcome, or to see which columns predict it. They give no standard
#' errors; for those use [stpsdl()]. `lasso_path()` fits the Lasso at each of a range of penalties
#' `lambda`, and `cv_lasso()` also finds the penalty that predicts best.
#'
#' They minimise \eqn{\|y - a - Xb\|^2 / (2n) + \lambda \sum_j v_j |b_j|}, where \eqn{v} is
#' `penalty.factor`, as `glmnet::glmnet()` and `glmnet::cv.glmnet()` do. For a binary or count
#' outcome, the mean negative log-likelihood takes the place of the squares. The arguments and
#' fields have glmnet's names and meanings; [from_glmnet] lists what differs.
#'
#' With `alpha` below 1, each \eqn{|b_j|} becomes \eqn{\alpha |b_j| + (1 - \alpha) b_j^2 / (2 s)}.
#' This is the elastic net, and at 0 ridge regression. As in glmnet, \eqn{s} is the standard
#' deviation of a Gaussian outcome (with divisor n, and about zero without an intercept), and 1 for
#' the other families.
#'
#' Every solution is exact and is checked against the optimality (KKT) conditions of all columns.
#' Where rounding allows no better, a relative error up to `1e-6` is accepted; beyond that the fit
#' fails. Columns are taken as they come, so centre a variable such as a year before squaring it.
#'
#' The automatic grid has `nlambda` log-spaced values, from the smallest lambda that keeps no
#' penalised column. An `alpha` under 0.001 has the grid of 0.001. From the fifth value on, the grid
#' ends where R-squared passes 0.999 or grows by less than `1e-5` of itself. The other families end
#' by glmnet's rules for them. With a limit of zero, a small gain ends no path.
#'
#' Each fold is standardised on its own training rows and solved at the whole sample's grid. Of
#' columns that are copies of each other, the Lasso gives one the whole coefficient, and the elastic
#' net shares it among them.
#'
#' Of a binomial outcome in two columns the first is the event, as in [glm()]. glmnet takes the
#' second, so there is a warning. The share of events, with the trials as `weights`, says the same
#' without one.
#'
#' Drawn folds are glmnet's for the same seed, with two exceptions. If some fold would lack events,
#' the events are spread evenly. And the counts in a table of frequencies are divided among the
#' folds, which no `foldid` can express; `$foldid` then only seeds that draw. Data are such a table
#' when `weights` are whole numbers and most rows share their columns with a row of another outcome.
#'
#' To try another `alpha` on the same folds, call `update(cv, alpha = 0.5)`. `$foldid` has only the
#' rows in use, so it cannot be passed back as `foldid` if any were left out.
#'
#' @inheritParams stpsdl
#' @param x A numeric matrix, sparse matrix, data frame or formula. For `print()` and `plot()`, a
#'   fit.
#' @param y The outcome. For the binomial family it may be any two values, of which the larger, or
#'   the later level of a factor, is the event.
#' @param ... glmnet's `type.gaussian` and `type.logistic` are accepted, and change nothing. Other
#'   names must abbreviate an argument below.
#' @param alpha The Lasso's share of the penalty, from 0 to 1.
#' @param exclude Columns to leave out, by position or name. It may also be a function of `x`, `y`
#'   and `weights` that returns them, which is then applied to each fold's training rows too. It
#'   sees only the rows in use, and an outcome of two columns as shares.
#' @param lower.limits,upper.limits A limit of 0 keeps a coefficient from being negative, or from
#'   being positive. Give one value, one for each column, or values with the names of some columns.
#' @param dfmax,pmax An automatic grid ends with the first lambda that has over `dfmax` active
#'   columns. Any grid ends, with a warning, before over `pmax` columns have ever been active. That
#'   is by default `2 * dfmax + 20`.
#' @param trace.it `TRUE` or 1 shows a progress bar.
#' @param thresh,maxit,parallel Accepted for scripts that were written for glmnet, and they change
#'   nothing: every solution is already exact, and the folds already run on `threads` threads.
#' @param control A list, as in glmnet 5. It may hold `dfmax`, `pmax` and `trace.it`. An automatic
#'   grid has at least `mnlam` values (5), and ends at a gain below `fdev` (`1e-5`) or an R-squared
#'   above `devmax` (0.999); `eps` is the least `lambda.min.ratio`. The other entries, such as
#'   `thresh`, steer glmnet's iterations, and are accepted and change nothing.
#' @param lambda Penalties to solve at, in place of the automatic grid.
#' @param nlambda,lambda.min.ratio The length of the automatic grid, and its last value over its
#'   first: by default 0.01 if columns outnumber rows, and 0.0001 otherwise.
#' @param standardize Whether the penalty applies to standardised columns. Coefficients are always
#'   in the user's units.
#' @param type.measure What the folds measure, as in `cv.glmnet()`: `"deviance"`, `"mse"` or
#'   `"mae"`, and for the binomial family `"class"` or `"auc"`. The default is the deviance.
#' @param grouped Whether `cvsd` is taken over folds. It is taken over rows if this is `FALSE`, or
#'   if folds have under three rows. The AUC belongs to whole folds.
#' @param keep Whether to return `fit.preval`: for each row and lambda, the linear predictor from
#'   the fold that held the row out.
#' @param nfolds,foldid The number of folds to draw from R's generator, or a fold label for each
#'   row.
#' @returns `lasso_path()` gives `lambda`, `a0`, `beta`, `df`, `dev.ratio`, `nulldev`, `nobs`,
#'   `alpha` and `kkt`, the worst relative KKT error. `cv_lasso()` gives `lambda`, `cvm`, `cvsd`,
#'   `cvup`, `cvlo`, `nzero`, `lambda.min`, `lambda.1se`, `index`, `foldid`, `kkt`, and the path as
#'   `glmnet.fit`.
#' @references Friedman, J., Hastie, T. and Tibshirani, R. (2010). Regularization paths for
#'   generalized linear models via coordinate descent. *Journal of Statistical Software* 33(1),
#'   1-22.
#' @seealso [predict.lasso_path()], [from_glmnet]
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(100 * 20), 100)
#' y <- x[, 1] - x[, 2] + rnorm(100)
#' plot(lasso_path(x, y), xvar = "lambda")
#' cv <- cv_lasso(x, y)
#' cv
#' plot(cv)
#' coef(cv_lasso(x, y, alpha = 0.5, lower.limits = 0))
#' @export
lasso_path <- function(
  x,
  y,
  lambda = NULL,
  ...,
  family = "gaussian",
  alpha = 1,
  exclude = NULL,
  lower.limits = -Inf,
  upper.limits = Inf,
  dfmax = NULL,
  pmax = NULL,
  trace.it = NULL,
  thresh = NULL,
  maxit = NULL,
  parallel = FALSE,
  control = NULL,
  offset = NULL,
  nlambda = 100,
  lambda.min.ratio = NULL,
  weights = NULL,
  penalty.factor = NULL,
  standardize = TRUE,
  intercept = TRUE,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  threads = NULL
) {
  call <- read_shorthand(...)
  model <- read_call()
  model <- path_model(model, environment())
  solve_path(model, read_path(model, environment()), call, threads)$path
}

warn_of_two_columns <- function(model) {
  if (!is.null(model[["event"]])) {
    warn(
      "two_columns",
      "The event is ", model$event, ", as in glm(). glmnet takes the second column, and so gives ",
      "the opposite signs. To say which without this warning, give the share of events as the ",
      "outcome and the trials as `weights`: `y[, 1] / rowSums(y)` and `weights = rowSums(y)`."
    )
  }
}

# `request` is read_path()'s, with what the folds need.
solve_path <- function(model, request, call, threads) {
  count <- request[["nlambda"]] %||% length(request$lambda)
  check_path_size(model, request, count)
  settings <- path_settings(model, request)
  # Its deviance is glmnet's, of the rows as given.
  model <- revise(
    model, frequencies = NULL, penalty = replace(model$penalty, request$excluded, Inf)
  )
  arguments <- c(list(model = model), request[!names(request) %in% c("excluded", "is_traced")])
  path <- call_core(rust_lasso, arguments, threads, count, model$layout$names, request$is_traced)
  check_caps(path, request)
  beta <- path_slopes(path, model)
  fit <- list(
    a0 = stats::setNames(path$a0, colnames(beta)),
    beta = beta,
    df = as.integer(path$df),
    dim = dim(beta),
    lambda = path$lambda,
    dev.ratio = pmax(1 - path$deviance / path$null_deviance, 0),
    nulldev = path$null_deviance * model$total_weight,
    nobs = nrow(model$x),
    kkt = path$kkt,
    call = portable_call(call, model),
    family = model$family,
    alpha = request$alpha,
    offset = !is.null(model[["offset"]]),
    classes = model$classes,
    classnames = model$classes,
    event = model[["event"]],
    settings = settings,
    layout = model$layout,
    na.action = model$omitted,
    format_version = format_version
  )
  list(path = structure(fit, class = c("lasso_path", like_glmnet)), curve = path$curve)
}

check_path_size <- function(model, request, count) {
  # A ridge keeps every column, and on its way here each coefficient is held several times.
  active <- if (request$alpha < 0.01) 4 * ncol(model$x) else 0
  kept <- if (isTRUE(request[["keep"]])) 2 * nrow(model$x) else 0
  # Scoring single rows takes a copy of them.
  is_by_row <- kept > 0 || !is.null(request[["by_row"]]) || identical(request[["measure"]], "mae")
  copy <- if (is_by_row) 2 * held_entries(model$x) else 0
  check_model_size(model, 2 * count * (ncol(model$x) + active + kept + 10) + copy)
}

# glmnet's assess.glmnet() and its kin take any object with "glmnet" in the name of a class.
like_glmnet <- "stpsdl_like_glmnet"

# The arguments that, with the data, give the same solutions again.
path_settings <- function(model, request) {
  limits <- function(columns, none) {
    if (length(columns)) replace(rep(none, ncol(model$x)), columns, 0) else none
  }
  list(
    family = model$family,
    alpha = request$alpha,
    penalty.factor = if (any(model$penalty != 1)) model$penalty,
    exclude = request$excluded,
    lower.limits = limits(request$never_negative, -Inf),
    upper.limits = limits(request$never_positive, Inf),
    standardize = model$standardize,
    intercept = model$intercept
  )
}

check_caps <- function(path, request) {
  cap <- paste0("`pmax` = ", request[["pmax"]], " columns")
  remedy <- "Raise `pmax`, which by default is `2 * dfmax + 20`"
  if (!length(path$lambda)) {
    abort("argument", "The first lambda already has more than ", cap, ". ", remedy, ".")
  }
  if (path$passes_pmax) {
    warn(
      "pmax",
      "The path ends after ", plural(length(path$lambda), "lambda"), ". With the next, more ",
      "than ", cap, " would have been active. ", remedy, ", to go further."
    )
  } else if (length(request[["lambda"]]) && any(path$df > request[["dfmax"]])) {
    warn(
      "unused",
      "Some solutions have more than `dfmax` active columns: as in glmnet, it does not end a ",
      "given `lambda`. Use `pmax` for that."
    )
  }
}

# The core's non-zero slopes as a matrix, made in place: it may be the largest thing in a fit.
path_slopes <- function(path, model) {
  steps <- seq_along(path$lambda)
  names <- list(model$layout$names, paste0("s", steps - 1L))
  beta <- matrix(0, ncol(model$x), length(steps), dimnames = names)
  beta[cbind(path$active, rep(steps, path$df))] <- path$slopes
  beta
}
