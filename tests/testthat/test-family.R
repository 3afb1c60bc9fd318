# A regression with a binary and a count outcome, and an offset.
events <- function(n = 150, p = 8, seed = 1) {
  d <- toy(n, p, seed)
  d$offset <- rnorm(n, sd = 0.3)
  eta <- 0.7 * d$x[, 1] - 0.5 * d$x[, 2] + d$offset
  c(d, list(binomial = rbinom(n, 1, plogis(eta)), poisson = rpois(n, exp(eta))))
}
families <- c("binomial", "poisson")

test_that("paths, folds and predictions agree with a tight glmnet", {
  skip_if_not_installed("glmnet")
  cases <- expand.grid(family = c(families, "gaussian"), p = c(8, 120), plain = c(TRUE, FALSE))
  for (i in seq_len(nrow(cases))) {
    family <- as.character(cases$family[i])
    d <- events(80, cases$p[i], i)
    arguments <- list(x = d$x + 0.3, y = d[[family]] %||% d$y, family = family)
    if (!cases$plain[i]) {
      factors <- c(0, runif(ncol(d$x) - 1, 0.5, 2))
      arguments <- c(arguments, list(
        weights = runif(80, 0.5, 3), offset = d$offset, penalty.factor = factors,
        standardize = i %% 2 == 0
      ))
    }
    tight <- c(arguments, thresh = 1e-18, maxit = 1e8)
    ours <- do.call(lasso_path, arguments)
    theirs <- do.call(glmnet::glmnet, tight)
    expect_equal(ours$lambda, theirs$lambda, tolerance = 1e-6)
    expect_equal(coef(ours), as.matrix(coef(theirs)), tolerance = 1e-5)
    expect_equal(deviance(ours), deviance(theirs), tolerance = 1e-6)
    expect_lt(ours$kkt, 1e-8)
    grid <- list(lambda = ours$lambda[seq(2, min(length(ours$lambda), 50), 4)], foldid = d$foldid)
    for (measure in names(family_table[[family]]$measures)) {
      ours <- do.call(cv_lasso, c(arguments, grid, type.measure = measure))
      theirs <- do.call(glmnet::cv.glmnet, c(tight, grid, type.measure = measure))
      fields <- c("cvm", "cvsd", "nzero", "lambda.min", "lambda.1se", "name")
      expect_equal(ours[fields], theirs[fields], tolerance = 1e-5, info = paste(i, measure))
    }
    for (type in prediction_types(ours$glmnet.fit)) {
      new <- function(fit) predict(fit, d$x, type = type, newoffset = arguments$offset)
      expect_equal(new(ours), new(theirs), tolerance = 1e-5, ignore_attr = TRUE)
    }
  }
})

test_that("on tall data, where folds move in step, the curve is glmnet's and a sparse matrix's", {
  skip_if_not_installed("glmnet")
  d <- events(1300, 30)
  # This column varies within one fold only.
  d$x[, 30] <- d$x[, 30] * (d$foldid == 1)
  for (family in families) {
    arguments <- list(
      y = d[[family]], family = family, foldid = d$foldid, offset = d$offset,
      weights = runif(1300, 0.5, 3), penalty.factor = c(0, runif(29, 0.5, 2)), lambda = 0.5^(2:12)
    )
    run <- function(cv, x, ...) do.call(cv, c(list(x), arguments, ...))[c("cvm", "cvsd", "nzero")]
    ours <- run(cv_lasso, d$x)
    expect_equal(ours, run(glmnet::cv.glmnet, d$x, thresh = 1e-18), tolerance = 1e-6)
    expect_equal(ours, run(cv_lasso, Matrix::Matrix(d$x, sparse = TRUE)))
    expect_identical(run(cv_lasso, d$x, threads = 1), run(cv_lasso, d$x, threads = 3))
  }
})

test_that("with few rows to a fold, the standard error is over rows as in glmnet", {
  skip_if_not_installed("glmnet")
  d <- events(40, 4)
  for (family in families) {
    arguments <- list(
      d$x, d[[family]], lambda = c(0.2, 0.05), family = family, foldid = rep(1:20, 2),
      offset = d$offset
    )
    theirs <- suppressWarnings(do.call(glmnet::cv.glmnet, c(arguments, thresh = 1e-18)))
    expect_equal(do.call(cv_lasso, arguments)$cvsd, unname(theirs$cvsd), tolerance = 1e-6)
  }
})

