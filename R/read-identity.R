# Rows that carry their own identity, as dates or as names. Their *keys* are matched, not their
# places.

# NULL if the rows are merely numbered. Dates have attribute "calendar".
row_keys <- function(value) {
  if (stats::is.ts(value)) {
    calendar <- paste(stats::frequency(value), "a year")
    return(structure(round(as.numeric(stats::time(value)), 5L), calendar = calendar))
  }
  if (inherits(value, "zoo")) {
    need_package(if (inherits(value, "xts")) "xts" else "zoo", "Reading the dates of a series")
    index <- zoo::index(value)
    count <- c(yearmon = 12, yearqtr = 4, numeric = stats::frequency(value) %||% 1, integer = 1)
    kind <- class(index)[1L]
    calendar <- if (kind %in% names(count)) paste(count[[kind]], "a year") else kind
    return(structure(round(as.numeric(index), 5L), calendar = calendar))
  }
  if (is.data.frame(value)) {
    return(attr(value, "dates") %||% if (.row_names_info(value) > 0L) row.names(value))
  }
  if (!is.null(dim(value))) rownames(value) else if (is.atomic(value)) names(value)
}

are_dates <- function(keys) !is.null(attr(keys, "calendar"))

# Where each of the rows with `keys` is in `value`, or NA; NULL if they pair off as they stand.
matched_rows <- function(value, keys, name) {
  own <- if (!is.null(keys)) row_keys(value)
  if (is.null(own) || identical(own, keys) || are_dates(own) != are_dates(keys)) {
    return(NULL)
  }
  places <- if (are_dates(keys)) matched_dates(own, keys, name) else matched_names(own, keys, name)
  if (!is.null(places)) {
    how <- if (are_dates(keys)) c("dates", "as.vector()") else c("names", "unname()")
    inform(
      "`", name, "` was matched to the other rows by their ", how[1L],
      if (anyNA(places)) paste0(", and has none for ", sum(is.na(places)), " of them"),
      ". To pair them by position, use ", how[2L], "."
    )
  }
  places
}

matched_dates <- function(own, keys, name) {
  places <- match(keys, own)
  is_unlike <- attr(own, "calendar") != attr(keys, "calendar")
  if (is_unlike || all(is.na(places)) || anyDuplicated(own) > 0L) {
    abort(
      "data",
      "The dates of `", name, "` cannot be matched to those of the other rows: ",
      if (is_unlike) "they are of another kind or frequency" else "they repeat, or none is shared",
      ". Put the series on the same dates, or use as.vector() to pair them by position."
    )
  }
  places
}

# Whether names are no identity of the rows. Rows that are all shifted alike were lagged on purpose,
# and row numbers that differ name other data.
are_unrelated <- function(own, keys, places) {
  shared <- which(!is.na(places))
  is_as_long <- length(own) == length(keys)
  are_numbers <- all(grepl("^[0-9]+$", c(own, keys), useBytes = TRUE))
  any(
    anyDuplicated(own) > 0L, anyDuplicated(keys) > 0L,
    are_numbers & (!is_as_long | anyNA(places)),
    2 * length(shared) < min(length(own), length(keys)),
    is_as_long & length(unique(places[shared] - shared)) == 1L
  )
}

matched_names <- function(own, keys, name) {
  places <- match(keys, own)
  if (are_unrelated(own, keys, places)) {
    return(NULL)
  }
  is_counted <- function(names) identical(as.vector(names), as.character(seq_along(names)))
  if (length(own) == length(keys) && anyNA(places) || is_counted(own) || is_counted(keys)) {
    first <- which(places != seq_along(places))[1L]
    abort(
      "data",
      "`", name, "` has the row \"", keys[first], "\" in place ", places[first], ", and the other ",
      "rows have it in place ", first, ". Put them in one order, or use unname() to pair them by ",
      "position."
    )
  }
  places
}

# `value` on the rows with these `keys`. What is no vector, matrix or data frame passes through.
on_keys <- function(value, keys, name) at_places(value, matched_rows(value, keys, name))

at_places <- function(value, places) {
  if (is.null(places)) {
    return(value)
  }
  if (inherits(value, "zoo")) {
    value <- zoo::coredata(value)
  }
  if (!inherits(value, "Matrix") || !anyNA(places)) {
    return(take_rows(value, places))
  }
  take_rows(as.matrix(value), places)
}

# The `values` of a formula's `variables`, on the rows with `keys`. `inputs` are what they are made
# of.
variables_on_keys <- function(values, variables, keys, inputs) {
  if (is.null(keys)) {
    return(values)
  }
  has_other_dates <- function(value) are_dates(row_keys(value)) && !identical(row_keys(value), keys)
  others <- names(Filter(has_other_dates, inputs))
  # The lag of an xts moves its values, and that of the others only their dates.
  plain_series <- names(Filter(function(value) is_series(value) & !inherits(value, "xts"), inputs))
  align <- function(value, variable) {
    moved <- c(others, if (length(find_calls(variable, "lag"))) plain_series)
    if (!are_dates(row_keys(value)) && any(all.vars(variable) %in% moved)) {
      abort(
        "data",
        "`", deparse1(variable), "` has lost its dates, and they are not those of the other rows. ",
        "Put the series together first, with ts.intersect() or merge()."
      )
    }
    # The keys of a shorter series are expected, and need no word.
    is_own <- all(is.call(variable), !all.vars(variable) %in% others, is_series(value))
    quietly <- if (is_own) suppressMessages else identity
    quietly(on_keys(value, keys, deparse1(variable)))
  }
  Map(align, values, variables)
}
