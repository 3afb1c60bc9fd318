# Coverage of the variances for panels, by the number of periods and with or without common shocks.
# It writes inst/extdata/panel_variances.csv.

source("bench/common.R")

units <- 40L
burn_in <- 20L
reps <- as.integer(c(commandArgs(TRUE), 1000)[1L])

variances <- list(
  HAC = list(panel = ~ id + t),
  DK = list(panel = ~ id + t, vcov = "DK"),
  cluster = list(cluster = ~id)
)

autoregressive <- function(cell) {
  steps <- cell$periods + burn_in
  shocks <- (cell$shocks == "yes") * outer(rnorm(steps), rnorm(units, 1))
  series <- stats::filter(matrix(rnorm(steps * units), steps) + shocks, 0.5, "recursive")
  c(series[-seq_len(burn_in), ])
}

intervals <- function(cell) {
  data <- expand.grid(t = seq_len(cell$periods), id = seq_len(units))
  data[c("d", "w")] <- list(autoregressive(cell), autoregressive(cell))
  data$y <- data$d + data$w + autoregressive(cell)
  fit <- least_squares(y ~ d + w, data, "d", absorb = ~id, review = FALSE)
  vapply(variances, function(variance) quietly(do.call(confint, c(list(fit), variance))), c(0, 0))
}

run_cell <- function(cell) {
  set.seed(cell$seed)
  ends <- replicate(reps, intervals(cell))
  data.frame(
    cell[c("periods", "shocks")],
    variance = names(variances),
    reps = reps,
    coverage = rowMeans(ends[1L, , ] < 1 & ends[2L, , ] > 1),
    length = rowMeans(ends[2L, , ] - ends[1L, , ]),
    row.names = NULL
  )
}

cells <- expand.grid(periods = c(5L, 15L, 30L, 100L), shocks = c("no", "yes"))
ship_cells(cells, run_cell, "panel_variances.csv", "Coverage of 95% intervals in panels")
