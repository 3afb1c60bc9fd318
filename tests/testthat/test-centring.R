# The bend in the year confounds the dose, and the treated have a trend of their own.
trend <- function(n = 400, p = 10, years = 2001:2020) {
  set.seed(1)
  d <- data.frame(matrix(rnorm(n * p), n), year = sample(years, n, TRUE))
  d$treated <- rbinom(n, 1, 0.5)
  d$state <- factor(sample(4, n, TRUE))
  time <- drop(scale(d$year))
  d$dose <- time^2 + rnorm(n)
  d$y <- d$dose + time^2 + d$treated * time + d$X1 + rnorm(n)
  d
}
centred <- function(d) replace(d, "year", d$year - mean(d$year))
run <- function(estimator, ...) {
  set.seed(2)
  estimator(...)
}
expect_near_lm <- function(fit, formula, d) {
  reference <- coef(summary(lm(formula, d)))[names(coef(fit)), , drop = FALSE]
  testthat::expect_lt(max(abs(coef(fit) - reference[, 1]) / reference[, 2]), 1)
}

test_that("every estimator gives the centred answer, with more columns than rows too", {
  for (d in list(trend(), trend(80, 120))) {
    estimators <- c(stpsdl, double_selection, partialling_out, pods, dml)
    for (estimator in c(estimators, if (nrow(d) > ncol(d)) least_squares)) {
      for (index in c("dose", "year:treated")) {
        fit <- function(d) run(estimator, y ~ . + I(year^2) + year:treated, d, index)
        expect_same_answer(expect_silent(fit(d)), fit(centred(d)))
      }
    }
  }
  d <- trend()
  expect_near_lm(double_selection(y ~ . + I(year^2), d, "dose"), y ~ . + I(year^2), d)
})

test_that("powers and products are recognised however they are written", {
  formulas <- c(
    y ~ dose + year + I(year^2) + I(year^3),
    y ~ dose + year + I(year * year / 100),
    y ~ dose + poly(year, 3, raw = TRUE),
    y ~ dose + poly(year, X1, degree = 2, raw = TRUE),
    y ~ dose + year + treated + I(treated * year),
    y ~ dose + state * (year + I(year^2)),
    y ~ dose + state + state:year,
    y ~ dose + year * treated * X1,
    y ~ dose + (year + I(year^2)) * I(treated > 0)
  )
  for (years in list(2001:2020, 1.7e9 + 600 * 1:100, 42 + 1:50 / 100)) {
    d <- trend(years = years)
    for (formula in formulas) {
      fit <- run(stpsdl, formula, d, "dose")
      expect_same_answer(fit, run(stpsdl, formula, centred(d), "dose"), 1e-6)
      expect_equal(predict(fit, d[5:1, ]), fitted(fit)[5:1], tolerance = 1e-6)
    }
  }
})

test_that("lower terms may be absorbed, and bases may be dates or logarithms", {
  d <- transform(trend(), group = as.integer(state) %% 2)
  fit <- function(d) {
    run(double_selection, y ~ dose + group:year + group:I(year^2), d, "dose", absorb = ~state)
  }
  expect_same_answer(fit(d), fit(centred(d)))
  reference <- double_selection(y ~ dose + year + I(year^2), centred(d), "dose")
  expect_same_answer(double_selection(y ~ dose + year + I((year - 1900)^2), d, "dose"), reference)
  d <- transform(d, day = as.Date("2020-01-01") + year, size = exp(year / 100))
  for (formula in c(y ~ dose + day + I(as.numeric(day)^2), y ~ dose + log(size) + I(log(size)^2))) {
    expect_same_answer(double_selection(formula, d, "dose"), reference)
  }
})

