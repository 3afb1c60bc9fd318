# The rows that a fit uses: those in `subset` that are complete and have weight.

# `action` is from read_na_action(). `are_controls(rows)` tells the variables, or the columns of a
# matrix, that are only controls.
choose_rows <- function(input, extras, action, are_controls) {
  count <- source_rows(input$source)
  per_row <- row_columns(input, extras)
  check_lengths(c(per_row, input$source$columns), count)
  rows <- subset_rows(extras$subset, count, rownames(input$data))
  used <- complete_rows(input, per_row, rows[!rows %in% input$unmatched], action, are_controls)
  used$weightless <- which(extras$weights[used$rows] == 0)
  if (identical(extras[["absorb_df"]], "nested") && length(extras[["absorb"]])) {
    used <- add_singletons(used, extras[["absorb"]])
  }
  if (length(used$weightless)) {
    used$rows <- used$rows[-used$weightless]
  }
  # Two rows of trials make a table of four.
  if (length(used$rows) < 3L - !is.null(input$trials)) {
    abort(
      "data",
      "Only ", length(used$rows), " of ", plural(count, "row"),
      " can be used, and at least 3 are needed. ", "Check `subset` and zero `weights`",
      if (isTRUE(used$singletons > 0L)) ", the singleton groups of `absorb`",
      if (length(used$culprits)) paste(", and the missing values in", listing(used$culprits)), "."
    )
  }
  used
}

# A function, or NULL if the user has named none.
read_na_action <- function(action, is_formula) {
  if (is_imputing(action %||% if (is_formula) getOption("na.action"))) {
    return(na_impute)
  }
  if (!is.null(action)) rethrow(match.fun(action), "`na.action` must be a function such as na.omit")
}

# Those of the `rows` that miss no value which the `action` would not fill.
complete_rows <- function(input, per_row, rows, action, are_controls) {
  source <- input$source
  # Without an action, check_finite() names the columns of a matrix that miss values.
  has_gaps <- length(rows) && length(c(action, source$columns)) &&
    any(vapply(source_parts(source), anyNA, NA))
  on_complete <- function(chosen, action) {
    parts <- if (has_gaps) source$columns[chosen] %||% list(x = source$x[, chosen, drop = FALSE])
    drop_missing(c(per_row[1L], parts, per_row[-1L]), rows, action)
  }
  if_filled <- function(is_control) {
    on_complete(c(which(!is_control), shifted_variables(source)), "na.omit")
  }
  if (is_imputing(action)) {
    return(if_filled(if (has_gaps) require_controls(are_controls(rows)) else TRUE))
  }
  used <- on_complete(TRUE, action %||% if (input$is_formula) getOption("na.action", "na.omit"))
  if (all(is.null(action), has_gaps, 2L * length(used$rows) < length(rows))) {
    is_control <- are_controls(rows)
    refuse_loss(used, if_filled(is_control | !any(is_control)))
  }
  used
}

require_controls <- function(is_control) {
  if (!any(is_control)) {
    abort(
      "argument",
      "`na_impute` fills only controls, but every column is a target or shares a term with one. ",
      "Name the targets in `index`."
    )
  }
  is_control
}

# `used` has the complete rows, and `filled` those that `na_impute` would keep.
refuse_loss <- function(used, filled) {
  if (2L * length(used$rows) < length(filled$rows)) {
    abort(
      "data",
      "Missing values in ", listing(setdiff(used$culprits, filled$culprits), 3L), " would leave ",
      length(used$rows), " of ", length(filled$rows), " rows. Give `na.action = na_impute` to ",
      "fill and flag the gaps of the controls, or `na.action = na.omit` to drop those rows."
    )
  }
}

# The outcome and the arguments with a value for each row, by the name that an error should call it.
row_columns <- function(input, extras) {
  named <- function(columns, name) {
    if (length(columns)) stats::setNames(columns, rep(name, length(columns)))
  }
  if (!is.null(extras$foldid) && !is.atomic(extras$foldid)) {
    abort("argument", "`foldid` must be a vector with a fold label for each row.")
  }
  c(
    stats::setNames(list(input$y), input$source$outcome %||% "y"),
    extras[!vapply(extras, is.null, NA) & names(extras) %in% c("weights", "foldid")],
    if (!is.null(extras$offset)) list(offset = extras$offset$values),
    named(extras$instruments$columns %||% extras$instruments["x"], "instruments"),
    named(extras$cluster, "cluster"),
    named(extras[["panel"]], "panel"),
    named(extras[["by"]], "by"),
    named(c(extras[["absorb"]], lapply(extras$slopes, `[[`, "values")), "absorb")
  )
}

# Where a model's `count` rows stand among those and its rows of zero weight.
weighted_places <- function(model, count = nrow(model$x)) {
  model[["tabled"]] %||% setdiff(seq_len(count + length(model$weightless)), model$weightless)
}

# The number of all those.
place_count <- function(fit) max(weighted_places(fit$model, fit$nobs), fit$model$weightless)

# Singletons are left out as rows of zero weight are.
add_singletons <- function(used, absorb) {
  weighted <- setdiff(seq_along(used$rows), used$weightless)
  alone <- singleton_rows(lapply(absorb, function(labels) group_ids(labels[used$rows[weighted]])))
  used$singletons <- length(alone)
  used$weightless <- sort(c(used$weightless, weighted[alone]))
  used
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
    kept <- tryCatch(match.fun(action)(marks), error = function(e) marks)
    if (!anyNA(kept$row)) {
      return(list(rows = kept$row, omitted = attr(kept, "na.action"), culprits = culprits))
    }
  }
  refuse_missing(culprits)
}

refuse_missing <- function(names) {
  abort(
    "data",
    "There are missing values in ", listing(names), ". Give `na.action = na_impute` to fill ",
    "those of the controls, or `na.action = na.omit` to drop the rows."
  )
}
