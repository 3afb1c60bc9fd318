# From any kind of x to a numeric matrix. A *source* holds x as the user gave it, with `columns`
# for a formula or data frame and `x` for a matrix. A *recipe* repeats the encoding on new data.

read_source <- function(x, name = "x") {
  if (is.data.frame(x)) {
    return(list(columns = stats::setNames(as.list(x), column_names(x)), recipe = list()))
  }
  if (inherits(x, "Matrix")) {
    check_job_size(nrow(x), ncol(x))
    x <- as.matrix(x)
  }
  if (is.character(x)) {
    refuse_text_matrix(as.matrix(x), name)
  }
  if (!is.numeric(x) && !is.logical(x) || length(dim(x)) > 2L) {
    abort(
      "argument", "`", name, "` must be a matrix, a data frame or a formula, not ", describe(x), "."
    )
  }
  if (!is.matrix(x)) {
    x <- matrix(as.double(x))
  }
  list(x = x)
}

refuse_text_matrix <- function(x, name) {
  unreadable <- colSums(is.na(suppressWarnings(array(as.numeric(x), dim(x)))) & !is.na(x)) > 0
  abort(
    "data",
    "`",
    name,
    "` is a matrix of text",
    if (any(unreadable)) {
      paste0(", with values that are not numbers in ", listing(column_names(x)[unreadable]))
    },
    ". Convert it to numbers, or pass a data frame so that categories become dummies."
  )
}

column_names <- function(x, prefix = "V") {
  names <- colnames(x) %||% character(ncol(x))
  blank <- is.na(names) | !nzchar(names)
  names[blank] <- paste0(prefix, which(blank))
  names
}

source_rows <- function(source) NROW(source$x %||% source$columns[[1L]])

# The numeric design on the given rows (NULL for all), and the recipe that made it.
encode_source <- function(source, rows, intercept) {
  if (is.null(source$columns)) {
    x <- if (is.null(rows)) source$x else source$x[rows, , drop = FALSE]
    if (!is.double(x)) {
      storage.mode(x) <- "double"
    }
    return(list(x = x, names = column_names(x)))
  }
  columns <- if (is.null(rows)) source$columns else lapply(source$columns, take_rows, rows)
  observed <- observed_levels(columns)
  recipe <- c(
    source$recipe,
    list(variables = names(columns), factors = which(vapply(columns, is.factor, NA)))
  )
  recipe$levels <- observed$levels
  columns <- apply_levels(columns, recipe)
  check_job_size(NROW(columns[[1L]]), sum(vapply(columns, column_width, 0)))
  if (!is.null(recipe$terms)) {
    attr(recipe$terms, "intercept") <- as.integer(intercept)
  }
  direct <- if (is.null(recipe$terms)) columns else columns[recipe$bulk]
  recipe$codings <- factor_codings(direct)
  if (!intercept && length(recipe$codings) == sum(vapply(columns, is.factor, NA))) {
    # Without an intercept, the first factor needs a dummy for every level.
    first <- utils::head(Filter(is.factor, direct), 1L)
    recipe$codings[seq_along(first)] <- lapply(first, stats::contrasts, contrasts = FALSE)
  }
  design <- encode_recipe(columns, recipe)
  recipe$contrasts <- design$contrasts
  c(design[c("x", "names", "terms")], list(recipe = recipe, unused = observed$unused))
}

apply_levels <- function(columns, recipe) {
  columns[recipe$factors] <- Map(
    relevel_column,
    columns[recipe$factors],
    recipe$levels,
    names(recipe$levels)
  )
  columns
}

encode_recipe <- function(columns, recipe) {
  if (is.null(recipe$terms)) {
    encode_columns(columns, recipe$codings)
  } else {
    encode_formula(columns, recipe)
  }
}

# The columns of a fit, from new data. Named columns are matched by name.
new_design <- function(newdata, layout, name) {
  recipe <- layout$recipe
  if (is.null(recipe) || !is.data.frame(newdata) && is.null(recipe$terms)) {
    return(new_matrix(newdata, layout, name))
  }
  newdata <- rethrow(as.data.frame(newdata, optional = TRUE), "`", name, "` must be a data frame")
  direct <- if (is.null(recipe$terms)) recipe$variables else recipe$bulk
  columns <- as.list(newdata)[match_columns(direct, column_names(newdata), name)]
  if (!is.null(recipe$terms)) {
    environment(recipe$terms) <- list2env(recipe$constants, parent = globalenv())
    columns <- c(as.list(evaluate_terms(recipe$terms, newdata, name)), columns)
  }
  numeric <- setdiff(seq_along(columns), recipe$factors)
  columns[numeric] <- Map(numeric_column, columns[numeric], names(columns)[numeric])
  design <- encode_recipe(apply_levels(columns, recipe), recipe)
  if (ncol(design$x) != length(layout$names)) {
    abort(
      "data", "`", name, "` gives other columns than the fit has. Check the types of its variables."
    )
  }
  design$x
}

numeric_column <- function(column, name) {
  column <- plain_column(column, name)
  if (is.factor(column)) {
    abort("data", "Column `", name, "` must hold numbers, but is text or a factor. Convert it.")
  }
  column
}

new_matrix <- function(newdata, layout, name) {
  if (is.numeric(newdata) && is.null(dim(newdata)) && length(layout$names) > 1L) {
    newdata <- t(newdata)
  }
  if (!is.null(colnames(newdata)) && layout$named) {
    newdata <- newdata[, match_columns(layout$names, column_names(newdata), name), drop = FALSE]
  }
  source <- read_source(newdata, name)
  x <- source$x %||%
    encode_columns(Map(numeric_column, source$columns, names(source$columns)), list())$x
  if (ncol(x) != length(layout$names)) {
    abort(
      "data",
      "`", name, "` has ", plural(ncol(x), "column"), ", but the fit has ", length(layout$names),
      ". Pass the same columns."
    )
  }
  x
}

match_columns <- function(wanted, given, name) {
  if (identical(wanted, given)) {
    return(seq_along(given))
  }
  if (!all(wanted %in% given)) {
    abort(
      "data",
      "`", name, "` lacks ", listing(setdiff(wanted, given)), ". Add every column of the fit."
    )
  }
  repeated <- intersect(wanted, c(wanted[duplicated(wanted)], given[duplicated(given)]))
  if (length(repeated)) {
    abort(
      "data",
      "More than one column is named ", listing(repeated), ", so `", name,
      "` cannot be matched by name. Pass the fit's columns in their order."
    )
  }
  match(wanted, given)
}