test_that("centring never changes the model or the meaning of a coefficient", {
  d <- trend(years = 101:120)
  formulas <- c(
    y ~ dose + I(year^2),
    y ~ dose + year + year:treated,
    y ~ dose + year + I(year^2) - 1,
    y ~ dose + state + year + I(year^2) - 1,
    y ~ dose * year + I(year^2) + log(year) + I(year > 110),
    y ~ dose + state * year + state:treated:year + state:treated
  )
  for (formula in formulas) {
    reference <- coef(lm(formula, d))
    for (index in setdiff(names(reference), "(Intercept)")) {
      expect_equal(coef(least_squares(formula, d, index)), reference[index], tolerance = 1e-6)
    }
  }
})

test_that("targets that depend on the zero keep their meaning, and spoil no other", {
  d <- trend()
  formula <- y ~ dose + X1 + year * treated + I(year^2)
  for (estimator in c(stpsdl, double_selection)) {
    expect_near_lm(expect_silent(run(estimator, formula, d)), formula, d)
    expect_near_lm(run(estimator, formula, d, "treated"), formula, d)
  }
})

test_that("a variable nearer to zero is centred only if its bend is hidden and matters", {
  d <- trend(years = 20:65)
  formula <- y ~ dose + X1 + X2 + year + I(year^2)
  expect_same_answer(double_selection(formula, d, 1), double_selection(formula, centred(d), 1))
  raw <- model.matrix(formula, d)[, -1]
  expect_same_answer(run(stpsdl, formula, d, 3), run(stpsdl, raw, d$y, 3))
})

test_that("a matrix with such columns keeps them, and warns only if their penalty is declared", {
  for (years in list(2001:2020, 1940:2000)) {
    d <- trend(years = years)
    for (formula in c(~ dose + X1 + year + I(year^2), ~ dose + X1 + treated * year)) {
      x <- model.matrix(formula, d)[, -1]
      for (estimator in c(function(...) stpsdl(..., "stps"), double_selection, dml)) {
        fit <- expect_silent(estimator(x, d$y, 1))
        expect_near_lm(fit, update(formula, y ~ .), d)
        expect_output(print(fit), "cannot tell them apart")
        expect_warning(
          estimator(x, d$y, 1, penalty.factor = rep(1, ncol(x)), review = FALSE),
          paste0(colnames(x)[ncol(x)], "` are columns so nearly"), fixed = TRUE
        )
      }
      expect_silent(compare_methods(x, d$y, 1))
      expect_null(stpsdl(model.matrix(formula, centred(d))[, -1], d$y, 1)$model$kept)
    }
  }
  # Only the core sees that these two are alike.
  formula <- y ~ dose + year + log(year)
  expect_near_lm(double_selection(formula, trend(), 1), formula, trend())
})

test_that("near copies at any distance are kept without harm", {
  d <- toy(80, 100)
  treated <- 1 * (d$x[, 1] > 0)
  z <- d$x[, 1] + rnorm(80) / 2
  for (gap in 10^-(3:9)) {
    x <- cbind(d$x, near = d$x[, 2] + gap * rnorm(80))
    fits <- suppressWarnings(classes = "stpsdl_warning", list(
      stpsdl(x, d$y, 1, "stps"), double_selection(x, d$y, 1), dml(x, d$y, 1),
      lasso_iv(x, d$y, 1, z), stpsdl(x, d$y > 0, 1, family = "binomial"),
      treatment_effect(cbind(treated, x[, -1]), d$y, 1)
    ))
    expect_true(all(is.finite(sapply(fits, published))))
  }
})

test_that("the Boston design is left alone", {
  skip_if_not_installed("mlbench")
  boston <- boston_design()
  reference <- expect_silent(double_selection(boston$x, boston$y, 1))
  d <- data.frame(boston$x[, 1:13], y = boston$y)
  expect_same_answer(double_selection(y ~ nox2 + (. - nox2)^2, d, "nox2"), reference)
})

test_that("a column of ones beside a year is no near copy", {
  d <- toy()
  expect_no_warning(stpsdl(cbind(d$x, one = 1, year = sample(2001:2020, 60, TRUE)), d$y, 1))
})
