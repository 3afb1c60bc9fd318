gappy_data <- function() {
  d <- toy(120, 4)
  data <- data.frame(y = d$y, d$x, f = sample(c("a", "b", "b", "c"), 120, TRUE))
  data$t <- rbinom(120, 1, 0.5)
  data$z <- data$x1 + rnorm(120)
  data$x2[1:10] <- data$x3[1:10] <- data$x4[8:20] <- data$f[30:35] <- NA
  data
}

filled_by_hand <- function(data) {
  fill <- function(values) replace(values, is.na(values), mean(values, na.rm = TRUE))
  flags <- 1 * is.na(data[c("x2", "x4", "f")])
  data[c("x2", "x3", "x4")] <- lapply(data[c("x2", "x3", "x4")], fill)
  data$f[is.na(data$f)] <- "b"
  cbind(data, gap = flags)
}

test_that("every estimator fills and flags the gaps of the controls", {
  data <- gappy_data()
  calls <- alist(
    stpsdl(index = "x1", foldid = rep(1:5, 24)), double_selection(index = "x1"),
    dml(index = "x1", foldid = rep(1:5, 24)), least_squares(index = "x1", absorb = rep(1:6, 20)),
    lasso_iv(index = "x1", instruments = ~z), treatment_effect(index = "t", selector = "plugin")
  )
  for (call in calls) {
    run <- function(...) eval(as.call(c(as.list(call), x = y ~ ., list(...))))
    fit <- run(data = data, na.action = na_impute)
    expect_same_answer(fit, run(data = filled_by_hand(data)))
    expect_output(print(fit), "39 missing values in 4 controls")
  }
})

test_that("matrices are filled as data frames are, and predictions as the fit was", {
  skip_if_not_installed("Matrix")
  data <- gappy_data()
  x <- as.matrix(data[2:5])
  foldid <- rep(1:5, 24)
  expected <- stpsdl(y ~ x1 + x2 + x3 + x4, data, 1, foldid = foldid, na.action = na_impute)
  expect_equal(predict(expected, data), fitted(expected), ignore_attr = TRUE)
  for (columns in list(x, data[2:5], Matrix::Matrix(x, sparse = TRUE))) {
    fit <- stpsdl(columns, data$y, 1, foldid = foldid, na.action = na_impute)
    expect_same_answer(fit, expected)
    expect_equal(predict(fit, columns), fitted(expected), ignore_attr = TRUE)
  }
  path <- lasso_path(y ~ ., data, 0.01, na.action = na_impute)
  by_hand <- filled_by_hand(data)
  expect_equal(predict(path, data), predict(lasso_path(y ~ ., by_hand, 0.01), by_hand))
  limited <- lasso_path(x, data$y, 0.01, lower.limits = numeric(4), na.action = na_impute)
  expect_identical(min(coef(limited)[2:5]), 0)
})

test_that("the outcome, the targets and what shares a term with them are never filled", {
  data <- gappy_data()
  data$y[100] <- data$x1[101] <- data$z[102] <- NA
  rows <- function(...) nobs(least_squares(..., data = data, na.action = na_impute))
  expect_identical(rows(y ~ x1 + x2 + x4, index = "x1"), 118L)
  expect_identical(rows(y ~ x1 * x2 + x4, index = "x1"), 108L)
  expect_identical(rows(y ~ x1 + x2, index = "x1", weights = abs(z)), 117L)
  expect_identical(nobs(lasso_iv(y ~ x1 + x2 | z + x2, data, na.action = na_impute)), 117L)
  expect_refusal(rows(y ~ x1 + x2), "Name the targets")
  expect_refusal(lm(y ~ x2, data, na.action = na_impute), "must know the outcome")
})

test_that("missing controls that would cost most rows stop a call that names no action", {
  d <- toy(120, 200)
  d$x[, -1][runif(120 * 199) < 0.01] <- NA
  data <- data.frame(y = d$y, d$x)
  expect_refusal(stpsdl(y ~ ., data, "x1"), "of 120 rows.*na_impute")
  expect_refusal(cv_lasso(y ~ ., data), "of 120 rows.*na_impute")
  omitted <- suppressWarnings(double_selection(y ~ ., data, "x1", na.action = na.omit))
  expect_identical(nobs(omitted), sum(complete.cases(data)))
  expect_identical(nobs(stpsdl(y ~ ., data, "x1", na.action = na_impute)), 120L)
  data$y[1:90] <- NA
  expect_identical(nobs(stpsdl(y ~ x1, data, "x1")), 30L)
  expect_refusal(stpsdl(mpg ~ wt, mtcars, na.action = "none"), "`na.action` must be a function")
})
