# Coverage for binary and count outcomes. It resumes from .build/families, and writes
# inst/extdata/families.csv. In every cell, every method sees the same 400 data sets.

source("bench/common.R")

grid <- function(...) expand.grid(..., stringsAsFactors = FALSE)
outcomes <- c("binary", "10% events", "counts")
cells <- rbind(
  grid(
    outcome = outcomes, n = c(200, 500), ratio = c(0.5, 2), controls = "toeplitz",
    shape = c("sparse", "decaying"), effect = c(0, 0.5)
  ),
  # Where the linear model fails: every control matters, and none stands in for another.
  grid(
    outcome = outcomes, n = 200, ratio = c(0.5, 2, 5), controls = c("toeplitz", "independent"),
    shape = "dense", effect = 0.5
  )
)
cells$p <- cells$n * cells$ratio

# The controls explain half of the target, and add as much again to the linear predictor.
family_design <- function(cell) {
  rho <- if (cell$controls == "toeplitz") 0.9 else 0
  ranks <- seq_len(cell$p)
  slopes <- switch(cell$shape, sparse = 1 * (ranks <= 5), decaying = 1 / ranks, dense = ranks^-0.5)
  slopes <- slopes / sqrt(drop(slopes %*% stats::toeplitz(rho^(ranks - 1)) %*% slopes))
  columns <- simulate_design(cell$n, cell$p - 1, covariance = "toeplitz", rho = rho)
  spread <- sqrt((cell$effect + 0.5)^2 + cell$effect^2)
  rate <- function(a) mean(stats::plogis(a + spread * stats::qnorm(stats::ppoints(999))))
  level <- (cell$outcome == "10% events") * stats::uniroot(function(a) rate(a) - 0.1, c(-9, 0))$root
  function() {
    controls <- draw_data(columns)$x
    confounder <- drop(controls %*% slopes)
    target <- confounder + stats::rnorm(cell$n)
    eta <- level + cell$effect * target + 0.5 * confounder
    y <- if (cell$outcome == "counts") {
      stats::rpois(cell$n, exp(eta))
    } else {
      stats::rbinom(cell$n, 1, stats::plogis(eta))
    }
    list(x = cbind(target, controls), y = y, truth = cell$effect)
  }
}

methods_for <- function(cell) {
  family <- if (cell$outcome == "counts") "poisson" else "binomial"
  last <- NULL
  published <- function(data, ...) {
    stpsdl(data$x, data$y, 1L, ..., family = family, vcov = "iid", review = FALSE)
  }
  methods <- list(
    stps = function(data) {
      last <<- NULL
      last <<- published(data)
    },
    cv = function(data) published(data, "cv", lambda0 = last$lambda0),
    # The test at the true value decides the score interval's coverage.
    score = function(data) c(estimate = data$truth + score_test(last, data$truth)$statistic, se = 1)
  )
  if (family == "binomial") {
    methods$double <- function(data) {
      double_selection(data$x, data$y, 1L, family = family, review = FALSE)
    }
  }
  methods
}

dir.create(".build/families", showWarnings = FALSE, recursive = TRUE)
results <- over_cores(seq_len(nrow(cells)), function(k) {
  cell <- cells[k, ]
  file <- file.path(".build/families", paste0(k, ".rds"))
  if (!file.exists(file)) {
    saveRDS(suppressWarnings(coverage_study(family_design(cell), methods_for(cell), 400L, k)), file)
  }
  study <- readRDS(file)
  figures <- round(study[c("bias", "coverage", "length")], 3L)
  figures[study$method == "score", c("bias", "length")] <- NA
  shown <- cell[names(cell) != "ratio"]
  data.frame(shown, study["method"], figures, study[c("reps", "failures")], row.names = NULL)
})
utils::write.csv(results, "inst/extdata/families.csv", quote = FALSE, na = "", row.names = FALSE)
main <- results[results$shape != "dense", ]
show_table("Lowest coverage", stats::aggregate(coverage ~ method + outcome, main, min))
