# No call gives these as they were. In two, some fold's plug-in Lasso ran away on 24 rows. In the
# third, the knots of the built columns followed the outcome's sign.
mended_objects <- c("dml_splits", "comparison", "curved_ate")

for (version in c("0.1.0", "0.2.0", "0.3.0")) {
  test_that(paste("objects saved by", version, "open in a new process, with their results"), {
    skip_without_processes()
    skip_if_not_installed("Matrix")
    open <- function(file, helper, name) {
      library(stpsdl)
      source(helper, local = TRUE)
      lapply(readRDS(file)$objects[name], function(object) {
        printed <- utils::capture.output(suppressWarnings(print(object)))
        c(all_release_results(object), list(printed = printed))
      })
    }
    pinned <- pinned_release(version)
    files <- test_path(c(paste0("fixtures/release-", version, ".rds"), "helper-release.R"))
    # Whichever sparse fit comes first loads Matrix, so each way to hold one gets a process.
    first <- intersect(c("sparse", "sparse_iv", "sparse_path"), names(pinned$objects))
    for (names in c(as.list(first), list(setdiff(names(pinned$objects), first)))) {
      opened <- callr::r(open, list(files[1], files[2], names))
      for (name in names) {
        expect_pinned(opened[[name]], pinned, name, version)
        expect_gt(length(opened[[name]]$printed), 0)
      }
    }
  })

  test_that(paste("the calls that NEWS.md names give the results and fields of", version), {
    skip_if_not_installed("Matrix")
    pinned <- pinned_release(version)
    makers <- list(release_objects, newer_release_objects, latest_release_objects)
    objects <- do.call(c, lapply(makers, function(make) make(as_released)))
    others <- function(table) table$estimate[table$method != "dml"]
    expect_equal(others(objects$comparison), others(pinned$objects$comparison), tolerance = 1e-9)
    for (name in setdiff(names(pinned$objects), mended_objects)) {
      new <- by_normal_law(objects[[name]])
      old <- pinned$objects[[name]]
      expect_pinned(all_release_results(new), pinned, name, version)
      fields <- promised_fields(new, old)
      expect_equal(fields, promised_fields(old, old), tolerance = 1e-9, info = name)
      if (version != "0.1.0") {
        later <- function(fit) suppressMessages(newer_release_results(fit))
        expect_equal(later(old), later(new), tolerance = 1e-8, info = name)
      }
    }
  })

  test_that(paste("a half-finished checkpoint of", version, "is resumed"), {
    pinned <- pinned_release(version)
    studies <- c(release_study, latest_release_studies[names(pinned$latest_studies)])
    begun <- c(list(pinned$checkpoint), pinned$latest_checkpoints)
    finished <- c(list(pinned$study), pinned$latest_studies)
    for (k in seq_along(studies)) {
      path <- withr::local_tempfile()
      saveRDS(begun[[k]], path)
      # On 20 rows and 30 columns, the plug-in Lasso used to run away.
      has_changed <- identical(names(studies)[k], "default")
      changed <- c("double", "partialling", "pods", "dml")[has_changed]
      warned <- list(NA, "An earlier release began it")[[1 + has_changed]]
      expect_warning(studies[[k]](4, path), warned)
      expect_identical(readRDS(path)$format_version, 2L)
      expect_warning(resumed <- studies[[k]](6, path), warned)
      is_same <- !resumed$method %in% changed
      expect_equal(c(resumed[is_same, ]), c(finished[[k]][is_same, ]), tolerance = 1e-9)
      stored <- begun[[k]]$replications
      expect_identical(readRDS(path)$replications$estimate[seq_len(nrow(stored))], stored$estimate)
      expect_identical(max(readRDS(path)$replications$rep), 6L)
    }
  })
}

test_that("under its variance, the default answer is the interval that 0.3.0 recommended", {
  skip_if_not_installed("Matrix")
  pinned <- pinned_release("0.3.0")$latest_results
  makers <- list(release_objects, newer_release_objects, latest_release_objects)
  objects <- do.call(c, lapply(makers, function(make) make(function(call) as_released(call, TRUE))))
  # The logit is now corrected for its short groups.
  objects[c("absorbed_logit", mended_objects)] <- NULL
  chooses <- function(fit) inherits(fit, "stpsdl_fit") && fit$chooses
  expect_gt(length(Filter(chooses, objects)), 12)
  for (name in names(Filter(chooses, objects))) {
    expected <- pinned[[name]]$recommended
    expect_identical(objects[[name]]$inference$method, attr(expected, "method"), info = name)
    is_same <- attr(expected, "method") != "bootstrap"
    ends <- suppressWarnings(suppressMessages(confint(objects[[name]])))
    expect_equal(ends[is_same, ], expected[is_same, ], tolerance = 1e-8, info = name)
  }
})

test_that("a saved fit says that it was not reviewed, and its summary reviews it", {
  old <- pinned_release("0.3.0")$objects$confounded
  expect_output(print(old), "Nothing was checked, as an\\s+earlier\\s+release")
  expect_identical(summary(old)$report$method, c("wald", "wald"))
  expect_true("dense" %in% summary(old)$cautions$kind)
  expect_identical(intersect(names(read_saved(old)), unused_fields), character())
  again <- unserialize(serialize(read_saved(old), NULL))
  expect_identical(again$format_version, 2L)
  expect_identical(tidy(again), tidy(old))
})

test_that("a saved fit that counted rows for trials says so, and a new one does not", {
  old <- pinned_release("0.2.0")$objects
  expect_true("trials" %in% cautions(old$logit)$kind)
  expect_false("trials" %in% c(cautions(old$poisson)$kind, cautions(old$double_logit)$kind))
  skip_if_not_installed("Matrix")
  expect_false("trials" %in% cautions(newer_release_objects()$logit)$kind)
})

test_that("a saved fit says so where today's defaults would change it much", {
  kinds <- function(fit) suppressWarnings(cautions(fit))$kind
  old <- pinned_release("0.3.0")$objects
  expect_false("old_defaults" %in% c(kinds(old$poisson), kinds(old$double_logit), kinds(old$wide)))
  spread <- old$poisson
  spread$inference$influence <- lapply(spread$inference$influence, function(split) {
    replace(split, "residuals", list(3 * split$residuals))
  })
  expect_true("old_defaults" %in% kinds(spread))
  short <- old$absorbed_logit
  short$inference$se <- short$inference$se / 3
  expect_true("old_defaults" %in% kinds(short))
})
