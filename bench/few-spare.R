# The default interval as the rows to spare run out, where least squares gives way to the dense
# model. Writes inst/extdata/few_spare.csv. The growth data need hdm.
#
# Rscript bench/few-spare.R [replications]

source("bench/common.R")

stopifnot(installed("hdm"))
reps <- as.integer(c(commandArgs(TRUE), 400)[1L])
growth <- real_designs()$growth
growth_fit <- lm(growth$y ~ growth$x)

# Each has `spare` residual degrees of freedom. Under "HC1" the errors grow with the target.
designs <- list(
  # The truth is least squares on the real columns, and the others are noise.
  growth = function(spare) {
    noise <- matrix(rnorm(90 * (df.residual(growth_fit) - spare)), 90)
    x <- cbind(growth$x, noise)
    list(x = x, signal = fitted(growth_fit), sd = sigma(growth_fit), truth = coef(growth_fit)[[2L]])
  },
  confounded = function(spare) {
    w <- toeplitz_columns(80, 78 - spare)
    shared <- drop(scale(w %*% rnorm(ncol(w))))
    d <- shared + rnorm(80)
    list(x = cbind(d, w), signal = d + shared, sd = 1, truth = 1)
  }
)

replication <- function(cell) {
  data <- designs[[cell$design]](cell$spare)
  spread <- if (cell$vcov == "HC1") sqrt((1 + drop(scale(data$x[, 1L]))^2) / 2) else 1
  y <- data$signal + data$sd * spread * rnorm(nrow(data$x))
  fit <- stpsdl(data$x, y, 1L, vcov = cell$vcov)
  ends <- rbind(confint(fit), confint(fit, method = "dense"), confint(fit, method = "wald"))
  cbind(ends[, 1L] <= data$truth & data$truth <= ends[, 2L], ends[, 2L] - ends[, 1L])
}

run_cell <- function(cell) {
  set.seed(cell$seed)
  found <- replicate(reps, quietly(replication(cell)))
  kinds <- c("default", "dense", "wald")
  data.frame(
    cell[names(cell) != "seed"], reps,
    t(stats::setNames(rowMeans(found[, 1L, ]), kinds)),
    t(stats::setNames(apply(found[, 2L, ], 1L, median), paste0(kinds, "_length")))
  )
}

cells <- expand.grid(
  spare = c(25, 19, 10, 5, 3, 2, 1, 0, -5), vcov = c("iid", "HC1"), design = names(designs),
  stringsAsFactors = FALSE
)
ship_cells(cells[3:1], run_cell, "few_spare.csv", "Coverage and median length of 95% intervals")
