with_globals <- function(values, frame = parent.frame()) {
  list2env(values, globalenv())
  withr::defer(rm(list = names(values), envir = globalenv()), frame)
}
in_workspace <- function(fun) `environment<-`(fun, globalenv())

test_that("workers tell a closure's variables from globals of the same name", {
  skip_without_processes()
  skip_if_not_installed("future.apply")
  with_globals(list(
    n = 40,
    power = 2,
    helper = in_workspace(function(k = n) k),
    weigh = in_workspace(function(data) UseMethod("weigh")),
    weigh.list = in_workspace(function(data) power)
  ))
  drawer <- in_workspace(function(n) {
    function() list(x = matrix(rnorm(n * 5), n), y = rnorm(n), truth = n - helper())
  })
  methods <- list(
    global = in_workspace(function(d) c(estimate = n, se = 1)),
    closure = in_workspace(function(n) function(d) c(estimate = n + helper(), se = 1))(7),
    formula = in_workspace(function(d) stpsdl::least_squares(y ~ I(x^power), d[1:2], 1)),
    dispatch = in_workspace(function(d) c(estimate = weigh(d), se = 1))
  )
  run <- function() coverage_study(drawer(30), methods, 2, 1)
  serial <- run()
  expect_identical(serial$bias[-3], c(50, 57, 12))
  future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(future::sequential))
  expect_identical(run(), serial)

  threads <- function() {
    withr::local_options(stpsdl.threads = NULL)
    thread_count(NULL)
  }
  expect_identical(future::value(future::future(threads())), 1L)

  with_globals(list(big = numeric(1e4)))
  design <- in_workspace(function() list(x = matrix(rnorm(50), 10), y = rnorm(10), truth = big[1]))
  withr::local_options(future.globals.maxSize = 1e4)
  expect_error(coverage_study(design, "ols", 2), "maxSize")
})

test_that("a forked child takes one thread, whatever its parent took", {
  skip_on_os("windows")
  withr::local_options(stpsdl.threads = NULL)
  thread_count(NULL)
  counts <- function(i) c(thread_count(NULL), thread_count(2))
  expect_identical(parallel::mclapply(1:2, counts, mc.cores = 2), rep(list(1:2), 2))
})

test_that("a checkpoint knows what a design reads through defaults, formulas and helpers", {
  path <- withr::local_tempfile()
  rows <- 20
  spread <- 1
  power <- 2
  noise <- function(n) rnorm(n, sd = spread)
  design <- function(n = rows) {
    x <- model.matrix(~ a + I(a^power) - 1, list(a = rnorm(n)))
    list(x = x, y = noise(n), truth = 0)
  }
  run <- function() coverage_study(design, "ols", 3, 1, checkpoint = path)
  first <- run()
  frame <- environment()
  changes <- list(rows = 30, spread = 2, power = 3, noise = function(n) rexp(n))
  for (name in names(changes)) {
    old <- frame[[name]]
    frame[[name]] <- changes[[name]]
    expect_refusal(run(), "another `design`")
    frame[[name]] <- old
  }
  expect_identical(run(), first)
})

test_that("a forked child that is the first to load the package takes one thread", {
  skip_without_processes()
  skip_on_os("windows")
  in_child <- function() {
    parallel::mccollect(parallel::mcparallel(asNamespace("stpsdl")$available_cores()))[[1]]
  }
  expect_identical(callr::r(in_child), 1L)
})