test_that("without penalties, estimates are glm's and variances sandwich's", {
  skip_if_not_installed("sandwich")
  d <- events(150, 4)
  data <- data.frame(d$x, d[c("binomial", "poisson")], o = d$offset, id = rep(1:50, 3), w = 1:3)
  data$trials <- cbind(rbinom(150, 6, plogis(data$x1)), rep(1:3, 50))
  cases <- list(c("binomial", "binomial"), c("poisson", "poisson"), c("trials", "binomial"))
  for (case in cases) {
    formula <- reformulate(c(colnames(d$x), "offset(o)"), case[1])
    reference <- glm(formula, case[2], data, weights = w, epsilon = 1e-14)
    reference <- update(reference, start = coef(reference))
    fits <- list(stpsdl(formula, data, family = case[2], weights = w, lambda0 = 0, lambda1 = 0))
    if (case[2] == "binomial") {
      fits[[2]] <- double_selection(
        formula, data, family = binomial, weights = w, penalty.factor = numeric(4)
      )
    }
    for (fit in fits) {
      check <- function(theirs, ...) expect_equal(vcov(fit, ...), theirs[-1, -1], tolerance = 1e-7)
      expect_equal(coef(fit), coef(reference)[-1])
      check(vcov(reference), type = "iid")
      for (type in paste0("HC", 0:3)) check(sandwich::vcovHC(reference, type), type = type)
      check(sandwich::vcovCL(reference, data$id, type = "HC1"), cluster = ~id)
    }
    fit <- fits[[1]]
    for (type in c("deviance", "pearson", "working", "response")) {
      expect_equal(residuals(fit, type), unname(residuals(reference, type)), tolerance = 1e-7)
    }
    expect_equal(fitted(fit), unname(fitted(reference)))
    expect_equal(predict(fit, data[1:5, ]), predict(reference, data[1:5, ]), ignore_attr = TRUE)
    expect_equal(tidy(fit, exponentiate = TRUE)$estimate, unname(exp(coef(reference)[-1])))
  }
})

test_that("the estimate is the formula on a weighted node-wise Lasso, for every selector", {
  for (family in families) {
    d <- events(70, 100)
    y <- d[[family]]
    run <- function(..., vcov = "iid") {
      stpsdl(d$x, y, 1, ..., family = family, offset = d$offset, foldid = d$foldid, vcov = vcov)
    }
    cv <- cv_lasso(d$x, y, family = family, offset = d$offset, foldid = d$foldid)
    mu <- drop(predict(cv, d$x, "lambda.min", type = "response", newoffset = d$offset))
    w <- get(family)()$variance(mu)
    for (selector in selectors) {
      fit <- run(selector)
      linear <- stpsdl(d$x, d$y, 1, selector, weights = w, foldid = d$foldid)
      expect_equal(fit$lambda1, linear$lambda1)
      z <- projection(linear)[, 1] / sqrt(w)
      overlap <- sum(w * z * d$x[, 1])
      expect_equal(
        answer(fit),
        c(coef(cv, "lambda.min")[2] + sum(z * (y - mu)) / overlap, sqrt(sum(w * z^2)) / overlap)
      )
      expect_lt(fit$kkt, 1e-8)
    }
    for (type in c("iid", "HC3")) {
      fit <- run(vcov = type)
      path <- stps_path(fit)
      chosen <- which.min(abs(path$lambda - fit$lambda1))
      expect_equal(unlist(path[chosen, c("estimate", "se")], use.names = FALSE), published(fit))
    }
    expect_identical(answer(run(threads = 1)), answer(run(threads = 2)))

    fit <- run()
    z <- projection(fit)[, 1] / sqrt(w)
    offset <- d$offset + 0.4 * d$x[, 1]
    null <- cv_lasso(d$x[, -1], y, family = family, offset = offset, foldid = d$foldid)
    mu <- drop(predict(null, d$x[, -1], "lambda.min", type = "response", newoffset = offset))
    statistic <- sum(z * (y - mu)) / sqrt(sum(z^2 * get(family)()$variance(mu)))
    expect_equal(score_test(fit, 0.4)$statistic, statistic, tolerance = 1e-6)
    ends <- confint(fit, method = "score")
    p_values <- sapply(rep(ends, each = 2) + c(-0.05, 0.05), function(b) score_test(fit, b)$p.value)
    expect_identical(unname(p_values > 0.05), c(FALSE, TRUE, TRUE, FALSE))
  }
})

