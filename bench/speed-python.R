# Against adelie, hidimstat and pyfixest, where the python3 on the path has them.

source("bench/common.R")
source("bench/measure.R")

# R's library path would hand Python the system's libpython, whatever its own version.
own_path <- "LD_LIBRARY_PATH="
standardised <- "X = numpy.asfortranarray((X - X.mean(0)) / X.std(0))"

has_module <- function(module) {
  system2("python3", c("-c", shQuote(paste("import", module))), FALSE, FALSE, env = own_path) == 0L
}

# The median seconds of a Python expression in X and y, over about as long as measure() takes.
# `prepare` is not timed.
measure_python <- function(module, expression, data, prepare = standardised) {
  file <- tempfile()
  on.exit(unlink(file))
  writeBin(c(data$x, data$y), file)
  script <- c(
    paste("import statistics, time, numpy,", module),
    sprintf("values = numpy.fromfile('%s').reshape((%d, -1), order='F')", file, nrow(data$x)),
    "X, y, seconds = values[:, :-1], values[:, -1], []",
    prepare,
    "while sum(seconds) < 1.5 and len(seconds) < 100:",
    "    started = time.perf_counter()",
    paste0("    ", expression),
    "    seconds.append(time.perf_counter() - started)",
    "print(statistics.median(seconds))"
  )
  output <- system2("python3", "-", stdout = TRUE, input = script, env = own_path)
  stopifnot(is.null(attr(output, "status")))
  list(seconds = as.numeric(utils::tail(output, 1L)), megabytes = NA_real_, kkt = NA_real_)
}

against <- function(case, data, work, module, expression, rounds = 5L) {
  if (has_module(module)) {
    in_turns(
      case, measure(work, data, recorded_kkt), measure_python(module, expression, data), rounds
    )
  }
}

against_adelie <- function(n, p) {
  expression <- sprintf(
    "adelie.grpnet(X, adelie.glm.gaussian(y), min_ratio=%g, n_threads=2, progress_bar=False)",
    if (n < p) 0.01 else 1e-4
  )
  path <- function(data) stpsdl::lasso_path(data$x, data$y, threads = 2L)
  against(paste("adelie, path,", size(n, p)), simulated(n, p), path, "adelie", expression)
}

# Counts with two crossed factors, whose effects move every column too.
count_panel <- function(n, p, levels) {
  data <- simulated(n, p)
  absorb <- replicate(2L, sample(levels, n, TRUE))
  effects <- rnorm(levels, sd = 0.5)[absorb[, 1L]] + rnorm(levels, sd = 0.5)[absorb[, 2L]]
  y <- rpois(n, exp(0.5 * drop(scale(data$y)) + effects))
  list(x = data$x + effects, y = y, family = "poisson", absorb = absorb)
}

against_fepois <- function(levels, n = 1e5, p = 51) {
  if (!has_module("pyfixest")) {
    return(NULL)
  }
  data <- count_panel(n, p, levels)
  fit <- "pyfixest.fepois(formula, frame, vcov='iid')"
  prepare <- c(
    "import pandas",
    "frame = pandas.DataFrame(X).add_prefix('x').assign(y=y)",
    "formula = 'y ~ ' + ' + '.join(frame.columns[:-3]) + ' | ' + ' + '.join(frame.columns[-3:-1])",
    # Its first call compiles.
    fit
  )
  flat <- list(x = cbind(data$x, data$absorb), y = data$y)
  theirs <- measure_python("pyfixest", fit, flat, prepare)
  work <- function(data) {
    stpsdl::stpsdl(
      data$x, data$y, 1L, family = data$family, absorb = data$absorb, threads = 2L, review = FALSE
    )
  }
  case <- paste0("pyfixest, Poisson, ", size(n, p), ", two factors of ", levels)
  versus(case, measure(work, data, recorded_kkt), theirs)
}

# By default hidimstat's node-wise Lassos have a penalty of 1, and select nothing. This call gives
# each 0.01 of the least penalty that would select nothing.
against_hidimstat <- function(case, work) {
  estimator <- "hidimstat.DesparsifiedLasso(preconfigure_model_x_path=None, n_jobs=2)"
  case <- paste0("hidimstat, all columns, ", size(500, 1000), ", ", case)
  fit <- paste0(estimator, ".fit_importance(X, y)")
  against(case, simulated(500, 1000), work, "hidimstat", fit, rounds = 3L)
}

at_its_penalty <- function(data) {
  correlations <- crossprod(scale(data$x)) / (nrow(data$x) - 1)
  diag(correlations) <- 0
  lambda1 <- 0.01 * apply(abs(correlations), 2L, max)
  stpsdl::stpsdl(data$x, data$y, lambda1 = lambda1, threads = 2L, review = FALSE)
}

table <- rbind(
  do.call(rbind, Map(against_adelie, c(100, 500, 2000, 200, 1e5), c(200, 1000, 4000, 20000, 200))),
  against_hidimstat("its penalty", at_its_penalty),
  against_hidimstat("STPS", function(data) {
    stpsdl::stpsdl(data$x, data$y, threads = 2L, review = FALSE)
  }),
  do.call(rbind, lapply(c(200, 2000, 5000), against_fepois))
)
if (!is.null(table)) show_table("Against Python packages", table)
