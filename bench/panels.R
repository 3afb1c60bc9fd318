# Coverage for counts and logits with absorbed fixed effects. It writes panel_counts.csv and
# panel_logits.csv in inst/extdata. The argument "poisson" or "binomial" picks one of them. With
# "tuning" it only prints, from other cells and seeds.

source("bench/common.R")

is_tuning <- "tuning" %in% commandArgs(TRUE)
grid <- function(...) expand.grid(..., stringsAsFactors = FALSE)

# A panel's rows: `units` by `periods`, where in a three-way panel the units are pairs of countries.
panel_rows <- function(cell) {
  rows <- grid(time = seq_len(cell$periods), unit = seq_len(cell$units))
  if (cell$ways < 3L) {
    return(rows[c("unit", "time")[seq_len(cell$ways)]])
  }
  countries <- ceiling(sqrt(cell$units))
  pairs <- which(diag(countries) == 0, arr.ind = TRUE)[rows$unit, ]
  data.frame(unit = rows$unit, (pairs - 1L) * cell$periods + rows$time)
}

# Standard normal, and AR(0.5) within each unit.
persistent <- function(cell) {
  c(t(toeplitz_columns(cell$units, cell$periods)))
}

# The controls are Toeplitz 0.5 and persistent. They explain half of what the effects leave of the
# target, and move the outcome too. The effects move the target and every control.
draw_panel <- function(cell, family) {
  rows <- panel_rows(cell)
  effects <- Reduce(`+`, lapply(rows, function(ids) rnorm(max(ids))[ids])) / sqrt(ncol(rows))
  controls <- toeplitz_columns(nrow(rows), cell$controls, draw = function() persistent(cell))
  ranks <- seq_len(cell$controls)
  slopes <- switch(cell$shape, sparse = 1 * (ranks <= 5), decaying = 1 / ranks)
  variance <- drop(slopes %*% toeplitz(0.5^(ranks - 1)) %*% slopes)
  confounder <- drop(controls %*% slopes) / sqrt(variance)
  target <- (confounder + persistent(cell) + effects) / sqrt(2)
  eta <- cell$level + cell$effect * target + 0.3 * confounder + 0.7 * effects
  y <- switch(
    family,
    poisson = rpois(nrow(rows), exp(eta + 0.6 * persistent(cell) - 0.18)),
    binomial = rbinom(nrow(rows), 1L, plogis(eta))
  )
  list(x = cbind(target, controls + effects / 2), y = y, rows = rows)
}

one_draw <- function(cell, family) {
  data <- draw_panel(cell, family)
  cluster <- if (family == "poisson") data$rows$unit
  fit <- quietly(stpsdl(
    data$x, data$y, 1L, "stps", family = family, absorb = data$rows, cluster = cluster,
    review = family == "binomial"
  ))
  ends <- quietly(confint(fit, method = "wald"))
  c(
    coverage = prod(ends - cell$effect) <= 0, length = diff(c(ends)),
    bias = (coef(fit)[[1L]] - cell$effect) / fit$se[[1L]]
  )
}

# Logits and the widest cells are slow, and get fewer replications.
run_cells <- function(cells, family, name) {
  task <- function(cell) {
    is_slow <- family == "binomial" || cell$controls > 100L
    reps <- if (is_tuning) 200L else if (is_slow) 300L else 1000L
    set.seed(cell$seed + 1000L * is_tuning)
    # Over few periods their effects alone can separate a logit. Such draws are refused, and lower
    # `reps`.
    attempt <- function(i) tryCatch(one_draw(cell, family), stpsdl_error_data = function(e) NULL)
    draws <- do.call(rbind, lapply(seq_len(reps), attempt))
    data.frame(cell[names(cell) != "seed"], t(colMeans(draws)), reps = nrow(draws))
  }
  if (!is_tuning) {
    return(ship_cells(cells, task, name, family))
  }
  cells$seed <- seq_len(nrow(cells))
  show_table(family, over_cores(split(cells, cells$seed), task))
}

panels <- function(ways, units, periods, ...) merge(data.frame(ways, units, periods), grid(...))

if (is_tuning) {
  counts <- panels(
    c(2L, 2L, 3L, 3L), c(80L, 300L, 132L, 306L), c(8L, 3L, 4L, 6L),
    controls = c(30L, 150L), shape = "decaying", level = c(-0.5, 2), effect = 0.4
  )
  logits <- panels(
    1L, c(400L, 200L, 150L, 60L, 600L, 30L), c(3L, 4L, 7L, 12L, 12L, 30L),
    controls = 10L, shape = "sparse", level = 0, effect = c(0, 0.3, 0.8)
  )
} else {
  counts <- panels(
    c(2L, 2L, 3L, 3L), c(100L, 50L, 210L, 380L), c(5L, 20L, 5L, 3L),
    controls = c(50L, 100L, 600L), level = c(-1, 1), effect = 0.5
  )
  counts$shape <- ifelse(counts$controls == 100L, "decaying", "sparse")
  logits <- panels(
    2L, rep(c(100L, 400L), each = 5L), c(3L, 5L, 10L, 20L, 50L),
    controls = 20L, shape = "sparse", level = 0, effect = c(0, 0.5, 1)
  )
}
families <- intersect(commandArgs(TRUE), c("poisson", "binomial"))
if (!identical(families, "binomial")) run_cells(counts, "poisson", "panel_counts.csv")
if (!identical(families, "poisson")) run_cells(logits, "binomial", "panel_logits.csv")
