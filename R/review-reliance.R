# Checks of whether an estimate rests on few rows, clusters or events.

# A robust variance needs about this many rows or clusters of equal weight, and an arm this many
# events.
fewest <- c(units = 8, events = 5)

# A unit decides an estimate with this share of its variance, if chance gives so much this seldom.
deciding_share <- 0.5
deciding_chance <- 0.01

# For the rows, or for each cluster variable: the `count` of such units, which targets one of them
# `decides` and in which `row`, which are `thin`, and the core's figures behind those.
reliance <- function(fit) {
  record <- fit$published
  targets <- unname(which(!is.na(record$se)))
  if (!length(targets)) {
    return(list())
  }
  counted <- list(frequencies = unit_frequencies(fit$model, record$variance))
  influence <- lapply(record$influence, c, counted)
  arguments <- c(list(influence = influence, targets = targets), countable_events(fit))
  is_own <- is_own_variance(record$variance)
  is_floored <- (record[["is_floored"]][targets] %||% 0) %in% 1
  of_units <- function(clusters) {
    found <- call_core(rust_reliance, c(arguments, list(clusters = clusters)))
    count <- max(clusters %||% nrow(record$influence[[1L]]$projection))
    # A row of many trials is no outlier.
    is_single <- function(row) !is_own | (fit$model$frequencies[row] %||% 1) < fewest[["events"]]
    by_chance <- stats::qbeta(1 - deciding_chance / count, 0.5, (count - 1) / 2)
    by_score <- found$score_share > max(deciding_share, by_chance) & is_single(found$score_row)
    by_weight <- is_floored |
      is_own & found$weight_share > deciding_share & is_single(found$weight_row)
    decides <- by_score | by_weight
    thin <- !is_own & !is_floored & found$effective < fewest[["units"]]
    # One finding will do for one cause. A deciding row is an outlier, but such a cluster is
    # treated.
    if (length(clusters)) {
      decides <- decides & !(thin & found$score_row == found$weight_row)
    } else {
      thin <- thin & !decides
    }
    row <- ifelse(by_score, found$score_row, found$weight_row)
    c(
      found,
      list(
        targets = targets, count = count, decides = which(decides), thin = which(thin), row = row
      )
    )
  }
  lapply(utils::head(record$variance$groups %||% list(NULL), 2L), of_units)
}

# The findings of `find`, which takes one entry of reliance() and its number.
by_units <- function(fit, find) unlist(Map(find, fit$reliance, seq_along(fit$reliance)), FALSE)

check_influence <- function(fit) {
  by_units(fit, function(own, way) {
    finding(own$targets[own$decides], way = way, rows = unique(own$row[own$decides]))
  })
}

check_few_units <- function(fit) {
  by_units(fit, function(own, way) {
    finding(
      own$targets[own$thin],
      way = way, rows = unique(own$weight_row[own$thin]), count = own$count,
      effective = range(own$effective[own$thin])
    )
  })
}

check_few_rows <- function(fit) if (variance_type(fit) != "cluster") check_few_units(fit)

check_few_clusters <- function(fit) if (variance_type(fit) == "cluster") check_few_units(fit)

# Driscoll and Kraay's variance has one sum for each period. bench/panel-variance.R has its
# coverage.
fewest_periods <- 30L

check_few_periods <- function(fit) {
  periods <- fit$published$variance[["periods"]]
  if (isTRUE(periods < fewest_periods)) finding(with_estimates(fit), periods = periods)
}

# The events of each kind in each row. A rate or a sampling weight stands for one at least.
event_counts <- function(model) {
  amounts <- (if (is_rate(model)) prior_weights(model) else model$frequencies %||% 1) *
    family_of(model)$events(model$y)
  pmax(amounts, amounts > 0)
}

# In all rows, or else on one side of the comparison.
check_rare_events <- function(fit) {
  rarer <- if (!is_linear(fit$model)) min(colSums(event_counts(fit$model)))
  if (isTRUE(rarer < 2 * fewest[["events"]])) {
    return(finding(with_estimates(fit), rarer = rarer))
  }
  by_units(
    fit, function(own, way) finding(own$targets[which(own$events < fewest[["events"]] - 0.5)])
  )
}

# The `events` of each kind by row, and the weight from which one more would move an estimate by a
# quarter of its standard error. For a linear model, an event is an outcome away from a lowest or
# highest value that many rows share. NULL if there are none to count.
countable_events <- function(fit) {
  model <- fit$model
  material <- fit$published$se / 4
  if (is.null(model$x)) {
    return(NULL)
  }
  # Only a likelihood's own variance takes a count or a weight for that many independent events,
  # unless the data are a table.
  if (!is_linear(model) && (is_own_variance(fit$published$variance) || !is.null(model$cells))) {
    return(list(events = event_counts(model), material = material))
  }
  if (is_linear(model)) {
    y <- c(model$observed %||% model$y) + (model[["offset"]] %||% 0)
    ends <- Filter(function(end) sum(y == end) >= fewest[["events"]], range(y))
    amounts <- abs(outer(y, ends, "-"))
  } else {
    amounts <- prior_weights(model) * family_of(model)$events(model$y)
  }
  size <- mean(amounts[amounts > 0])
  if (length(amounts)) list(events = 1 * (amounts > 0), material = material / size)
}
