# Fits in sandwich. ?other_packages says what its functions give.

# nolint start: object_name.

#' @exportS3Method sandwich::vcovHC
vcovHC.stpsdl_fit <- function(x, type = "HC3", ...) {
  stats::vcov(x, ..., complete = FALSE, vcov = type)
}

#' @exportS3Method sandwich::estfun stpsdl_fit
estfun.stpsdl_fit <- function(x, ...) {
  warn_unused(...)
  x <- set_variance(read_saved(x), list(type = "HC1"), is_whole = FALSE)
  found <- which(!is.na(x$coefficients))
  record <- record_of(x, shared_source(x, found))
  if (is.null(record)) {
    abort(
      c("no_covariance", "argument"),
      "A dense interval comes with no scores for sandwich. Use `vcov(fit, cluster = )`, or refit ",
      "with a method by name."
    )
  }
  scores <- average(lapply(record$influence, function(s) s$projection * c(s$residuals)))
  scores <- structure(scores[, found, drop = FALSE], dimnames = list(NULL, names(found)))
  # vcovCL() multiplies by G / (G - 1), and this leaves the rest of our correction in the scores.
  scale <- record$se[found] * sqrt((1 - 1 / x$nobs) / colSums(scores^2))
  with_weightless(sweep(scores, 2L, scale, "*"), x)
}

#' @exportS3Method sandwich::bread
bread.stpsdl_fit <- function(x, ...) {
  warn_unused(...)
  # The scores are already in the estimates' units.
  terms <- names(coef(x, complete = FALSE))
  structure(diag(score_rows(x), length(terms)), dimnames = list(terms, terms))
}

#' @exportS3Method sandwich::vcovHC
vcovHC.stpsdl_multi <- function(x, type = "HC3", ...) {
  stats::vcov(x, ..., across = TRUE, complete = FALSE, vcov = type)
}

#' @exportS3Method sandwich::estfun stpsdl_multi
estfun.stpsdl_multi <- function(x, ...) refuse_outcomes()

#' @exportS3Method sandwich::bread stpsdl_multi
bread.stpsdl_multi <- estfun.stpsdl_multi

# nolint end

# As for lm(), sandwich counts the rows of zero weight.
score_rows <- function(fit) fit$nobs + length(fit$model$weightless)

with_weightless <- function(scores, fit) {
  all <- matrix(0, score_rows(fit), ncol(scores), dimnames = list(NULL, colnames(scores)))
  all[weighted_places(fit$model, fit$nobs), ] <- scores
  all
}
