# The one path from an estimator's arguments to a model: a list that the core can trust.

# `frame` is the estimator's environment and `caller` its parent frame. Arguments that the
# estimator lacks take their usual defaults.
read_model <- function(frame, caller, several_outcomes = FALSE) {
  given <- function(name, default = NULL) {
    present <- exists(name, frame, inherits = FALSE) &&
      !(name %in% c("x", "y") && eval(call("missing", as.name(name)), frame))
    if (present) get(name, frame) else default
  }
  input <- read_input(given("x"), given("y"), given("data"), absorbed_names(frame))
  per_row <- function(name) row_argument(name, frame, input$data, caller)
  extras <- list(
    weights = check_weights(per_row("weights")),
    foldid = per_row("foldid"),
    cluster = read_groups(per_row("cluster"), "cluster", input$data %||% input$frame),
    absorb = read_groups(per_row("absorb"), "absorb", input$data %||% input$frame)
  )
  action <- given("na.action") %||% if (input$is_formula) getOption("na.action", "na.omit")
  used <- choose_rows(input, extras, per_row("subset"), action)
  rows <- if (!identical(used$rows, seq_len(nrow(input$y)))) used$rows
  keep <- function(column) if (is.null(rows) || is.null(column)) column else take_rows(column, rows)

  intercept <- check_flag(given("intercept", TRUE), "intercept") && input$intercept
  design <- encode_source(input$source, rows, intercept)
  y <- keep(input$y)
  check_design(design, y, input$y_names, several_outcomes)
  weights <- keep(extras$weights)
  groups <- function(name) lapply(extras[[name]], function(labels) group_ids(keep(labels)))
  list(
    x = design$x,
    y = y,
    y_names = input$y_names,
    weights = if (!is.null(weights)) weights / max(weights) / mean(weights / max(weights)),
    total_weight = if (is.null(weights)) nrow(y) else sum(weights),
    penalty = check_penalty(given("penalty.factor"), design$names, design$terms),
    standardize = check_flag(given("standardize", TRUE), "standardize"),
    intercept = intercept,
    absorbed = 0L,
    foldid = keep(extras$foldid),
    cluster = groups("cluster"),
    absorb = groups("absorb"),
    layout = list(
      names = design$names,
      terms = design$terms,
      recipe = design$recipe,
      named = !is.null(design$terms) || !is.null(colnames(design$x))
    ),
    unused = design$unused,
    omitted = used$omitted,
    weightless = used$weightless
  )
}

# The columns that `absorb` names, which are no controls.
absorbed_names <- function(frame) {
  # A bare column name is found only in the data, later.
  absorb <- tryCatch(frame$absorb, error = function(e) substitute(absorb, frame))
  if (is.language(absorb)) all.vars(absorb)
}

read_input <- function(x, y, data, absorbed) {
  if (is.null(x)) {
    abort("argument", "`x` is missing. Pass a matrix, a data frame or a formula.")
  }
  is_formula <- inherits(x, "formula")
  if (is_formula && !is.null(y)) {
    if (!is.null(data) || !is.list(y)) {
      abort(
        "argument", "With a formula, `y` is not used. Name the arguments: `data = `, `index = `."
      )
    }
    data <- y
  }
  data <- check_data(data)
  if (is_formula) {
    source <- read_formula(x, data, absorbed)
    y <- source[["y"]]
  } else {
    source <- read_source(x)
    source$columns <- source$columns[!names(source$columns) %in% absorbed]
  }
  if (!length(source$columns) && !length(source$x)) {
    abort("data", "The predictors have no rows or no columns. Pass at least one column.")
  }
  if (!is.null(source$columns)) {
    source$columns <- Map(plain_column, source$columns, names(source$columns))
  }
  y <- read_outcome(y, source$outcome %||% "y")
  list(
    source = source,
    y = y,
    data = data,
    frame = if (is.data.frame(x)) x,
    is_formula = is_formula,
    intercept = source$intercept %||% TRUE,
    y_names = if (ncol(y) == 1L) source$outcome %||% "y" else column_names(y, "y")
  )
}

check_data <- function(data) {
  if (is.matrix(data)) {
    return(as.data.frame(data))
  }
  if (!is.null(data) && !is.list(data)) {
    abort("argument", "`data` must be a data frame, not ", describe(data), ".")
  }
  data
}

check_design <- function(design, y, y_names, several_outcomes) {
  if (!ncol(y) || ncol(y) > 1L && !several_outcomes) {
    abort(
      "argument",
      "`y` has ", ncol(y), " columns, but this function takes one outcome. Pass one at a time."
    )
  }
  check_finite(design$x, design$names)
  check_finite(y, y_names)
  is_constant <- function(k) diff(range(y[, k])) <= 1e-13 * abs(y[1L, k])
  constant <- vapply(seq_len(ncol(y)), is_constant, NA)
  if (any(constant)) {
    abort(
      "data",
      "The outcome ", listing(y_names[constant]),
      " is constant, so there is nothing to explain. Check it and `subset`."
    )
  }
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
