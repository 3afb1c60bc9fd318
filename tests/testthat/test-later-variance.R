grouped <- function() {
  d <- toy(120, 5)
  data <- data.frame(d$x, id = sample(rep(1:30, 4)), year = rep(1:40, 3), w = runif(120, 0.5, 2))
  data$y <- d$y * (1 + abs(data$x1)) + data$id / 10
  data$x3[c(4, 50)] <- NA
  data$w[7] <- 0
  cbind(data, k = data$id %% 5)
}
formula <- y ~ x1 + x2 + x3 + x4 + x5
slopes <- paste0("x", 1:5)
requests <- list(
  list(vcov = "iid"), list(vcov = "HC0"), list(vcov = "HC1"), list(vcov = "HC2"),
  list(vcov = "HC3"), list(vcov = "HAC"), list(vcov = "HAC", bandwidth = 2),
  list(cluster = ~id), list(vcov = ~id), list(cluster = ~ id + year)
)

test_that("a variance after the fit is the one asked for at the fit, for every estimator", {
  data <- grouped()
  estimators <- list(
    function(...) stpsdl(..., foldid = k), function(...) dml(..., foldid = k),
    double_selection, partialling_out, pods, least_squares
  )
  for (estimator in estimators) {
    run <- function(...) estimator(formula, data, 1:3, weights = w, subset = -(10:11), ...)
    for (fit in list(run(), run(vcov = "HC0"))) {
      for (request in requests) {
        asked <- do.call(run, request)
        later <- function(.f, ...) do.call(.f, c(list(fit, ...), request))
        expect_equal(later(vcov), vcov(asked), tolerance = 1e-10)
        expect_equal(later(confint), confint(asked), tolerance = 1e-10)
      }
    }
    expect_equal(later(tidy), tidy(asked), tolerance = 1e-10)
    expect_equal(coef(later(summary)), coef(summary(asked)))
    expect_output(print(later(summary)), "clustered")
    expect_equal(later(wald_test)$statistic, wald_test(asked)$statistic)
    expect_equal(later(linear_combination, 1:3), linear_combination(asked, 1:3))
    expect_equal(withr::with_seed(1, later(p_adjust)), withr::with_seed(1, p_adjust(asked)))
    expect_equal(later(max_test)$statistic, max_test(asked)$statistic)
  }
})

test_that("score intervals, paths and plots take the later variance too", {
  data <- grouped()
  fit <- stpsdl(formula, data, 1:2, foldid = k)
  for (request in list(list(vcov = "HC3"), list(cluster = ~id))) {
    asked <- do.call(update, c(list(fit), request))
    later <- function(.f, ...) do.call(.f, c(list(fit, ...), request))
    expect_equal(later(confint, method = "score"), confint(asked, method = "score"))
    expect_equal(later(score_test), score_test(asked))
    path <- stps_path(asked)
    expect_equal(path$se[path$lambda == asked$lambda1[[1]]], asked$published$se[[1]])
    withr::local_pdf(NULL)
    plot(asked)
    span <- par("usr")
    later(plot)
    expect_equal(par("usr"), span)
  }
})

test_that("HC2 and HC3 are sandwich's, with weights and fixed effects", {
  skip_if_not_installed("sandwich")
  data <- na.omit(grouped()[-7, ])
  data$era <- data$year %% 4
  unpenalised <- function(...) stpsdl(..., lambda0 = 0, lambda1 = 0, sigma = "df")
  cases <- list(
    list(. ~ ., NULL), list(. ~ . + factor(id), ~id),
    list(. ~ . + factor(id) + factor(era), ~ era + id)
  )
  for (case in cases) {
    reference <- lm(update(formula, case[[1]]), data, weights = w)
    for (estimator in list(least_squares, unpenalised)) {
      fit <- estimator(formula, data, weights = w, absorb = case[[2]])
      expect_equal(vcov(fit, type = "const"), vcov(reference)[slopes, slopes])
      for (type in c("HC2", "HC3")) {
        expect_equal(vcov(fit, type = type), sandwich::vcovHC(reference, type)[slopes, slopes])
      }
    }
  }
  through_zero <- update(formula, . ~ . - 1)
  expect_equal(
    vcov(least_squares(through_zero, data), vcov = "HC3"),
    sandwich::vcovHC(lm(through_zero, data))
  )
})

