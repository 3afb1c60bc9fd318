# The coverage of the Wald, dense and score intervals, and the cautions' error rates, on the stress
# grid and the paper's cells. It needs hdm and hdi for their data, resumes from .build/stress, and
# ends with the report. MC_CORES=1 keeps it to one process.

source("bench/common.R")
source("bench/stress-designs.R")

stopifnot(installed("hdm"), installed("hdi"))
dir.create(".build/stress", showWarnings = FALSE, recursive = TRUE)
options(stpsdl.threads = 1L)
real <- real_designs()
cells <- stress_cells()
paper <- paper_cells()

# What a user sees of one draw. The dense interval is cheaper without the fit.
examine <- function(data, with_fit, with_score) {
  run <- function(estimator, ...) {
    suppressWarnings(do.call(estimator, c(alist(data$x, data$y, 1L), list(...), data$variance)))
  }
  seen <- rep(NA_real_, 7L)
  names(seen) <- c("wald.low", "wald.high", "dense.low", "dense.high", "caution", "design", "score")
  if (!with_fit) {
    dense <- run(compare_methods, methods = "dense")
    return(replace(seen, 3:4, c(dense$conf.low, dense$conf.high) - data$truth))
  }
  fit <- run(stpsdl)
  shown <- summary(fit)
  seen[1:6] <- c(shown$intervals - data$truth, has_linear_caution(shown$cautions), fit$bias_risk)
  if (with_score && nobs(fit) < 500L) {
    # The test at the true value decides coverage, at a twentieth of the cost of the interval.
    seen[["score"]] <- score_test(fit, data$truth)$p.value > 0.05
  }
  seen
}

# Blocks of 100 replications, each from its own seed; the paper's cells with 500 rows get 25 in all.
jobs <- rbind(
  data.frame(group = "paper", expand.grid(cell = which(paper$n == 100), block = 1:4), reps = 100L),
  data.frame(group = "paper", cell = which(paper$n > 100), block = 1L, reps = 25L),
  data.frame(group = "grid", expand.grid(cell = cells$cell, block = 1:4), reps = 100L)
)
# The cautions are judged on the paper's cells and those set aside, which get two blocks of fits.
judged <- jobs$group == "paper" | cells$aside[jobs$cell]
jobs$with_fit <- jobs$block <= 1L + judged
jobs <- jobs[order(jobs$block == 2L, jobs$block), ]

run_job <- function(job) {
  file <- file.path(".build/stress", paste0(paste(job[1:3], collapse = "-"), ".rds"))
  if (!file.exists(file)) {
    design <- if (job$group == "grid") {
      stress_design(cells[job$cell, ], real)
    } else {
      function() draw_data(cell_design(paper[job$cell, ]))
    }
    set.seed(1e5 * (job$group == "paper") + 100 * job$cell + job$block)
    draws <- replicate(job$reps, examine(design(), job$with_fit, job$block == 1L))
    saveRDS(data.frame(group = job$group, cell = job$cell, t(draws)), file)
  }
  readRDS(file)
}

runs <- parallel::mclapply(split(jobs, seq_len(nrow(jobs))), run_job, mc.preschedule = FALSE)
stopifnot(vapply(runs, is.data.frame, NA))
runs <- do.call(rbind, runs)
source("bench/stress-report.R")
