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
  print_notes(c(caution_text(cheap_cautions(fit)), data_notes(fit)))
  invisible(x)
}

#' @rdname stpsdl_fit
#' @export
summary.stpsdl_fit <- function(
  object,
  ...,
  dense = TRUE,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL
) {
  warn_unused(...)
  object <- with_variance(object, vcov, row_arguments("cluster"), bandwidth, type)
  table <- coefficient_table(object)
  strongest <- order(-abs(table[, "z value"]))
  shown <- if (nrow(table) > 100L) strongest[1:20] else seq_len(nrow(table))
  checked <- if (check_flag(dense, "dense") && is_checked(object)) {
    intersect(shown, utils::head(strongest, quick_dense_targets(object$model)))
  }
  check <- if (length(checked)) {
    tryCatch(
      check_on_all(object, checked, 0.95, threads),
      stpsdl_error_memory = function(condition) NULL
    )
  }
  curved <- if (dense) quick_curve_cautions(object, shown, threads)
  found <- rbind(curved, all_cautions(object, check))
  notes <- c(
    dense_notes(object, check),
    unchecked_curves_note(object, is.null(curved)),
    fit_notes(object),
    data_notes(object)
  )
  kept <- c(
    "method", "title", "call", "nobs", "nvars", "selector", "lambda0", "lambda1", "branch", "sigma",
    "kkt", "reason", "bias_risk", "dropped", "na.action", "selected", "remarks"
  )
  summary <- c(
    unclass(object)[intersect(kept, names(object))],
    list(
      coefficients = table,
      shown = shown,
      intervals = if (!is.null(check$test)) both_intervals(object, checked, check$test),
      wald = if (estimator_of(object$method)$shows_wald) wald_ends(coef(object), object$se),
      overidentification = overidentification(object),
      cautions = found,
      notes = c(caution_text(found), notes)
    )
  )
  structure(summary, class = "summary.stpsdl_fit")
}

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
  test <- check$test
  doubted <- check$doubted[!is.na(fit$se[check$terms])]
  unchecked <- if (is_checked(fit)) length(fit$reason) - length(check$terms) else 0L
  holding <- function(property) check$terms[vapply(test$sets, property, NA)]
  unbounded <- holding(function(set) any(is.infinite(set)))
  in_pieces <- holding(function(set) length(set) > 2L)
  c(
    if (!is.null(test)) {
      paste0(
        "The Wald interval assumes that few controls matter. The dense one lets all of them matter",
        if (!is.null(test$regression)) paste("; here it is that of", test$regression), "."
      )
    } else if (length(doubted) && !any(doubted %in% TRUE)) {
      paste(
        "The Wald interval assumes that few controls matter.",
        if (anyNA(doubted)) "That could not be checked." else "A linear model on them all agrees."
      )
    },
    if (length(unbounded)) {
      subject <- paste("The dense interval of", listing(unbounded))
      paste0(subject, " is unbounded: ", test$why_unbounded, ".")
    },
    if (length(in_pieces)) {
      paste0("The dense set of ", listing(in_pieces), " has gaps; see ", dense_call, ".")
    },
    if (unchecked) {
      paste0(
        "This summary did not check ", plural(unchecked, "target"),
        " against the dense interval. Run cautions(fit) and ", dense_call, "."
      )
    }
  )
}

#' @export
print.summary.stpsdl_fit <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  warn_unused(..., .passed_on = names(formals(stats::printCoefmat)))
  print_heading(x)
  is_caution <- startsWith(x$notes, "Caution")
  for (paragraph in x$notes[is_caution]) {
    cat(wrap_text(paragraph), "\n", sep = "")
  }
  total <- nrow(x$coefficients)
  shown <- x[["shown"]] %||% seq_len(total)
  cat(
    "Coefficients",
    if (length(shown) < total) {
      paste0(", the ", length(shown), " strongest of ", total, "; tidy(fit) has them all")
    },
    ":\n", sep = ""
  )
  stats::printCoefmat(x$coefficients[shown, , drop = FALSE], digits = digits, na.print = "NA", ...)
  ends <- x[["intervals"]] %||% x[["wald"]][shown, , drop = FALSE]
  if (!is.null(ends)) {
    cat("\n95% intervals:\n")
    both <- cbind(
      Wald = interval_text(ends[, 1L], ends[, 2L], digits),
      Dense = if (ncol(ends) > 2L) interval_text(ends[, 3L], ends[, 4L], digits)
    )
    rownames(both) <- rownames(ends)
    print(both, quote = FALSE, right = TRUE)
  }
  print_notes(x$notes[!is_caution])
  invisible(x)
}

interval_text <- function(lower, upper, digits) {
  one <- function(lower, upper) {
    paste0("[", toString(format(c(lower, upper), digits = digits - 1L, trim = TRUE)), "]")
  }
  text <- as.character(Map(one, lower, upper))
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
