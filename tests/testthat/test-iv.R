many <- function(n = 100, p = 150, q = 200, strength = 1.5) {
  set.seed(3)
  w <- matrix(rnorm(n * p), n)
  z <- matrix(rnorm(n * q), n) + w[, 1] / 2
  shock <- rnorm(n)
  d <- strength * z[, 1] + 2 * w[, 1] + shock
  list(x = cbind(d, w), y = 0.5 * d + 2 * w[, 2] + shock + rnorm(n), z = z, w = w, d = d)
}

test_that("without selection it is ivreg(), with every variance of sandwich", {
  skip_if_not_installed("AER")
  d <- iv_data()
  for (formula in c(one_target, two_targets)) {
    for (w in list(NULL, d$pop)) {
      environment(formula) <- environment()
      reference <- AER::ivreg(formula, data = d, weights = w)
      fit <- lasso_iv(formula, d, select = "none", weights = w, vcov = "published")
      own <- names(coef(fit))
      same <- function(ours, theirs) expect_equal(ours, theirs[own, own, drop = FALSE])
      expect_equal(coef(fit), coef(reference)[own])
      same(vcov(fit), vcov(reference))
      expect_equal(sigma(fit), reference$sigma / sqrt(mean(w %||% 1)))
      for (type in c("HC0", "HC1", if (is.null(w)) c("HC2", "HC3"))) {
        same(vcov(fit, vcov = type), sandwich::vcovHC(reference, type))
      }
      same(vcov(fit, cluster = ~id), sandwich::vcovCL(reference, d$id, "HC1"))
      same(
        vcov(fit, vcov = "HAC", bandwidth = 3),
        sandwich::NeweyWest(reference, 3, prewhite = FALSE, adjust = TRUE)
      )
    }
  }
  dummies <- AER::ivreg(y ~ d + w1 + factor(id) | z1 + z2 + w1 + factor(id), data = d)
  fit <- lasso_iv(y ~ d + w1, d, "d", ~ z1 + z2, "none", absorb = ~id)
  expect_equal(answer(fit), unname(coef(summary(dummies))["d", 1:2]))
  diagnostics <- summary(dummies, diagnostics = TRUE)$diagnostics
  expect_equal(first_stage(fit)$statistic, diagnostics["Weak instruments", "statistic"])
})

test_that("each kind of selection follows its formula", {
  m <- many()
  # The plug-in fit's support, read from the selections of another estimator.
  fit_on <- function(v, x) {
    colnames(x) <- seq_len(ncol(x))
    kept <- double_selection(cbind(noise = rep(c(-1, 1), 50), x), v, 1)$selected[[1]]
    fitted(lm(v ~ cbind(1, x[, kept])))
  }
  iv <- function(y, d, z) {
    estimate <- sum(z * y) / sum(z * d)
    c(estimate, sqrt(sum(z^2 * (y - estimate * d)^2)) / abs(sum(z * d)))
  }
  f <- fit_on(m$d, cbind(m$w, m$z))
  g <- fit_on(f, m$w)
  y <- m$y - fit_on(m$y, m$w)
  both <- lasso_iv(m$x, m$y, 1, m$z)
  expect_equal(answer(both), iv(y, m$d - g, f - g))
  expect_true("Z1" %in% both$instruments)
  expect_same_answer(lasso_iv(m$x, m$y, 1, m$z, threads = 2), both, 0)
  expect_equal(
    answer(lasso_iv(m$x, m$y, 1, m$z[, 1], "controls", vcov = "HC0")),
    iv(y, m$d - fit_on(m$d, m$w), m$z[, 1] - fit_on(m$z[, 1], m$w))
  )
  left <- function(v) resid(lm(v ~ m$w[, 1:9]))
  expect_equal(
    answer(lasso_iv(m$x[, 1:10], m$y, 1, m$z, "instruments")),
    iv(left(m$y), left(m$d), left(fit_on(m$d, cbind(m$w[, 1:9], m$z))))
  )
})

test_that("forced columns give two-stage least squares, for one target or several", {
  d <- iv_data()
  for (formula in c(one_target, two_targets)) {
    forced <- setdiff(all.vars(formula), c("y", "d", "e"))
    run <- function(...) lasso_iv(formula, d, weights = pop, absorb = ~id, vcov = "HC0", ...)
    for (select in c("both", "controls", "instruments")) {
      fit <- run(select = select, penalty.factor = setNames(numeric(length(forced)), forced))
      expect_same_answer(fit, run(select = "none"))
    }
  }
})

