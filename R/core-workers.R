# Spreading work over threads, and over the workers of the user's future plan if there is one.

# What the machine has, read once.
machine <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) { # nolint: object_name.
  machine$process <- Sys.getpid()
  register_texreg()
}

# A worker shares the machine with its siblings. future says what each may take; a forked child
# or a socket worker of the package parallel takes one core.
available_cores <- function() {
  setting <- list(Sys.getpid(), isNamespaceLoaded("future"), getOption("mc.cores"))
  if (!identical(setting, machine$setting)) {
    is_worker <- is_forked() || any(grepl("parallel:::.workRSOCK", commandArgs(), fixed = TRUE))
    planned <- setting[[2L]] && !is.null(setting[[3L]])
    share <- if (planned) future::availableCores()[[1L]] else if (is_worker) 1L
    machine$cores <- as.integer(min(rust_cores(), share))
    machine$setting <- setting
  }
  machine$cores
}

# A child may be the first to load this package, and then only parallel knows.
is_forked <- function() {
  is_child <- get0("isChild", asNamespace("parallel"), ifnotfound = function() FALSE)
  !identical(Sys.getpid(), machine$process) || is_child()
}

thread_count <- function(threads) {
  if (!is.null(threads)) {
    threads <- check_count(threads, "threads")
  } else if (!is.null(getOption("stpsdl.threads"))) {
    threads <- check_count(getOption("stpsdl.threads"), "options(stpsdl.threads)")
  } else {
    threads <- available_cores()
  }
  settings <- Sys.getenv(c("OMP_THREAD_LIMIT", "_R_CHECK_LIMIT_CORES_", "_R_CHECK_PACKAGE_NAME_"))
  limit <- strtoi(settings[[1L]], 10L)
  checking <- !tolower(settings[[2L]]) %in% c("", "false") || nzchar(settings[[3L]])
  min(threads, 256L, if (isTRUE(limit > 0L)) limit, if (checking) 2L, threads_that_fit(threads))
}

worker_count <- function() {
  if (!isNamespaceLoaded("future") || inherits(future::plan(), "sequential")) {
    return(1L)
  }
  need_package("future.apply", "Running on a future plan")
  # A scheduler reports no limit.
  as.integer(min(future::nbrOfWorkers(), 100L))
}

# `items` in at most `count` runs of nearly equal length.
split_evenly <- function(items, count) {
  unname(split(items, sort(rep_len(seq_len(count), length(items)))))
}

# `task(share, job, threads)` for each share. Tasks draw only from streams that `job` fixes.
map_shares <- function(shares, task, job, threads, globals = FALSE) {
  if (worker_count() == 1L) {
    return(lapply(shares, task, job, threads))
  }
  # future's default limit guards against sending data by accident; these are the job itself.
  limit <- getOption("future.globals.maxSize")
  old <- options(future.globals.maxSize = limit %||% Inf)
  on.exit(options(old))
  # future moves R's generator, and the caller's next draw must not depend on the plan.
  with_own_stream(withCallingHandlers(
    future.apply::future_lapply(
      shares,
      task,
      job,
      threads,
      future.seed = NULL,
      future.globals = globals,
      future.packages = c("stpsdl", attr(globals, "packages"))
    ),
    FutureError = raise_worker_failure
  ))
}

raise_worker_failure <- function(error) {
  abort(
    "worker",
    "A worker failed, perhaps for lack of memory; try fewer. future says: ", conditionMessage(error)
  )
}

# Evaluates `expr`, then puts R's generator back as it was.
with_own_stream <- function(expr) {
  seed <- globalenv()$.Random.seed
  kind <- RNGkind()
  on.exit({
    suppressWarnings(do.call(RNGkind, as.list(kind)))
    set_stream(seed)
  })
  expr
}

set_stream <- function(seed) {
  if (is.null(seed)) {
    rm(".Random.seed", envir = globalenv())
  } else {
    assign(".Random.seed", seed, globalenv())
  }
}
