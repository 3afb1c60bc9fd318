# Whether the rows of interest have counterparts in the arms that stand in for them.

# With a probability under this, a row has no counterpart at all.
never <- 1e-6

# `predictors` are the propensity's columns.
check_counterparts <- function(fit, predictors) {
  over_effects(fit, function(fit, k) {
    probabilities <- arm_probabilities(fit)
    rows <- comparison_of(fit, k)
    is_alone <- probabilities[, rows$carried + 1L, drop = FALSE] < never
    is_shared <- rows$compared & rowSums(is_alone) == 0
    if (min(tabulate(fit$arm$z[is_shared] + 1L, ncol(probabilities))[rows$arms + 1L]) < 2L) {
      in_arm <- lapply(rows$arms, function(arm) rows$compared & fit$arm$z == arm)
      apart <- columns_apart(fit$model, predictors, in_arm[[1L]], in_arm[[2L]])
      abort(
        "identification",
        "The controls all but determine `", fit$arm$name, "`",
        if (!is.null(fit$model[["by"]])) paste0(" for `", names(fit$reason)[k], "`"),
        if (any(fit$trimmed)) ", or `trim` is too large",
        ", so too few rows have a counterpart in the other arm.",
        apart_text(unique(fit$model$layout$names[apart])), " Remove the controls that restate it",
        if (any(fit$trimmed)) ", or lower `trim`", "."
      )
    }
  })
}

# A row lacks overlap under this `propensity`, or under STPS this share `of_arm`, if that is less.
# There is a caution if over this share of the `rows` of interest do.
overlap_limits <- c(propensity = 0.02, of_arm = 1 / 25, rows = 0.01)

# A row for each effect and `arm` in which too many rows lack counterparts: how many do (`lacking`)
# of those of `interest`, how many by their propensity (`rare`), how many surely (`alone`), the
# `controls` that set them apart, and the `limits` of the arm that they pass. `predictors` are the
# propensity's columns.
find_overlap <- function(fit, predictors) {
  fit$model <- unabsorbed_model(fit$model)
  do.call(rbind, over_effects(fit, function(fit, k) effect_overlap(fit, k, predictors)))
}

effect_overlap <- function(fit, k, predictors) {
  probabilities <- arm_probabilities(fit)
  units <- assigned_units(fit$model, fit$arm$z)
  rows <- comparison_of(fit, k)
  of_arm <- function(arm) {
    own <- rows$compared & fit$arm$z == arm
    # Balancing weights do not explode, so under STPS a small arm is no reason by itself.
    share <- if (fit$selector == "stps") sum(own) / sum(rows$compared)
    limit <- min(overlap_limits[["propensity"]], overlap_limits[["of_arm"]] * share)
    e <- replace(probabilities[, arm + 1L], !rows$interest & !own, 1)
    others <- rows$interest & !own
    rivals <- rowSums(probabilities[, unique(c(arm, fit$arm$z[others])) + 1L, drop = FALSE])
    beyond <- beyond_range(fit$model, others, own, units, e / pmax(rivals, e, never))
    lacking <- e < limit | beyond$rows
    few <- overlap_limits[["rows"]] * sum(rows$interest)
    alone <- sum(e < never)
    alone <- alone * (fit$selector == "plugin" || alone > few)
    if (sum(lacking) > few || alone) {
      apart <- c(columns_apart(fit$model, predictors, e < limit, own), beyond$columns)
      list2DF(list(
        term = names(fit$reason)[k], arm = fit$arm$labels[arm + 1L], lacking = sum(lacking),
        alone = alone, interest = sum(rows$interest | lacking), rare = sum(e < max(limit, never)),
        limits = list(beyond$limits),
        controls = list(unique(fit$model$layout$names[apart]))
      ))
    }
  }
  do.call(rbind, lapply(rows$carried, of_arm))
}

# The `rows` among the `others` that lie beyond an `arm`'s range, in the `columns` where more
# `units` do than chance would put there. The arm's propensity `e` can miss those: a rare level, or
# both tails. A thin tail that it foresees does not count.
beyond_range <- function(model, others, arm, units, e) {
  controls <- control_columns(without_curves(model))
  found <- list(rows = logical(length(arm)), columns = integer(), limits = character())
  if (!length(controls)) {
    return(found)
  }
  count <- function(rows) length(unique(units[rows]))
  surprise <- log(2000 * length(controls))
  by_chance <- surprise / log1p(count(arm) / count(others))
  is_many <- function(outside) {
    is_foreseen <- -mean(log1p(-e[outside])) * count(outside) < surprise
    count(outside) > max(by_chance, (if (isTRUE(is_foreseen)) 0.05 else 0.01) * count(others))
  }
  ranges <- column_ranges(model$x[arm, controls, drop = FALSE], seq_along(controls))
  whole <- column_ranges(model$x, controls)[, controls, drop = FALSE]
  for (k in which(colSums(ranges != whole) > 0L)) {
    values <- model$x[, controls[k]]
    outside <- list(others & values < ranges[1L, k], others & values > ranges[2L, k])
    for (side in which(vapply(outside, is_many, NA))) {
      end <- number_text(signif(ranges[side, k]))
      limit <- paste(model$layout$names[controls[k]], c("<", ">")[side], end)
      found$rows <- found$rows | outside[[side]]
      found$columns <- c(found$columns, controls[k])
      found$limits <- c(found$limits, limit)
    }
  }
  found
}

# The controls in those `columns` whose means differ most between some `rows` and an `arm`.
columns_apart <- function(model, columns, rows, arm) {
  if (!any(rows) || !any(arm) || !length(columns)) {
    return(NULL)
  }
  gap <- function(values) abs(mean(values[rows]) - mean(values[arm])) / stats::sd(values)
  gaps <- vapply(columns, function(j) max(gap(model$x[, j]), 0, na.rm = TRUE), 0)
  columns <- columns[order(-gaps)][seq_len(sum(gaps >= max(gaps) / 2))]
  curves <- model$layout$curves
  parts <- function(j) curves$factors$column[curves$factors$term == j - curves$given]
  unlist(lapply(columns, function(j) if (j > min(curves$given, Inf)) parts(j) else j))
}

apart_text <- function(controls) {
  if (length(controls)) paste0(" They stand apart in ", listing(controls, 5L), ".")
}

warn_of_overlap <- function(fit) {
  worst <- which.max(fit$overlap$alone)
  if (isTRUE(fit$overlap$alone[worst] > 0)) {
    warn(
      "overlap",
      "The controls determine `", fit$arm$name, "` in ", plural(fit$overlap$alone[worst], "row"),
      ", whose effect is therefore only extrapolated.", apart_text(fit$overlap$controls[[worst]]),
      " Leave them out with `trim = 0.01`.", if (fit$selector == "plugin") paste("", stps_advice)
    )
  }
}

# Each effect has its own sentence.
check_overlap <- function(fit) {
  unlist(lapply(which(names(fit$reason) %in% fit[["overlap"]]$term), finding), recursive = FALSE)
}
