# Stores what the installed release saves, and what its methods give, as test fixtures.
# Run it once per release, with that release installed; tests/testthat/test-release.R reads them.

library(stpsdl)
source("tests/testthat/helper-release.R")

stem <- file.path("tests/testthat/fixtures", paste0("release-", packageVersion("stpsdl")))
objects <- c(release_objects(), newer_release_objects(), latest_release_objects())
half_done <- function(study) {
  path <- tempfile()
  study(3, path)
  readRDS(path)
}
pinned <- suppressMessages(list(
  objects = objects,
  results = lapply(objects, release_results),
  newer_results = lapply(objects, newer_release_results),
  latest_results = lapply(objects, latest_release_results),
  checkpoint = half_done(release_study),
  study = release_study(6),
  latest_checkpoints = lapply(latest_release_studies, half_done),
  latest_studies = lapply(latest_release_studies, function(study) study(6))
))
saveRDS(pinned, paste0(stem, ".rds"), compress = "xz")
