schools <- function(name) {
  testthat::skip_if_not_installed("survey")
  data("api", package = "survey", envir = environment())
  get(name)
}

test_that("a survey design gives its weights and clusters", {
  data <- schools("apiclus1")
  design <- survey::svydesign(~dnum, weights = ~pw, data = data)
  formula <- api00 ~ ell + meals + mobility
  theirs <- coef(summary(survey::svyglm(formula, design)))["ell", ]
  expect_silent(fit <- least_squares(formula, design, "ell"))
  expect_equal(coef(fit)[[1]], theirs[[1]])
  # survey leaves out the correction for the parameters.
  expect_equal(fit$se[[1]], theirs[[2]] * sqrt(182 / 179))
  expect_output(print(fit), "gives its weights and clusters")
  part <- least_squares(formula, subset(design, stype == "E"), "ell")
  expect_equal(coef(part), coef(lm(formula, data, stype == "E"))["ell"])
  fit <- stpsdl(formula, design, "ell")
  expect_equal(predict(fit, design), augment(fit, design)$.fitted, ignore_attr = TRUE)
})

test_that("what a design cannot give is said", {
  data <- schools("apistrat")
  design <- survey::svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = data)
  formula <- api00 ~ ell + meals
  expect_message(fit <- least_squares(formula, design, 1), "strata and finite population")
  expect_same_answer(fit, least_squares(formula, data, 1, weights = pw))
  expect_refusal(least_squares(formula, design, 1, weights = pw), "has its own weights")
  expect_refusal(least_squares(formula, survey::as.svrepdesign(design), 1), "svyrep.design")
})

test_that("SPSS's missing codes last until the formula has seen them", {
  skip_if_not_installed("haven")
  d <- with(toy(200, 1), data.frame(y, x))
  codes <- rep(c(1, 2, 3, 9), 50)
  d$q <- haven::labelled_spss(codes, c(low = 1, mid = 2, high = 3, refused = 9), na_values = 9)
  fit <- stpsdl(y ~ x1 + haven::as_factor(q), d, 1)
  expect_equal(coef(fit), coef(lm(y ~ x1 + factor(codes), d))["x1"])
  expect_equal(predict(fit, d), fitted(fit), ignore_attr = TRUE)
  expect_identical(nobs(least_squares(y ~ x1 + I(q == 9), d, 1)), 200L)
  expect_identical(nobs(least_squares(y ~ x1 + q, d, 1)), 150L)
})
