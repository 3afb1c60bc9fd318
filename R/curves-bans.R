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
  bans <- lapply(unique(variables[own]), function(used) unname(holders[used]))
  # A matrix may hold functions of a target and products with one, under any names.
  some <- utils::head(targets, 20L)
  ready_made <- c(product_twins(model$x, some)[, 2L], lapply(some, monotone_in, model$x))
  ready_made <- intersect(unlist(ready_made), lines)
  bans <- Filter(function(sets) length(sets) && all(lengths(sets)), c(bans, list(list(ready_made))))
  lapply(bans, function(sets) list(sets = sets))
}

# The columns that only rise or only fall with column `j`, as its logarithm does.
monotone_in <- function(j, x) {
  are_monotone <- function(values, target) {
    steps <- sign(diff(values[order(target), , drop = FALSE]))
    is_tied <- diff(sort(target)) == 0
    moves <- colSums(abs(steps))
    abs(colSums(steps)) == moves & colSums(abs(steps[is_tied, , drop = FALSE])) == 0
  }
  rows <- scattered_rows(x, 100L)
  target <- x[, j]
  is_possible <- are_monotone(rows, rows[, j]) & colSums(diff(rows) != 0) > 0
  Filter(function(k) are_monotone(cbind(x[, k]), target), setdiff(which(is_possible), j))
}

straight_controls <- function(bans) {
  unique(unlist(lapply(bans, function(ban) if (length(ban$sets) == 1L) ban$sets)))
}

warn_of_exact_terms <- function(exact, model) {
  for (columns in exact) {
    what <- if (length(columns) > 1L) "product" else "curve"
    warn(
      "curves",
      "A target", if (!is.null(model$instruments)) " or instrument", " is an exact function of ",
      listing(model$layout$names[columns]), ", so no such ", what, " was built. Its effect can be ",
      "told from that ", what, " only by assuming that the outcome has none."
    )
  }
}

# A control whose tied rows nearly always share a target's value, as the rows of one town share its
# tax rate and its schools. Enough steps of it would restate the target, so the search must count
# its groups and not its rows. NULL if there is none.
grouping_control <- function(model, targets, lines) {
  rows <- seq_len(min(nrow(model$x), 5000L))
  targets <- Filter(function(j) anyDuplicated(model$x[rows, j]), utils::head(targets, 5L))
  if (!length(targets) || length(lines) > 1000L) {
    return(NULL)
  }
  values <- as.matrix(model$x[rows, targets, drop = FALSE])
  differ_by_chance <- apply(values, 2L, function(v) 1 - sum((tabulate(match(v, v)) / length(v))^2))
  count_groups <- function(j) {
    first <- match(model$x[rows, j], model$x[rows, j])
    tied <- which(first != rows)
    count <- length(rows) - length(tied)
    if (count < 10L || count > length(tied)) {
      return(0)
    }
    differ <- colMeans(values[tied, , drop = FALSE] != values[first[tied], , drop = FALSE])
    count * any(differ < differ_by_chance / 10)
  }
  counts <- vapply(lines, count_groups, 0)
  if (any(counts > 0)) lines[which.max(counts)]
}
