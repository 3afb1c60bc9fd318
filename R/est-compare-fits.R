# The fits behind a comparison.

# The `model` as it was fitted, the published methods' `records` and their `reasons` for missing
# estimates, and the whole fit of the method that is to `lead`, whose review gives the cautions.
fit_methods <- function(methods, model, tuning, folds, threads) {
  published <- setdiff(methods, "auto")
  lead <- c(intersect(c("auto", selectors), methods), setdiff(published, "ols"), published, NA)[1L]
  if (!is_linear(model)) {
    model <- screen_separation(model, threads, identical(tuning$lambda0, 0))
    model$is_refined <- TRUE
    # The dense interval alone still needs a fit, to find the targets that have no estimate.
    lead <- if (is.na(lead)) "cv" else lead
  }
  dealt <- plan_dealing(model, folds$count)
  shared <- list(
    model = model, dealt = dealt, tuning = tuning, folds = folds,
    foldids = if (lead %in% c("auto", selectors)) {
      assign_splits(dealt, 1L, folds$count, folds$is_default)
    },
    splits = if ("dml" %in% methods) assign_splits(factors_as_effects(model), folds$splits)
  )
  warning_once(suppressWarnings(classes = said_of_all_rows(model), {
    first <- if (!is.na(lead)) {
      # One estimator may saturate where the others do not.
      tryCatch(
        fit_compared(lead, shared, length(methods) > 0L, threads),
        stpsdl_error_identification = function(error) {
          if (lead == "auto" || !is_linear(model)) stop(error)
        }
      )
    }
    own <- if (!is.null(first)) intersect(sub("auto", "stps", lead), published)
    found <- fit_followers(setdiff(published, own), first, shared, threads)
  }))
  found$records[own] <- list(if (length(own)) as_published(first)$published)
  found$reasons[own] <- list(first$reason)
  c(found, list(lead = first))
}

# One method's whole fit, on the model, tuning and folds that are `shared`.
fit_compared <- function(method, shared, review, threads) {
  if (!method %in% c("auto", selectors)) {
    splits <- if (method == "dml") shared$splits
    return(fit_method(method, shared$model, NULL, review, threads, splits))
  }
  model <- with_own_variance(with_method_variance(shared$dealt, "stpsdl", method == "auto"))
  job <- list(model = model, tuning = shared$tuning, selector = method, review = review)
  fit_steadily(job, shared$foldids, shared$folds$count, shared$folds$is_default, threads)
}

# The methods after the `first` fit. The selectors share its draws of the folds, or its lambda0.
fit_followers <- function(methods, first, shared, threads) {
  model <- shared$model
  is_pooled <- length(first$model$foldids) > 0L
  if (is_pooled) {
    shared$foldids <- first$model$foldids
  } else if (!is_linear(model)) {
    shared$tuning$lambda0 <- first[["lambda0"]] %||% shared$tuning$lambda0
  }
  apart <- methods[!is_linear(model) | is_pooled & methods %in% selectors]
  fits <- sapply(apart, fit_compared, shared, FALSE, threads, simplify = FALSE)
  found <- if (is_linear(model)) {
    model <- with_folds(model, shared$foldids[1L])
    fit_side_by_side(setdiff(methods, apart), model, shared$tuning, shared$splits, threads)
  } else {
    list(model = first$model)
  }
  found$records <- c(found$records, lapply(fits, `[[`, "published"))
  found$reasons <- c(found$reasons, lapply(fits, `[[`, "reason"))
  found
}

# The warnings that a comparison gives for itself.
said_of_all_rows <- function(model) {
  kinds <- c("few_clusters", "least_squares", if (is_linear(model)) "identification")
  paste0("stpsdl_warning_", kinds)
}

# The core runs linear methods on shared products.
fit_side_by_side <- function(methods, model, tuning, splits, threads) {
  if (!length(methods)) {
    return(list(model = absorb_effects(model, threads), records = list(), reasons = list()))
  }
  fit_together <- function(methods) {
    own <- if (any(methods %in% selectors)) model else with_folds(model, list())
    result <- run_methods(methods, own, tuning, splits, threads)
    record_of_method <- function(method, effects) {
      method_record(method, effects, with_method_variance(result$model, method))
    }
    list(model = result$model, records = Map(record_of_method, methods, result$methods))
  }
  # The plug-in methods see whole factors as fixed effects.
  is_apart <- any(is_whole_factor(model)) & vapply(methods, is_plug_in, NA)
  found <- lapply(unname(split(methods, is_apart)), fit_together)
  records <- do.call(c, lapply(found, `[[`, "records"))[methods]
  model <- found[[1L]]$model
  reasons <- lapply(records, function(record) explain_defects(record$defects, model))
  list(model = model, records = records, reasons = reasons)
}

# The dense `intervals`, and the `reasons` for any that are missing.
compared_dense <- function(compared, request, is_alone, threads) {
  model <- with_method_variance(compared$model, "stpsdl", chooses = TRUE)
  lost <- if (is_linear(model)) NA_character_ else unname(compared$lead$reason)
  columns <- replace(model$index, !is.na(lost), NA)
  test <- tryCatch(
    dense_test(model, columns, request, threads),
    stpsdl_error_no_dense = function(refusal) {
      if (is_alone) stop(refusal)
      lost <<- "not offered by \"dense\" with so few rows"
      blank_test(model, columns, request)
    }
  )
  intervals <- test_intervals(test)
  warn_of_sets(intervals, model$layout$names[model$index], compared)
  own <- explain_defects(test$defects, model)
  list(intervals = intervals, reasons = ifelse(is.na(own), lost, own))
}

# The `cautions` of the fit that leads, and `notes` on its answer. `dense` has that method's rows.
compared_cautions <- function(fit, has_answer, dense, threads) {
  if (is.null(fit)) {
    return(list(cautions = caution_rows(NULL, NULL, NULL, NULL)))
  }
  # Only the row of the default answer is more than a Wald interval.
  fit <- if (has_answer) fit else as_published(fit)
  targets <- seq_along(fit$reason)
  curved <- check_curves(fit, targets, threads, is_thorough = FALSE)
  advise <- function(rows, fit) {
    is_bounded <- is.finite(dense$conf.high - dense$conf.low)[rows$target] %in% TRUE
    is_open <- (is_about(rows, "dense") & rows$verdict != "fragile") | startsWith(rows$kind, "few_")
    advice <- if (has_answer) "" else "The method \"auto\" gives the interval to report."
    ifelse(
      is_open, ifelse(is_bounded & is_about(rows, "dense"), "Report the method \"dense\".", advice),
      ""
    )
  }
  list(
    cautions = caution_table(fit, c(curved, fit$review$findings), advise = advise),
    notes = c(
      if (has_answer) sub("This is", "The default is", report_paragraphs(report_of(fit, targets))),
      if (!has_answer && length(fit$review$on_all$skipped)) {
        paste("Few controls must matter.", skipped_text(fit))
      },
      if (is.null(curved)) {
        "These data are too large for a quick check of curves. Run cautions() on one fit."
      }
    )
  )
}
