# Printing a fit.

#' @rdname stpsdl_fit
#' @export
print.stpsdl_fit <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(...)
  fit <- read_saved(x)
  print_heading(fit_heading(fit), fit$call)
  shown <- utils::head(seq_along(fit$reason), most_printed)
  report <- report_of(fit, shown)
  table <- interval_table(report$term, take_targets(fit$inference, shown))
  print_answers(table, report_groups(report), digits)
  if (length(fit$reason) > length(shown)) {
    cat("\n... and", length(fit$reason) - length(shown), "more; see summary() or tidy().\n")
  }
  found <- standing_cautions(fit)
  rejected <- found$term[found$verdict == "contradicted" & is_about(found, "dense")]
  print_comparisons(comparisons_of(fit, shown, which(names(fit$reason) %in% rejected)), digits)
  said <- caution_text(found[found$verdict != "unchecked", ])
  notes <- c(gaps_note(fit), tuning_note(fit), remedy_notes(fit), data_notes(fit))
  print_notes(c(said, notes, dropped_note(fit), curves_note(list(fit))))
  invisible(x)
}

# An unreviewed fit says already that nothing was checked.
curves_note <- function(fits) {
  if (any(vapply(fits, function(fit) is_reviewed(fit) && has_straight_lines(fit), NA))) {
    checker <- if (length(fits) > most_searched_outcomes) "cautions(fit)" else "summary(fit)"
    paste("Curves of the controls were not checked;", checker, "does that.")
  }
}

# Each of the report's `groups` has its rows of the table above its text.
print_answers <- function(table, groups, digits, with_stars = FALSE) {
  cells <- format_intervals(table, digits, with_stars)
  for (k in seq_along(groups)) {
    cat(if (k > 1L) "\n")
    print(cells[groups[[k]]$rows, , drop = FALSE], quote = FALSE, right = TRUE, print.gap = 2L)
    print_notes(groups[[k]]$text)
  }
}

# The published intervals of those `targets` that have another answer, and the intervals on all
# controls of those that are to be `checked`, each table under its heading.
comparisons_of <- function(fit, targets, checked) {
  on_all <- fit$review[["on_all"]]
  methods <- fit$inference$method
  has_check <- targets %in% checked & methods[targets] != "dense" & length(on_all$kind) > 0L
  partial <- which(on_all[["is_partial"]] %||% FALSE)
  has_check <- has_check & is.na(fit$reason[targets]) & !targets %in% partial
  table_of <- function(intervals, own) {
    if (length(own)) interval_table(names(fit$reason)[own], take_targets(intervals, own))
  }
  left <- targets[methods[targets] != "wald" & is.na(fit$reason[targets])]
  tables <- list(
    table_of(as_published(fit)$inference, left), table_of(on_all$intervals, targets[has_check])
  )
  check <- if (identical(on_all$kind, "regression")) regression_label(fit) else "the dense interval"
  manner <- if (!length(likelihood_notes(fit))) " as published"
  names(tables) <- c(
    paste0("For comparison, ", published_label(fit), manner, ", with its Wald interval:"),
    paste0("As a check, ", check, multiple_text(fit), ":")
  )
  Filter(length, tables)
}

print_comparisons <- function(tables, digits) {
  for (heading in names(tables)) {
    cat("\n", wrap_text(heading), sep = "")
    print(format_intervals(tables[[heading]], digits), quote = FALSE, right = TRUE, print.gap = 2L)
  }
}

format_intervals <- function(table, digits, with_stars = FALSE) {
  shown <- pmax(digits, interval_digits(table$conf.low, table$conf.high, digits))
  each <- function(values, digits) as.character(Map(format, values, digits = digits))
  p_text <- function(values) vapply(values, format.pval, "", digits = max(digits - 2L, 1L))
  cells <- cbind(
    Estimate = each(table$estimate, shown),
    `Std. Error` = each(table$std.error, digits),
    `95% interval` = interval_text(table$conf.low, table$conf.high, digits),
    `p-value` = p_text(table$p.value),
    Adjusted = if (!is.null(table$adj.p.value)) p_text(table$adj.p.value),
    ` ` = if (with_stars) format(stars_of(table$adj.p.value %||% table$p.value))
  )
  structure(cells, dimnames = list(table$term, colnames(cells)))
}

stars_of <- function(p_values) {
  strrep("*", rowSums(outer(p_values, c(0.05, 0.01, 0.001), "<"), na.rm = TRUE))
}

# An interval far from zero needs more digits, or its ends would look the same.
interval_digits <- function(lower, upper, digits) {
  needed <- ceiling(log10(pmax(abs(lower), abs(upper)) / (upper - lower))) + 1
  pmin(pmax(digits - 1L, needed, na.rm = TRUE), 15)
}

interval_text <- function(lower, upper, digits) {
  one <- function(lower, upper, digits) {
    paste0("[", toString(format(c(lower, upper), digits = digits, trim = TRUE)), "]")
  }
  text <- as.character(Map(one, lower, upper, interval_digits(lower, upper, digits)))
  replace(replace(text, is.na(lower), "NA"), lower %in% -Inf & upper %in% Inf, "unbounded")
}

fit_title <- function(fit) {
  selector <- if (!isTRUE(fit$chooses)) intersect(fit[["selector"]], selectors)
  brackets <- if (length(selector)) paste0(" (", method_labels[[selector]], ")")
  fit[["title"]] %||% paste0(estimator_of(fit$method)$label, brackets)
}

fit_heading <- function(fit) {
  remarks <- if (length(fit[["remarks"]])) paste0(" (", toString(fit$remarks), ")")
  paste0(fit_title(fit), remarks, " on ", fit$nobs, " rows and ", plural(fit$nvars, "column"))
}

print_heading <- function(heading, call) {
  cat(heading, "\n", sep = "")
  print_call(call)
}

# do.call() puts the function and all the data into a call.
print_call <- function(call) {
  if (is.function(call[[1L]])) {
    call[[1L]] <- quote(fit)
  }
  cat("\nCall:\n", paste0(deparse(call, nlines = 4L), "\n"), "\n", sep = "")
}
