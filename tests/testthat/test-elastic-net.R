# The relative KKT error of a Gaussian elastic net on columns that stay sparse.
elastic_error <- function(path, x, y) {
  spread <- function(x) sqrt(Matrix::colMeans(x^2) - Matrix::colMeans(x)^2)
  residuals <- y - predict(path, x)
  ratio <- as.matrix(Matrix::crossprod(x, residuals)) / nrow(x) / outer(spread(x), path$lambda)
  ridge <- (1 - path$alpha) * path$beta * spread(x) / spread(cbind(y))
  breach <- abs(ratio - ridge - path$alpha * sign(path$beta)) - path$alpha * (path$beta == 0)
  max(breach[spread(x) > 0, ])
}

test_that("ridge regression is its closed form, with far more columns than rows too", {
  for (size in c(shapes, list(c(30, 3000)))) {
    d <- toy(size[1], size[2])
    x <- scale(d$x, scale = FALSE)
    lambda <- c(1e10, 10, 0.01, 1e-4)
    path <- lasso_path(x, d$y, lambda, alpha = 0, standardize = FALSE)
    y <- d$y - mean(d$y)
    parts <- svd(x)
    for (k in seq_along(lambda)) {
      shrunk <- parts$d / (parts$d^2 + nrow(x) * lambda[k] / sqrt(mean(y^2)))
      slopes <- drop(parts$v %*% (shrunk * crossprod(parts$u, y)))
      expect_equal(unname(path$beta[, k]) / max(slopes), slopes / max(slopes))
    }
  }
})

test_that("large sparse problems are exact, whether their rows are few or many", {
  set.seed(1)
  for (size in list(c(100, 3000), c(2500, 4000))) {
    x <- Matrix::rsparsematrix(size[1], size[2], 8 / size[1])
    y <- as.vector(x[, 1:30] %*% rnorm(30)) + rnorm(size[1])
    for (alpha in c(0, 0.02, 0.5)) {
      path <- lasso_path(x, y, alpha = alpha, nlambda = 12)
      expect_lt(elastic_error(path, x, y), 1e-8)
    }
  }
})

test_that("a path may end at lambda zero, and copies share their coefficient", {
  d <- toy()
  expect_equal(c(coef(lasso_path(d$x, d$y, c(1, 0), alpha = 0), 0)), unname(coef(lm(d$y ~ d$x))))
  twice <- lasso_path(cbind(d$x, copy = d$x[, 1]), d$y, alpha = 0.5)$beta
  expect_equal(twice["copy", ], twice["x1", ])
  d <- toy(30, 300)
  for (alpha in c(0, 0.1, 0.5)) {
    expect_equal(c(predict(lasso_path(d$x, d$y, c(0.1, 0), alpha = alpha), d$x, 0)), d$y)
  }
})

test_that("limits without a penalty give the best least squares with those signs", {
  d <- toy(40, 6)
  subsets <- expand.grid(rep(list(c(FALSE, TRUE)), 6))[-1, ]
  fits <- apply(subsets, 1, function(kept) lm(d$y ~ d$x[, kept]), simplify = FALSE)
  allowed <- Filter(function(fit) all(coef(fit)[-1] > 0), fits)
  best <- allowed[[which.min(vapply(allowed, deviance, 0))]]
  for (path in list(
    lasso_path(d$x, d$y, 0, lower.limits = 0),
    lasso_path(d$x, d$y, 1, lower.limits = 0, penalty.factor = numeric(6))
  )) {
    expect_equal(c(predict(path, d$x)), unname(fitted(best)))
    expect_lt(path$df, 6)
  }
  by_name <- lasso_path(d$x, d$y, 0, lower.limits = c(x2 = 0))
  expect_equal(coef(by_name), coef(lasso_path(d$x, d$y, 0, exclude = "x2")))
})

test_that("threads change no bit of an elastic net", {
  for (size in shapes) {
    d <- toy(size[1], size[2])
    run <- function(...) cv_lasso(d$x, foldid = d$foldid, keep = TRUE, ...)[c("cvm", "fit.preval")]
    for (alpha in c(0, 0.5)) {
      expect_identical(run(d$y, alpha = alpha, threads = 1), run(d$y, alpha = alpha, threads = 2))
    }
  }
})
