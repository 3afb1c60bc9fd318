# Asking the core for any set of methods on one model.

# What the core needs to run `methods` on one model.
comparison_task <- function(methods, model, tuning, splits, truth = list()) {
  columns <- list(ols = seq_len(ncol(model$x)), oracle = truth$support, dml = model$dummies)
  describe_method <- function(method) {
    list(
      name = if (method %in% selectors) method else estimator_of(method)$core[[model$family]],
      columns = columns[[method]],
      splits = if (method == "dml") splits
    )
  }
  list(
    model = model,
    index = model$index,
    tuning = c(tuning, list(error_sd = truth$error_sd)),
    methods = lapply(methods, describe_method)
  )
}

run_task <- function(task, threads) {
  result <- call_core(rust_compare, list(tasks = list(task)), threads)[[1L]]
  if (!is.null(result$failure)) {
    raise_failure(result, task$model$layout$names)
  }
  result
}

run_methods <- function(methods, model, tuning, splits, threads) {
  n <- as.double(nrow(model$x))
  copying <- c("pods", if (!is_sparse(model$x)) "dml")
  copies <- any(methods %in% copying) + (length(model$absorb) > 0L)
  results <- n * (6 * length(methods) * length(model$index) + copies * ncol(model$x))
  check_model_size(model, results)
  are_plug_in <- all(vapply(methods, is_plug_in, NA))
  seen <- if (are_plug_in) factors_as_effects(model) else model
  fitted <- revise(model, dummies = if ("dml" %in% methods) cluster_dummies(seen))
  fitted <- absorb_effects(fitted, threads)
  if ("ols" %in% methods) {
    check_least_squares(fitted, "OLS")
  }
  run <- function(model) run_task(comparison_task(methods, model, tuning, splits), threads)
  result <- if (are_plug_in) run_without_factors(run, fitted, threads) else run(fitted)
  freed <- if (!all(methods == "ols")) keep_near_copies(model, result$columns$twins)
  if (!is.null(freed)) {
    return(run_methods(methods, freed, tuning, splits, threads))
  }
  c(result, list(model = fitted))
}

is_plug_in <- function(method) estimator_of(method)$regression %in% c("selected", "target")

# One method's record with its estimates, and the `defects` of the targets that have none. `all`
# are the columns of a regression on all of them.
method_record <- function(method, effects, model, all = seq_len(ncol(model$x))) {
  columns <- switch(
    estimator_of(method)$regression,
    all = all,
    selected = Map(c, effects$selected, model$index)
  )
  with_columns <- function(split) replace(split, "columns", list(split$columns %||% columns))
  record <- new_record(method, lapply(effects$influence, with_columns), model)
  reason <- stats::setNames(rep(NA, length(model$index)), model$layout$names[model$index])
  record <- add_estimates(record, model, reason, required = FALSE)
  exact <- is.na(record$se) & !lengths(effects$defects)
  c(record, list(defects = replace(effects$defects, exact, list(list(kind = "saturated")))))
}

# What the core says of the `columns`, for those that are `among` some.
columns_among <- function(columns, among) {
  pairs <- matrix(columns$twins, 2L)
  is_own <- columns$dropped %in% among
  list(
    dropped = columns$dropped[is_own], defects = columns$defects[is_own],
    collinear = intersect(columns$collinear, among),
    twins = c(pairs[, colSums(matrix(pairs %in% among, 2L)) == 2L])
  )
}
