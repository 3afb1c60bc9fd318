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
  bans <- Filter(function(sets) length(sets) && all(lengths(sets)), bans)
  c(lapply(bans, function(sets) list(sets = sets)), ban_of(intersect(unlist(ready_made), lines)))
}

# Nothing is built on any of these columns.
ban_of <- function(columns) if (length(columns)) list(list(sets = list(columns)))

# The linear contrast of an ordered factor ranks its levels, so its steps are the factor's. The
# higher contrasts have their steps between levels that are no neighbours.
higher_contrasts <- function(model) {
  terms <- model$layout$terms
  suffixes <- substring(model$layout$names, nchar(terms %||% "") + 1L)
  which(terms %in% terms[suffixes == ".L"] & suffixes != ".L")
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
  targets <- Filter(function(j) anyDuplicated(model$x[, j]), utils::head(targets, 5L))
  if (!length(targets) || length(lines) > 1000L) {
    return(NULL)
  }
  n <- as.double(nrow(model$x))
  first_of <- function(values) match(values, values)
  group_sizes <- function(first) tabulate(first, n)[first]
  values <- lapply(targets, function(j) first_of(model$x[, j]))
  differ_by_chance <- vapply(values, function(first) 1 - mean(group_sizes(first)) / n, 0)
  # The number of groups, and two figures that break ties whatever the order of the columns.
  describe_groups <- function(j) {
    first <- first_of(model$x[, j])
    count <- sum(first == seq_len(n))
    if (count < 10L || count > n / 2) {
      return(numeric(3L))
    }
    sizes <- group_sizes(first)
    strays <- function(value) sum(1 - group_sizes(first_of(first + n * value)) / sizes)
    differ <- min(vapply(values, strays, 0) / (n - count) / differ_by_chance, Inf, na.rm = TRUE)
    c(count * (differ < 0.1), signif(differ, 10L), mean(sizes))
  }
  groups <- vapply(lines, describe_groups, numeric(3L))
  if (any(groups[1L, ] > 0)) lines[order(-groups[1L, ], groups[2L, ], groups[3L, ])[1L]]
}
