# The one door to the Rust core: threads, progress, interrupts and failures.

# `total` is the count of targets, outcomes or lambdas that the core will report on.
call_core <- function(routine, arguments, threads = 1L, total = NA, names = NULL, trace = FALSE) {
  progress <- if (trace) traced_bar(total) else progress_bar("Fitting", total)
  on.exit(progress$done())
  caught <- NULL
  keep <- function(condition) {
    caught <<- condition
    FALSE
  }
  # The core calls this from R's thread. Conditions wait until its workers have stopped.
  poll <- function(done) {
    tryCatch(
      {
        progress$update(done)
        Sys.sleep(0)
        TRUE
      },
      interrupt = keep,
      error = keep
    )
  }
  if (!identical(threads, 1L)) {
    threads <- thread_count(threads)
  }
  result <- routine(c(for_core(arguments), list(threads = threads, poll = poll)))
  if (is.list(result) && !is.null(result$failure)) {
    if (result$failure == "interrupted") {
      resignal(caught)
    }
    raise_failure(result, names)
  }
  if (trace) {
    progress$update(total)
  }
  result
}

resignal <- function(condition) {
  if (inherits(condition, "error")) {
    stop(condition)
  }
  signalCondition(condition %||% structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

raise_failure <- function(result, names) {
  switch(
    result$failure,
    perfect_fit = abort(
      "data",
      "The outcome is an exact linear function of ", listing(names[result$columns]),
      ": a perfect fit leaves no error to measure. Remove the columns that restate the outcome."
    ),
    separated = abort(
      "data",
      "Without a penalty, ", listing(names[result$columns]), " can predict some outcomes ",
      "perfectly (separation), so a coefficient is infinite. Penalise or remove such columns, or ",
      "leave out the rows that they decide."
    ),
    saturated = abort(
      "data",
      "The Lasso leaves no residual variation to estimate the error from. ",
      "Use fewer unpenalised columns and fixed effects or, in stpsdl(), a larger `lambda0` or ",
      "another `sigma`."
    ),
    uncertified = abort(
      "solver",
      "The Lasso at lambda = ", signif(result$lambda, 3L), " could not be certified: ",
      "its relative KKT error stays at ", signif(result$kkt, 2L), ". For so small a lambda the ",
      "columns are too close to collinear, or to predicting a binary or count outcome perfectly. ",
      "Use a larger one, or centre or remove such columns and their outliers."
    ),
    not_absorbed = abort(
      "solver",
      "The fixed effects in `absorb` could not be removed to full precision. ",
      "Check for extreme `weights`, or absorb fewer factors."
    ),
    out_of_memory = abort(
      "memory",
      "The system refused the memory for this job. Use fewer rows, columns, targets or `threads`, ",
      "or raise the limit that `ulimit`, the container or the batch job sets."
    ),
    no_threads = abort("memory", "The system refused to start threads. Lower `threads`."),
    abort(
      "internal",
      "The core failed (", paste(c(result$failure, result$field), collapse = " "),
      "). Unless the fit was edited by hand, this is a bug in stpsdl: please report it."
    )
  )
}

# The bar is made at the first update, so a quick job never pays for it.
progress_bar <- function(name, total) {
  id <- NULL
  owner <- environment()
  shown <- isTRUE(getOption("stpsdl.progress", interactive()))
  list(
    update = function(done) {
      if (!shown) {
        return(invisible())
      }
      if (is.null(id)) {
        format <- if (is.na(total)) "{cli::pb_spin} {cli::pb_name}{cli::pb_elapsed}"
        id <<- cli::cli_progress_bar(
          name,
          total = total,
          format = format,
          auto_terminate = FALSE,
          .auto_close = FALSE,
          .envir = owner
        )
      }
      cli::cli_progress_update(set = min(done, total, na.rm = TRUE), id = id, .envir = owner)
    },
    done = function() if (!is.null(id)) cli::cli_progress_done(id)
  )
}

# A bar that was asked for shows at once, and stays.
traced_bar <- function(total) {
  bar <- utils::txtProgressBar(0, total, style = 3L)
  list(update = function(done) utils::setTxtProgressBar(bar, done), done = function() close(bar))
}

# A seed for the core's generator, from R's stream.
core_seed <- function() sum(floor(stats::runif(2L) * 2^26) * c(2^26, 1))
