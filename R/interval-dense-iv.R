# Instrumental variables with all controls. R/interval-dense.R describes the test.

iv_on_all <- function(fit, targets, values, level, threads) {
  mix <- instrument_mix(fit)
  threshold <- first_stage(fit)$threshold[1L]
  instrumented_test(model_on_all(fit), fit, mix, threshold, targets, values, level, threads)
}

# For each target, a column with every instrument's weight in the one combination that moves that
# target and no other. All are zero if the fit has no estimates.
instrument_mix <- function(fit) {
  mix <- matrix(0, length(fit$model$instruments$names), length(fit$index))
  if (has_estimates(fit)) {
    stage <- fit$first_stage
    slopes <- qr.coef(qr(stage$instruments), stage$targets)
    slopes[is.na(slopes)] <- 0
    products <- crossprod(stage$instruments %*% slopes)
    mix[fit$used_instruments, ] <- slopes %*% solve(products, tol = 0)
  }
  mix
}

# Two-stage least squares on the instruments in `mix`, unless their F is then under `threshold`.
# `wald` has the `coefficients` and `se` of the fit that selects.
instrumented_test <- function(model, wald, mix, threshold, targets, values, level, threads) {
  test <- blank_test(model, model$index[targets], values)
  model <- corrected(model)
  is_used <- rowSums(mix != 0) > 0L
  is_idle <- any(is_used) & !is_used
  narrowed <- model
  narrowed$instruments$penalty[is_idle] <- Inf
  reduced <- reduce_iv(narrowed, FALSE, FALSE, threads, needs_room = TRUE)
  if (is.null(reduced)) {
    require_one_mix(mix)
    mix[!any(is_used)] <- 1
    return(add_answers(test, 1L, dense_instrumented(model, wald, mix, 1L, values, level, threads)))
  }
  inference <- new_inference("iv", list(iv_split(reduced, reduced$stage$controls)), model)
  reason <- stats::setNames(rep(NA, length(model$index)), model$layout$names[model$index])
  inference <- add_estimates(inference, model, reason, required = FALSE)
  strength <- function() call_core(rust_first_stage, stage_moments(reduced$stage, inference, model))
  if (ncol(mix) > 1L || any(is_used) && isTRUE(strength()$statistic >= threshold)) {
    label <- "two-stage least squares"
    return(t_test(test, seq_along(targets), inference, targets, model, level, label))
  }
  if (any(is_idle)) {
    reduced <- reduce_iv(model, FALSE, FALSE, threads)
  }
  anderson_rubin_test(test, reduced, inference, model, level)
}

require_one_mix <- function(mix) {
  if (ncol(mix) > 1L || all(mix == 0) && nrow(mix) > 1L) {
    refuse_dense(
      "the rows are too few for two-stage least squares on all controls, and the dense model ",
      "takes one target, with one instrument or with selected ones. Use fewer controls or ",
      "instruments"
    )
  }
}

anderson_rubin_test <- function(test, reduced, inference, model, level) {
  moments <- c(stage_moments(reduced$stage, inference, model), list(model = model))
  score <- function(...) weak_instrument_score(moments, reduced$outcome, inference, 1L, list(...))
  test$df <- Inf
  test$regression <- paste(
    "the set of the Anderson-Rubin test on all controls, as the instruments are weak once those",
    "are in."
  )
  test$estimate <- unname(inference$coefficients)
  test$statistics[] <- vapply(test$values, function(value) score(value = value)[[1L]], 0)
  if (!is.null(level)) {
    test$sets[] <- score(critical = critical_value(level))
  }
  test
}

# The dense model's answer for target `t`, with any others held at their estimates.
dense_instrumented <- function(model, wald, mix, t, values, level, threads) {
  endogenous <- as.matrix(model$x[, model$index, drop = FALSE])
  model$y <- model$y - endogenous[, -t, drop = FALSE] %*% wald$coefficients[-t]
  model$penalty[model$index] <- replace(rep(Inf, ncol(endogenous)), t, 1)
  model$index <- model$index[t]
  model$x[, model$index] <- as.vector(model$instruments$x %*% mix[, t])
  start <- c(wald$coefficients[[t]], wald$se[[t]])
  if (anyNA(start)) {
    start <- c(0, stats::sd(model$y) / stats::sd(endogenous[, t]))
  }
  arguments <- list(endogenous = endogenous[, t], estimate = start[1L], se = start[2L])
  run_dense(rust_dense_instrumented, model, c(arguments, list(values = c(values))), level, threads)
}

# With several targets the dense model gives no interval, but it can still doubt one.
iv_doubts <- function(fit, targets, threads) {
  model <- model_on_all(fit)
  mix <- instrument_mix(fit)
  doubts <- function(t) {
    ends <- wald_ends(fit$coefficients[t], fit$se[t])
    answer <- dense_instrumented(model, fit, mix, t, ends, NULL, threads)
    judge_wald(add_answers(blank_test(model, t, ends), 1L, answer), "iv")
  }
  vapply(targets, doubts, "")
}
