# Printing a fit.

#' @rdname stpsdl_fit
#' @export
print.stpsdl_fit <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(...)
  fit <- read_saved(x)
  print_heading(x)
  table <- coefficient_table(fit)[, 1:2, drop = FALSE]
  print(utils::head(table, 20L), digits = digits)
  if (nrow(table) > 20L) {
    cat("... and", nrow(table) - 20L, "more; see summary() or tidy().\n")
  }
  print_notes(c(caution_text(cheap_cautions(fit)), data_notes(fit), dropped_note(fit)))
  invisible(x)
}

#' @rdname stpsdl_fit
#' @export
summary.stpsdl_fit <- function(
  object,
  ...,
  dense = TRUE,
  curves = dense,
  details = FALSE,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL
) {
  warn_unused(...)
  per_row <- row_arguments("cluster")
  fit <- for_method("recommended", with_variance(object, vcov, per_row, bandwidth, type))
  table <- coefficient_table(fit)
  strongest <- order(-abs(table[, "z value"]))
  shown <- if (nrow(table) > 100L) strongest[1:20] else seq_len(nrow(table))
  checked <- if (check_flag(dense, "dense") && !is.null(fit$model$x)) {
    intersect(shown, utils::head(strongest, quick_dense_targets(fit$model)))
  }
  check <- if (length(checked)) {
    tryCatch(check_on_all(fit, checked, threads), stpsdl_error_memory = function(condition) NULL)
  }
  curved <- if (check_flag(curves, "curves")) quick_curve_cautions(fit, shown, threads)
  found <- rbind(curved, all_cautions(fit, check))
  report <- choose_intervals(fit, shown, found, check, threads)
  notes <- c(
    if (any(report$method != "wald")) {
      paste(method_call("recommended"), "gives the interval at the top.")
    },
    dense_notes(fit, check),
    unchecked_curves_note(fit, is.null(curved)),
    fit_notes(fit),
    data_notes(fit)
  )
  more <- fit_details(fit)
  kept <- c(
    "method", "title", "call", "nobs", "nvars", "selector", "lambda0", "lambda1", "branch", "sigma",
    "kkt", "reason", "bias_risk", "dropped", "na.action", "selected", "remarks"
  )
  said <- caution_text(with_advice(found, report, fit, is_said = TRUE))
  summary <- c(
    unclass(fit)[intersect(kept, names(fit))],
    list(
      report = report[setdiff(names(report), c("why", "unbounded", "support"))],
      coefficients = table,
      shown = shown,
      intervals = if (!is.null(check$test)) both_intervals(fit, checked, check$test),
      wald = wald_ends(coef(fit), fit$se),
      overidentification = overidentification(fit),
      cautions = as_cautions(with_advice(found, report, fit)),
      notes = c(said, notes, more),
      brief = if (!check_flag(details, "details")) {
        c(notes, dropped_note(fit), if (length(more)) on_request)
      }
    )
  )
  structure(summary, class = "summary.stpsdl_fit")
}

on_request <- "summary(fit, details = TRUE) adds the details of the fit."

# How many dense intervals take a few seconds. The count depends on the data's size alone, so that a
# summary is the same on any machine.
quick_dense_targets <- function(model) {
  size <- as.double(dim(model$x))
  # One regression serves all targets. A likelihood repeats it some ten times.
  if (size[2L] < 0.9 * (size[1L] - model$absorbed)) {
    return(if (is_linear(model) || size[1L] * size[2L]^2 < 5e9) Inf else 0)
  }
  # With instruments, the dense model is fitted at some forty values of the coefficient.
  fits <- if (is.null(model$instruments)) 1 else 40
  work <- fits * min(size)^2 * (6 * min(size) + size[2L])
  if (work > 2e11) 0 else ceiling(3e10 / work)
}

both_intervals <- function(fit, targets, test) {
  ends <- cbind(
    wald_ends(coef(fit)[targets], fit$se[targets]),
    t(vapply(test$sets, set_range, numeric(2L)))
  )
  colnames(ends) <- c("wald.low", "wald.high", "dense.low", "dense.high")
  ends
}

