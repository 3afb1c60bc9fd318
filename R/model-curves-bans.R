# What `nonlinear = TRUE` must not build: anything that could restate a target.

# A target such as `treated:post` or `I(age >= 65)` is made of variables that controls may hold too.
# A built column with all of them could restate it. The same goes for an instrument.
curve_bans <- function(model, targets, lines) {
  if (!length(targets)) {
    return(list())
  }
  variables <- lapply(built_from(model, targets)$terms, variables_in)
  labels <- model$layout$terms %||% model$layout$names
  # The columns of one matrix share its name and nothing else.
  own <- c(targets[!labels[targets] %in% labels[lines]], seq_along(variables)[-seq_along(labels)])
  holders <- split(rep(lines, lengths(variables[lines])), unlist(variables[lines]))
  is_built <- function(j) !identical(variables[[j]], sub("^`(.*)`$", "\\1", labels[j]))
  bans_for <- function(j) {
    sets <- unname(holders[variables[[j]]])
    if (!length(sets) || !all(lengths(sets))) {
      return(NULL)
    }
    if (length(sets) > 1L || !is_two_valued(column_or_instrument(model, j))) {
      return(list(list(sets = sets, spares_lines = FALSE)))
    }
    # Beside `I(age >= 65)`, powers of age restate nothing, but those of `I(age >= 65):age` do.
    built <- Filter(is_built, sets[[1L]])
    c(ban_of(built), ban_of(setdiff(sets[[1L]], built), TRUE))
  }
  # A matrix may hold functions of a target and products with one, under any names.
  ready_made <- made_from(utils::head(targets, 20L), model$x)
  unique(c(list(), unlist(lapply(own, bans_for), FALSE), ban_of(intersect(ready_made, lines))))
}

# Nothing is built on any of these columns, or only their powers and plain products.
ban_of <- function(columns, spares_lines = FALSE) {
  if (length(columns)) list(list(sets = list(columns), spares_lines = spares_lines))
}

column_or_instrument <- function(model, j) {
  if (j <= ncol(model$x)) model$x[, j] else model$instruments$x[, j - ncol(model$x)]
}

# The linear contrast of an ordered factor ranks its levels, so its steps are the factor's. The
# higher contrasts have their steps between levels that are no neighbours.
higher_contrasts <- function(model) {
  terms <- model$layout$terms
  is_linear <- model$layout$names == paste0(terms, ".L")
  which(terms %in% terms[is_linear] & !is_linear)
}

# The controls that have a ban to themselves, and whether it `spares_lines`.
banned_controls <- function(bans, spares_lines) {
  is_wanted <- function(ban) length(ban$sets) == 1L && ban$spares_lines == spares_lines
  unique(unlist(lapply(Filter(is_wanted, bans), `[[`, "sets")))
}

warn_of_exact_terms <- function(exact, model) {
  for (ban in exact) {
    columns <- unlist(ban$sets)
    names <- listing(model$layout$names[columns])
    if (length(columns) == 1L && is_row_number(model$x[, columns])) {
      warn(
        "curves",
        names, " numbers the rows, and they are sorted by a target or the outcome, so no curve of ",
        "it was built. Unless it is a time trend, leave it out: it gives that variable away."
      )
      next
    }
    what <- if (length(columns) > 1L) "product" else if (ban$spares_lines) "step" else "curve"
    warn(
      "curves",
      "A target", if (!is.null(model$instruments)) ", instrument", " or outcome is an exact ",
      "function of ", names, ", so no such ", what, " was built. The effect can be told from that ",
      what, " only by assuming that the outcome has none."
    )
  }
}
