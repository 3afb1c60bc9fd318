# The score test, and the intervals that invert it.

#' @rdname confint.stpsdl_fit
#' @export
score_test <- function(
  object,
  value = 0,
  parm = NULL,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  panel = NULL
) {
  check_score_fit(object)
  fit <- asked_fit(
    object, "score", vcov, row_arguments(later_arguments), bandwidth, type, is_whole = FALSE
  )
  targets <- match_targets(fit, parm)
  value <- check_values(value, "value", length(targets))
  found <- score_intervals(fit, targets, list(values = value), threads)
  data.frame(term = names(fit$reason)[targets], value = value, found[test_fields])
}

check_score_fit <- function(fit) {
  if (!inherits(fit, "stpsdl_fit") || is.null(estimator_of(fit$method)$score)) {
    abort(
      "argument",
      "`object` must come from ", estimators_with(function(row) !is.null(row$score), "or"),
      ", for one outcome, to use the score test. It is ", describe(fit), "."
    )
  }
}

# For each target, the statistic at `request$value`, or else the ends of the intervals that
# `request$critical` accepts. The test itself knows of no allowance and no bias.
run_score <- function(fit, targets, request, threads) {
  fit <- fit_in_pieces(fit)
  splits <- lapply(fit$published$influence, corrected_under, fit$published$variance)
  of_targets <- function(field, otherwise) {
    values <- average(lapply(splits, function(own) own[[field]] %||% otherwise))
    rep_len(values, length(fit$reason))[targets]
  }
  allowance <- of_targets("allowance", 1)
  bias <- of_targets("bias", 0)
  fit$published$coefficients[targets] <- fit$published$coefficients[targets] + bias
  score <- function(...) estimator_of(fit$method)$score(fit, targets, list(...), threads)
  if (is.null(request$critical)) {
    Map(`/`, score(value = request$value + bias), allowance)
  } else {
    Map(`-`, score(critical = allowance * request$critical), bias)
  }
}

lasso_score <- function(fit, targets, request, threads) {
  found <- is.na(fit$reason[targets])
  results <- rep(list(NA_real_), length(targets))
  if (!any(found)) {
    return(results)
  }
  targets <- targets[found]
  request$value <- request$value[found]
  request$critical <- request$critical[found]
  arguments <- list(
    model = fit$model,
    tuning = fit$tuning,
    lambda0 = fit$lambda0,
    index = fit$index[targets],
    estimate = fit$published$coefficients[targets],
    se = fit$published$se[targets],
    targets = targets
  )
  results[found] <- call_core(
    rust_score,
    c(arguments, core_scores(fit$published, fit$model)[c("variance", "influence")], request),
    threads,
    length(targets),
    fit$model$layout$names
  )
  results
}

score_intervals <- function(fit, targets, request, threads) {
  found <- record_estimates(fit$published, targets, "published", "score")
  found$df[] <- Inf
  if (!is.null(request$values)) {
    statistics <- run_score(fit, targets, list(value = request$values), threads)
    found$statistic <- vapply(statistics, identity, 0)
    found$p.value <- two_sided(found$statistic)
  }
  if (!is.null(request$level)) {
    found$sets <- run_score(fit, targets, list(critical = critical_value(request$level)), threads)
  }
  found
}
