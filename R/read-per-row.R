# Arguments with one value per row: the outcome, weights and the like.

# The caller's arguments of these names, unevaluated, as they may name columns of the data.
row_arguments <- function(names, frame = parent.frame(), caller = parent.frame(2L)) {
  force(caller)
  defer <- function(name) {
    expression <- do.call(substitute, list(as.name(name), frame))
    if (!is.null(expression)) {
      value <- function() withCallingHandlers(frame[[name]], warning = muffle_restart)
      list(name = name, expression = expression, caller = caller, value = value)
    }
  }
  sapply(names, defer, simplify = FALSE)
}

# One such argument, from its value.
given_argument <- function(name, value) {
  force(value)
  list(name = name, caller = globalenv(), value = function() value)
}

# A bare column name fails each time it is tried outside the data, and R warns from the second.
muffle_restart <- function(warning) {
  restart <- gettext("restarting interrupted promise evaluation", domain = "R")
  if (identical(conditionMessage(warning), restart)) invokeRestart("muffleWarning")
}

# The value of one of row_arguments(). Names of `data` come first, as in lm(). `~ pop` and
# "pop" mean that column; read_groups() reads them for `cluster` and `absorb`.
row_value <- function(argument, data) {
  if (is.null(argument)) {
    return(NULL)
  }
  name <- argument$name
  if (name %in% c("cluster", "absorb", "vcov", "by", "panel")) {
    refuse_group_arithmetic(argument$expression, name, names(data))
    return(value_in_data(argument, data))
  }
  value <- value_in_data(argument, data)
  if (inherits(value, "formula") && length(value) == 2L) {
    env <- environment(value)
    value <- rethrow(evaluate_in(value[[2L]], data, env), "`", name, "` cannot be evaluated")
    return(on_keys(value, argument[["keys"]], name))
  }
  is_name <- is.character(value) && length(value) == 1L && name != "subset"
  if (is_name) named_columns(value, name, data)[[1L]] else value
}

# It is put on the rows that have the argument's `keys`, unless it picks rows by their numbers.
value_in_data <- function(argument, data) {
  value <- evaluate_argument(argument, data)
  is_per_row <- !identical(argument$name, "subset") || is.logical(value)
  align <- function(value) on_keys(value, argument[["keys"]], argument$name)
  if (is.list(value) && !is.object(value)) {
    return(lapply(value, align))
  }
  if (is_per_row) align(value) else value
}

evaluate_argument <- function(argument, data) {
  as_given <- function(failure = NULL) {
    if (inherits(failure, "stpsdl_error")) {
      stop(failure)
    }
    rethrow(argument$value(), "`", argument$name, "` cannot be evaluated")
  }
  expression <- argument$expression
  # A formula keeps the environment that it was written in.
  if (is_call_to(expression, "~") || !any(all.vars(expression) %in% names(data))) {
    return(as_given())
  }
  # `d$w` must still work when a column is called `d`.
  tryCatch(evaluate_in(expression, data, argument$caller), error = as_given)
}

evaluate_in <- function(expression, data, env) {
  eval(expression, decode_variables(data, expression, env), env)
}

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
      "The outcome `", name, "` is text or a factor, but this model takes numbers. ",
      "For two classes, use `family = \"binomial\"` or convert it to 0 and 1."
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
