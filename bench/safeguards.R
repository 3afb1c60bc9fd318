# How often each estimator's Wald interval misses with no caution, and how often the one that
# the rule recommends does. Writes inst/extdata/safeguards.csv.
#
# Rscript bench/safeguards.R [replications] [tuning]
#
# With a second argument it runs at the sizes that the cautions' limits were chosen on, and writes
# nothing.

source("bench/common.R")

arguments <- commandArgs(TRUE)
reps <- as.integer(c(arguments, 200)[1L])
is_tuning <- length(arguments) > 1L

# Independent controls `w`, and the one combination of them that confounds. It is made of three
# controls or of all, and its standard deviation is `strength`.
confounded <- function(cell) {
  w <- matrix(rnorm(cell$n * cell$p), cell$n)
  slopes <- if (cell$confounding == "sparse") c(1, 1, 1, numeric(cell$p - 3L)) else rnorm(cell$p)
  strength <- if (cell$confounding == "dense, weak") 0.5 else 1
  list(w = w, s = drop(w %*% slopes) * strength / sqrt(sum(slopes^2)))
}

# Each takes the controls and the confounder, and gives a fit whose true coefficient is 0.5.
regression <- function(estimator, family = "gaussian") {
  function(w, s) {
    d <- s + rnorm(length(s))
    y <- switch(
      family,
      gaussian = 0.5 * d + s + rnorm(length(s)),
      binomial = rbinom(length(s), 1L, plogis(0.5 * d + s)),
      poisson = rpois(length(s), exp(0.5 * d + s / 2))
    )
    x <- cbind(d, w)
    if (family == "gaussian") estimator(x, y, 1L) else estimator(x, y, 1L, family = family)
  }
}

# The first instrument moves the target, and shares the confounder.
instrumented <- function(instruments) {
  function(w, s) {
    z <- matrix(rnorm(length(s) * instruments), length(s))
    z[, 1L] <- z[, 1L] + s
    shock <- rnorm(length(s))
    d <- z[, 1L] + s + shock
    lasso_iv(cbind(d, w), 0.5 * d + s + shock + rnorm(length(s)), 1L, z)
  }
}

# The effect varies with a control that is no confounder. With an instrument, a quarter refuse.
treated <- function(estimand, has_instrument = FALSE, selector = "plugin") {
  function(w, s) {
    z <- rbinom(length(s), 1L, plogis(s))
    shock <- rnorm(length(s))
    d <- z * (!has_instrument | shock > qnorm(0.25))
    spread <- rnorm(length(s))
    y <- d * (0.5 + spread) + s + shock
    x <- cbind(d, spread, w)
    treatment_effect(x, y, 1L, estimand, if (has_instrument) z, selector = selector)
  }
}

estimators <- list(
  stpsdl = regression(stpsdl),
  `double selection` = regression(double_selection),
  `partialling out` = regression(partialling_out),
  pods = regression(pods),
  dml = regression(dml),
  `stpsdl, logit` = regression(stpsdl, "binomial"),
  `double selection, logit` = regression(double_selection, "binomial"),
  `stpsdl, Poisson` = regression(stpsdl, "poisson"),
  `IV, 1 instrument` = instrumented(1L),
  `IV, 20 instruments` = instrumented(20L),
  ATE = treated("ate"),
  ATT = treated("att"),
  LATE = treated("ate", TRUE),
  `ATE, STPS` = treated("ate", selector = "stps"),
  `ATT, STPS` = treated("att", selector = "stps"),
  `LATE, STPS` = treated("ate", TRUE, "stps")
)

# A fit that is refused, or has no estimate, has no interval to miss and counts as cautioned.
replication <- function(cell) {
  data <- confounded(cell)
  fit <- tryCatch(estimators[[cell$estimator]](data$w, data$s), stpsdl_error = function(e) NULL)
  if (is.null(fit) || !is.na(fit$reason)) {
    return(c(covers = NA, cautioned = 1, silent = 0, dense = NA, reported = NA, backed_misses = 0))
  }
  holds <- function(ends) isTRUE(ends[1L] <= 0.5 && 0.5 <= ends[2L])
  # The default of stpsdl() and lasso_iv(), and `method = "recommended"` of the others.
  fit <- stpsdl:::as_recommended(fit, 1L)
  found <- linear_summary(fit)
  covers <- holds(confint(fit, method = "wald"))
  cautioned <- nrow(found$cautions) > 0L
  dense <- if (is.null(found$intervals)) NA else holds(found$intervals[3:4])
  reported <- holds(unlist(found$report[c("conf.low", "conf.high")]))
  c(
    covers = covers, cautioned = cautioned, silent = !covers && !cautioned, dense = dense,
    reported = reported, backed_misses = !reported && is_backed(fit)
  )
}

run_cell <- function(cell) {
  set.seed(cell$seed)
  found <- replicate(reps, suppressMessages(suppressWarnings(replication(cell), "stpsdl_warning")))
  known <- rowSums(!is.na(found))
  counts <- c(reps = reps, estimated = known[["covers"]], offered = known[["dense"]])
  data.frame(cell[names(cell) != "seed"], round(t(rowMeans(found, na.rm = TRUE)), 3L), t(counts))
}

shapes <- if (is_tuning) {
  data.frame(n = c(300L, 450L, 700L, 800L, 150L, 250L, 250L), p = c(60, 120, 90, 60, 250, 280, 500))
} else {
  data.frame(n = c(1000L, 400L, 200L), p = c(100L, 100L, 300L))
}
cells <- merge(
  expand.grid(
    estimator = names(estimators),
    confounding = c("sparse", "dense", "dense, weak"),
    stringsAsFactors = FALSE
  ),
  shapes
)
cells <- cells[order(endsWith(cells$estimator, "STPS")), ]
cells$seed <- seq_len(nrow(cells)) + 1000L * is_tuning
table <- over_cores(split(cells, cells$seed), run_cell)
show_table("Shares of 95% intervals that cover, get a caution, and miss without one", table)
if (!is_tuning) {
  utils::write.csv(table, "inst/extdata/safeguards.csv", row.names = FALSE, na = "")
}
