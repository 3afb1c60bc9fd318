# The coverage of marginal_effect(). Writes inst/extdata/marginal.csv.
#
# Rscript bench/marginal.R [replications] [tuning]
#
# With a second argument it runs at the sizes that the formula was chosen on, and writes nothing.

source("bench/common.R")

arguments <- commandArgs(TRUE)
reps <- as.integer(c(arguments, 400)[1L])
is_tuning <- length(arguments) > 1L

# Five Toeplitz controls move the outcome. Either they confound, or they are twice as strong and
# leave the target alone. The truth is the mean over these rows.
replication <- function(cell) {
  w <- toeplitz_columns(cell$n, cell$p)
  confounder <- drop(scale(rowSums(w[, 1:5])))
  confounds <- cell$controls == "confound"
  d <- 0.7 * confounds * confounder + rnorm(cell$n)
  is_logit <- cell$family == "binomial"
  law <- if (is_logit) binomial() else poisson()
  signal <- (2 - confounds) * confounder
  rest <- if (is_logit) signal - 1 else signal / 2
  if (cell$target == "binary") {
    d <- as.numeric(d > 0)
    slope <- cell$effect
    truth <- mean(law$linkinv(rest + slope) - law$linkinv(rest))
  } else {
    slope <- cell$effect / 2
    truth <- slope * mean(law$mu.eta(rest + slope * d))
  }
  means <- law$linkinv(rest + slope * d)
  y <- if (is_logit) rbinom(cell$n, 1L, means) else rpois(cell$n, means)
  fit <- stpsdl(cbind(d, w), y, 1L, family = cell$family)
  found <- marginal_effect(fit)
  c(
    coefficient = prod(confint(fit) - slope) <= 0,
    marginal = found$conf.low <= truth && truth <= found$conf.high,
    length = found$conf.high - found$conf.low,
    bias = (found$estimate - truth) / found$std.error
  )
}

run_cell <- function(cell) {
  set.seed(cell$seed + 1000L * is_tuning)
  found <- replicate(reps, quietly(replication(cell)))
  data.frame(cell[names(cell) != "seed"], t(rowMeans(found)), reps)
}

shapes <- if (is_tuning) {
  data.frame(n = c(300L, 250L), p = c(30L, 500L))
} else {
  data.frame(n = c(600L, 200L), p = c(40L, 300L))
}
cells <- merge(shapes, expand.grid(
  family = c("binomial", "poisson"), target = c("binary", "continuous"), effect = c(0.5, 1.5),
  controls = c("confound", "strong"), stringsAsFactors = FALSE
))
title <- "Coverage of the coefficient and of the marginal effect, and its bias in standard errors"
if (is_tuning) {
  cells$seed <- seq_len(nrow(cells))
  show_table(title, over_cores(split(cells, cells$seed), run_cell))
} else {
  ship_cells(cells, run_cell, "marginal.csv", title)
}
