# From the call of any estimator to its model. An estimator takes an argument by having it among its
# formals; check_dots() refuses the others by name.

# These hold a value for each row, or name the columns of `data` that do.
per_row_arguments <- c(
  "weights", "offset", "foldid", "cluster", "vcov", "absorb", "subset", "instruments"
)

# `method` is the caller's row in the table of estimators; NULL for the Lasso alone.
read_call <- function(method = NULL, several_outcomes = FALSE) {
  frame <- parent.frame()
  formals <- names(formals(sys.function(sys.parent())))
  is_given <- function(name) name %in% formals && !eval(call("missing", as.name(name)), frame)
  value <- function(name, default = NULL) if (is_given(name)) frame[[name]] else default
  per_row <- row_arguments(Filter(is_given, per_row_arguments), frame, parent.frame(2L))
  takes_instruments <- "instruments" %in% formals
  given <- list(x = value("x"), per_row = per_row)
  if (takes_instruments) {
    given <- read_two_parts(given$x, per_row)
  }
  families <- names(if (is.null(method)) family_table else estimator_of(method)$core)
  family <- read_family(value("family", "gaussian"), families)
  model <- read_model(
    given$x, value("y"), value("data"), given$per_row, value("na.action"), value("penalty.factor"),
    value("standardize", TRUE), value("intercept", TRUE), several_outcomes, value("absorb_df"),
    family
  )
  if (is.null(method)) {
    return(model)
  }
  index <- value("index")
  if (takes_instruments) {
    index <- endogenous_index(index, given$endogenous, model)
  }
  add_inference(model, index, value("vcov"), value("bandwidth"), method)
}