test_that("cluster variables are found wherever a user keeps them", {
  data <- grouped()
  fit <- local({
    hidden <- data
    stpsdl(formula, hidden, 1, subset = 120:3)
  })
  used <- setdiff(120:3, c(4, 50))
  expected <- vcov(fit, cluster = data$id[used])
  expect_equal(vcov(fit, cluster = ~id), expected)
  expect_equal(vcov(fit, cluster = id), expected)
  expect_equal(vcov(fit, cluster = data$id), expected)
  expect_equal(vcov(unserialize(serialize(fit, NULL)), vcov = ~id), expected)
  expect_refusal(vcov(fit, cluster = 1:7), "each of the 116 rows.*120 rows")
  expect_refusal(vcov(fit, cluster = replace(data$id, 9, NA)), "missing in 1 row")
  expect_refusal(vcov(fit, vcov = ~id, cluster = ~year), "Leave `cluster` out")
  expect_refusal(vcov(fit, vcov = "HC1", type = "HC3"), "`type`")

  fit <- stpsdl(formula, data, 1)
  data$firm <- data$id
  expect_equal(vcov(fit, cluster = ~firm), vcov(fit, cluster = ~id))
  data <- data[order(data$id), ]
  expect_refusal(vcov(fit, cluster = ~firm), "`cluster` cannot be evaluated")
  data <- data.frame(firm = rep(1:40, 3))
  expect_refusal(vcov(fit, cluster = ~firm), "`cluster` cannot be evaluated")
})

test_that("iid errors together with clusters get a warning", {
  data <- grouped()
  expect_warning(
    fit <- stpsdl(formula, data, 1, vcov = "iid", cluster = ~id),
    "is not used",
    class = "stpsdl_warning"
  )
  expect_identical(glance(fit)$vcov.type, "cluster")
  expect_warning(vcov(fit, vcov = "iid", cluster = ~id), "is not used")
  expect_no_warning(stpsdl(formula, data, 1, cluster = ~id))
})

test_that("the covariance across outcomes is that of a multivariate lm", {
  skip_if_not_installed("sandwich")
  data <- transform(na.omit(grouped()), v = y + x2 * rnorm(118))
  both <- update(formula, cbind(y, v) ~ .)
  fit <- stpsdl(both, data, 1:2, lambda0 = 0, lambda1 = 0, sigma = "df")
  reference <- lm(both, data)
  kept <- c("y:x1", "y:x2", "v:x1", "v:x2")
  expect_equal(vcov(fit, across = TRUE), vcov(reference)[kept, kept])
  expect_equal(
    vcov(fit, across = TRUE, type = "HC0"),
    sandwich::vcovHC(reference, "HC0")[kept, kept]
  )
  clustered <- vcov(fit, across = TRUE, cluster = id)
  expect_equal(clustered[3:4, 3:4], vcov(fit, cluster = ~id)$v, ignore_attr = TRUE)
})

