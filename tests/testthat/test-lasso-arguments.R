test_that("glmnet's shorthand and its solver's settings give the same fit", {
  d <- toy()
  y <- 1 * (d$y > 0)
  run <- function(...) withr::with_seed(1, cv_lasso(d$x, y, ...))
  full <- run(family = "binomial", type.measure = "class", nfolds = 4, lambda.min.ratio = 0.1)
  short <- run(
    fam = "binom", type = "cl", nfold = 4, lambda.min = 0.1, thresh = 1e-3, maxit = 2,
    parallel = TRUE, relax = FALSE, type.logistic = "Newton", control = list(prec = 1)
  )
  expect_identical(short$cvm, full$cvm)
  expect_true(all(c("family", "type.measure", "nfolds") %in% names(short$call)))
  third <- lasso_path(d$x, y, "binomial")
  expect_identical(third$beta, lasso_path(d$x, y, family = "binomial")$beta)
  expect_identical(update(third, lambda = 0.1)$family, "binomial")
  expect_warning(cv_lasso(d$x, y, runif(60)), "third argument", class = "stpsdl_warning")
  expect_no_warning(cv_lasso(d$x, y, lambda = runif(60)))
  expect_warning(lasso_path(d$x, y, nfolds = 5), "`nfolds` is not used", class = "stpsdl_warning")
  expect_output(cv_lasso(d$x, y, trace.it = 1), "100%")
  expect_silent(cv_lasso(d$x, y, trace.it = FALSE))
})

test_that("values are taken in the forms that glmnet takes, and come back in its own", {
  d <- toy()
  y <- factor(d$y > 0)
  same <- function(a, b) expect_identical(coef(a), coef(b))
  same(lasso_path(d$x, y, "binomial", lambda = 0.1), lasso_path(d$x, y, 0.1, family = "binomial"))
  same(lasso_path(d$x, d$y, intercept = 0), lasso_path(d$x, d$y, intercept = FALSE))
  same(
    cv_lasso(d$x, d$y, 1:60, lambda = 1:2 / 9, foldid = d$foldid),
    cv_lasso(d$x, d$y, 1:2 / 9, weights = 1:60, foldid = d$foldid)
  )
  same(
    lasso_path(d$x, d$y, penalty.factor = Matrix::Matrix(1:8, 8)),
    lasso_path(d$x, d$y, penalty.factor = 1:8)
  )
  expect_no_warning(lasso_path(d$x, d$y, control = list(big = 9.9e35)))
  as_given <- function(x, y, weights) if (isS4(x) && is.factor(y)) 2
  sparse <- Matrix::Matrix(d$x, sparse = TRUE)
  same(
    cv_lasso(sparse, y, "binomial", exclude = as_given, foldid = d$foldid),
    cv_lasso(sparse, y, "binomial", exclude = 2, foldid = d$foldid)
  )
  cv <- cv_lasso(d$x, d$y)
  active <- unname(which(coef(cv, "lambda.min")[-1] != 0))
  expect_identical(predict(cv, s = "lambda.min", type = "nonzero"), data.frame(lambda.min = active))
  expect_identical(predict(cv$glmnet.fit, s = c(9, cv$lambda.min), type = "nonzero")$s2, active)
  expect_refusal(predict(cv, d$x, lambda = 1), "as `s`")
})

test_that("bad values of glmnet's arguments are refused by name", {
  d <- toy()
  bad <- list(
    alpha = 1.1, alpha = NA, exclude = 9, exclude = -1, exclude = 1:8, exclude = "x9",
    exclude = function(x) 1, lower.limits = c(0, 0), lower.limits = NA, upper.limits = 1,
    dfmax = -1, pmax = "a", trace.it = NA, thresh = "tight", parallel = 2, keep = NA, grouped = 1:2,
    control = 1, control = list(1), control = list(fedv = 0)
  )
  for (i in seq_along(bad)) {
    expect_refusal(do.call(cv_lasso, c(list(d$x, d$y), bad[i])), paste0("`", names(bad)[i], "`"))
  }
  expect_refusal(lasso_path(d$x, d$y, dfmax = 2, control = list(dfmax = 3)), "given twice")
})

