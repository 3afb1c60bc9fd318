panel <- function() {
  d <- toy(240, 4)
  data <- data.frame(
    d$x,
    id = sample(40, 240, TRUE),
    year = sample(30, 240, TRUE),
    w = runif(240, 0.5, 2)
  )
  cbind(data, y = d$y * (1 + abs(data$x1)) + data$id / 10)
}
slopes <- paste0("x", 1:4)
formula <- y ~ x1 + x2 + x3 + x4

test_that("lambda1 = 0 gives lm's estimates, whatever lambda0", {
  data <- panel()
  expect_equal(coef(stpsdl(formula, data, lambda1 = 0)), coef(lm(formula, data))[slopes])
  expect_equal(
    coef(stpsdl(formula, data, lambda1 = 0, weights = w)),
    coef(lm(formula, data, weights = w))[slopes]
  )
})

test_that("with no penalty at all, every variance is lm's or sandwich's", {
  skip_if_not_installed("sandwich")
  data <- panel()
  unpenalised <- function(...) stpsdl(..., lambda0 = 0, lambda1 = 0, sigma = "df")
  for (weights in list(NULL, data$w)) {
    reference <- lm(y ~ x1 + x2 + x3 + x4, data, weights = weights)
    for (estimator in list(unpenalised, least_squares)) {
      check <- function(theirs, ...) {
        expect_equal(vcov(estimator(formula, data, weights = weights, ...)), theirs[slopes, slopes])
      }
      check(vcov(reference), vcov = "iid")
      check(sandwich::vcovHC(reference, "HC0"), vcov = "HC0")
      check(sandwich::vcovHC(reference, "HC1"), vcov = "HC1")
      check(sandwich::vcovCL(reference, data$id), cluster = ~id)
      check(sandwich::vcovCL(reference, data[c("id", "year")]), cluster = ~ id + year)
      check(
        sandwich::NeweyWest(reference, 3, prewhite = FALSE, adjust = TRUE),
        vcov = "HAC",
        bandwidth = 3
      )
    }
  }
})

test_that("on wide data the active columns are counted twice", {
  d <- toy(50, 70)
  fits <- lapply(c("HC0", "HC1"), function(vcov) {
    stpsdl(d$x, d$y, 1, "stps", foldid = d$foldid, vcov = vcov)
  })
  left <- 49 - glance(fits[[1]])$nzero
  expect_lt(left, 49)
  expect_equal(fits[[1]]$se[[1]]^2, sum((projection(fits[[1]]) * residuals(fits[[1]]))^2))
  expect_equal(fits[[2]]$se^2, fits[[1]]$se^2 * 50 * 49 / left^2)
})

test_that("absorbing equals explicit dummies, lost degrees of freedom included", {
  skip_if_not_installed("sandwich")
  data <- panel()
  # Two sets of firms that share no year lose one dummy more.
  for (year in list(data$year, data$year %% 5 + 5 * (data$id > 20))) {
    data$year <- year
    reference <- lm(y ~ x1 + x2 + x3 + x4 + factor(id) + factor(year), data, weights = w)
    run <- function(...) {
      stpsdl(formula, data, weights = w, absorb = ~ id + year, lambda0 = 0, lambda1 = 0, ...)
    }
    fit <- run(sigma = "df", vcov = "iid")
    expect_equal(coef(fit), coef(reference)[slopes])
    expect_equal(vcov(fit), vcov(reference)[slopes, slopes])
    expect_equal(fitted(fit), unname(fitted(reference)))
    expect_equal(vcov(run(vcov = "HC1")), sandwich::vcovHC(reference, "HC1")[slopes, slopes])
    clustered <- run(cluster = ~id, absorb_df = "all")
    expect_equal(vcov(clustered), sandwich::vcovCL(reference, data$id)[slopes, slopes])
  }
})

test_that("what the fixed effects explain is named", {
  data <- transform(panel(), size = sqrt(id) + year)
  expect_match(
    stpsdl(y ~ x1 + size, data, "x1", absorb = ~ id + year)$dropped[["size"]],
    "absorbed"
  )
  expect_refusal(stpsdl(y ~ x1 + size, data, "size", absorb = ~ id + year), "absorbed")
  expect_refusal(stpsdl(size ~ x1, data, absorb = ~ id + year), "too little of `size`")
  expect_identical(stpsdl(y ~ ., data, "x1", absorb = ~ id + year)$nvars, 6L)
})

test_that("tens of thousands of levels need no dummies", {
  d <- toy(60000, 3)
  id <- rep(1:30000, 2)
  fit <- stpsdl(d$x, d$y + id, 1, absorb = id, lambda1 = 0)
  first <- 1:30000
  expect_equal(
    coef(fit)[[1]],
    lm.fit(d$x[first, ] - d$x[-first, ], d$y[first] - d$y[-first])$coefficients[[1]]
  )
  expect_equal(fit$sigma, 1, tolerance = 0.02)
})

test_that("folds respect the dependence between rows", {
  data <- panel()
  folds <- function(...) stpsdl(formula, data, 1, ...)$model$foldid
  expect_true(all(tapply(folds(cluster = ~id), data$id, function(fold) all(fold == fold[1]))))
  expect_true(all(tapply(folds(absorb = ~ year + id), data$id, function(fold) {
    all(fold == fold[1])
  })))
  expect_identical(folds(vcov = "HAC"), rep(1:10, each = 24))
  expect_warning(
    folds(cluster = ~id, foldid = rep_len(1:3, 240)),
    "splits clusters",
    class = "stpsdl_warning"
  )
  expect_warning(
    folds(cluster = data$id %% 6, review = FALSE),
    "only 6 clusters",
    class = "stpsdl_warning"
  )
  expect_refusal(folds(cluster = rep(1, 240)), "single cluster")
})

test_that("the automatic bandwidth is Andrews's", {
  set.seed(1)
  x <- arima.sim(list(ar = 0.8), 400)
  y <- x + arima.sim(list(ar = 0.8), 400)
  scores <- (x - mean(x)) * resid(lm(y ~ x))
  rho <- acf(scores, plot = FALSE)$acf[2]
  expect_equal(
    least_squares(x, y, vcov = "HAC")$lags[[1]],
    floor(1.1447 * (400 * 4 * rho^2 / (1 - rho^2)^2)^(1 / 3))
  )
})
