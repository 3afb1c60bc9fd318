# Telling a table of frequencies from a survey with whole weights.

# Numbers the sets of rows with equal columns, if the data are a table: most of the weight is in
# sets with several outcomes, and few rows repeat both.
table_cells <- function(model) {
  if (is_constant(model$weights) && observations(model) <= nrow(model$x)) {
    return(NULL)
  }
  others <- c(
    list(model[["offset"]], as.integer(model[["by"]])), model$absorb,
    lapply(model$slopes, `[[`, "values")
  )
  cells <- equal_rows(do.call(cbind, c(list(as.double(equal_rows(model$x))), others)))
  entries <- equal_rows(cbind(cells, model$y))
  is_mixed <- tabulate(cells[!duplicated(entries)])[cells] > 1L
  if (mean(model$weights * is_mixed) <= 0.5) {
    return(NULL)
  }
  # A table of counts may have more variables than the model.
  repeats <- if (is.null(model$frequencies)) 1 else 10
  is_table <- !is.null(model$frequencies) && is_crossed(model$origin) ||
    length(cells) <= repeats * max(entries) && !is_survey(model, cells, anyDuplicated(entries) > 0L)
  if (is_table) cells
}

# Whether the user's data hold every combination of their variables once, as a table() does.
is_crossed <- function(origin) {
  counts <- lengths(lapply(origin$data, unique))
  any(prod(counts) / counts == origin$size)
}

# Discrete columns make a survey look like a table, but its cells' means scatter as much more than
# counts would as its weights are large. A model that fits every cell leaves only the `repeats`.
is_survey <- function(model, cells, repeats) {
  size <- weight_size(model$frequencies %||% 1)
  if (!repeats || size <= largest_unproven) {
    return(FALSE)
  }
  if (ncol(model$x) >= max(cells) && ncol(model$x) > most_searched) {
    return(TRUE)
  }
  y <- model$y[, 1L]
  counts <- c(rowsum(model$frequencies, cells))
  means <- c(rowsum(model$frequencies * y, cells)) / counts
  spread <- sum(model$frequencies * (y - means[cells])^2) / sum(counts)
  x <- cbind(1, as.matrix(model$x[!duplicated(cells), , drop = FALSE]))
  fit <- stats::lm.wfit(x, means, counts)
  sum(counts * fit$residuals^2) >= max(largest_unproven, size / 4) * spread * fit$df.residual
}

# An outcome with more values is no variable of a table.
most_tabled_values <- 12L

# A linear model takes each row as one observation, so a table's are written out.
written_out <- function(model) {
  counts <- if (is_linear(model) && !is.null(model$weights)) prior_weights(model)
  is_discrete <- are_counts(counts) && length(unique(c(model$y))) <= most_tabled_values
  is_table <- is_discrete && (weight_size(counts) > largest_unproven || is_crossed(model$origin)) &&
    !is.null(table_cells(revise(model, frequencies = round(counts))))
  if (!is_table) {
    return(model)
  }
  check_memory(
    sum(counts) * (ncol(model$x) + 20), "A row for each observation of this table",
    "Use `family = \"binomial\"`, or divide `weights` by their mean if they are sampling weights"
  )
  model$tabled <- weighted_places(model)
  revise(
    on_given_rows(model, rep(seq_along(counts), round(counts))),
    weights = NULL, total_weight = sum(round(counts))
  )
}