test_that("the bootstrap interval inverts the wild bootstrap of a refitted regression", {
  set.seed(4)
  id <- rep(1:12, 3:14)
  x <- rnorm(12)[id] + rnorm(102)
  y <- x + rnorm(12)[id] + rnorm(102)
  w <- rnorm(12)[id] + x
  controls <- qr(cbind(1, w))
  v <- qr.resid(controls, x)
  # Every choice of signs.
  signs <- t(as.matrix(expand.grid(rep(list(c(-1, 1)), 12))))[id, ]
  statistic <- function(y) {
    slope <- colSums(v * y) / sum(v^2)
    slope / sqrt(colSums(rowsum(v * (qr.resid(controls, y) - outer(v, slope)), id)^2))
  }
  p_value <- function(b) {
    restricted <- qr.resid(controls, y - b * x)
    mean(abs(statistic(restricted * signs)) >= abs(statistic(cbind(restricted))))
  }
  fit <- least_squares(cbind(x, w), y, 1)
  run <- function(...) {
    withr::with_seed(1, confint(fit, method = "bootstrap", cluster = id, draws = 1e5, ...))
  }
  ends <- expect_no_warning(run(level = 0.9))
  expect_lt(max(abs(sapply(ends, p_value) - 0.1)), 0.005)
  expect_identical(run(threads = 1), run(threads = 2))
  table <- tidy(fit, method = "bootstrap", cluster = id, draws = 1e5)
  expect_lt(abs(table$p.value - p_value(0)), 0.002)
  selecting <- double_selection(cbind(x, w), y, penalty.factor = c(0, 0))
  expect_equal(
    withr::with_seed(1, confint(selecting, 1, method = "bootstrap", cluster = id, draws = 1e5)),
    run()
  )
  expect_refusal(confint(fit, method = "bootstrap", vcov = "HAC"), "independent rows")
})

test_that("with many rows the bootstrap interval is the robust one", {
  d <- toy(3000, 4)
  for (estimator in list(stpsdl, double_selection, dml)) {
    fit <- estimator(d$x, d$y, 1)
    gap <- confint(fit, method = "bootstrap") - confint(fit, vcov = "HC1")
    expect_lt(max(abs(gap / fit$se)), 0.1)
  }
})

test_that("fits of 0.1.0 get each variance that they have the scores for", {
  old <- readRDS(test_path("fixtures", "release-0.1.0.rds"))$objects
  new <- release_objects(as_released)
  data <- release_data()
  same <- function(name, ...) {
    later <- function(fit) suppressWarnings(vcov(fit, ...))
    expect_equal(later(old[[name]]), later(new[[name]]), tolerance = 1e-10, info = name)
  }
  for (name in c("stpsdl", "panel", "double", "pods", "ols_robust")) {
    same(name, vcov = "HC0")
    same(name, vcov = "HC1")
    same(name, panel = 1:48, bandwidth = 3)
    same(name, cluster = ~id)
    same(name, cluster = data$year)
  }
  for (name in c("stpsdl", "panel", "wide", "outcomes")) {
    same(name, vcov = "HC3")
  }
  for (name in c("stpsdl", "panel", "wide", "partialling", "ols")) {
    same(name, vcov = "iid")
  }
  same("dml", vcov = "HC0")
  expect_refusal(vcov(old$ols, vcov = "HC1"), "Refit")
  expect_refusal(vcov(old$double, vcov = "iid"), "Refit")
  expect_refusal(vcov(old$double, vcov = "HC3"), "Refit")
  expect_refusal(vcov(old$dml_splits, vcov = "HC1"), "Refit")
  expect_refusal(confint(old$ols, method = "bootstrap"), "Refit")
})

test_that("the bootstrap fits absorbed effects again, as it does their dummies", {
  set.seed(1)
  d <- data.frame(id = gl(8, 12), time = rep(1:12, 8), w = rnorm(96), n = runif(96, 1, 3))
  d$d <- rnorm(8)[d$id] * d$time / 6 + rnorm(96)
  d <- transform(d, y = rnorm(8)[id] * time / 6 + rnorm(96))[-c(3, 20:24, 50), ]
  run <- function(...) {
    fit <- suppressWarnings(least_squares(..., data = d, index = "d", weights = n, cluster = ~id))
    withr::with_seed(1, suppressMessages(tidy(fit, TRUE, method = "bootstrap", draws = 2000)))
  }
  expect_equal(run(y ~ d + w, absorb = ~time), run(y ~ d + w + factor(time)))
  expect_equal(run(y ~ d + w, absorb = ~ id + time), run(y ~ d + w + id + factor(time)))
  expect_equal(run(y ~ d, absorb = ~ time[w]), run(y ~ d + factor(time) * w))
})
