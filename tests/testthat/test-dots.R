test_that("tidy() honours the arguments of confint() and of broom", {
  d <- toy()
  fit <- stpsdl(d$x, d$y, 1:3)
  ends <- function(...) unname(as.matrix(tidy(fit, ...)[c("conf.low", "conf.high")]))
  expect_equal(ends(conf.int = TRUE, method = "score"), unname(confint(fit, method = "score")))
  expect_equal(tidy(fit, method = "score")$p.value, score_test(fit)$p.value)
  expect_equal(ends(conf.int = TRUE, level = 0.8), unname(confint(fit, level = 0.8)))
  expect_equal(
    withr::with_seed(1, ends(conf.int = TRUE, joint = TRUE)),
    withr::with_seed(1, unname(confint(fit, joint = TRUE)))
  )
  expect_equal(ends(conf.int = TRUE, exponentiate = TRUE), unname(exp(confint(fit))))
  expect_equal(tidy(fit, exponentiate = TRUE)$estimate, unname(exp(coef(fit))))
  expect_warning(confint(fit, draws = 500), "`draws`", class = "stpsdl_warning")
})

test_that("`complete = FALSE` leaves out the targets without an estimate", {
  d <- toy()
  fit <- suppressWarnings(stpsdl(cbind(flat = 1, d$x), d$y, 1:3))
  expect_identical(vcov(fit, complete = FALSE), vcov(fit)[-1, -1])
  expect_identical(coef(fit, complete = FALSE), coef(fit)[-1])
})

test_that("every method with dots names an argument that it does not use", {
  withr::local_pdf(NULL)
  d <- toy()
  fit <- stpsdl(d$x, d$y, 1:2)
  cv <- cv_lasso(d$x, d$y)
  objects <- list(
    fit, summary(fit), pods(d$x, d$y, 1), stpsdl(d$x, cbind(d$y, d$y^2), 1), cv, cv$glmnet.fit,
    compare_methods(d$x, d$y, 1), simulate_design(20), stps_path(fit)
  )
  methods <- getNamespaceInfo("stpsdl", "S3methods")
  for (object in objects) {
    for (generic in unique(methods[methods[, 2] %in% class(object), 1])) {
      if (!exists(generic)) {
        next
      }
      said <- tryCatch(
        capture.output(do.call(generic, list(object, colour_blind = TRUE))),
        warning = conditionMessage,
        error = conditionMessage
      )
      # A method that refuses the object has nothing to swallow.
      expected <- "colour_blind|no single|several"
      expect_match(said[1], expected, info = paste(generic, class(object)))
    }
  }
  expect_no_warning(tidy(fit, effects = "fixed", verbose = FALSE))
  expect_no_warning(nobs(fit, use.fallback = TRUE))
})

test_that("update() keeps the folds while the rows are the same", {
  data <- data.frame(toy(40, 30)[1:2])
  for (estimator in list(stpsdl, dml)) {
    fit <- estimator(y ~ ., data, 1)
    robust <- update(fit, vcov = "HC1")
    estimate <- function(fit) coef(fit, method = "wald")
    expect_identical(estimate(robust), estimate(fit))
    expect_identical(robust$call, update(fit, vcov = "HC1", evaluate = FALSE))
    expect_identical(estimate(update(robust, data = transform(data, y = 2 * y))), 2 * estimate(fit))
    expect_identical(nobs(update(fit, data = data[1:30, ])), 30L)
  }
  fit <- stpsdl(y ~ ., data, 1, subset = 1:35)
  folds <- function(...) update(fit, ...)$model$foldid
  expect_identical(folds(. ~ . - x.x5), fit$model$foldid)
  expect_false(identical(folds(subset = 6:40), fit$model$foldid))
  expect_identical(max(folds(nfolds = 4)), 4L)
  expect_identical(update(lasso_path(y ~ ., data), data = data[1:30, ])$nobs, 30L)
  cv <- cv_lasso(y ~ ., data)
  expect_identical(update(cv, nlambda = 20)$foldid, cv$foldid)
  expect_identical(coef(update(pods(y ~ ., data, 1), vcov = "HC1")), coef(pods(y ~ ., data, 1)))
})
