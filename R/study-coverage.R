#' Coverage of confidence intervals, by simulation
#'
#' Draws data again and again, applies each method, and reports how its intervals behave.
#'
#' Replication `r` has its own L'Ecuyer stream, fixed by `seed` and `r`. So the result is the same
#' on any number of threads or workers, a longer study extends a shorter one, and R's own generator
#' is left as it was. Under a parallel [future::plan()], such as `cluster` or a Slurm plan from
#' future.batchtools, replications run on its workers; otherwise on threads.
#'
#' @param design A result of [simulate_design()], or a function without arguments that draws one
#'   data set from R's generator. It returns a list with `x`, `y`, the target's true coefficient
#'   `truth` and, unless it is the first column, its `index`. `"oracle"` also needs the true
#'   `support`, and `"univ"` uses `error_sd` if it is there; see [draw_data()].
#' @param methods Names from [compare_methods()], or `"oracle"` for least squares on the true
#'   support; by default, all that apply to a design of the paper except `"dense"`. In a list, a
#'   method may also be a named function of the data set. It returns a fit, whose answer counts, or
#'   a vector with `estimate` and either `se` or `lower` and `upper`.
#' @param reps The number of replications.
#' @param seed A whole number. By default, one is drawn from R's generator or read from the
#'   checkpoint.
#' @param level The confidence level.
#' @param checkpoint A file that is rewritten as replications finish. If it exists, the study goes
#'   on from it. It must be from the same design, methods, seed and level. Its first and last
#'   replications are run again, and it is refused if they come out otherwise. If only a new release
#'   of this package changed them, they are kept with a warning. A failed write leaves the file as
#'   it was.
#' @param threads The number of threads, on each worker if there are workers.
#' @returns A data frame with a row per method: `bias`, `sd`, `coverage` and mean `length`, their
#'   Monte Carlo errors (`bias_mcse` and so on), and the counts of successful `reps` and of
#'   `failures`. Failures give a warning. Attribute `"replications"` has every estimate, interval
#'   and failure message.
#' @examples
#' coverage_study(simulate_design(50), c("stps", "cv", "oracle"), reps = 20, seed = 1)
#'
#' skewed <- function() {
#'   x <- matrix(rexp(50 * 20), 50)
#'   list(x = x, y = x[, 1] + rexp(50), truth = 1)
#' }
#' robust <- function(data) stpsdl(data$x, data$y, index = 1, vcov = "HC1")
#' coverage_study(skewed, list("stps", robust = robust), reps = 20, seed = 1)
#' @export
coverage_study <- function(
  design,
  methods = NULL,
  reps = 1000,
  seed = NULL,
  level = 0.95,
  checkpoint = NULL,
  threads = NULL
) {
  if (!is.function(design)) {
    check_class(design, "design", "stpsdl_design", "simulate_design(), or be a function")
  }
  reps <- check_count(reps, "reps", 2L, 1e7)
  thread_count(threads)
  study <- list(
    design = design,
    methods = study_methods(methods, design),
    level = check_level(level)
  )
  begun <- find_checkpoint(checkpoint)
  study <- as_begun(study, begun, is.null(methods))
  state <- open_checkpoint(begun, checkpoint, study, seed)
  state <- with_own_stream(run_study(study, state, reps, checkpoint, threads))
  replications <- state$replications[state$replications$rep <= reps, ]
  structure(
    summarise_study(replications, names(study$methods)),
    replications = replications,
    seed = state$seed
  )
}

# A named list of method names and functions.
study_methods <- function(methods, design) {
  if (is.null(methods)) {
    has_oracle <- !is.function(design) && sum(design$slopes != 0) + 1L < design$n
    methods <- c(setdiff(names(method_labels), c("ols", if (!has_oracle) "oracle")), "auto")
  }
  methods <- if (is.function(methods)) list(custom = methods) else as.list(methods)
  built_in <- !vapply(methods, is.function, NA)
  if (any(built_in) || !length(methods)) {
    check_methods(methods[built_in], names(method_labels))
  }
  labels <- names(methods) %||% character(length(methods))
  unnamed <- built_in & !nzchar(labels)
  labels[unnamed] <- unlist(methods[unnamed])
  if (!all(nzchar(labels)) || anyDuplicated(labels)) {
    abort(
      "argument", "Each of `methods` needs a name of its own, as in `list(\"stps\", mine = f)`."
    )
  }
  stats::setNames(methods, labels)
}

# Runs the missing replications in waves, saving after each.
run_study <- function(study, state, reps, checkpoint, threads) {
  progress <- progress_bar("Replications", reps)
  on.exit(progress$done())
  done <- max(state$replications$rep, 0L)
  streams <- replication_streams(state$seed, max(reps, done))
  workers <- worker_count()
  globals <- if (workers > 1L) study_globals(study)
  run <- function(wave) {
    shares <- lapply(split_evenly(wave, workers), function(share) {
      list(reps = share, streams = streams[share])
    })
    do.call(rbind, map_shares(shares, run_replications, study, threads, globals))
  }
  check_same_results(state, checkpoint, study, run, reps > done)
  size <- workers * thread_count(threads)
  while (done < reps) {
    wave <- seq(done + 1L, min(reps, done + size))
    started <- proc.time()[["elapsed"]]
    state$replications <- rbind(state$replications, run(wave))
    save_checkpoint(checkpoint, state)
    done <- max(wave)
    progress$update(done)
    # Short waves lose little to a kill; long ones spare the launch of workers.
    if (proc.time()[["elapsed"]] - started < if (workers > 1L) 30 else 1) size <- 2L * size
  }
  state
}

replication_streams <- function(seed, reps) {
  set.seed(seed, "L'Ecuyer-CMRG", "Inversion", "Rejection")
  Reduce(
    function(stream, rep) parallel::nextRNGStream(stream),
    seq_len(reps),
    globalenv()$.Random.seed,
    accumulate = TRUE
  )[-1L]
}

summarise_study <- function(replications, methods) {
  summarise <- function(method) {
    runs <- replications[replications$method == method, ]
    fine <- runs[is.na(runs$failure), ]
    count <- nrow(fine)
    average <- function(values) if (length(values)) mean(values) else NA_real_
    mcse <- function(values) stats::sd(values) / sqrt(length(values))
    # An interval may come without an estimate.
    error <- stats::na.omit(fine$estimate - fine$truth)
    coverage <- average(fine$lower <= fine$truth & fine$truth <= fine$upper)
    length <- fine$upper - fine$lower
    data.frame(
      method,
      bias = average(error),
      sd = stats::sd(error),
      coverage,
      length = average(length),
      bias_mcse = mcse(error),
      sd_mcse = mcse((error - average(error))^2) / (2 * stats::sd(error)),
      coverage_mcse = sqrt(coverage * (1 - coverage) / count),
      length_mcse = mcse(length),
      reps = count,
      failures = nrow(runs) - count
    )
  }
  table <- do.call(rbind, lapply(methods, summarise))
  failed <- table[table$failures > 0L, ]
  if (nrow(failed)) {
    warn(
      "failures",
      "Some replications failed and are left out of the averages: ",
      paste0(failed$failures, " for ", failed$method, collapse = ", "), ". The first said: ",
      stats::na.omit(replications$failure)[1L]
    )
  }
  table
}
