# A regression on all controls: least squares or Firth's fit where the rows allow, and otherwise the
# dense model.
#
# Its *test* has for each target the `estimate`, its `se` and `lags`, a row of `statistics` against
# that target's row of `values`, and unless `level` is NULL the ends of the accepted `sets`. The
# statistics fall as the value rises, and follow the t law on `df`. Its `kind` is "regression",
# "model" or "anderson_rubin". A target that is not identified has one of the `defects`.
#
# The request may have `sure_above`: where the dense model gives the last two `values` more
# confidence than that, it computes nothing else, and the target `is_partial`. With `needs_record`,
# a regression comes with its `record`.

dense_intervals <- function(fit, targets, request, threads) {
  stored <- fit$review[["on_all"]]
  is_usual <- all(request$level == usual_level, request$values == 0)
  if (identical(stored$kind, "regression")) {
    return(t_intervals(take_targets(stored$intervals, targets), request))
  }
  if (is_usual && length(stored$kind) && !any(stored$is_partial[targets])) {
    return(take_targets(stored$intervals, targets))
  }
  stored_model(fit)
  request$values <- request$values %||% numeric(length(targets))
  test_intervals(estimator_of(fit$method)$all_controls(fit, targets, request, threads))
}

# The intervals of a test, at the first of its values.
test_intervals <- function(test) {
  source <- if (test$kind == "regression") "regression" else "model"
  found <- new_intervals("dense", source, test$estimate, test$se, test$lags, test$df)
  statistic <- test$statistics[, 1L]
  found[c(test_fields, "sets")] <- list(statistic, two_sided(statistic, test$df), test$sets)
  found
}

record_on_all <- function(fit, threads) {
  targets <- seq_along(fit$reason)
  request <- list(values = numeric(length(targets)), needs_record = TRUE)
  # The fit has already warned of what is wrong with its variance.
  suppressWarnings(classes = "stpsdl_warning", {
    estimator_of(fit$method)$all_controls(fit, targets, request, threads)$record
  })
}

regression_on_all <- function(fit, targets, request, threads) {
  model <- model_on_all(fit)
  columns <- replace(fit$index, !is.na(fit$reason), NA)[targets]
  known <- fit[["least_squares"]]
  # The debiased Lasso has least squares from its own products. That allows for no search.
  errors <- attr(known, model$variance$type, exact = TRUE)
  if (length(errors) && is.null(model$layout$curves) && is.null(request$needs_record)) {
    found <- c(list(coefficients = known$estimate, lags = 0 * known$se), errors)
    found <- lapply(found, function(values) replace(values[targets], is.na(columns), NA))
    return(t_test(blank_test(model, columns, request), found, request$level))
  }
  dense_test(model, columns, request, threads)
}

# A fit's model, with a standard variance in place of a published one, and the frequencies that go
# with that variance.
model_on_all <- function(fit) {
  add_frequencies(revise(fit$model, variance = fit$variance %||% list(type = variance_type(fit))))
}

# The test of `columns`, which may be NA.
dense_test <- function(model, columns, request, threads) {
  dense_tests(model, columns, list(request), threads)[[1L]]
}

# One test for each outcome of the model, with its own of the `requests`.
dense_tests <- function(model, columns, requests, threads) {
  tests <- lapply(requests, blank_test, model = model, columns = columns)
  found <- which(!is.na(columns))
  if (!length(found)) {
    return(tests)
  }
  model <- revise(
    with_folds(model, list()),
    variance = model$variance %||% list(type = "iid"), index = columns[found],
    penalty = replace(model$penalty, model$index, pmin(model$penalty[model$index], 1))
  )
  first <- roomy_effects(for_outcome(model, 1L), threads)
  if (!is.null(first)) {
    of_outcome <- function(test, request, k) {
      effects <- if (k == 1L) first else roomy_effects(for_outcome(model, k), threads)
      record <- method_record("ols", effects, corrected(model), which(is.finite(model$penalty)))
      test$defects[found] <- record$defects
      record_test(test, spread_record(record, match(seq_along(columns), found)), model, request)
    }
    return(Map(of_outcome, tests, requests, seq_along(tests)))
  }
  if (!is_linear(model)) {
    refuse_dense(
      "a binary or count outcome needs a fit on all controls, and these data have too few rows or ",
      "events for ", plural(ncol(model$x), "column"), ". Use fewer controls; the Wald and score ",
      "intervals both assume that few matter"
    )
  }
  arguments <- list(
    values = do.call(cbind, lapply(tests, function(test) t(test$values[found, , drop = FALSE]))),
    sure_above = unlist(lapply(requests, function(request) request$sure_above[found]))
  )
  answers <- run_dense(rust_dense, model, arguments, requests[[1L]]$level, threads)
  Map(add_answers, tests, list(found), split(answers, rep(seq_along(tests), each = length(found))))
}

