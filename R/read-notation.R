# Other packages' notation, which R would evaluate as something else without a word.

is_call_to <- function(expression, names) {
  if (!is.call(expression)) {
    return(FALSE)
  }
  head <- expression[[1L]]
  if (is.call(head) && identical(head[[1L]], quote(`::`))) {
    head <- head[[3L]]
  }
  is.name(head) && as.character(head) %in% names
}

formula_operators <- c("~", "+", "-", "*", "/", ":", "^", "(", "%in%")

# The calls to `names` in an expression, looking inside the calls `through` (NULL for all).
# A loop, as a sum of thousands of terms is too deep for recursion.
find_calls <- function(expression, names, through = NULL) {
  found <- list()
  level <- if (any(names %in% all.names(expression))) list(expression)
  while (length(level <- Filter(is.call, level))) {
    found <- c(found, Filter(function(call) is_call_to(call, names), level))
    level <- Filter(function(call) is.null(through) || is_call_to(call, through), level)
    level <- do.call(c, lapply(level, function(call) as.list(call)[-1L]))
  }
  found
}

# The formulas in several parts of fixest, lfe, AER and hdm.
refuse_parts <- function(formula) {
  if (is_call_to(formula[[3L]], "|") || is_call_to(formula[[2L]], c("~", "|"))) {
    abort(
      "argument",
      "The formula has several parts. Write `y ~ d + w`, and name fixed effects in ",
      "`absorb = ~ id + year`, clusters in `cluster = ~ id`, and instruments in ",
      "`lasso_iv(instruments = ~ z)`."
    )
  }
}

check_notation <- function(formula, data) {
  # What cannot be evaluated is left to model.frame(), which says why.
  value <- function(expression) {
    env <- environment(formula)
    tryCatch(suppressWarnings(eval(expression, data, env)), error = function(e) NULL)
  }
  for (call in find_calls(formula[[3L]], c("|", "||", "[", "[[", "cluster"), formula_operators)) {
    refuse_term(call, value, names(data))
  }
  for (call in Filter(function(call) is_still_lag(call, value), find_calls(formula, "lag"))) {
    abort(
      "argument",
      "`", deparse1(call), "` in the formula moves nothing: stats::lag() only relabels the dates ",
      "of a time series. Make the lagged column first, as in ",
      "`ave(x, id, FUN = function(v) c(NA, head(v, -1)))`."
    )
  }
  for (call in Filter(function(call) is_lead(call, value), find_calls(formula, "lag"))) {
    warn(
      "notation",
      "`", deparse1(call), "` in the formula looks ahead, as lag() does on a `ts` or a `zoo`. For ",
      "the past, write `lag(", deparse1(call[[2L]]), ", -1)`."
    )
  }
  for (call in Filter(is_idle_power, find_calls(formula[[3L]], "^", formula_operators))) {
    warn(
      "notation",
      "`", deparse1(call), "` in a formula means `", deparse1(call[[2L]]), "` alone, as in lm(). ",
      "For the power, write `I(", deparse1(call), ")`."
    )
  }
}

refuse_term <- function(call, value, columns) {
  refuse <- function(...) abort("argument", "`", deparse1(call), "` in the formula would ", ...)
  if (is_call_to(call, "cluster")) {
    refuse("be a control. Write `cluster = ~ ", all.vars(call)[1L], "` instead.")
  } else if (is_call_to(call, c("[", "[["))) {
    if (all(as.character(call)[-1L] %in% columns) && has_slopes(call, value, columns)) {
      refuse("pick rows. For a slope in each group, write `absorb = ~ id[t]`.")
    }
  } else if (!is.logical(value(call[[2L]])) || !is.logical(value(call[[3L]]))) {
    slopes <- paste(all.vars(call[[2L]]), collapse = ", ")
    refuse(
      "be a logical \"or\": there are no random effects. For fixed effects write `absorb = ~ ",
      deparse1(call[[3L]]), if (nzchar(slopes)) paste0("[", slopes, "]"),
      "`, and for \"or\", `I(", deparse1(call), ")`."
    )
  }
}

is_still_lag <- function(call, value) {
  if (length(call) < 2L || length(call) > 2L && isTRUE(value(call[[3L]]) == 0)) {
    return(FALSE)
  }
  lagged <- value(call)
  !is.null(lagged) && !is_series(lagged) && !inherits(lagged, "pseries") &&
    identical(c(unclass(lagged)), c(unclass(value(call[[2L]]))))
}

is_lead <- function(call, value) {
  series <- if (length(call) > 1L) value(call[[2L]])
  steps <- if (length(call) > 2L) value(call[[3L]]) else 1
  is_series(series) && !inherits(series, "xts") && is.numeric(steps) && any(steps > 0)
}

is_idle_power <- function(call) {
  is.numeric(call[[3L]]) && !is_call_to(call[[2L]], formula_operators) &&
    !identical(call[[2L]], quote(.))
}

refuse_group_notation <- function(expression, name) {
  if (length(find_calls(expression, c("|", "||", "&"), formula_operators))) {
    variables <- all.vars(expression)
    abort(
      "argument",
      "`", name, "` has `", deparse1(expression), "`, which R would evaluate to TRUE or FALSE. ",
      group_forms(name, variables)
    )
  }
}

# `id + year` without a tilde adds the numbers. A constant, as in `100 * id + year`, shows intent.
refuse_group_arithmetic <- function(expression, name, columns) {
  operators <- c("+", "*", "^", ":", "|", "&")
  leaves <- function(part) {
    if (!is_call_to(part, c(operators, "("))) {
      return(list(part))
    }
    do.call(c, lapply(as.list(part)[-1L], leaves))
  }
  parts <- leaves(expression)
  is_slope <- function(part) is_call_to(part, "[") && all(as.character(part)[-1L] %in% columns)
  is_variable <- function(part) {
    is.name(part) || is_call_to(part, c("$", "[[", "factor", "as.factor")) || is_slope(part)
  }
  if (all(vapply(parts, is_variable, NA)) && (length(parts) > 1L || is_slope(parts[[1L]]))) {
    abort(
      "argument",
      "`", name, " = ", deparse1(expression), "` would be evaluated as R code, which merges ",
      "groups. ",
      if (any(c("|", "&") %in% all.names(expression))) {
        group_forms(name, vapply(parts, deparse1, ""))
      } else {
        paste0("Write it as a formula: `", name, " = ~ ", deparse1(expression), "`.")
      }
    )
  }
}

group_forms <- function(name, variables) {
  form <- function(sign) paste0("`", name, " = ~ ", paste(variables, collapse = sign), "`")
  crossed <- paste0(" for each of them, or ", form("^"), " for their combinations")
  paste0("Write ", form(" + "), if (length(variables) > 1L) crossed, ".")
}
