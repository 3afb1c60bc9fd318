test_that("a comparison of a binary or count outcome has the rows of the single fits", {
  d <- toy(300, 12)
  folds <- d$foldid
  outcomes <- list(binomial = d$y > 0, poisson = rpois(300, exp(d$x[, 1] / 2)))
  for (family in names(outcomes)) {
    for (absorb in list(NULL, rep(1:6, 50))) {
      run <- function(f, ...) f(d$x, outcomes[[family]], 1:2, ..., family = family, absorb = absorb)
      comparison <- run(compare_methods, foldid = folds)
      has_double <- family == "binomial" && is.null(absorb)
      expect_identical(unique(comparison$method), c(selectors, if (has_double) "double"))
      for (method in unique(comparison$method)) {
        fit <- switch(method, double = run(double_selection), run(stpsdl, method, foldid = folds))
        rows <- comparison[comparison$method == method, ]
        expect_equal(c(rows$estimate, rows$std.error), answer(fit), tolerance = 1e-6)
      }
      dense <- run(compare_methods, "dense")
      expect_equal(dense$estimate, tidy(fit, method = "dense")$estimate)
    }
  }
  expect_output(print(comparison), "log rate ratios")
  expect_refusal(run(compare_methods, c("stps", "dml")), "\"dml\", but `family = \"poisson\"`")
  expect_refusal(run(compare_methods, sigma = 1), "`sigma`")
})

test_that("such a comparison has its family's cautions, and no estimate where data separate", {
  set.seed(1)
  d <- toy(300, 4)
  spread <- compare_methods(rnbinom(300, 1, mu = 5) ~ ., data.frame(d$x), 1, family = "poisson")
  expect_true("dispersion" %in% cautions(spread)$kind)
  x <- cbind(d$x, rare = 1 * (d$y > 2))
  methods <- c("stps", "double", "dense")
  expect_warning(
    separated <- compare_methods(x, d$y > 0, c(1, 5), methods, family = "binomial"),
    "separation"
  )
  expect_identical(is.na(separated$estimate), separated$term == "rare")
  expect_identical(grepl("separation", separated$reason), separated$term == "rare")
})

test_that("the printed rows are grouped, and it says when their variances differ", {
  d <- toy()
  printed <- function(...) paste(capture.output(compare_methods(d$x, d$y, 1, ...)), collapse = " ")
  mixed <- printed(c("stps", "dml", "cv", "dense", "pods"))
  expect_match(mixed, "Debiased Lasso +STPS.*CV.*Selected controls +DML.*PODS.*All controls +Dense")
  expect_match(mixed, "default variances differ: robust to heteroskedasticity\\s+for\\s+DML,")
  expect_no_match(c(printed(vcov = "HC1"), printed(c("stps", "pods"))), "variances differ")
  expect_warning(printed("stps", splits = 3), "`splits`", class = "stpsdl_warning")
})
