# How strong the instruments are.

# The first-stage F statistic under which instruments count as weak: Staiger and Stock's rule.
weak_below <- 10

#' @rdname lasso_iv
#' @export
first_stage <- function(object, vcov = NULL, cluster = NULL, bandwidth = NULL) {
  if (!inherits(object, "stpsdl_fit") || is.null(object[["first_stage"]])) {
    abort("argument", "`object` must be a fit with instruments, but is ", describe(object), ".")
  }
  fit <- with_variance(object, vcov, row_arguments("cluster"), bandwidth, NULL)
  strength <- function(stage) {
    call_core(rust_first_stage, stage_moments(stage, fit$inference, fit$model))
  }
  # The groups of a treatment effect each have a stage of their own.
  found <- lapply(fit$first_stage[["by_group"]] %||% list(fit$first_stage), strength)
  count <- as.integer(found[[1L]]$instruments)
  is_selected <- selects(fit[["select"]], "instruments") && fit$candidates > count
  df <- min(Inf, fit$variance$clusters - 1)
  luck <- if (is_selected) stats::qt(0.025 / fit$candidates, df)^2 / max(count, 1L) else 0
  data.frame(
    term = names(fit$reason),
    statistic = unlist(lapply(found, `[[`, "statistic")),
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
  if (any(found)) {
    paste0(
      "First-stage F statistic: ", listing(values, quote = ""), ".",
      if (any(strength$statistic[found] < strength$threshold[found] + 13.1)) {
        paste(
          " The usual bar of 10 is Staiger and Stock's rule of thumb. The test of Montiel Olea",
          "and Pflueger asks for 23.1 with one instrument."
        )
      }
    )
  }
}

weak_instrument_cautions <- function(fit) {
  strength <- first_stage(fit)
  weak <- strength[is.na(strength$statistic) | strength$statistic < strength$threshold, ]
  evidence <- ifelse(
    is.na(weak$statistic),
    "too few were selected to give an estimate",
    paste0(
      "the first-stage F statistic is ", signif(weak$statistic, 3L), ", under ",
      signif(weak$threshold, 3L), " (Staiger and Stock's rule of thumb",
      ifelse(weak$threshold > weak_below, ", raised for the selection", ""),
      "), so the estimate may be biased and its interval too short"
    )
  )
  caution_rows(weak$term, "weak_instruments", "The instruments are weak: ", evidence, ".")
}

# For several targets under a variance that the score test does not take.
score_advice <- function(model) {
  left <- nrow(model$x) - model$absorbed - min(ncol(model$x), nrow(model$x) / 2)
  if (length(model$instruments$names) > max(5, left / 2)) {
    return("Give fewer and stronger instruments.")
  }
  "If the errors are independent and alike, summary(fit, vcov = \"iid\") has a score interval."
}

# Clusters that were named after the fit had no part in the selection.
selection_caution <- function(fit) {
  now <- dependence(fit$model)
  is_new <- !is.null(now) && !identical(now, fit[["selected_under"]])
  if (is_new && selects(fit$select, "instruments")) {
    reduced <- reduce_iv(fit$model, selects(fit$select, "controls"), TRUE, NULL)
    lost <- setdiff(fit$used_instruments, reduced$chosen - ncol(fit$model$x))
    caution_rows(
      if (length(lost)) names(fit$reason),
      "selection",
      "The instruments were selected without these clusters or lags, which would rule out ",
      length(lost), " of the ", length(fit$used_instruments), ". They may look strong by chance. ",
      "Refit with this `cluster` or `vcov`."
    )
  }
}

iv_cautions <- function(fit) {
  rbind(weak_instrument_cautions(fit), selection_caution(fit), overidentification_caution(fit))
}

iv_notes <- function(fit) {
  c(
    if (selects(fit$select, "instruments") && length(fit$instruments) < fit$candidates) {
      kept_note("Instruments", fit$instruments, fit$candidates)
    },
    first_stage_note(fit),
    overidentification_note(fit)
  )
}

iv_details <- function(fit) {
  if (selects(fit$select, "controls")) {
    kept_note("Controls", fit$selected[[1L]], fit$nvars - length(fit$index))
  }
}

kept_note <- function(what, names, count) {
  shown <- if (length(names)) paste0(": ", listing(names, 10L))
  paste0(what, " selected, ", length(names), " of ", count, shown, ".")
}
