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
    # The `[` of a terms object would give one again.
    level <- do.call(c, lapply(level, function(call) unclass(as.list(call))[-1L]))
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

# What cannot be evaluated is NULL, and left to model.frame(), which says why.
quiet_value <- function(data, env) {
  function(expression) {
    tryCatch(suppressWarnings(eval(expression, data, env)), error = function(e) NULL)
  }
}

check_notation <- function(formula, data) {
  value <- quiet_value(data, environment(formula))
  for (call in find_calls(formula[[3L]], c("|", "||", "[", "[[", "cluster"), formula_operators)) {
    refuse_term(call, value, names(data))
  }
  warn_of_leads(formula, value)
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
