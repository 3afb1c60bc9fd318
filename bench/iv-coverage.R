# Coverage of lasso_iv(). Writes inst/extdata/iv_coverage.csv.
#
# Rscript bench/iv-coverage.R [replications]

source("bench/common.R")

reps <- as.integer(c(commandArgs(TRUE), 1000)[1L])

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
  default <- confint(fit)
  wald <- confint(fit, method = "wald")
  score <- confint(fit, method = "score")
  # The set itself is judged, not the interval that spans its pieces.
  pieces <- if (is.null(attr(score, "sets"))) score else attr(score, "sets")[[1L]]
  c(
    default = isTRUE(default[1L] <= data$truth && data$truth <= default[2L]),
    length = max(diff(c(default)), 0, na.rm = TRUE),
    wald = wald[1L] <= data$truth && data$truth <= wald[2L],
    score = any(pieces[, 1L] <= data$truth & data$truth <= pieces[, 2L], na.rm = TRUE),
    bounded = all(is.finite(score)),
    cautioned = has_linear_caution(cautions(fit))
  )
}

iv_cell <- function(cell) {
  set.seed(cell$seed)
  design <- iv_design(cell$instruments, cell$concentration)
  count <- if (cell$instruments > 3L) reps %/% 2L else reps
  found <- replicate(count, quietly(iv_intervals(design())))
  data.frame(
    cell[c("instruments", "concentration")],
    estimated = mean(!is.na(found["wald", ])),
    t(rowMeans(found[rownames(found) != "length", ], na.rm = TRUE)),
    default_length = median(found["length", ]),
    reps = count
  )
}

ship_cells(
  expand.grid(concentration = c(0, 5, 30, 200), instruments = c(1L, 3L, 400L)),
  iv_cell, "iv_coverage.csv", "lasso_iv(): coverage of 95% sets"
)
