# Time and memory of one function, in a process of its own so that neither side pays for the other.

# `work(data)` is timed, at least once and for about `budget` seconds; `kkt(result, data)` is not.
# `library` comes first on the search path.
measure <- function(work, data, kkt = function(...) NA_real_, budget = 1.5, library = NULL) {
  callr::r(measure_here, list(work, data, kkt, budget), libpath = c(library, .libPaths()))
}

measure_here <- function(work, data, kkt, budget) {
  source("bench/measure.R", local = globalenv())
  megabytes <- function(field) {
    if (!file.exists("/proc/self/status")) {
      return(NA_real_)
    }
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
  }
  set.seed(1)
  x <- matrix(stats::rnorm(40 * 12), 40)
  y <- if (is.null(data$family)) x[, 1] + stats::rnorm(40) else rep(0:1, 20)
  if (isS4(data$x)) {
    x <- Matrix::Matrix(x * (x > 1), sparse = TRUE)
  } else if (all(data$x[, 1] %in% 0:1)) {
    x[, 1] <- x[, 1] > 0
  }
  work(list(x = x, y = y, family = data$family))
  invisible(gc())
  if (file.exists("/proc/self/clear_refs")) {
    cat("5", file = "/proc/self/clear_refs")
  }
  before <- megabytes("VmRSS")
  seconds <- NULL
  while (sum(seconds) < budget && length(seconds) < 100L) {
    # Both sides draw the same folds on each run.
    set.seed(length(seconds))
    started <- Sys.time()
    result <- work(data)
    seconds <- c(seconds, as.numeric(Sys.time() - started, units = "secs"))
    if (length(seconds) == 1L) peak <- megabytes("VmHWM") - before
  }
  list(seconds = stats::median(seconds), megabytes = peak, kkt = kkt(result, data))
}

# The worst relative KKT error along a glmnet path.
glmnet_kkt <- function(path, x, y) {
  beta <- as.matrix(path$beta)
  centred <- sweep(x, 2L, colMeans(x))
  products <- crossprod(centred, y - centred %*% beta) / nrow(x)
  ratio <- products / outer(sqrt(colMeans(centred^2)), path$lambda)
  max(ifelse(beta == 0, abs(ratio) - 1, abs(ratio - sign(beta))))
}

# What the paper ran: cv.glmnet of the outcome, then of the target over the 120 candidates.
# For a binary or count outcome, the second has the working weights of the first.
glmnet_recipe <- function(data) {
  n <- nrow(data$x)
  family <- c(data$family, "gaussian")[1L]
  outcome <- glmnet::cv.glmnet(data$x, data$y, family = family)
  weights <- if (family != "gaussian") {
    get(family)()$variance(drop(stats::predict(outcome, data$x, "lambda.min", type = "response")))
  }
  controls <- data$x[, -1L]
  target <- (data$x[, 1L] - mean(data$x[, 1L])) / stats::sd(data$x[, 1L]) * sqrt(n / (n - 1))
  ratio <- if (n < ncol(controls)) 0.01 else 1e-4
  grid <- c(max(abs(stats::cor(controls, target))) * ratio^(0:99 / 99), 0.001 * (1:20) / sqrt(n))
  list(
    outcome = outcome,
    target = target,
    nodewise = glmnet::cv.glmnet(controls, target, weights, lambda = sort(grid, decreasing = TRUE))
  )
}

simulated <- function(n, p, covariance = "toeplitz") {
  set.seed(1)
  stpsdl::draw_data(stpsdl::simulate_design(n, p - 1L, covariance = covariance))[c("x", "y")]
}

simulated_sparse <- function(n, p, density) {
  set.seed(1)
  x <- Matrix::rsparsematrix(n, p, density)
  list(x = x, y = as.vector(x[, 1:20] %*% rep(3, 20)) + stats::rnorm(n))
}

sparse_cases <- function() Map(simulated_sparse, c(150000, 1000), c(1200, 200000), c(0.008, 0.01))

simulated_events <- function(n, p, family) {
  data <- c(simulated(n, p), family = family)
  signal <- drop(scale(data$y))
  data$y <- switch(
    family,
    binomial = stats::rbinom(n, 1, stats::plogis(1.5 * signal)),
    poisson = stats::rpois(n, exp(0.5 + 0.5 * signal))
  )
  data
}

one_target <- function(threads = 2L, review = FALSE, ...) {
  arguments <- list(index = 1L, threads = threads, review = review, ...)
  function(data) do.call(stpsdl::stpsdl, c(alist(data$x, data$y), arguments))
}

recorded_kkt <- function(fit, data) fit$kkt

versus <- function(case, ours, theirs) {
  data.frame(
    case,
    `peer (s)` = theirs$seconds,
    `ours (s)` = ours$seconds,
    ratio = theirs$seconds / ours$seconds,
    `peer (MB)` = theirs$megabytes,
    `ours (MB)` = ours$megabytes,
    `peer KKT` = theirs$kkt,
    `our KKT` = ours$kkt,
    check.names = FALSE
  )
}

# The medians of `rounds` runs of the two measurements, which take turns.
in_turns <- function(case, ours, theirs, rounds) {
  once <- substitute(versus(case, ours, theirs))
  caller <- parent.frame()
  runs <- do.call(rbind, lapply(seq_len(rounds), function(round) eval(once, caller)))
  data.frame(case, lapply(runs[-1L], stats::median), check.names = FALSE)
}

size <- function(n, p) {
  paste(format(n, big.mark = ",", scientific = FALSE), "x", format(p, big.mark = ","))
}
