# From the call of any estimator to its model. An estimator takes an argument by having it among its
# formals; check_dots() refuses the others by name.

# These hold a value for each row, or name the columns of `data` that do.
per_row_arguments <- c(
  "weights", "offset", "foldid", "cluster", "vcov", "absorb", "subset", "instruments", "by",
  "panel"
)

# `method` is the caller's row in the table of estimators; NULL for the Lasso alone.
read_call <- function(method = NULL, several_outcomes = FALSE) {
  frame <- parent.frame()
  formals <- names(formals(sys.function(sys.parent())))
  # These two have no default.
  left_out <- eval(quote(c(x = missing(x), y = missing(y))), frame)
  given <- formals[!formals %in% names(which(left_out))]
  value <- function(name, default = NULL) if (any(given == name)) frame[[name]] else default
  is_left_out <- function(name) !name %in% formals || eval(call("missing", as.name(name)), frame)
  per_row <- row_arguments(given[given %in% per_row_arguments], frame, parent.frame(2L))
  x <- plain_formula(value("x"))
  sources <- read_sources(x, list(y = value("y"), data = value("data")), per_row, formals)
  parts <- list(x = x, per_row = sources$per_row)
  if ("instruments" %in% formals) {
    parts <- read_two_parts(x, parts$per_row, sources$data %||% sources$y)
  }
  families <- names(if (is.null(method)) family_table else estimator_of(method)$core)
  family <- read_family(value("family", "gaussian"), families)
  index <- value("index")
  targets <- function(design) {
    match_index(Find(length, list(index, parts$endogenous)) %||% index, design$names, design$terms)
  }
  is_estimator <- !is.null(method)
  model <- read_model(
    parts$x, sources$y, sources$data, parts$per_row, value("na.action"), value("penalty.factor"),
    value("standardize", TRUE), value("intercept", TRUE), several_outcomes, value("absorb_df"),
    family, takes_classes = !"family" %in% formals, takes_two_values = !is_estimator,
    targets = if (is_estimator) targets,
    is_guessed = is_estimator && is_left_out("family")
  )
  model$survey <- sources[["survey"]]
  if (!is_estimator) {
    return(add_frequencies(with_gap_flags(model)))
  }
  check_absorbing(model, method)
  model <- if ("instruments" %in% formals) {
    add_instrumented(model, index, parts, method)
  } else {
    add_inference(model, index)
  }
  model <- add_frequencies(add_group_controls(written_out(with_gap_flags(model))))
  variance <- read_variance(value("vcov"), value("bandwidth"), model$cluster, model$panel, model)
  model <- absorb_large_factors(settle_variance(model, variance, method), method)
  model <- estimator_of(method)$prepare(model)
  # Curves that are only a default do without controls.
  is_nonlinear <- check_flag(value("nonlinear", FALSE), "nonlinear") &&
    (length(control_columns(model)) || !is_left_out("nonlinear"))
  if (is_nonlinear) add_curves(model, method, value("threads")) else model
}

check_absorbing <- function(model, method) {
  if (length(model$absorb) && !is_linear(model) && !estimator_of(method)$absorbs_likelihood) {
    abort(
      "argument",
      "`absorb` works with a binary or count outcome only in stpsdl(). Use that, or put the ",
      "groups among the controls as a factor."
    )
  }
}

add_instrumented <- function(model, index, parts, method) {
  index <- endogenous_index(index, parts$endogenous, model)
  model$layout$sides <- parts$sides
  constant <- lone_intercept(model, parts)
  if (method == "iv") {
    refuse_crossed_instruments(parts$per_row$instruments, parts$x, model)
    index <- with_built_terms(index, model, !is.null(parts$sides))
  }
  if (is.null(constant)) {
    return(add_inference(model, index))
  }
  add_constant(add_inference(replace(model, "intercept", FALSE), index), constant)
}
