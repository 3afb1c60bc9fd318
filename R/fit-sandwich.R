# Fits in sandwich. ?other_packages says what its functions give.

# nolint start: object_name.

#' @exportS3Method sandwich::vcovHC
vcovHC.stpsdl_fit <- function(x, type = "HC3", ...) {
  stats::vcov(x, ..., complete = FALSE, vcov = type)
}

#' @exportS3Method sandwich::estfun stpsdl_fit
estfun.stpsdl_fit <- function(x, ...) {
  warn_unused(...)
  x <- read_saved(x)
  # That is HC1 with each row as one unit, whatever it stands for.
  by_row <- cluster_variance(NULL, list(seq_len(x$nobs)))
  x <- without_warning(set_variance(x, by_row, is_whole = FALSE), "few_clusters")
  found <- which(!is.na(x$coefficients))
  record <- record_of(x, shared_source(x, found))
  if (is.null(record)) {
    abort(
      c("no_covariance", "argument"),
      "A dense interval comes with no scores for sandwich. Use `vcov(fit, cluster = )`, or refit ",
      "with a method by name."
    )
  }
  scores_in <- function(split) projection_of(split, found) * of_target(split$residuals, found)
  scores <- average(lapply(record$influence, scores_in))
  dimnames(scores) <- list(NULL, names(found))
  # vcovCL() multiplies by G / (G - 1), and this leaves the rest of our correction in the scores.
  scale <- unraised_se(record)[found] * sqrt((1 - 1 / x$nobs) / colSums(scores^2))
  with_weightless(sweep(scores, 2L, scale, "*"), x)
}

#' @exportS3Method sandwich::bread
bread.stpsdl_fit <- function(x, ...) {
  warn_unused(...)
  # The scores are already in the estimates' units.
  terms <- names(coef(x, complete = FALSE))
  structure(diag(place_count(x), length(terms)), dimnames = list(terms, terms))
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

# As for lm(), sandwich counts the rows of zero weight, and a table's rows once each.
with_weightless <- function(scores, fit) {
  places <- weighted_places(fit$model, fit$nobs)
  all <- matrix(0, place_count(fit), ncol(scores), dimnames = list(NULL, colnames(scores)))
  all[unique(places), ] <- rowsum(scores, places, reorder = FALSE)
  all
}
