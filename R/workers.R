# Spreading work over the workers of the user's future plan, if there is one.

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
