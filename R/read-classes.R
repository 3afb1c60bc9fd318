# Classes whose stored numbers are not their values.

# The `variables` that `expression` reads, without the codes that R's arithmetic would misread.
# Those that live outside `data` are added to it.
decode_variables <- function(data, expression, env, variables = all.vars(expression)) {
  values <- variable_values(data, variables, env)
  coded <- Filter(function(value) inherits(value, c("haven_labelled", "integer64")), values)
  is_read <- function(name) reads_codes(expression, name, coded[[name]])
  coded <- coded[!vapply(names(coded), is_read, NA)]
  decoded <- Map(decode_column, coded, names(coded))
  if (length(coded) && is.data.frame(data) && all(names(coded) %in% names(data))) {
    data <- structure(replace(unclass(data), names(coded), decoded), class = "data.frame")
  } else if (length(coded)) {
    data <- replace(as.list(data), names(coded), decoded)
  }
  has_lags <- any(c("lag", "lead") %in% all.names(expression))
  if (has_lags) with_lags(data, values, expression, env) else data
}

variable_values <- function(data, variables, env) {
  outside <- setdiff(as.character(variables), c(names(data), ".", "..."))
  outside <- mget(outside, env %||% globalenv(), ifnotfound = list(NULL), inherits = TRUE)
  c(as.list(data)[intersect(variables, names(data))], outside)
}

# The functions that make categories of SPSS's missing codes, or say what is to become of them.
code_readers <- c(
  "as_factor", "to_factor", "as_label", "to_character", "as_character", "factor", "as.factor",
  "as.character", "unlabelled", "zap_missing", "zap_labels", "remove_user_na", "user_na_to_na"
)

# Whether `expression` has a use for the missing codes of the variable `name`: it gives it to one of
# those functions, or compares it with a code.
reads_codes <- function(expression, name, column) {
  if (!inherits(column, "haven_labelled_spss")) {
    return(FALSE)
  }
  takes_it <- function(call) any(vapply(as.list(call)[-1L], identical, NA, as.name(name)))
  has_code <- function(call) {
    constants <- Filter(function(part) !length(all.vars(part)), as.list(call)[-1L])
    any(is_missing_code(unlist(lapply(constants, eval, baseenv())), column))
  }
  compared <- Filter(takes_it, find_calls(expression, c("==", "!=", "%in%")))
  converted <- Filter(takes_it, find_calls(expression, code_readers))
  length(converted) || length(Filter(has_code, compared))
}

is_missing_code <- function(values, column) {
  range <- attr(column, "na_range")
  is_within <- if (length(range)) (values >= range[1L] & values <= range[2L]) %in% TRUE else FALSE
  values %in% attr(column, "na_values") | is_within
}

decode_column <- function(column, name) {
  if (inherits(column, "integer64")) {
    numbers <- integer64_numbers(column, name)
    # Longer ones are identifiers, which rounding would merge.
    return(if (all(abs(numbers) < 2^53, na.rm = TRUE)) numbers else column)
  }
  # SPSS files declare some values to be missing.
  values <- unclass(column)
  missing <- is_missing_code(values, column)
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
  is_one_series <- is_series(labels) && NCOL(labels) == 1L
  labels <- if (is_one_series) c(unclass(labels)) else without_panel(labels)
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
