# Asking the core for any set of methods on one model.

# What the core needs to run `methods` on one model.
comparison_task <- function(methods, model, tuning, splits, with_scores = FALSE, truth = list()) {
  describe_method <- function(name) {
    columns <- switch(name, ols = seq_len(ncol(model$x)), oracle = truth$support)
    list(
      name = name,
      columns = columns,
      splits = if (name == "dml") splits,
      error_sd = truth$error_sd
    )
  }
  list(
    model = model,
    index = model$index,
    tuning = tuning,
    with_scores = with_scores,
    methods = lapply(methods, describe_method)
  )
}

run_methods <- function(methods, model, tuning, splits, threads, with_scores = FALSE) {
  n <- as.double(nrow(model$x))
  copies <- any(methods %in% c("pods", "dml")) + (length(model$absorb) > 0L)
  results <- n * (3 * length(methods) * length(model$index) + copies * ncol(model$x))
  check_job_size(n, ncol(model$x), max(model$foldid, 0L), results)
  model <- absorb_effects(model, threads)
  if ("ols" %in% methods) {
    check_least_squares(model, "OLS")
  }
  task <- comparison_task(methods, model, tuning, splits, with_scores)
  result <- call_core(rust_compare, list(tasks = list(task)), threads)[[1L]]
  if (!is.null(result$failure)) {
    raise_failure(result, model$layout$names)
  }
  c(result, list(model = model))
}