test_that("repeats, joint tests and plots work on a logit", {
  d <- events(70, 30)
  fit <- stpsdl(d$x, d$binomial, 1:3, family = "binomial", repeats = 3)
  each <- lapply(fit$model$foldids, function(foldid) {
    stpsdl(d$x, d$binomial, 1:3, family = "binomial", foldid = foldid)
  })
  estimates <- t(sapply(each, coef))
  expect_equal(vcov(fit), Reduce(`+`, lapply(each, vcov)) / 3 + cov(estimates))
  expect_equal(wald_test(fit)$statistic[[1]], drop(coef(fit) %*% solve(vcov(fit), coef(fit))))
  expect_equal(stps_path(fit), stps_path(each[[3]]))
  withr::local_pdf(NULL)
  expect_identical(plot(fit, 1), fit)
})

test_that("a binary outcome may come in any of its forms, and its event is named", {
  d <- events()
  run <- function(y, ...) stpsdl(d$x, y, 1, family = "binomial", foldid = d$foldid, ...)
  fit <- run(d$binomial)
  text <- c("no", "yes")[d$binomial + 1]
  forms <- list(
    d$binomial == 1, text, factor(text, c("maybe", "no", "yes")), data.frame(text),
    cbind(d$binomial, 1 - d$binomial)
  )
  for (y in forms) {
    expect_same_answer(run(y), fit)
  }
  expect_equal(coef(run(factor(text, c("yes", "no")))), -coef(fit))
  expect_output(print(run(text)), "y = yes")
  expect_output(print(cv_lasso(d$x, text, family = binomial())), "Event: yes")
  expect_setequal(predict(run(text), d$x, type = "class"), c("no", "yes"))
  trials <- rep(0:4, 30)
  successes <- rbinom(150, trials, plogis(d$x[, 1]))
  expect_same_answer(
    run(successes / pmax(trials, 1), weights = trials),
    run(cbind(successes, trials - successes))
  )
  expect_equal(
    coef(without_warning(
      lasso_path(d$x, cbind(successes, trials - successes), 0, family = "binomial"), "two_columns"
    )),
    coef(glm(cbind(successes, trials - successes) ~ d$x, binomial)),
    ignore_attr = TRUE,
    tolerance = 1e-7
  )
  two <- stpsdl(Species ~ Sepal.Length, iris, family = "binomial", subset = Species != "setosa")
  expect_output(print(two), "Species = virginica")
})

test_that("other outcomes and families are refused with their cause", {
  d <- events()
  for (estimator in list(stpsdl, double_selection, cv_lasso)) {
    run <- function(y, ...) estimator(d$x, y, family = "binomial", ...)
    expect_refusal(run(rep(0:2, 50)), "outside 0 to 1")
    expect_refusal(run(rep(0:2, 50) / 2), "proportions")
    expect_refusal(run(rep(letters[1:3], 50)), "3 classes")
    expect_refusal(run(rep("a", 150)), "constant")
    expect_refusal(run(cbind(d$binomial, -1)), "negative")
    expect_refusal(run(cbind(d$binomial, 1, 1)), "3 columns")
    expect_refusal(run(d$binomial, offset = 1:3), "`offset` has 3 rows")
    expect_refusal(run(d$binomial, offset = rep(Inf, 150)), "infinite values in `offset`")
    expect_refusal(estimator(d$x, d$binomial, family = binomial("probit")), "logit link")
    expect_refusal(estimator(d$x, d$binomial, family = quasibinomial), "overdispersion")
  }
  expect_refusal(stpsdl(d$x, -d$poisson, family = "poisson"), "negative")
  expect_refusal(stpsdl(d$x, d$poisson, family = "poisson", offset = 1:150), "give its log")
  expect_refusal(
    double_selection(d$x, d$binomial, family = "binomial", absorb = d$foldid),
    "only in stpsdl.*as a factor"
  )
  expect_refusal(stpsdl(d$x, d$poisson, family = "poisson", sigma = 1), "`sigma`")
  expect_refusal(double_selection(d$x, d$poisson, family = "poisson"), "`family`")
  expect_refusal(cv_lasso(d$x, d$poisson, family = "poisson", type.measure = "auc"), "`type")
  expect_refusal(pods(d$x, d$binomial, family = "binomial"), "stpsdl\\(\\)")
})

