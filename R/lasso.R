#' The exact Lasso path, and its cross-validation
#'
#' Minimises \eqn{\|y - a - Xb\|^2 / (2n) + \lambda \sum_j v_j |b_j|}, as `glmnet::glmnet()` and
#' `glmnet::cv.glmnet()` do. For a binary or count outcome, the mean negative log-likelihood takes
#' the place of the squares. The arguments and fields below have glmnet's names and meanings; its
#' others, such as `alpha` and limits on the coefficients, are not offered.
#'
#' Every solution is exact and is checked against the optimality (KKT) conditions of all columns.
#' Where rounding allows no better, a relative error up to `1e-6` is accepted; beyond that the fit
#' fails. Columns are taken as they come, so centre a variable such as a year before squaring it.
#'
#' The automatic grid has `nlambda` log-spaced values, from the smallest lambda that keeps no
#' penalised column. From the fifth value on, it ends where R-squared passes 0.999 or grows by less
#' than `1e-5` of itself. The other families end by glmnet's rules for them.
#'
#' Each fold is standardised on its own training rows and solved at the whole sample's grid, where
#' `cv.glmnet()` interpolates between solutions on each fold's own grid. Coefficients come as
#' ordinary matrices. Of columns that are copies of each other, one gets the whole coefficient.
#' With under three rows to a fold, a linear fit's `cvsd` is taken over rows, as in glmnet.
#'
#' Of a binomial outcome in two columns the first is the event, as in [glm()]. glmnet takes the
#' second, so there is a warning. The share of events, with the trials as `weights`, says the same
#' without one.
#'
#' Drawn folds are glmnet's for the same seed, with two exceptions. If some fold would lack events,
#' the events are spread evenly. And the counts in a table of frequencies are divided among the
#' folds, which no `foldid` can express; `$foldid` then only seeds that draw.
#'
#' @inheritParams stpsdl
#' @param x A numeric matrix, sparse matrix, data frame or formula. For `print()` and `plot()`, a
#'   fit.
#' @param y The outcome.
#' @param lambda Penalties to solve at, in place of the automatic grid.
#' @param nlambda,lambda.min.ratio The length of the automatic grid, and its last value over its
#'   first: by default 0.01 if columns outnumber rows, and 0.0001 otherwise.
#' @param standardize Whether the penalty applies to standardised columns. Coefficients are always
#'   in the user's units.
#' @param type.measure What the folds measure, as in `cv.glmnet()`: `"deviance"` or `"mse"`, and for
#'   the binomial family `"class"` or `"auc"`. The default is the deviance.
#' @param nfolds,foldid The number of folds to draw from R's generator, or a fold label for each
#'   row.
#' @returns `lasso_path()` gives `lambda`, `a0`, `beta`, `df`, `dev.ratio`, `nulldev`, `nobs` and
#'   `kkt`, the worst relative KKT error. `cv_lasso()` gives `lambda`, `cvm`, `cvsd`, `cvup`,
#'   `cvlo`, `nzero`, `lambda.min`, `lambda.1se`, `index`, `foldid`, `kkt`, and the path as
#'   `glmnet.fit`.
#' @references Friedman, J., Hastie, T. and Tibshirani, R. (2010). Regularization paths for
#'   generalized linear models via coordinate descent. *Journal of Statistical Software* 33(1),
#'   1-22.
#' @seealso [predict.lasso_path()]
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(100 * 20), 100)
#' y <- x[, 1] - x[, 2] + rnorm(100)
#' plot(lasso_path(x, y), xvar = "lambda")
#' cv <- cv_lasso(x, y)
#' cv
#' plot(cv)
#' @export
lasso_path <- function(
  x,
  y,
  lambda = NULL,
  ...,
  family = "gaussian",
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
  check_dots(...)
  model <- read_call()
  warn_of_two_columns(model)
  solve_path(model, read_grid(model, lambda, nlambda, lambda.min.ratio), match.call(), threads)$path
}

