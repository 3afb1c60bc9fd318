# From the columns of a data frame to the columns of a numeric matrix.

# Returns a plain numeric or logical vector or matrix, or a factor.
plain_column <- function(column, name) {
  column <- without_panel(column)
  if (inherits(column, "haven_labelled")) {
    column <- plain_labels(column, name)
  }
  if (is.character(column) && is.null(dim(column))) {
    column <- as.vector(column)
    values <- unique(column[!is.na(column)])
    check_text(values, name, length(column), TRUE)
    check_spelling(values, name)
    return(factor(column))
  }
  if (is.factor(column)) {
    if (!grepl("^(as\\.)?factor\\(", name)) {
      check_text(levels(column), name, length(column), FALSE)
    }
    return(column)
  }
  plain_numbers(column, name)
}

plain_numbers <- function(column, name) {
  if (inherits(column, "Matrix") || is.data.frame(column)) {
    return(plain_column(as.matrix(column), name))
  }
  if (is.object(column)) {
    column <- class_numbers(column, name)
  }
  if (!typeof(column) %in% c("double", "integer", "logical") || length(dim(column)) > 2L) {
    abort(
      "data",
      "Column `", name, "` is of type ", typeof(column),
      ". Convert it to numbers or a factor, or leave it out."
    )
  }
  column
}

take_rows <- function(column, rows) {
  if (is.null(dim(column))) column[rows] else column[rows, , drop = FALSE]
}

incomplete_rows <- function(column) {
  if (is_sparse(column)) {
    return(seq_len(nrow(column)) %in% (column@i[is.na(column@x)] + 1L))
  }
  if (is.null(dim(column))) is.na(column) else rowSums(is.na(column)) > 0
}

# The levels that occur in each factor, and the names of those that do not.
observed_levels <- function(columns) {
  factors <- columns[vapply(columns, is.factor, NA)]
  used <- lapply(factors, function(column) tabulate(column, nlevels(column)) > 0L)
  unused <- Map(
    function(name, column, used) paste0(name, levels(column))[!used],
    names(factors),
    factors,
    used
  )
  list(
    levels = Map(function(column, used) levels(column)[used], factors, used),
    unused = unlist(unused, use.names = FALSE)
  )
}

# Puts a factor on the given levels. One with a single level is a constant.
relevel_column <- function(column, levels, name) {
  if (is.factor(column) && identical(levels(column), levels) && length(levels) > 1L) {
    return(column)
  }
  text <- as.character(column)
  unknown <- setdiff(text[!is.na(text)], levels)
  if (length(unknown)) {
    abort(
      "data",
      "Column `", name, "` has levels that the fit never saw: ", listing(unknown),
      ". Leave those rows out."
    )
  }
  if (length(levels) == 1L) {
    return(ifelse(is.na(text), NA_real_, 1))
  }
  factor(text, levels, ordered = is.ordered(column), exclude = if (!anyNA(levels)) NA)
}

column_width <- function(column) if (is.factor(column)) nlevels(column) - 1L else NCOL(column)

# What model.matrix() does for main effects, without its cost in the square of their number.
# `codings` holds the contrast matrix of each factor.
encode_columns <- function(columns, codings, logical_suffix = "") {
  labels <- as.list(names(columns))
  is_plain <- function(column) is.numeric(column) && is.null(dim(column))
  factor_number <- cumsum(vapply(columns, is.factor, NA))
  rows <- NROW(columns[[1L]])
  for (j in which(!vapply(columns, is_plain, NA))) {
    column <- columns[[j]]
    if (is.factor(column)) {
      column <- codings[[factor_number[j]]][as.integer(column), , drop = FALSE]
    }
    suffix <- if (is.matrix(column)) {
      colnames(column) %||% if (ncol(column) > 1L) seq_len(ncol(column))
    } else {
      logical_suffix
    }
    labels[[j]] <- paste0(labels[[j]], suffix)
    columns[[j]] <- column
  }
  x <- as.double(unlist(columns, use.names = FALSE))
  dim(x) <- c(rows, sum(lengths(labels)))
  list(x = x, names = unlist(labels), terms = rep(names(columns), lengths(labels)))
}

factor_codings <- function(columns, sparse = FALSE, contrasts = TRUE) {
  coding <- function(column) stats::contrasts(column, contrasts, sparse && !is.ordered(column))
  lapply(Filter(is.factor, columns), coding)
}

numeric_column <- function(column, name) {
  column <- plain_column(column, name)
  if (is.factor(column)) {
    abort("data", "Column `", name, "` must hold numbers, but is text or a factor. Convert it.")
  }
  column
}
