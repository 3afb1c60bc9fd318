# The wild bootstrap of a record's scores.

usual_draws <- 10000

allows_bootstrap <- function(variance) {
  !identical(variance$type, "HAC") && length(variance$clusters) <= 1L
}

# Whether the fit has left its published estimate for the regression on all controls.
rests_on_all <- function(fit) isTRUE(fit$chooses) && isTRUE(fit$review$is_roomy)

bootstrap_intervals <- function(fit, targets, request, threads) {
  source <- if (rests_on_all(fit)) "regression" else "published"
  record <- record_of(fit, source, threads)
  found <- record_estimates(record, targets, source, "bootstrap")
  if (is.null(request$level) && is.null(request$values)) {
    return(found)
  }
  if (!allows_bootstrap(fit$variance)) {
    abort(
      "argument",
      "The bootstrap needs independent rows or one cluster variable. Give `cluster` one variable, ",
      "or use `method = \"wald\"`."
    )
  }
  stored_model(fit)
  # Without clusters it draws a sign for each row, as a robust variance would count it.
  if (is_own_variance(fit$published$variance)) {
    fit <- republished(fit, list(type = "HC1"))
    record <- record_of(fit, source, threads)
  }
  bootstrap_record(found, record, fit$model, targets, request, threads)
}

# Tests and inverts the `intervals` of a record's `targets`.
bootstrap_record <- function(intervals, record, model, targets, request, threads) {
  intervals <- t_intervals(intervals, request)
  # A row that decides an estimate has no residual to resample.
  is_floored <- (record[["is_floored"]][targets] %||% 0) %in% 1
  intervals$method[is_floored] <- if (intervals$source[1L] == "regression") "dense" else "wald"
  found <- !is.na(record$se[targets]) & !is_floored
  if (!any(found)) {
    return(intervals)
  }
  counts <- unit_frequencies(model, record$variance)
  if (length(counts)) {
    size <- sum(counts) * (ncol(model$x) + 4)
    check_memory(size, "A row for each observation", "Leave `method` out")
    rows <- rep(seq_along(counts), counts)
    model <- on_rows(model, rows)
    record$influence <- lapply(record$influence, split_in_parts, rows, 1 / counts[rows])
  }
  estimate <- record$coefficients[targets[found]]
  # Its draws allow for what the columns fit of the clusters' errors.
  se <- unraised_se(record)[targets[found]]
  clusters <- record$variance$groups[[1L]]
  refitted <- refitted_columns(record, model)
  size <- as.double(nrow(model$x)) * max(lengths(refitted), 0) * thread_count(threads)
  check_memory(2 * size, "A basis of the regression", "Use the Wald interval")
  arguments <- list(
    model = model,
    influence = record$influence,
    refitted = refitted,
    effects = if (length(refitted)) crossing_effects(model, clusters),
    targets = targets[found],
    se = se,
    statistics = (estimate - (request$values[found] %||% 0)) / se,
    clusters = clusters,
    count = check_count(request$draws %||% usual_draws, "draws", 100L, 1e7),
    level = request$level %||% 0.5,
    seed = request$seed %||% core_seed()
  )
  laws <- vapply(call_core(rust_bootstrap, arguments, threads, length(se)), identity, numeric(3L))
  intervals$p.value[found] <- laws[3L, ]
  ends <- list(estimate - laws[1L, ] * se, estimate + laws[2L, ] * se)
  intervals$sets[found] <- .mapply(c, lapply(ends, unname), NULL)
  intervals
}

# With few clusters, the controls of a last least-squares step take up much of their errors. These
# are its columns: one set that the targets share, or one for each. NULL if there is no such step.
refitted_columns <- function(record, model) {
  has_controls <- estimator_of(record$method)$regression %in% c("all", "selected")
  columns <- record$influence[[1L]]$columns
  if (record$variance$type == "cluster" && is_linear(model) && has_controls && length(columns)) {
    lapply(if (is.list(columns)) columns else list(columns), with_whole_columns, model)
  }
}

# Fixed effects that cross the clusters take up their errors too. A draw then costs the square of
# the clusters' count, and with more than this many it would change next to nothing.
most_refitted <- 500L

crossing_effects <- function(model, clusters) {
  is_nested <- vapply(model$absorb, lies_within, NA, cluster = clusters)
  if (!all(is_nested) && max(clusters) <= most_refitted) fixed_effects_of(model)
}
