# Checks of absorbed effects: how they are counted, and the logit's bias from an effect for each
# short group, which is the problem of incidental parameters.

# The standard errors under `absorb_df = "nested"` over those that count every row and effect.
# Singletons have no score, so only the corrections differ.
nested_ratio <- function(fit) {
  model <- fit$model
  singletons <- singleton_rows(model$absorb)
  n <- c(fit$nobs - length(singletons), fit$nobs)
  type <- variance_type(fit)
  if (type != "cluster") {
    return(if (type %in% c("HC1", "HAC")) sqrt(n[1L] / n[2L]) else 1)
  }
  kept <- !seq_len(fit$nobs) %in% singletons
  on_kept <- function(groups) lapply(groups, function(ids) group_ids(ids[kept]))
  clusters <- on_kept(utils::head(fit$variance$groups, 2L))
  rest <- list(absorb = on_kept(model$absorb))
  left <- fit$nobs - min(fit$published$influence[[1L]]$parameters, na.rm = TRUE)
  left <- c(left + nested_parameters(rest, clusters), left)
  count <- c(min(vapply(clusters, max, 0L)), min(fit$variance$clusters))
  correction <- (n - 1) / left * count / (count - 1)
  sqrt(correction[1L] / correction[2L])
}

# The ratio of the two standard errors from which the user should choose between them.
material_ratio <- 1.1

check_absorbed_count <- function(fit) {
  is_default <- length(fit$model$absorb) && is.null(fit$model$absorb_df)
  ratio <- if (is_default) nested_ratio(fit) else 1
  finding(if (isTRUE(ratio < 1 / material_ratio)) NA_integer_, ratio = ratio)
}

# A caution is due if the interval's coverage would be under this. It was chosen on the tuning
# cells of bench/panels.R.
least_logit_coverage <- 0.93

# For each target, the first-order bias that the effects' errors give it (Cordeiro and McCullagh
# 1991). A row's leverage is taken as the sum of its shares of its groups' weight. For the Poisson
# family that bias is zero.
effects_bias <- function(fit) {
  model <- fit$model
  columns <- 1 + tabulate(vapply(model$slopes, `[[`, 0, "factor"), length(model$absorb))
  prior <- rep_len(prior_weights(model), nrow(model$x))
  of_split <- function(split) {
    eta <- stats::qlogis(fitted_means(model, prior, split$weights, split$residuals))
    inverse_weight <- function(ids, count) count / rowsum(split$weights, ids)[ids]
    spread <- Reduce(`+`, Map(inverse_weight, model$absorb, columns))
    # The bias grows with the coefficient, so the Lasso's shrinkage of it is undone first.
    of_target <- function(projection) {
      step <- sum(projection * split$residuals) / sum(projection^2)
      skew <- 1 - 2 * stats::plogis(eta + step * projection / sqrt(split$weights))
      -sum(projection * sqrt(split$weights) * spread * skew) / 2
    }
    apply(split$projection, 2L, of_target)
  }
  average(lapply(fit$published$influence, of_split))
}

check_short_groups <- function(fit) {
  model <- fit$model
  if (!has_classes(model) || !length(model$absorb) || !has_estimates(fit)) {
    return(NULL)
  }
  shift <- abs(effects_bias(fit)) / fit$published$se
  # The effects also spread the estimate, which only a corrected sandwich allows for.
  used <- if (variance_type(fit) %in% c("iid", "HC0")) fit$fixed_effects else 0
  spread <- 1 / sqrt(max(1 - used / observations(model), 0.1))
  reach <- critical_value(usual_level)
  coverage <- stats::pnorm((reach - shift) / spread) - stats::pnorm((-reach - shift) / spread)
  doubted <- which(coverage < least_logit_coverage)
  finding(doubted, shift = range(shift[doubted]), spread = spread)
}
