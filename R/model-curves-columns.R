# The built columns: their values and their names. `factors` has an entry for each factor of each
# built `term`: the `column` that it is a function of, its `shape`, its `knot`, and whether that
# column `is_decoded` by the `codes`.

with_built_columns <- function(x, curves, threads = 1L) {
  factors <- curves$factors[c("term", "column", "shape", "knot")]
  if (!length(factors$term)) {
    return(x)
  }
  check_memory(
    as.double(nrow(x)) * if (is_sparse(x)) 3 * max(factors$term) else ncol(x) + max(factors$term),
    "The built columns",
    "Use fewer rows"
  )
  factors$column <- decoded_columns(curves, ncol(x))
  source <- with_decoded(x, curves[["codes"]])
  built <- call_core(rust_curve_columns, list(x = source, factors = factors), threads)
  if (is_sparse(x)) {
    return(cbind(x, built))
  }
  if (ncol(source) > ncol(x)) built[, -seq(ncol(x) + 1L, ncol(source)), drop = FALSE] else built
}

# Each factor's column, among `count` and the decoded ones after them.
decoded_columns <- function(curves, count) {
  columns <- curves$factors$column
  decoded <- which(curves$factors$is_decoded %||% FALSE)
  replace(columns, decoded, count + match(columns[decoded], curves$codes$column))
}

# The least and the greatest value of some `columns`, and infinities for the others.
column_ranges <- function(x, columns) {
  ranges <- matrix(c(-Inf, Inf), 2L, ncol(x))
  ranges[, columns] <- if (is_sparse(x)) {
    stored <- split(x@x, factor(rep(seq_len(ncol(x)), diff(x@p)), seq_len(ncol(x))))
    vapply(stored[columns], function(v) range(v, if (length(v) < nrow(x)) 0), numeric(2L))
  } else {
    vapply(columns, function(j) range(x[, j]), numeric(2L))
  }
  ranges
}

# The columns of a fit from new rows of those that it was given. The data say nothing of a curve
# beyond their range, so a control there counts as its nearest old value.
new_curves <- function(x, curves) {
  if (is.null(curves)) {
    return(x)
  }
  x <- within_ranges(x, curves$ranges)
  if (!nrow(x)) {
    return(matrix(0, 0L, ncol(x) + max(curves$factors$term, 0L)))
  }
  extended <- with_built_columns(x, curves)
  dimnames(extended) <- list(rownames(x), NULL)
  extended
}

within_ranges <- function(x, ranges) {
  limit <- function(values, columns) pmin(pmax(values, ranges[1L, columns]), ranges[2L, columns])
  if (!is_sparse(x)) {
    x[] <- limit(x, c(col(x)))
    return(x)
  }
  x@x <- limit(x@x, rep(seq_len(ncol(x)), diff(x@p)))
  for (j in which(ranges[1L, ] > 0 | ranges[2L, ] < 0)) {
    x[, j] <- limit(x[, j], j)
  }
  x
}

# Values that are each in range can still combine as no old row does. So the controls' part of a
# prediction is held within its own old range too.
bounded_predictor <- function(lasso, x, model) {
  predicted <- lasso_predictor(lasso, x)
  if (is.null(model$layout$curves)) {
    return(predicted)
  }
  lasso$slopes[lasso$columns %in% model$index] <- 0
  old <- range(lasso_predictor(lasso, given_columns(model)))
  new <- lasso_predictor(lasso, x)
  predicted + (pmin(pmax(new, old[1L]), old[2L]) - new)
}

# Each name is the R code for its column, with the knots rounded.
curve_names <- function(curves, model) {
  factors <- curves$factors
  columns <- decoded_columns(curves, ncol(model$x))
  x <- with_decoded(model$x, curves$codes)
  decoded <- lapply(seq_along(curves$codes$column), decoded_name, model$layout$names, curves$codes)
  names <- c(model$layout$names, unlist(decoded))
  describe_factor <- function(k) {
    factor_name(names[columns[k]], x[, columns[k]], factors$shape[k], factors$knot[k])
  }
  # Most factors are in many products.
  keys <- paste(columns, factors$shape, sprintf("%a", factors$knot))
  parts <- vapply(which(!duplicated(keys)), describe_factor, "")[match(keys, unique(keys))]
  describe_term <- function(parts) {
    if (length(parts) == 1L) {
      return(sub("^\\((.*)\\)$", "\\1", readable(parts)))
    }
    runs <- rle(parts)
    paste0(runs$values, ifelse(runs$lengths > 1L, paste0("^", runs$lengths), ""), collapse = " * ")
  }
  names <- vapply(split(parts, factors$term), describe_term, "", USE.NAMES = FALSE)
  make.unique(c(unique(model$layout$names), names), " #")[-seq_along(unique(model$layout$names))]
}

