# Fits in sandwich. ?other_packages says what its functions give.

# nolint start: object_name.

#' @exportS3Method sandwich::vcovHC
vcovHC.stpsdl_fit <- function(x, type = "HC3", ...) {
  stats::vcov(x, ..., complete = FALSE, vcov = type)
}

#' @exportS3Method sandwich::estfun stpsdl_fit
estfun.stpsdl_fit <- function(x, ...) {
  warn_unused(...)
  if (!is.null(x[["estfun"]])) {
    return(x$estfun)
  }
  x <- set_variance(read_saved(x), list(type = "HC1"))
  found <- is.na(x$reason)
  scores <- average(lapply(x$inference$influence, function(s) s$projection * c(s$residuals)))
  scores <- structure(scores[, found, drop = FALSE], dimnames = list(NULL, names(which(found))))
  # vcovCL() is no generic and passes its clusters to no method, but our correction depends on them.
  is_clustered <- identical(sys.function(sys.parent()), sandwich::meatCL)
  cluster <- if (is_clustered) parent.frame()$cluster
  # It multiplies by G / (G - 1), which is n / (n - 1) for rows.
  scores <- sweep(scores, 2L, x$se[found] * sqrt((1 - 1 / score_rows(x)) / colSums(scores^2)), "*")
  if (is.null(cluster)) with_weightless(scores, x) else clustered_scores(x, scores, cluster)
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
estfun.stpsdl_multi <- function(x, ...) abort("argument", refusals$stpsdl_multi$advice)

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

# The scores, changed so that vcovCL() gives the fit's own clustered covariance. If that is
# singular, only the standard errors are sure to agree.
clustered_scores <- function(fit, scores, cluster) {
  variables <- if (!inherits(cluster, "formula")) as.data.frame(cluster)
  fit$estfun <- if (NROW(variables) == fit$nobs) scores else with_weightless(scores, fit)
  meat <- rethrow(
    sandwich::meatCL(fit, cluster),
    "sandwich cannot match `cluster` to the fit's rows. Use `vcov(fit, cluster = )`. It says"
  )
  # sandwich takes more than two cluster variables, and two-way variances that are not positive.
  if (length(variables %||% labels(stats::terms(cluster))) > 2L || any(diag(meat) <= 0)) {
    return(fit$estfun * sqrt(nrow(fit$estfun) / score_rows(fit)))
  }
  if (NROW(variables) == score_rows(fit)) {
    variables <- variables[weighted_places(fit$model, fit$nobs), , drop = FALSE]
  }
  own <- function(cluster) stats::vcov(fit, complete = FALSE, cluster = cluster)
  own <- without_warning(own(variables %||% cluster), "few_clusters")
  turn <- tryCatch(
    backsolve(chol(meat), chol(own)),
    error = function(e) diag(sqrt(diag(own) / diag(meat)), nrow(own))
  )
  structure(fit$estfun %*% turn / sqrt(score_rows(fit)), dimnames = dimnames(fit$estfun))
}
