# `by`: the groups that each get their own effect.

# A named list of labels, one entry for each variable.
read_by <- function(value, expression, data, outcome) {
  refuse_outcome_groups(value, expression, outcome)
  if (!inherits(value, "formula")) {
    groups <- read_groups(value, "by", data)
    if (length(groups) && (is.null(names(groups)) || !all(nzchar(names(groups))))) {
      last <- if (is_call_to(expression, "$")) expression[[3L]] else expression
      names(groups) <- rep(if (is.name(last)) as.character(last) else "group", length(groups))
    }
    return(groups)
  }
  terms <- read_terms(value, "`by`", length(data), data = data)
  if (length(value) != 2L || !length(attr(terms, "factors"))) {
    abort("argument", "`by` must be a one-sided formula that names a variable, such as `~ region`.")
  }
  variables <- as.list(attr(terms, "variables"))[-1L][rowSums(attr(terms, "factors")) > 0]
  refuse_group_notation(value[[2L]], "by")
  read_variable <- function(variable) {
    labels <- rethrow(evaluate_in(variable, data, environment(value)), "`by` cannot be evaluated")
    group_labels(labels, "by")
  }
  stats::setNames(lapply(variables, read_variable), vapply(variables, deparse1, ""))
}

# Within groups that the outcome defines, the arms are no longer comparable. A part of the outcome,
# such as the baseline of a change, may define them.
refuse_outcome_groups <- function(value, expression, outcome) {
  if (is.null(value) || is.null(outcome)) {
    return(NULL)
  }
  by <- if (is.language(value) || length(value) < 3L) value else expression
  own <- tryCatch(all.vars(str2lang(outcome)), error = function(e) outcome)
  if (length(own) && all(own %in% named_variables(by))) {
    abort(
      "argument",
      "`by` is made from the outcome `", outcome, "`, which the treatment affects. Group by ",
      "something that was fixed before the treatment."
    )
  }
}

# The combinations that occur, as a factor whose levels are named as lm() names its columns.
# Attribute "term" is the code for that factor. NULL if there are no `variables`.
group_factor <- function(variables) {
  if (!length(variables)) {
    return(NULL)
  }
  label <- function(labels, name) {
    labels <- factor(labels, exclude = NULL)
    factor(labels, levels(labels), paste0(name, levels(labels)), exclude = NULL)
  }
  groups <- interaction(Map(label, variables, names(variables)), drop = TRUE, sep = ":")
  maker <- if (length(variables) == 1L) "factor" else "interaction"
  structure(groups, term = paste0(maker, "(", toString(names(variables)), ")"))
}

# Each group needs its own level in every fit. The columns that give those levels lose their
# penalty, and dummies are added for any that are missing. Many groups are absorbed instead.
add_group_controls <- function(model) {
  groups <- model[["by"]]
  count <- nlevels(groups)
  if (count < 2L) {
    return(model)
  }
  if (count > nrow(model$x) / (2 * fewest_in_arm)) {
    abort(
      "data",
      "`by` makes ", count, " groups of ", nrow(model$x), " rows, and each needs at least ",
      fewest_in_arm, " rows in each arm. Merge the groups, or cut() a number into ranges."
    )
  }
  if (count >= many_levels) {
    return(model)
  }
  ids <- as.integer(groups)
  first <- match(seq_len(count), ids)
  columns <- control_columns(model)
  is_level <- function(values) all(values == values[first][ids])
  columns <- columns[vapply(columns, function(j) is_level(model$x[, j]), NA)]
  # The commonest group comes last, and so goes without a dummy. Of two, either will do.
  order <- rev(if (count > 2L) level_order(groups, row_sizes(model)) else seq_len(count))
  levels <- cbind(1, as.matrix(model$x[first, columns, drop = FALSE]), diag(count)[, order])
  needed <- qr(levels)$pivot[2:count] - 1L
  model$penalty[columns[needed[needed <= length(columns)]]] <- 0
  added <- sort(order[needed[needed > length(columns)] - length(columns)])
  if (!length(added)) {
    return(model)
  }
  x <- cbind(model$x, 1 * outer(ids, added, "=="))
  terms <- rep(attr(groups, "term"), length(added))
  with_columns(model, x, levels(groups)[added], numeric(length(added)), terms)
}
