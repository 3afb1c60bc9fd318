grouped <- function(groups = 60, size = 5) {
  set.seed(1)
  n <- groups * size
  data <- data.frame(g = gl(groups, size), w = rnorm(n), z = rnorm(n), small = gl(4, 1, n))
  effect <- rnorm(groups)[data$g]
  data$d <- effect + data$z + rnorm(n)
  data$t <- rbinom(n, 1, plogis(effect + data$w / 2))
  cbind(data, y = data$d + data$t + effect + data$w + rnorm(n))
}

seeded <- function(estimator, ...) withr::with_seed(1, estimator(...))

test_that("a factor is kept whole, which for the plug-in methods is to absorb it", {
  data <- grouped()
  x <- model.matrix(~ d + t + w + g, data)[, -1]
  iv <- function(...) lasso_iv(..., instruments = data$z, select = "both")
  for (estimator in list(double_selection, partialling_out, pods, dml, iv)) {
    absorbed <- seeded(estimator, y ~ d + t + w, data, "d", absorb = ~g)
    fit <- seeded(estimator, y ~ d + t + w + g, data, "d")
    expect_same_answer(fit, absorbed)
    expect_equal(vcov(fit, vcov = "HC3"), vcov(absorbed, vcov = "HC3"))
    expect_same_answer(seeded(estimator, x, data$y, "d"), absorbed)
    expect_same_answer(seeded(estimator, y ~ d + t + w + ordered(g), data, "d"), absorbed)
    expect_length(fit$dropped, 0)
    expect_output(print(fit), "Kept whole, without a penalty: `g`")
  }
  fit <- double_selection(y ~ d + t + w + g + small, data, "d")
  expect_true(all(c("g2", "g60", "small2") %in% fit$selected$d))
  compared <- compare_methods(y ~ d + t + w + g + small, data, "d", c("stps", "double", "ols"))
  expect_equal(compared$estimate[2], coef(fit)[[1]])
  expect_lt(diff(range(compared$estimate)), fit$se)
  declared <- update(fit, penalty.factor = c(g = 1))
  expect_lt(length(declared$selected$d), 30)
  expect_refusal(
    double_selection(y ~ policy + g, transform(data, policy = as.integer(g) %% 3), 1),
    "exact combination of `g`"
  )
})

test_that("factors are kept only as far as the rows allow", {
  set.seed(1)
  data <- data.frame(y = rnorm(120), d = rnorm(120), a = gl(40, 3), b = gl(30, 1, 120))
  data[paste0("f", 1:10)] <- replicate(10, factor(sample(3, 120, TRUE)), simplify = FALSE)
  kept <- function(...) factor_names(stpsdl(...)$model$kept$factors, stpsdl(...)$model)
  expect_identical(kept(y ~ ., data, "d"), "a")
  expect_identical(kept(y ~ d + b + f1, data, "d"), c("b", "f1"))
  expect_identical(kept(y > 0 ~ d + a + f1, data, "d", family = "binomial"), c("a", "f1"))
  # In a likelihood, a small factor needs events in every level.
  expect_identical(kept(y > 0 ~ d + f1, data, "d", family = "binomial"), "f1")
  data$y[data$f1 == 2][-(1:2)] <- -1
  expect_length(kept(y > 0 ~ d + f1, data, "d", family = "binomial"), 0)
})

