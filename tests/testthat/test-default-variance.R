uneven <- function(n = 200, p = 6) {
  d <- toy(n, p)
  replace(d, "y", list(d$x[, 1] - d$x[, 2] + abs(d$x[, 1]) * rnorm(n)))
}

test_that("the default raises the classical variance by what unequal variances add", {
  d <- uneven()
  reference <- lm(d$y ~ d$x)
  e <- resid(reference)
  ratios <- sapply(1:6, function(j) {
    z <- resid(lm(d$x[, j] ~ d$x[, -j]))
    sum(z^2 * e^2) / (sum(z^2) * mean(e^2))
  })
  expect_true(max(ratios) > 1.5 && min(ratios) < 1)
  fit <- stpsdl(d$x, d$y)
  expect_equal(unname(fit$se), unname(coef(summary(reference))[-1, 2]) * sqrt(pmax(ratios, 1)))
  expect_equal(sqrt(diag(vcov(fit))), fit$se)
  expect_identical(glance(fit)$vcov.type, "auto")
  expect_output(print(fit), "`x1` was raised to allow for unequal variances")
  # A variance that is not raised keeps the interval of lm().
  own <- which(ratios < 1)
  expect_equal(c(confint(fit)[own, ]), c(confint(reference)[1 + own, ]))
  for (other in list(least_squares(d$x, d$y, vcov = "auto"), update(fit, vcov = "auto"))) {
    expect_equal(confint(other), confint(fit))
  }
  expect_equal(confint(update(fit, vcov = "iid"), vcov = "auto"), confint(fit))
  compared <- compare_methods(d$x, d$y, NULL, c("dense", "auto"))
  expect_equal(compared$std.error, rep(unname(fit$se), each = 2))
})

test_that("a named linear method keeps its published variance, unless it has weights", {
  d <- uneven(80, 120)
  weights <- rlnorm(80)
  z <- d$x[, 1] + rnorm(80) / 2
  estimators <- list(
    function(...) stpsdl(..., selector = "stps", foldid = d$foldid), partialling_out, pods,
    function(...) lasso_iv(..., instruments = z, select = "controls")
  )
  for (estimator in estimators) {
    run <- function(...) estimator(d$x, d$y, 1, ...)
    expect_same_answer(run(), run(vcov = "published"))
    expect_same_answer(run(weights = rep(3, 80)), run())
    expect_same_answer(run(weights = weights), run(weights = weights, vcov = "HC1"))
  }
  fit <- stpsdl(d$x, d$y, 1, foldid = d$foldid)
  expect_gt(fit$published$raise, 1.1)
  expect_equal(published(fit), answer(update(fit, selector = "stps")))
})

test_that("a likelihood's default follows its outcome", {
  d <- toy(400, 4)
  mean <- exp(d$x[, 1] / 4)
  time <- rexp(400, mean)
  shares <- plogis(d$y)
  cases <- list(
    auto = list(rnbinom(400, 1, mu = 5 * mean), "poisson"),
    auto = list(rpois(400, 7 * mean) / 7, "poisson", weights = rep(7, 400)),
    auto = list(time < 1, "poisson", offset = log(pmin(time, 1))),
    auto = list(round(rbinom(400, 30, shares) / 30, 3), "binomial", weights = rep(30, 400)),
    iid = list(d$y > 0, "binomial"),
    HC1 = list(d$y > 0, "poisson"),
    HC1 = list(mean * rlnorm(400) / 100, "poisson"),
    HC1 = list(shares, "binomial", weights = rep(1, 400))
  )
  for (k in seq_along(cases)) {
    case <- cases[[k]]
    fit <- do.call(stpsdl, c(list(d$x, 1 * case[[1]], 1, family = case[[2]]), case[-(1:2)]))
    expect_identical(glance(fit)$vcov.type, names(cases)[k])
    se <- function(type) sqrt(c(vcov(fit, vcov = type)))
    expected <- if (names(cases)[k] == "auto") max(se("iid"), se("HC1")) else se(names(cases)[k])
    expect_equal(fit$se[[1]], expected, tolerance = 0.01)
    expect_identical(nrow(cautions(fit)), 0L)
  }
})

