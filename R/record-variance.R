# Another variance for a fit that exists, and the covariance of its estimates.

# The fit as if it had been asked for this variance. `per_row` is row_arguments("cluster").
with_variance <- function(fit, vcov, per_row, bandwidth, type) {
  fit <- read_saved(fit)
  variance <- read_later_variance(fit, vcov, per_row$cluster, bandwidth, type)
  if (is.null(variance)) fit else set_variance(fit, offered_variance(variance, fit$method))
}

# A NULL `variance` is the published one.
set_variance <- function(fit, variance) {
  fit$model["variance"] <- list(variance)
  inference <- fit$inference
  inference$variance <- resolve_variance(inference, fit$model)
  check_saved_variance(inference)
  if (has_estimates(fit)) {
    found <- add_estimates(inference, fit$model, fit$reason)
    inference[c("se", "lags")] <- found[c("se", "lags")]
  }
  new_fit(fit, inference)
}

# A matrix whose rows, squared and summed with attribute "signs", give the covariance matrix. Only
# two-way clustering has rows that count against it. Where splits are pooled by their mean,
# attribute "between" marks the rows that hold the spread between them.
covariance_root <- function(fit, targets, lags = max(fit$lags[targets])) {
  scores <- core_scores(fit$inference, fit$model)
  found <- call_core(rust_square_root, c(scores, list(targets = targets, se = fit$se, lags = lags)))
  count <- length(scores$influence)
  between <- if (count > 1L && !scores$by_median) length(found$signs) + 1L - seq_len(count)
  structure(found$root, signs = found$signs, between = between)
}
