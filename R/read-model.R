# The one path from an estimator's arguments to a model, which R/model-class.R describes.

# `per_row` comes from row_arguments(). With `takes_classes`, a linear model reads two classes as 0
# and 1. With `takes_two_values`, a binomial one reads any two numbers as classes. `targets` gives
# the places of the targets among a design's columns; NULL for the Lasso alone. With `is_guessed`,
# the user named no family. The rest are the user's arguments of the same names.
read_model <- function(
  x,
  y,
  data = NULL,
  per_row = list(),
  na.action = NULL,
  penalty.factor = NULL,
  standardize = TRUE,
  intercept = TRUE,
  several_outcomes = FALSE,
  absorb_df = NULL,
  family = "gaussian",
  takes_classes = FALSE,
  takes_two_values = FALSE,
  targets = NULL,
  is_guessed = FALSE
) {
  absorbed <- c(named_variables(peek(per_row[["absorb"]])), instrument_names(per_row$instruments))
  input <- read_input(x, y, data, absorbed, family, takes_classes)
  extras <- read_extras(per_row, input, absorb_df)
  intercept <- check_flag(intercept, "intercept") && input$intercept
  na.action <- read_na_action(na.action, input$is_formula)
  are_controls <- function(rows) control_variables(input$source, rows, intercept, targets)
  used <- choose_rows(input, extras, na.action, are_controls)
  rows <- if (!identical(used$rows, seq_len(nrow(input$y)))) used$rows
  keep <- function(column) if (!is.null(column)) at_rows(column, rows)

  gaps <- if (is_imputing(na.action)) find_gaps(input$source, used$rows)
  instruments <- encode_instruments(extras$instruments, rows, penalty.factor)
  declared_in <- function(design) {
    which(!is.na(joint_penalty(penalty.factor, design, instruments)[seq_along(design$names)]))
  }
  named <- if (!is.null(targets)) function(design) c(targets(design), declared_in(design))
  source <- with_gaps_filled(input$source, gaps)
  recoded <- factors_to_recode(source, rows, intercept, named)
  design <- encode_source(source, rows, intercept, recoded)
  y <- keep(input$y)
  weights <- keep(extras$weights)
  keep_slope <- function(slope) list(factor = slope$factor, values = keep(slope$values))
  penalty <- joint_penalty(penalty.factor, design, instruments)
  penalty[is.na(penalty)] <- 1
  model <- new_model(
    x = design$x,
    y = y,
    y_names = input$y_names,
    weights = if (!is.null(weights)) weights / max(weights) / mean(weights / max(weights)),
    total_weight = if (is.null(weights)) nrow(y) else sum(weights),
    trials = keep(input$trials),
    event = input$event,
    penalty = penalty[seq_along(design$names)],
    declared = declared_in(design),
    instruments = with_penalty(instruments, penalty),
    standardize = check_flag(standardize, "standardize"),
    intercept = intercept,
    absorbed = 0L,
    foldid = keep(extras[["foldid"]]),
    earlier_folds = extras$earlier,
    cluster = cluster_ids(lapply(extras[["cluster"]], keep)),
    panel = lapply(extras[["panel"]], keep),
    absorb = lapply(extras[["absorb"]], function(labels) group_ids(keep(labels))),
    slopes = lapply(extras$slopes, keep_slope),
    absorb_df = extras[["absorb_df"]],
    singletons = used$singletons,
    layout = list(
      names = design$names,
      terms = design$terms,
      recipe = design$recipe,
      offset = extras$offset["expression"],
      gaps = gaps,
      named = !is.null(design$terms) || !is.null(colnames(design$x))
    ),
    by = group_factor(lapply(extras[["by"]], keep)),
    flags = keep(gap_flags(source_parts(input$source), gaps$flags)),
    products = design$products,
    unused = design$unused,
    categories = design$categories,
    omitted = used$omitted,
    weightless = used$weightless,
    origin = origin_of(input, rows)
  )
  offset <- keep(extras$offset$values)
  if (is_guessed) {
    refuse_exposure(input, y, offset, extras$offset$is_logged)
  }
  coded <- if (takes_two_values && is.null(input$classes)) two_values(model, family)
  model$y <- coded$y %||% y
  model <- add_response(model, family, coded$classes %||% input$classes, offset)
  check_model(model, several_outcomes)
}

# Where a variable that is named after the fit is found, and which of its `rows` to take.
origin_of <- function(input, rows) {
  data <- input$data %||% input$frame
  list(
    data = plain_data(data), size = nrow(input$y), rows = rows,
    row_names = own_row_names(data %||% input$source[["x"]], nrow(input$y)),
    keys = if (are_dates(input$keys)) input$keys
  )
}

# NULL stands for all `rows`.
at_rows <- function(column, rows) if (is.null(rows)) column else take_rows(column, rows)

# NULL if the rows are merely numbered.
own_row_names <- function(data, size) {
  names <- if (is.data.frame(data)) attr(data, "row.names") else rownames(data)
  if (length(names) == size && !identical(names, seq_len(size))) names
}

# The model's rows among those of its data.
model_rows <- function(model) model$origin$rows %||% seq_len(nrow(model$y))

