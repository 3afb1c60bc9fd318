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
