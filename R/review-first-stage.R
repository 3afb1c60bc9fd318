# How strong the instruments are.

# The first-stage F statistic under which instruments count as weak: Staiger and Stock's rule.
weak_below <- 10

#' @rdname lasso_iv
#' @export
first_stage <- function(object, vcov = NULL, cluster = NULL, bandwidth = NULL, panel = NULL) {
  if (!inherits(object, "stpsdl_fit") || is.null(object[["first_stage"]])) {
    abort("argument", "`object` must be a fit with instruments, but is ", describe(object), ".")
  }
  fit <- asked_fit(
    object, "wald", vcov, row_arguments(later_arguments), bandwidth, NULL, is_whole = FALSE
  )
  instrument_strength(fit)
}

# NULL for a fit without instruments.
instrument_strength <- function(fit) {
  if (is.null(fit[["first_stage"]]) || !is.null(fit$review[["first_stage"]])) {
    return(fit$review[["first_stage"]])
  }
  strength <- function(stage) {
    call_core(rust_first_stage, stage_moments(stage, fit$published, fit$model))
  }
  # The groups of a treatment effect each have a stage of their own.
  of_effect <- function(k) strength(constant_instrument(scores_of(fit$effect_scores, k), 0))
  found <- if (fit$method == "treatment") {
    lapply(seq_along(fit$reason), of_effect)
  } else {
    list(strength(fit$first_stage))
  }
  count <- as.integer(found[[1L]]$instruments)
  is_selected <- selects(fit[["select"]], "instruments") && fit$candidates > count
  df <- cluster_df(fit$variance)
  luck <- if (is_selected) stats::qt(0.025 / fit$candidates, df)^2 / max(count, 1L) else 0
  data.frame(
    term = names(fit$reason),
    statistic = unlist(lapply(found, `[[`, "statistic")),
    instruments = count,
    threshold = weak_below + luck
  )
}

# A stage's targets and instruments, with the fit's own kind of variance for their products.
stage_moments <- function(stage, record, model) {
  variance <- record$variance
  if (variance$type == "HAC") {
    # The rule of thumb of Stock and Watson.
    periods <- max(variance$panel$lengths %||% nrow(model$x))
    variance$lags <- variance$lags %||% floor(0.75 * periods^(1 / 3))
  }
  leverage <- if (needs_leverage(variance)) c(leverage(model, as.integer(stage$controls)))
  c(stage, list(variance = variance, leverage = leverage))
}

check_strength <- function(fit) {
  strength <- instrument_strength(fit)
  is_weak <- is.na(strength$statistic) | strength$statistic < strength$threshold
  # With several targets, the dense interval needs strong instruments.
  finding(which(is_weak), answered_by = if (length(fit$index) > 1L) "score")
}

# Clusters that were named after the fit had no part in the selection.
check_selection <- function(fit) {
  now <- if (selects(fit[["select"]], "instruments")) dependence(fit$model)
  is_new <- !is.null(now) &&
    !isTRUE(all.equal(now, fit[["selected_under"]], check.attributes = FALSE))
  if (is_new) {
    reduced <- reduce_iv(fit$model, selects(fit$select, "controls"), TRUE, NULL)
    lost <- setdiff(fit$used_instruments, reduced$chosen - ncol(fit$model$x))
    finding(if (length(lost)) seq_along(fit$reason), lost = length(lost))
  }
}
