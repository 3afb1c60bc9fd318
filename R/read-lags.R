# lag() in a formula or an argument. It must move the rows, and keep to a panel's units.

# The `data` in which to evaluate an `expression` that has lags. `values` are its variables.
with_lags <- function(data, values, expression, env) {
  data <- with_panel_shifts(data, values)
  value <- quiet_value(data, env)
  for (call in Filter(function(call) is_still_lag(call, value), find_calls(expression, "lag"))) {
    abort(
      "argument",
      "`", deparse1(call), "` moves nothing: stats::lag() only relabels the dates of a time ",
      "series. Give the data as a `ts` or a plm::pdata.frame(), or make the lagged column first, ",
      "as in `ave(x, id, FUN = function(v) c(NA, head(v, -1)))`."
    )
  }
  data
}

# dplyr's lag() and lead() would run from one unit of a panel into the next, so plm's come first.
with_panel_shifts <- function(data, values = data) {
  if (is.null(panel_index(values))) {
    return(data)
  }
  need_package("plm", "A panel's series")
  c(as.list(data), list(lag = plm::lag, lead = plm::lead)[setdiff(c("lag", "lead"), names(data))])
}

is_still_lag <- function(call, value) {
  if (length(call) < 2L || length(call) > 2L && isTRUE(value(call[[3L]]) == 0)) {
    return(FALSE)
  }
  lagged <- value(call)
  !is.null(lagged) && !is_series(lagged) && !inherits(lagged, "pseries") &&
    identical(c(unclass(lagged)), c(unclass(value(call[[2L]]))))
}

warn_of_leads <- function(formula, value) {
  is_lead <- function(call) {
    series <- if (length(call) > 1L) value(call[[2L]])
    steps <- if (length(call) > 2L) value(call[[3L]]) else 1
    is_series(series) && !inherits(series, "xts") && is.numeric(steps) && any(steps > 0)
  }
  for (call in Filter(is_lead, find_calls(formula, "lag"))) {
    warn(
      "notation",
      "`", deparse1(call), "` in the formula looks ahead, as lag() does on a `ts` or a `zoo`. For ",
      "the past, write `lag(", deparse1(call[[2L]]), ", -1)`."
    )
  }
}

# The places of a source's variables that are shifted in time. Their first rows have no value to
# fill.
shifted_variables <- function(source) {
  is_shifted <- function(variable) length(find_calls(variable, c("lag", "lead", "diff"))) > 0L
  terms <- source$recipe$terms
  if (length(terms)) which(vapply(term_variables(terms), is_shifted, NA))
}
