# Cautions of a binary or count outcome: its variance, its weights and its events.

# Pearson's statistic over its degrees of freedom, if it is too large for chance; otherwise NULL.
overdispersion <- function(fit) {
  model <- fit$model
  # Single trials cannot be overdispersed.
  if (has_classes(model) && all(model$y %in% 0:1) && all((model$trials %||% 1) == 1)) {
    return(NULL)
  }
  split <- fit$inference$influence[[1L]]
  size <- if (has_classes(model)) fit$nobs else observations(model)
  left <- size - max(split$parameters, na.rm = TRUE)
  dispersion <- max(colSums(cbind(split$residuals)^2)) / max(left, 1)
  if (dispersion > max(1.2, 1 + 3 * sqrt(2 / max(left, 1)))) dispersion
}

# Why the weights may not be the frequencies that the model's own variance takes them for, or NULL.
weights_flaw <- function(fit) {
  model <- fit$model
  weights <- prior_weights(model)
  if (!are_counts(weights)) {
    return("The weights are not whole numbers")
  }
  # Saved fits may have no `frequencies`.
  model <- add_frequencies(model)
  limit <- max(largest_unproven, weight_size(weights) / 4)
  if (looks_sampled(model) || cell_dispersion(fit, model) > limit) {
    "The weights are large, and look like sampling weights"
  }
}

# Discrete columns make a survey look like a table, but its cells vary as much as its weights' size.
cell_dispersion <- function(fit, model) {
  if (!has_classes(model) || is.null(model$cells)) {
    return(0)
  }
  split <- fit$inference$influence[[1L]]
  own <- function(values) cbind(values)[, min(NCOL(values), which(is.na(fit$reason)))]
  mean(pieces_to_rows(own(split$residuals), own(split$weights), model$cells)^2)
}

# The events of each kind in each row. A rate or a small weight still stands for one.
event_counts <- function(model) {
  amounts <- prior_weights(model) * family_of(model)$events(model$y)
  pmax(amounts, amounts > 0)
}

family_cautions <- function(fit) {
  model <- fit$model
  if (is_linear(model) || !has_estimates(fit)) {
    return(NULL)
  }
  terms <- names(which(is.na(fit$reason)))
  is_own <- variance_type(fit) == "iid"
  flaw <- if (is_own) weights_flaw(fit)
  dispersion <- if (is_own) overdispersion(fit)
  rarer <- min(colSums(event_counts(model)))
  rbind(
    caution_rows(
      if (isTRUE(fit[["counted_rows"]])) terms,
      "trials",
      "This fit was saved by stpsdl 0.2.0, whose penalties counted rows and not the trials that ",
      "they stand for. The estimate may be far off. Refit it."
    ),
    caution_rows(
      if (!is.null(flaw)) terms,
      "weights",
      flaw, ", but the model's own variance takes each for a count of independent observations. ",
      "For sampling weights, refit with the robust variance `vcov = \"HC1\"`, or with `cluster`."
    ),
    caution_rows(
      if (!is.null(dispersion)) terms,
      "dispersion",
      "The outcome varies ", signif(dispersion, 2L), " times as much as the ", model$family,
      " model allows (overdispersion), so the interval is too short. Use `vcov = \"HC1\"`."
    ),
    caution_rows(
      if (rarer < 10) terms,
      "events",
      "The rarer kind of outcome is seen only ", signif(rarer, 2L), " times, too few for the ",
      "normal law behind the interval. Collect more, or treat the result as rough."
    )
  )
}

# Only a likelihood under its own variance, or with clusters, takes weights for frequencies.
table_caution <- function(fit) {
  model <- fit$model
  is_counted <- !is_linear(model) && variance_type(fit) %in% c("iid", "cluster")
  caution_rows(
    if (!is_counted && is_table(model)) names(which(is.na(fit$reason))),
    "table",
    "These data look like a table of frequencies, but each row is taken as one observation with a ",
    "sampling weight. If the weights are frequencies, the interval is far too long. ",
    if (is_linear(model)) {
      "The estimate may be off too. Repeat each row as often as its weight says, and fit those."
    } else {
      "Use `vcov = \"iid\"`."
    }
  )
}

is_table <- function(model) {
  if (is.null(model$weights) || is.null(model$x)) {
    return(FALSE)
  }
  counts <- prior_weights(model)
  is_discrete <- if (is_linear(model)) length(unique(model$y)) == 2L else !is_grouped(model)
  is_discrete && are_counts(counts) && weight_size(counts) > largest_unproven &&
    !is.null(table_cells(replace(model, "frequencies", list(counts))))
}
