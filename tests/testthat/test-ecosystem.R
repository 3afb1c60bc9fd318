test_that("lmtest, car and multcomp work on a fit", {
  for (package in c("lmtest", "car", "multcomp")) {
    skip_if_not_installed(package)
  }
  for (estimator in list(stpsdl, double_selection)) {
    fit <- estimator(mpg ~ ., data = mtcars, index = c("wt", "hp", "am"))
    expect_equal(lmtest::coeftest(fit)[, 1:4], coef(summary(fit)))
    expect_equal(
      car::linearHypothesis(fit, c("wt = 0", "hp = 0"))$Chisq[2],
      wald_test(fit, c("wt", "hp"))$statistic[[1]]
    )
    test <- summary(multcomp::glht(fit, "wt - am = 0"))$test
    expect_equal(test$tstat[[1]], linear_combination(fit, c(wt = 1, am = -1))$statistic)
  }
})

test_that("tidy(), glance() and confint() have the usual columns", {
  fit <- stpsdl(mpg ~ ., data = mtcars, index = c("wt", "hp"))
  table <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_named(
    table,
    c("term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")
  )
  expect_equal(confint(fit, level = 0.9), confint.default(fit, level = 0.9))
  expect_equal(table$conf.low, unname(confint(fit, level = 0.9)[, 1]))
  expect_equal(glance(fit)[c("nobs", "sigma")], data.frame(nobs = 32L, sigma = fit$sigma))
})

test_that("update() changes arguments and formulas", {
  folds <- rep_len(1:4, 32)
  fit <- stpsdl(mpg ~ ., mtcars, "wt", foldid = folds)
  expect_same_answer(
    update(fit, selector = "cv"),
    stpsdl(mpg ~ ., mtcars, "wt", "cv", foldid = folds)
  )
  expect_same_answer(
    update(fit, log(.) ~ . - hp),
    stpsdl(log(mpg) ~ . - hp, mtcars, "wt", foldid = folds)
  )
})

test_that("plots span what they show, and leave the device's settings alone", {
  withr::local_pdf(NULL)
  d <- toy(50, 70)
  fit <- stpsdl(d$x, d$y)
  covers <- function(axis, values) all(findInterval(values, par("usr")[axis]) == 1)
  before <- par("mfrow", "mar")
  plot(fit, 1:5, main = "Five")
  expect_true(covers(1:2, confint(fit, 1:5)))
  plot(fit)
  expect_true(covers(3:4, confint(fit)))
  comparison <- plot(compare_methods(d$x, d$y, 1))
  expect_true(covers(1:2, comparison$conf.low))
  cv <- plot(cv_lasso(d$x, d$y))
  expect_true(covers(3:4, cv$cvup))
  plot(cv$glmnet.fit, xvar = "lambda", label = TRUE)
  expect_true(covers(3:4, cv$glmnet.fit$beta))
  plot(fit, "x2")
  expect_equal(par("mfrow", "mar"), before)
})
