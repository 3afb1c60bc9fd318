# Our side of each row of bench/speed.R, and a fit of each other kind, against
# another version: against.R ITS_LIBRARY
# The two take turns, and each is given its best of three.

source("bench/common.R")
source("bench/measure.R")

other <- commandArgs(TRUE)[1L]
stopifnot(dir.exists(file.path(other, "stpsdl")))

row <- function(case, data, name, ...) {
  # Arguments are worked out from the data, as measure() first runs a small set.
  arguments <- c(alist(data$x, data$y), eval(substitute(alist(...))), threads = 2L)
  work <- function(data) do.call(getExportedValue("stpsdl", name), arguments)
  seconds <- function(library) measure(work, data, budget = 0.3, library = library)$seconds
  best <- apply(replicate(3L, c(seconds(other), seconds(NULL))), 1L, min)
  data.frame(name, case, other = best[1L], ours = best[2L], ratio = best[2L] / best[1L])
}
simulated_row <- function(n, p, name, ..., covariance = "toeplitz") {
  do.call(row, list(paste(size(n, p), covariance), simulated(n, p, covariance), name, ...))
}
rows <- function(n, p, ...) do.call(rbind, Map(simulated_row, n, p, ...))

# Likelihoods, instruments, treatment effects and panels, on one data set.
other_rows <- function(n, p) {
  data <- simulated(n, p, "toeplitz")
  set.seed(1)
  with_outcome <- function(y) list(x = data$x, y = y, family = "not gaussian")
  events <- with_outcome(1 * (data$y > 0))
  counts <- with_outcome(rpois(n, exp(data$y / 5)))
  treated <- list(x = cbind(rnorm(n) < data$x[, 1L], data$x), y = data$y)
  case <- function(...) paste(size(n, p), ...)
  rbind(
    row(case("logit"), events, "stpsdl", 1L, family = "binomial"),
    row(case("logit"), events, "double_selection", 1L, family = "binomial"),
    row(case("Poisson"), counts, "stpsdl", 1L, family = "poisson"),
    row(case("clustered"), data, "stpsdl", 1L, cluster = seq_along(data$y) %% 40L),
    row(case("clustered"), data, "dml", 1L, cluster = seq_along(data$y) %% 40L),
    row(case(), data, "lasso_iv", 1L, data$x[, 1L] + sin(seq_along(data$y))),
    row(case(), treated, "treatment_effect", 1L)
  )
}

covariances <- rep(c("independent", "toeplitz", "equicorrelated"), each = 2L)
table <- rbind(
  rows(c(100, 500), c(200, 1000), "stpsdl", index = 1L, covariance = covariances),
  row("Boston", boston_design(), "stpsdl", index = 1L),
  rows(c(2000, 1e5), c(4000, 200), "stpsdl", index = 1L),
  rows(c(100, 500, 200, 1e5), c(200, 1000, 20000, 200), "cv_lasso"),
  rows(c(100, 500), c(200, 1000), rep(c("double_selection", "partialling_out"), each = 2L), 1L),
  row("all columns, 100 x 200", simulated(100, 200), "stpsdl"),
  row("all columns, 500 x 1,000", simulated(500, 1000), "stpsdl"),
  rows(2000, 4000, "lasso_path"),
  other_rows(400, 100),
  other_rows(200, 400),
  other_rows(10000, 100)
)
show_table("Seconds, and ours over the other's", table)
