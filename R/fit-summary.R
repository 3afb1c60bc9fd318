# A fit's answer, and then the evidence for it.

#' @rdname stpsdl_fit
#' @export
summary.stpsdl_fit <- function(
  object,
  ...,
  adjust = NULL,
  dense = NULL,
  curves = dense,
  details = FALSE,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  panel = NULL
) {
  warn_unused(...)
  check_setting <- function(value, name) if (!is.null(value)) check_flag(value, name)
  shown <- list(
    dense = check_setting(dense, "dense"),
    curves = check_setting(curves, "curves"),
    details = check_flag(details, "details")
  )
  fits <- asked_fits(object, NULL, vcov, row_arguments(later_arguments), bandwidth, type, threads)
  if (length(fits) > most_searched_outcomes) {
    shown$curves <- shown$curves %||% FALSE
  }
  targets <- seq_along(fits[[1L]]$reason)
  answers <- lapply(fits, `[[`, "inference")
  adjusted <- adjusted_by_outcome(fits, targets, answers, check_adjustment(adjust), NULL, threads)
  tests <- sum(!is.na(answer_field(fits, targets, "p.value")))
  summarise <- function(k) {
    summarise_fit(fits[[k]], shown, adjusted[[k]], multiplicity_note(tests, adjust), threads)
  }
  summaries <- over_outcomes(fits, summarise)
  if (is.null(names(fits))) summaries[[1L]] else structure(summaries, class = "listof")
}

# A summary searches for curves in at most so many outcomes, unless it is asked to.
most_searched_outcomes <- 10L

# Of more than so many targets, a summary shows the strongest few.
most_summarised <- 100L
most_printed <- 20L

# Among more tests than this, one p-value under 0.05 is no surprise.
few_tests <- 5L

multiplicity_note <- function(tests, adjust) {
  if (!is.null(adjust)) {
    paste0("The adjusted p-values (\"", adjust, "\") allow for all ", plural(tests, "test"), ".")
  } else if (tests > few_tests) {
    paste0(
      "With ", tests, " tests, the smallest p-values are partly chance: if there were no effect, ",
      "about one in twenty would still be under 0.05. ",
      "summary(fit, adjust = \"holm\") allows for that."
    )
  }
}

# `asked` has the flags of summary().
summarise_fit <- function(fit, asked, adjusted, multiplicity, threads) {
  if (asked$dense %||% identical(fit$review$skipped, "saved")) {
    fit <- fully_reviewed(fit, threads)
  }
  answer <- fit$inference
  targets <- seq_along(fit$reason)
  strongest <- order(answer$p.value, -abs(answer$statistic))
  shown <- if (length(targets) > most_summarised) strongest[seq_len(most_printed)] else targets
  curved <- if (asked$curves %||% is_reviewed(fit)) {
    check_curves(fit, shown, threads, is_thorough = isTRUE(asked$curves))
  }
  findings <- c(curved, fit$review$findings)
  is_skipped <- is.null(curved) && has_straight_lines(fit)
  report <- report_of(fit, shown, findings, if (is_skipped) "skipped" else "checked")
  found <- caution_table(fit, findings)
  is_moot <- found$verdict == "unchecked" | found$answered & found$kind %in% checks_of_bias
  said <- found[!is_moot, ]
  said <- c(caution_text(said[!said$answered, ]), caution_text(said[said$answered, ], "Finding"))
  refusal <- if ("unchecked" %in% found$verdict) fit$review$on_all$refusal
  notes <- c(gaps_note(fit), refusal, fit_notes(fit), data_notes(fit))
  more <- fit_details(fit)
  published <- as_published(fit)
  kept <- c(
    "method", "call", "nobs", "nvars", "selector", "lambda0", "lambda1", "branch", "sigma", "kkt",
    "reason", "bias_risk", "dropped", "na.action", "selected", "format_version"
  )
  summary <- c(
    unclass(fit)[intersect(kept, names(fit))],
    list(
      heading = fit_heading(fit),
      report = report[c("term", "estimate", "conf.low", "conf.high", "method", "status", "advice")],
      coefficients = cbind(coefficient_matrix(fit), `Adjusted p` = adjusted),
      published = coefficient_matrix(published),
      shown = shown,
      groups = report_groups(report),
      comparisons = comparisons_of(fit, shown, if (!isFALSE(asked$dense)) shown),
      wald = wald_ends(published$published),
      intervals = if (!isFALSE(asked$dense)) both_intervals(published),
      overidentification = overidentification(fit),
      cautions = as_cautions(found),
      multiplicity = multiplicity,
      notes = c(multiplicity, said, notes, more),
      brief = c(
        said, notes, if (asked$details) more else c(dropped_note(fit), if (length(more)) on_request)
      )
    )
  )
  structure(summary, class = "summary.stpsdl_fit")
}

# The answer's own explanation says what these found.
checks_of_bias <- c("dense", "design", "least_squares")

on_request <- "summary(fit, details = TRUE) adds the details of the fit."

coefficient_matrix <- function(fit) {
  table <- do.call(cbind, fit$inference[c("estimate", "se", test_fields)])
  dimnames(table) <- list(names(fit$reason), c("Estimate", "Std. Error", "z value", "Pr(>|z|)"))
  table
}

both_intervals <- function(fit) {
  on_all <- fit$review[["on_all"]]
  if (is.null(on_all$kind)) {
    return(NULL)
  }
  ends <- cbind(wald_ends(fit$published), set_ranges(on_all$intervals$sets))
  colnames(ends) <- c("wald.low", "wald.high", "dense.low", "dense.high")
  ends[!on_all$is_partial, , drop = FALSE]
}

#' @export
print.summary.stpsdl_fit <- function(
  x,
  digits = max(3L, getOption("digits") - 3L),
  signif.stars = getOption("show.signif.stars"),
  ...
) {
  warn_unused(...)
  x <- saved_summary(x)
  print_heading(x$heading, x$call)
  total <- nrow(x$coefficients)
  if (length(x$shown) < total) {
    cat("The ", length(x$shown), " strongest of ", total, "; tidy(fit) has them all.\n", sep = "")
  }
  numbers <- x$coefficients[x$shown, , drop = FALSE]
  table <- data.frame(
    x$report[c("term", "estimate", "conf.low", "conf.high")],
    std.error = numbers[, 2L], p.value = numbers[, 4L], row.names = NULL
  )
  table$adj.p.value <- if (ncol(numbers) > 4L) numbers[, 5L]
  print_answers(table, x$groups, digits, isTRUE(signif.stars))
  print_notes(x[["multiplicity"]])
  print_comparisons(x[["comparisons"]], digits)
  print_notes(x$brief)
  invisible(x)
}