dense_notes <- function(fit, check) {
  is_checked <- !is.null(fit$model$x) && estimator_of(fit$method)$is_checked(fit)
  unchecked <- if (is_checked && length(check)) length(fit$reason) - length(check$terms) else 0L
  in_pieces <- check$terms[vapply(check$test$sets, has_gaps, NA)]
  c(
    if (length(in_pieces)) {
      paste0("The dense set of ", listing(in_pieces), " has gaps; see ", method_call("dense"), ".")
    },
    if (unchecked) {
      paste0(
        "This summary did not check ", plural(unchecked, "target"),
        " against the dense interval. cautions(fit) checks them all."
      )
    }
  )
}

has_gaps <- function(set) length(set) > 2L && all(is.finite(set))

#' @export
print.summary.stpsdl_fit <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(..., .passed_on = names(formals(stats::printCoefmat)))
  print_heading(x)
  total <- nrow(x$coefficients)
  shown <- x[["shown"]] %||% seq_len(total)
  if (length(shown) < total) {
    cat("The ", length(shown), " strongest of ", total, "; tidy(fit) has them all.\n", sep = "")
  }
  is_caution <- startsWith(x$notes, "Caution")
  # A summary that an earlier release saved has no report.
  advice <- if (!is.null(x[["report"]])) print_report(x$report, x[["intervals"]], digits)
  for (paragraph in c(advice, x$notes[is_caution])) {
    cat(wrap_text(paragraph), "\n", sep = "")
  }
  cat("Coefficients, with Wald intervals:\n")
  table <- x$coefficients[shown, , drop = FALSE]
  ends <- wald_ends(table[, 1L], table[, 2L])
  colnames(ends) <- c("2.5 %", "97.5 %")
  table <- cbind(table, ends)[, c(1:2, 5:6, 3:4), drop = FALSE]
  layout <- list(table, digits = digits, cs.ind = 1:2, tst.ind = 5L, zap.ind = 3:4, na.print = "NA")
  do.call(stats::printCoefmat, utils::modifyList(layout, list(...)))
  print_notes(x[["brief"]] %||% x$notes[!is_caution])
  invisible(x)
}

# Prints the intervals to report, and returns a paragraph for each piece of advice.
print_report <- function(report, intervals, digits) {
  rows <- match(make.unique(report$term), make.unique(as.character(rownames(intervals))))
  dense <- intervals[rows, 3:4, drop = FALSE]
  shown <- interval_digits(report$conf.low, report$conf.high, digits)
  table <- cbind(
    Estimate = as.character(Map(format, report$estimate, digits = shown)),
    `95% interval` = interval_text(report$conf.low, report$conf.high, digits),
    Kind = interval_label(report$method),
    `Dense, as a check` = if (length(dense) && any(report$method != "dense")) {
      replace(interval_text(dense[, 1L], dense[, 2L], digits), report$method == "dense", "")
    }
  )
  rownames(table) <- report$term
  print(table, quote = FALSE, right = TRUE, print.gap = 2L)
  cat("\n")
  terms <- split(report$term, factor(report$advice, unique(report$advice)))
  paste0(if (length(terms) > 1L) paste0(vapply(terms, listing, "", 4L), ": "), names(terms))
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

wald_table <- function(fit, level = NULL) normal_table(names(coef(fit)), coef(fit), fit$se, level)

coefficient_table <- function(fit) {
  table <- as.matrix(wald_table(fit)[-1L])
  dimnames(table) <- list(names(coef(fit)), c("Estimate", "Std. Error", "z value", "Pr(>|z|)"))
  table
}

fit_title <- function(fit) {
  selector <- intersect(fit[["selector"]], selectors)
  brackets <- if (length(selector)) paste0(" (", method_labels[[selector]], ")")
  fit[["title"]] %||% paste0(estimator_of(fit$method)$label, brackets)
}

print_heading <- function(fit) {
  remarks <- if (length(fit[["remarks"]])) paste0(" (", toString(fit$remarks), ")")
  size <- paste(fit$nobs, "rows and", plural(fit$nvars, "column"))
  cat(fit_title(fit), remarks, " on ", size, "\n", sep = "")
  print_call(fit$call)
}

# do.call() puts the function and all the data into a call.
print_call <- function(call) {
  if (is.function(call[[1L]])) {
    call[[1L]] <- quote(fit)
  }
  cat("\nCall:\n", paste0(deparse(call, nlines = 4L), "\n"), "\n", sep = "")
}
