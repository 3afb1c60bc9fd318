# From what the core returns to a fit of stpsdl().

# Joins the workers' parts into one fit.
new_debiased <- function(parts, job, threads) {
  model <- job$model
  names <- model$layout$names[model$index]
  gather <- function(...) {
    path <- c(...)
    stats::setNames(
      unlist(lapply(parts, function(part) part$fit[[path]]), recursive = FALSE),
      names
    )
  }
  first <- parts[[1L]]$fit
  projections <- join_projections(parts, max(length(model$foldids), 1L))
  reason <- target_reasons(gather("defects"), model)
  shared <- c(
    fit_basics("stpsdl", job$call, model, reason, first$columns),
    list(
      selector = job$selector,
      lambda1 = gather("choices", "lambda1"),
      branch = gather("choices", "branch"),
      bias_factor = gather("choices", "bias_factor"),
      noise_factor = gather("choices", "noise_factor"),
      tuning = job$tuning,
      chooses = job$chooses
    )
  )
  shared$bias_risk <- is_at_risk(shared$bias_factor, shared$branch, observations(model))
  nodewise_kkt <- max(vapply(parts, function(part) part$fit$kkt, 0))
  several <- length(first$outcomes) > 1L
  describe <- function(k) {
    shared$model <- for_outcome(shared$model, k)
    flaw <- outcome_flaw(model$y_flaws[k], first$outcomes[[k]], model$layout$names)
    if (!is.null(flaw)) {
      return(failed_outcome(flaw, shared))
    }
    splits <- join_splits(lapply(parts, function(part) part$fit$outcomes[[k]]))
    record <- new_record("stpsdl", Map(lasso_split, splits, projections), model)
    record <- add_estimates(record, model, reason, required = !several)
    if (anyNA(record$se[is.na(reason)])) {
      return(failed_outcome(outcome_flaw(NULL, list(failure = "saturated")), shared))
    }
    own <- list(
      kkt = max(nodewise_kkt, vapply(splits, `[[`, 0, "kkt")),
      fold_shift = splits[[1L]][["fold_shift"]],
      least_squares = join_least_squares(parts, k, model$variance)
    )
    new_fit(c(shared, pool_lassos(splits), own), record)
  }
  fits <- warning_once(lapply(seq_along(first$outcomes), describe))
  report_failed_outcomes(fits, model$y_names)
  if (!several) {
    return(finish_fit(fits[[1L]], job$review, threads))
  }
  tests <- if (job$review) tests_of_outcomes(fits, shared$model, threads)
  finish <- function(k) finish_fit(fits[[k]], job$review, threads, tests[[k]])
  new_multi(warning_once(lapply(seq_along(fits), finish)), shared)
}

lasso_split <- function(outcome, projection) {
  lasso <- outcome$lasso
  list(
    estimate = outcome$estimate,
    projection = projection,
    residuals = lasso$errors,
    parameters = as.double(lasso$parameters),
    sigma = outcome$sigma,
    inflation = lasso$inflation,
    columns = lasso$columns,
    weights = lasso[["weights"]]
  )
}

# One matrix for each split. Each part has its targets, split after split.
join_projections <- function(parts, splits) {
  if (length(parts) == 1L && splits == 1L) {
    return(list(parts[[1L]]$projection))
  }
  lapply(seq_len(splits), function(split) {
    do.call(cbind, lapply(parts, function(part) {
      targets <- ncol(part$projection) / splits
      part$projection[, (split - 1L) * targets + seq_len(targets), drop = FALSE]
    }))
  })
}

# Every part has the same Lassos of an outcome, and its own targets' estimates.
join_splits <- function(parts) {
  lapply(seq_along(parts[[1L]]), function(r) {
    split <- parts[[1L]][[r]]
    for (field in c("estimate", "fold_shift")) {
      split[[field]] <- unlist(lapply(parts, function(part) part[[r]][[field]]))
    }
    split
  })
}

# NULL unless least squares on all columns has room. Its standard errors and their degrees of
# freedom are also in an attribute for each variance that the core gave.
join_least_squares <- function(parts, outcome, variance) {
  found <- lapply(parts, function(part) part$fit[["least_squares"]])
  if (all(lengths(found))) {
    found <- lapply(found, `[[`, outcome)
    joined <- join_fields(lapply(found, `[`, c("estimate", "se")))
    left <- rep(found[[1L]]$df, length(joined$se))
    raised <- join_fields(lapply(found, function(own) own$asked[c("se", "df", "raise")]))
    structure(
      joined,
      iid = list(se = joined$se, df = left),
      auto = if (variance$type == "auto") replace(raised, "df", list(pmin(raised$df, left)))
    )
  }
}

average <- function(values) {
  if (length(values) == 1L) values[[1L]] else Reduce(`+`, values) / length(values)
}

# Several splits give the mean of their Lassos. Their residuals and weights are in the record.
pool_lassos <- function(splits) {
  lassos <- lapply(splits, function(split) replace(split$lasso, c("errors", "weights"), NULL))
  if (length(splits) == 1L) {
    return(c(splits[[1L]][c("lambda0", "sigma")], list(lasso = lassos[[1L]])))
  }
  each <- function(name) lapply(lassos, `[[`, name)
  slopes <- rowsum(as.double(unlist(each("slopes"))), unlist(each("columns"))) / length(splits)
  averaged <- setdiff(names(Filter(length, lassos[[1L]])), c("columns", "slopes"))
  lasso <- sapply(averaged, each, simplify = FALSE)
  list(
    lambda0 = stats::median(vapply(splits, `[[`, 0, "lambda0")),
    sigma = sqrt(mean(vapply(splits, `[[`, 0, "sigma")^2)),
    lasso = c(
      list(columns = as.integer(rownames(slopes)), slopes = as.vector(slopes)),
      lapply(lasso, average)
    )
  )
}
