# Waits for a condition, with a limit that only a hang reaches.
wait_for <- function(condition) {
  for (attempt in 1:1200) {
    if (isTRUE(condition())) return(TRUE) else Sys.sleep(0.05)
  }
  FALSE
}

test_that("a saved fit is plain data whose methods work in a new process", {
  skip_without_processes()
  degree <- 2
  fit <- stpsdl(mpg ~ wt + poly(hp, degree) + factor(cyl), mtcars, vcov = "HC1")
  use <- function(fit) {
    library(stpsdl)
    set.seed(1)
    list(
      tidy(fit),
      vcov(fit),
      predict(fit, datasets::mtcars),
      stps_path(fit),
      p_adjust(fit),
      confint(fit, 1, method = "score")
    )
  }
  expect_identical(callr::r(use, list(fit)), use(fit))
  serialize(fit, NULL, refhook = function(reference) {
    stop("the fit holds a pointer or an environment")
  })
  expect_identical(fit$format_version, 2L)
  fit$format_version <- 99L
  expect_refusal(summary(fit), "Update the package")
})

test_that("forked children can fit after their parent has", {
  skip_on_os("windows")
  d <- toy(50, 70)
  fit <- function(j) answer(stpsdl(d$x, d$y, j, foldid = d$foldid, threads = 2))
  serial <- lapply(1:2, fit)
  expect_identical(parallel::mclapply(1:2, fit, mc.cores = 2), serial)
})

test_that("threads honour the option, OMP_THREAD_LIMIT and R CMD check", {
  withr::local_envvar(
    `_R_CHECK_LIMIT_CORES_` = NA,
    `_R_CHECK_PACKAGE_NAME_` = NA,
    OMP_THREAD_LIMIT = NA
  )
  withr::local_options(stpsdl.threads = 7)
  expect_identical(c(thread_count(NULL), thread_count(3)), c(7L, 3L))
  expect_identical(withr::with_envvar(c(OMP_THREAD_LIMIT = "1"), thread_count(NULL)), 1L)
  expect_identical(withr::with_envvar(c(`_R_CHECK_LIMIT_CORES_` = "TRUE"), thread_count(NULL)), 2L)
})

test_that("a job past the memory limit is refused with its size", {
  d <- toy(200, 200)
  withr::local_options(stpsdl.memory_limit = 1e5)
  for (estimator in list(stpsdl, pods, cv_lasso)) {
    expect_error(
      estimator(d$x, d$y),
      "about [0-9.]+ MB.*limit is 100 kB",
      class = "stpsdl_error_memory"
    )
  }
  skip_if_not_installed("Matrix")
  withr::local_options(stpsdl.memory_limit = NULL)
  expect_refusal(stpsdl(Matrix::sparseMatrix(1, 1, x = 1, dims = c(1e6, 1e6)), rnorm(1e6)), "TB")
})

test_that("an interrupt ends a long fit with its threads stopped, after showing progress", {
  skip_unless_slow()
  skip_without_processes()
  skip_if_not(dir.exists("/proc/self/task"))
  child <- callr::r_bg(function() {
    options(stpsdl.progress = TRUE, cli.progress_show_after = 0)
    x <- matrix(stats::rnorm(1000 * 3000), 1000)
    # cli starts a timer thread of its own.
    loadNamespace("cli")
    threads <- length(dir("/proc/self/task"))
    outcome <- tryCatch(stpsdl::stpsdl(x, x[, 1] + stats::rnorm(1000)), interrupt = function(e) {
      "interrupted"
    })
    # A thread that has finished stays listed until the system reaps it.
    for (attempt in 1:100) if (length(dir("/proc/self/task")) > threads) Sys.sleep(0.05)
    list(
      outcome,
      length(dir("/proc/self/task")) - threads,
      length(stpsdl::stpsdl(x[, 1:3], x[, 4])$se)
    )
  })
  withr::defer(child$kill())
  expect_true(wait_for(function() grepl("Fitting", child$read_error())))
  child$interrupt()
  expect_true(wait_for(function() !child$is_alive()))
  expect_identical(child$get_result(), list("interrupted", 0L, 3L))
})

test_that("a killed study resumes with nothing lost", {
  skip_unless_slow()
  skip_without_processes()
  path <- withr::local_tempfile()
  run <- function(reps, path) {
    stpsdl::coverage_study(stpsdl::simulate_design(40), "stps", reps, 3, checkpoint = path)
  }
  child <- callr::r_bg(run, list(1e5, path))
  withr::defer(child$kill())
  saved <- function() if (file.exists(path)) NROW(readRDS(path)$replications) else 0
  expect_true(wait_for(function() saved() > 10))
  child$kill()
  reps <- saved() + 5
  expect_equal(run(reps, path), run(reps, NULL))
})

test_that("two worker processes give the results of one", {
  skip_unless_slow()
  skip_without_processes()
  skip_if_not_installed("future.apply")
  d <- toy(50, 70)
  assign("study_rows", 25, globalenv())
  withr::defer(rm("study_rows", envir = globalenv()))
  design <- function() draw_data(simulate_design(study_rows))
  environment(design) <- globalenv()
  run <- function() {
    set.seed(1)
    fit <- stpsdl(d$x, d$y, 1:7)
    list(
      coverage_study(design, c("stps", "dml"), 7, 1),
      coverage_study(simulate_design(20), "cv", 5),
      unclass(fit),
      runif(1)
    )
  }
  serial <- run()
  future::plan(future::cluster, workers = 2)
  withr::defer(future::plan(future::sequential))
  expect_identical(run(), serial)
  process <- function(data) c(estimate = Sys.getpid(), se = 1)
  ids <- attr(coverage_study(simulate_design(20), process, 8, 1), "replications")$estimate
  expect_length(setdiff(ids, Sys.getpid()), 2)
})
