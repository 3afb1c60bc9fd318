estimators <- list(
  stpsdl = function(x, y, index, foldid, ...) stpsdl(x, y, index, foldid = foldid, ...),
  dml = function(x, y, index, foldid, ...) dml(x, y, index, foldid = foldid, ...),
  double = function(x, y, index, foldid, ...) double_selection(x, y, index, ...),
  partialling = function(x, y, index, foldid, ...) partialling_out(x, y, index, ...),
  pods = function(x, y, index, foldid, ...) pods(x, y, index, ...)
)

for (shape in names(shapes)) {
  test_that(paste("units, origins, order, sign and threads change nothing:", shape), {
    d <- toy(shapes[[shape]][1], shapes[[shape]][2])
    units <- rep_len(c(1e-8, -1e12, 1, 7), ncol(d$x))
    for (estimator in estimators) {
      run <- function(x = d$x, y = d$y, ...) estimator(x, y, c("x1", "x2"), d$foldid, ...)
      fit <- run(threads = 1)
      expect_identical(answer(run(threads = 2)), answer(fit))
      rescaled <- run(sweep(d$x, 2, units, "*"), d$y * 1e-8)
      expect_equal(answer(rescaled) * c(units[1:2], abs(units[1:2])) * 1e8, answer(fit))
      expect_same_answer(run(d$x + 1e8, d$y + 1e6), fit, tolerance = 1e-6)
      expect_same_answer(run(d$x[, sample(ncol(d$x))]), fit)
      expect_equal(confint(run(y = -d$y)), -confint(fit)[, 2:1], ignore_attr = TRUE)
    }
  })
}

test_that("threads change nothing where they share the passes of one path", {
  d <- toy(900, 1300)
  run <- function(threads) stpsdl(d$x, d$y, 1, "smallest", foldid = d$foldid, threads = threads)
  fit <- run(1)
  expect_gt(max(stps_path(fit)$df), 800)
  expect_identical(answer(run(2)), answer(fit))
})

test_that("ties between dummies are not broken by column order", {
  for (seed in 1:15) {
    set.seed(seed)
    x <- cbind(d = rnorm(40), matrix(rbinom(40 * 60, 1, 0.06), 40))
    y <- x[, 1] + rowSums(x[, 2:9]) + rnorm(40)
    foldid <- rep_len(1:5, 40)
    expect_same_answer(
      stpsdl(x[, 61:1], y, "d", "stps", foldid = foldid),
      stpsdl(x, y, "d", "stps", foldid = foldid)
    )
    # A likelihood's peak is found to the root of its height's precision.
    expect_same_answer(
      stpsdl(x[, 61:1], y, "d", foldid = foldid),
      stpsdl(x, y, "d", foldid = foldid),
      1e-6
    )
  }
})

test_that("a target's result does not depend on which others are asked for", {
  for (shape in shapes) {
    d <- toy(shape[1], shape[2])
    all <- stpsdl(d$x, d$y, foldid = d$foldid)
    own <- c(3, 3 + shape[2])
    alone <- stpsdl(d$x, d$y, 3, foldid = d$foldid)
    expect_identical(published(alone), published(all)[own])
    expect_identical(answer(alone), answer(all)[own])
    expect_equal(suppressMessages(confint(alone)), suppressMessages(confint(all, 3)))
  }
})

test_that("the same seed gives the same fit, and the data are left alone", {
  d <- toy()
  before <- unserialize(serialize(d, NULL))
  fits <- lapply(1:2, function(threads) {
    withr::with_seed(3, stpsdl(d$x, d$y, absorb = d$foldid, threads = threads))
  })
  expect_identical(answer(fits[[1]]), answer(fits[[2]]))
  expect_identical(d, before)
})
