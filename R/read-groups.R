# Clusters and fixed effects: from a formula, names or vectors to a list of labels.

# Attribute "slopes" lists the variables whose slope varies, each with its `factor` and `values`.
read_groups <- function(value, name, data) {
  if (is.null(value)) {
    return(NULL)
  }
  if (inherits(value, "formula")) {
    return(formula_groups(value, name, data))
  }
  if (is_column_names(value, data)) {
    value <- named_columns(value, name, data)
  }
  if (is.matrix(value)) {
    value <- as.data.frame(value)
  }
  groups <- if (is.list(value) && !inherits(value, "POSIXlt")) as.list(value) else list(value)
  if (!length(groups)) {
    refuse_groups(name)
  }
  lapply(groups, group_labels, name)
}

group_labels <- function(labels, name) {
  labels <- plain_labels(labels, name)
  if (is.null(labels) || !is.atomic(labels) || !is.null(dim(labels))) {
    refuse_groups(name)
  }
  labels
}

refuse_groups <- function(name) {
  abort(
    "argument",
    "`", name, "` must be a formula such as `~ id`, a column's name, or one or more vectors."
  )
}

# A fit needs three rows, so shorter text cannot be a label for each.
is_column_names <- function(value, data) {
  is.character(value) && length(value) &&
    (length(value) < 3L || all(value %in% names(data)) && !anyDuplicated(value))
}

named_columns <- function(names, argument, data) {
  for (unknown in setdiff(names, names(data))) {
    abort(
      "argument",
      "`", argument, "` names `", unknown, "`, which is no column of `data`. Name a column, or ",
      "pass a formula or a vector.", did_you_mean(unknown, as.character(names(data)))
    )
  }
  as.list(data)[names]
}

formula_groups <- function(formula, name, data) {
  if (length(formula) != 2L) {
    abort("argument", "`", name, "` must be a one-sided formula, such as `~ id`.")
  }
  refuse_group_notation(formula[[2L]], name)
  env <- environment(formula)
  data <- decode_variables(data, formula, env)
  evaluated <- function(expr) {
    rethrow(expr, "`", name, "` cannot be evaluated; name columns of `data`, or pass a vector")
  }
  value <- function(expression) evaluated(eval(expression, data, env))
  formula[[2L]] <- carets_as_colons(formula[[2L]])
  terms <- read_terms(formula, paste0("`", name, "`"), length(data), data = data)
  variables <- as.list(attr(terms, "variables"))[-1L]
  variables <- lapply(variables, group_variable, value, name, names(data))
  if (length(unique(lengths(lapply(variables, `[[`, "ids")))) > 1L) {
    abort("data", "The variables of `", name, "` differ in length. Give one value for each row.")
  }
  labels <- attr(terms, "term.labels")
  groups <- stats::setNames(vector("list", length(labels)), labels)
  slopes <- list()
  for (k in seq_along(labels)) {
    used <- variables[attr(terms, "factors")[, k] > 0L]
    warn_of_crossed_number(used, labels[k], name)
    groups[[k]] <- crossed_labels(used)
    for (values in do.call(c, lapply(used, `[[`, "slopes"))) {
      slopes <- c(slopes, list(list(factor = k, values = values)))
    }
  }
  structure(groups, slopes = if (length(slopes)) slopes)
}

# A label for each row's combination of these variables.
crossed_labels <- function(variables) {
  if (length(variables) == 1L) {
    return(variables[[1L]]$labels)
  }
  ids <- Reduce(cross_groups, lapply(variables, `[[`, "ids"))
  first <- match(seq_len(max(ids, 0L, na.rm = TRUE)), ids)
  parts <- lapply(variables, function(variable) as.character(variable$labels[first]))
  structure(ids, levels = make.unique(do.call(paste, c(parts, sep = ":"))), class = "factor")
}

# fixest writes `a^b` for what R calls `a:b`. A number after the caret keeps R's meaning.
carets_as_colons <- function(expression) {
  if (!is_call_to(expression, c("+", "-", "(", ":", "*", "^"))) {
    return(expression)
  }
  if (is_call_to(expression, "^") && !is.numeric(expression[[3L]])) {
    expression[[1L]] <- quote(`:`)
  }
  as.call(c(expression[[1L]], lapply(as.list(expression)[-1L], carets_as_colons)))
}

# One variable of such a formula. `id[t, s]` gives each `id` a level and slopes in `t` and `s`.
group_variable <- function(expression, value, name, columns) {
  slopes <- if (has_slopes(expression, value, columns)) as.list(expression)[-(1:2)]
  if (length(slopes) && (name != "absorb" || is_call_to(expression, "[["))) {
    levels <- deparse1(expression[[2L]])
    form <- if (name == "absorb") deparse1(as.call(c(quote(`[`), as.list(expression)[-1L])))
    abort(
      "argument",
      "`", name, "` cannot take `", deparse1(expression), "`: slopes are absorbed together with ",
      "their groups' levels, and clusters have none. Write `", name, " = ~ ", form %||% levels, "`."
    )
  }
  labels <- group_labels(value(if (length(slopes)) expression[[2L]] else expression), name)
  read_slope <- function(slope) {
    values <- as.double(numeric_column(value(slope), deparse1(slope)))
    check_finite(matrix(c(0, values[!is.na(values)])), deparse1(slope))
    values
  }
  list(
    labels = labels,
    ids = group_ids(labels),
    slopes = lapply(slopes, read_slope),
    is_number = is.numeric(labels) && !length(slopes),
    is_declared = is_call_to(expression, c("factor", "as.factor"))
  )
}

# Tells fixest's `id[t]` from R's indexing, as in `region[state]`, `ids[keep]` or `ids[, 1]`.
has_slopes <- function(expression, value, columns) {
  if (!is_call_to(expression, c("[", "[[")) || !all(nzchar(as.character(expression)))) {
    return(FALSE)
  }
  parts <- lapply(as.list(expression)[-1L], value)
  is_filter <- is.logical(parts[[2L]]) && !all(all.vars(expression) %in% columns)
  is.atomic(parts[[1L]]) && is.null(dim(parts[[1L]])) && !is_filter &&
    all(lengths(parts) == length(parts[[1L]]))
}

warn_of_crossed_number <- function(variables, label, name) {
  any_is <- function(field) any(vapply(variables, `[[`, NA, field))
  if (name == "absorb" && any_is("is_declared") && any_is("is_number")) {
    warn(
      "notation",
      "`", label, "` in `absorb` gives an effect to every combination of values, where lm() would ",
      "fit slopes. Write `id[t]` for a slope in each group, or `id^t` for the combinations."
    )
  }
}

# Labels of any kind as 1, 2, ... in order of appearance.
group_ids <- function(labels) match(unclass(labels), unique(unclass(labels)[!is.na(labels)]))

# Each of these cluster variables as ids, with the user's `labels` for them and its `name`.
cluster_ids <- function(clusters) {
  number <- function(labels, name) {
    ids <- group_ids(labels)
    own <- unname(labels[!duplicated(ids)])
    structure(
      ids, labels = if (is.object(own)) as.character(own) else own, name = if (nzchar(name)) name
    )
  }
  Map(number, clusters, names(clusters) %||% character(length(clusters)))
}

cross_groups <- function(a, b) group_ids(a + (b - 1) * as.double(max(a, 0L, na.rm = TRUE)))
