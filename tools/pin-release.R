# Stores what the installed release saves, and what its methods give, as test fixtures.
# Run it once per release, with that release installed; tests/testthat/test-release.R reads them.

library(stpsdl)
source("tests/testthat/helper-release.R")

stem <- file.path("tests/testthat/fixtures", paste0("release-", packageVersion("stpsdl")))
objects <- c(release_objects(), newer_release_objects())
checkpoint <- tempfile()
invisible(release_study(3, checkpoint))
pinned <- list(
  objects = objects,
  results = lapply(objects, release_results),
  newer_results = lapply(objects, newer_release_results),
  checkpoint = readRDS(checkpoint),
  study = release_study(6)
)
saveRDS(pinned, paste0(stem, ".rds"), compress = "xz")
