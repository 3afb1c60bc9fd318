test_that("the score statistic follows its definition, and the interval inverts it", {
  d <- reference_cases$confounded()
  fit <- stpsdl(d$x, d$y, 1, "stps", foldid = d$foldid)
  y <- d$y - 1.4 * d$x[, 1]
  cv <- cv_lasso(d$x[, -1], y, foldid = d$foldid)
  residual <- function(s) y - predict(cv, d$x[, -1], s = s)
  z <- projection(fit)[, 1]
  statistic <- sum(z * residual("lambda.min")) / sqrt(mean(residual("lambda.1se")^2) * sum(z^2))
  expect_equal(score_test(fit, 1.4)$statistic, statistic)
  for (level in c(0.8, 0.95)) {
    ends <- confint(fit, level = level, method = "score")
    accepted <- function(b) score_test(fit, b)$p.value > 1 - level
    expect_identical(
      sapply(rep(ends, each = 2) + c(-0.01, 0.01), accepted),
      c(FALSE, TRUE, TRUE, FALSE)
    )
  }
  expect_identical(
    confint(fit, method = "score", threads = 1),
    confint(fit, method = "score", threads = 2)
  )
  mirrored <- confint(stpsdl(d$x, -d$y, 1, "stps", foldid = d$foldid), method = "score")
  expect_equal(c(mirrored), -rev(confint(fit, method = "score")))
})

test_that("an unbounded set is reported as one", {
  d <- toy(20, 3)
  fit <- stpsdl(d$x, d$y, 3, foldid = d$foldid)
  # The statistic is at most about sqrt(n), so this level rejects nothing.
  expect_warning(
    ends <- confint(fit, level = 1 - 1e-12, method = "score"),
    "unbounded",
    class = "stpsdl_warning"
  )
  expect_identical(c(ends), c(-Inf, Inf))
})

test_that("a set in pieces is reported with its pieces", {
  in_pieces <- 0
  for (seed in 1:40) {
    d <- toy(20, 40, seed)
    fit <- stpsdl(d$x, d$y, 1, foldid = d$foldid)
    warnings <- capture_warnings(ends <- confint(fit, method = "score"))
    pieces <- attr(ends, "sets")[[1]]
    expect_identical(any(grepl("not one interval", warnings)), !is.null(pieces))
    if (is.null(pieces)) {
      next
    }
    in_pieces <- in_pieces + 1
    expect_identical(c(ends), range(pieces))
    expect_false(is.unsorted(t(pieces)))
  }
  expect_gt(in_pieces, 0)
  expect_refusal(confint(pods(d$x, d$y, 1), method = "score"), "stpsdl\\(\\)")
})
