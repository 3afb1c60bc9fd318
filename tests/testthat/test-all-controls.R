# The fit on all controls, for likelihoods, instruments and treatment effects.

# Controls and their confounding combination `s`, made of the first `active`.
confounding <- function(n, p, active = p) {
  w <- matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("w", seq_len(p))))
  list(w = w, s = drop(scale(w[, seq_len(active)] %*% sample(c(-1, 1), active, TRUE))))
}

instrumented <- function(n, p, active = p, strength = 1, instruments = 1) {
  data <- confounding(n, p, active)
  z <- matrix(rnorm(n * instruments), n) + data$s
  shock <- rnorm(n)
  d <- strength * z[, 1] + data$s + shock
  c(data, list(z = z, d = d, x = cbind(d, data$w), y = 0.5 * d + data$s + shock + rnorm(n)))
}

dense_row <- function(fit, ...) suppressMessages(tidy(fit, TRUE, method = "dense", ...))

# Firth's fit by maximising its objective directly.
firth <- function(x, y, family, weights, offset) {
  x <- cbind(1, x)
  information <- function(b) {
    crossprod(x, x * weights * family$variance(family$linkinv(drop(x %*% b) + offset)))
  }
  objective <- function(b) {
    deviance <- sum(family$dev.resids(y, family$linkinv(drop(x %*% b) + offset), weights))
    deviance - determinant(information(b))$modulus
  }
  b <- optim(numeric(ncol(x)), objective, method = "BFGS", control = list(reltol = 1e-15))$par
  cbind(b, sqrt(diag(solve(information(b)))))[-1, ]
}

test_that("with rows to spare, a likelihood's dense interval is Firth's", {
  set.seed(1)
  x <- cbind(confounding(120, 4)$w, rare = rep(1:0, c(4, 116)))
  offset <- runif(120)
  weights <- rep(1:3, 40)
  for (family in list(binomial(), poisson())) {
    draw <- if (family$family == "poisson") rpois else function(n, p) rbinom(n, 1, p)
    # The rare column separates, so glm() has no estimate.
    y <- draw(120, family$linkinv(x[, 1] / 2 + offset - 0.5)) * (1 - x[, "rare"])
    expected <- firth(x, y, family, weights, offset)[1:2, ]
    estimators <- c(stpsdl, if (family$family == "binomial") double_selection)
    for (estimator in estimators) {
      fit <- estimator(x, y, 1:2, family = family, weights = weights, offset = offset, vcov = "iid")
      found <- dense_row(fit)
      expect_equal(cbind(found$estimate, found$std.error), unname(expected), tolerance = 1e-4)
      expect_equal(found$conf.high, found$estimate + qt(0.975, sum(weights) - 6) * found$std.error)
      expect_output(print(summary(fit)), "Firth")
    }
  }
})

test_that("on many rows Firth's fit is glm()'s, under every variance and any scale of weights", {
  skip_if_not_installed("sandwich")
  set.seed(2)
  x <- confounding(5000, 3)$w
  y <- rnbinom(5000, 2, mu = exp(x[, 1] / 2))
  id <- rep(1:100, 50)
  reference <- glm(y ~ x, poisson)
  for (weights in list(NULL, rep(1e-6, 5000))) {
    fit <- stpsdl(x, y, 1, family = "poisson", weights = weights, vcov = "HC3")
    expect_equal(dense_row(fit)$estimate, coef(reference)[[2]], tolerance = 1e-3)
    expect_equal(dense_row(fit)$std.error^2, sandwich::vcovHC(reference)[2, 2], tolerance = 1e-3)
    clustered <- sandwich::vcovCL(reference, id, type = "HC1")[2, 2]
    expect_equal(dense_row(fit, cluster = id)$std.error^2, clustered, tolerance = 2e-3)
  }
  expect_identical(dense_row(fit, threads = 1), dense_row(fit, threads = 2))
})

test_that("with rows to spare, that of instruments is ivreg()'s, or a set if they are weak", {
  skip_if_not_installed("AER")
  set.seed(3)
  data <- instrumented(200, 30, instruments = 2)
  weights <- runif(200, 1, 2)
  reference <- with(data, AER::ivreg(y ~ d + w | z + w, weights = weights))
  for (select in c("controls", "none")) {
    fit <- lasso_iv(data$x, data$y, "d", data$z, select, weights = weights, vcov = "iid")
    found <- dense_row(fit)
    expect_equal(c(found$estimate, found$std.error), unname(coef(summary(reference))["d", 1:2]))
  }
  data$z[, 2] <- data$z[, 2] + 2 * data$w[, 1]
  two <- lasso_iv(data$x, data$y, 1:2, data$z, "controls")
  expected <- with(data, coef(AER::ivreg(y ~ x | z + w[, -1])))[2:3]
  expect_equal(dense_row(two)$estimate, unname(expected))

  weak <- instrumented(200, 30, strength = 0.15, instruments = 2)
  run <- function(select) {
    without_warning(lasso_iv(weak$x, weak$y, "d", weak$z, select, vcov = "iid"), "identification")
  }
  ends <- function(...) suppressMessages(confint(...))
  for (select in c("both", "controls")) {
    expect_equal(ends(run(select), method = "dense"), ends(run("none"), method = "score"))
  }
})

