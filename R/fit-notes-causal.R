# The sentences under a fit with instruments, or of a treatment effect.

iv_notes <- function(fit) c(first_stage_note(fit), overidentification_note(fit))

# The estimate uses only those that were selected.
instruments_note <- function(fit) {
  c(
    paste0("Instruments: ", listing(fit$model$instruments$names, 10L), "."),
    if (fit$method == "iv" && length(fit$instruments) < fit$candidates) {
      kept_note("Instruments", fit$instruments, fit$candidates)
    }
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

# Montiel Olea and Pflueger's (2013) critical value for one instrument.
strict_bar <- 23.1

first_stage_note <- function(fit) {
  strength <- instrument_strength(fit)
  found <- !is.na(strength$statistic)
  values <- paste(signif(strength$statistic, 3L), "for", strength$term)[found]
  if (any(found)) {
    paste0(
      "First-stage F statistic: ", listing(values, quote = ""), ".",
      if (any(strength$statistic[found] - strength$threshold[found] < strict_bar - weak_below)) {
        paste(
          " The usual bar of", weak_below, "is Staiger and Stock's rule of thumb. The test of",
          "Montiel Olea and Pflueger asks for", strict_bar, "with one instrument."
        )
      }
    )
  }
}

overidentification_note <- function(fit) {
  test <- overidentification(fit)
  if (is.null(test)) {
    return(NULL)
  }
  if (is.na(test$statistic)) {
    return("There is no overidentification test, as the clusters are too few for the instruments.")
  }
  paste0(
    "Overidentification test (", test$test, "): ", signif(test$statistic, 3L), " on ",
    plural(test$df, "degree"), " of freedom, p-value ", format.pval(test$p.value, 2L), "."
  )
}

treatment_notes <- function(fit) {
  c(
    balance_notes(fit),
    if (!is.matrix(fit$propensity)) {
      span <- span_text(fit$propensity)
      paste0("The fitted probability of `", fit$arm$labels[2L], "` is ", span, ".")
    },
    if (fit$trim > 0) {
      paste0("`trim` leaves out ", plural(sum(fit$trimmed), "row"), "; the effect is on the rest.")
    },
    if (length(fit$one_sided) == 1L) {
      arm <- fit$arm$labels[fit$one_sided + 1L]
      paste0("Compliance is one-sided: all with `", arm, "` are treated alike.")
    },
    if (!is.null(fit$first_stage)) first_stage_note(fit),
    if (length(fit$splits)) paste0("Cross-fitted over ", max(fit$splits[[1L]]), " folds.")
  )
}

treatment_details <- function(fit) {
  selection_notes(stats::setNames(list(unique(unlist(fit$selected))), fit$arm$name))
}
