# A *model* is the data of one fit, in a form that the core can trust. It is a plain list, as it is
# saved with the fit. R/model-views.R makes other models from it.

# Every field, with its extent: a value or row for each "row"; a list of such vectors, "rows"; a
# value for each "column"; "positions" among the columns; or "free". One that is absent is NULL.
model_fields <- c(
  # The columns and the outcomes, net of a linear model's offset and fixed effects.
  x = "row", y = "row", family = "free", offset = "row", intercept = "free",
  # Those two before the effects were taken out, and what a function in `exclude` is to see.
  unabsorbed = "row", observed = "row", given = "rows",
  # The outcomes' names, why any cannot be fitted, a binary one's classes, and its event in words.
  y_names = "free", y_flaws = "free", classes = "free", event = "free",
  # The columns' names and terms, and how to make them from new data.
  layout = "free", categories = "free", unused = "free", products = "free",
  # Weights that average one, and the sum of the user's. A row may stand for several observations,
  # and the rows of a table share `cells`.
  weights = "row", total_weight = "free", trials = "row", frequencies = "row", cells = "row",
  penalty = "column", standardize = "free",
  # The targets. `blocks` may determine one, `twins` are nearly equal, `separated` have no finite
  # estimate, and DML keeps the `dummies`.
  index = "positions", blocks = "positions", twins = "positions", separated = "free",
  dummies = "positions",
  # Their `x`, names and penalty. With `has_constant`, a column of ones is one of them or a target.
  instruments = "free", has_constant = "free",
  # The groups that each get a treatment effect.
  by = "row",
  # NULL for the variance that the estimator was published with.
  variance = "free", cluster = "rows",
  # Fixed effects, their slopes, and the degrees of freedom that they take beyond the intercept.
  absorb = "rows", slopes = "free", absorbed = "free", absorb_df = "free",
  # The first split and, if there are more, all of them. Each fold must hold the `strata`.
  foldid = "row", foldids = "rows", earlier_folds = "free", strata = "row", is_stratified = "free",
  # The number of folds that share each row's observations, and the row of each such piece.
  dealt = "free", row_of = "row",
  # The user's data, and the rows of them that were left out.
  origin = "free", omitted = "free", weightless = "free", singletons = "free",
  rows_separated = "free", weight_separated = "free", groups_separated = "free"
)

fields_with <- function(extent, model) {
  names(model)[model_fields[names(model)] %in% extent & lengths(model) > 0L]
}

new_model <- function(...) validate_model(list(...))

# The model with these fields in place of its own.
revise <- function(model, ...) {
  changes <- list(...)
  require_sound(names(changes) %in% names(model_fields), names(changes))
  model[names(changes)] <- changes
  model
}

validate_model <- function(model) {
  require_sound(names(model) %in% names(model_fields), names(model))
  columns <- ncol(model$x)
  require_rows(nrow(model$x), c(
    model[fields_with("row", model)],
    do.call(c, model[fields_with("rows", model)]),
    list(instruments = model$instruments$x),
    do.call(c, lapply(model$slopes, `[`, "values"))
  ))
  require_sound(length(model$penalty) == columns, "penalty")
  positions <- model[fields_with("positions", model)]
  require_sound(vapply(positions, function(j) max(unlist(j)) <= columns, NA), names(positions))
  model
}

require_rows <- function(rows, values) {
  require_sound(vapply(values, function(v) is.null(v) || NROW(v) == rows, NA), names(values))
}

require_sound <- function(is_sound, fields) {
  if (!isTRUE(all(is_sound))) {
    raise_failure(list(failure = "malformed", field = fields[!is_sound %in% TRUE]))
  }
}
