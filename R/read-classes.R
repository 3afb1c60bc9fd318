# Classes whose stored numbers are not their values.

# The `variables` that `expression` reads, without the codes that R's arithmetic would misread.
# Those that live outside `data` are added to it.
decode_variables <- function(data, expression, env, variables = all.vars(expression)) {
  outside <- setdiff(as.character(variables), c(names(data), ".", "..."))
  outside <- mget(outside, env %||% globalenv(), ifnotfound = list(NULL), inherits = TRUE)
  values <- c(as.list(data)[intersect(variables, names(data))], outside)
  coded <- Filter(function(value) inherits(value, c("haven_labelled", "integer64")), values)
  if (!length(coded)) {
    return(data)
  }
  decoded <- Map(decode_column, coded, names(coded))
  if (is.data.frame(data) && all(names(coded) %in% names(data))) {
    return(structure(replace(unclass(data), names(coded), decoded), class = "data.frame"))
  }
  replace(as.list(data), names(coded), decoded)
}

decode_column <- function(column, name) {
  if (inherits(column, "integer64")) {
    numbers <- integer64_numbers(column, name)
    # Longer ones are identifiers, which rounding would merge.
    return(if (all(abs(numbers) < 2^53, na.rm = TRUE)) numbers else column)
  }
  # SPSS files declare some values to be missing.
  values <- unclass(column)
  range <- attr(column, "na_range")
  missing <- values %in% attr(column, "na_values")
  if (length(range)) {
    missing[which(values >= range[1L] & values <= range[2L])] <- TRUE
  }
  class <- setdiff(oldClass(column), "haven_labelled_spss")
  structure(replace(values, missing, NA), class = class, na_values = NULL, na_range = NULL)
}

# Without bit64's methods, the bits would be read as tiny doubles.
integer64_numbers <- function(column, name) {
  need_package("bit64", paste0("Reading the integer64 values of `", name, "`"))
  numbers <- suppressWarnings(as.double(column))
  structure(numbers, dim = dim(column), dimnames = dimnames(column))
}

# The numbers that an object of any class stands for.
class_numbers <- function(column, name) {
  if (inherits(column, c("Surv", "Surv2"))) {
    abort(
      "data",
      "`", name, "` holds censored times, and no survival model is offered. Fitting them as ",
      "numbers would treat censored times as events. Use survival::coxph() or glmnet's \"cox\"."
    )
  }
  if (inherits(column, "integer64")) {
    return(integer64_numbers(column, name))
  }
  if (inherits(column, c("POSIXlt", "bit")) || isS4(column) && is.null(dim(column))) {
    return(rethrow(as.numeric(column), "`", name, "` cannot be read as numbers"))
  }
  unclass(column)
}

# Labels that match() and is.na() can compare.
plain_labels <- function(labels, name) {
  if (inherits(labels, c("haven_labelled", "integer64"))) {
    labels <- decode_column(labels, name)
    return(if (inherits(labels, "integer64")) as.character(labels) else as.vector(unclass(labels)))
  }
  if (inherits(labels, "POSIXlt") || isS4(labels)) class_numbers(labels, name) else labels
}

# What the numbers of each date, time or duration count.
time_units <- function(columns) {
  unit <- function(column) {
    if (inherits(column, "difftime")) {
      paste("a duration in", attr(column, "units"))
    } else if (inherits(column, "POSIXt")) {
      "a date-time"
    } else if (inherits(column, "Date")) {
      "a Date"
    } else if (inherits(column, c("yearmon", "yearqtr"))) {
      "a month or quarter"
    }
  }
  c(character(), unlist(lapply(columns[vapply(columns, is.object, NA)], unit)))
}

# `fitted` holds the fit's time_units(); fits of version 0.1.0 have none.
check_time_units <- function(columns, fitted, name) {
  if (is.null(fitted)) {
    return(invisible())
  }
  given <- time_units(columns)
  for (variable in intersect(c(names(fitted), names(given)), names(columns))) {
    kinds <- c(given[variable], fitted[variable])
    kinds[is.na(kinds)] <- "no date, time or duration"
    if (kinds[1L] != kinds[2L]) {
      abort(
        "data",
        "`", variable, "` is ", kinds[1L], " in `", name, "`, but was ", kinds[2L], " in the fit, ",
        "so its numbers are on another scale. Convert it, with as.Date() or units() for example."
      )
    }
  }
}
