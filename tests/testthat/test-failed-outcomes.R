test_that("a few saturated outcomes among hundreds are NA, with one warning", {
  set.seed(1)
  x <- matrix(rnorm(44 * 120), 44)
  y <- matrix(rnorm(44 * 400), 44) + x[, 1:10] %*% matrix(rnorm(4000, sd = 0.7), 10)
  run <- function(y) stpsdl(x, y, 1:2, vcov = "HC1", foldid = rep_len(1:10, 44))
  warnings <- capture_warnings(fit <- run(y))
  failed <- which(is.na(coef(fit)[1, ]))
  expect_length(warnings, 1)
  expect_match(warnings, paste0("`y", failed[1], "`"))
  for (k in failed) {
    expect_refusal(run(y[, k]), "no residual variation")
  }
  expect_equal(coef(fit)[, -failed], coef(run(y[, -failed])), ignore_attr = TRUE)
})

test_that("each kind of bad outcome is named, and every method still works", {
  for (shape in shapes) {
    d <- toy(shape[1], shape[2])
    id <- rep_len(1:5, shape[1])
    y <- cbind(flat = 3, fine = d$y, copy = d$x[, 2], logged = log(pmax(d$y, 0)), level = id)
    run <- function(y) stpsdl(d$x, y, 1:2, absorb = id, foldid = d$foldid)
    warnings <- capture_warnings(fit <- run(y))
    expect_length(warnings, 1)
    for (cause in c("`flat` is constant", "`copy` is an exact", "`logged` has", "`level` is abs")) {
      expect_match(warnings, cause)
    }
    expect_identical(coef(fit)[, "fine"], coef(run(d$y)))
    lost <- rep(colnames(y) != "fine", each = 2)
    expect_identical(is.na(tidy(fit, conf.int = TRUE, vcov = "HC3")$conf.low), lost)
    expect_identical(is.na(tidy(fit, method = "score")$p.value), lost)
    covariance <- without_warning(vcov(fit, across = TRUE), "no_covariance")
    expect_identical(unname(is.na(diag(covariance))), lost)
    expect_identical(nrow(glance(fit)), 5L)
    expect_output(print(summary(fit)), "outcome\\s+is\\s+constant")
    expect_refusal(run(y[, c("flat", "copy")]), "No outcome")
  }
})

test_that("a target whose Lasso cannot be certified is NA among others", {
  set.seed(1)
  x <- matrix(rnorm(40 * 4), 40)
  x <- cbind(x, x[, 1] + 1e-6 * rnorm(40))
  x <- cbind(x, (x[, 5] - x[, 1]) * 1e6 + 0.01 * rnorm(40))
  run <- function(index) {
    y <- x[, 2] + sin(1:40)
    without_warning(
      stpsdl(x, y, index, lambda1 = 1e-9, foldid = 1:40 %% 4, penalty.factor = rep(1, 6)),
      "near_copies"
    )
  }
  expect_error(run(6), class = "stpsdl_error_solver")
  expect_warning(fit <- run(c(6, 2)), "`V6`.*certified", class = "stpsdl_warning")
  expect_identical(unname(coef(fit)), c(NA, coef(run(2))[[1]]))
})
