clustered_iv <- function(clusters, count, of_rows = 1, strength = 1) {
  id <- rep(seq_len(clusters), each = 20)
  draw <- function(p) matrix(rnorm(clusters * p), clusters)[id, , drop = FALSE]
  z <- draw(count) + of_rows * rnorm(length(id) * count)
  u <- c(draw(1)) + rnorm(length(id))
  w <- c(draw(1)) + rnorm(length(id))
  d <- strength * rowSums(z) + u + rnorm(length(id))
  list(x = cbind(d, w), y = d + u, z = z, id = id, time = rep_len(1:10, length(id)))
}

few_fit <- function(data, ..., cluster = data$id) {
  without_warning(lasso_iv(data$x, data$y, 1, data$z, ..., cluster = cluster), "few_clusters")
}

test_that("useless instruments that vary by cluster, or slowly in time, are seldom selected", {
  set.seed(1)
  selects_any <- function(fit) length(without_warning(fit, "identification")$instruments) > 0
  for (clusters in c(12, 50)) {
    found <- replicate(30, selects_any(few_fit(clustered_iv(clusters, 60, 0, 0))))
    expect_lt(mean(found), 0.2)
  }
  in_time <- function(data) few_fit(data, vcov = "HAC", cluster = NULL)
  expect_lt(mean(replicate(20, selects_any(in_time(clustered_iv(80, 30, 0, 0))))), 0.3)
  data <- clustered_iv(50, 60, 0, 0)
  unclustered <- few_fit(data, cluster = NULL)
  expect_true("selection" %in% cautions(unclustered, cluster = data$id)$kind)
  data$x[, 1] <- data$x[, 1] + 3 * data$z[, 1]
  expect_true("Z1" %in% few_fit(data)$instruments)
  strong <- clustered_iv(50, 2)
  expect_false("selection" %in% cautions(few_fit(strong, cluster = NULL), cluster = strong$id)$kind)
})

test_that("with few clusters the score test is the reduced form's, on its jackknife variance", {
  set.seed(2)
  data <- clustered_iv(10, 4)
  e <- data$y - 0.9 * data$x[, 1]
  columns <- cbind(data$z, 1, data$x[, 2])
  slopes <- function(rows) lm.fit(columns[rows, ], e[rows])$coefficients[1:4]
  moves <- sapply(1:10, function(g) slopes(data$id != g)) - slopes(TRUE)
  wald <- sum(slopes(TRUE) * solve(tcrossprod(moves) * 9 / 10, slopes(TRUE)))
  expect_equal(
    score_test(few_fit(data, "none"), 0.9)$p.value,
    pf(wald * 6 / (4 * 9), 4, 6, lower.tail = FALSE),
    tolerance = 1e-6
  )
})

test_that("the score set is bounded with few or crossed clusters, and inverts its test", {
  set.seed(3)
  for (case in list(c(6, 1), c(6, 3), c(10, 4), c(15, 4), c(15, 12), c(40, 4))) {
    data <- clustered_iv(case[1], case[2], strength = 5)
    for (cluster in list(data$id, data[c("id", "time")])) {
      fit <- few_fit(data, "none", cluster = cluster)
      ends <- confint(fit, method = "score")
      expect_lt(diff(c(ends)), 1)
      expect_equal(vapply(ends, function(b) score_test(fit, b)$p.value, 0), c(0.05, 0.05))
    }
  }
  # Dummies of the clusters are their fixed effects.
  absorbed <- few_fit(data <- clustered_iv(8, 2), "none", absorb = data$id)
  data$x <- cbind(data$x, model.matrix(~ factor(data$id))[, -1])
  expect_equal(score_test(few_fit(data, "none"), 1), score_test(absorbed, 1), tolerance = 1e-6)
})

test_that("the first-stage F is Montiel Olea and Pflueger's, under each of sandwich's variances", {
  skip_if_not_installed("sandwich")
  d <- iv_data()
  fit <- lasso_iv(one_target, d, select = "none")
  stage <- lm(d ~ z1 + z2 + z3 + w1 + w2 + w3 + w4, d)
  products <- crossprod(resid(lm(cbind(z1, z2, z3) ~ w1 + w2 + w3 + w4, d)))
  slopes <- coef(stage)[2:4]
  effective <- function(v) sum(slopes * products %*% slopes) / sum(v[2:4, 2:4] * products)
  for (type in c("const", "HC0", "HC1", "HC2", "HC3")) {
    expect_equal(first_stage(fit, type)$statistic, effective(sandwich::vcovHC(stage, type)))
  }
  expect_equal(first_stage(fit, cluster = ~id)$statistic, effective(sandwich::vcovCL(stage, d$id)))
  weak <- lasso_iv(one_target, iv_data(strength = 0.15), select = "none")
  expect_match(cautions(weak)$message, "Staiger and Stock")
  expect_match(toString(summary(weak)$notes), "Pflueger asks for 23.1")
})

test_that("the overidentification test is Sargan's or Hansen's, and explains an empty set", {
  skip_if_not_installed("AER")
  d <- iv_data()
  for (formula in c(one_target, two_targets)) {
    fit <- lasso_iv(formula, d, select = "none")
    reference <- AER::ivreg(formula, data = d, x = TRUE)
    sargan <- summary(reference, diagnostics = TRUE)$diagnostics["Sargan", c(3, 1, 4)]
    expect_equal(unlist(summary(fit)$overidentification[-1]), sargan, ignore_attr = TRUE)
    z <- reference$x$instruments
    whiten <- function(v) solve(t(chol(crossprod(z * resid(reference)))), crossprod(z, v))
    hansen <- sum(lm.fit(whiten(reference$x$regressors), whiten(d$y))$residuals^2)
    expect_equal(summary(fit, vcov = "HC0")$overidentification$statistic, hansen)
  }
  expect_null(summary(lasso_iv(y ~ d + w1 | z1 + w1, d))$overidentification)
  set.seed(4)
  for (clusters in c(12, 60)) {
    data <- clustered_iv(clusters, 2, strength = 3)
    expect_false("overidentification" %in% cautions(few_fit(data))$kind)
    data$y <- data$y + 3 * data$z[, 2]
    fit <- few_fit(data)
    expect_output(print(summary(fit)), "instruments disagree.*Overidentification test \\(Hansen")
    expect_warning(suppressMessages(confint(fit, method = "score")), "empty.*overidentification")
  }
})

test_that("with clusters, several targets share the instruments that any of them selects", {
  skip_if_not_installed("AER")
  utils::data("CigarettesSW", package = "AER", envir = environment())
  formula <- log(packs) ~ log(price / cpi) * year + log(income / population / cpi) |
    (I((taxs - tax) / cpi) + I(tax / cpi)) * year + log(income / population / cpi)
  run <- function(select) lasso_iv(formula, CigarettesSW, select = select, cluster = ~state)
  expect_equal(coef(run("instruments")), coef(run("none")))
})
