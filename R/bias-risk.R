# Whether the bias left in an estimate may be large against its standard error.
#
# In standard errors, that bias is at most the *exposure*, sqrt(n) times the bias factor, times the
# Lasso's total error in units of sigma. The error is unknown, so the rule looks at exposure alone.
# Its limits were chosen on the tuning cells of bench/stress.R, which reports its error rates.

exposure_limits <- c(always = 0.84, after_fallback = 0.6)

is_at_risk <- function(bias_factor, branch, rows) {
  limits <- exposure_limits[ifelse(branch == "fallback", "after_fallback", "always")]
  bias_factor * sqrt(rows) > unname(limits)
}
