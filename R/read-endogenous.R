# Which columns are endogenous: the targets, and whatever is built from one.

endogenous_index <- function(index, endogenous, model) {
  if (is.null(index) && !length(endogenous)) {
    abort("argument", "`index` is missing. Name the treatment's columns; all others are controls.")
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
  positions(index %||% endogenous)
}

# What picks out other rows or columns of a variable is a variable of its own.
selectors_of_values <- c("$", "[", "[[", "lag", "lead", "shift", "L", "head", "tail")

variables_in <- function(expression) {
  if (is.name(expression)) {
    return(as.character(expression))
  }
  if (!is.call(expression) || is_call_to(expression, selectors_of_values)) {
    return(if (is.language(expression)) deparse1(expression))
  }
  unique(unlist(lapply(as.list(expression)[-1L], variables_in)))
}

# Each column's term as an expression. Without a formula, only names such as `d:g` and `I(d^2)` that
# hold one of `targets` are read.
column_terms <- function(names, terms, formula_terms, targets) {
  terms <- terms %||% names
  labels <- attr(formula_terms, "term.labels")
  code <- c(labels, character())[match(terms, as_typed(labels, formula_terms))]
  for (target in targets) {
    is_read <- is.na(code) & terms != target & grepl("[:(]", terms, useBytes = TRUE)
    is_read <- is_read & grepl(target, terms, fixed = TRUE, useBytes = TRUE)
    code[is_read] <- terms[is_read]
  }
  replace(lapply(terms, as.name), !is.na(code), lapply(code[!is.na(code)], read_term))
}

# The `terms` of the columns and of the instruments, and for each the target that it is built
# `from`, or NA. It must hold all of that target's variables: `cpi` does not restate `price / cpi`.
built_from <- function(model, index) {
  layout <- model$layout
  targets <- (layout$terms %||% layout$names)[index]
  own <- column_terms(layout$names, layout$terms, layout$recipe$terms, targets)
  instruments <- model$instruments
  terms <- c(own, column_terms(instruments$names, instruments$terms, instruments$formula, targets))
  variables <- lapply(terms[index], variables_in)
  labels <- c(layout$terms %||% layout$names, instruments$terms)
  is_suspect <- vapply(terms, is.call, NA) | labels %in% unlist(variables)
  suspects <- lapply(terms[is_suspect], variables_in)
  from <- rep(NA_integer_, length(terms))
  # One column of a matrix says nothing of the others, nor does a name that they share.
  is_shared <- targets %in% labels[seq_along(own)][-index]
  for (t in rev(which(!is_shared & lengths(variables) > 0L))) {
    holds <- function(used) all(variables[[t]] %in% used)
    from[is_suspect][vapply(suspects, holds, NA)] <- index[t]
  }
  list(terms = terms, from = replace(from, index, NA), is_control = seq_along(terms) <= length(own))
}

# `index` with the controls that are built from its columns, if there are instruments for them.
with_built_terms <- function(index, model, is_declared) {
  built <- built_from(model, index)
  is_built <- !is.na(built$from)
  # A plain copy among the instruments has its own error.
  is_built[is_built] <- built$is_control[is_built] | vapply(built$terms[is_built], is.call, NA)
  is_built <- is_built & c(is.finite(model$penalty), is.finite(model$instruments$penalty))
  if (!any(is_built)) {
    return(index)
  }
  labels <- function(chosen) unique(vapply(built$terms[chosen], deparse1, "", backtick = TRUE))
  cause <- paste0(
    "The endogenous ", listing(labels(built$from[is_built])), " is part of ",
    listing(labels(is_built)), ", which must then be endogenous too. "
  )
  advice <- paste0("Write `", instrumented_formula(built, index, model), "`")
  if (is_declared) {
    warn("endogenous", cause, "The formula takes it as exogenous. ", advice, " instead.")
    return(index)
  }
  if (!can_instrument(built, is_built, index, is.null(model$instruments$formula))) {
    abort(
      "identification",
      cause, advice, ", without `index` and `instruments`. Or name every endogenous term in ",
      "`index`, give as many instruments, and build none from an endogenous variable."
    )
  }
  c(index, which(is_built))
}

# A product with `g` needs an instrument that holds `g`, unless the instruments came ready-made.
can_instrument <- function(built, is_built, index, is_ready_made) {
  instruments <- built$terms[!built$is_control]
  held <- unlist(lapply(Filter(is.call, instruments), variables_in))
  needed <- unlist(lapply(built$terms[is_built], variables_in))
  needed <- setdiff(needed, unlist(lapply(built$terms[index], variables_in)))
  !any(is_built & !built$is_control) && length(instruments) >= length(index) + sum(is_built) &&
    (all(needed %in% held) || is_ready_made)
}

# The two-part formula in which the first instrument stands in for the target in each built term.
instrumented_formula <- function(built, index, model) {
  is_sound <- is.na(built$from) & !seq_along(built$from) %in% index
  excluded <- built$terms[is_sound & !built$is_control]
  stand_in <- function(k) {
    variable <- variables_in(built$terms[[built$from[k]]])[1L]
    instrument <- stats::setNames(c(excluded, quote(z))[1L], variable)
    term <- built$terms[[k]]
    # An instrument may lie outside the domain of a function such as log().
    if (!all(setdiff(all.names(term), all.vars(term)) %in% c("I", formula_operators))) {
      term <- bquote(I(.(as.name(variable))^2))
    }
    do.call(substitute, list(term, instrument))
  }
  text <- function(terms) {
    labels <- unique(vapply(terms, deparse1, "", backtick = TRUE))
    if (length(labels) > 12L) c(labels[1:10], "...") else labels
  }
  controls <- text(built$terms[is_sound & built$is_control])
  made <- which(!is.na(built$from) & built$is_control)
  before <- c(text(built$terms[c(index, made)]), controls, if (!model$intercept) "0")
  after <- c(text(c(excluded, lapply(made, stand_in))), controls, if (!model$intercept) "0")
  paste(model$y_names, "~", paste(before, collapse = " + "), "|", paste(after, collapse = " + "))
}
