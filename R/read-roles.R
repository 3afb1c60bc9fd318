# Which variables are only controls. It must be known before they are filled in or coded.

# For each column of a matrix, or each variable of another source, whether it is in one of these
# `columns` of the `design`. With `is_wide`, so is any that shares a term with such a variable.
variables_behind <- function(columns, design, source, is_wide = FALSE) {
  if (is.null(source$columns)) {
    return(seq_along(design$names) %in% columns)
  }
  terms <- source$recipe$terms
  uses <- attr(terms, "factors")
  is_behind <- names(source$columns) %in% design$terms[columns]
  if (length(uses)) {
    in_terms <- function(chosen) rowSums(uses[, chosen, drop = FALSE]) > 0
    own <- in_terms(as_typed(colnames(uses), terms) %in% design$terms[columns])
    if (is_wide) {
      # `I(d^2)` is as much the target as `d` is.
      variables <- lapply(term_variables(terms), variables_in)
      own <- vapply(variables, function(used) any(used %in% unlist(variables[own])), NA)
      own <- own | in_terms(colSums(uses[own, , drop = FALSE]) > 0)
    }
    is_behind[seq_along(own)] <- own
  }
  is_behind
}

# Whether each is only a control. `targets(design)` gives the targets' columns; NULL if there are
# none.
control_variables <- function(source, rows, intercept, targets) {
  design <- preview_source(source, rows, intercept)
  !variables_behind(if (!is.null(targets)) targets(design), design, source, is_wide = TRUE)
}

# The names and terms of the columns that a source gives on these `rows`.
preview_source <- function(source, rows, intercept) {
  if (is.null(source$columns)) {
    return(list(names = column_names(source$x)))
  }
  encode_source(source, rows, intercept, is_preview = TRUE)
}

# A Lasso's fit depends on which level of a factor has no dummy, and so would follow the order of
# the levels and the contrasts. These factors have a choice to make: their coding says nothing of
# order, spans all their levels, and is more than one column's sign.
can_be_recoded <- function(source) {
  terms <- source$recipe$terms
  uses <- attr(terms, "factors")
  crossed <- if (length(uses)) which(rowSums(uses[, attr(terms, "order") > 1L, drop = FALSE]) > 0)
  has_choice <- function(column, is_crossed) {
    coding <- attr(column, "contrasts")
    is.factor(column) && !is.ordered(column) && nlevels(column) > 2L - is_crossed &&
      (is.null(dim(coding)) || ncol(coding) == nlevels(column) - 1L)
  }
  as.logical(Map(has_choice, source$columns, seq_along(source$columns) %in% crossed))
}

# Those of them that no coefficient of interest, and no penalty of the user's, refers to.
# `named(design)` gives the columns that are referred to; without it, all keep their coding.
factors_to_recode <- function(source, rows, intercept, named) {
  is_open <- if (!is.null(named)) can_be_recoded(source)
  if (!any(is_open)) {
    return(integer())
  }
  design <- preview_source(source, rows, intercept)
  which(is_open & !variables_behind(named(design), design, source, is_wide = TRUE))
}

# The levels of a factor, from the commonest. Among equals, the `sizes` of their rows decide before
# their labels do, so that renaming them changes nothing. Those are computed only then.
level_order <- function(column, sizes = 0) {
  counts <- tabulate(column, nlevels(column))
  is_tied <- sum(counts == max(counts)) > 1L
  sums <- if (is_tied) tapply(sizes + numeric(length(column)), column, sum) else 0 * counts
  order(-counts, signif(sums, 9L), readable(levels(column)), method = "radix")
}

# Each row's sum of the squares of the standardised numeric `columns`.
variable_sizes <- function(columns) {
  squares <- function(column) rowSums(scale(unclass(column))^2, na.rm = TRUE)
  Reduce(function(sum, column) sum + squares(column), Filter(is.numeric, columns), 0)
}

# The same for all columns of a model.
row_sizes <- function(model) call_core(rust_row_sizes, list(model = model))

# A recipe's levels, with the commonest first in the factors at the places `recoded`.
recoded_levels <- function(recipe, columns, recoded) {
  delayedAssign("sizes", variable_sizes(columns))
  by_commonest <- function(levels, column) {
    first <- levels(column)[level_order(column, sizes)[1L]]
    c(levels[levels %in% first], levels[!levels %in% first])
  }
  places <- match(recoded, recipe$factors)
  replace(recipe$levels, places, Map(by_commonest, recipe$levels[places], columns[recoded]))
}

with_dummies <- function(column) {
  if (nlevels(column) > 1L) structure(column, contrasts = "contr.treatment") else column
}
