for (version in c("0.1.0", "0.2.0")) {
  test_that(paste("objects saved by", version, "open in a new process, with their results"), {
    skip_without_processes()
    skip_if_not_installed("Matrix")
    open <- function(file, helper, name) {
      library(stpsdl)
      source(helper, local = TRUE)
      lapply(readRDS(file)$objects[name], function(object) {
        printed <- utils::capture.output(suppressWarnings(print(object)))
        list(release_results(object), newer_release_results(object), printed)
      })
    }
    pinned <- pinned_release(version)
    files <- test_path(c(paste0("fixtures/release-", version, ".rds"), "helper-release.R"))
    # Whichever sparse fit comes first loads Matrix, so each way to hold one gets a process.
    first <- intersect(c("sparse", "sparse_iv", "sparse_path"), names(pinned$objects))
    for (names in c(as.list(first), list(setdiff(names(pinned$objects), first)))) {
      opened <- callr::r(open, list(files[1], files[2], names))
      for (name in names) {
        expect_pinned(opened[[name]][[1]], opened[[name]][[2]], pinned, name)
        expect_gt(length(opened[[name]][[3]]), 0)
      }
    }
  })

  test_that(paste("the same calls with the same seed give the results and fields of", version), {
    skip_if_not_installed("Matrix")
    pinned <- pinned_release(version)
    objects <- c(release_objects(), if (version != "0.1.0") newer_release_objects())
    for (name in names(pinned$objects)) {
      new <- objects[[name]]
      old <- pinned$objects[[name]]
      newer_results <- if (version != "0.1.0") suppressMessages(newer_release_results(new))
      expect_pinned(suppressMessages(release_results(new)), newer_results, pinned, name)
      expect_equal(shared_fields(new, old), shared_fields(old, old), tolerance = 1e-9, info = name)
      if (length(newer_results)) {
        upgraded <- suppressMessages(newer_release_results(old))
        expect_equal(upgraded, newer_results, tolerance = 1e-8, info = name)
      }
    }
  })

  test_that(paste("a half-finished checkpoint of", version, "is resumed"), {
    pinned <- pinned_release(version)
    path <- withr::local_tempfile()
    saveRDS(pinned$checkpoint, path)
    resumed <- release_study(6, path)
    expect_equal(resumed[names(pinned$study)], pinned$study[names(pinned$study)], tolerance = 1e-9)
    expect_identical(max(readRDS(path)$replications$rep), 6L)
  })
}

test_that("a saved fit that counted rows for trials says so, and a new one does not", {
  old <- pinned_release("0.2.0")$objects
  expect_true("trials" %in% cautions(old$logit)$kind)
  expect_false("trials" %in% c(cautions(old$poisson)$kind, cautions(old$double_logit)$kind))
  skip_if_not_installed("Matrix")
  expect_false("trials" %in% cautions(newer_release_objects()$logit)$kind)
})
