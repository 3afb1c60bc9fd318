# Whether the instruments agree: the test of the overidentifying restrictions.

# The p-value under which they get a caution.
disagree_below <- 0.01

# A data frame of one row; NULL without spare instruments, and NA if the variance allows no test.
overidentification <- function(fit) {
  spare <- length(fit[["used_instruments"]]) - length(fit$index)
  known <- fit$review[["overidentification"]]
  if (spare < 1L || !has_estimates(fit) || !is.null(known)) {
    return(known)
  }
  moments <- c(stage_moments(fit$first_stage, fit$published, fit$model), fit["model"])
  moments$residuals <- c(fit$published$influence[[1L]]$residuals)
  is_classical <- variance_type(fit) == "iid"
  # Sargan's variance divides by the rows, and a robust one counts every parameter.
  lost <- moments$parameters + length(fit$index)
  moments$parameters <- if (is_classical) fit$model$absorbed else lost
  found <- call_core(rust_overidentification, moments)
  df <- (found$instruments %||% length(fit$used_instruments)) - length(fit$index)
  statistic <- found$statistic %||% NA_real_
  # With few clusters the law is Hotelling's.
  left <- (found$clusters %||% Inf) - df
  if (df > 0L) {
    data.frame(
      test = if (is_classical) "Sargan" else "Hansen",
      statistic = statistic,
      df = df,
      p.value = stats::pf(statistic / df / (1 + (df - 1) / left), df, left, lower.tail = FALSE)
    )
  }
}

check_agreement <- function(fit) {
  finding(if (isTRUE(overidentification(fit)$p.value < disagree_below)) seq_along(fit$reason))
}