test_that("separation and rare events get a condition, never a huge estimate", {
  d <- events()
  rare <- as.numeric(seq_len(150) %in% which(d$binomial == 0 & d$poisson == 0)[1:6])
  x <- cbind(d$x, rare)
  for (family in families) {
    run <- function(...) stpsdl(x, d[[family]], ..., family = family, foldid = d$foldid)
    expect_refusal(run("rare"), "`rare`.*separation")
    expect_warning(fit <- run(c("rare", "x1")), "separation", class = "stpsdl_warning")
    expect_identical(coef(fit), c(rare = NA, coef(run("x1"))))
    expect_identical(nobs(run("x1", penalty.factor = c(rare = 0))), 144L)
    expect_identical(nobs(run("x1", lambda0 = 0)), 144L)
    expect_refusal(lasso_path(x, d[[family]], 0, family = family), "`rare`.*separation")
  }
  for (estimator in list(stpsdl, double_selection)) {
    expect_refusal(estimator(d$x, d$x[, 1] > 0, 1, family = "binomial"), "separation")
    free <- c(x2 = 0)
    both <- d$x[, 1] + d$x[, 2] > 0
    expect_refusal(estimator(d$x, both, 1, family = "binomial", penalty.factor = free), "separ")
  }
  y <- as.numeric(d$foldid == 1 & d$binomial == 1)
  expect_refusal(cv_lasso(d$x, y, family = "binomial", foldid = d$foldid), "all in one fold")
  y[which(d$foldid == 2)[1]] <- 1
  expect_lt(cv_lasso(d$x, y, family = "binomial", foldid = d$foldid)$kkt, 1e-8)
  expect_refusal(
    cv_lasso(d$x, y, family = "binomial", foldid = d$foldid, type.measure = "auc"),
    "one class only"
  )
})

test_that("the size of counts only scales the standard error", {
  d <- events()
  run <- function(size) {
    stpsdl(d$x, size * d$poisson, 1, "stps", family = "poisson", foldid = d$foldid, vcov = "iid")
  }
  expect_equal(answer(suppressWarnings(run(1e12))), answer(run(1)) * c(1, 1e-6), tolerance = 1e-7)
})

test_that("a Gaussian offset is taken off the outcome, and put back in predictions", {
  d <- events()
  data <- data.frame(d$x, y = d$y, o = d$offset)
  net <- stpsdl(d$x, d$y - d$offset, 1, foldid = d$foldid)
  fits <- list(
    stpsdl(y ~ . - o + offset(o), data, 1, foldid = d$foldid),
    stpsdl(y ~ offset(o / 2) + . - o, data, 1, foldid = d$foldid, offset = o / 2),
    stpsdl(y ~ . - o, data, 1, foldid = d$foldid, offset = ~o)
  )
  for (fit in fits) {
    expect_same_answer(fit, net)
    expect_equal(fitted(fit), fitted(net) + d$offset)
    expect_equal(predict(fit, data), fitted(fit), ignore_attr = TRUE)
  }
  fit <- stpsdl(d$x, d$y, 1, foldid = d$foldid, offset = d$offset)
  expect_refusal(predict(fit, d$x), "`newoffset`")
  expect_refusal(predict(net, d$x, newoffset = d$offset), "no offset")
  expect_equal(predict(fit, d$x, newoffset = d$offset), fitted(fit))
  expect_same_answer(pods(y ~ . - o + offset(o), data, 1), pods(d$x, d$y - d$offset, 1))
  expect_identical(nobs(stpsdl(y ~ x1 + offset(replace(o, 1, NA)), data)), 149L)
})

