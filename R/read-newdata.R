# From new rows to the columns of an existing fit.

# A series, a panel or a survey design as a data frame, if the fit read one.
new_rows <- function(newdata, layout) {
  if (is_survey_design(newdata)) {
    return(newdata$variables)
  }
  is_dated <- is_series(newdata) && !is.null(layout$recipe$terms)
  if (is_dated || inherits(newdata, "pdata.frame")) check_data(newdata) else newdata
}

# The columns that a fit read, and the flags of any gaps, from new data. Named columns are matched
# by name.
new_design <- function(newdata, layout, name) {
  layout <- read_layout(layout)
  recipe <- layout$recipe
  gaps <- layout[["gaps"]]
  is_matrix <- is.null(recipe) || !is.data.frame(newdata) && is.null(recipe$terms)
  if (is_matrix && !is.null(recipe) && !is.null(gaps)) {
    abort("argument", "`", name, "` must be a data frame, as the fit filled in the gaps of one.")
  }
  source <- if (is_matrix) {
    list(x = new_matrix(newdata, layout, name))
  } else {
    new_source(newdata, recipe, name)
  }
  flags <- gap_flags(source_parts(source), gaps$flags)
  source <- with_gaps_filled(source, gaps)
  x <- source$x %||% new_columns(source, layout, name)
  if (is.null(flags)) x else cbind(x, flags)
}

new_source <- function(newdata, recipe, name) {
  keys <- attr(newdata, "dates")
  newdata <- rethrow(as.data.frame(newdata, optional = TRUE), "`", name, "` must be a data frame")
  used <- c(recipe$variables, all.vars(recipe$terms))
  check_time_units(as.list(newdata)[intersect(used, names(newdata))], recipe$units, name)
  direct <- if (is.null(recipe$terms)) recipe$variables else recipe$bulk
  columns <- as.list(newdata)[match_columns(direct, column_names(newdata), name)]
  if (!is.null(recipe$terms)) {
    environment(recipe$terms) <- list2env(recipe$constants, parent = globalenv())
    newdata <- decode_variables(newdata, recipe$terms, environment(recipe$terms))
    columns <- c(as.list(evaluate_terms(recipe$terms, newdata, keys, name)), columns)
  }
  numeric <- setdiff(seq_along(columns), recipe$factors)
  columns[numeric] <- Map(numeric_column, columns[numeric], names(columns)[numeric])
  bases <- if (!is.null(recipe$centring)) {
    base_values(recipe$terms, newdata, NROW(columns[[1L]]), keys)
  }
  list(columns = lapply(columns, without_panel), bases = bases)
}

new_columns <- function(source, layout, name) {
  recipe <- layout$recipe
  columns <- apply_levels(source$columns, recipe)
  design <- encode_recipe(columns, recipe)
  if (ncol(design$x) != length(layout$names)) {
    abort(
      "data", "`", name, "` gives other columns than the fit has. Check the types of its variables."
    )
  }
  if (is.null(recipe$centring)) {
    return(design$x)
  }
  centre_columns(design$x, columns, source$bases, recipe)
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
