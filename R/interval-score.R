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
  type = NULL
) {
  check_score_fit(object)
  object <- with_variance(object, vcov, row_arguments("cluster"), bandwidth, type)
  targets <- match_targets(object, parm)
  value <- check_values(value, "value", length(targets))
  statistic <- vapply(run_score(object, targets, list(value = value), threads), identity, 0)
  table <- normal_table(names(coef(object))[targets], statistic, rep(1, length(targets)))
  cbind(table["term"], value = value, table[c("statistic", "p.value")])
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
# `request$critical` accepts.
run_score <- function(fit, targets, request, threads) {
  allowance <- fit$inference$influence[[1L]]$allowance %||% 1
  allowance <- if (length(allowance) > 1L) allowance[targets] else allowance
  request$critical <- if (!is.null(request$critical)) allowance * request$critical
  found <- estimator_of(fit$method)$score(fit, targets, request, threads)
  if (is.null(request$critical)) Map(`/`, found, allowance) else found
}

lasso_score <- function(fit, targets, request, threads) {
  found <- is.na(fit$reason[targets])
  results <- rep(list(NA_real_), length(targets))
  if (!any(found)) {
    return(results)
  }
  targets <- targets[found]
  request$value <- request$value[found]
  fit <- fit_in_pieces(fit)
  arguments <- list(
    model = fit$model,
    tuning = fit$tuning,
    lambda0 = fit$lambda0,
    index = fit$index[targets],
    estimate = coef(fit)[targets],
    se = fit$se[targets],
    targets = targets
  )
  results[found] <- call_core(
    rust_score,
    c(arguments, core_scores(fit$inference, fit$model)[c("variance", "influence")], request),
    threads,
    length(targets),
    fit$model$layout$names
  )
  results
}

score_intervals <- function(fit, targets, level, threads) {
  sets <- run_score(fit, targets, list(critical = critical_value(level)), threads)
  names(sets) <- names(coef(fit))[targets]
  why_empty <- if (length(fit$model$instruments$names) > length(fit$index)) {
    paste(
      ": no value agrees with all the instruments, so they fail the overidentification test. Some",
      "may act on the outcome directly. summary() has that test for the instruments in use"
    )
  }
  set_ends(sets, "score", "the data say little about this coefficient", why_empty)
}

set_range <- function(set) if (length(set)) range(set) else c(NA_real_, NA_real_)

# The smallest interval around each confidence set, with a warning of any that is not one.
set_ends <- function(sets, method, why_unbounded, why_empty = NULL) {
  unbounded <- vapply(sets, function(set) any(is.infinite(set)), NA)
  pieces <- lengths(sets) > 2L
  report <- function(which, ...) {
    if (any(which)) {
      subject <- paste("The", method, "confidence set of", listing(names(sets)[which]), "is ")
      warn(paste0(method, "_set"), subject, ..., ".")
    }
  }
  report(!lengths(sets), "empty, so its ends are NA", why_empty)
  report(unbounded, "unbounded: ", why_unbounded)
  report(pieces, "not one interval; the result spans its pieces, which are in attribute \"sets\"")
  ends <- t(vapply(sets, set_range, numeric(2L)))
  if (any(pieces)) {
    attr(ends, "sets") <- lapply(
      sets,
      matrix,
      ncol = 2L,
      byrow = TRUE,
      dimnames = list(NULL, c("lower", "upper"))
    )
  }
  ends
}
