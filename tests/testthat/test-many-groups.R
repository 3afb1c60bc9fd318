group_data <- function(groups, size = 80) {
  set.seed(1)
  n <- groups * size
  data <- data.frame(x = rnorm(n), w = rnorm(n), g = gl(groups, size), pair = gl(n / 2, 2))
  data$t <- rbinom(n, 1, plogis(data$x / 2))
  data$took <- data$t * rbinom(n, 1, 0.8)
  data$arm <- factor(data$t * sample(2, n, TRUE))
  data$y <- data$t * as.integer(data$g) / 4 + rnorm(groups)[data$g] + data$x + rnorm(n)
  data
}

test_that("each of many groups gets about the effect of its own regression", {
  skip_if_not_installed("Matrix")
  data <- group_data(12)
  own <- sapply(split(data, ~g), function(rows) coef(summary(lm(y ~ t + x, rows)))["t", 1:2])
  settings <- list(
    list(), list(selector = "plugin"), list(repeats = 2), list(nfolds = 2), list(over = "sample"),
    list(cluster = ~pair), list(weights = runif(960, 1, 2)), list(vcov = "HC3")
  )
  for (setting in settings) {
    fit <- do.call(treatment_effect, c(list(y ~ t + x + w, data, "t", by = ~g), setting))
    expect_lt(max(abs(coef(fit) - own[1, ]) / own[2, ]), 1.5)
    expect_equal(mean(fit$se / own[2, ]), 1, tolerance = 0.15)
  }
})

test_that("the methods of a fit work with many groups", {
  skip_if_not_installed("Matrix")
  data <- group_data(10, 120)
  withr::local_pdf(NULL)
  fits <- list(
    treatment_effect(y ~ t + x + w, data, "t", "att", by = ~g),
    treatment_effect(y ~ arm + x + w, data, "arm", by = ~g),
    treatment_effect(y ~ took + x + w, data, "took", instruments = ~t, by = ~g)
  )
  for (fit in fits) {
    count <- length(coef(fit))
    expect_equal(sqrt(diag(vcov(fit))), fit$se)
    expect_equal(sum(abs(vcov(fit)[1, -(1:(count / 10))])), 0)
    expect_lt(wald_test(fit)$p.value, 1e-6)
    expect_identical(nrow(summary(fit)$report), count)
    expect_setequal(balance_table(fit)$term, names(coef(fit)))
    expect_equal(sqrt(colSums(sandwich::estfun(fit)^2)), fit$se, tolerance = 0.02)
    expect_true(all(is.finite(confint(fit, method = "bootstrap", draws = 200, cluster = ~pair))))
    for (type in c("intervals", "overlap", "balance")) expect_no_error(plot(fit, type = type))
  }
  expect_identical(nrow(first_stage(fit)), 10L)
})

test_that("a saved fit grows as the groups do", {
  skip_if_not_installed("Matrix")
  size <- function(groups) {
    length(serialize(treatment_effect(y ~ t + x, group_data(groups), "t", by = ~g)[-3], NULL))
  }
  expect_lt(size(100) / size(10), 11)
})

test_that("a factor of hundreds of levels is absorbed, and still predicts", {
  set.seed(1)
  data <- data.frame(d = rnorm(3200), w = rnorm(3200), f = gl(400, 8))
  data$y <- data$d + rnorm(400)[data$f] + rnorm(3200)
  data$k <- rpois(3200, exp(1 + data$y / 4))
  foldid <- rep(1:8, 400)
  for (family in c("gaussian", "poisson")) {
    data$outcome <- if (family == "poisson") data$k else data$y
    run <- function(...) stpsdl(..., data, "d", family = family, foldid = foldid)
    fit <- run(outcome ~ d + w + f)
    expect_lt(ncol(fit$model$x), 3)
    expect_same_answer(fit, run(outcome ~ d + w, absorb = ~f))
    rows <- c(3000, 7, 500)
    expect_equal(predict(fit, data[rows, ]), predict(fit)[rows], ignore_attr = TRUE)
  }
})

test_that("HC3 with several absorbed factors and slopes is sandwich's", {
  set.seed(1)
  draw <- function(count) sample(gl(count, 1, 900))
  data <- data.frame(d = rnorm(900), t = rnorm(900), a = gl(150, 6), b = draw(140), c = draw(7))
  data$y <- data$d + rnorm(900) * (1 + abs(data$d))
  fit <- least_squares(y ~ d, data, "d", absorb = ~ a + b + c[t], vcov = "HC3")
  theirs <- sandwich::vcovHC(lm(y ~ d + a + b + c * t, data), "HC3")
  expect_equal(vcov(fit)[[1]], theirs["d", "d"])
})
