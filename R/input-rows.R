# Arguments with one value per row, and the choice of the rows that a fit uses.

# The value of an estimator's argument. Names of `data` come first, as in lm().
row_argument <- function(name, frame, data, caller) {
  if (!exists(name, frame, inherits = FALSE)) {
    return(NULL)
  }
  expression <- do.call(substitute, list(as.name(name), frame))
  if (is.null(expression)) {
    return(NULL)
  }
  as_given <- function(...) rethrow(get(name, frame), "`", name, "` cannot be evaluated")
  if (!any(all.vars(expression) %in% names(data))) {
    return(as_given())
  }
  # `d$w` must still work when a column is called `d`.
  tryCatch(eval(expression, data, caller), error = as_given)
}

# A formula, vector, matrix or list as a list of vectors.
read_groups <- function(value, name, data) {
  if (inherits(value, "formula")) {
    value <- formula_groups(value, name, data)
  }
  if (is.matrix(value)) {
    value <- as.data.frame(value)
  }
  if (is.null(value)) {
    return(NULL)
  }
  groups <- if (is.list(value) && !inherits(value, "POSIXlt")) as.list(value) else list(value)
  if (
    !length(groups) ||
      !all(vapply(groups, function(group) is.atomic(group) && is.null(dim(group)), NA))
  ) {
    abort(
      "argument", "`", name, "` must be a formula such as `~ id`, a vector, or a list of vectors."
    )
  }
  groups
}

formula_groups <- function(formula, name, data) {
  if (length(formula) != 2L) {
    abort("argument", "`", name, "` must be a one-sided formula, such as `~ id`.")
  }
  frame <- rethrow(
    stats::model.frame(formula, data, na.action = stats::na.pass), "`", name,
    "` cannot be evaluated; name columns of `data`, or pass a vector"
  )
  used <- attr(attr(frame, "terms"), "factors") > 0L
  combine <- function(term) Reduce(cross_groups, lapply(frame[used[, term]], group_ids))
  stats::setNames(lapply(seq_len(NCOL(used) * (length(used) > 0L)), combine), colnames(used))
}

# Labels of any kind as 1, 2, ... in order of appearance.
group_ids <- function(labels) match(unclass(labels), unique(unclass(labels)[!is.na(labels)]))

cross_groups <- function(a, b) group_ids(a + (b - 1) * as.double(max(a, 0L, na.rm = TRUE)))

read_outcome <- function(y, name) {
  if (is.null(y)) {
    abort("argument", "`y` is missing. Pass the outcome, or a formula as the first argument.")
  }
  if (is.data.frame(y)) {
    columns <- Map(numeric_column, y, column_names(y, "y"))
    return(matrix(encode_columns(columns, list())$x, nrow(y), dimnames = list(NULL, names(y))))
  }
  if (is.factor(y) || is.character(y)) {
    abort(
      "data",
      "The outcome `", name, "` is text or a factor, but the model is linear. ",
      "Convert it to numbers; for two classes, to 0 and 1."
    )
  }
  y <- plain_column(y, name)
  matrix(as.double(y), NROW(y), dimnames = list(NULL, if (is.matrix(y)) colnames(y)))
}

check_lengths <- function(per_row, rows) {
  for (i in which(vapply(per_row, NROW, 0) != rows)) {
    abort(
      "data",
      "`", names(per_row)[i], "` has ", plural(NROW(per_row[[i]]), "row"),
      ", but the predictors have ", rows, ". Give one value for each row, before any are dropped."
    )
  }
}

check_weights <- function(weights) {
  if (is.null(weights)) {
    return(NULL)
  }
  if (!is.numeric(weights) && !is.logical(weights)) {
    abort("argument", "`weights` must be numbers, not ", describe(weights), ".")
  }
  weights <- as.double(plain_column(weights, "weights"))
  bad <- which(weights < 0 | is.infinite(weights))
  if (length(bad)) {
    abort(
      "argument",
      "`weights` is negative or infinite in row ", listing(bad, quote = ""),
      ". Use finite weights of at least 0."
    )
  }
  weights
}

subset_rows <- function(subset, rows, row_names) {
  if (is.null(subset)) {
    return(seq_len(rows))
  }
  if (is.character(subset)) {
    subset <- match(subset, row_names)
  }
  if (is.logical(subset) && length(subset) == rows) {
    return(which(subset))
  }
  if (!is.numeric(subset) || !isTRUE(all(abs(subset) <= rows))) {
    abort(
      "argument",
      "`subset` must be row numbers or names, or one logical value for each of the ", rows, " rows."
    )
  }
  rethrow(seq_len(rows)[subset], "`subset` cannot be used")
}

# Applies `action` to the rows that miss a value in any of `columns`; NULL forbids them.
drop_missing <- function(columns, rows, action) {
  columns <- columns[vapply(columns, anyNA, NA)]
  missing <- lapply(columns, function(column) incomplete_rows(column)[rows])
  culprits <- names(columns)[vapply(missing, any, NA)]
  if (!length(culprits)) {
    return(list(rows = rows))
  }
  if (!is.null(action)) {
    marks <- data.frame(
      row = replace(rows, Reduce(`|`, missing), NA),
      row.names = make.unique(as.character(rows))
    )
    action <- rethrow(match.fun(action), "`na.action` must be a function such as na.omit")
    kept <- tryCatch(action(marks), error = function(e) marks)
    if (!anyNA(kept$row)) {
      return(list(rows = kept$row, omitted = attr(kept, "na.action"), culprits = culprits))
    }
  }
  refuse_missing(culprits)
}

refuse_missing <- function(names) {
  abort(
    "data",
    "There are missing values in ", listing(names), ". Impute them, or drop those rows: ",
    "with complete.cases(), or with a formula and `na.action = na.omit`."
  )
}

check_finite <- function(x, names) {
  size <- call_core(rust_magnitudes, list(x = x))
  if (anyNA(size)) {
    refuse_missing(names[is.na(size)])
  }
  if (any(is.infinite(size))) {
    abort(
      "data",
      "There are infinite values in ", listing(names[is.infinite(size)]),
      ", as log(0) or a division by zero gives. Change the transformation or drop those rows."
    )
  }
  extreme <- size > 1e100 | (size > 0 & size < 1e-100)
  if (any(extreme)) {
    abort(
      "data",
      "The values of ", listing(names[extreme]), " are too large or small to square. Rescale them."
    )
  }
}