factor_name <- function(name, values, shape, knot) {
  if (shape %in% c("above", "below") && all(values == 0 | values == 1)) {
    return(if (shape == "above") name else paste0("(1 - ", name, ")"))
  }
  # Enough digits to place the knot to a thousandth of the spread, and all of a whole number.
  digits <- max(ceiling(-log10(stats::sd(values) / 1000)), 0)
  rounded <- switch(
    shape,
    above = round_step(knot, values, digits),
    below = -round_step(-knot, -values, digits),
    round(knot, digits)
  )
  sign <- if (rounded > 0) " - " else " + "
  less_knot <- paste0(name, if (rounded != 0) paste0(sign, number_text(abs(rounded))))
  switch(
    shape,
    line = if (rounded == 0) name else paste0("(", less_knot, ")"),
    above = paste0("(", name, " > ", number_text(rounded), ")"),
    below = paste0("(", name, " < ", number_text(rounded), ")"),
    rise = paste0("pmax(", less_knot, ", 0)"),
    vee = paste0("abs(", less_knot, ")"),
    fall = paste0("pmin(", less_knot, ", 0)")
  )
}

# As R code has it, whatever the options for printing.
number_text <- function(value) format(value, digits = 15L, scientific = 6L, decimal.mark = ".")

# A short number that has the same `values` above it as the knot.
round_step <- function(knot, values, digits) {
  places <- digits + 0:15
  candidates <- c(rbind(round(knot, places), round(knot + 10^-places / 2, places)))
  c(candidates[candidates >= knot & candidates < min(values[values > knot], Inf)], knot)[1L]
}

# The field `curves` of a fit.
curve_table <- function(layout) {
  factors <- layout$curves$factors
  controls <- lapply(unname(split(layout$names[factors$column], factors$term)), unique)
  list2DF(list(
    column = layout$names[-seq_len(layout$curves$given)],
    controls = controls,
    found = seq_along(controls) <= layout$curves$found
  ))
}

curve_notes <- function(layout) {
  curves <- layout$curves
  if (is.null(curves)) {
    return(NULL)
  }
  table <- curve_table(layout)
  found <- unique(table$controls[table$found])
  quoted <- vapply(found, function(controls) paste0("`", controls, "`", collapse = " x "), "")
  kept <- function(what, chosen) if (any(chosen)) paste(what, listing(quoted[chosen], 5L, ""))
  kinds <- c(kept("curves in", lengths(found) == 1L), kept("products of", lengths(found) > 1L))
  outcome <- if (!nrow(table)) {
    "The search found no clear curve or product."
  } else if (length(kinds)) {
    paste0(
      "The search kept ", paste(kinds, collapse = "; and "), ". That is no test of them: it keeps ",
      "a few by chance on most data."
    )
  } else {
    "The search found no curve or product."
  }
  c(
    paste0(outcome, if (nrow(table)) {
      paste0(
        " It built ", plural(nrow(table), "column"), ", of which ", sum(!table$found),
        " are a reserve for curves too faint to find; see `$curves`."
      )
    }),
    if (!is.null(curves$screened)) {
      paste0(
        "The ", curves$screened, " controls were screened first, and only the ", curves$searched,
        " most promising were searched for curves and products."
      )
    },
    if (!is.null(curves$grouping)) {
      paste0(
        "Rows with the same `", layout$names[curves$grouping], "` nearly always share the value ",
        "of a target or outcome, so the search took them as clusters. The standard errors may ",
        "need `cluster` too."
      )
    },
    if (length(curves$straight)) {
      paste0(
        "Left as straight lines, as their curves could restate a target, instrument or outcome: ",
        listing(layout$names[curves$straight], 10L), "."
      )
    },
    if (length(curves$smooth)) {
      paste0(
        "A target or an instrument is a step of ", listing(layout$names[curves$smooth], 10L),
        ", which therefore got no more than squares, cubes and plain products. The estimate ",
        "assumes that those are enough."
      )
    }
  )
}
