# What crosses from R to the core, which trusts its sizes. Each entry point lists the fields that it
# takes, and refuses any other.

# The arguments, beside the model's and the record's, with a value or row for each row of the data.
row_argument_fields <- c(
  "x", "weights", "clusters", "units", "events", "projections", "endogenous", "instruments",
  "leverage", "residuals", "outcome", "arms", "groups", "taken", "tuning_folds", "foldid"
)

# Those with a value for each of `index`.
target_argument_fields <- c("lambda1", "estimate", "value")

for_core <- function(arguments) {
  if (length(arguments[["tasks"]])) {
    return(list(tasks = lapply(arguments$tasks, for_core)))
  }
  model <- arguments[["model"]]
  splits <- lapply(arguments[["influence"]], core_split)
  effects <- arguments[["effects"]]
  per_row <- c(
    list(model = model$x),
    arguments[names(arguments) %in% row_argument_fields],
    if (is.matrix(arguments[["targets"]])) arguments["targets"],
    do.call(c, lapply(splits, `[`, c("projection", "residuals", "leverage", "weights"))),
    list(effects = effects$weights, factors = effects$factors[1L][[1L]]),
    list(groups = arguments[["variance"]]$groups[[1L]])
  )
  require_rows(NROW(Find(Negate(is.null), per_row)), per_row)
  counts <- lengths(arguments[names(arguments) %in% target_argument_fields])
  require_sound(counts %in% c(0L, length(arguments[["index"]])), names(counts))
  built <- list(
    model = if (!is.null(model)) core_model(model),
    influence = splits,
    variance = core_fields(arguments[["variance"]], c("type", "lags", "groups", "nested"))
  )
  given <- intersect(names(built), names(arguments))
  replace(arguments, given, built[given])
}

# These fields and no other, with NULL for those that are absent.
core_fields <- function(values, names) {
  if (!is.null(values)) stats::setNames(values[names], names)
}

core_model <- function(model) {
  validate_model(model)
  taken <- c(
    "x", "y", "family", "offset", "intercept", "weights", "total_weight", "frequencies", "penalty",
    "standardize", "index", "blocks", "separated", "has_constant", "absorb", "slopes", "absorbed"
  )
  c(core_fields(model, taken), list(
    foldids = model[["foldids"]] %||% Filter(length, list(model[["foldid"]])),
    curves = core_fields(model$layout$curves, c("given", "is_curved"))
  ))
}

# Each field has a value or column for every target, or one that they share.
core_split <- function(split) {
  numbers <- c("estimate", "parameters", "sigma", "inflation")
  split <- core_fields(split, c(numbers, "projection", "residuals", "leverage", "weights"))
  counts <- c(lengths(split[numbers]), vapply(split[-seq_along(numbers)], NCOL, 0L))
  is_shared <- counts <= 1L & !names(counts) %in% c("estimate", "projection")
  require_sound(is_shared | counts == counts[["estimate"]], names(counts))
  split
}
