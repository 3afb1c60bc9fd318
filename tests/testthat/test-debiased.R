test_that("estimates, covariances and the path follow their formulas", {
  d <- toy(50, 70)
  n <- 50
  fit <- stpsdl(d$x, d$y, 1:2, foldid = d$foldid)
  cv <- cv_lasso(d$x, d$y, foldid = d$foldid)
  r <- d$y - drop(predict(cv, d$x, s = "lambda.min"))
  sigma <- sqrt(mean((d$y - predict(cv, d$x, s = "lambda.1se"))^2))
  unit <- scale(d$x) * sqrt(n / (n - 1))
  residual <- function(j, lambda) {
    unit[, j] - drop(predict(lasso_path(unit[, -j], unit[, j], lambda), unit[, -j]))
  }
  z <- sapply(1:2, function(j) residual(j, fit$lambda1[[j]]))
  a <- sweep(z, 2, colSums(z * d$x[, 1:2]), "/")
  expect_equal(coef(fit), coef(cv, s = "lambda.min")[2:3, ] + drop(r %*% a))
  expect_equal(vcov(fit), sigma^2 * crossprod(a), ignore_attr = TRUE)
  expect_equal(residuals(fit), r)
  expect_equal(fitted(fit), predict(fit, d$x))

  path <- stps_path(fit, "x2")
  z <- residual(2, path$lambda[40])
  tau <- sqrt(mean(z^2))
  expect_equal(nrow(path), 120)
  expect_equal(path$bias_factor[40], max(abs(crossprod(unit[, -2], z))) / n / tau)
  expect_equal(path$noise_factor[40], tau / mean(z * unit[, 2]))
  expect_true(all(diff(path$bias_factor) < 1e-9, diff(path$noise_factor) > -1e-9))
  expect_equal(path$estimate[path$lambda == fit$lambda1[[2]]], coef(fit)[[2]])
  choices <- attr(path, "choices")
  chosen <- function(selector) stpsdl(d$x, d$y, 2, selector, foldid = d$foldid)$lambda1[[1]]
  expect_equal(choices$lambda1, unname(sapply(choices$selector, chosen)))
})

test_that("a rule that skips candidates chooses as it would from the whole path", {
  capped <- function(path, threshold, cap) {
    first <- which(path$bias_factor <= threshold)[1]
    allowed <- is.na(first) | path$noise_factor <= cap * path$noise_factor[first]
    min(path$lambda[allowed])
  }
  for (shape in c(shapes, list(c(100, 200), c(60, 55)))) {
    d <- toy(shape[1], shape[2])
    for (j in 1:4) {
      run <- function(selector) stpsdl(d$x, d$y, j, selector, foldid = d$foldid)
      path <- stps_path(run("stps"))
      tau <- with(path[path$lambda == run("cv")$lambda1, ], lambda / bias_factor)
      expect_identical(run("stps")$lambda1[[1]], capped(path, tau / sqrt(shape[1]), 1.1))
      level <- sqrt(2 * log(shape[2] - 1) / shape[1])
      expect_identical(run("zz")$lambda1[[1]], capped(path, level, 1.25))
    }
  }
})

test_that("each branch of the rule is reached and named in the summary", {
  branch <- function(n, p) {
    set.seed(1)
    x <- matrix(rnorm(n * p), n)
    stpsdl(x, x[, 1] + rnorm(n), 1)
  }
  expect_output(print(summary(branch(100, 200), details = TRUE)), "lowered to cut bias")
  expect_output(print(summary(branch(40, 2000), details = TRUE)), "fallback")
  expect_identical(branch(400, 10)$branch[[1]], "any threshold")
})

test_that("the summary cautions where STPS is known to fail, and not in the paper's dense cell", {
  cautions <- function(...) {
    design <- simulate_design(100, setting = 2, beta = "dense", gamma = "dense", r2_x = 0.8, ...)
    replicate(10, {
      data <- draw_data(design)
      fit <- stpsdl(data$x, data$y, 1)
      kinds <- summary(fit, dense = FALSE)$cautions$kind
      expect_true(!fit$bias_risk || any(c("design", "dense") %in% kinds))
      expect_true(fit$bias_risk || !"design" %in% kinds)
      fit$bias_risk
    })
  }
  set.seed(1)
  expect_gte(mean(cautions(covariance = "independent")), 0.8)
  expect_gte(mean(cautions(p = 1000)), 0.8)
  expect_false(any(cautions()))
})

test_that("the grid goes on as far as a close fit asks", {
  for (shape in shapes) {
    d <- toy(shape[1], shape[2])
    found <- sapply(rep(10^-(2:4), 6), function(sd) {
      fit <- stpsdl(d$x, d$x[, 1] - d$x[, 2] + sd * rnorm(shape[1]), 1, "stps")
      c(abs(log(fit$sigma / sd)), abs(coef(fit) - 1) / sd)
    })
    expect_true(all(apply(found, 1, quantile, 0.75) < c(log(1.5), 1)))
  }
  d <- toy(200)
  counts <- rpois(200, exp(12 + d$x[, 1] / 2 - d$x[, 2] / 2))
  fit <- stpsdl(d$x, counts, 1, "stps", family = "poisson")
  reference <- coef(summary(glm(counts ~ d$x, poisson)))[2, ]
  expect_lt(abs(coef(fit) - reference[[1]]), reference[[2]])
  expect_lt(fit$published$raise, 1.3)
})

test_that("sigma may be a number, the degrees-of-freedom estimate or the scaled Lasso", {
  d <- toy(50, 70)
  run <- function(sigma) stpsdl(d$x, d$y, 1, foldid = d$foldid, sigma = sigma)
  expect_equal(run(2)$se, 2 * run(1)$se)
  fit <- run("df")
  expect_equal(fit$sigma^2, sum(residuals(fit)^2) / (50 - 1 - glance(fit)$nzero))
  quantile <- uniroot(function(l) l^4 + 2 * l^2 - 70 * pnorm(-l), c(0, 5), tol = 1e-12)$root
  sigma <- run("scaled")$sigma
  at_level <- lasso_path(d$x, d$y, sigma * sqrt(2 / 50) * quantile)
  expect_equal(sqrt(mean((d$y - predict(at_level, d$x))^2)), sigma, tolerance = 1e-7)
})

test_that("an unpenalised control's own coefficient cannot leak into an estimate", {
  d <- toy(50, 70)
  run <- function(y) {
    stpsdl(d$x, y, 1, foldid = d$foldid, penalty.factor = c(x9 = 0), lambda0 = 0.2, sigma = "df")
  }
  expect_same_answer(run(d$y + 50 * d$x[, 9]), run(d$y))
})

test_that("several outcomes give what each gives alone", {
  d <- toy(50, 70)
  y <- cbind(a = d$y, b = d$x[, 5] + rnorm(50))
  fit <- stpsdl(d$x, y, 1:3, foldid = d$foldid, vcov = "HC1")
  alone <- stpsdl(d$x, y[, "b"], 1:3, foldid = d$foldid, vcov = "HC1")
  expect_identical(coef(fit)[, "b"], coef(alone))
  expect_identical(vcov(fit)$b, vcov(alone))
  expect_identical(
    confint(outcome(fit, "b"), 1, method = "score"),
    confint(alone, 1, method = "score")
  )
  expect_identical(tidy(fit)$response, rep(c("a", "b"), each = 3))
  expect_equal(fitted(fit) + residuals(fit), y)
  expect_output(print(summary(fit)), "95% interval")
  expect_refusal(wald_test(fit), "outcome\\(fit, 1\\)")
  expect_refusal(pods(d$x, y), "one outcome")
})
