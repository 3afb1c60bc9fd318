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
  # The flags of filled gaps, until they join the columns; and what was used of a survey design.
  flags = "row", survey = "free",
  # Weights that average one, and the sum of the user's. A row may stand for several observations,
  # and the rows of a table share `cells`.
  weights = "row", total_weight = "free", trials = "row", frequencies = "row", cells = "row",
  # In a table that was written out, the place of the row that each observation came from.
  tabled = "row",
  # The user's own penalties are `declared`. For each reason, some other columns are `kept` without.
  penalty = "column", standardize = "free", declared = "positions", kept = "positions",
  # The columns of each factor of many levels, and each row's level.
  factors = "positions", levels = "rows",
  # The targets. `blocks` may determine one, `twins` are nearly equal, `separated` have no finite
  # estimate, and DML keeps the `dummies`.
  index = "positions", blocks = "positions", twins = "positions", separated = "free",
  dummies = "positions",
  # The targets that are `policies` adopted in turn, their `doses` as given, and any target's
  # `crossings` with controls.
  policies = "free", doses = "row", crossings = "free",
  # Their `x`, names and penalty. With `has_constant`, a column of ones is one of them or a target.
  instruments = "free", has_constant = "free",
  # The groups that each get a treatment effect.
  by = "row",
  # NULL for the variance that the estimator was published with.
  variance = "free", asks_published = "free", cluster = "rows", panel = "rows",
  # Whether a likelihood's published estimate is mended where it is known to be off.
  is_refined = "free",
  # Fixed effects, their slopes, and the degrees of freedom that they take beyond the intercept.
  absorb = "rows", slopes = "free", absorbed = "free", absorb_df = "free",
  # The names of any controls that were made fixed effects, and the key of each row's level.
  absorbed_factors = "free", level_keys = "rows",
  # The first split and, if there are more, all of them. Each fold must hold the `strata`.
  foldid = "row", foldids = "rows", earlier_folds = "free", strata = "row", is_stratified = "free",
  # The number of folds that share each row's observations, and the row of each such piece.
  dealt = "free", row_of = "row",
  # The user's data, and the rows of them that were left out.
  origin = "free", omitted = "free", weightless = "free", singletons = "free",
  rows_separated = "free", weight_separated = "free", groups_separated = "free",
  rows_unmatched = "free"
)

fields_with <- function(extent, model) {
  names(model)[model_fields[names(model)] %in% extent & lengths(model) > 0L]
}

new_model <- function(...) revise(list(), ...)

# The model with these fields in place of its own.
revise <- function(model, ...) {
  changes <- list(...)
  require_sound(names(changes) %in% names(model_fields), names(changes))
  model[names(changes)] <- changes
  model
}

# The border calls this, as every model is made for the core.
validate_model <- function(model) {
  extents <- model_fields[names(model)]
  require_sound(!is.na(extents), names(model))
  size <- dim(model$x)
  require_rows(size[1L], c(
    model[extents == "row"],
    unlist(model[extents == "rows"], recursive = FALSE),
    list(instruments = model$instruments$x),
    unlist(lapply(model$slopes, `[`, "values"), recursive = FALSE)
  ))
  require_sound(lengths(model[extents == "column"]) == size[2L], "penalty")
  for (field in names(model)[extents == "positions"]) {
    require_sound(unlist(model[[field]]) <= size[2L], field)
  }
  model
}

require_rows <- function(rows, values) {
  for (k in which(lengths(values) != rows & lengths(values) > 0L)) {
    require_sound(identical(dim(values[[k]])[1L], rows), names(values)[k])
  }
}

require_sound <- function(is_sound, fields) {
  if (anyNA(is_sound) || !all(is_sound)) {
    fields <- rep_len(fields, length(is_sound))[!is_sound %in% TRUE]
    raise_failure(list(failure = "malformed", field = unique(fields)))
  }
}