test_that("targets from one variable are kept, and unrelated ones stay as published", {
  d <- toy(100, 300)
  data <- data.frame(f = gl(5, 1, 100), dose = runif(100, 1, 5), d$x)
  data$y <- 1.5 * (data$f != 1) + data$dose - 0.2 * data$dose^2 + d$y
  data$square <- data$dose^2
  x <- model.matrix(y ~ ., data)[, -1]
  for (estimator in list(function(...) stpsdl(..., selector = "stps"), dml)) {
    run <- function(...) seeded(estimator, ..., review = FALSE)
    factor <- run(y ~ . - square, data, "f")
    expect_same_answer(factor, run(y ~ . - square, data, "f", penalty.factor = c(f = 0)))
    expect_same_answer(run(x[, colnames(x) != "square"], data$y, 1:4), factor)
    curve <- run(y ~ . - square + I(dose^2), data, c("dose", "I(dose^2)"))
    expect_same_answer(
      curve, run(y ~ ., data, c("dose", "square"), penalty.factor = c(dose = 0, square = 0))
    )
    expect_same_answer(run(y ~ ., data, c("dose", "square")), curve)
    expect_null(run(d$x, d$y, 1:4)$model$kept)
    expect_null(run(d$y ~ d$x, index = 1:4)$model$kept)
  }
  product <- stpsdl(y ~ . + x1:x2 + x3:x4, data, c("x1", "x1:x2", "x5"))
  expect_identical(product$model$layout$names[sort(product$model$kept$siblings)], c("x1", "x1:x2"))
})

test_that("a treatment effect absorbs a factor of short levels, and compares within them", {
  data <- grouped()
  fit <- seeded(treatment_effect, y ~ t + d + w + small, data, "t", absorb = ~g)
  expect_same_answer(seeded(treatment_effect, y ~ t + d + w + g + small, data, "t"), fit)
  shares <- ave(data$t, data$g)
  both <- shares > 0 & shares < 1
  expect_output(print(fit), paste("Left out:", sum(!both), "rows in levels that lack an arm"))
  expect_lt(abs(coef(fit) - 1), 3 * fit$se)
  rest <- seeded(treatment_effect, y ~ t + d + w + small, data[both, ], "t", absorb = ~g)
  expect_same_answer(fit, rest)
  expect_equal(balance_table(fit), balance_table(rest))
  plain <- treatment_effect(y ~ t + d + w + small, data[both, ], "t")
  expect_equal(balance_table(fit)$before, balance_table(plain)$before)

  # With no other control it is the mean of the levels' own differences.
  gaps <- with(data[both, ], ave(y * t, g) / ave(t, g) - ave(y * (1 - t), g) / ave(1 - t, g))
  for (estimand in c("ate", "att")) {
    alone <- treatment_effect(y ~ t, data, "t", estimand, absorb = ~g, selector = "plugin")
    weights <- if (estimand == "att") data$t[both] else rep(1, sum(both))
    expect_equal(coef(alone)[[1]], weighted.mean(gaps, weights), tolerance = 1e-6)
  }
  expect_refusal(
    treatment_effect(y ~ whole + w + g, transform(data, whole = as.integer(g) %% 2), "whole"),
    "levels of `g` that lack an arm"
  )
})

test_that("the cells of crossed factors are kept whole, however they are written", {
  set.seed(1)
  data <- data.frame(f = gl(20, 40), g = gl(5, 8, 800))
  effects <- rnorm(100)[interaction(data)]
  data$d <- effects + rnorm(800)
  data$y <- data$d + effects + rnorm(800)
  expected <- coef(lm(y ~ d + f * g, data))["d"]
  for (formula in c(y ~ d + f:g, y ~ d + f * g, y ~ d + f / g)) {
    expect_equal(coef(double_selection(formula, data, "d", review = FALSE)), expected)
  }
})

test_that("the names of equally common levels change nothing", {
  d <- with(toy(120, 3), data.frame(y, x, t = rbinom(120, 1, 0.5)))
  run <- function(labels) {
    d$f <- rep(labels, 40)
    c(
      published(stpsdl(y ~ x1 + x2 + f * x3, d, 1, foldid = rep(1:5, 24))),
      answer(treatment_effect(y ~ t + x1 + f, d, "t")),
      sort(answer(treatment_effect(y ~ t + x1, d, "t", by = ~f)))
    )
  }
  expect_equal(run(c("c", "a", "b")), run(c("a", "b", "c")))
})
