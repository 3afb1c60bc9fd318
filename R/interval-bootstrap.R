# The wild bootstrap of a fit's scores.

allows_bootstrap <- function(variance) {
  !identical(variance$type, "HAC") && length(variance$clusters) <= 1L
}

# A matrix with the lower end, the upper end and the p-value of each target.
bootstrap_targets <- function(fit, targets, level, draws, threads, seed = NULL) {
  if (!allows_bootstrap(fit$variance)) {
    abort(
      "argument",
      "The bootstrap needs independent rows or one cluster variable. Give `cluster` one variable, ",
      "or use `method = \"wald\"`."
    )
  }
  model <- stored_model(fit)
  if (variance_type(fit) == "iid") {
    fit <- by_rows(fit)
  }
  found <- is.na(fit$reason[targets])
  result <- matrix(NA_real_, length(targets), 3L)
  if (!any(found)) {
    return(result)
  }
  estimate <- coef(fit)[targets[found]]
  se <- fit$se[targets[found]]
  has_controls <- estimator_of(fit$method)$regression %in% c("all", "selected")
  # With few clusters, the controls of a last least-squares step take up much of their errors.
  is_refitted <- variance_type(fit) == "cluster" && is_linear(model) && has_controls
  columns <- if (is_refitted) fit$inference$influence[[1L]]$columns
  refitted <- if (is.list(columns)) columns else if (is_refitted) list(columns)
  size <- as.double(nrow(model$x)) * max(lengths(refitted), 0) * thread_count(threads)
  check_memory(2 * size, "A basis of the regression", "Use the Wald interval")
  arguments <- list(
    model = model,
    influence = fit$inference$influence,
    refitted = refitted,
    effects = if (is_refitted) crossing_effects(model, fit$variance$groups[[1L]]),
    targets = targets[found],
    se = se,
    statistics = estimate / se,
    clusters = fit$variance$groups[[1L]],
    count = check_count(draws, "draws", 100L, 1e7),
    level = level,
    seed = seed %||% core_seed()
  )
  laws <- vapply(call_core(rust_bootstrap, arguments, threads, length(se)), identity, numeric(3L))
  result[found, ] <- c(estimate - laws[1L, ] * se, estimate + laws[2L, ] * se, laws[3L, ])
  if (any(is.infinite(result))) {
    warn("bootstrap", "There are too few clusters for a bootstrap interval at this `level`.")
  }
  result
}

# A bootstrap without clusters draws a sign for each row, as a robust variance would count it.
by_rows <- function(fit) {
  fit <- set_variance(fit, list(type = "HC1"))
  if (!is_linear(fit$model)) {
    announce(table_caution(fit))
  }
  fit
}

# Fixed effects that cross the clusters take up their errors too. A draw then costs the square of
# the clusters' count, and with more than this many it would change next to nothing.
most_refitted <- 500L

crossing_effects <- function(model, clusters) {
  is_nested <- vapply(model$absorb, lies_within, NA, cluster = clusters)
  if (!all(is_nested) && max(clusters) <= most_refitted) fixed_effects_of(model)
}
