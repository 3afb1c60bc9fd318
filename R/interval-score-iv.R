# Tests that stay valid with weak instruments, and the confidence sets that invert them.

iv_score <- function(fit, targets, request, threads) {
  reduced <- reduce_iv(fit$model, selects(fit$select, "controls"), FALSE, threads)
  # The rows' leverage is that of the fit's own controls.
  reduced$stage$controls <- fit$first_stage$controls
  moments <- stage_moments(reduced$stage, fit$published, fit$model)
  moments$model <- fit$model
  weak_instrument_score(moments, reduced$outcome, fit$published, targets, request)
}

# As run_score(). The core picks the test, whose p-value is a multiple of that of an F law.
weak_instrument_score <- function(moments, outcome, record, targets, request) {
  moments$outcome <- outcome
  lapply(seq_along(targets), function(k) {
    run <- function(...) call_core(rust_anderson_rubin, c(moments, list(target = targets[k], ...)))
    test <- run(values = request$value[k]) %||% abort(
      "argument",
      "With several endogenous targets, the score test needs `vcov = \"iid\"` and at most half ",
      "as many instruments as rows. Set that, or use the Wald interval."
    )
    law <- test$law
    if (is.null(request$critical)) {
      log_p <- stats::pf(test$statistics, law[1L], law[2L], lower.tail = FALSE, log.p = TRUE)
      side <- if (isTRUE(record$coefficients[targets[k]] < request$value[k])) 1 else -1
      return(side * stats::qnorm(min(log(law[3L]) + log_p, 0) - log(2), log.p = TRUE))
    }
    alpha <- 2 * stats::pnorm(-request$critical[k]) / law[3L]
    run(critical = stats::qf(alpha, law[1L], law[2L], lower.tail = FALSE))$set
  })
}