blank_test <- function(model, columns, request) {
  count <- length(columns)
  values <- matrix(as.double(request$values), count)
  list(
    kind = "model",
    values = values,
    estimate = rep(NA_real_, count),
    se = rep(NA_real_, count),
    lags = NA_real_,
    statistics = values + NA,
    df = cluster_df(model$variance),
    sets = rep(list(NA_real_), count),
    defects = vector("list", count),
    is_partial = logical(count)
  )
}

refuse_dense <- function(...) {
  abort(c("no_dense", "argument"), "There is no dense interval: ", ..., ".")
}

# The family's fit on all columns; NULL if the rows are too few for it.
roomy_effects <- function(model, threads) {
  if (!is_linear(model)) {
    check_memory(2 * nrow(model$x) * as.double(min(dim(model$x))), "The fit on all controls")
  }
  task <- comparison_task(NULL, model, read_tuning(), NULL)
  task$methods <- list(list(name = family_of(model)$on_all[["core"]]))
  effects <- run_task(task, threads)$methods[[1L]]
  if (!"crowded" %in% unlist(lapply(effects$defects, `[[`, "kind"))) effects
}

# With so many controls, a variance without a correction for them is of no use.
corrected <- function(model) {
  variance <- model$variance
  revise(model, variance = replace(variance, "type", sub("HC0", "HC1", variance$type)))
}

# Under this many residual degrees of freedom, each residual mixes so many rows' errors that their
# own spread matters less and less. bench/few-spare.R measures the result.
mixing_df <- 20

# The test of a regression's record, which has a column for each of its targets.
record_test <- function(test, record, model, request) {
  left <- residual_df(record, model)
  # Many controls hide errors from the residuals, which the sandwich's own correction allows too
  # little for. It allows enough for the levels of a factor.
  levels <- effects_rank(c(model$absorb, model$levels)) - effects_rank(model$absorb)
  rows <- max(unit_count(record, model) - model$absorbed - model$intercept - levels, left)
  is_exact <- is_own_variance(model$variance) || model$variance$type == "HC3" || is.infinite(left)
  record$multiple <- if (is_exact) 1 else sqrt(rows / left)^min(left / mixing_df, 1)
  record <- allow_for_controls(record, model)
  c(t_test(test, record, request$level), list(multiple = record$multiple, record = record))
}

# `record` needs only its estimates.
t_test <- function(test, record, level) {
  found <- t_intervals(record_estimates(record, TRUE, "regression", "dense"), list(level = level))
  fields <- c("estimate", "se", "lags", "df", if (!is.null(level)) "sets")
  test[fields] <- found[fields]
  test[c("kind", "statistics")] <- list("regression", (found$estimate - test$values) / found$se)
  test$raise <- record[["raise"]]
  test
}

# The core's answer for each of the model's targets and outcomes under the dense model.
run_dense <- function(routine, model, arguments, level, threads) {
  size <- as.double(dim(model$x))
  count <- length(model$index) * ncol(model$y)
  each <- 64 * size[2L] + 500 * min(size)
  shared <- (1 + 2 * (size[1L] > size[2L])) * prod(size) + 4 * min(size)^2
  check_memory(shared + min(thread_count(threads), count) * each, "The dense interval")
  critical <- if (!is.null(level)) critical_value(level, cluster_df(model$variance))
  shared <- list(model = model, index = model$index, variance = model$variance, critical = critical)
  call_core(routine, c(shared, arguments), threads, count, model$layout$names)
}

add_answers <- function(test, found, answers) {
  # Where the data leave no likelihood, they reject nothing.
  silent <- list(statistics = numeric(ncol(test$values)), set = c(-Inf, Inf))
  answers[lengths(answers) == 0L] <- list(silent)
  flawed <- vapply(answers, function(answer) !is.null(answer$kind), NA)
  test$defects[found[flawed]] <- answers[flawed]
  answers <- answers[!flawed]
  found <- found[!flawed]
  number <- function(field) {
    values <- vapply(answers, function(answer) answer[[field]] %||% NA_real_, 0)
    replace(values, is.nan(values), NA)
  }
  test$estimate[found] <- number("estimate")
  test$se[found] <- number("se")
  test$statistics[found, ] <- t(vapply(answers, `[[`, test$values[1L, ], "statistics"))
  test$sets[found] <- lapply(answers, `[[`, "set")
  test$is_partial[found] <- vapply(answers, function(answer) isTRUE(answer$is_partial), NA)
  test
}
