for (seed in 1:48) {
  test_that(paste("a random call agrees with a tight glmnet:", seed), {
    skip_if_not_installed("glmnet")
    if (seed > 8) skip_unless_slow()
    call <- draw_glmnet_call(seed)
    ours <- do.call(lasso_path, call$path)
    theirs <- tight_glmnet(glmnet::glmnet, call$path)
    expect_equal(ours$lambda, theirs$lambda, tolerance = 1e-6)
    # glmnet's first ridge solution is that of an infinite lambda.
    steps <- setdiff(seq_along(ours$lambda), if (ours$alpha == 0) 1)
    expect_lt(gap(coef(ours)[, steps], coef(theirs)[, steps]), 1e-5)
    expect_lt(gap(ours$dev.ratio[steps], theirs$dev.ratio[steps]), 1e-5)

    grid <- list(lambda = ours$lambda[steps])
    ours <- do.call(cv_lasso, c(call$path, call$folds, grid))
    theirs <- tight_glmnet(glmnet::cv.glmnet, call$path, call$folds, grid)
    for (field in c("cvm", "cvsd", "fit.preval")) {
      expect_lt(gap(ours[[field]], theirs[[field]]), 1e-5)
    }
    expect_identical(ours$name, theirs$name)
    expect_lt(ours$kkt, 1e-8)
  })
}

test_that("`dfmax`, `pmax` and `control` end a path where glmnet does", {
  skip_if_not_installed("glmnet")
  d <- toy(80, 60)
  for (family in c("gaussian", "binomial", "poisson")) {
    y <- if (family == "gaussian") d$y else 1 * (d$y > 0)
    for (cap in list(list(dfmax = 0), list(dfmax = 9), list(dfmax = 12, alpha = 0.4))) {
      call <- c(list(d$x, y, family), cap)
      expect_equal(do.call(lasso_path, call)$df, tight_glmnet(glmnet::glmnet, call)$df)
    }
    call <- list(d$x, y, family = family, pmax = 15)
    expect_warning(ours <- do.call(cv_lasso, call), "`pmax` = 15", class = "stpsdl_warning")
    expect_equal(ours$lambda, tight_glmnet(glmnet::glmnet, call)$lambda)
    expect_length(ours$cvm, length(ours$lambda))

    withr::defer(glmnet::glmnet.control(factory = TRUE))
    for (control in list(list(fdev = 0.02), list(devmax = 0.2), list(devmax = 0, mnlam = 8))) {
      do.call(glmnet::glmnet.control, control)
      theirs <- tight_glmnet(glmnet::glmnet, list(d$x, y, family))
      glmnet::glmnet.control(factory = TRUE)
      expect_equal(lasso_path(d$x, y, family, control = control)$lambda, theirs$lambda)
    }
  }
  capped <- lasso_path(d$x, d$y, dfmax = 9)
  expect_identical(lasso_path(d$x, d$y, control = list(dfmax = 9))$beta, capped$beta)
  expect_warning(lasso_path(d$x, d$y, c(0.3, 0.2), dfmax = 1), "`dfmax`", class = "stpsdl_warning")
  expect_refusal(lasso_path(d$x, d$y, alpha = 0, dfmax = 2), "first lambda.*`pmax` = 24")
})

test_that("a ridge with unpenalised columns has glmnet's grid", {
  skip_if_not_installed("glmnet")
  for (p in c(20, 500)) {
    d <- toy(40, p)
    call <- list(d$x, d$y, alpha = 0, penalty.factor = c(0, rep(1, p - 1)), nlambda = 5)
    expect_equal(do.call(lasso_path, call)$lambda, tight_glmnet(glmnet::glmnet, call)$lambda)
  }
})

test_that("a held-out count that overflows is left out, as in glmnet, with a warning", {
  skip_if_not_installed("glmnet")
  d <- toy(200, 6)
  y <- rpois(200, exp(0.5 * d$x[, 1] + 0.4 * d$x[, 2]))
  d$x[1, 1] <- 1e5
  call <- list(d$x, y, family = "poisson", foldid = d$foldid, lambda = 0.2 * 0.7^(1:10))
  expect_warning(ours <- do.call(cv_lasso, call), "1 held-out row", class = "stpsdl_warning")
  expect_lt(gap(ours$cvm, tight_glmnet(glmnet::cv.glmnet, call)$cvm), 1e-5)
  fit <- suppressWarnings(stpsdl(d$x, y, 3, family = "poisson", foldid = d$foldid))
  expect_true(2 %in% fit$lasso$columns)
})

test_that("tidy() and glance() are broom's, and glmnet's own assessments take a fit", {
  skip_if_not_installed("glmnet")
  skip_if_not_installed("broom")
  d <- toy(100, 6)
  y <- c("no", "yes")[1 + (d$y > 0)]
  call <- list(d$x, y, family = "binomial", lambda = 0.5^(1:6), foldid = d$foldid, keep = TRUE)
  ours <- do.call(cv_lasso, call)
  theirs <- tight_glmnet(glmnet::cv.glmnet, call)
  expect_same <- function(method, part = identity) {
    plain <- function(table) lapply(table[names(table) != "npasses"], unname)
    expect_named(method(part(ours)), names(method(part(theirs))))
    expect_equal(plain(method(part(ours))), plain(method(part(theirs))), tolerance = 1e-6)
  }
  for (part in list(identity, function(cv) cv$glmnet.fit)) {
    expect_same(broom::tidy, part)
    expect_same(broom::glance, part)
    expect_same(function(fit) glmnet::assess.glmnet(fit, d$x, y, s = 0.1), part)
    expect_same(function(fit) glmnet::roc.glmnet(fit, d$x, y, s = 0.1), part)
  }
  expect_same(function(cv) broom::tidy(cv$glmnet.fit, return_zeros = TRUE))
  confusion <- function(cv) glmnet::confusion.glmnet(cv$fit.preval, newy = y)
  expect_equal(confusion(ours), confusion(theirs))
})

test_that("every argument of this glmnet is taken, or is refused by name", {
  skip_if_not_installed("glmnet")
  theirs <- c(names(formals(glmnet::glmnet)), names(formals(glmnet::cv.glmnet)))
  others <- setdiff(theirs, c(names(formals(cv_lasso)), names(met_arguments)))
  d <- toy()
  for (name in others) {
    expect_refusal(do.call(cv_lasso, c(list(d$x, d$y), setNames(list(1), name))), name)
  }
  expect_refusal(cv_lasso(d$x, d$y, relax = TRUE), "`relax` cannot have that value.*from_glmnet")
  expect_refusal(cv_lasso(d$x, d$y, alignment = "fraction"), "`alignment`")
  expect_refusal(lasso_path(d$x, d$y, lower.limits = -0.7), "`lower.limits` must hold 0 or -Inf")
  expect_refusal(lasso_path(d$x, d$y, "cox"), "`family`")
})
