# The checks that only a debiased Lasso gets.

# In standard errors, the bias left in an estimate is at most the *exposure*, sqrt(n) times the bias
# factor, times the Lasso's total error in units of sigma. The error is unknown, so the check looks
# at exposure alone. Its limits were chosen on the tuning cells of bench/stress.R.
exposure_limits <- c(always = 0.84, after_fallback = 0.6)

is_at_risk <- function(bias_factor, branch, rows) {
  limits <- exposure_limits[ifelse(branch == "fallback", "after_fallback", "always")]
  bias_factor * sqrt(rows) > unname(limits)
}

check_design <- function(fit) finding(which(fit[["bias_risk"]] & !is.na(fit$published$se)))

# In standard errors. Chance alone all but never parts two sound estimates by so much.
widest_gap <- 3

check_least_squares_gap <- function(fit) {
  benchmark <- fit[["least_squares"]]
  gap <- abs(fit$published$coefficients - benchmark$estimate)
  finding(which(gap > widest_gap * pmax(fit$published$se, benchmark$se)))
}

# A fit that keeps such an estimate is too far off for a message to do.
warn_of_least_squares <- function(fit) {
  found <- Filter(function(one) one$kind == "least_squares", fit$review$findings)
  found <- if (length(found)) standing_cautions(fit, found)
  if (NROW(found)) {
    warn("least_squares", caution_text(found))
  }
}
