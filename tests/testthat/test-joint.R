d <- toy(50, 70)
fit <- stpsdl(d$x, d$y, 1:5, "stps", foldid = d$foldid, vcov = "HC1")

test_that("Wald tests and combinations follow the covariance matrix", {
  restrictions <- rbind(c(1, -1, 0, 0, 0), c(0, 0, 2, 0, 1))
  gap <- restrictions %*% coef(fit) - c(1, 0)
  covariance <- restrictions %*% vcov(fit) %*% t(restrictions)
  test <- wald_test(fit, restrictions, c(1, 0))
  expect_equal(test$statistic[[1]], drop(crossprod(gap, solve(covariance, gap))))
  classical <- wald_test(fit, restrictions, c(1, 0), vcov = "iid")
  expect_equal(classical$p.value, pchisq(classical$statistic[[1]], 2, lower.tail = FALSE))
  expect_equal(wald_test(fit, "x2")$p.value, tidy(fit)$p.value[2])
  expect_equal(linear_combination(fit, restrictions)$std.error, sqrt(diag(covariance)))
  expect_equal(
    linear_combination(fit, c(x2 = -1, x1 = 1)),
    linear_combination(fit, restrictions[1, ])
  )
  expect_refusal(wald_test(fit, restrictions[c(1, 1), ]), "singular")
  expect_refusal(linear_combination(fit, 1:2), "2 columns for 5 targets")
  expect_refusal(linear_combination(fit, c(x9 = 1)), "`x9`")
})

test_that("for independent estimates, the simulated methods are Sidak's", {
  set.seed(1)
  x <- qr.Q(qr(scale(matrix(rnorm(200 * 6), 200))))
  independent <- least_squares(x, x %*% c(3, 2.5, 2, 1, 0, 0) + rnorm(200))
  p <- tidy(independent)$p.value
  step_down <- cummax(1 - (1 - sort(p))^(6:1))[rank(p)]
  expect_lt(max(abs(p_adjust(independent, draws = 1e5) - step_down)), 0.005)
  expect_lt(abs(max_test(independent, draws = 1e5)$p.value - min(step_down)), 0.005)
  half <- apply(confint(independent, joint = TRUE, draws = 1e5), 1, diff) / 2
  expect_equal(half, qt((1 + 0.95^(1 / 6)) / 2, 193) * independent$se, tolerance = 0.01)
  expect_equal(unname(p_adjust(independent, "BH")), p.adjust(p, "BH"))
})

test_that("the joint critical value matches draws from the covariance matrix", {
  data <- data.frame(d$x, y = d$y, a = rep(1:10, 5), b = rep(1:10, each = 5))
  two_way <- suppressWarnings(stpsdl(y ~ . - a - b, data, NULL, "stps", cluster = ~ a + b))
  for (fit in list(fit, stpsdl(d$x, d$y, NULL, "stps", vcov = "HAC"), two_way)) {
    parts <- eigen(cov2cor(vcov(fit)), symmetric = TRUE)
    root <- sqrt(pmax(parts$values, 0)) * t(parts$vectors)
    draws <- matrix(rnorm(2e4 * nrow(root)), 2e4) %*% sweep(root, 2, sqrt(colSums(root^2)), "/")
    critical <- diff(confint(fit, joint = TRUE)[1, ]) / 2 / fit$se[1]
    critical <- qnorm(pt(critical, fit$inference$df[1]))
    expect_equal(critical[[1]], quantile(apply(abs(draws), 1, max), 0.95)[[1]], tolerance = 0.02)
  }
})

test_that("a group larger than n needs no covariance matrix", {
  wide <- toy(30, 1200)
  fit <- stpsdl(wide$x, wide$y + 3 * wide$x[, 1])
  withr::local_options(stpsdl.memory_limit = 1e7)
  expect_refusal(vcov(fit), "covariance of 1200 targets")
  expect_refusal(wald_test(fit), "max_test")
  expect_lt(max_test(fit, draws = 1000)$p.value, 0.01)
  adjusted <- lapply(1:2, function(threads) {
    withr::with_seed(1, p_adjust(fit, draws = 1000, threads = threads))
  })
  expect_identical(adjusted[[1]], adjusted[[2]])
})

test_that("the debiased Lasso's robust covariances are sandwiches of its scores", {
  scores <- projection(fit) * residuals(fit)
  left <- 49 - glance(fit)$nzero
  expect_equal(unname(vcov(fit)), crossprod(scores) * 50 * 49 / left^2)
  bartlett <- toeplitz(pmax(1 - 0:49 / 3, 0))
  expect_equal(
    unname(vcov(fit, vcov = "HAC", bandwidth = 2)),
    crossprod(scores, bartlett %*% scores) * 50 * 49 / left^2
  )
  leverage <- hat(d$x[, fit$lasso$columns])
  expect_equal(unname(vcov(fit, vcov = "HC3")), crossprod(scores / (1 - leverage)))
})

test_that("a joint test under a sandwich has Hotelling's law, and so keeps its size", {
  # With equal clusters and targets that every cluster holds alike, that law is exact.
  set.seed(1)
  id <- rep(1:30, each = 8)
  x <- contr.poly(8)[rep(1:8, 30), 1:5]
  test <- wald_test(least_squares(x, rnorm(30)[id] + rnorm(240), cluster = id))
  expect_equal(test$parameter, c(`num df` = 5, `denom df` = 25))
  expect_equal(test$p.value, pf(test$statistic[[1]] * 25 / (5 * 29), 5, 25, lower.tail = FALSE))

  id <- rep(1:40, 10)
  p_values <- replicate(200, {
    fit <- least_squares(matrix(rnorm(400 * 20), 400), rnorm(40)[id] + rnorm(400), 1:15)
    c(wald_test(fit, cluster = id)$p.value, wald_test(fit, vcov = "HC1")$p.value)
  })
  expect_true(all(abs(rowMeans(p_values < 0.1) - 0.1) < 0.06))
})

test_that("a clustered joint test allows for the errors that the columns take up, as CR2 does", {
  skip_if_not_installed("sandwich")
  set.seed(1)
  id <- gl(35, 6)
  data <- data.frame(matrix(rnorm(35 * 12), 35)[id, ])
  data$y <- rnorm(35)[id] + rnorm(210)
  fit <- least_squares(y ~ ., data, 1:3, cluster = id)
  for (weights in list(diag(3), rbind(c(1, -1, 0), c(0, 1, -1)))) {
    test <- wald_test(fit, weights)
    variances <- function(covariance) diag(weights %*% covariance[1:3, 1:3] %*% t(weights))
    exact <- sandwich::vcovCL(lm(y ~ ., data), id, type = "HC2")[-1, -1]
    shortfall <- mean(variances(exact) / variances(vcov(fit)))
    expect_gt(shortfall, 1.1)
    law <- unname(test$parameter)
    scaled <- test$statistic[[1]] / shortfall * law[2] / law[1] / (sum(law) - 1)
    expect_equal(test$p.value, pf(scaled, law[1], law[2], lower.tail = FALSE))
  }
})
