# Runs the stress grid, the paper's cells and three designs where STPS is known to strain.
# It needs hdm and hdi for their data, resumes from .build/stress, and ends with the report.

source("bench/common.R")
source("bench/stress-designs.R")
source("bench/stress-methods.R")

stopifnot(installed("hdm"), installed("hdi"))
dir.create(".build/stress", showWarnings = FALSE, recursive = TRUE)
real <- real_designs()
cells <- stress_cells()
paper <- paper_cells()

job <- function(group, cell, design, methods, reps, lengths = 0L) {
  list(
    group = group,
    cell = cell,
    design = design,
    methods = methods,
    reps = reps,
    lengths = lengths
  )
}
grid_job <- function(i) {
  job("grid", i, stress_design(cells[i, ], real), c(intervals, signs), 100L, 6L * cells$aside[i])
}
paper_job <- function(i) {
  design <- cell_design(paper[i, ])
  if (paper$n[i] > 100) {
    return(job("paper", i, design, c(intervals[1L], signs), 5L))
  }
  job("paper", i, design, c(intervals[1:2], signs), 200L, 15L)
}
strain_job <- function(i) {
  cell <- strained[i, ]
  design <- simulate_design(100, cell$p, 2, "dense", "dense", cell$controls, r2_x = cell$r2)
  job("strained", i, design, intervals[1:2], if (i == 1L) 1000L else 200L, 10L)
}
jobs <- c(
  lapply(seq_len(nrow(strained)), strain_job),
  lapply(cells$cell, grid_job),
  lapply(seq_len(nrow(paper)), paper_job)
)

runs <- over_cores(seq_along(jobs), function(seed) {
  job <- jobs[[seed]]
  file <- file.path(".build/stress", paste0(seed, ".rds"))
  run <- function(methods, reps) {
    attr(coverage_study(job$design, methods, reps, seed), "replications")
  }
  if (!file.exists(file)) {
    lengths <- if (job$lengths) run(list(score_interval = score_interval), job$lengths)
    saveRDS(data.frame(job[c("group", "cell")], rbind(run(job$methods, job$reps), lengths)), file)
  }
  readRDS(file)
})
source("bench/stress-report.R")
