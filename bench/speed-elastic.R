# The cross-validation of the elastic net and of ridge regression, against cv.glmnet.
# Any arguments are the values of alpha.

source("bench/common.R")
source("bench/measure.R")

against_glmnet <- function(data, alpha, rounds) {
  family <- c(data$family, "gaussian")[1L]
  ours <- function(data) {
    stpsdl::cv_lasso(data$x, data$y, family = family, alpha = alpha, threads = 2L)
  }
  theirs <- function(data) glmnet::cv.glmnet(data$x, data$y, family = family, alpha = alpha)
  # A function takes its environment to the process that times it, and that must not hold the data.
  settings <- list2env(list(family = family, alpha = alpha), parent = globalenv())
  environment(ours) <- settings
  environment(theirs) <- settings
  case <- paste(family, size(nrow(data$x), ncol(data$x)), if (isS4(data$x)) "sparse")
  in_turns(case, measure(ours, data, recorded_kkt), measure(theirs, data), rounds)
}

cases <- c(
  Map(simulated, c(100, 500, 200, 1e5), c(200, 1000, 20000, 200)),
  sparse_cases(),
  Map(
    simulated_events,
    c(200, 1000, 1e4),
    c(400, 2000, 200),
    rep(c("binomial", "poisson"), each = 3L)
  )
)

alphas <- as.numeric(commandArgs(TRUE))
for (alpha in if (length(alphas)) alphas else c(0.5, 0.1, 0)) {
  table <- lapply(cases, against_glmnet, alpha, rounds = if (alpha == 0.5) 3L else 1L)
  show_table(paste("cv_lasso, against cv.glmnet, alpha =", alpha), do.call(rbind, table))
}
