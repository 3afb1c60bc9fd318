# From any kind of x to a numeric matrix. A *source* holds x as the user gave it, with `columns`
# for a formula or data frame and `x` for a matrix. A *recipe* repeats the encoding on new data.

read_source <- function(x, name = "x") {
  if (is.data.frame(x)) {
    columns <- stats::setNames(as.list(x), column_names(x))
    return(list(columns = columns, recipe = list(units = time_units(columns))))
  }
  if (inherits(x, "Matrix")) {
    x <- read_matrix_class(x, name)
  }
  if (is_sparse(x)) {
    return(list(x = x))
  }
  if (is.character(x)) {
    refuse_text_matrix(as.matrix(x), name)
  }
  if (!is.numeric(x) && !is.logical(x) || length(dim(x)) > 2L) {
    abort(
      "argument", "`", name, "` must be a matrix, a data frame or a formula, not ", describe(x), "."
    )
  }
  if (is.object(x)) {
    x <- plain_column(x, name)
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
  names[blank] <- sprintf("%s%d", prefix, which(blank))
  names
}

source_rows <- function(source) NROW(source$x %||% source$columns[[1L]])

# The numeric design on the given rows (NULL for all), and the recipe that made it. The factors at
# the places `recoded` get a dummy for each level but the commonest. A preview has only the first
# row.
encode_source <- function(source, rows, intercept, recoded = integer(), is_preview = FALSE) {
  if (is.null(source$columns)) {
    return(encode_matrix(source$x, rows))
  }
  if (!is.null(rows)) {
    source$columns <- lapply(source$columns, take_rows, rows)
    source$bases <- lapply(source$bases, take_rows, rows)
  }
  columns <- source$columns
  observed <- observed_levels(columns)
  recipe <- c(
    source$recipe,
    list(variables = names(columns), factors = which(vapply(columns, is.factor, NA)))
  )
  recipe$levels <- observed$levels
  recipe$levels <- recoded_levels(recipe, columns, recoded)
  columns <- apply_levels(columns, recipe)
  columns[recoded] <- lapply(columns[recoded], with_dummies)
  recipe$sparse <- if (repays_sparsity(columns, attr(recipe$terms, "factors"))) TRUE
  check_design_size(columns, recipe)
  if (is_preview) {
    columns <- lapply(columns, take_rows, 1L)
  }
  if (!is.null(recipe$terms)) {
    attr(recipe$terms, "intercept") <- as.integer(intercept)
  }
  direct <- if (is.null(recipe$terms)) columns else columns[recipe$bulk]
  recipe$codings <- factor_codings(direct, isTRUE(recipe$sparse))
  if (!intercept && length(recipe$codings) == sum(vapply(columns, is.factor, NA))) {
    # Without an intercept, the first factor needs a dummy for every level.
    first <- utils::head(Filter(is.factor, direct), 1L)
    recipe$codings[seq_along(first)] <- factor_codings(first, isTRUE(recipe$sparse), FALSE)
  }
  design <- encode_recipe(columns, recipe)
  recipe$contrasts <- design$contrasts
  c(
    design[c("x", "names", "terms")],
    list(
      recipe = recipe,
      unused = observed$unused,
      categories = categories_of(columns),
      products = if (length(source$bases)) list(columns = columns, bases = source$bases)
    )
  )
}

encode_matrix <- function(x, rows) {
  x <- at_rows(x, rows)
  if (!is.double(x) && !is_sparse(x)) {
    storage.mode(x) <- "double"
  }
  list(x = x, names = column_names(x))
}

# More columns than this come only from products of large factors, and their names alone take
# minutes.
most_columns <- 5e6

check_design_size <- function(columns, recipe) {
  width <- design_width(vapply(columns, column_width, 0), attr(recipe$terms, "factors"))
  if (width > most_columns) {
    abort(
      "memory",
      "The formula makes about ", count_text(width), " columns, and at most ",
      count_text(most_columns), " are allowed. Cross fewer factors, or put their combinations in ",
      "`absorb`, as in `~ state^year`."
    )
  }
  if (!isTRUE(recipe$sparse)) {
    check_job_size(NROW(columns[[1L]]), width)
  }
}

# The columns that variables of these `widths` make. `terms` has a row for each of the first, and a
# column for each term that they enter; the rest are terms by themselves.
design_width <- function(widths, terms) {
  in_terms <- seq_along(widths) <= NROW(terms)
  logs <- if (length(terms)) crossprod(terms > 0L, log(pmax(widths[in_terms], 1)))
  sum(round(exp(c(numeric(), logs))), widths[!in_terms])
}

# Each factor's levels, and those in the order of their `first` rows. They undo any coding.
categories_of <- function(columns) {
  describe_levels <- function(column) {
    list(levels = levels(column) %||% c("FALSE", "TRUE"), first = as.character(unique(column)))
  }
  lapply(Filter(function(column) is.factor(column) || is.logical(column), columns), describe_levels)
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
    encode_direct(columns, recipe)
  } else {
    encode_formula(columns, recipe)
  }
}

# Columns that are terms by themselves.
encode_direct <- function(columns, recipe, logical_suffix = "") {
  encode <- if (isTRUE(recipe$sparse)) encode_sparse_columns else encode_columns
  encode(columns, recipe$codings, logical_suffix)
}
