# A fit's one *answer*, `fit$inference`, which every method reads.
#
# It has a value for each target in each of these fields, as have the *intervals* of any method:
# * `method`: the entry of `interval_methods` that gives its interval and p-value.
# * `source`: whose estimate it is. "published" and "regression", the fit on all controls, have a
#   record and so a covariance. "model" has a standard error only.
# * `estimate`, `se`, `lags`, and the `df` of its t law.
# * `statistic`, `p.value`, and the ends of the accepted `sets`.
#
# A *request* says what is wanted of the intervals: sets at its `level`, and tests of its `values`.
# Either may be NULL. The answer holds those of `usual_request`.

usual_level <- 0.95

usual_request <- function(targets) list(level = usual_level, values = numeric(length(targets)))

# The answer's bootstrap has its own draws, so that it neither needs a seed nor moves R's.
answer_seed <- 1

# Each gives the intervals of some `targets`.
interval_methods <- list(
  wald = function(fit, targets, request, threads) {
    t_intervals(record_estimates(fit$published, targets, "published"), request)
  },
  score = function(...) score_intervals(...),
  dense = function(...) dense_intervals(...),
  bootstrap = function(...) bootstrap_intervals(...)
)

# Intervals that are yet to be tested and inverted.
new_intervals <- function(method, source, estimate, se, lags = 0, df = Inf) {
  each <- function(values) rep_len(unname(values), length(estimate))
  list(
    method = each(method), source = each(source), estimate = unname(estimate), se = unname(se),
    lags = each(lags), df = each(replace(df, is.na(df), Inf)), statistic = each(NA_real_),
    p.value = each(NA_real_), sets = vector("list", length(estimate))
  )
}

record_estimates <- function(record, targets, source, method = "wald") {
  own <- function(field) record[[field]][targets]
  new_intervals(method, source, own("coefficients"), own("se"), own("lags"), own("df") %||% Inf)
}

take_targets <- function(intervals, targets) lapply(intervals, `[`, targets)

put_targets <- function(intervals, targets, own) {
  Map(replace, intervals, list(targets), own[names(intervals)])
}

# Lists that have the same fields, such as intervals or tables, end to end.
join_fields <- function(parts) do.call(Map, c(list(c), unname(parts)))

# Whether each interval is its estimate plus or minus a quantile times its standard error.
has_t_law <- function(intervals) {
  intervals$method == "wald" | intervals$method == "dense" & intervals$source == "regression"
}

t_intervals <- function(intervals, request) {
  if (!is.null(request$values)) {
    intervals$statistic <- (intervals$estimate - request$values) / intervals$se
    intervals$p.value <- two_sided(intervals$statistic, intervals$df)
  }
  if (!is.null(request$level)) {
    half <- critical_value(request$level, intervals$df) * intervals$se
    intervals$sets <- .mapply(c, list(intervals$estimate - half, intervals$estimate + half), NULL)
  }
  intervals
}

critical_value <- function(level, df = Inf) stats::qt((1 + level) / 2, df)

two_sided <- function(statistic, df = Inf) 2 * stats::pt(-abs(statistic), df)

# A row for each set, with the ends of the smallest interval around it.
set_ranges <- function(sets) {
  last <- cumsum(lengths(sets))
  ends <- cbind(last - lengths(sets) + 1L, last)
  ends[!lengths(sets), ] <- NA
  matrix(as.double(unlist(sets))[ends], ncol = 2L)
}

is_bounded <- function(sets) is.finite(rowSums(set_ranges(sets)))

# The intervals of `targets`, each by its own of the `methods`.
intervals_by <- function(fit, targets, methods, request, threads) {
  found <- interval_methods$wald(fit, targets, request, threads)
  for (method in setdiff(methods, "wald")) {
    own <- methods == method
    asked <- replace(request, "values", list(request$values[own]))
    found <- put_targets(found, own, interval_methods[[method]](fit, targets[own], asked, threads))
  }
  found
}

# The fit with this answer, which its documented fields repeat.
with_answer <- function(fit, answer) {
  named <- function(values) stats::setNames(values, names(fit$reason))
  fit[c("coefficients", "se", "lags")] <- lapply(answer[c("estimate", "se", "lags")], named)
  fit$inference <- answer
  fit
}

# The fit with the Wald intervals of its published estimates, under its own variance.
as_wald <- function(fit) {
  targets <- seq_along(fit$reason)
  with_answer(fit, interval_methods$wald(fit, targets, usual_request(targets)))
}

# The same under the published variance, if it has one and the user named no other.
as_published <- function(fit) {
  if (isTRUE(fit$variance$is_default) && fit$variance$type == "auto" && is_linear(fit$model)) {
    fit <- replace(republished(fit, list(type = "iid")), "review", list(fit$review))
  }
  as_wald(fit)
}

# The ends of a record's 95% Wald intervals.
wald_ends <- function(record) {
  half <- critical_value(usual_level, record[["df"]] %||% Inf) * record$se
  record$coefficients + outer(half, c(-1, 1))
}

# The answer for any request.
answer_to <- function(fit, targets, request, threads = NULL) {
  found <- take_targets(fit$inference, targets)
  request$level <- if (!identical(request$level, usual_level)) request$level
  request$values <- if (any(request$values != 0)) request$values
  if (is.null(request$level) && is.null(request$values)) {
    return(found)
  }
  fields <- c(if (length(request$level)) "sets", if (length(request$values)) test_fields)
  fresh <- t_intervals(found, request)
  other <- !has_t_law(found)
  if (any(other)) {
    asked <- list(level = request$level, values = request$values[other], seed = answer_seed)
    own <- intervals_by(fit, targets[other], found$method[other], asked, threads)
    fresh <- put_targets(fresh, other, own)
  }
  replace(found, fields, fresh[fields])
}

test_fields <- c("statistic", "p.value")

# The record of the estimates that come from this `source`; NULL if they have none.
record_of <- function(fit, source, threads = NULL) {
  switch(source, published = fit$published, regression = record_on_all(fit, threads))
}

# The `source` that these targets share, or else "model", which has no record either.
shared_source <- function(fit, targets) {
  sources <- unique(fit$inference$source[targets])
  if (length(sources) == 1L) sources else "model"
}

# The columns of a tidy table.
interval_table <- function(terms, intervals, with_ends = TRUE) {
  table <- c(
    list(term = terms, estimate = intervals$estimate, std.error = intervals$se),
    intervals[test_fields]
  )
  if (with_ends) {
    ends <- set_ranges(intervals$sets)
    table[c("conf.low", "conf.high")] <- list(ends[, 1L], ends[, 2L])
  }
  list2DF(lapply(table, unname))
}
