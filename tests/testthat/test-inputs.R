d <- toy()
fit_of <- function(x = d$x, y = d$y, index = 1, ...) stpsdl(x, y, index, foldid = d$foldid, ...)

test_that("every kind of x and y gives the clean matrix's answer", {
  for (package in c("tibble", "Matrix", "haven")) {
    skip_if_not_installed(package)
  }
  frame <- as.data.frame(d$x)
  labelled <- replace(frame, "x2", list(haven::labelled(frame$x2, c(zero = 0))))
  nested <- data.frame(first = d$x[, 1], rest = I(d$x[, -1]))
  for (x in list(
    frame,
    tibble::as_tibble(frame),
    labelled,
    nested,
    I(d$x),
    Matrix::Matrix(d$x, sparse = TRUE)
  )) {
    expect_same_answer(fit_of(x), fit_of())
  }
  expect_same_answer(stpsdl(y ~ ., cbind(labelled, y = d$y), 1, foldid = d$foldid), fit_of())
  expect_same_answer(fit_of(d$x > 0), fit_of((d$x > 0) + 0))
  expect_same_answer(fit_of(array(as.integer(3 * d$x), dim(d$x))), fit_of(trunc(3 * d$x)))
  for (y in list(cbind(d$y), data.frame(y = d$y), array(d$y), ts(d$y))) {
    expect_same_answer(fit_of(y = y), fit_of())
  }
  expect_same_answer(fit_of(y = d$y > 0), fit_of(y = as.numeric(d$y > 0)))
  for (labels in list(letters[d$foldid], 10 * d$foldid - 30, factor(d$foldid, 9:0))) {
    expect_same_answer(stpsdl(d$x, d$y, 1, foldid = labels), fit_of())
  }
  spss <- haven::labelled_spss(replace(frame$x2, 1, -99), na_values = -99)
  expect_refusal(fit_of(replace(frame, "x2", list(spss))), "missing values in `x2`")
})

test_that("names are kept as typed, in results and in messages", {
  names <- c("a/b", "50% share", "a\u00f1o", "%s%n", "{x}", "if", "twin", "twin")
  x <- `colnames<-`(d$x, names)
  expect_identical(tidy(fit_of(x, index = NULL))$term, names)
  expect_named(coef(fit_of(x, index = "twin")), c("twin", "twin"))
  expect_named(coef(fit_of(unname(x), index = 2)), "V2")
  data <- data.frame(x[, 1:6], y = d$y, check.names = FALSE)
  expect_named(coef(stpsdl(y ~ ., data)), names[1:6])
  expect_named(coef(stpsdl(y ~ `a/b` * `%s%n`, data, "a/b:%s%n")), "a/b:%s%n")
  expect_refusal(fit_of(cbind(x, x[, 4]), index = 4), "`%s%n` is not identified")
})

test_that("one column or two give least squares", {
  expect_equal(coef(fit_of(d$x[, 1]))[[1]], coef(lm(d$y ~ d$x[, 1]))[[2]])
  table <- compare_methods(
    d$x[, 1, drop = FALSE],
    d$y,
    methods = c("stps", "zz", "univ", "double", "pods")
  )
  expect_equal(table$estimate, rep(coef(lm(d$y ~ d$x[, 1]))[[2]], 5))
  expect_equal(coef(fit_of(d$x[, 1:2]))[[1]], coef(lm(d$y ~ d$x[, 1:2]))[[2]], tolerance = 1e-3)
})

test_that("zero weights leave rows out", {
  weights <- c(0, 0, runif(58))
  fit <- fit_of(weights = weights)
  expect_same_answer(
    fit,
    stpsdl(d$x[-(1:2), ], d$y[-(1:2)], 1, foldid = d$foldid[-(1:2)], weights = 9 * weights[-(1:2)])
  )
  expect_length(residuals(fit), 60)
})

test_that("predict() matches named columns by name", {
  for (fit in list(fit_of(), cv_lasso(d$x, d$y), fit_of(as.data.frame(d$x)))) {
    expect_equal(predict(fit, cbind(extra = 1, d$x[, 8:1])), predict(fit, unname(d$x)))
    expect_equal(predict(fit, as.data.frame(d$x[, 8:1])), predict(fit, d$x))
    expect_refusal(predict(fit, d$x[, -3]), "lacks `x3`")
    expect_refusal(predict(fit, unname(d$x[, -3])), "7 columns")
  }
})

test_that("bad data are refused by name, by every estimator", {
  for (estimator in list(stpsdl, double_selection, dml, compare_methods, lasso_path, cv_lasso)) {
    expect_refusal(estimator(replace(d$x, 70, NA), d$y), "missing values in `x2`.*na.omit")
    expect_refusal(estimator(replace(d$x, 130, -Inf), d$y), "infinite values in `x3`")
    expect_refusal(estimator(d$x * 1e200, d$y), "Rescale")
    expect_refusal(estimator(d$x, replace(d$y, 1, NaN)), "missing values in `y`")
    expect_refusal(estimator(d$x, rep(2, 60)), "constant")
    expect_refusal(estimator(d$x, d$y[-1]), "`y` has 59 rows")
    expect_refusal(estimator(d$x), "`y` is missing")
    expect_refusal(estimator(d$x[, 0], d$y), "no columns")
    expect_refusal(estimator(list(1), d$y), "`x` must be")
    expect_refusal(estimator(d$x, d$y, weights = -d$y^2), "`weights` is negative")
    expect_refusal(estimator(d$x, d$y, penalty.factor = 1:2), "2 values for 8 columns")
    expect_refusal(estimator(d$x, d$y, alpha = 2), "`alpha`")
    expect_refusal(estimator(d$x, d$y, family = "gamma"), "`family`")
    expect_refusal(estimator(d$x, d$y, wieghts = d$y), "nearest is `weights`")
    expect_refusal(estimator(d$x, d$y, threads = 0), "`threads`")
  }
})

test_that("bad arguments are refused by name", {
  expect_refusal(fit_of(index = "X3"), "nearest is `x3`")
  for (index in list(0, 9, 1.5, NA, TRUE, integer())) {
    expect_refusal(fit_of(index = index), "`index`")
  }
  expect_refusal(stpsdl(d$x[1:8, 1:2], d$y[1:8]), "only 8 rows for 10 folds")
  expect_refusal(stpsdl(d$x, d$y, foldid = rep(1, 60)), "`foldid`")
  bad <- list(
    selector = "best",
    lambda0 = -1,
    lambda1 = c(1, 2),
    sigma = 0,
    kappa = NA,
    vcov = "HC9",
    bandwidth = 2,
    intercept = NA,
    early_stop = "no",
    cluster = 1:3,
    absorb = ~absent,
    subset = 99
  )
  for (name in names(bad)) {
    expect_refusal(do.call(fit_of, bad[name]), paste0("`", name, "`"))
  }
  expect_refusal(stpsdl(d$x[1:9, ], d$y[1:9], nfolds = 3, lambda1 = 0), "`lambda1 = 0`")
})
