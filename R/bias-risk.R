# Whether the bias left in an estimate may be large against its standard error.
#
# In standard errors, that bias is at most the *exposure*, sqrt(n) times the bias factor, times the
# Lasso's total error in units of sigma. The error is unknown, so the rule looks at exposure alone.
# Its limits were chosen on the tuning cells of bench/stress.R, which reports its error rates.

exposure_limits <- c(always = 0.84, after_fallback = 0.6)

bias_exposure <- function(fit) fit$bias_factor * sqrt(fit$nobs)

is_at_risk <- function(exposure, fell_back) {
  exposure > ifelse(fell_back, exposure_limits[["after_fallback"]], exposure_limits[["always"]])
}

bias_notes <- function(fit) {
  span <- unique(signif(range(bias_exposure(fit), na.rm = TRUE), 2L))
  at_risk <- names(which(fit$bias_risk))
  c(
    paste0("Bias exposure, sqrt(n) times the bias factor: ", paste(span, collapse = " to "), "."),
    if (length(at_risk)) {
      paste0(
        "Caution: remaining bias may be large against the standard error of ", listing(at_risk),
        ". ", "The interval can miss badly if many controls each affect both target and outcome a ",
        "little. ", if (!fit$selector %in% c("stps", "smallest")) "Try the default selector. ",
        "Compare confint(fit, method = \"score\"), leave key controls unpenalised or use fewer; ",
        "see vignette(\"trust\")."
      )
    }
  )
}