test_that("double selection for the logit is glm on the union of its two selections", {
  set.seed(3)
  w <- matrix(rnorm(400 * 60), 400, dimnames = list(NULL, paste0("w", 1:60)))
  target <- w[, 1] + w[, 2] + rnorm(400)
  y <- rbinom(400, 1, plogis(0.5 * target + 1.5 * w[, 3]))
  fit <- double_selection(cbind(target, w), y, 1, family = "binomial")
  expect_true(all(c("w1", "w2", "w3") %in% fit$selected$target))
  reference <- glm(y ~ target + w[, fit$selected$target], binomial, epsilon = 1e-14)
  expect_equal(answer(fit), unname(coef(summary(reference))[2, 1:2]), tolerance = 1e-6)

  # A selected dummy that decides its own rows leaves the answer of the other rows.
  rare <- seq_len(400) %in% which(y == 1)[1:8]
  shifted <- target + 20 * rare
  fit <- double_selection(cbind(shifted, w, rare), y, 1, family = "binomial")
  expect_true("rare" %in% fit$selected$shifted)
  kept <- w[, setdiff(fit$selected$shifted, "rare")]
  reference <- glm(y ~ shifted + kept, binomial, subset = !rare, epsilon = 1e-14)
  expect_equal(answer(fit), unname(coef(summary(reference))[2, 1:2]), tolerance = 1e-6)
})

test_that("few events get a caution, and sound counts none", {
  d <- events(400)
  kinds <- function(y, family) cautions(stpsdl(d$x, y, 1, family = family, offset = d$offset))$kind
  expect_false("events" %in% c(kinds(d$poisson, poisson), kinds(d$binomial, binomial)))
  expect_true("events" %in% kinds(seq_len(400) <= 7, "binomial"))
})

test_that("a step that overshoots is iterated, for its own target only", {
  set.seed(1)
  data <- data.frame(matrix(rnorm(1000 * 10), 1000), e = rep(1:0, c(4, 996)))
  eta <- -4.5 + 4 * data$e + data$X1 / 2
  for (family in families) {
    data$y <- c(1, 0, 1, 0, rbinom(996, 1, plogis(eta[-(1:4)])))
    run <- function(...) {
      stpsdl(y ~ ., data, c("e", "X1"), "stps", family = family, lambda0 = 0.05, vcov = "iid", ...)
    }
    reference <- coef(summary(glm(y ~ e + X1, family, data)))["e", 1:2]
    fit <- run()
    one_step <- run(review = FALSE)
    expect_gt(coef(one_step)[[1]], 3 * reference[[1]])
    expect_equal(answer(fit)[c(1, 3)], unname(reference), tolerance = 0.2)
    expect_equal(answer(fit)[c(2, 4)], answer(one_step)[c(2, 4)], tolerance = 0.01)
    expect_output(print(fit), "iterated for `e`\\.")
    results <- suppressMessages(c(
      vcov(fit, vcov = "HC3"), marginal_effect(fit)$std.error, score_test(fit, 4, 1)$statistic,
      stps_path(fit, 1)$se
    ))
    expect_true(all(is.finite(results)))
  }
})

test_that("on tall data the score test's search near the fit's penalty finds the curve's minimum", {
  d <- events(2000, 20)
  for (family in families) {
    test <- function(early_stop) {
      y <- d[[family]]
      fit <- stpsdl(d$x, y, 1, family = family, foldid = d$foldid, early_stop = early_stop)
      at <- function(value) score_test(fit, value)$statistic
      vapply(coef(fit) + c(-30, -2, 0, 2, 30) * fit$se, at, 0)
    }
    expect_equal(test(TRUE), test(FALSE), tolerance = 1e-6)
  }
})

test_that("rates that are weighted by their exposure are judged as counts with an offset", {
  set.seed(1)
  data <- data.frame(x = rnorm(800), z = rnorm(800), time = runif(800, 0.5, 3))
  data$k <- rpois(800, data$time * exp(0.2 * data$x))
  fit <- stpsdl(I(k / time) ~ x + z, data, "x", family = "poisson", weights = time)
  expect_identical(nrow(cautions(fit)), 0L)
  counts <- stpsdl(k ~ x + z + offset(log(time)), data, "x", family = "poisson")
  expect_equal(coef(fit), coef(counts))
})
