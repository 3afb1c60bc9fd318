# What a method is asked for: the fit's own answer, or another kind of interval or variance.

# `method` is NULL for the fit's own answer. `per_row` is row_arguments(later_arguments).
asked_fit <- function(
  fit, method, vcov, per_row, bandwidth, type, threads = NULL, is_whole = TRUE
) {
  fit <- read_saved(fit)
  is_recommended <- identical(method, "recommended")
  if (!is.null(method) && !is_recommended) {
    fit <- if (method == "wald") as_published(fit) else as_wald(fit)
  }
  vary <- function() {
    with_variance(fit, vcov, per_row, bandwidth, type, is_whole || is_recommended, threads)
  }
  # That warning is of Wald intervals only.
  varied <- if (all(method == "wald")) vary() else without_warning(vary(), "few_clusters")
  if (is_recommended) as_recommended(varied, threads, fit$variance) else varied
}

# One for each outcome, under its name if there are several.
asked_fits <- function(object, ...) warning_once(lapply(outcome_fits(object), asked_fit, ...))

# The methods that give every target an estimate with a covariance, where the fit has one.
check_own_method <- function(method) {
  if (!is.null(method)) check_choice(method, "method", c("wald", "recommended"), "NULL, ")
}

is_other_method <- function(method) any(method %in% setdiff(names(interval_methods), "wald"))

check_interval_method <- function(method, joint, draws) {
  if (!is.null(method)) {
    method <- check_choice(method, "method", c(names(interval_methods), "recommended"))
  }
  if (check_flag(joint, "joint") && is_other_method(method)) {
    abort(
      "argument",
      "`joint` intervals are those of the fit's own answer, or Wald's. Leave `method` out, or ",
      "raise `level` by Bonferroni's rule."
    )
  }
  if (!is.null(draws) && !joint && !identical(method, "bootstrap")) {
    warn("unused", "`draws` is used only by `joint = TRUE` and `method = \"bootstrap\"`.")
  }
  method
}

check_adjustment <- function(adjust, method = NULL) {
  if (identical(adjust, "romano-wolf") && is_other_method(method)) {
    abort(
      "argument", "`adjust = \"romano-wolf\"` is for the fit's own answer, or Wald's. Use \"holm\"."
    )
  }
  if (!is.null(adjust)) check_choice(adjust, "adjust", adjustments)
}

# Each fit's intervals, after a word on what is left to doubt of them. `request` may be `joint`.
asked_intervals <- function(fits, targets, method, request, threads) {
  if (request$joint) {
    request$level <- joint_level(fits, targets, request$level, request$draws, threads)
  }
  of_outcome <- function(k) {
    fit <- fits[[k]]
    if (identical(method, "score")) {
      check_score_fit(fit)
    }
    found <- if (is_other_method(method)) {
      interval_methods[[method]](fit, targets, request, threads)
    } else {
      answer_to(fit, targets, request, threads)
    }
    if (!is.null(request$level)) {
      warn_of_sets(found, names(fit$reason)[targets], fit)
    }
    announce_for(fit, targets, found)
    found
  }
  over_outcomes(fits, of_outcome)
}

# NULL for each fit if there is no `adjust`.
adjusted_by_outcome <- function(fits, targets, intervals, adjust, draws, threads) {
  if (is.null(adjust)) {
    return(vector("list", length(fits)))
  }
  adjusted <- adjusted_p_values(fits, targets, join_fields(intervals), adjust, draws, threads)
  unname(split(adjusted, rep(seq_along(fits), each = length(targets))))
}

# A warning of each confidence set that is no bounded interval.
warn_of_sets <- function(intervals, names, fit) {
  is_unbounded <- rowSums(is.infinite(set_ranges(intervals$sets))) > 0L
  for (method in setdiff(intervals$method, "wald")) {
    report <- function(which, ...) {
      if (any(which <- which & intervals$method == method)) {
        subject <- paste("The", method, "confidence set of", listing(names[which]), "is ")
        warn(if (method == "bootstrap") method else paste0(method, "_set"), subject, ..., ".")
      }
    }
    report(!lengths(intervals$sets), "empty, so its ends are NA", why_empty(fit))
    report(is_unbounded, "unbounded: ", why_unbounded(method, fit))
    report(
      lengths(intervals$sets) > 2L,
      "not one interval; the result spans its pieces, which are in attribute \"sets\""
    )
  }
}

why_empty <- function(fit) {
  if (length(fit$model$instruments$names) > length(fit$index)) {
    paste(
      ": no value agrees with all the instruments, so they fail the overidentification test. Some",
      "may act on the outcome directly. summary() has that test for the instruments in use"
    )
  }
}

why_unbounded <- function(method, fit) {
  switch(
    method,
    score = "the data say little about this coefficient",
    bootstrap = "there are too few clusters for it at this `level`",
    dense = paste(
      "once every control may matter, the controls could account for all the variation",
      if (is.null(fit$model$instruments)) "of" else "that the instruments give", "the target,",
      "so these data cannot tell its effect from theirs"
    )
  )
}

# Attribute "sets" of a result: each set's pieces, if any has several.
pieces_of <- function(sets, names) {
  if (any(lengths(sets) > 2L)) {
    ends <- list(NULL, c("lower", "upper"))
    stats::setNames(lapply(sets, matrix, ncol = 2L, byrow = TRUE, dimnames = ends), names)
  }
}
