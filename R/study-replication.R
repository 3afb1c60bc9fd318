# Running replications: draw in R, then fit a batch of data sets on the core's threads.

run_replications <- function(share, study, threads) {
  # The core runs the published methods; these two take R as well.
  in_r <- list(dense = dense_method(study), auto = auto_method(threads))
  study$methods <- lapply(study$methods, function(method) {
    if (is.character(method)) in_r[[method]] %||% method else method
  })
  rows <- list()
  size <- 1L
  left <- seq_along(share$reps)
  with_own_stream(
    while (length(left)) {
      batch <- utils::head(left, size)
      left <- left[-seq_along(batch)]
      replications <- lapply(share$streams[batch], draw_replication, study)
      results <- fit_replications(replications, study, threads)
      described <- Map(replication_rows, share$reps[batch], replications, results, list(study))
      rows <- c(rows, described)
      # Enough data sets to keep the threads busy, within about 200 MB.
      size <- max(
        thread_count(threads),
        min(200, 2.5e7 %/% max(1, length(replications[[1L]]$task$model$x)))
      )
    }
  )
  list2DF(join_fields(rows))
}

dense_method <- function(study) {
  function(data) {
    model <- with_method_variance(replication_model(data), "stpsdl", !is_as_begun(study))
    test <- dense_test(model, model$index, list(values = 0, level = study$level), 1L)
    if (length(test$defects[[1L]])) {
      abort("identification", "The target is ", explain_defects(test$defects, model), ".")
    }
    ends <- range(test$sets[[1L]])
    c(estimate = test$estimate, se = test$se, lower = ends[1L], upper = ends[2L])
  }
}

auto_method <- function(threads) {
  function(data) {
    folds <- min(10L, NROW(data$x))
    stpsdl(data$x, data$y, data$index %||% 1L, nfolds = folds, threads = threads)
  }
}

# The data, the core's task and the custom methods' results; or why there are none.
draw_replication <- function(stream, study) {
  set_stream(stream)
  attempt({
    design <- study$design
    data <- check_design_data(if (is.function(design)) design() else draw_data(design))
    custom <- vapply(study$methods, is.function, NA)
    # Every method starts from the same state, so none depends on which others run.
    start <- globalenv()$.Random.seed
    run_custom <- function(method) {
      set_stream(start)
      attempt(read_interval(fit_interval(method(data), study), study$level))
    }
    task <- if (!all(custom)) replication_task(data, unlist(study$methods[!custom]), stream)
    list(truth = data$truth, task = task, custom = lapply(study$methods[custom], run_custom))
  })
}

attempt <- function(expr) tryCatch(expr, error = function(e) list(failure = conditionMessage(e)))

check_design_data <- function(data) {
  if (!is.list(data) || !all(c("x", "y", "truth") %in% names(data))) {
    abort("argument", "`design` must return a list with `x`, `y` and `truth`.")
  }
  data$truth <- check_number(data$truth, "truth")
  data
}

replication_model <- function(data) {
  model <- add_inference(read_model(data$x, data$y), data$index %||% 1L)
  if (length(model$index) != 1L) {
    abort("argument", "The `index` that `design` returns must pick one column.")
  }
  model
}

replication_task <- function(data, methods, stream) {
  model <- replication_model(data)
  truth <- list(error_sd = if (!is.null(data$error_sd)) check_number(data$error_sd, "error_sd", 0))
  if ("oracle" %in% methods) {
    if (is.null(data$support)) {
      abort("argument", "\"oracle\" needs `design` to return the true `support`.")
    }
    truth$support <- match_index(data$support, model$layout$names, argument = "support")
  }
  folds <- assign_folds(model, min(10L, nrow(model$x)))
  set_stream(parallel::nextRNGSubStream(stream))
  splits <- if ("dml" %in% methods) assign_splits(model, 1L)
  model <- with_folds(model, if (any(methods %in% selectors)) list(folds))
  comparison_task(unname(methods), model, read_tuning(), splits, truth = truth)
}

# For each replication, the built-in methods' intervals or failures.
fit_replications <- function(replications, study, threads) {
  tasks <- lapply(replications, `[[`, "task")
  present <- lengths(tasks) > 0L
  read_effects <- function(result, task) {
    if (!is.null(result$failure)) {
      return(rep(
        list(attempt(raise_failure(result, task$model$layout$names))),
        length(task$methods)
      ))
    }
    read_method <- function(method, effects) {
      model <- if (is_as_begun(study)) task$model else with_method_variance(task$model, method)
      found <- method_record(method, effects, model)
      reason <- explain_defects(found$defects, task$model)
      if (!is.na(reason)) {
        return(list(failure = paste0("The target is ", reason, ".")))
      }
      found <- t_intervals(record_estimates(found, 1L, "published"), list(level = study$level))
      attempt(read_interval(first_interval(found), study$level))
    }
    Map(read_method, unlist(Filter(is.character, unname(study$methods))), result$methods)
  }
  if (any(present)) {
    tasks[present] <- Map(
      read_effects,
      call_core(rust_compare, list(tasks = tasks[present]), threads),
      tasks[present]
    )
  }
  tasks
}

# A method may return a fit, whose first target's answer counts.
fit_interval <- function(result, study) {
  if (!inherits(result, "stpsdl_fit")) {
    return(result)
  }
  fit <- if (is_as_begun(study)) as_published(result) else result
  first_interval(answer_to(fit, 1L, list(level = study$level)))
}

first_interval <- function(found) {
  ends <- set_ranges(found$sets)
  c(estimate = found$estimate, se = found$se, lower = ends[1L], upper = ends[2L])
}

read_interval <- function(result, level) {
  interval <- lapply(
    c(estimate = "estimate", se = "se", lower = "lower", upper = "upper"),
    function(name) {
      if (name %in% names(result)) as.double(result[[name]])[1L] else NA_real_
    }
  )
  if (!all(c("lower", "upper") %in% names(result))) {
    interval[c("lower", "upper")] <- interval$estimate +
      c(-1, 1) * critical_value(level) * interval$se
  }
  # The whole line needs no estimate.
  if (anyNA(interval[c("lower", "upper", if (!identical(interval$lower, -Inf)) "estimate")])) {
    abort(
      "argument",
      "A method must return a fit, or `estimate` with `se` or with `lower` and `upper`; none may ",
      "be NA."
    )
  }
  interval
}

replication_rows <- function(rep, replication, built_in, study) {
  custom <- vapply(study$methods, is.function, NA)
  results <- rep(list(replication["failure"]), length(custom))
  if (is.null(replication$failure)) {
    results[order(custom)] <- c(built_in, replication$custom)
  }
  field <- function(name, missing) {
    vapply(results, function(result) result[[name]] %||% missing, missing)
  }
  c(
    list(
      rep = rep(rep, length(custom)),
      method = names(custom),
      truth = rep(replication$truth %||% NA_real_, length(custom))
    ),
    lapply(c(estimate = "estimate", se = "se", lower = "lower", upper = "upper"), field, NA_real_),
    list(failure = field("failure", NA_character_))
  )
}
