# Coverage of lasso_iv() and treatment_effect(). Writes two tables to inst/extdata.
#
# Rscript bench/causal-coverage.R [replications]

source("bench/common.R")

reps <- as.integer(c(commandArgs(TRUE), 1000)[1L])

toeplitz_columns <- function(n, p, rho = 0.5) {
  x <- matrix(rnorm(n * p), n)
  for (j in seq_len(p)[-1L]) {
    x[, j] <- rho * x[, j - 1L] + sqrt(1 - rho^2) * x[, j]
  }
  x
}

# 200 rows and 250 controls. Up to three instruments matter, together with this concentration
# parameter. The two errors have correlation 0.7, and the outcome's grows with an instrument.
iv_design <- function(instruments, concentration, n = 200) {
  function() {
    w <- toeplitz_columns(n, 250)
    noise <- matrix(rnorm(n * instruments), n)
    relevant <- noise[, seq_len(min(instruments, 3L)), drop = FALSE]
    shock <- rnorm(n)
    error <- (0.7 * shock + sqrt(0.51) * rnorm(n)) * sqrt((1 + noise[, 1L]^2) / 2)
    d <- rowSums(relevant) * sqrt(concentration / length(relevant)) + w[, 1L] + w[, 4L] + shock
    y <- d + w[, 1L] - w[, 2L] + w[, 7L] / 2 + error
    list(x = cbind(d, w), y = y, z = noise + w[, 1L] / 2, truth = 1)
  }
}

iv_intervals <- function(data) {
  fit <- lasso_iv(data$x, data$y, 1L, data$z)
  wald <- confint(fit)
  score <- confint(fit, method = "score")
  # The set itself is judged, not the interval that spans its pieces.
  pieces <- if (is.null(attr(score, "sets"))) score else attr(score, "sets")[[1L]]
  c(
    wald = wald[1L] <= data$truth && data$truth <= wald[2L],
    score = any(pieces[, 1L] <= data$truth & data$truth <= pieces[, 2L], na.rm = TRUE),
    bounded = all(is.finite(score)),
    cautioned = has_linear_caution(cautions(fit))
  )
}

# 500 rows and 600 controls. The effect varies with two controls and with noise. Without full
# compliance, a taste for the treatment also raises the outcome. Truths come from two million rows.
treatment_law <- function(n, p, compliance) {
  w <- toeplitz_columns(n, p)
  z <- rbinom(n, 1L, plogis(0.7 * w[, 1L] - 0.5 * w[, 3L]))
  taste <- rlogis(n) + 0.5 * w[, 2L]
  offered <- if (compliance == "full") TRUE else taste > -1
  unoffered <- compliance == "two-sided" & taste > 2
  effect <- 1 + w[, 1L] + 0.5 * w[, 2L] + rnorm(n, sd = 0.5)
  d <- ifelse(z == 1L, offered, unoffered) + 0
  base <- w[, 1L] + 0.5 * w[, 3L] - 0.5 * w[, 5L] + (compliance != "full") * 0.3 * taste
  complier <- offered & !unoffered
  list(
    x = cbind(d, w),
    y = base + d * effect + rnorm(n),
    z = if (compliance != "full") z,
    truth = c(ate = mean(effect[complier]), att = mean(effect[complier & z == 1L]))
  )
}

treatment_cell <- function(cell) {
  set.seed(cell$seed)
  truth <- treatment_law(2e6, 5L, cell$compliance)$truth
  covers <- function(data, estimand, nfolds) {
    fit <- quietly(treatment_effect(data$x, data$y, 1L, estimand, data$z, nfolds = nfolds))
    ends <- quietly(confint(fit))
    ends[1L] <= truth[[estimand]] && truth[[estimand]] <= ends[2L]
  }
  # Cross-fitting costs five fits.
  count <- if (cell$nfolds > 1L) reps %/% 4L else reps
  covered <- replicate(count, {
    data <- treatment_law(500L, 600L, cell$compliance)
    vapply(names(truth), covers, NA, data = data, nfolds = cell$nfolds)
  })
  data.frame(cell[c("compliance", "nfolds")], t(rowMeans(covered)), reps = count)
}

iv_cell <- function(cell) {
  set.seed(cell$seed)
  design <- iv_design(cell$instruments, cell$concentration)
  count <- if (cell$instruments > 3L) reps %/% 2L else reps
  found <- replicate(count, quietly(iv_intervals(design())))
  data.frame(
    cell[c("instruments", "concentration")],
    estimated = mean(!is.na(found["wald", ])),
    t(rowMeans(found, na.rm = TRUE)),
    reps = count
  )
}

ship_cells(
  expand.grid(concentration = c(0, 5, 30, 200), instruments = c(1L, 3L, 400L)),
  iv_cell, "iv_coverage.csv", "lasso_iv(): coverage of 95% sets"
)
ship_cells(
  data.frame(compliance = c("full", "one-sided", "two-sided", "full"), nfolds = c(1L, 1L, 1L, 5L)),
  treatment_cell, "treatment_coverage.csv", "treatment_effect(): coverage of 95% intervals"
)
