# Coverage of treatment_effect() for the population's effect. Writes treatment_coverage.csv to
# inst/extdata. Nothing was tuned on these designs.

source("bench/common.R")

# The effect varies with two confounders. Under "poor" overlap the log odds of treatment have a
# standard deviation of about 1.6, and under "good" of about 0.6.
draw_treated <- function(cell, n = cell$n, p = cell$p) {
  is <- function(design) cell$design == design
  w <- toeplitz_columns(n, p, 0.3)
  id <- if (is("clusters")) ceiling(seq_len(n) / 5) else seq_len(n)
  shared <- function(values) values[match(id, id)]
  w[, 1:4] <- apply(w[, 1:4], 2L, shared)
  faint <- is("faint confounders") * rowSums(w[, 6:15]) / 12
  bend <- is("curves") * (abs(w[, 2L]) + (w[, 4L] > 0.5) - 1.1)
  index <- 0.7 * w[, 1L] - 0.4 * w[, 2L] + 0.5 * w[, 4L] + faint + bend / 2
  odds <- c(good = 0.65, poor = 1.75)[[cell$overlap]] * index + shared(rlogis(n))
  z <- 1 * (odds > cell$cut)
  base <- 0.8 * w[, 1L] - 0.6 * w[, 2L] + 0.4 * w[, 4L] + w[, 5L] + faint + 1.5 * bend
  effect <- 1 + 0.4 * w[, 1L] - 0.3 * w[, 4L]
  # A taste for the treatment also raises the outcome.
  taste <- rnorm(n) + 0.4 * w[, 3L]
  complies <- !is("instrument") | abs(taste) < 1.1
  d <- ifelse(complies, z, taste > 0)
  error <- rnorm(n) * sqrt(0.5 + 0.5 * w[, 1L]^2) + is("clusters") * shared(rnorm(n)) / 2
  y <- base + d * effect + error + is("instrument") * taste / 2
  if (is("binary outcome")) {
    y <- rbinom(n, 1L, plogis(base + d * effect))
    effect <- plogis(base + effect) - plogis(base)
  }
  weights <- exp(is("weights") * (0.3 * w[, 4L] + rnorm(n, sd = 0.5)))
  group <- w[, 1L] > 0
  mean_in <- function(rows) {
    over <- function(rows) stats::weighted.mean(effect, weights * complies * rows)
    if (is("groups")) over(rows & group) - over(rows & !group) else over(rows)
  }
  list(
    odds = odds,
    truth = c(ate = mean_in(TRUE), att = mean_in(z == 1), atu = mean_in(z == 0)),
    arguments = c(list(x = cbind(d, w), y = y, index = 1L), switch(
      cell$design,
      clusters = list(cluster = id),
      curves = list(nonlinear = TRUE),
      instrument = list(instruments = z),
      weights = list(weights = weights),
      groups = list(by = group),
      `cross-fitted` = list(nfolds = 5L),
      repeats = list(nfolds = 2L, repeats = 3L)
    ))
  )
}

# A fit that is refused counts as a miss. With groups, the interval is that of their difference.
covers <- function(estimand, selector, arguments, truth) {
  arguments <- c(arguments, estimand = estimand, selector = selector, review = FALSE)
  fit <- tryCatch(quietly(do.call(treatment_effect, arguments)), stpsdl_error = function(e) NULL)
  if (is.null(fit)) {
    return(FALSE)
  }
  found <- quietly(linear_combination(fit, utils::tail(c(-1, 1), length(coef(fit)))))
  found$conf.low <= truth[[estimand]] && truth[[estimand]] <= found$conf.high
}

run_cell <- function(cell) {
  set.seed(cell$seed)
  odds <- draw_treated(c(cell, cut = 0), 1e6, 15L)$odds
  law <- c(cell, cut = stats::quantile(odds, 1 - cell$treated, names = FALSE))
  truth <- draw_treated(law, 2e6, 15L)$truth
  fits <- expand.grid(estimand = names(truth), selector = c("stps", "plugin"))
  fits[] <- lapply(fits, as.character)
  reps <- if (cell$p > cell$n || cell$design == "curves") 300L else 500L
  covered <- replicate(reps, {
    shared <- list(draw_treated(law)$arguments, truth)
    mapply(covers, fits$estimand, fits$selector, MoreArgs = shared)
  })
  rownames(covered) <- paste(fits$selector, fits$estimand, sep = "_")
  data.frame(cell[names(cell) != "seed"], t(rowMeans(covered)), reps)
}

cells_of <- function(design, n, p, treated, overlap = c("good", "poor")) {
  rev(expand.grid(overlap = overlap, treated = treated, p = p, n = n, design = design,
    stringsAsFactors = FALSE
  ))
}

variants <- c(
  "curves", "faint confounders", "binary outcome", "weights", "clusters", "instrument", "groups",
  "cross-fitted", "repeats"
)
cells <- rbind(
  cells_of("plain", 400L, 500L, c(0.05, 0.2, 0.5)),
  cells_of("faint confounders", 400L, 500L, 0.5),
  cells_of("plain", 1000L, 40L, c(0.05, 0.1, 0.2, 0.5)),
  cells_of(variants, 1000L, 40L, 0.2)
)
ship_cells(cells, run_cell, "treatment_coverage.csv", "Coverage of 95% intervals")
