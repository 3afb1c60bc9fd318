# Spreading work over threads, and over the workers of the user's future plan if there is one.

# What the machine has, read once.
machine <- new.env(parent = emptyenv())

thread_count <- function(threads) {
  if (!is.null(threads)) {
    threads <- check_count(threads, "threads")
  } else if (!is.null(getOption("stpsdl.threads"))) {
    threads <- check_count(getOption("stpsdl.threads"), "options(stpsdl.threads)")
  } else {
    machine$cores <- machine$cores %||% rust_cores()
    threads <- machine$cores
  }
  settings <- Sys.getenv(c("OMP_THREAD_LIMIT", "_R_CHECK_LIMIT_CORES_", "_R_CHECK_PACKAGE_NAME_"))
  limit <- strtoi(settings[[1L]], 10L)
  checking <- !tolower(settings[[2L]]) %in% c("", "false") || nzchar(settings[[3L]])
  min(threads, 256L, if (isTRUE(limit > 0L)) limit, if (checking) 2L)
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
  # future moves R's generator, and the caller's next draw must not depend on the plan.
  with_own_stream(future.apply::future_lapply(
    shares,
    run_share,
    task,
    job,
    threads,
    future.seed = NULL,
    future.globals = globals,
    future.packages = c("stpsdl", attr(globals, "packages"))
  ))
}

# Workers that share a machine must not each take all its cores.
run_share <- function(share, task, job, threads) {
  task(share, job, threads %||% future::availableCores()[[1L]])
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
