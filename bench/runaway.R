# The plug-in estimators with far more columns than rows, where the published passes can run away.
# It writes inst/extdata/runaway.csv.

source("bench/common.R")

reps <- as.integer(c(commandArgs(TRUE), 300)[1L])
methods <- c("double", "partialling", "pods", "dml")

run_cell <- function(cell) {
  design <- function() {
    x <- matrix(rnorm(cell$n * cell$p), cell$n)
    slopes <- c(0.5, rep_len(c(cell$slope, -cell$slope), cell$signals))
    list(x = x, y = drop(x[, seq_along(slopes)] %*% slopes) + rnorm(cell$n), truth = 0.5)
  }
  study <- quietly(coverage_study(design, methods, reps, cell$seed))
  figures <- study[c("method", "reps", "failures", "bias", "coverage", "length")]
  data.frame(cell[c("n", "p", "signals")], figures, row.names = NULL)
}

cells <- merge(
  data.frame(n = c(60L, 120L, 120L, 250L), p = c(1500L, 2500L, 8000L, 8000L)),
  data.frame(signals = c(2L, 6L), slope = c(0.5, 1))
)
ship_cells(cells, run_cell, "runaway.csv", "Coverage of 95% intervals on very wide data")
