# Checking Wald intervals against the fit on all controls.
#
# `review$on_all` has a `verdict` on each target: "agrees", "contradicted", "unchecked", or NA where
# nothing could tell. It has that fit's `kind`, `intervals`, `is_partial` and the `multiple` of its
# standard errors; or the `refusal` that says why there is none; or why the check was `skipped`.

judge_on_all <- function(fit, threads, is_thorough, test = NULL) {
  row <- estimator_of(fit$method)
  targets <- seq_along(fit$reason)
  judged <- which(!is.na(fit$published$se) & row$is_checked(fit))
  fill <- function(verdicts) replace(rep(NA_character_, length(targets)), judged, verdicts)
  skip <- function(cause) list(verdict = fill(NA), skipped = cause)
  directly <- function() {
    test <- test %||% row$all_controls(fit, targets, check_request(fit), threads)
    c(
      list(verdict = fill(judge_wald(test, fit$method, fit$model$family)[judged])),
      list(intervals = test_intervals(test)),
      test[intersect(c("kind", "is_partial", "multiple", "raise"), names(test))]
    )
  }
  indirectly <- function(refusal) {
    if (!is_thorough && length(judged) > most_doubted) {
      return(skip("targets"))
    }
    verdicts <- if (length(judged)) row$doubts(fit, judged, threads)
    list(verdict = fill(verdicts), refusal = conditionMessage(refusal))
  }
  if (is.null(fit$model$x)) {
    return(skip("data"))
  }
  if (!is_thorough && !is_quick_check(fit)) {
    return(skip("size"))
  }
  # The columns may fit the outcome exactly, which leaves this check nothing to say.
  unable <- function(condition) list(verdict = fill(NA))
  tryCatch(
    tryCatch(directly(), stpsdl_error_no_dense = indirectly),
    stpsdl_error_memory = function(condition) if (is_thorough) stop(condition) else skip("memory"),
    stpsdl_error_data = unable,
    stpsdl_error_identification = unable,
    stpsdl_error_solver = unable
  )
}

# Linear outcomes share their columns, and so the dense model's work on those. NULL where each has
# least squares already, or the check must be left to each.
tests_of_outcomes <- function(fits, model, threads) {
  sound <- Find(has_estimates, fits)
  if (length(sound[["least_squares"]]) || !is_quick_check(sound)) {
    return(NULL)
  }
  fitted <- which(vapply(fits, has_estimates, NA))
  requests <- lapply(fits[fitted], check_request, length(fitted) * length(sound$reason))
  columns <- replace(sound$index, !is.na(sound$reason), NA)
  tryCatch(
    replace(vector("list", length(fits)), fitted, suppressWarnings(classes = "stpsdl_warning", {
      dense_tests(for_outcome(model, fitted), columns, requests, threads)
    })),
    stpsdl_error = function(condition) NULL
  )
}

# A stand-in fits each target again, and no interval can come of it.
most_doubted <- 20L

# Multiplications that take some ten seconds. Only the data's size counts, so that a fit is the same
# on any machine.
most_check_work <- 2e11

is_quick_check <- function(fit) {
  size <- as.double(dim(fit$model$x))
  least <- min(size)
  work <- if (size[2L] + fit$model$absorbed >= size[1L]) {
    least^2 * (6 * least + size[2L])
  } else {
    # A likelihood makes some twenty dense products, and their like.
    (if (is_linear(fit$model)) held_entries(fit$model$x) + least^2 else 40 * prod(size)) * least
  }
  length(fit[["least_squares"]]) || work <= most_check_work
}

# With more dense intervals than this, those that no rule would report are left for later.
most_inverted <- 20L

# The test of zero, and of the ends of the Wald intervals.
check_request <- function(fit, count = length(fit$reason)) {
  least <- estimator_of(fit$method)$least_confidence[[fit$model$family]]
  # The core's confidence is by the normal law, and its rounding is not ours.
  is_sparing <- count > most_inverted && !length(fit$variance$clusters)
  list(
    level = usual_level,
    values = cbind(0, wald_ends(fit$published)),
    sure_above = if (is_sparing) rep_len(least + 1e-9 + (fit[["bias_risk"]] %||% 0), length(fit$se))
  )
}

# The last two of the test's values are the ends of the Wald intervals. One that gets too little
# confidence is contradicted if the two fits differ by more than chance, as in Hausman's test.
judge_wald <- function(test, method, family = "gaussian") {
  ends <- test$statistics[, ncol(test$statistics) - 1:0, drop = FALSE]
  confidence <- stats::pt(ends[, 1L], test$df) - stats::pt(ends[, 2L], test$df)
  # The Wald standard error, in those of the fit on all controls.
  ratio <- pmin(abs(ends[, 1L] - ends[, 2L]) / (2 * critical_value(usual_level)), 1)
  differs <- abs(rowMeans(ends)) > critical_value(usual_level, test$df) * sqrt(1 - ratio^2)
  is_doubted <- confidence < estimator_of(method)$least_confidence[[family]]
  as.character(ifelse(is_doubted, ifelse(differs, "contradicted", "unchecked"), "agrees"))
}

check_on_all <- function(fit) {
  of_verdict <- function(verdict) {
    finding(which(fit$review$on_all$verdict == verdict), verdict = verdict)
  }
  c(of_verdict("contradicted"), of_verdict("unchecked"))
}

# A fit that keeps every control is doubted if the t law gives its interval less confidence.
least_t_confidence <- 0.93

# A variance that divides by the rows ignores the parameters that were fitted.
check_residual_df <- function(fit) {
  record <- fit$published
  if (estimator_of(fit$method)$is_checked(fit) || !has_estimates(fit)) {
    return(NULL)
  }
  left <- residual_df(record, fit$model)
  counts_none <- record$variance$label %in% c("published", "HC0")
  shrinkage <- if (counts_none) sqrt(left / (fit$nobs - max(fit$fixed_effects - 1, 0))) else 1
  critical <- critical_value(usual_level, min(record[["df"]], Inf, na.rm = TRUE))
  confidence <- 1 - two_sided(critical * shrinkage, left)
  finding(
    if (confidence < least_t_confidence) with_estimates(fit), left = left, confidence = confidence
  )
}

# A likelihood with too few rows for all controls is doubted if the same estimator is doubted in the
# linear model that approximates it.
linear_doubts <- function(fit, targets, threads) {
  model <- model_on_all(fit)
  family <- family_of(model)
  prior <- rep_len(prior_weights(model), fit$nobs)
  offset <- offset_and_effects(model, fit[["lasso"]])
  surplus <- function(level) sum(prior * (model$y - family$mean(offset + level)))
  eta <- offset + stats::uniroot(surplus, c(-350, 350), tol = 1e-8)$root
  y <- family$linearised(model$y, family$mean(eta), family$variance(eta))
  model <- revise(
    linearised(model, prior * family$variance(eta), y, threads),
    index = fit$index[targets], foldids = NULL, frequencies = NULL,
    variance = if (is_own_variance(model$variance)) list(type = "HC1") else model$variance
  )
  method <- sub("given", "stps", fit[["selector"]] %||% fit$method, fixed = TRUE)
  effects <- run_task(comparison_task(method, model, read_tuning(), NULL), threads)$methods[[1L]]
  linear <- method_record(method, effects, model)
  request <- list(values = wald_ends(linear))
  judge_wald(dense_test(model, model$index, request, threads), method)
}
