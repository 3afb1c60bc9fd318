# Fixed effects in a treatment effect. Short groups have too few rows for an effect in each arm's
# regression and in the propensity. So the groups' means are taken out of the outcome and the
# controls, and each group's shares of the arms join the controls (Arkhangelsky and Imbens 2024).

prepare_arms <- function(model) {
  # The scores are centred, whatever a formula says of the intercept.
  if (!model$intercept && !length(model$absorb)) {
    abort("argument", "The formula has no intercept, but each arm needs one. Put it back.")
  }
  model <- with_lopsided_levels(absorb_short_levels(code_arms(keep_twins(model, model$twins))))
  if (nlevels(model[["by"]]) >= many_levels && !length(model$absorb)) {
    model$absorb <- list(group_numbers(model))
  }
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
  is_short <- nrow(model$x) / count <= rows_per_level_squared * count
  if (nlevels(model[["by"]]) >= many_levels) {
    is_of_groups <- function(columns) lies_within(row_levels(columns, model$x), model$by)
    is_short <- is_short | vapply(factors, is_of_groups, NA)
  }
  absorb_factors(model, factors[is_undeclared(factors, model) & count >= many_levels & is_short])
}

# A level is lopsided if some arm has under this multiple of its share of all rows.
lopsided_below <- 1 / 4

# A Lasso can pick out a level only by a dummy of its own, which a factor's first level lacks, and
# every level of an ordered one. Where that level is lopsided, the propensity and the weights need
# it.
with_lopsided_levels <- function(model) {
  z <- read_arms(model)$z
  added <- function(columns) {
    ids <- row_levels(columns, model$x)
    values <- as.matrix(model$x[!duplicated(ids), columns, drop = FALSE]) != 0
    has_dummy <- rowSums(values[, colSums(values) == 1L, drop = FALSE]) > 0
    shares <- sweep(prop.table(table(ids, z), 1L), 2L, prop.table(table(z)), "/")
    is_lopsided <- rowSums(shares < lopsided_below) > 0 & tabulate(ids) >= fewest_in_arm
    levels <- which(!has_dummy & is_lopsided & max(ids) <= length(columns) + 1L)
    term <- model$layout$terms[columns[1L]]
    category <- if (length(term)) model$categories[[term]]
    names <- if (is.null(category)) {
      paste("none of", listing(model$layout$names[columns], 3L, ""))
    } else {
      paste0(term, category$first[levels])
    }
    structure(1 * outer(ids, levels, "=="), dimnames = list(NULL, rep_len(names, length(levels))))
  }
  runs <- Filter(function(run) covers_rows(model$x, run), dummy_runs(model))
  factors <- unique(c(control_factors(model), runs))
  dummies <- do.call(cbind, lapply(factors[is_undeclared(factors, model)], added))
  if (!length(dummies)) {
    return(model)
  }
  with_columns(model, cbind(model$x, unname(dummies)), colnames(dummies), rep(1, ncol(dummies)))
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
      "instead. For a policy that all treated units adopt at once, use stpsdl() with the same ",
      "`absorb`; if they adopt it in turn, use ", staggered_packages, "."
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
