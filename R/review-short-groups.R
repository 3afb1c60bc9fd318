# The logit's bias from an effect for each short group: the problem of incidental parameters.

# A caution is due if the interval's coverage would be under this. It was chosen on the tuning
# cells of bench/panels.R.
least_logit_coverage <- 0.93

# For each target, the first-order bias that the effects' errors give it (Cordeiro and McCullagh
# 1991). A row's leverage is taken as the sum of its shares of its groups' weight. For the Poisson
# family that bias is zero.
effects_bias <- function(fit) {
  model <- fit$model
  columns <- 1 + tabulate(vapply(model$slopes, `[[`, 0, "factor"), length(model$absorb))
  of_split <- function(split, lasso) {
    inverse_weight <- function(ids, count) count / rowsum(split$weights, ids)[ids]
    spread <- Reduce(`+`, Map(inverse_weight, model$absorb, columns))
    # The bias grows with the coefficient, so the Lasso's shrinkage of it is undone first.
    of_target <- function(projection) {
      step <- sum(projection * split$residuals) / sum(projection^2)
      skew <- 1 - 2 * stats::plogis(lasso$eta + step * projection / sqrt(split$weights))
      -sum(projection * sqrt(split$weights) * spread * skew) / 2
    }
    apply(split$projection, 2L, of_target)
  }
  lassos <- lapply(fit[["draws"]] %||% list(fit), `[[`, "lasso")
  average(Map(of_split, fit$inference$influence, lassos))
}

short_group_cautions <- function(fit) {
  model <- fit$model
  if (!has_classes(model) || !length(model$absorb) || !has_estimates(fit)) {
    return(NULL)
  }
  shift <- abs(effects_bias(fit)) / fit$se
  # The effects also spread the estimate, which only a corrected sandwich allows for.
  used <- if (variance_type(fit) %in% c("iid", "HC0")) fit$fixed_effects else 0
  spread <- 1 / sqrt(max(1 - used / observations(model), 0.1))
  reach <- critical_value(0.95)
  coverage <- stats::pnorm((reach - shift) / spread) - stats::pnorm((-reach - shift) / spread)
  doubted <- which(coverage < least_logit_coverage)
  caution_rows(
    names(fit$se)[doubted],
    "short_groups",
    "The absorbed groups are short, with ", signif(observations(model) / fit$fixed_effects, 2L),
    " observations to an effect, so the logit overstates its coefficients: here by about ",
    span_text(round(shift[doubted], 1L)), " standard errors. ",
    if (spread > 1.05) {
      paste0("They also vary about ", signif(spread, 2L), " times as much as those errors say. ")
    },
    "No interval of this fit removes the bias. Use a linear probability model (`family = ",
    "\"gaussian\"`), or with few controls a conditional logit such as survival::clogit()."
  )
}