#' @rdname lasso_path
#' @export
cv_lasso <- function(
  x,
  y,
  lambda = NULL,
  ...,
  family = "gaussian",
  offset = NULL,
  type.measure = "default",
  nfolds = 10,
  foldid = NULL,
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
  check_dots(...)
  model <- read_call()
  warn_of_two_columns(model)
  grid <- read_grid(model, lambda, nlambda, lambda.min.ratio)
  model <- plan_dealing(model, nfolds, with_trials = FALSE)
  model$foldid <- assign_folds(model, nfolds)
  measures <- family_of(model)$measures
  measure <- check_choice(type.measure, "type.measure", c("default", names(measures)))
  measure <- if (measure == "default") names(measures)[1L] else measure
  pieces <- in_pieces(model)
  check_events(pieces, measure)
  # With under three rows to a fold, glmnet takes the standard error over rows and not over folds.
  rows_to_a_fold <- glmnet_rows(pieces) / max(pieces$foldid)
  by_row <- if (measure != "auc" && rows_to_a_fold > 1 && rows_to_a_fold < 3) glmnet_rows(pieces)
  result <- solve_path(pieces, c(grid, measure = measure, by_row = by_row), match.call(), threads)
  path <- replace(result$path, "nobs", nrow(model$x))
  curve <- result$curve
  if (measure == "auc") {
    # The core minimises.
    curve$cvm <- 1 - curve$cvm
  }
  fit <- list(
    lambda = path$lambda,
    cvm = curve$cvm,
    cvsd = curve$cvsd,
    cvup = curve$cvm + curve$cvsd,
    cvlo = curve$cvm - curve$cvsd,
    nzero = stats::setNames(path$df, names(path$a0)),
    name = measures[measure],
    glmnet.fit = path,
    lambda.min = path$lambda[curve$best[1L]],
    lambda.1se = path$lambda[curve$best[2L]],
    index = matrix(curve$best, dimnames = list(c("min", "1se"), "Lambda")),
    foldid = model$foldid,
    origin = model$origin[c("size", "rows")],
    kkt = max(path$kkt, curve$kkt),
    call = path$call,
    format_version = format_version
  )
  structure(fit, class = "cv_lasso")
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

# glmnet counts the rows of zero weight.
glmnet_rows <- function(model) nrow(model$x) + length(model$weightless)

read_grid <- function(model, lambda, nlambda, ratio) {
  if (!is.null(lambda)) {
    return(list(lambda = sort(check_lambdas(lambda, "lambda"), decreasing = TRUE)))
  }
  ratio <- ratio %||% if (glmnet_rows(model) < ncol(model$x)) 0.01 else 1e-4
  list(nlambda = check_count(nlambda, "nlambda"), ratio = check_level(ratio, "lambda.min.ratio"))
}

solve_path <- function(model, grid, call, threads) {
  count <- grid[["nlambda"]] %||% length(grid$lambda)
  check_model_size(model, 2 * count * (ncol(model$x) + 10))
  # Its deviance is glmnet's, of the rows as given.
  model$frequencies <- NULL
  path <- call_core(rust_lasso, c(list(model = model), grid), threads, NA, model$layout$names)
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
    call = call,
    family = model$family,
    classes = model$classes,
    event = model[["event"]],
    layout = model$layout,
    na.action = model$omitted,
    format_version = format_version
  )
  list(path = structure(fit, class = "lasso_path"), curve = path$curve)
}

# The core's non-zero slopes as a matrix, made in place: it may be the largest thing in a fit.
path_slopes <- function(path, model) {
  steps <- seq_along(path$lambda)
  names <- list(model$layout$names, paste0("s", steps - 1L))
  beta <- matrix(0, ncol(model$x), length(steps), dimnames = names)
  beta[cbind(path$active, rep(steps, path$df))] <- path$slopes
  beta
}
