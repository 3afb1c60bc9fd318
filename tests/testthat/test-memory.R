fake_system <- function(files, frame = parent.frame()) {
  root <- withr::local_tempdir(.local_envir = frame)
  files <- c(files, list(`proc/meminfo` = "MemTotal:       8000000 kB"))
  for (name in names(files)) {
    dir.create(dirname(file.path(root, name)), FALSE, TRUE)
    writeLines(files[[name]], file.path(root, name))
  }
  root
}

test_that("the limit is the tightest of the machine's, a control group's and the process's", {
  limit <- function(..., held = 0) unname(memory_limit(held, fake_system(list(...))))
  expect_identical(limit(), 8000000 * 1024)
  expect_identical(limit(`sys/fs/cgroup/memory.max` = "max"), 8000000 * 1024)
  expect_identical(limit(`sys/fs/cgroup/memory.max` = "2000000000"), 2e9)
  expect_identical(
    limit(
      `proc/self/cgroup` = "0::/slurm/job_7/step_0",
      `sys/fs/cgroup/slurm/job_7/memory.max` = "3000000000",
      `sys/fs/cgroup/slurm/job_7/step_0/memory.max` = "max",
      `proc/self/status` = "RssAnon:\t  100000 kB",
      held = 2400000
    ),
    2.9e9
  )
  expect_identical(
    limit(
      `proc/self/cgroup` = c("5:cpu:/other", "4:memory:/job"),
      `sys/fs/cgroup/memory/memory.limit_in_bytes` = "9223372036854771712",
      `sys/fs/cgroup/memory/job/memory.limit_in_bytes` = "1000000000"
    ),
    1e9
  )
  # Other processes of the group count, and its cache of files does not.
  expect_identical(
    limit(
      `sys/fs/cgroup/memory.max` = "2000000000",
      `sys/fs/cgroup/memory.current` = "1900000000",
      `sys/fs/cgroup/memory.stat` = c("inactive_file 300000000", "active_file 100000000"),
      held = 5e7
    ),
    5.5e8
  )
  expect_identical(
    limit(
      `proc/self/cgroup` = "4:memory:/job",
      `sys/fs/cgroup/memory/memory.limit_in_bytes` = "2000000000",
      `sys/fs/cgroup/memory/memory.usage_in_bytes` = "1800000000",
      `sys/fs/cgroup/memory/memory.stat` = c("inactive_file 1", "total_inactive_file 100000000"),
      `sys/fs/cgroup/memory/job/memory.limit_in_bytes` = "1000000000"
    ),
    3e8
  )
  expect_identical(
    limit(
      `proc/self/limits` = c(
        "Max data size             unlimited            unlimited            bytes",
        "Max address space         921600000            unlimited            bytes"
      ),
      `proc/self/status` = "VmSize:\t  400000 kB"
    ),
    512e6
  )
})

test_that("under a cap a fit is refused, or fails with our error, and R lives on", {
  skip_without_processes()
  skip_on_os(c("windows", "mac", "solaris"))
  script <- withr::local_tempfile(lines = deparse(quote({
    tall <- function() stpsdl::dml(matrix(sin(1:8e6), 4e6), cos(1:4e6), 1, threads = 1)
    cat(tryCatch(tall(), stpsdl_error_memory = conditionMessage), sep = "\n")
    x <- rep_len(stats::rnorm(100003), 6000^2)
    dim(x) <- c(6000, 6000)
    fit <- function() stpsdl::stpsdl(x, sin(1:6000), 1, threads = 1)
    attempt <- function() tryCatch(fit(), stpsdl_error_memory = conditionMessage)
    refused <- attempt()
    options(stpsdl.memory_limit = Inf)
    writeLines(c(refused, attempt(), length(stpsdl::stpsdl(x[1:50, 1:3], x[1:50, 4])$se)))
  })))
  command <- paste("ulimit -v 900000 &&", shQuote(file.path(R.home("bin"), "Rscript")), script)
  libraries <- paste(.libPaths(), collapse = ":")
  said <- withr::with_envvar(
    c(R_LIBS = libraries, OPENBLAS_NUM_THREADS = 1, R_TESTS = ""),
    system(command, intern = TRUE)
  )
  expect_match(said[1:2], "`ulimit -v` leaves")
  expect_match(said[3], "The system refused the memory")
  expect_identical(said[4], "3")
})

test_that("when R has no room for a result, the error is ours and the input is released", {
  skip_without_processes()
  found <- callr::r(function() {
    core <- asNamespace("stpsdl")
    used <- function() gc()["Vcells", 2L]
    before <- used()
    mem.maxVSize(before + 150)
    absorb <- function() {
      x <- numeric(1.2e7)
      dim(x) <- c(1e4, 1200)
      effects <- list(x = x, factors = list(rep(1:2, 5e3)), weights = rep(1, 1e4))
      tryCatch(core$call_core(core$rust_absorb, effects), error = function(e) class(e)[1])
    }
    list(absorb(), used() - before)
  })
  expect_identical(found[[1]], "stpsdl_error_memory")
  expect_lt(found[[2]], 20)
})

test_that("an oversize formula is refused before its terms are made", {
  data <- with(toy(20, 1000), data.frame(y, x))
  refused <- function(expr) expect_error(expr, "at most", class = "stpsdl_error_memory")
  refused(stpsdl(y ~ .^2, data, "x1"))
  refused(cv_lasso(y ~ . * ., data))
  refused(dml(y ~ x1, data, "x1", absorb = ~ .^3))
  refused(lasso_iv(y ~ x1, data, "x1", ~ .^3))
  levels <- data.frame(y = 1:1000, d = rnorm(1000), a = gl(200, 5), b = gl(200, 1), c = gl(250, 4))
  refused(stpsdl(y ~ d + a * b * c, levels, "d"))
})

test_that("no more threads start than the address space holds", {
  skip_without_processes()
  skip_on_os(c("windows", "mac"))
  script <- withr::local_tempfile(lines = c(
    "x <- matrix(rnorm(200 * 400), 200)",
    "cat(length(coef(stpsdl::stpsdl(x, rnorm(200), 1:32, threads = 16, review = FALSE))))"
  ))
  rscript <- shQuote(file.path(R.home("bin"), "Rscript"))
  command <- paste("ulimit -v 700000;", rscript, shQuote(script))
  withr::local_envvar(
    R_LIBS = paste(.libPaths(), collapse = ":"), OPENBLAS_NUM_THREADS = "1",
    `_R_CHECK_LIMIT_CORES_` = NA, `_R_CHECK_PACKAGE_NAME_` = NA, R_TESTS = NA
  )
  expect_identical(system2("bash", c("-c", shQuote(command)), TRUE, TRUE), "32")
})

test_that("a fit keeps none of its caller's other variables", {
  data <- with(toy(), data.frame(y, x))
  sizes <- (function() {
    other <- rnorm(1e6)
    fit <- stpsdl(y ~ x1 + x2, data, "x1")
    fits <- list(update(fit, . ~ . + x3), do.call(dml, list(y ~ x1 + x2, data, "x1")))
    fits$path <- update(cv_lasso(y ~ x1 + x2, data), . ~ . + x3)
    lengths(lapply(fits, serialize, NULL)) / length(other)
  })()
  expect_lt(max(sizes), 0.5)
})
