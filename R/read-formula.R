# Reading a formula. terms() takes memory in the square of the number of variables and overflows
# the stack on thousands, so a long list of plain columns is taken around it.

# Plain columns up to this number go through terms() like the rest.
few_columns <- 200L

# The summands of a right-hand side and their signs, without recursion.
summands <- function(rhs) {
  parts <- signs <- list()
  while (is.call(rhs) && length(rhs) == 3L && deparse(rhs[[1L]])[1L] %in% c("+", "-")) {
    parts[[length(parts) + 1L]] <- rhs[[3L]]
    signs[[length(signs) + 1L]] <- as.character(rhs[[1L]])
    rhs <- rhs[[2L]]
  }
  list(parts = rev(c(parts, list(rhs))), signs = rev(c(unlist(signs), "+")))
}

join_summands <- function(parts, signs) {
  Reduce(function(sum, i) call(signs[i], sum, parts[[i]]), seq_along(parts), 1)
}

# terms() is too slow for a `.` that stands for more columns.
most_dotted <- 2000L

# Splits a formula into plain columns (`bulk`), the other summands (`rest`), and the order
# in which all of them first appear.
split_formula <- function(formula, dot) {
  terms <- summands(formula[[3L]])
  is_dot <- vapply(terms$parts, identical, NA, quote(.)) & terms$signs == "+"
  parts <- lapply(terms$parts, list)
  parts[is_dot] <- list(lapply(dot, as.name))
  signs <- rep(terms$signs, lengths(parts))
  parts <- unlist(parts, recursive = FALSE)
  symbol <- vapply(parts, is.name, NA)
  labels <- character(length(parts))
  labels[symbol] <- vapply(parts[symbol], as.character, "")
  labels[!symbol] <- vapply(parts[!symbol], deparse1, "")
  elsewhere <- c(unlist(lapply(parts[!symbol], all.vars)), labels[signs == "-"])
  plain <- symbol & labels %in% setdiff(dot, elsewhere)
  if ("." %in% elsewhere && length(dot) > most_dotted) {
    abort(
      "argument",
      "`.` inside an interaction or function is too much for ", length(dot),
      " columns. Build those columns yourself and pass a matrix as `x`."
    )
  }
  if (sum(plain) <= few_columns || "." %in% elsewhere) {
    plain[] <- FALSE
  }
  formula[[3L]] <- join_summands(parts[!plain], signs[!plain])
  list(rest = formula, bulk = unique(labels[plain]), order = labels)
}

# Evaluates every variable of a formula, for all rows. `excluded` columns are no part of `.`.
read_formula <- function(formula, data, excluded, keys = row_keys(data)) {
  if (length(formula) != 3L) {
    abort("argument", "The formula has no outcome. Write it as `outcome ~ target + controls`.")
  }
  refuse_parts(formula)
  dot <- setdiff(names(data), c(all.vars(formula[[2L]]), excluded))
  split <- split_formula(formula, dot)
  check_formula_names(formula, split, data)
  variables <- c(all.vars(split$rest), setdiff(dot, split$bulk))
  decoded <- decode_variables(data, split$rest, environment(formula), variables)
  check_notation(split$rest, decoded)
  terms <- formula_terms(split$rest, data, setdiff(dot, split$bulk))
  frame <- evaluate_terms(terms, decoded, keys, is_led = is.null(data) || !is.data.frame(data))
  keys <- attr(frame, "keys")
  terms <- attr(frame, "terms")
  list(
    y = frame[[1L]],
    outcome = names(frame)[1L],
    keys = keys,
    intercept = attr(terms, "intercept") == 1L,
    columns = c(as.list(frame)[-1L], as.list(data)[split$bulk]),
    bases = Filter(length, base_values(terms, decoded, nrow(frame), keys)),
    recipe = list(
      terms = detach_terms(terms),
      constants = formula_constants(terms, data, nrow(frame)),
      units = time_units(as.list(data)[intersect(c(variables, split$bulk), names(data))]),
      bulk = split$bulk,
      order = if (length(split$bulk)) split$order
    )
  )
}

