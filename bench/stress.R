# The coverage of the default interval and of the Wald, dense and score ones, and the cautions'
# error rates, on the stress grid and the paper's cells. It needs hdm and hdi for their
# data, resumes from .build/stress, and ends with the report. MC_CORES=1 keeps it to one process.

source("bench/common.R")
source("bench/stress-designs.R")

stopifnot(installed("hdm"), installed("hdi"))
dir.create(".build/stress", showWarnings = FALSE, recursive = TRUE)
options(stpsdl.threads = 1L)
real <- real_designs()
cells <- stress_cells()
paper <- paper_cells()

# What a user sees of one draw, with the intervals' ends relative to the truth.
examine <- function(data, with_score) {
  fit <- quietly(do.call(stpsdl, c(alist(data$x, data$y, 1L), data$variance)))
  shown <- linear_summary(fit)
  answer <- stats::setNames(c(quietly(confint(fit))), c("conf.low", "conf.high"))
  data.frame(
    cbind(shown$intervals, t(answer)) - data$truth,
    method = shown$report$method,
    backed = is_backed(fit),
    caution = nrow(shown$cautions) > 0L,
    contradicted = "contradicted" %in% shown$cautions$verdict,
    design = fit$bias_risk,
    # The test at the true value decides coverage, at a twentieth of the cost of the interval.
    score = if (with_score) score_test(fit, data$truth)$p.value > 0.05 else NA,
    row.names = NULL
  )
}

# Every cell has four blocks of 100 replications, each from its own seed. The score test runs in the
# first.
jobs <- rbind(
  data.frame(group = "paper", expand.grid(cell = seq_len(nrow(paper)), block = 1:4)),
  data.frame(group = "grid", expand.grid(cell = cells$cell, block = 1:4))
)
jobs <- jobs[order(jobs$block), ]

run_job <- function(job) {
  file <- file.path(".build/stress", paste0(paste(job[1:3], collapse = "-"), ".rds"))
  if (!file.exists(file)) {
    design <- if (job$group == "grid") {
      stress_design(cells[job$cell, ], real)
    } else {
      function() draw_data(cell_design(paper[job$cell, ]))
    }
    set.seed(1e5 * (job$group == "paper") + 100 * job$cell + job$block)
    draws <- replicate(100L, examine(design(), job$block == 1L), simplify = FALSE)
    saveRDS(data.frame(group = job$group, cell = job$cell, do.call(rbind, draws)), file)
  }
  readRDS(file)
}

runs <- parallel::mclapply(split(jobs, seq_len(nrow(jobs))), run_job, mc.preschedule = FALSE)
stopifnot(vapply(runs, is.data.frame, NA))
runs <- do.call(rbind, runs)
source("bench/stress-report.R")
