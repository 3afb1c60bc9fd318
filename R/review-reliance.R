# Cautions of an estimate that rests on few rows, clusters or events. They need only the record.

# A robust variance needs about this many rows or clusters of equal weight, and an arm this many
# events.
fewest <- c(units = 8, events = 5)

reliance_cautions <- function(inference, model) {
  targets <- which(!is.na(inference$se))
  if (!length(targets)) {
    return(caution_rows())
  }
  events <- countable_events(inference, model)
  arguments <- c(list(influence = inference$influence, targets = targets), events)
  variance <- inference$variance
  of_units <- function(clusters) {
    found <- call_core(rust_reliance, c(arguments, list(clusters = clusters)))
    count <- max(clusters %||% nrow(inference$influence[[1L]]$projection))
    if (variance$type == "iid") {
      # A row of many trials is no outlier.
      is_single <- function(row) (model$frequencies[row] %||% 1) < fewest[["events"]]
      found$score_share <- found$score_share * is_single(found$score_row)
      found$weight_share <- found$weight_share * is_single(found$weight_row)
    }
    reliance_rows(found, names(targets), count, variance$type, model$origin$rows)
  }
  do.call(rbind, lapply(utils::head(variance$groups %||% list(NULL), 2L), of_units))
}

# `count` is that of the rows or clusters, and `rows` are the fit's among those of its data.
reliance_rows <- function(found, terms, count, type, rows) {
  unit <- if (type == "cluster") "cluster" else "row"
  where <- function(flags, row) {
    row <- unique((rows[row] %||% row)[which(flags)])
    paste0(if (type == "cluster") "that of ", "row ", listing(row, 4L, "", "or"), " of the data")
  }
  # Among few units, chance alone gives one over half of the variance.
  by_chance <- stats::qbeta(1 - 0.01 / count, 0.5, (count - 1) / 2)
  by_score <- found$score_share > max(0.5, by_chance)
  decides <- by_score | type == "iid" & found$weight_share > 0.5
  is_thin <- type != "iid" & found$effective < fewest[["units"]]
  # One caution will do for one cause. A deciding row is an outlier, but such a cluster is treated.
  if (type == "cluster") {
    decides <- decides & !(is_thin & found$score_row == found$weight_row)
  } else {
    is_thin <- is_thin & !decides
  }
  rbind(
    caution_rows(
      terms[which(decides)],
      "influence",
      "One ", unit, " accounts for over half of the estimate's variance: ",
      where(decides, ifelse(by_score, found$score_row, found$weight_row)), ". The estimate and ",
      "its interval may both be far off. Check that ", unit, " for extreme values, and compare a ",
      "fit without it."
    ),
    caution_rows(
      terms[which(is_thin)],
      paste0("few_", unit, "s"),
      "The estimate rests on few ", unit, "s, as when few are treated: in effect ",
      span_text(round(found$effective[which(is_thin)], 1L)), " of ", count, ", above all ",
      where(is_thin, found$weight_row), ". Its robust standard error may be far too small."
    ),
    caution_rows(
      terms[which(found$events < fewest[["events"]] - 0.5)],
      "events",
      "On one side of the comparison, such as among the treated, the rarer kind of outcome is ",
      "seen fewer than ", fewest[["events"]], " times. That is too few for the normal law behind ",
      "the interval. Collect more, or treat the result as rough."
    )
  )
}

# The `events` of each kind by row, and the weight from which one more would move an estimate by a
# quarter of its standard error. For a linear model, an event is an outcome away from a lowest or
# highest value that many rows share. NULL if there are none to count.
countable_events <- function(inference, model) {
  if (is.null(model$x)) {
    return(NULL)
  }
  # Only a likelihood's own variance takes a count or a weight for that many independent events,
  # unless the data are a table.
  if (!is_linear(model) && (inference$variance$type == "iid" || !is.null(model$cells))) {
    return(list(events = event_counts(model), material = inference$se / 4))
  }
  if (is_linear(model)) {
    y <- c(model$observed %||% model$y) + (model[["offset"]] %||% 0)
    ends <- Filter(function(end) sum(y == end) >= fewest[["events"]], range(y))
    amounts <- abs(outer(y, ends, "-"))
  } else {
    amounts <- prior_weights(model) * family_of(model)$events(model$y)
  }
  size <- mean(amounts[amounts > 0])
  if (length(amounts)) list(events = 1 * (amounts > 0), material = inference$se / (4 * size))
}