check_formula_names <- function(formula, split, data) {
  parts <- summands(formula[[3L]])$parts
  has_dot <- "." %in% unlist(lapply(parts, all.vars))
  if (has_dot && is.null(data)) {
    abort("argument", "A formula with `.` needs `data`.")
  }
  used <- if (has_dot) names(data) else c(all.vars(split$rest), split$bulk)
  repeated <- intersect(names(data)[duplicated(names(data))], used)
  if (length(repeated)) {
    abort(
      "data",
      "`data` has more than one column named ", listing(repeated),
      ", so the formula is ambiguous. Rename them, or pass the columns as `x`."
    )
  }
}

formula_terms <- function(formula, data, dot) {
  # terms() reads only the names, and only for a `.` inside a call.
  names <- if ("." %in% all.vars(formula)) list2DF(stats::setNames(rep(list(0), length(dot)), dot))
  terms <- read_terms(formula, "The formula", length(dot), data = names)
  if (!is.null(attr(terms, "offset"))) {
    abort("argument", "The formula has an offset inside another term. Add `offset()` on its own.")
  }
  # A variable that is only subtracted must not cost rows or be checked.
  factors <- attr(terms, "factors")
  if (length(factors) && all(rowSums(factors)[-1L] > 0)) {
    return(terms)
  }
  kept <- c(list(attr(terms, "intercept")), lapply(attr(terms, "term.labels"), str2lang))
  formula[[3L]] <- Reduce(function(sum, term) call("+", sum, term), kept)
  stats::terms(formula)
}

# terms() takes about a second for so many, and memory in their product with the variables.
most_terms <- 1e5

# As terms(), unless they would be too many. A `.` stands for `dotted` columns.
read_terms <- function(formula, subject, dotted = 1, ...) {
  subsets <- 2^(dotted + length(all.vars(formula)))
  count <- min(count_terms(formula[[length(formula)]], dotted), subsets)
  if (count > most_terms) {
    abort(
      "memory",
      subject, " has up to ", count_text(signif(count, 3L)), " terms, and at most ",
      count_text(most_terms), " are allowed. Cross fewer variables, or let `nonlinear = TRUE` ",
      "find the products that matter."
    )
  }
  rethrow(stats::terms(formula, ...), subject, " cannot be read")
}

# At most this many; terms that repeat others are counted too.
count_terms <- function(side, dotted) {
  if (!is_call_to(side, setdiff(formula_operators, "~"))) {
    return(if (identical(side, quote(.))) dotted else 1)
  }
  if (length(side) == 2L) {
    return(count_terms(side[[2L]], dotted))
  }
  if (is_call_to(side, c("+", "-"))) {
    parts <- summands(side)
    return(sum(vapply(parts$parts[parts$signs == "+"], count_terms, 0, dotted)))
  }
  a <- count_terms(side[[2L]], dotted)
  b <- count_terms(side[[3L]], dotted)
  power <- if (is.numeric(side[[3L]])) seq_len(max(min(side[[3L]], a, 100), 1)) else 1
  switch(
    as.character(side[[1L]]), `^` = sum(choose(a, power)), `:` = a * b, `*` = a + b + a * b, a + b
  )
}

