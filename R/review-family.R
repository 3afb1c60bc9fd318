# Checks of a binary or count outcome: its variance, its weights and its events.

has_model_variance <- function(fit) {
  !is_linear(fit$model) && has_estimates(fit) && variance_type(fit) == "iid"
}

# A smaller dispersion lengthens an interval by under a tenth.
material_dispersion <- 1.2

# Whether Pearson's statistic over its degrees of freedom is three standard errors over one.
check_dispersion <- function(fit) {
  model <- fit$model
  if (!has_model_variance(fit)) {
    return(NULL)
  }
  # Single trials cannot be overdispersed.
  if (has_classes(model) && all(model$y %in% 0:1) && all((model$trials %||% 1) == 1)) {
    return(NULL)
  }
  split <- fit$published$influence[[1L]]
  size <- if (has_classes(model)) fit$nobs else observations(model)
  left <- size - max(split$parameters, na.rm = TRUE)
  dispersion <- max(colSums(cbind(split$residuals)^2)) / max(left, 1)
  is_over <- dispersion > max(material_dispersion, 1 + 3 * sqrt(2 / max(left, 1)))
  finding(if (is_over) with_estimates(fit), dispersion = dispersion)
}

# Whether the weights are the frequencies that the model's own variance takes them for.
check_frequency_weights <- function(fit) {
  if (!has_model_variance(fit)) {
    return(NULL)
  }
  weights <- prior_weights(fit$model)
  if (!are_counts(weights)) {
    return(finding(with_estimates(fit), are_whole = FALSE))
  }
  # The fit may have been made under another variance.
  model <- add_frequencies(fit$model)
  limit <- max(largest_unproven, weight_size(weights) / 4)
  is_sampled <- looks_sampled(model) || cell_dispersion(fit, model) > limit
  finding(if (is_sampled) with_estimates(fit), are_whole = TRUE)
}

# Discrete columns make a survey look like a table, but its cells vary as much as its weights' size.
cell_dispersion <- function(fit, model) {
  if (!has_classes(model) || is.null(model$cells)) {
    return(0)
  }
  split <- fit$published$influence[[1L]]
  own <- function(values) cbind(values)[, min(NCOL(values), which(is.na(fit$reason)))]
  mean(pieces_to_rows(own(split$residuals), own(split$weights), model$cells)^2)
}

# The events of each kind in each row. A rate or a small weight still stands for one.
event_counts <- function(model) {
  amounts <- prior_weights(model) * family_of(model)$events(model$y)
  pmax(amounts, amounts > 0)
}

# Only a likelihood under its own variance, or with clusters, takes weights for frequencies.
check_table <- function(fit) {
  model <- fit$model
  is_counted <- !is_linear(model) && variance_type(fit) %in% c("iid", "cluster")
  finding(if (!is_counted && is_table(model)) with_estimates(fit))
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