test_that("instruments may be given in every form, and lose rows with the rest", {
  d <- iv_data()[c("y", "d", "w1", "z1", "z2")]
  reference <- lasso_iv(y ~ d + w1 | z1 + z2 + w1, d)
  z <- as.matrix(d[c("z1", "z2")])
  expect_same_answer(lasso_iv(y ~ ., d, "d", ~ z1 + z2), reference)
  expect_same_answer(lasso_iv(y ~ d + w1, d, "d", ~.), reference)
  expect_same_answer(lasso_iv(y ~ ., d, "d", c("z1", "z2")), reference)
  expect_same_answer(lasso_iv(d[-1], d$y, "d", ~ z1 + z2), reference)
  expect_same_answer(lasso_iv(as.matrix(d[2:3]), d$y, 1, z), reference)
  expect_silent(bare <- lasso_iv(y ~ d + w1, d, "d", z1))
  expect_same_answer(bare, lasso_iv(y ~ d + w1, d, "d", ~z1))
  expect_identical(lasso_iv(y ~ . - z2, d, "d", ~ z1 + z1:w1)$nvars, 2L)
  d$z2[3] <- NA
  expect_same_answer(lasso_iv(y ~ ., d, "d", ~ z1 + z2), lasso_iv(y ~ ., d[-3, ], "d", ~ z1 + z2))
  expect_refusal(lasso_iv(d[2:3], d$y, 1, d$z2), "missing values in `instruments`")
  expect_refusal(lasso_iv(d[2:3], d$y, 1, z[-1, ]), "`instruments` has 199 rows")
})

test_that("what is not identified gets a condition and no number", {
  d <- iv_data()
  expect_refusal(lasso_iv(y ~ d + w1, d, instruments = ~z1), "`index` is missing")
  expect_refusal(lasso_iv(y ~ d + w1, d, "d"), "0 usable columns")
  expect_refusal(lasso_iv(y ~ d + e, d, 1:2, ~z1), "1 usable column for 2")
  expect_refusal(lasso_iv(y ~ d + e, d, 1:2, ~ z1 + I(2 * z1)), "1 usable column for 2")
  expect_refusal(lasso_iv(y ~ d + w1 | z1 + w1, d, "w1"), "`index` differs")
  expect_refusal(lasso_iv(y ~ d + w1 | id | z1, d), "instruments = ~ z")
  expect_refusal(lasso_iv(y ~ d + w1, d, "d", ~d), "copy of `d`")
  expect_refusal(lasso_iv(y ~ d + w1, d, "d", ~id, absorb = ~id), "fixed effects")
  d$sum <- d$d + d$w1
  expect_refusal(lasso_iv(y ~ d + w1 + sum, d, "d", ~z1), "`d` is not identified")
  for (select in c("both", "controls", "instruments", "none")) {
    run <- function(instruments) lasso_iv(y ~ d + w1 + w2, d, "d", instruments, select)
    expect_refusal(run(~w1), "also controls")
    expect_refusal(run(~ I(w1 - w2)), "also controls")
    expect_warning(fit <- run(~ z1 + w1), "also controls.*`w1`", class = "stpsdl_warning")
    expect_same_answer(fit, run(~z1))
  }
  m <- many()
  expect_refusal(lasso_iv(m$x, m$y, 1, m$z, "controls"), "fit all 100 rows")
  expect_refusal(lasso_iv(m$x, m$y, 1, m$z, "instruments"), "least squares on all")

  expect_warning(fit <- lasso_iv(one_target, iv_data(strength = 0)), "selected no instrument")
  expect_identical(
    unname(c(answer(fit), confint(fit, method = "wald"), vcov(fit))), rep(NA_real_, 5)
  )
  expect_output(suppressMessages(print(summary(fit))), "are weak")
  expect_warning(set <- confint(fit), "unbounded")
  expect_identical(c(set), c(-Inf, Inf))
})

test_that("the score test is Anderson and Rubin's, and its interval inverts it", {
  d <- iv_data()
  fit <- lasso_iv(one_target, d, select = "none")
  controls <- as.matrix(d[paste0("w", 1:4)])
  z <- as.matrix(d[paste0("z", 1:3)])
  for (b in c(0, 0.5)) {
    e <- d$y - b * d$d
    expect_equal(score_test(fit, b)$p.value, anova(lm(e ~ controls), lm(e ~ controls + z))[2, 6])
    scores <- rowsum(resid(lm(z ~ controls)) * resid(lm(e ~ controls)), d$id)
    variance <- crossprod(scores) * 40 / 39 * 199 / 195
    expect_equal(
      score_test(fit, b, cluster = ~id)$p.value,
      pchisq(sum(colSums(scores) * solve(variance, colSums(scores))), 3, lower.tail = FALSE)
    )
  }
  m <- many(p = 3)
  sup <- lasso_iv(m$x, m$y, 1, m$z, "instruments")
  scores <- resid(lm(m$z ~ m$w)) * resid(lm(m$y ~ m$w))
  largest <- max(abs(colSums(scores)) / sqrt(colSums(scores^2) * 100 / 96))
  expect_equal(score_test(sup)$p.value, min(400 * pnorm(-largest), 1))

  fits <- list(
    fit,
    sup,
    lasso_iv(one_target, d),
    lasso_iv(one_target, d, vcov = "HAC"),
    lasso_iv(two_targets, d, select = "none")
  )
  for (fit in fits) {
    ends <- confint(fit, 1, 0.9, "score")
    expect_equal(vapply(ends, function(b) score_test(fit, b, 1)$p.value, 0), c(0.1, 0.1))
  }
  expect_refusal(confint(lasso_iv(two_targets, d), method = "score"), "iid")
})

