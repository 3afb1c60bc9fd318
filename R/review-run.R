# The one place where a fit is judged. `fit$review` is plain data:
# * `skipped`: why there was no review, "asked" or "saved"; the other fields are then absent.
# * `first_stage`, `overidentification`, `on_all`: the evidence. R/review-dense.R describes the
#   last.
# * `is_roomy`: whether there were rows to spare for a regression on all controls.
# * `findings`: what the checks of R/review-checks.R found.
# * `why`: for each target, the step of reporting_rule() that chose its interval, or NA.
# * `unbounded`: for each method, the targets for which the rule passed it over as unbounded.

# What an estimator returns. `fit` has the published answer.
finish_fit <- function(fit, is_reviewed, threads, test = NULL) {
  if (is_reviewed) {
    fit <- review(fit, threads, test = test)
  }
  warn_of_few_clusters(fit)
  warn_of_least_squares(fit)
  fit
}

is_reviewed <- function(fit) is.null(fit$review$skipped)

is_fully_reviewed <- function(fit) is_reviewed(fit) && is.null(fit$review$on_all$skipped)

# Gathers the evidence, runs the checks, and lets the rule choose the answer; or else gives the
# answer that the fit's stored `methods` have now. A `thorough` review skips nothing for its size.
# `test` is that on all controls, if it was made for several outcomes at once.
review <- function(fit, threads, methods = NULL, is_thorough = FALSE, test = NULL) {
  earlier <- fit$review
  # The fit has already warned of what is wrong with its variance.
  suppressWarnings(classes = "stpsdl_warning", {
    fit$review <- list()
    fit$review$first_stage <- instrument_strength(fit)
    fit$review$overidentification <- overidentification(fit)
    fit$review$on_all <- judge_on_all(fit, threads, is_thorough, test)
    fit$review$is_roomy <- identical(fit$review$on_all$kind, "regression")
    # Three checks read this, and it is too large to keep.
    fit$review$findings <- run_checks(c(fit, list(reliance = reliance(fit))))
    if (is.null(methods)) {
      choose_answer(fit, threads)
    } else {
      keep_choice(fit, earlier, methods, threads)
    }
  })
}

keep_choice <- function(fit, earlier, methods, threads) {
  targets <- seq_along(methods)
  fit$review$is_roomy <- isTRUE(earlier$is_roomy)
  fit$review$why <- ifelse(methods %in% c("score", "bootstrap"), "kept", earlier$why %||% NA)
  fit$review$why[methods == "wald"] <- NA
  request <- c(usual_request(targets), seed = answer_seed)
  with_answer(fit, intervals_by(fit, targets, methods, request, threads))
}

# The fit with every check run, and the answer that it had.
fully_reviewed <- function(fit, threads) {
  if (is_fully_reviewed(fit)) {
    return(fit)
  }
  checked <- review(fit, threads, rep("wald", length(fit$reason)), is_thorough = TRUE)
  checked$review$why <- fit$review[["why"]] %||% checked$review$why
  with_answer(checked, fit$inference)
}

# The fit as it would be had no method been named. Its answer was `chosen_under` that variance.
as_recommended <- function(fit, threads, chosen_under = fit$variance) {
  if (!is_variance_asked(fit$model) && is_linear(fit$model) && variance_type(fit) == "iid") {
    fit <- republished(fit, c(automatic_variance(fit$model, fit$method), is_default = TRUE))
  }
  if (fit$chooses && is_fully_reviewed(fit) && identical(fit$variance, chosen_under)) {
    return(fit)
  }
  fit$chooses <- TRUE
  review(fit, threads, is_thorough = TRUE)
}

warn_of_few_clusters <- function(fit) {
  if (any(fit$inference$method == "wald" & !is.na(fit$se))) warn_of_wald_clusters(fit)
}

# A model will do for the `fit`.
warn_of_wald_clusters <- function(fit, advice = bootstrap_advice(fit$variance)) {
  if (has_few_clusters(fit)) {
    warn(
      "few_clusters",
      "`cluster` has only ", min(fit$variance$clusters), " clusters. With fewer than about ",
      enough_clusters, ", Wald intervals tend to be too short. ", advice
    )
  }
}

has_few_clusters <- function(fit) min(Inf, fit$variance$clusters) < enough_clusters
