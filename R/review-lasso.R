# The cautions that only a debiased Lasso gets.

# `fit` has at least the `coefficients` and `se` of a debiased Lasso.
lasso_cautions <- function(fit, model = fit$model) {
  flagged <- function(flags) names(fit$coefficients)[which(as.logical(flags))]
  has_fixed_folds <- identical(model$variance$type, "HAC")
  grid_ends <- is.character(fit$tuning$lambda0) && isTRUE(fit$lasso$r_squared > 0.999)
  rbind(
    least_squares_caution(flagged(contradicts_least_squares(fit))),
    caution_rows(flagged(fit$bias_risk & !is.na(fit$se)), "design", cannot_check),
    caution_rows(
      flagged(fit[["fold_shift"]] > fit$se),
      "folds",
      "The Lasso's estimate hangs on the random folds: another seed could move it by more than a ",
      "standard error. Run stpsdl()",
      if (has_fixed_folds) " with other `nfolds`." else " with `repeats = 20` and no `foldid`."
    ),
    caution_rows(
      flagged(grid_ends & !is.na(fit$se)),
      "grid",
      "The grid for lambda0 ends at an R-squared of 0.999, which this fit passes, so the ",
      if (is_linear(model)) {
        "standard error may be far too large. Give a smaller `lambda0`, and `sigma = \"df\"`."
      } else {
        "Lasso may shrink too much for the estimate to be sound. Give a smaller `lambda0`."
      }
    )
  )
}

contradicts_least_squares <- function(fit) {
  benchmark <- fit[["least_squares"]]
  abs(fit$coefficients - benchmark$estimate) > 3 * pmax(fit$se, benchmark$se)
}

# `outcomes` are a fit's own fields for each of its outcomes.
warn_of_least_squares <- function(outcomes) {
  apart <- function(fit) names(which(contradicts_least_squares(fit)))
  terms <- unique(unlist(lapply(outcomes, apart)))
  if (length(terms)) {
    warn("least_squares", caution_text(least_squares_caution(terms)), " ", report_call("dense"))
  }
}

least_squares_caution <- function(terms) {
  caution_rows(
    terms,
    "least_squares",
    "The estimate is more than three standard errors from that of least squares on all columns, ",
    "which these data support well. The Lasso has probably missed part of the controls' effect."
  )
}

lasso_remedies <- function(fit, found) {
  is_mended <- found$verdict == "unchecked" & !fit$selector %in% c("stps", "smallest")
  add_to_messages(found, ifelse(is_mended, "The default selector leaves less room.", ""))
}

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
