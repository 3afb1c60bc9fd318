skip_if_not_installed("Matrix")

# Mostly zeros, with a full column far from zero, a constant, an empty column and a rare one.
scattered <- function(n, p) {
  d <- toy(n, p)
  x <- d$x * (runif(n * p) < 0.12)
  x[, 3:6] <- cbind(1e6 + d$x[, 3], 2, 0, seq_len(n) == 4)
  x[, 1] <- d$x[, 1] * (runif(n) < 0.45)
  eta <- x[, 1] - x[, 2]
  list(
    x = x, sparse = Matrix::Matrix(x, sparse = TRUE), foldid = d$foldid, weights = runif(n, 0.5, 2),
    gaussian = eta + rnorm(n), binomial = rbinom(n, 1, plogis(eta)),
    poisson = rpois(n, exp(eta / 2))
  )
}

for (shape in list(c(400, 30), c(80, 70), c(60, 300))) {
  test_that(paste("sparse columns give the dense answer:", toString(shape)), {
    d <- scattered(shape[1], shape[2])
    same <- function(estimator, y = d$gaussian, ..., results = answer) {
      run <- function(x) suppressWarnings(estimator(x, y, ..., weights = d$weights))
      fit <- run(d$sparse)
      expect_equal(results(fit), results(run(d$x)), tolerance = 1e-9)
      fit
    }
    for (family in c("gaussian", "binomial", "poisson")) {
      debiased <- function(...) stpsdl(..., family = family, foldid = d$foldid, vcov = "HC3")
      fit <- same(debiased, d[[family]], 1:3, results = published)
      # A likelihood's peak is found to the root of its height's precision.
      on_dense <- suppressWarnings(debiased(d$x, d[[family]], 1:3, weights = d$weights))
      expect_equal(answer(fit), answer(on_dense), tolerance = 1e-6)
      expect_s4_class(fit$model$x, "dgCMatrix")
      expect_equal(predict(fit, d$sparse), predict(fit, d$x))
      for (intercept in c(TRUE, FALSE)) {
        curve <- function(cv) list(cv$cvm, cv$cvsd, predict(cv, d$sparse[, -3], s = cv$lambda))
        same(
          function(x, ...) cv_lasso(x[, -3], ...), d[[family]], family = family,
          foldid = d$foldid, intercept = intercept, standardize = intercept, nlambda = 15,
          lambda.min.ratio = 0.1, results = curve
        )
      }
    }
    for (estimator in list(double_selection, partialling_out, pods)) {
      same(estimator, index = 1:2)
    }
    same(double_selection, d$binomial, 1, family = "binomial")
    same(dml, index = 1:2, foldid = d$foldid)
    same(stpsdl, index = 1, foldid = d$foldid, absorb = rep_len(1:3, shape[1]))
    others <- function(fit) {
      suppressMessages(list(
        confint(fit, method = "score"), confint(fit, method = "dense"), stps_path(fit)$se[1:60]
      ))
    }
    same(stpsdl, index = 1, foldid = d$foldid, results = others)
    if (shape[1] > shape[2]) {
      same(least_squares, index = 1:3, vcov = "HC2")
    }
  })
}

test_that("every class of Matrix is read, and missing values are found", {
  d <- scattered(60, 40)
  run <- function(x, ...) stpsdl(x, d$gaussian, 1, foldid = d$foldid, ...)
  kinds <- list(
    as(d$sparse, "TsparseMatrix"), as(d$sparse, "RsparseMatrix"), as(d$sparse, "denseMatrix"),
    d$sparse != 0, as(d$sparse != 0, "nMatrix"), Matrix::Diagonal(60, 1:60),
    as(rep_len(1:20, 60), "indMatrix"), Matrix::forceSymmetric(cbind(d$sparse, d$sparse[, 21:40]))
  )
  for (x in kinds) {
    path <- function(x) predict(lasso_path(x, d$gaussian, 0.1), x)
    expect_equal(path(x), path(as.matrix(x) + 0), tolerance = 1e-9, ignore_attr = TRUE)
  }
  d$sparse[9, 7] <- NA
  expect_refusal(run(d$sparse), "missing values in `x7`")
  expect_same_answer(run(d$sparse, na.action = na.omit), run(d$x, subset = -9))
  d$sparse@i[1] <- 900L
  expect_refusal(run(d$sparse), "not a valid sparse matrix")
})

test_that("a factor with many levels becomes the model matrix, sparse", {
  set.seed(1)
  n <- 9000
  data <- data.frame(
    g = factor(sample(480, n, TRUE)), a = rnorm(n), b = rexp(n), l = runif(n) < 0.5,
    o = ordered(sample(3, n, TRUE)), s = sample(c("u", "v"), n, TRUE)
  )
  data$y <- data$a + rnorm(480)[data$g] + rnorm(n)
  for (formula in c(y ~ ., y ~ poly(b, 2) * o + a:g + l:s, y ~ 0 + a + g + l * b)) {
    x <- model.matrix(formula, data)
    slopes <- colnames(x) != "(Intercept)"
    model <- read_model(formula, data)
    expect_s4_class(model$x, "dgCMatrix")
    expect_identical(model$layout$names, colnames(x)[slopes])
    expect_equal(as.matrix(model$x), x[, slopes], ignore_attr = TRUE)
    rows <- c(7, 2, 500)
    new <- new_design(data[rows, ], model$layout, "new")
    expect_equal(as.matrix(new), x[rows, slopes], ignore_attr = TRUE)
  }
  fit <- least_squares(data[1:6], data$y, "a", vcov = "iid")
  expect_output(print(fit), "`g`")
  expect_same_answer(fit, least_squares(y ~ . - g, data, "a", absorb = ~g, vcov = "iid"))
  path <- lasso_path(y ~ a + g, data, 0.01)
  expect_identical(c(is.na(predict(path, transform(data[1:2, ], g = c(NA, "3"))))), c(TRUE, FALSE))
})

test_that("data that could never be dense are fitted", {
  set.seed(1)
  x <- Matrix::rsparsematrix(40000, 40000, nnz = 2e5)
  y <- 10 * x[, 1] + rnorm(40000)
  withr::local_options(stpsdl.memory_limit = 5e8)
  path <- lasso_path(x, y, nlambda = 3, lambda.min.ratio = 0.5)
  expect_identical(unname(which(path$beta[, 2] != 0)), 1L)
})
