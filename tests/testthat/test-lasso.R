settings <- expand.grid(
  weights = c(FALSE, TRUE),
  factors = c(FALSE, TRUE),
  standardize = c(TRUE, FALSE),
  intercept = c(TRUE, FALSE)
)

for (shape in names(shapes)) {
  test_that(paste("paths and cross-validation agree with a tight glmnet:", shape), {
    skip_if_not_installed("glmnet")
    d <- toy(shapes[[shape]][1], shapes[[shape]][2])
    x <- sweep(d$x + 0.3, 2, runif(ncol(d$x), 0.5, 2), "*")
    for (i in seq_len(nrow(settings))) {
      arguments <- list(
        x = x,
        y = d$y + 1,
        standardize = settings$standardize[i],
        intercept = settings$intercept[i],
        weights = if (settings$weights[i]) runif(nrow(x), 0.5, 3) else rep(1, nrow(x)),
        penalty.factor = if (settings$factors[i]) {
          c(0, runif(ncol(x) - 1, 0.5, 2))
        } else {
          rep(1, ncol(x))
        }
      )
      tight <- c(arguments, thresh = 1e-20, maxit = 1e8)
      ours <- do.call(lasso_path, arguments)
      theirs <- do.call(glmnet::glmnet, tight)
      expect_equal(ours$lambda, theirs$lambda, tolerance = 1e-7)
      expect_equal(coef(ours), as.matrix(coef(theirs)), tolerance = 1e-5)
      expect_equal(
        ours[c("dev.ratio", "nulldev")],
        theirs[c("dev.ratio", "nulldev")],
        tolerance = 1e-6
      )

      grid <- list(lambda = ours$lambda[seq(2, length(ours$lambda), 4)], foldid = d$foldid)
      ours <- do.call(cv_lasso, c(arguments, grid))
      theirs <- do.call(glmnet::cv.glmnet, c(tight, grid))
      fields <- c("cvm", "cvsd", "cvup", "cvlo", "nzero", "lambda.min", "lambda.1se", "index")
      expect_equal(ours[fields], theirs[fields], tolerance = 1e-5)
      expect_equal(predict(ours, x), predict(theirs, x), tolerance = 1e-5, ignore_attr = TRUE)
    }
  })
}

test_that("columns that are read in blocks give each fold's weighted least squares", {
  d <- toy(20001, 4)
  weights <- runif(20001)
  for (foldid in list(d$foldid, sort(d$foldid))) {
    errors <- d$y
    for (out in split(seq_along(foldid), foldid)) {
      slopes <- lm.wfit(cbind(1, d$x[-out, ]), d$y[-out], weights[-out])$coefficients
      errors[out] <- d$y[out] - cbind(1, d$x[out, ]) %*% slopes
    }
    cv <- cv_lasso(d$x + 5, d$y, 0, foldid = foldid, weights = weights)
    expect_equal(cv$cvm, weighted.mean(errors^2, weights))
  }
  fit <- least_squares(d$x, d$y, weights = weights, vcov = "iid")
  expect_equal(answer(fit), c(coef(summary(lm(d$y ~ d$x, weights = weights)))[-1, 1:2]))
})

for (covariance in c("independent", "toeplitz", "equicorrelated")) {
  test_that(paste("the KKT conditions hold down to 0.001 / sqrt(n):", covariance), {
    set.seed(1)
    d <- draw_data(simulate_design(500, 1000, covariance = covariance))
    path <- lasso_path(d$x[, -1], d$x[, 1], exp(seq(0, log(0.001 / sqrt(500)), length.out = 60)))
    expect_lt(max(kkt_errors(path, d$x[, -1], d$x[, 1]), path$kkt), 1e-8)
    expect_lte(max(path$df), 499)
  })
}

test_that("a path of over a million coefficients is zero off its active columns", {
  d <- toy(20, 12000)
  path <- lasso_path(d$x, d$y, 0.97^(1:100))
  expect_equal(unname(colSums(path$beta != 0)), path$df)
})

test_that("lambda zero is least squares, and an infinite factor leaves a column out", {
  d <- toy()
  expect_equal(c(coef(lasso_path(d$x, d$y, 0))), unname(coef(lm(d$y ~ d$x))))
  without <- lasso_path(d$x, d$y, 0, penalty.factor = c(x1 = Inf))
  expect_equal(c(coef(without))[-2], unname(coef(lm(d$y ~ d$x[, -1]))))
})

test_that("coefficients between grid values are interpolated, and beyond them flagged", {
  d <- toy()
  path <- lasso_path(d$x, d$y, c(0.1, 0.3))
  expect_equal(c(coef(path, s = 0.25)), c(coef(path) %*% c(0.75, 0.25)))
  expect_warning(coef(path, s = 0.01), "outside the path", class = "stpsdl_warning")
  expect_equal(predict(path, s = 0.3, type = "nonzero")[[1]], unname(which(path$beta[, 1] != 0)))
})

test_that("paths print like glmnet's", {
  d <- toy()
  expect_output(print(lasso_path(d$x, d$y)), "Df +%Dev +Lambda")
  expect_output(print(cv_lasso(d$x, d$y)), "1se")
})

test_that("small folds, zero weights, deviance() and abbreviations are as in glmnet", {
  skip_if_not_installed("glmnet")
  d <- toy(24, 6)
  weights <- c(0, runif(23))
  foldid <- rep_len(1:10, 24)
  lambda <- exp(seq(0, -4, length.out = 20))
  ours <- cv_lasso(d$x, d$y, lambda, foldid = foldid, weights = weights)
  theirs <- suppressWarnings(
    glmnet::cv.glmnet(d$x, d$y, weights, lambda = lambda, foldid = foldid, thresh = 1e-15)
  )
  fields <- c("cvm", "cvsd", "lambda.min", "lambda.1se")
  expect_equal(ours[fields], lapply(theirs[fields], unname), tolerance = 1e-6)
  expect_equal(deviance(ours), deviance(theirs$glmnet.fit), tolerance = 1e-6)
  expect_identical(predict(ours, type = "coef", exact = FALSE), coef(ours))
  expect_refusal(coef(ours, s = 0.123, exact = TRUE), "as `lambda`")

  d <- toy(24, 20)
  weights <- rep(0:1, c(8, 16))
  expect_equal(
    lasso_path(d$x, d$y, weights = weights)$lambda[1:5],
    glmnet::glmnet(d$x, d$y, weights = weights)$lambda[1:5]
  )
})

test_that("cross-validation says when its grid ends before the minimum", {
  d <- toy(150, 12)
  y <- drop(d$x %*% 1:12) + rnorm(150)
  expect_warning(fit <- cv_lasso(d$x, y, alpha = 0), class = "stpsdl_warning_grid")
  expect_output(print(fit), "grid's last value")
  expect_silent(cv_lasso(d$x, y, alpha = 0, lambda = 10^(2:-4)))
})