test_that("with two targets, the score test takes the other's most favourable value", {
  d <- iv_data()
  statistic <- function(other) {
    u <- d$y - 0.3 * d$d - other * d$e
    anova(lm(u ~ w1 + w2, d), lm(u ~ w1 + w2 + z1 + z2 + z3, d))$F[2]
  }
  least <- optimize(statistic, c(-2, 2), tol = 1e-10)$objective
  expect_equal(
    score_test(lasso_iv(two_targets, d, select = "none"), 0.3, "d")$p.value,
    pf(least * 3 / 2, 2, 194, lower.tail = FALSE)
  )
})

test_that("weak instruments get a caution, and the fit has the usual methods", {
  weak <- lasso_iv(one_target, iv_data(strength = 0.15), select = "controls")
  expect_identical(cautions(weak)$kind, "weak_instruments")
  d <- iv_data(400)
  fit <- lasso_iv(two_targets, d, cluster = ~id)
  expect_identical(nrow(cautions(fit)), 0L)
  expect_output(print(summary(fit)), "First-stage F statistic: [0-9.]+ for d")
  expect_equal(unname(wald_test(fit)$statistic), sum(coef(fit) * solve(vcov(fit), coef(fit))))
  expect_equal(tidy(update(fit, cluster = NULL), cluster = ~id), tidy(fit))
  expect_identical(tidy(unserialize(serialize(fit, NULL, refhook = stop))), tidy(fit))
})

test_that("sparse columns give the answer of dense ones", {
  skip_if_not_installed("Matrix")
  set.seed(1)
  sparse <- function(x) Matrix::Matrix(x, sparse = TRUE)
  w <- matrix(rbinom(400 * 60, 1, 0.1), 400)
  z <- matrix(rbinom(400 * 30, 1, 0.3), 400)
  d <- as.numeric(2 * z[, 1] + w[, 1] + rnorm(400) > 1)
  y <- d + 2 * w[, 1] + rnorm(400)
  x <- cbind(d, w)
  for (select in c("both", "controls", "instruments", "none")) {
    dense <- lasso_iv(x, y, 1, z, select)
    expect_same_answer(lasso_iv(x, y, 1, sparse(z), select), dense)
    fit <- lasso_iv(sparse(x), y, 1, z, select)
    expect_same_answer(fit, dense)
    expect_equal(score_test(fit), score_test(dense))
  }
  expect_same_answer(
    lasso_iv(sparse(x), y, 1, sparse(z), absorb = rep(1:8, 50)),
    lasso_iv(x, y, 1, z, absorb = rep(1:8, 50))
  )
  expect_same_answer(
    withr::with_seed(1, treatment_effect(sparse(x), y, 1, "ate", sparse(z[, 1, drop = FALSE]))),
    withr::with_seed(1, treatment_effect(x, y, 1, "ate", z[, 1]))
  )
})

test_that("the HC3 score set with selected instruments is that of version 0.2.0", {
  set.seed(1)
  w <- matrix(rnorm(200 * 60), 200)
  z <- matrix(rnorm(200 * 2), 200) + w[, 5:6]
  shock <- rnorm(200)
  d <- z[, 1] + z[, 2] - w[, 5] - w[, 6] + w[, 1] + shock + rnorm(200)
  y <- 0.5 * d + w[, 1] + w[, 2] + shock + rnorm(200)
  ends <- confint(lasso_iv(cbind(d, w), y, "d", z, vcov = "HC3"), method = "score")
  expect_equal(c(ends), c(0.2790450144, 0.6838077355), tolerance = 1e-8)
})

test_that("a fit that selects no instrument gives only its own warning", {
  data <- with(toy(100, 3), data.frame(y, x, z = rnorm(100), id = 1:10))
  run <- function() print(lasso_iv(y ~ x1 + x2 | z + x2, data, cluster = ~id, absorb = ~id))
  expect_no_warning(capture.output(suppressWarnings(run(), "stpsdl_warning")))
})