# The arguments with a value for each row of the data.
read_extras <- function(per_row, input, absorb_df) {
  if (!any(lengths(c(per_row, list(absorb_df, input$trials, input$offset$expression))))) {
    return(list())
  }
  per_row <- lapply(per_row, function(given) if (!is.null(given)) c(given, input["keys"]))
  value <- function(name) row_value(per_row[[name]], input$data)
  data <- input$data %||% input$frame
  foldid <- plain_labels(value("foldid"), "foldid")
  is_earlier <- inherits(foldid, "stpsdl_earlier_folds")
  absorb <- read_groups(value("absorb"), "absorb", data)
  weights <- check_weights(value("weights"))
  if (!is.null(input$trials)) {
    check_lengths(list(weights = weights %||% input$trials), length(input$trials))
    weights <- (weights %||% 1) * input$trials
  }
  list(
    weights = weights,
    offset = read_offset(input, per_row$offset),
    foldid = if (!is_earlier) foldid,
    earlier = if (is_earlier) foldid,
    cluster = read_groups(cluster_argument(value("cluster"), value("vcov")), "cluster", data),
    panel = read_panel(value("panel"), data),
    by = read_by(value("by"), per_row[["by"]]$expression, data, input$source$outcome),
    absorb = absorb,
    slopes = attr(absorb, "slopes"),
    absorb_df = check_absorb_df(absorb_df, absorb),
    instruments = read_instruments(per_row$instruments, data, input),
    subset = plain_labels(value("subset"), "subset")
  )
}

# One of row_arguments() before the data are read. A bare column name stays an expression.
peek <- function(argument) {
  if (!is.null(argument)) tryCatch(argument$value(), error = function(e) argument$expression)
}

named_variables <- function(value) {
  if (is.language(value)) {
    all.vars(value)
  } else if (is.character(value) && !anyDuplicated(value)) {
    value
  }
}

# The columns that can be saved with a fit. They are shared with the user's, not copied.
plain_data <- function(data) {
  if (is.null(data)) {
    return(NULL)
  }
  columns <- as.list(data)[vapply(data, is.atomic, NA)]
  # A data.table can be sorted in place, which would shuffle shared columns.
  if (inherits(data, "data.table")) lapply(columns, take_rows, TRUE) else columns
}

read_input <- function(x, y, data, absorbed, family, takes_classes) {
  if (is.null(x)) {
    abort("argument", "`x` is missing. Pass a matrix, a data frame or a formula.")
  }
  is_formula <- inherits(x, "formula")
  if (is_formula && !is.null(y)) {
    if (!is.null(data) || !could_be_frame(y)) {
      abort(
        "argument", "With a formula, `y` is not used. Name the arguments: `data = `, `index = `."
      )
    }
    data <- y
  }
  data <- check_data(data)
  parts <- if (is_formula) split_offset(x)
  if (is_formula) {
    source <- read_formula(parts$formula, data, absorbed)
    y <- source[["y"]]
    keys <- source$keys
    places <- NULL
  } else {
    keys <- row_keys(x)
    places <- matched_rows(y, keys, "y")
    keys <- keys %||% row_keys(y)
    y <- at_places(y, places)
    source <- read_source(x)
    source$columns <- source$columns[!names(source$columns) %in% absorbed]
  }
  source <- plain_source(source, "The predictors have")
  y <- read_response(y, source$outcome %||% "y", family, takes_classes)
  list(
    source = source,
    y = matrix(y, nrow(y), dimnames = dimnames(y)),
    classes = attr(y, "classes"),
    trials = attr(y, "trials"),
    event = attr(y, "event"),
    offset = if (is_formula) list(expression = parts$offset, env = environment(x)),
    data = data,
    keys = keys,
    unmatched = which(is.na(places)),
    frame = if (is.data.frame(x)) x,
    is_formula = is_formula,
    formula = if (is_formula) x,
    intercept = source$intercept %||% TRUE,
    y_names = if (ncol(y) == 1L) source$outcome %||% "y" else column_names(y, "y")
  )
}

plain_source <- function(source, subject) {
  if (!length(source$columns) && !length(source[["x"]])) {
    abort("data", subject, " no rows or no columns. Pass at least one column.")
  }
  if (!is.null(source$columns)) {
    source$columns <- Map(plain_column, source$columns, names(source$columns))
  }
  source
}

is_constant <- function(values) diff(range(values)) <= 1e-13 * abs(values[1L])

# Why some of several outcomes cannot be fitted, with NA for the rest; NULL if that is none or all.
outcome_flaws <- function(y) {
  flaw <- function(k) {
    if (!all(is.finite(y[, k]))) "has infinite values" else if (is_constant(y[, k])) "is constant"
  }
  flaws <- if (ncol(y) > 1L) vapply(seq_len(ncol(y)), function(k) flaw(k) %||% NA_character_, "")
  if (anyNA(flaws) && !all(is.na(flaws))) flaws
}

check_model <- function(model, several_outcomes) {
  flaws <- outcome_flaws(model$y)
  if (!is.null(flaws)) {
    model$y[, !is.na(flaws)] <- 0
    model$y_flaws <- flaws
  }
  y <- model$y
  y_names <- model$y_names
  if (!ncol(y) || ncol(y) > 1L && !several_outcomes) {
    abort(
      "argument",
      "`y` has ", ncol(y), " columns, but this function takes one outcome. Pass one at a time.",
      if (has_classes(model) && ncol(y) == 2L) {
        paste(
          " Two columns of 0 and 1 that do not sum to one are two outcomes. If they are",
          "successes and failures, give the share of successes, with the trials as `weights`."
        )
      }
    )
  }
  check_finite(model$x, model$layout$names)
  check_finite(y, y_names)
  constant <- vapply(seq_len(ncol(y)), function(k) is.null(flaws) && is_constant(y[, k]), NA)
  if (any(constant)) {
    abort(
      "data",
      "The outcome ", listing(y_names[constant]),
      " is constant, so there is nothing to explain. Check it and `subset`."
    )
  }
  model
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
