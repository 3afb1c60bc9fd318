test_that("a checkpoint notices a change that no reading of the code shows", {
  skip_if_not_installed("Matrix")
  draw <- function(x, sd) list(x = x, y = as.vector(x[, 1]) + sd * rnorm(40), truth = 1)
  x <- toy(40, 5)$x
  sparse <- Matrix::Matrix(x, sparse = TRUE)
  config <- list2env(list(sd = 1, vcov = "iid"))
  spread <- 1
  with_dots <- function(...) list(own = function(data) double_selection(data$x, data$y, 1, ...))
  studies <- list(
    function(...) coverage_study(function() draw(sparse, 1), "double", ...),
    function(...) coverage_study(function() draw(x, config$sd), "double", ...),
    function(...) coverage_study(function() draw(x, spread <- 2 * spread), "double", ...),
    function(...) coverage_study(simulate_design(30, 20), with_dots(vcov = config$vcov), ...)
  )
  paths <- withr::local_tempfile(pattern = paste0("study", seq_along(studies)))
  run <- function(k, reps) studies[[k]](reps, seed = 1, checkpoint = paths[k])
  for (k in seq_along(studies)) {
    run(k, 3)
    expect_equal(withr::with_options(list(scipen = -5), run(k, 5)), studies[[k]](5, seed = 1))
  }
  sparse <- sparse / 10
  config$sd <- spread <- 10
  config$vcov <- "HC3"
  for (k in seq_along(studies)) {
    before <- readRDS(paths[k])
    expect_refusal(run(k, 5), "no longer gives|another `")
    expect_refusal(run(k, 7), "no longer gives|another `")
    expect_identical(readRDS(paths[k]), before)
  }
})

test_that("a write that runs out of room leaves the checkpoint as it was", {
  skip_without_processes()
  skip_on_os(c("windows", "mac"))
  path <- withr::local_tempfile()
  study <- function(reps) {
    bquote(stpsdl::coverage_study(
      stpsdl::simulate_design(20, 5), "double", .(reps), 1, checkpoint = .(path)
    ))
  }
  eval(study(20))
  before <- readRDS(path)
  script <- withr::local_tempfile(lines = deparse(study(200)))
  rscript <- file.path(R.home("bin"), "Rscript")
  command <- paste("trap '' XFSZ; ulimit -f 1;", shQuote(rscript), shQuote(script))
  withr::local_envvar(R_LIBS = paste(.libPaths(), collapse = ":"))
  output <- suppressWarnings(system2("bash", c("-c", shQuote(command)), TRUE, TRUE))
  expect_match(paste(output, collapse = " "), "cannot be written.*is as it was")
  expect_identical(readRDS(path), before)
  expect_false(file.exists(paste0(path, ".partial")))
})
