# Instrumental variables with all controls. R/interval-dense.R describes the test.

iv_on_all <- function(fit, targets, request, threads) {
  mix <- instrument_mix(fit)
  threshold <- instrument_strength(fit)$threshold[1L]
  instrumented_test(model_on_all(fit), fit$published, mix, threshold, targets, request, threads)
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
instrumented_test <- function(model, wald, mix, threshold, targets, request, threads) {
  test <- blank_test(model, model$index[targets], request)
  model <- corrected(model)
  is_used <- rowSums(mix != 0) > 0L
  is_idle <- any(is_used) & !is_used
  narrowed <- model$instruments
  narrowed$penalty[is_idle] <- Inf
  reduced <- reduce_iv(
    revise(model, instruments = narrowed), FALSE, FALSE, threads, needs_room = TRUE
  )
  if (is.null(reduced)) {
    require_one_mix(mix)
    mix[!any(is_used)] <- 1
    # The estimate is sought within the set.
    request$level <- request$level %||% usual_level
    return(add_answers(test, 1L, dense_instrumented(model, wald, mix, 1L, request, threads)))
  }
  record <- new_record("iv", list(iv_split(reduced, reduced$stage$controls)), model, "iid", TRUE)
  reason <- stats::setNames(rep(NA, length(model$index)), model$layout$names[model$index])
  record <- add_estimates(record, model, reason, required = FALSE)
  strength <- function() call_core(rust_first_stage, stage_moments(reduced$stage, record, model))
  if (ncol(mix) > 1L || any(is_used) && isTRUE(strength()$statistic >= threshold)) {
    return(record_test(test, spread_record(record, targets), model, request))
  }
  if (any(is_idle)) {
    reduced <- reduce_iv(model, FALSE, FALSE, threads)
  }
  anderson_rubin_test(test, reduced, record, model, request$level)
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

anderson_rubin_test <- function(test, reduced, record, model, level) {
  moments <- c(stage_moments(reduced$stage, record, model), list(model = model))
  score <- function(...) weak_instrument_score(moments, reduced$outcome, record, 1L, list(...))
  test[c("kind", "df")] <- list("anderson_rubin", Inf)
  test[c("estimate", "se", "lags")] <- lapply(record[c("coefficients", "se", "lags")], unname)
  test$statistics[] <- vapply(test$values, function(value) score(value = value)[[1L]], 0)
  if (!is.null(level)) {
    test$sets[] <- score(critical = critical_value(level))
  }
  test
}

# The dense model's answer for target `t`, with any others held at their estimates.
dense_instrumented <- function(model, wald, mix, t, request, threads) {
  endogenous <- as.matrix(model$x[, model$index, drop = FALSE])
  x <- model$x
  x[, model$index[t]] <- as.vector(model$instruments$x %*% mix[, t])
  model <- revise(
    model,
    x = x, y = model$y - endogenous[, -t, drop = FALSE] %*% wald$coefficients[-t],
    penalty = replace(model$penalty, model$index, replace(rep(Inf, ncol(endogenous)), t, 1)),
    index = model$index[t]
  )
  start <- c(wald$coefficients[[t]], wald$se[[t]])
  if (anyNA(start)) {
    start <- c(0, stats::sd(model$y) / stats::sd(endogenous[, t]))
  }
  arguments <- list(endogenous = endogenous[, t], estimate = start[1L], se = start[2L])
  arguments$values <- c(request$values)
  run_dense(rust_dense_instrumented, model, arguments, request$level, threads)
}

# With several targets the dense model gives no interval, but it can still doubt one.
iv_doubts <- function(fit, targets, threads) {
  model <- model_on_all(fit)
  mix <- instrument_mix(fit)
  doubts <- function(t) {
    request <- list(values = wald_ends(fit$published)[t, ])
    answer <- dense_instrumented(model, fit$published, mix, t, request, threads)
    judge_wald(add_answers(blank_test(model, t, request), 1L, answer), "iv")
  }
  vapply(targets, doubts, "")
}
