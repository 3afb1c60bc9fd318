# The columns of a formula as monomials: `I(year^2):treated` is year^2 * treated^1.
# A *base* is a variable that is no product or power itself, such as `year` or `log(gdp)`.

# An expression as `scale` times its `bases` to their `powers`.
as_monomial <- function(expression) {
  if (is.numeric(expression)) {
    return(list(scale = expression, bases = list(), powers = numeric()))
  }
  factors <- multiplicands(expression)
  if (length(factors)) {
    return(multiply_monomials(lapply(factors, as_monomial)))
  }
  is_cast <- is_call_to(expression, c("as.numeric", "as.double")) && length(expression) == 2L
  name <- deparse1(if (is_cast) expression[[2L]] else expression)
  bases <- stats::setNames(list(expression), name)
  list(scale = 1, bases = bases, powers = stats::setNames(1, name))
}

# The expressions whose product this one is; NULL for a base.
multiplicands <- function(expression) {
  if (is_call_to(expression, c("I", "(", "*"))) {
    return(as.list(expression)[-1L])
  }
  if (!is_call_to(expression, c("/", "^")) || !is.numeric(expression[[3L]])) {
    return(NULL)
  }
  if (is_call_to(expression, "/")) {
    list(expression[[2L]], 1 / expression[[3L]])
  } else if (expression[[3L]] %in% 1:20) {
    rep(list(expression[[2L]]), expression[[3L]])
  }
}

multiply_monomials <- function(monomials) {
  field <- function(name) unname(lapply(monomials, `[[`, name))
  bases <- do.call(c, field("bases"))
  bases <- bases[!duplicated(names(bases))]
  powers <- unlist(field("powers"))
  list(
    scale = prod(unlist(field("scale"))),
    bases = bases,
    powers = vapply(names(bases), function(name) sum(powers[names(powers) == name]), 0)
  )
}

is_raw_polynomial <- function(expression) {
  is_call_to(expression, c("poly", "polym")) && deparse1(expression$raw) %in% c("TRUE", "T")
}

# The variables of `poly(a, b, degree = 2, raw = TRUE)`.
polynomial_variables <- function(expression) {
  parts <- as.list(expression)[-1L]
  Filter(Negate(is.numeric), unname(parts[names(parts) %in% c("", "x")]))
}

# A variable of the model frame as monomials: one, or one for each column of a raw polynomial,
# whose names hold the powers.
variable_monomials <- function(expression, column) {
  if (!is_raw_polynomial(expression)) {
    return(list(as_monomial(expression)))
  }
  variables <- lapply(polynomial_variables(expression), as_monomial)
  lapply(strsplit(colnames(column), ".", fixed = TRUE), function(powers) {
    multiply_monomials(rep(variables, as.integer(powers)))
  })
}

term_variables <- function(terms) as.list(attr(stats::delete.response(terms), "variables"))[-1L]

# The bases that enter a product or a power, by name.
product_bases <- function(terms) {
  variables <- term_variables(terms)
  crossed <- attr(stats::delete.response(terms), "factors")
  if (!length(crossed)) {
    return(list())
  }
  crossed <- rowSums(crossed[, attr(terms, "order") > 1L, drop = FALSE]) > 0
  bases <- Map(
    function(variable, crossed) {
      is_polynomial <- is_raw_polynomial(variable)
      parts <- if (is_polynomial) polynomial_variables(variable) else list(variable)
      monomial <- multiply_monomials(lapply(parts, as_monomial))
      if (crossed || is_polynomial || sum(monomial$powers) > 1) monomial$bases
    },
    variables[crossed | !vapply(variables, is.name, NA)],
    crossed[crossed | !vapply(variables, is.name, NA)]
  )
  bases <- do.call(c, unname(bases))
  bases[!duplicated(names(bases))]
}

# The values of those bases; NULL for a factor.
base_values <- function(terms, data, rows, keys) {
  lapply(product_bases(terms), function(base) {
    value <- suppressWarnings(eval(base, data, environment(terms)))
    if (!is.factor(value) && !is.character(value)) {
      value <- suppressMessages(on_keys(value, keys, deparse1(base)))
      plain_column(value, deparse1(base)) + numeric(rows)
    }
  })
}

# For each column of the design, the `powers` of its numeric bases and the names of its `factors`.
column_monomials <- function(columns, layout) {
  terms <- layout$recipe$terms
  expressions <- term_variables(terms)
  columns <- columns[seq_along(expressions)]
  is_factor <- vapply(columns, function(column) is.factor(column) || is.logical(column), NA)
  monomials <- Map(variable_monomials, expressions, columns)
  term <- match(layout$terms, as_typed(attr(terms, "term.labels"), terms))
  describe_column <- function(name, term) {
    used <- if (!is.na(term)) attr(terms, "factors")[, term] > 0L else FALSE
    pick <- function(k) {
      if (length(monomials[[k]]) == 1L) {
        return(monomials[[k]][[1L]])
      }
      labels <- paste0(":", names(columns)[k], colnames(columns[[k]]), ":")
      found <- vapply(labels, grepl, NA, paste0(":", name, ":"), fixed = TRUE)
      monomials[[k]][[which.max(found)]]
    }
    list(
      powers = multiply_monomials(lapply(which(used & !is_factor), pick))$powers,
      factors = names(columns)[used & is_factor]
    )
  }
  described <- vector("list", length(term))
  described[!is.na(term)] <- Map(describe_column, layout$names[!is.na(term)], term[!is.na(term)])
  described
}
