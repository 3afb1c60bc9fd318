# A treatment effect for each of many groups. Dummies, and a weight of every row in every effect,
# would grow with the square of the data. So the groups are absorbed, each effect has only its own
# group's rows, and the fit's matrices are sparse.

has_many_groups <- function(model) {
  nlevels(model[["by"]]) >= many_levels && length(model$absorb) > 0L
}

group_members <- function(model) unname(split(seq_len(nrow(model$x)), group_numbers(model)))

# The core gives each effect's `width` columns on its group's rows alone, end to end.
on_all_rows <- function(values, model, width = 1L) {
  if (!has_many_groups(model)) {
    return(values)
  }
  need_package("Matrix", "`by` with many groups")
  rows <- rep(group_members(model), each = width * length(model$index))
  Matrix::sparseMatrix(
    unlist(rows), p = c(0L, cumsum(lengths(rows))), x = c(values),
    dims = c(nrow(model$x), length(rows))
  )
}

# `work(fit, k)` for each of these `effects`. Of many groups, it gets the fit of the effect's own.
over_effects <- function(fit, work, effects = seq_along(fit$reason)) {
  if (!is_sparse(fit$balancing_weights)) {
    return(lapply(effects, function(k) work(fit, k)))
  }
  members <- group_members(fit$model)
  count <- length(fit$model$index)
  of_effect <- function(k) {
    group <- (k - 1L) %/% count + 1L
    before <- (group - 1L) * count
    work(group_fit(fit, members[[group]], before + seq_len(count)), k - before)
  }
  lapply(effects, of_effect)
}

# What the checks read of a fit, for the `rows` and the `effects` of one group.
group_fit <- function(fit, rows, effects) {
  block <- function(values, columns) if (!is.null(values)) own_block(values, rows, columns)
  pairs <- c(rbind(2L * effects - 1L, 2L * effects))
  model <- on_rows(fit$model, rows)
  absorbed <- sum(vapply(model$absorb, max, 0L)) - 1L
  model <- revise(model, by = droplevels(model$by), absorbed = absorbed)
  own <- list(
    model = model, variance = if (!is.null(fit$variance)) model$variance,
    reason = fit$reason[effects], arm = replace(fit$arm, "z", list(fit$arm$z[rows])),
    propensity = take_rows(fit$propensity, rows), trimmed = fit$trimmed[rows],
    balancing_weights = block(fit$balancing_weights, effects),
    effect_scores = block(fit$effect_scores, pairs),
    population_scores = block(fit[["population_scores"]], pairs)
  )
  replace(fit, names(own), own)
}

# Neighbouring `columns` of on_all_rows(), on their own `rows`.
own_block <- function(values, rows, columns) {
  matrix(values@x[values@p[columns[1L]] + seq_len(length(rows) * length(columns))], length(rows))
}
