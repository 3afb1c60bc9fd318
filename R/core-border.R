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
  given <- names(arguments)
  has_own_targets <- is.matrix(arguments[["targets"]])
  per_row <- arguments[given %in% row_argument_fields | given == "targets" & has_own_targets]
  if (!is.null(arguments[["model"]])) {
    arguments$model <- core_model(arguments$model)
    per_row <- c(list(model = arguments$model$x), per_row)
  }
  for (k in seq_along(arguments[["influence"]])) {
    arguments$influence[[k]] <- core_split(arguments$influence[[k]])
    per_row <- c(arguments$influence[[k]][split_row_fields], per_row)
  }
  if (!is.null(arguments[["variance"]])) {
    arguments$variance <- core_fields(arguments$variance, variance_fields)
    per_row <- c(per_row, groups = arguments$variance$groups, arguments$variance$panel["slots"])
  }
  effects <- arguments[["effects"]] %||% arguments[given == "factors" & "weights" %in% given]
  per_row <- c(per_row, list(effects = effects$weights), factors = effects$factors)
  require_rows(NROW(per_row[lengths(per_row) > 0L][1L][[1L]]), per_row)
  counts <- lengths(arguments[given %in% target_argument_fields])
  require_sound(counts == 0L | counts == length(arguments[["index"]]), names(counts))
  arguments
}

# These fields and no other, with NULL for those that are absent.
core_fields <- function(values, names) {
  if (!is.null(values)) `names<-`(values[names], names)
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

variance_fields <- c("type", "lags", "panel", "groups", "nested", "is_pearson")

split_row_fields <- c("projection", "residuals", "leverage", "weights", "frequencies")

# Each field has a value or column for every target, or one that they share.
core_split <- function(split) {
  split <- core_fields(split, c(split_row_fields, "estimate", "parameters", "sigma", "inflation"))
  sizes <- vapply(split, function(values) prod(dim(values) %||% length(values)), 0)
  counts <- sizes / ifelse(names(split) %in% split_row_fields, NROW(split$projection), 1)
  is_shared <- counts %in% 0:1 & !names(counts) %in% c("estimate", "projection")
  require_sound(is_shared | counts == length(split$estimate), names(counts))
  split
}
