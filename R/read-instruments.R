# Instruments: from a formula, names, a vector or a matrix to columns on the model's rows.

# The columns that are instruments themselves, and so no part of `.`; `w` in `~ z + z:w` is not.
instrument_names <- function(argument) {
  value <- peek(argument)
  named <- named_variables(value)
  if (!inherits(value, "formula") || "." %in% named) {
    return(named)
  }
  labels <- labels(read_terms(value, "`instruments`"))
  terms <- lapply(labels, function(term) all.vars(str2lang(term)))
  unlist(terms[lengths(terms) == 1L])
}

# In `~ z * w`, w may be meant as a control, which a `.` would then lack.
refuse_crossed_instruments <- function(argument, x, model) {
  value <- peek(argument)
  has_dot <- is.data.frame(x) || inherits(x, "formula") && "." %in% all.vars(x)
  if (!has_dot || !inherits(value, "formula") || "." %in% all.vars(value)) {
    return(invisible())
  }
  crossed <- crossed_terms(value, if (!is.data.frame(x)) all.vars(x))
  moved <- intersect(intersect(crossed, instrument_names(argument)), names(model$origin$data))
  if (length(moved)) {
    last <- deparse(as.name(moved[length(moved)]), backtick = TRUE)
    abort(
      "argument",
      "`.` has ", listing(moved), " as controls, and the products in `instruments` have them as ",
      "excluded instruments. To keep a control, name only its products, as in `~ z + z:", last,
      "`. To confirm an instrument, take it out of the controls, as in `y ~ . - ", last, "`."
    )
  }
}

# The variables of the products that hold two or more main effects besides those `declared`.
crossed_terms <- function(formula, declared) {
  terms <- stats::terms(formula)
  if (!length(labels(terms))) {
    return(NULL)
  }
  used <- attr(terms, "factors") > 0
  variables <- lapply(rownames(used), function(name) setdiff(all.vars(str2lang(name)), declared))
  used <- used & rownames(used) %in% labels(terms) & lengths(variables) > 0L
  unlist(variables[rowSums(used[, colSums(used) > 1L, drop = FALSE]) > 0])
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
    excluded <- c(all.vars(input$formula), names(input$source$columns))
    source <- read_formula(value, data, excluded, input$keys)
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

# `factors` are the user's penalty factors.
encode_instruments <- function(source, rows, factors) {
  if (is.null(source)) {
    return(NULL)
  }
  named <- function(design) {
    which(design$names %in% names(factors) | design$terms %in% names(factors))
  }
  is_by_place <- length(factors) && is.null(names(factors))
  recoded <- factors_to_recode(source, rows, TRUE, if (!is_by_place) named)
  design <- encode_source(source, rows, TRUE, recoded)
  if (is.null(source$columns)) {
    design$names <- column_names(design$x, "Z")
  }
  check_finite(design$x, design$names)
  list(
    x = design$x,
    names = design$names,
    terms = design$terms %||% design$names,
    formula = design$recipe$terms,
    categories = design$categories
  )
}

# The factors of the columns of x, then of the instruments, which are 1 unless given.
joint_penalty <- function(factors, design, instruments) {
  if (is.null(instruments)) {
    return(check_penalty(factors, design$names, design$terms))
  }
  own <- setdiff(c(instruments$names, instruments$terms), design$names)
  if (length(factors) == length(design$names) && !any(names(factors) %in% own)) {
    return(c(check_penalty(factors, design$names, design$terms), rep(NA, ncol(instruments$x))))
  }
  terms <- c(design$terms %||% design$names, instruments$terms)
  check_penalty(factors, c(design$names, instruments$names), terms)
}

with_penalty <- function(instruments, penalty) {
  if (!is.null(instruments)) {
    c(instruments, list(penalty = utils::tail(penalty, length(instruments$names))))
  }
}
