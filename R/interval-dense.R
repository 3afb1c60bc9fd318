# A regression on all controls: least squares or Firth's fit where the rows allow, and otherwise the
# dense model.
#
# Its *test* has for each target the `estimate`, a row of `statistics` against that target's row of
# `values`, and unless `level` is NULL the ends of the accepted `sets`. The statistics fall as the
# value rises, and follow the t law on `df`. Only a `regression` has an `se`; that field describes
# its interval. A target that is not identified has one of the `defects`.

regression_on_all <- function(fit, targets, values, level, threads) {
  columns <- replace(fit$index, !is.na(fit$reason), NA)[targets]
  dense_test(model_on_all(fit), columns, values, level, threads)
}

# A fit's model, with a standard variance in place of a published one. A saved one may lack its
# frequencies.
model_on_all <- function(fit) {
  variance <- fit$variance %||% list(type = variance_type(fit))
  add_frequencies(replace(fit$model, "variance", list(variance)))
}

# The test of `columns`, which may be NA.
dense_test <- function(model, columns, values, level, threads) {
  test <- blank_test(model, columns, values)
  found <- which(!is.na(columns))
  if (!length(found)) {
    return(test)
  }
  model[c("foldid", "foldids")] <- NULL
  model$variance <- model$variance %||% list(type = "iid")
  model$penalty[model$index] <- pmin(model$penalty[model$index], 1)
  model$index <- columns[found]
  effects <- roomy_effects(model, threads)
  if (!is.null(effects)) {
    inference <- method_inference("ols", effects, corrected(model), which(is.finite(model$penalty)))
    test$defects[found] <- inference$defects
    label <- family_of(model)$on_all[["label"]]
    return(t_test(test, found, inference, seq_along(found), model, level, label))
  }
  if (!is_linear(model)) {
    refuse_dense(
      "a binary or count outcome needs a fit on all controls, and these data have too few rows or ",
      "events for ", plural(ncol(model$x), "column"), ". Use fewer controls; the Wald and score ",
      "intervals both assume that few matter"
    )
  }
  values <- t(test$values[found, , drop = FALSE])
  add_answers(test, found, run_dense(rust_dense, model, list(values = values), level, threads))
}

blank_test <- function(model, columns, values) {
  count <- length(columns)
  list(
    values = matrix(as.double(values), count),
    estimate = rep(NA_real_, count),
    se = rep(NA_real_, count),
    statistics = matrix(NA_real_, count, length(values) / count),
    df = min(Inf, model$variance$clusters - 1),
    sets = stats::setNames(rep(list(NA_real_), count), model$layout$names[columns]),
    defects = vector("list", count),
    why_unbounded = paste(
      "once every control may matter, the controls could account for all the variation",
      if (is.null(model$instruments)) "of the target," else "that the instruments give the target,",
      "so these data cannot tell its effect from theirs"
    )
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
  model$variance$type <- sub("HC0", "HC1", model$variance$type, fixed = TRUE)
  model
}

# Fills the places `found` of a test from those `taken` of a regression's record.
t_test <- function(test, found, inference, taken, model, level, label) {
  size <- if (model$variance$type == "iid") observations(model) else nrow(model$x)
  left <- min(Inf, size - inference$influence[[1L]]$parameters, na.rm = TRUE)
  # Many controls hide errors from the residuals, which the sandwich's own correction allows too
  # little for.
  rows <- size - model$absorbed - model$intercept
  allowance <- if (model$variance$type %in% c("iid", "HC3")) 1 else sqrt(rows / left)
  test$df <- min(test$df, left)
  test$estimate[found] <- inference$coefficients[taken]
  test$se[found] <- allowance * inference$se[taken]
  test$statistics <- (test$estimate - test$values) / test$se
  half <- stats::qt((1 + level) / 2, test$df) * test$se
  test$sets[] <- lapply(seq_along(test$se), function(t) test$estimate[t] + c(-1, 1) * half[t])
  test$regression <- describe_t_interval(label, allowance, model)
  test
}

describe_t_interval <- function(label, allowance, model) {
  type <- sub("cluster", "clustered", corrected(model)$variance$type, fixed = TRUE)
  clusters <- min(Inf, model$variance$clusters)
  paste0(
    "the t interval of ", label, " on all controls",
    if (allowance >= 1.005) {
      paste0(
        ", with its ", type, " standard error multiplied by ", round(allowance, 2L),
        " to allow for their number"
      )
    },
    ".",
    if (clusters < enough_clusters) {
      paste0(" The t law allows for there being only ", clusters, " clusters.")
    },
    if (has_classes(model) && length(model$absorb)) " It keeps any bias from short groups."
  )
}

# The core's answer for each of the model's targets under the dense model.
run_dense <- function(routine, model, arguments, level, threads) {
  size <- as.double(dim(model$x))
  at_once <- min(thread_count(threads), length(model$index))
  check_memory(
    (3 + 3 * (size[1L] > size[2L])) * prod(size) + at_once * min(size) * (8 * min(size) + size[2L]),
    "The dense interval"
  )
  critical <- if (!is.null(level)) stats::qt((1 + level) / 2, min(Inf, model$variance$clusters - 1))
  shared <- list(model = model, index = model$index, variance = model$variance, critical = critical)
  call_core(routine, c(shared, arguments), threads, length(model$index), model$layout$names)
}

add_answers <- function(test, found, answers) {
  # Where the data leave no likelihood, they reject nothing.
  silent <- list(estimate = NA_real_, statistics = 0 * test$values[1L, ], set = c(-Inf, Inf))
  answers[lengths(answers) == 0L] <- list(silent)
  flawed <- vapply(answers, function(answer) !is.null(answer$kind), NA)
  test$defects[found[flawed]] <- answers[flawed]
  answers <- answers[!flawed]
  found <- found[!flawed]
  test$estimate[found] <- vapply(answers, `[[`, 0, "estimate")
  test$estimate[is.nan(test$estimate)] <- NA
  test$statistics[found, ] <- t(vapply(answers, `[[`, test$values[1L, ], "statistics"))
  test$sets[found] <- lapply(answers, `[[`, "set")
  test
}
