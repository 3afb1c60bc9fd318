# Another variance for a fit that exists. It changes the standard errors and the checks, but not
# which estimate and interval the fit has.

# The fit as if it had been asked for this variance. `per_row` is row_arguments(later_arguments).
# Without `is_whole`, only the answer's estimates and standard errors are made.
with_variance <- function(fit, vcov, per_row, bandwidth, type, is_whole = TRUE, threads = NULL) {
  fit <- read_saved(fit)
  variance <- read_later_variance(fit, vcov, per_row, bandwidth, type)
  if (is.null(variance)) {
    return(fit)
  }
  fit$model$asks_published <- variance$type == "published"
  set_variance(fit, offered_variance(variance, fit$model, fit$method), is_whole, threads)
}

# A NULL `variance` is the published one.
set_variance <- function(fit, variance, is_whole = TRUE, threads = NULL) {
  if (identical(variance, fit$variance)) {
    return(fit)
  }
  methods <- fit$inference$method
  fit <- republished(fit, variance)
  fit <- if (!is_reviewed(fit)) {
    as_wald(fit)
  } else if (is_whole) {
    review(fit, threads, usable_methods(fit, methods), is_thorough = "dense" %in% methods)
  } else {
    with_answer(fit, intervals_by(fit, seq_along(methods), methods, list(), threads))
  }
  warn_of_few_clusters(fit)
  fit
}

# The fit with its published record under this variance. Its evidence no longer holds, and its
# answer is yet to be made.
republished <- function(fit, variance) {
  fit[c("model", "variance")] <- list(revise(fit$model, variance = variance), variance)
  record <- fit$published
  record$variance <- resolve_variance(record, fit$model)
  check_saved_variance(record)
  if (has_estimates(fit)) {
    fields <- setdiff(estimate_fields, "coefficients")
    record[fields] <- add_estimates(record, fit$model, fit$reason)[fields]
  }
  fit$published <- record
  fit$review <- fit$review[intersect(names(fit$review), c("skipped", "is_roomy", "why"))]
  fit
}

# The stored `methods`, but for those that the fit's variance does not allow.
usable_methods <- function(fit, methods) {
  lacks_bootstrap <- !allows_bootstrap(fit$variance) || is_own_variance(fit$published$variance)
  lacks_score <- "score" %in% methods && is.null(offered_intervals(fit, 1L, "score", NULL))
  is_lost <- methods == "bootstrap" & lacks_bootstrap | methods == "score" & lacks_score
  instead <- ifelse(methods == "bootstrap" & rests_on_all(fit), "dense", "wald")
  if (any(is_lost)) {
    inform(
      "There is no ", methods[is_lost][1L], " interval under this variance, so the interval of ",
      listing(names(fit$reason)[is_lost]), " is from its standard error."
    )
  }
  ifelse(is_lost, instead, methods)
}

# The label of the variance in use. The fit on all controls corrects an uncorrected one.
answer_variance <- function(fit, source = fit$inference$source) {
  variance <- fit$published$variance
  if (all(source == "published")) variance$label else sub("HC0", "HC1", variance_name(variance))
}
