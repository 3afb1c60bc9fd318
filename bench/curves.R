# Coverage with `nonlinear = TRUE`, and the caution without it.

source("bench/common.R")
source("bench/curves-designs.R")

# `fit` takes `nonlinear`. A fit with no estimate counts as a miss.
score_fits <- function(fit, truth) {
  straight <- fit(FALSE)
  nothing <- function(error) list(coefficients = NA, se = NA)
  curved <- tryCatch(fit(TRUE), stpsdl_error = nothing)
  covers <- function(fit) isTRUE(abs(coef(fit)[[1L]] - truth) < stats::qnorm(0.975) * fit$se[[1L]])
  kinds <- quietly(cautions(straight))$kind
  c(
    covers = covers(curved),
    failed = is.na(curved$se[[1L]]),
    bias = (coef(curved)[[1L]] - truth) / curved$se[[1L]],
    length = curved$se[[1L]],
    straight_covers = covers(straight),
    straight_length = straight$se[[1L]],
    cautioned = "curves" %in% kinds,
    silent = !covers(straight) && !length(kinds)
  )
}

summarise_draws <- function(cell, draws) {
  means <- as.list(rowMeans(draws, na.rm = TRUE))
  means$length <- means$length / means$straight_length
  cbind(cell, reps = ncol(draws), means[names(means) != "straight_length"])
}

run_cell <- function(cell) {
  set.seed(cell$seed)
  reps <- if (cell$n * cell$p < 1e5) 500L else 200L
  summarise_draws(cell, replicate(reps, {
    data <- draw_curved(cell)
    score_fits(function(nonlinear) fit_curved(cell, data, nonlinear), 1)
  }))
}

run_paper_cell <- function(cell) {
  set.seed(cell$seed)
  design <- cell_design(cell[names(cell) != "seed"])
  cautioned <- replicate(100L, {
    data <- draw_data(design)
    "curves" %in% quietly(cautions(stpsdl(data$x, data$y, 1L, review = FALSE)))$kind
  })
  cbind(cell, reps = 100L, cautioned = mean(cautioned))
}

# The competition's outcomes without treatment, plus a constant effect.
run_acic <- function(path) {
  acic <- readRDS(path)
  draws <- over_cores(seq_len(ncol(acic$untreated_y)), function(k) {
    set.seed(k)
    data <- cbind(acic$x, d = 1 * acic$treated[, k])
    data$y <- acic$untreated_y[, k] + 4 * data$d
    fit <- function(nonlinear) {
      quietly(stpsdl(y ~ ., data, "d", nonlinear = nonlinear, review = FALSE))
    }
    score_fits(fit, 4)
  })
  show_table("ACIC 2016", summarise_draws(data.frame(sets = "untreated"), t(draws)))
}

# The parts to run, and the path of the competition's data for that part.
parts <- commandArgs(TRUE)
wants <- function(part) !length(parts) || part %in% parts
if (wants("linear")) {
  ship_cells(curve_cells(), run_cell, "curves.csv", "stpsdl() under curves")
}
if (wants("others")) {
  ship_cells(other_cells(), run_cell, "curves_others.csv", "Other estimators and models")
}
if (wants("paper")) {
  ship_cells(paper_cells(), run_paper_cell, "curves_paper.csv", "The caution in the paper's cells")
}
for (path in grep("[.]rds$", parts, value = TRUE)) {
  run_acic(path)
}
