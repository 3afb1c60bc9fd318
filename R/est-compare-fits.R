# The fits behind a comparison.
#
# Both functions give the `model` as it was fitted, each method's `records` and its `reasons` for
# missing estimates, the `cautions` of the method that leads, and why any target is `lost` to all.

# The core runs linear methods side by side.
compare_linear <- function(methods, lead, model, tuning, folds, threads) {
  foldid <- if (any(methods %in% selectors)) assign_folds(model, folds$count, folds$is_default)
  splits <- if ("dml" %in% methods) assign_splits(model, folds$splits)
  model$foldid <- foldid
  result <- run_methods(methods, model, tuning, splits, threads)
  model <- result$model
  effects <- stats::setNames(result$methods, methods)
  records <- warning_once(Map(method_inference, methods, effects, list(model)))
  found <- if (is.na(lead)) caution_rows() else reliance_cautions(records[[lead]], model)
  if (lead %in% selectors) {
    choices <- effects[[lead]]$choices
    checks <- list(
      bias_risk = is_at_risk(choices$bias_factor, choices$branch, nrow(model$x)),
      fold_shift = effects[[lead]]$fold_shift,
      least_squares = result$least_squares
    )
    found <- rbind(lasso_cautions(c(records[[lead]], checks), model), found)
  }
  reasons <- lapply(records, function(record) explain_defects(record$defects, model))
  list(model = model, records = records, reasons = reasons, cautions = found, lost = NA_character_)
}

# Each method of a likelihood is a fit of its own. The selectors share the folds and lambda0.
compare_likelihoods <- function(methods, lead, model, tuning, folds, threads) {
  model$variance <- model$variance %||% list(type = "iid")
  screened <- screen_separation(model, threads, identical(tuning$lambda0, 0))
  dealt <- plan_dealing(screened, folds$count)
  # The dense interval alone still needs a fit, to find the targets that have no estimate.
  lead <- if (is.na(lead)) "cv" else lead
  foldids <- if (lead %in% selectors) assign_splits(dealt, 1L, folds$count, folds$is_default)
  fit_one <- function(method, tuning) {
    if (!method %in% selectors) {
      return(fit_method(method, screened, NULL, threads))
    }
    fit_debiased(list(model = dealt, tuning = tuning, selector = method), foldids, threads)
  }
  fits <- warning_once({
    first <- fit_one(lead, tuning)
    tuning$lambda0 <- first[["lambda0"]]
    fit_other <- function(method) if (method == lead) first else fit_one(method, tuning)
    sapply(methods, fit_other, simplify = FALSE)
  })
  list(
    model = first$model,
    records = lapply(fits, `[[`, "inference"),
    reasons = lapply(fits, `[[`, "reason"),
    cautions = if (length(methods)) all_cautions(first) else family_cautions(first),
    lost = unname(first$reason)
  )
}
