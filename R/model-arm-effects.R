# Fixed effects in a treatment effect. Short groups have too few rows for an effect in each arm's
# regression and in the propensity. So the groups' means are taken out of the outcome and the
# controls, and each group's shares of the arms join the controls (Arkhangelsky and Imbens 2024).

prepare_arms <- function(model) {
  # The scores are centred, whatever a formula says of the intercept.
  if (!model$intercept && !length(model$absorb)) {
    abort("argument", "The formula has no intercept, but each arm needs one. Put it back.")
  }
  model <- absorb_short_levels(code_arms(keep_twins(model, model$twins)))
  if (!length(model$absorb)) {
    return(model)
  }
  # Each group of `by` compares its own rows only.
  model$absorb <- lapply(model$absorb, cross_groups, group_numbers(model))
  without_lone_arms(model, read_arms(model))
}

# Levels with more rows than this for each level are large enough for a Lasso to weigh their
# dummies.
rows_per_level_squared <- 4

# The model with its factors of many short levels in `absorb`, and their columns gone.
absorb_short_levels <- function(model) {
  factors <- control_factors(model)
  count <- lengths(factors) + 1
  is_free <- !vapply(factors, function(columns) any(columns %in% model$declared), NA)
  is_short <- nrow(model$x) / count <= rows_per_level_squared * count
  factors <- factors[is_free & count >= many_levels & is_short]
  if (!length(factors) || !can_absorb(unlist(factors), model)) {
    return(model)
  }
  rest <- seq_len(ncol(model$x))[-unlist(factors)]
  model <- revise(
    on_columns(model, rest),
    absorb = c(model$absorb, lapply(factors, row_levels, model$x)),
    absorbed_factors = factor_names(unlist(factors), model)
  )
  revise(model, blocks = column_blocks(model))
}

# A level that lacks one of the arms allows no comparison.
without_lone_arms <- function(model, arms) {
  in_arm <- outer(arms$z, seq_along(arms$labels) - 1L, "==")
  gone <- idle_rows(model$absorb, lacks_kind(in_arm))
  if (!length(gone)) {
    return(model)
  }
  if (length(gone) == nrow(in_arm)) {
    factors <- if (length(model$absorbed_factors)) listing(model$absorbed_factors) else "`absorb`"
    abort(
      "identification",
      "`", arms$name, "` is not identified: no row is left once the levels of ", factors, " that ",
      "lack an arm are taken out. If whole levels were treated, give that factor as `cluster` ",
      "instead. For a policy that units adopt over time, use stpsdl() with the same `absorb`."
    )
  }
  model$categories <- categories_on(model, -gone)
  revise(drop_rows(model, gone), rows_unmatched = length(gone))
}

# The model's `categories`, with their levels in the order of these `rows`.
categories_on <- function(model, rows) {
  reorder <- function(category, term) {
    j <- which(model$layout$terms == term)
    if (length(j) && !is.null(levels_in(j, model$layout$terms, model$categories))) {
      category$first <- category$first[unique(row_patterns(model$x, j)[rows])]
    }
    category
  }
  Map(reorder, model$categories, names(model$categories))
}

# What the core takes of a model whose effects were absorbed. The treatment stays as it was given,
# and so does any column that the effects would leave nothing of.
with_arm_shares <- function(model, arms) {
  if (!length(model$absorb)) {
    return(model)
  }
  x <- model$x
  as_given <- union(model$index, which(colSums(x != 0) == 0))
  x[, as_given] <- as.matrix(model$unabsorbed[, as_given, drop = FALSE])
  in_arm <- outer(arms$z, seq_along(arms$labels) - 1L, "==") * (model$weights %||% 1)
  shares_of <- function(ids) {
    shares <- prop.table(rowsum(in_arm, ids), 1L)[ids, , drop = FALSE]
    cbind(shares[, -1L], log(shares[, -1L] / shares[, 1L]))
  }
  shares <- unname(do.call(cbind, lapply(model$absorb, shares_of)))
  count <- ncol(shares)
  model <- with_columns(model, cbind(x, shares), rep("the arms' shares", count), numeric(count))
  revise(model, absorb = NULL, slopes = NULL, absorbed = 0L, unabsorbed = NULL)
}

# The model with its columns as the user gave them.
unabsorbed_model <- function(model) revise(model, x = given_columns(model))
