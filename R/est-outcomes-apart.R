# Several binary or count outcomes. Each has its own working weights, and so its own node-wise
# regressions; they share only the data and, where those suit them, the folds.

# `fit_one` makes a fit of stpsdl() from a model of one outcome.
fit_outcomes_apart <- function(model, foldids, fit_one) {
  whole <- with_folds(model, foldids)
  model <- revise(model, earlier_folds = list(folds = foldids, rows = model_rows(model)))
  attempt <- function(k) {
    if (isTRUE(!is.na(model$y_flaws[k]))) {
      return(model$y_flaws[k])
    }
    own <- for_outcome(model, k)
    excuse <- function(error) paste0("gave an error (", sub("\\.$", "", error$message), ")")
    tryCatch(
      naming_outcome(own$y_names, fit_one(own)),
      stpsdl_error_data = excuse,
      stpsdl_error_identification = excuse,
      stpsdl_error_solver = excuse
    )
  }
  fits <- lapply(seq_along(model$y_names), attempt)
  failed <- vapply(fits, is.character, NA)
  flaws <- lapply(fits, function(fit) list(flaw = if (is.character(fit)) fit))
  report_failed_outcomes(flaws, model$y_names)
  shared <- unclass(fits[[which(!failed)[1L]]])
  shared[c(estimate_fields, "inference", "lasso", "draws", "projections")] <- NULL
  shared[c("model", "nobs")] <- list(replace(whole, "earlier_folds", NULL), nrow(model$x))
  shared$projection <- matrix(0, nrow(model$x), length(model$index))
  shared$reason[] <- NA
  # A saved fit would hold a copy of the columns for each outcome.
  own_part <- function(fit) {
    is_own <- !mapply(identical, fit$model, whole[names(fit$model)])
    replace(unclass(fit), "model", list(fit$model[is_own]))
  }
  fits[!failed] <- lapply(fits[!failed], own_part)
  fits[failed] <- lapply(fits[failed], failed_outcome, shared)
  names(fits) <- model$y_names
  structure(c(list(outcomes = fits), shared), class = c("stpsdl_multi", listed_class))
}

naming_outcome <- function(name, expr) {
  withCallingHandlers(expr, stpsdl_warning_identification = function(condition) {
    warn("identification", "For the outcome `", name, "`: ", conditionMessage(condition))
    invokeRestart("muffleWarning")
  })
}

# Separation leaves each outcome its own rows, and so its own fixed effects and dropped columns.
shared_notes <- function(fit) {
  rows <- vapply(fit$outcomes, function(own) own[["nobs"]] %||% fit$nobs, 0)
  rows <- rows[rows < fit$nobs]
  if (!length(rows)) {
    return(c(data_notes(fit), dropped_note(fit)))
  }
  fit$fixed_effects <- 0L
  kept <- utils::head(paste0("`", names(rows), "` keeps ", rows), 10L)
  c(data_notes(fit), paste0(
    "Rows whose outcome is predicted perfectly (separation) are left out: ", toString(kept),
    if (length(rows) > 10L) ", ...", ". summary() describes each outcome's rows and columns."
  ))
}
