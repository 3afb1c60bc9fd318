# A path and its cross-validation as data frames, with the columns that broom gives glmnet's.

#' @rdname predict.lasso_path
#' @export
tidy.lasso_path <- function(x, return_zeros = FALSE, ...) {
  warn_unused(...)
  by_step <- t(coef(x))
  shown <- if (check_flag(return_zeros, "return_zeros")) seq_along(by_step) else which(by_step != 0)
  place <- arrayInd(shown, dim(by_step))
  step <- place[, 1L]
  data.frame(
    term = colnames(by_step)[place[, 2L]],
    step = as.double(step),
    estimate = by_step[shown],
    lambda = x$lambda[step],
    dev.ratio = x$dev.ratio[step]
  )
}

#' @rdname predict.lasso_path
#' @export
glance.lasso_path <- function(x, ...) {
  warn_unused(...)
  data.frame(nulldev = read_saved(x)$nulldev, npasses = NA_integer_, nobs = x$nobs)
}

#' @rdname predict.lasso_path
#' @export
tidy.cv_lasso <- function(x, ...) {
  warn_unused(...)
  data.frame(
    lambda = read_saved(x)$lambda,
    estimate = x$cvm,
    std.error = x$cvsd,
    conf.low = x$cvlo,
    conf.high = x$cvup,
    nzero = unname(x$nzero)
  )
}

#' @rdname predict.lasso_path
#' @export
glance.cv_lasso <- function(x, ...) {
  warn_unused(...)
  data.frame(lambda.min = read_saved(x)$lambda.min, lambda.1se = x$lambda.1se, nobs = nobs(x))
}
