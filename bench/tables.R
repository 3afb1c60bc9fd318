# The 28 cells of the paper's Tables 1 to 4, with 1,000 replications each.
# It resumes from .build/tables, and writes inst/extdata/stpsdl_tables.csv.

source("bench/common.R")

dir.create(".build/tables", showWarnings = FALSE, recursive = TRUE)
cells <- paper_cells()
results <- over_cores(seq_len(nrow(cells)), function(i) {
  checkpoint <- file.path(".build/tables", paste0(i, ".rds"))
  design <- cell_design(cells[i, ])
  published <- setdiff(names(stpsdl:::study_methods(NULL, design)), "auto")
  study <- coverage_study(design, published, reps = 1000, seed = i, checkpoint = checkpoint)
  message("Cell ", i, " of ", nrow(cells), " is done")
  figures <- round(study[c("bias", "sd", "coverage", "length")], 4L)
  data.frame(cells[i, ], study["method"], figures, study[c("reps", "failures")], row.names = NULL)
})
utils::write.csv(
  results,
  "inst/extdata/stpsdl_tables.csv",
  quote = FALSE,
  na = "",
  row.names = FALSE
)
unlink(".build/tables", recursive = TRUE)
show_table("STPS", results[results$method == "stps", ])