test_that("the estimators of inference take `alpha = 1`", {
  d <- toy()
  for (estimator in list(stpsdl, double_selection, dml)) {
    run <- function(...) withr::with_seed(1, estimator(d$x, d$y, 1, ...))
    expect_same_answer(run(alpha = 1), run())
    expect_refusal(run(alpha = 0.5), "`alpha`.*Only the Lasso")
  }
  expect_refusal(predict(stpsdl(d$x, d$y, 1), alpha = 1), "`alpha`")
})

test_that("any two values are classes, and the larger is the event", {
  d <- toy()
  y <- 1 * (d$y > 0)
  plain <- lasso_path(d$x, y, "binomial")
  for (values in list(1:2, c(-1, 1), c(0, 0.5), c(9, 10))) {
    path <- lasso_path(d$x, values[y + 1], "binomial")
    expect_identical(path$beta, plain$beta)
    expect_setequal(predict(path, d$x, type = "class"), as.character(values))
  }
  expect_refusal(lasso_path(d$x, rep(1:3, 20), "binomial"), "outside 0 to 1")
  # Inference follows glm(), as a wrong guess at the event would turn every sign.
  expect_refusal(stpsdl(d$x, y + 1, 1, family = "binomial"), "outside 0 to 1")
  expect_refusal(double_selection(d$x, y / 2, 1, family = "binomial"), "proportions")
})

test_that("held-out predictions line up with the rows, and give the curve", {
  d <- toy()
  data <- data.frame(d$x, y = d$y, o = rnorm(60), w = c(0, runif(59)))
  cv <- cv_lasso(y ~ . - o - w + offset(o), data, weights = w, keep = TRUE, type.measure = "mae")
  expect_identical(which(is.na(cv$fit.preval[, 1])), 1L, ignore_attr = TRUE)
  errors <- abs(d$y - cv$fit.preval)[-1, ]
  expect_equal(cv$cvm, unname(colSums(errors * data$w[-1])) / sum(data$w))
  expect_null(cv_lasso(d$x, d$y)$fit.preval)
  table <- as.data.frame(Titanic)
  expect_warning(
    cv <- cv_lasso(Survived ~ . - Freq, table, family = "binomial", weights = Freq, keep = TRUE),
    "whole rows",
    class = "stpsdl_warning"
  )
  expect_identical(is.na(cv$fit.preval[, 1]), table$Freq == 0, ignore_attr = TRUE)
})

test_that("`exact = TRUE` refits on the data given again, and refuses other data", {
  d <- toy()
  weights <- runif(60)
  fit_with <- function(mix, ...) {
    lasso_path(d$x, d$y, alpha = mix, weights = weights, exclude = 3, lower.limits = 0, ...)
  }
  path <- fit_with(0.3, nlambda = 5)
  exact <- function(...) coef(path, c(0.2, 1e-6), exact = TRUE, ...)
  expect_equal(
    exact(x = d$x, y = d$y, weights = weights), coef(fit_with(0.3, c(0.2, 1e-6))),
    ignore_attr = TRUE
  )
  expect_refusal(exact(), "Give `x`, `y` and `weights` again")
  expect_refusal(exact(x = d$x, y = d$y), "Give `weights` again")
  expect_refusal(exact(x = d$x, y = d$y, weights = rev(weights)), "do not give this fit")
  expect_refusal(exact(x = d$x[60:1, ], y = d$y, weights = weights), "do not give this fit")
  expect_warning(coef(path, 0.2, x = d$x), "Without `exact = TRUE`", class = "stpsdl_warning")

  cv <- cv_lasso(am ~ mpg + wt, mtcars, family = "binomial", weights = carb, alpha = 0.5)
  expect_equal(
    predict(cv, mtcars, s = 0.07, exact = TRUE, data = mtcars),
    predict(update(cv, lambda = 0.07), mtcars)
  )
})
