# One of several outcomes may fail without ending the fit.

# Why an outcome has no fit, from the input's `flaw` or the core's `result`; NULL if it has one.
outcome_flaw <- function(flaw, result, names) {
  if (isTRUE(!is.na(flaw))) {
    return(flaw)
  }
  switch(
    result[["failure"]] %||% "none",
    none = NULL,
    perfect_fit = paste("is an exact linear function of", listing(names[result$columns])),
    saturated = "is left with no residual variation by its Lasso",
    uncertified = "has a Lasso that could not be certified",
    raise_failure(result, names)
  )
}

# What stands in for the fit of such an outcome. `fields` are those that every outcome has.
failed_outcome <- function(flaw, fields) {
  blank <- stats::setNames(rep(NA_real_, length(fields$reason)), names(fields$reason))
  lasso <- list(intercept = NA_real_, columns = integer(), slopes = numeric())
  lasso[c("parameters", "inflation", "r_squared")] <- NA_real_
  split <- list(
    estimate = blank, projection = matrix(0, fields$nobs, 0L),
    residuals = rep(NA_real_, fields$nobs),
    parameters = NA_real_
  )
  own <- list(
    lambda0 = NA_real_, sigma = NA_real_, lasso = lasso, kkt = NA_real_, flaw = flaw,
    reason = replace(fields$reason, TRUE, paste("without an estimate, as the outcome", flaw))
  )
  record <- new_record("stpsdl", list(), fields$model)
  record$influence <- list(split)
  record[estimate_fields] <- list(blank)
  new_fit(replace(fields, names(own), own), record)
}

report_failed_outcomes <- function(outcomes, names) {
  flaws <- lapply(outcomes, `[[`, "flaw")
  failed <- lengths(flaws) > 0L
  if (!any(failed)) {
    return(invisible())
  }
  groups <- split(names[failed], unlist(flaws))
  causes <- paste0(
    ifelse(lengths(groups) > 1L, "Each of ", ""), vapply(groups, listing, "", 10L), " ",
    names(groups), "."
  )
  causes <- paste(utils::head(causes, 5L), collapse = " ")
  remedy <- " Leave such outcomes out or, for a saturated Lasso, use `lambda0 = \"lambda.1se\"`."
  if (all(failed)) {
    abort("data", "No outcome can be fitted. ", causes, remedy)
  }
  share <- paste(sum(failed), "of", length(failed))
  warn("outcome", share, " outcomes have no estimates. ", causes, remedy)
}
