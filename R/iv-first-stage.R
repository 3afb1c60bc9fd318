# How strong the instruments are.

# The first-stage F statistic under which instruments count as weak.
weak_below <- 10

#' @rdname lasso_iv
#' @export
first_stage <- function(object, vcov = NULL, cluster = NULL, bandwidth = NULL) {
  if (!inherits(object, "stpsdl_fit") || is.null(object[["first_stage"]])) {
    abort("argument", "`object` must be a fit with instruments, but is ", describe(object), ".")
  }
  fit <- with_variance(object, vcov, row_arguments("cluster"), bandwidth, NULL)
  found <- call_core(rust_first_stage, stage_moments(fit$first_stage, fit$inference, fit$model))
  count <- as.integer(found$instruments)
  is_selected <- selects(fit[["select"]], "instruments") && fit$candidates > count
  luck <- if (is_selected) stats::qnorm(0.025 / fit$candidates)^2 / max(count, 1L) else 0
  data.frame(
    term = names(fit$reason),
    statistic = found$statistic,
    instruments = count,
    threshold = weak_below + luck
  )
}

# A stage's targets and instruments, with the fit's own kind of variance for their products.
stage_moments <- function(stage, inference, model) {
  variance <- inference$variance
  if (variance$type == "HAC") {
    variance$lags <- variance$lags %||% floor(0.75 * nrow(model$x)^(1 / 3))
  }
  leverage <- if (needs_leverage(variance)) c(leverage(model, as.integer(stage$controls)))
  c(stage, list(variance = variance, leverage = leverage))
}

first_stage_note <- function(fit) {
  strength <- first_stage(fit)
  found <- !is.na(strength$statistic)
  values <- paste(signif(strength$statistic, 3L), "for", strength$term)[found]
  if (any(found)) paste0("First-stage F statistic: ", listing(values, quote = ""), ".")
}

weak_instrument_cautions <- function(fit) {
  strength <- first_stage(fit)
  weak <- strength[is.na(strength$statistic) | strength$statistic < strength$threshold, ]
  evidence <- ifelse(
    is.na(weak$statistic),
    "too few were selected to give an estimate",
    paste0(
      "the first-stage F statistic is ", signif(weak$statistic, 3L), ", under ",
      signif(weak$threshold, 3L), ", so the estimate may be biased and its interval too short"
    )
  )
  message <- paste0(
    "The instruments are weak: ", evidence, ". Use `confint(fit, method = \"score\"",
    if (nrow(strength) > 1L) ", vcov = \"iid\"", ")`."
  )
  if (nrow(weak)) data.frame(term = weak$term, kind = "weak_instruments", message = message)
}

iv_notes <- function(fit) {
  kept <- function(what, names, count) {
    shown <- if (length(names)) paste0(": ", listing(names, 10L))
    paste0(what, " selected, ", length(names), " of ", count, shown, ".")
  }
  c(
    if (selects(fit$select, "instruments")) {
      kept("Instruments", fit$instruments, fit$candidates)
    } else {
      paste0("Instruments: ", listing(fit$instruments, 10L), ".")
    },
    if (selects(fit$select, "controls")) {
      kept("Controls", fit$selected[[1L]], fit$nvars - length(fit$index))
    },
    first_stage_note(fit)
  )
}
