# Coverage of logits on rows of many trials. Writes a table to inst/extdata.
#
# Rscript bench/grouped.R [replications]

source("bench/common.R")

reps <- as.integer(c(commandArgs(TRUE), 400)[1L])

# Three controls move both the target and the outcome. The true effect is 0.3.
grouped_cell <- function(cell) {
  set.seed(300L + cell$seed)
  covers <- function() {
    w <- matrix(rnorm(cell$rows * cell$controls), cell$rows)
    d <- 0.25 * rowSums(w[, 1:3]) + rnorm(cell$rows)
    events <- rbinom(cell$rows, cell$trials, plogis(0.3 * d + 0.4 * rowSums(w[, 1:3])))
    of_estimator <- function(estimator) {
      y <- cbind(events, cell$trials - events)
      x <- cbind(d, w)
      fit <- quietly(estimator(x, y, "d", family = "binomial", vcov = "iid", review = FALSE))
      abs(coef(fit)[[1L]] - 0.3) < qnorm(0.975) * fit$se[[1L]]
    }
    vapply(list(stps = stpsdl, double = double_selection), of_estimator, NA)
  }
  data.frame(cell[c("rows", "controls", "trials")], t(rowMeans(replicate(reps, covers()))), reps)
}

sizes <- data.frame(rows = c(30L, 150L, 600L, 80L), controls = c(15L, 30L, 30L, 120L))
ship_cells(
  merge(data.frame(trials = c(5L, 50L)), sizes),
  grouped_cell, "grouped.csv", "Logits on trials: coverage of 95% intervals"
)