# The model frame on the rows with these `keys`, which it has as an attribute. Data that are no
# frame may be `led` by the keys of the first variable.
evaluate_terms <- function(terms, data, keys = NULL, name = "data", is_led = FALSE) {
  variables <- as.list(attr(terms, "variables"))[-1L]
  aligned <- function(...) {
    keys <<- keys %||% if (is_led) row_keys(..1)
    inputs <- if (are_dates(keys)) variable_values(data, all.vars(terms), environment(terms))
    variables_on_keys(list(...), variables, keys, inputs)
  }
  # model.frame() gathers the variables by a call to list(), whose place `aligned` takes.
  gathered_by <- function(terms, gather) {
    for (field in intersect(c("variables", "predvars"), names(attributes(terms)))) {
      attr(terms, field)[[1L]] <- gather
    }
    terms
  }
  frame <- rethrow(
    stats::model.frame(gathered_by(terms, aligned), data, na.action = stats::na.pass),
    "The formula cannot be evaluated in `", name, "`"
  )
  structure(frame, terms = gathered_by(attr(frame, "terms"), quote(list)), keys = keys)
}

# A stored formula must not drag the frame it was written in into a saved fit.
detach_terms <- function(terms) {
  environment(terms) <- globalenv()
  stats::delete.response(terms)
}

# The values, such as a polynomial's degree, that the formula takes from outside `data`.
formula_constants <- function(terms, data, rows) {
  env <- environment(terms) %||% globalenv()
  names <- setdiff(all.names(attr(terms, "variables"), unique = TRUE), names(data))
  values <- mget(names, env, ifnotfound = list(NULL), inherits = TRUE)
  from_package <- function(value) is.primitive(value) || isNamespace(environment(value))
  Filter(function(value) !is.null(value) && !from_package(value) && NROW(value) != rows, values)
}

# The design matrix of cleaned `columns`: the frame's variables, then the bulk.
encode_formula <- function(columns, recipe) {
  in_bulk <- seq_along(columns) > length(columns) - length(recipe$bulk)
  if (all(in_bulk)) {
    return(encode_direct(columns, recipe, "TRUE"))
  }
  design <- encode_terms(columns[!in_bulk], recipe)
  if (!any(in_bulk)) {
    return(design)
  }
  bulk <- encode_direct(columns[in_bulk], recipe, "TRUE")
  # Main effects in the order written, then interactions, as model.matrix() has them.
  position <- match(c(design$terms, bulk$terms), recipe$order, nomatch = length(recipe$order))
  order <- order(c(design$degree, rep(1L, ncol(bulk$x))), position)
  list(
    x = cbind(design$x, bulk$x)[, order, drop = FALSE],
    contrasts = design$contrasts,
    names = c(design$names, bulk$names)[order],
    terms = c(design$terms, bulk$terms)[order]
  )
}

encode_terms <- function(columns, recipe) {
  terms <- recipe$terms
  expand <- if (isTRUE(recipe$sparse)) sparse_model_matrix else dense_model_matrix
  design <- expand(terms, columns, recipe$contrasts)
  list(
    x = design$x,
    contrasts = design$contrasts,
    names = as_typed(design$names, terms),
    terms = as_typed(attr(terms, "term.labels")[design$term], terms),
    degree = attr(terms, "order")[design$term]
  )
}

dense_model_matrix <- function(terms, columns, contrasts) {
  rows <- NROW(columns[[1L]])
  frame <- structure(columns, class = "data.frame", row.names = c(NA, -rows), terms = terms)
  x <- rethrow(
    stats::model.matrix(terms, frame, contrasts.arg = contrasts),
    "The formula cannot be expanded"
  )
  term <- attr(x, "assign")
  list(
    x = unname(x[, term > 0L, drop = FALSE]),
    contrasts = attr(x, "contrasts"),
    names = colnames(x)[term > 0L],
    term = term[term > 0L]
  )
}

# A label as an expression, or as a name if it is no R code.
read_term <- function(label) tryCatch(str2lang(label), error = function(e) as.name(label))

# Takes off the backticks that R puts around names such as `a/b`.
as_typed <- function(labels, terms) {
  for (variable in Filter(is.name, as.list(attr(terms, "variables"))[-1L])) {
    quoted <- deparse(variable, backtick = TRUE)
    if (startsWith(quoted, "`")) {
      labels <- gsub(quoted, as.character(variable), labels, fixed = TRUE)
    }
  }
  labels
}
