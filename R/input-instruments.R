# Instruments: from a formula, names, a vector or a matrix to columns on the model's rows.

# `y ~ d + w | z + w`, as AER and hdm write it, as the formula `y ~ d + w` with its `instruments`
# and `endogenous` terms. Anything else passes through.
read_two_parts <- function(x, per_row) {
  if (!inherits(x, "formula") || length(x) != 3L || !is_call_to(x[[3L]], "|")) {
    return(list(x = x, per_row = per_row))
  }
  sides <- formula_sides(x, per_row$instruments)
  labels <- lapply(sides, function(side) {
    terms <- rethrow(stats::terms(eval(call("~", side))), "The formula cannot be read")
    list(code = attr(terms, "term.labels"), typed = as_typed(attr(terms, "term.labels"), terms))
  })
  exogenous <- respell(labels[[2L]]$typed, labels[[1L]]$typed)
  excluded <- labels[[2L]]$code[!exogenous %in% labels[[1L]]$typed]
  if (length(excluded)) {
    formula <- stats::reformulate(excluded, env = environment(x))
    per_row$instruments <- list(expression = formula, value = function() formula)
  }
  x[[3L]] <- sides[[1L]]
  list(x = x, per_row = per_row, endogenous = setdiff(labels[[1L]]$typed, exogenous))
}

formula_sides <- function(formula, instruments) {
  sides <- as.list(formula[[3L]])[-1L]
  if (!is.null(instruments) || is_call_to(sides[[1L]], "|") || "." %in% all.vars(formula)) {
    abort(
      "argument",
      "A formula with `|` must read `y ~ d + w | z + w`, without `.` or `instruments`. Or write ",
      "`y ~ d + w, index = \"d\", instruments = ~ z`, with fixed effects in `absorb`."
    )
  }
  if ("offset" %in% setdiff(all.names(sides[[2L]]), all.names(sides[[1L]]))) {
    abort("argument", "The formula has `offset()` only after the `|`. Put it before.")
  }
  sides
}

endogenous_index <- function(index, endogenous, model) {
  if (is.null(index) && !length(endogenous)) {
    abort("argument", "`index` is missing. Name the endogenous columns; all others are controls.")
  }
  positions <- function(index) match_index(index, model$layout$names, model$layout$terms)
  if (!is.null(index) && length(endogenous)) {
    if (!setequal(positions(index), positions(endogenous))) {
      abort(
        "argument",
        "The formula makes ", listing(endogenous), " endogenous, but `index` differs. ",
        "Leave `index` out, and repeat every control after the `|`."
      )
    }
  }
  index %||% endogenous
}

# The columns that are instruments themselves, and so no part of `.`; `w` in `~ z + z:w` is not.
instrument_names <- function(argument) {
  value <- peek(argument)
  named <- named_variables(value)
  if (!inherits(value, "formula") || "." %in% named) {
    return(named)
  }
  terms <- lapply(attr(stats::terms(value), "term.labels"), function(term) all.vars(str2lang(term)))
  unlist(terms[lengths(terms) == 1L])
}

# A source, as read_source() gives. A `.` stands for the columns that `input` does not use.
read_instruments <- function(argument, data, input) {
  if (is.null(argument)) {
    return(NULL)
  }
  value <- value_in_data(argument, data)
  if (inherits(value, "formula")) {
    if (length(value) != 2L) {
      abort("argument", "`instruments` must be a one-sided formula, such as `~ z1 + z2`.")
    }
    # The reader of formulas wants an outcome.
    value[2:3] <- list(call("numeric", nrow(input$y)), value[[2L]])
    source <- read_formula(value, data, c(all.vars(input$formula), names(input$source$columns)))
  } else {
    if (is_column_names(value, data)) {
      value <- list2DF(named_columns(value, "instruments", data))
    } else if (is.null(dim(value)) && is.atomic(value) && !is.null(value)) {
      name <- if (is.name(argument$expression)) as.character(argument$expression) else "z"
      value <- list2DF(stats::setNames(list(value), name))
    }
    source <- if (!is.null(value)) read_source(value, "instruments")
  }
  if (!is.null(source)) plain_source(source, "`instruments` has")
}

encode_instruments <- function(source, rows) {
  if (is.null(source)) {
    return(NULL)
  }
  design <- encode_source(source, rows, TRUE)
  if (is.null(source$columns)) {
    design$names <- column_names(design$x, "Z")
  }
  check_finite(design$x, design$names)
  list(x = design$x, names = design$names, terms = design$terms %||% design$names)
}

# The factors of the columns of x, then of the instruments, which are 1 unless given.
joint_penalty <- function(factors, design, instruments) {
  if (is.null(instruments)) {
    return(check_penalty(factors, design$names, design$terms))
  }
  own <- setdiff(c(instruments$names, instruments$terms), design$names)
  if (length(factors) == length(design$names) && !any(names(factors) %in% own)) {
    return(c(check_penalty(factors, design$names, design$terms), rep(1, ncol(instruments$x))))
  }
  terms <- c(design$terms %||% design$names, instruments$terms)
  check_penalty(factors, c(design$names, instruments$names), terms)
}

with_penalty <- function(instruments, penalty) {
  if (!is.null(instruments)) {
    c(instruments, list(penalty = utils::tail(penalty, length(instruments$names))))
  }
}