test_that("several outcomes have the raised variances, and a covariance between them", {
  d <- uneven()
  fit <- stpsdl(d$x, cbind(a = d$y, b = 2 * d$y), 1:2)
  alone <- vcov(stpsdl(d$x, d$y, 1:2))
  expect_equal(unname(vcov(fit, across = TRUE)), kronecker(outer(1:2, 1:2), alone))
})

test_that("least squares is lm(), and two-stage least squares has its t law too", {
  d <- toy(100, 80)
  reference <- lm(d$y ~ d$x)
  fit <- least_squares(d$x, d$y)
  expect_equal(coef(summary(fit)), coef(summary(reference))[-1, ], ignore_attr = TRUE)
  expect_equal(wald_test(fit)$p.value, anova(lm(d$y ~ 1), reference)[2, "Pr(>F)"])
  expect_equal(compare_methods(d$x, d$y, 1, "ols")$conf.low, confint(reference)[2, 1])
  expect_equal(update(fit, vcov = "published")$se, fit$se * sqrt(19 / 100))
  expect_equal(df.residual(lasso_iv(one_target, iv_data(), select = "none")), 194)
})

test_that("every clustered interval has the t law of its clusters", {
  d <- toy(200, 4)
  id <- rep(1:40, 5)
  for (estimator in list(stpsdl, double_selection, dml, least_squares)) {
    fit <- estimator(d$x, d$y, 1, cluster = id)
    expect_equal(c(confint(fit)), coef(fit)[[1]] + c(-1, 1) * qt(0.975, 39) * fit$se[[1]])
    expect_equal(df.residual(fit), 39)
  }
})

test_that("a coefficient that rests on one row has an interval as long as lm()'s", {
  d <- toy(200, 5)
  x <- cbind(one = seq_len(200) == 1, d$x)
  length <- diff(confint(lm(d$y ~ x))[2, ])[[1]]
  variances <- list(
    list(), list(vcov = "HC1"), list(vcov = "HC3"), list(vcov = "HAC"),
    list(cluster = rep(1:50, 4)), list(cluster = rep(1:10, 20))
  )
  for (estimator in list(stpsdl, double_selection, least_squares)) {
    for (variance in variances) {
      fit <- without_warning(do.call(estimator, c(list(x, d$y, 1), variance)), "few_clusters")
      expect_gt(diff(c(suppressMessages(confint(fit)))), 0.95 * length)
      expect_true("influence" %in% cautions(fit)$kind)
    }
    resampled <- suppressMessages(confint(estimator(x, d$y, 1), method = "bootstrap"))
    expect_gt(diff(c(resampled)), 0.95 * length)
  }
})

test_that("the answer allows for what columns that vary by cluster fit of the clusters' errors", {
  skip_if_not_installed("sandwich")
  set.seed(1)
  id <- factor(rep(1:36, 2 + 1:36 %% 5))
  data <- data.frame(matrix(rnorm(36 * 15), 36)[id, ])
  data$y <- rnorm(36)[id] + rnorm(length(id))
  exact <- sqrt(diag(sandwich::vcovCL(lm(y ~ ., data), id, type = "HC2")))[2:3]
  fit <- stpsdl(y ~ ., data, 1:2, cluster = id)
  expect_equal(fit$se, exact)
  expect_equal(sqrt(diag(vcov(fit))), exact)
  expect_equal(stpsdl(y ~ ., data, 2, cluster = id)$se, exact[2])
  lacking <- suppressWarnings(stpsdl(y ~ ., cbind(k = 1, data), 1:3, cluster = id))
  expect_equal(lacking$se[-1], exact)
  expect_equal(tidy(stpsdl(y ~ ., data, 1:2), cluster = id)$std.error, unname(exact))
  expect_output(print(fit), "raised to allow for the\\s+columns")
  plain <- least_squares(y ~ ., data, 1:2, cluster = id)
  expect_equal(plain$se, sqrt(diag(sandwich::vcovCL(lm(y ~ ., data), id)))[2:3])
})