test_that("with too few rows, it inverts the dense test of the instrument", {
  set.seed(4)
  data <- instrumented(150, 160)
  fit <- lasso_iv(data$x, data$y, "d", data$z, "controls")
  found <- dense_row(fit)
  statistic <- function(b) {
    reduced <- partialling_out(cbind(data$z, data$w), data$y - b * data$d, 1)
    dense_row(reduced)$statistic
  }
  values <- unlist(found[c("conf.low", "estimate", "conf.high")], use.names = FALSE)
  expect_equal(vapply(values, statistic, 0), qnorm(c(0.975, 0.5, 0.025)), tolerance = 0.02)
  expect_equal(found$statistic, statistic(0), tolerance = 1e-5)
})

test_that("where there is no dense interval, the error says why, and cautions() still checks", {
  set.seed(5)
  data <- instrumented(150, 160, instruments = 2)
  treated <- rbinom(150, 1, plogis(2 * data$s))
  second <- data$z[, 2] + rnorm(150)
  fits <- list(
    "too few rows or events" = stpsdl(data$x, data$y > 0, 1, family = "binomial"),
    "one target" = lasso_iv(cbind(second, data$x), data$y, 1:2, data$z, "controls"),
    "differ from row to row" = treatment_effect(cbind(treated, data$w), data$y, 1)
  )
  for (reason in names(fits)) {
    fit <- fits[[reason]]
    expect_error(confint(fit, method = "dense"), reason, class = "stpsdl_error_argument")
    expect_false(anyNA(fit$review$on_all$verdict))
    expect_identical(summary(fit)$cautions, cautions(fit))
    expect_null(summary(fit)$intervals)
  }
})

test_that("dense confounding leaves few silent misses, and sparse confounding few cautions", {
  estimators <- list(
    iv = function(data) lasso_iv(data$x, data$y, 1, data$z, "both"),
    ate = function(data) {
      d <- rbinom(400, 1, plogis(data$s))
      # Effects that vary with the propensity are no reason for a caution.
      y <- d * (0.5 + data$s / 2) + data$s + rnorm(400)
      treatment_effect(cbind(d, data$w), y, 1, selector = "plugin")
    },
    logit = function(data) {
      y <- runif(400) < plogis(data$z / 2 + data$s)
      double_selection(cbind(data$z, data$w), c(y), 1, family = "binomial")
    }
  )
  for (estimator in estimators) {
    set.seed(6)
    judge <- function(active) {
      fit <- estimator(instrumented(400, 60, active))
      misses <- abs(coef(fit)[[1]] - 0.5) > 1.96 * fit$se[[1]]
      c(misses = misses, cautioned = nrow(cautions(fit)) > 0)
    }
    dense <- replicate(30, judge(60))
    expect_gt(mean(dense["misses", ]), 0.5)
    expect_lte(mean(dense["misses", ] & !dense["cautioned", ]), 0.15)
    expect_lte(mean(replicate(30, judge(2))["cautioned", ]), 0.15)
  }
})

test_that("a rate in any units gives the dense interval and cautions of its count", {
  set.seed(7)
  x <- confounding(300, 8)$w
  y <- rpois(300, exp(x[, 1] / 2 - 1))
  run <- function(y) stpsdl(x, y, 1, family = "poisson", vcov = "HC1", foldid = rep(1:5, 60))
  for (unit in c(1e-2, 1e-9)) {
    expect_equal(dense_row(run(y * unit)), dense_row(run(y)), tolerance = 1e-7)
    expect_identical(cautions(run(y * unit)), cautions(run(y)))
  }
  expect_equal(dense_row(run(y * 1e9))$estimate, coef(glm(y ~ x, poisson))[[2]], tolerance = 1e-7)
})

test_that("the linear stand-in does not depend on the scale of the weights", {
  set.seed(8)
  x <- confounding(600, 12)$w
  y <- seq_len(600) %% 60 == 0
  doubted <- function(weight) {
    fit <- stpsdl(x, y, 1:3, family = "binomial", weights = rep(weight, 600), vcov = "HC1")
    fit$review$on_all[c("verdict", "intervals")]
  }
  for (weight in c(1e-4, 400, 1e6)) {
    expect_identical(unname(doubted(weight)), list(rep("agrees", 3), NULL))
  }
})

test_that("a comparison without a selector checks its first method", {
  set.seed(9)
  data <- instrumented(300, 60)
  found <- compare_methods(cbind(data$z, data$w), data$y, 1, c("ols", "pods", "dense"))
  expect_identical(cautions(found)$kind, "dense")
  expect_refusal(lasso_iv(mpg ~ wt | hp + offset(am), mtcars), "offset")
})

test_that("instruments that share a name are told apart, also in a fit saved by 0.2.0", {
  set.seed(10)
  data <- instrumented(200, 30, instruments = 4)
  run <- function(names) {
    lasso_iv(data$x, data$y, "d", structure(data$z[, 4:1], dimnames = list(NULL, names)))
  }
  named <- run(letters[1:4])
  expected <- dense_row(named)
  fit <- run(rep("a", 4))
  expect_identical(letters[fit$used_instruments], named$instruments)
  expect_identical(dense_row(fit), expected)
  fit[c("inference", "used_instruments")] <- NULL
  expect_equal(dense_row(fit), expected)
})
