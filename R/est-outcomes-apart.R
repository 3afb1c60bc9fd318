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
  shared <- shared[!names(shared) %in% outcome_fields]
  shared[c("model", "nobs")] <- list(revise(whole, earlier_folds = NULL), nrow(model$x))
  shared$reason[] <- NA
  stand_in <- function(k) {
    failed_outcome(fits[[k]], replace(shared, "model", list(for_outcome(shared$model, k))))
  }
  fits[failed] <- lapply(which(failed), stand_in)
  new_multi(fits, shared)
}

naming_outcome <- function(name, expr) {
  withCallingHandlers(expr, stpsdl_warning_identification = function(condition) {
    warn("identification", "For the outcome `", name, "`: ", conditionMessage(condition))
    invokeRestart("muffleWarning")
  })
}
