for (shape in names(shapes)) {
  test_that(paste("repeats pool the fits of their draws of the folds:", shape), {
    d <- toy(shapes[[shape]][1], shapes[[shape]][2])
    fit <- withr::with_seed(1, stpsdl(d$x, d$y, 1:2, "stps", repeats = 4, threads = 2))
    each <- lapply(fit$model$foldids, function(own) stpsdl(d$x, d$y, 1:2, "stps", foldid = own))
    estimates <- t(sapply(each, coef))
    mean_of <- function(method, ...) Reduce(`+`, lapply(each, method, ...)) / 4
    expect_equal(coef(fit), colMeans(estimates))
    for (type in c("iid", "HC1", "HC3")) {
      expect_equal(vcov(fit, vcov = type), mean_of(vcov, vcov = type) + cov(estimates))
    }
    expect_equal(fit$se, sqrt(diag(mean_of(vcov) + cov(estimates))))
    expect_equal(predict(fit, d$x), mean_of(predict, d$x))
    expect_equal(residuals(fit), mean_of(residuals))
    expect_equal(stps_path(fit)$estimate, mean_of(function(one) stps_path(one)$estimate))
    expect_identical(
      answer(withr::with_seed(1, stpsdl(d$x, d$y, 1:2, "stps", repeats = 4, threads = 1))),
      answer(fit)
    )
    expect_identical(coef(update(fit, vcov = "HC1")), coef(fit))
    ends <- confint(fit, 1, method = "score")
    p_values <- sapply(ends[1] + c(-1, 1) * fit$se[1], function(b) score_test(fit, b, 1)$p.value)
    expect_identical(unname(p_values > 0.05), c(FALSE, TRUE))
    expect_output(print(summary(fit)), "Std. Error")
  })
}

test_that("repeats serve several outcomes, and need folds to draw", {
  d <- toy(50, 70)
  run <- function(y) withr::with_seed(1, stpsdl(d$x, y, 1:2, repeats = 3))
  both <- run(cbind(a = d$y, b = d$y^2))
  expect_equal(vcov(both, across = TRUE)[3:4, 3:4], vcov(run(d$y^2)), ignore_attr = TRUE)
  expect_refusal(stpsdl(d$x, d$y, 1, repeats = 2, foldid = d$foldid), "`repeats` at 1")
  expect_refusal(stpsdl(d$x, d$y, 1, repeats = 0), "`repeats`")
})

test_that("a fit that hangs on its folds pools over more of them, unasked", {
  # Close pairs of controls whose differences matter: a large penalty or a tiny one predicts best.
  set.seed(2)
  base <- matrix(rnorm(70 * 20), 70)
  gaps <- matrix(rnorm(70 * 20), 70)
  signal <- rowSums(gaps) / sqrt(20)
  x <- cbind(d = signal + rnorm(70), base, base + gaps / 10)
  y <- base[, 1] + 1.6 * signal + rnorm(70)
  draws <- function(fit) length(fit$published$influence)
  estimates <- sapply(1:12, function(seed) {
    run <- function(...) withr::with_seed(seed, suppressWarnings(stpsdl(x, y, 1, "cv", ...)))
    one <- run(repeats = 1)
    cv <- cv_lasso(x, y, foldid = one$model$foldid)
    lowest <- which.min(cv$cvm)
    dips <- diff(sign(diff(c(Inf, cv$cvm, Inf)))) > 0
    gaps <- (cv$cvm - cv$cvm[lowest]) / cv$cvsd[lowest]
    minima <- c(range(which(dips & gaps <= 1)), range(which(dips & gaps <= 3)))
    shifts <- sapply(cv$lambda[minima], function(lambda0) coef(run(lambda0 = lambda0))) - coef(one)
    expect_equal(one$fold_shift, max(abs(shifts) / pmax(gaps[minima], 1)), tolerance = 1e-6)
    pooled <- run()
    expect_identical(draws(pooled), if (one$fold_shift > 0.75 * one$se) 20L else 1L)
    expect_identical(answer(run(foldid = one$model$foldid)), answer(one))
    expect_identical(answer(run(review = FALSE)), answer(one))
    c(coef(one), coef(pooled), one$se)
  })
  expect_gt(sd(estimates[1, ]), median(estimates[3, ]))
  expect_lt(sd(estimates[2, ]), sd(estimates[1, ]) / 2)

  fit <- withr::with_seed(1, suppressWarnings(stpsdl(x, y, 1, "cv")))
  expect_output(print(fit), "mean over 20 draws")
  expect_identical(answer(suppressWarnings(update(fit))), answer(fit))
  for (methods in list("cv", c("stps", "cv", "auto"))) {
    compared <- withr::with_seed(1, compare_methods(x, y, 1, methods))
    expect_equal(compared$estimate[methods == "cv"], coef(fit)[[1]])
    expect_output(print(compared), "over\\s+20\\s+draws")
  }
})
