# Whether the instruments agree: the test of the overidentifying restrictions.

# The p-value under which they get a caution.
disagree_below <- 0.01

# A data frame of one row; NULL without spare instruments, and NA if the variance allows no test.
overidentification <- function(fit) {
  spare <- length(fit[["used_instruments"]]) - length(fit$index)
  if (spare < 1L || !has_estimates(fit)) {
    return(NULL)
  }
  moments <- c(stage_moments(fit$first_stage, fit$inference, fit$model), fit["model"])
  moments$residuals <- c(fit$inference$influence[[1L]]$residuals)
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

overidentification_note <- function(fit) {
  test <- overidentification(fit)
  if (is.null(test)) {
    return(NULL)
  }
  if (is.na(test$statistic)) {
    return("There is no overidentification test, as the clusters are too few for the instruments.")
  }
  paste0(
    "Overidentification test (", test$test, "): ", signif(test$statistic, 3L), " on ",
    plural(test$df, "degree"), " of freedom, p-value ", format.pval(test$p.value, 2L), "."
  )
}

overidentification_caution <- function(fit) {
  test <- overidentification(fit)
  caution_rows(
    if (isTRUE(test$p.value < disagree_below)) names(fit$reason),
    "overidentification",
    "The instruments disagree: the overidentification test has p-value ",
    format.pval(test$p.value, 2L), ". Some may act on the outcome directly, which biases every ",
    "interval, or the effect may differ between those whom each moves. Compare fits with one ",
    "instrument at a time."
  )
}
