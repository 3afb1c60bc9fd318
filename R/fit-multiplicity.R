# Allowing for the number of tests, among the `targets` of one or more outcomes' `fits`.
#
# Each test is put on the normal scale, and the estimates' correlation gives the law of the largest.
# Where the answers have no covariance, Holm's and Bonferroni's bounds stand in, which need none.

adjustments <- c("romano-wolf", stats::p.adjust.methods)

answer_field <- function(fits, targets, field) {
  unlist(lapply(fits, function(fit) fit$inference[[field]][targets]), use.names = FALSE)
}

# The normal statistics that have the intervals' p-values.
normal_scores <- function(intervals) {
  log_tail <- stats::pt(-abs(intervals$statistic), intervals$df, log.p = TRUE)
  of_t <- -stats::qnorm(log_tail, log.p = TRUE)
  of_t <- ifelse(is.finite(intervals$df), of_t, abs(intervals$statistic))
  ifelse(intervals$method == "bootstrap", -stats::qnorm(intervals$p.value / 2), of_t)
}

# The eigenvectors of a larger correlation matrix would take long.
most_correlated <- 2000L

# A root of the correlation of the estimates that are `found`; NULL, with a message, if there is
# none.
correlation_root <- function(fits, targets, found) {
  if (sum(found) == 1L) {
    return(matrix(1))
  }
  own <- function(field) answer_field(fits, targets, field)[found]
  source <- unique(own("source"))
  is_across <- length(fits) > 1L
  cause <- if (length(source) > 1L || source == "model" || "score" %in% own("method")) {
    "Some of these intervals come with no covariance"
  } else if (is_across) {
    why_not_across(fits, sum(found))
  }
  if (!is.null(cause)) {
    inform(
      cause, ", so the allowance for their number is Bonferroni's and Holm's, which needs none."
    )
    return(NULL)
  }
  if (!is_across) {
    return(simulation_root(record_of(fits[[1L]], source), fits[[1L]]$model, targets[found]))
  }
  covariance <- answer_covariance(fits, targets, character(length(found)), TRUE)
  symmetric_root(stats::cov2cor(unname(covariance)[found, found]))
}

why_not_across <- function(fits, count) {
  if (!share_rows(fits)) {
    "Separation left these outcomes with different rows"
  } else if (count > most_correlated) {
    "The estimates are too many to correlate across outcomes"
  }
}

max_t_law <- function(root, statistics, draws, threads) {
  arguments <- list(
    draws = check_count(draws %||% usual_draws, "draws", 100L, 1e7),
    root = root,
    statistics = as.double(statistics),
    seed = core_seed()
  )
  call_core(rust_max_t, arguments, threads)
}

# The p-values of the `intervals`, which are those of the fits' `targets` in turn, adjusted.
adjusted_p_values <- function(fits, targets, intervals, adjust, draws, threads) {
  p_values <- intervals$p.value
  found <- !is.na(p_values)
  if (adjust != "romano-wolf" || !any(found)) {
    return(stats::p.adjust(p_values, if (adjust == "romano-wolf") "none" else adjust))
  }
  root <- correlation_root(fits, targets, found)
  if (is.null(root)) {
    return(stats::p.adjust(p_values, "holm"))
  }
  law <- max_t_law(root, normal_scores(intervals)[found], draws, threads)
  # Simulation error must not make an adjusted value smaller than the plain one.
  replace(p_values, found, pmax(p_values[found], law$p_values))
}

# The level that each interval needs, for all to cover at `level`.
joint_level <- function(fits, targets, level, draws, threads) {
  found <- !is.na(answer_field(fits, targets, "p.value"))
  if (sum(found) < 2L) {
    return(level)
  }
  root <- correlation_root(fits, targets, found)
  if (is.null(root)) {
    return(1 - (1 - level) / sum(found))
  }
  maxima <- max_t_law(root, numeric(sum(found)), draws, threads)$maxima
  max(level, 1 - two_sided(stats::quantile(maxima, level, names = FALSE)))
}
