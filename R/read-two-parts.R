# Formulas in two parts, `y ~ d + w | z + w`, which mean what they mean in AER::ivreg().

# One of the package Formula has another length() and other parts.
plain_formula <- function(x) {
  if (inherits(x, "Formula")) structure(x, class = "formula", lhs = NULL, rhs = NULL) else x
}

has_two_parts <- function(formula) {
  inherits(formula, "formula") && length(formula) == 3L && is_call_to(formula[[3L]], "|")
}

# The formula `y ~ d + w` as `x`, with its instruments in `per_row`, its `endogenous` terms, and the
# `terms` of both `sides`. Anything else passes through.
read_two_parts <- function(x, per_row, data) {
  if (!has_two_parts(x)) {
    return(list(x = x, per_row = per_row))
  }
  absorbed <- named_variables(peek(per_row[["absorb"]]))
  dot <- setdiff(colnames(data) %||% names(data), c(all.vars(x[[2L]]), absorbed))
  sides <- without_dots(formula_sides(x, per_row$instruments), dot)
  terms <- lapply(sides, side_terms)
  labels <- lapply(terms, function(terms) as_typed(labels(terms), terms))
  exogenous <- respell(labels[[2L]], labels[[1L]])
  excluded <- labels(terms[[2L]])[!exogenous %in% labels[[1L]]]
  if (length(excluded)) {
    formula <- stats::reformulate(excluded, env = environment(x))
    per_row$instruments <- list(expression = formula, value = function() formula)
  }
  x[[3L]] <- sides[[1L]]
  endogenous <- setdiff(labels[[1L]], exogenous)
  list(x = x, per_row = per_row, endogenous = endogenous, sides = sides, terms = terms)
}

side_terms <- function(side, ...) {
  read_terms(eval(call("~", side)), "The formula", ...)
}

formula_sides <- function(formula, instruments) {
  sides <- as.list(formula[[3L]])[-1L]
  if (!is.null(instruments) || is_call_to(sides[[1L]], "|")) {
    abort(
      "argument",
      "A formula with `|` must read `y ~ d + w | z + w`, without `instruments`. Or write ",
      "`y ~ d + w, index = \"d\", instruments = ~ z`, with fixed effects in `absorb`."
    )
  }
  if ("offset" %in% setdiff(all.names(sides[[2L]]), all.names(sides[[1L]]))) {
    abort("argument", "The formula has `offset()` only after the `|`. Put it before.")
  }
  sides
}

# After the `|`, a `.` stands for what is before it. If that has one too, both stand for `columns`.
without_dots <- function(sides, columns) {
  has_dot <- vapply(sides, function(side) "." %in% all.vars(side), NA)
  if (has_dot[1L] && (!length(columns) || length(columns) > most_dotted)) {
    abort(
      "argument",
      "A `.` before the `|` needs `data` of at most 2,000 columns. Or write ",
      "`y ~ ., index = \"d\", instruments = ~ z`."
    )
  }
  dot <- if (has_dot[1L]) add_expressions(lapply(columns, as.name)) else sides[[1L]]
  replace(sides, has_dot, lapply(sides[has_dot], write_out_dot, dot))
}

write_out_dot <- function(side, dot) side_terms(fill_dot(side, dot), simplify = TRUE)[[2L]]

fill_dot <- function(side, dot) do.call(substitute, list(side, list(. = dot)))

# An intercept on one side only is an "instrument" or a "target". NULL if it is neither.
lone_intercept <- function(model, parts) {
  if (is.null(parts$terms) || length(model$absorb)) {
    return(NULL)
  }
  # The dummies of a factor add up to a constant.
  categories <- names(c(model$categories, model$instruments$categories))
  terms <- parts$terms[[2L]]
  used <- attr(terms, "factors")
  is_categorical <- function(k) all(as_typed(rownames(used), terms)[used[, k] > 0] %in% categories)
  after <- attr(terms, "intercept") || any(vapply(seq_along(labels(terms)), is_categorical, NA))
  if (model$intercept && !after) {
    "target"
  } else if (after && !attr(parts$terms[[1L]], "intercept")) {
    "instrument"
  }
}

# A column of ones in that `role`, which no Lasso may leave out.
add_constant <- function(model, role) {
  name <- "(Intercept)"
  if (role == "target") {
    model <- with_columns(model, cbind(model$x, 1), name, 0)
    return(revise(model, index = c(model$index, ncol(model$x)), has_constant = TRUE))
  }
  instruments <- model$instruments
  instruments$x <- cbind(instruments$x, rep(1, nrow(model$x)))
  added <- list(names = name, terms = name, penalty = 0)
  instruments[names(added)] <- Map(c, instruments[names(added)], added)
  revise(model, instruments = instruments, has_constant = TRUE)
}
