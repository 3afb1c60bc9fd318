dense <- function(x, y, index = 1, ..., vcov = if (!"cluster" %in% ...names()) "iid") {
  table <- compare_methods(x, y, index, "dense", ..., vcov = vcov)
  unname(as.matrix(table[c("estimate", "statistic", "conf.low", "conf.high")]))
}

# Correlated controls that all matter a little, and two that stand out.
confounded <- function(n = 60, p = 90, seed = 1) {
  set.seed(seed)
  w <- t(apply(matrix(rnorm(n * p), n), 1, stats::filter, 0.8, "recursive"))
  shared <- drop(w %*% rnorm(p)) / sqrt(4 * p)
  d <- shared + w[, 3] + rnorm(n)
  list(x = cbind(d, w), y = 1.5 * d + shared + w[, 9] + rnorm(n), foldid = rep_len(1:5, n))
}

test_that("with 20 residual degrees of freedom it is the t interval of lm()", {
  d <- toy(60, 30)
  group <- rep(1:10, 6)
  weights <- runif(60, 1, 3)
  fit <- stpsdl(d$x, d$y, 1:2, weights = weights, absorb = group, foldid = d$foldid, vcov = "iid")
  reference <- lm(d$y ~ d$x + factor(group), weights = weights)
  expect_identical(df.residual(reference), 20L)
  expect_equal(c(confint(fit, level = 0.9, method = "dense")), c(confint(reference, 2:3, 0.9)))
  expect_equal(c(as.matrix(tidy(fit, method = "dense")[-1])), c(coef(summary(reference))[2:3, ]))

  # The rank counts, not the columns; and a column that is left out does not.
  wide <- cbind(d$x, d$x[, -1] %*% matrix(rnorm(29 * 50), 29))
  expect_equal(dense(wide, d$y)[3:4], c(confint(lm(d$y ~ d$x), 2)))
  wide[, -(1:30)] <- rnorm(3000)
  left_out <- dense(wide, d$y, penalty.factor = rep(c(1, Inf), c(30, 50)))
  expect_equal(left_out[3:4], c(confint(lm(d$y ~ d$x), 2)))
})

test_that("the statistic is that of the documented likelihood, maximised by optim()", {
  set.seed(4)
  n <- 40
  w <- t(apply(matrix(rnorm(n * 60), n), 1, stats::filter, 0.8, "recursive"))
  shared <- drop(w %*% rnorm(60)) / 30
  d <- shared + rnorm(n)
  y <- 0.5 * d + shared + rnorm(n)
  parts <- eigen(tcrossprod(scale(w)), symmetric = TRUE)
  l <- (parts$values[-n] / mean(parts$values[-n]))^0.85
  rotated <- crossprod(parts$vectors[, -n], cbind(d, y))
  # The variances of d and y - b d, and their covariance.
  moments <- function(t) {
    cbind(
      t[1]^2 + l * t[3]^2 + l^2 * t[6]^2,
      t[2]^2 + l * sum(t[4:5]^2) + l^2 * sum(t[7:8]^2),
      l * t[3] * t[4] + l^2 * t[6] * t[7]
    )
  }
  deviance <- function(t, b = t[9]) {
    s <- moments(t)
    u <- rotated[, 1]
    e <- rotated[, 2] - b * u
    determinant <- s[, 1] * s[, 2] - s[, 3]^2
    sum(log(determinant) + (s[, 2] * u^2 - 2 * s[, 3] * u * e + s[, 1] * e^2) / determinant)
  }
  best <- function(...) {
    control <- list(reltol = 1e-14, maxit = 2000)
    search <- function(start) optim(start, deviance, ..., method = "BFGS", control = control)
    fits <- apply(matrix(runif(27, 0.1, 1), 9), 2, search)
    fits[[which.min(sapply(fits, `[[`, "value"))]]
  }
  free <- best()
  rows <- sum(free$par[2]^2 / moments(free$par)[, 2])
  statistic <- function(b) sqrt((best(b = b)$value - free$value) * (1 - 1.5 / rows))
  found <- dense(cbind(d, w), y)
  expect_equal(found[1], free$par[9], tolerance = 1e-4)
  expect_equal(sapply(c(0, found[3:4]), statistic), c(found[2], 1.96, 1.96), tolerance = 1e-4)
})

test_that("units, the order of rows and columns, threads and a shift of b change nothing", {
  for (size in list(c(60, 90), c(60, 50))) {
    d <- confounded(size[1], size[2])
    p <- ncol(d$x)
    reference <- dense(d$x, d$y)
    same <- function(found, expected = reference) expect_equal(found, expected, tolerance = 1e-5)
    rows <- sample(60)
    same(dense(d$x[rows, p:1], d$y[rows], p))
    units <- c(1e-4, 10^runif(p - 1, -3, 3) * sample(c(-1, 1), p - 1, TRUE))
    same(dense(sweep(d$x + 7, 2, units, "*"), 100 * d$y - 3), reference * c(1e6, 1, 1e6, 1e6))
    same(dense(d$x, d$y + 40 * d$x[, 1])[-2] - 40, reference[-2])
    several <- dense(d$x, d$y, 1:3, threads = 2)
    expect_identical(several, dense(d$x, d$y, 1:3, threads = 1))
    expect_identical(several[1, ], reference[1, ])
  }
})

test_that("weights, fixed effects and unpenalised controls are projections", {
  group <- rep(1:20, 5)
  # With 70 controls, the rows outnumber the columns and still leave too few residuals.
  for (p in c(70, 120)) {
    d <- confounded(100, p)
    root <- sqrt(runif(100, 1, 4))
    within <- root * resid(lm(d$x ~ factor(group), weights = root^2))
    x <- cbind(within, root * model.matrix(~ factor(group)))
    projected <- dense(x, root * d$y, intercept = FALSE, penalty.factor = rep(1:0, c(p + 1, 20)))
    expect_true(all(is.finite(projected)))
    expect_equal(dense(d$x, d$y, weights = root^2, absorb = group), projected, tolerance = 1e-5)
  }
})

test_that("it covers where the Wald interval fails, in coverage_study()", {
  design <- simulate_design(80, 160, 2, "dense", "dense", "independent", r2_x = 0.6)
  study <- coverage_study(design, c("stps", "dense"), reps = 60, seed = 1)
  expect_identical(study$failures, c(0L, 0L))
  expect_lt(study$coverage[1], 0.6)
  expect_gt(study$coverage[2], 0.85)
  runs <- attr(study, "replications")
  expect_gt(mean(is.finite(runs$lower[runs$method == "dense"])), 0.5)
})

test_that("clusters widen it enough when the target is set by cluster", {
  id <- rep(1:25, each = 3)
  design <- function() {
    w <- t(apply(matrix(rnorm(75 * 100), 75), 1, stats::filter, 0.9, "recursive"))
    d <- rnorm(25)[id]
    list(x = cbind(d, w), y = d + w[, 1] + rnorm(25)[id] + rnorm(75) / 2, truth = 1)
  }
  clustered <- function(data) {
    found <- suppressWarnings(dense(data$x, data$y, cluster = id))
    c(estimate = found[1], lower = found[3], upper = found[4])
  }
  study <- coverage_study(design, list("dense", clustered = clustered), reps = 100, seed = 1)
  expect_lt(study$coverage[1], 0.88)
  expect_gt(study$coverage[2], 0.88)
})

test_that("least squares takes a robust variance, with its allowance for many controls", {
  skip_if_not_installed("sandwich")
  d <- toy(80, 20)
  id <- rep(1:40, 2)
  fit <- stpsdl(d$x, d$y, 1, foldid = d$foldid)
  reference <- lm(d$y ~ d$x)
  se <- function(...) tidy(fit, method = "dense", ...)$std.error
  expect_equal(se(vcov = "HC3"), sqrt(sandwich::vcovHC(reference, "HC3")[2, 2]))
  expect_equal(se(vcov = "HC1"), sqrt(sandwich::vcovHC(reference, "HC1")[2, 2] * 79 / 59))
  clustered <- sqrt(sandwich::vcovCL(reference, id, "HC1")[2, 2] * 79 / 59)
  expect_equal(
    c(confint(fit, method = "dense", cluster = id)),
    coef(reference)[[2]] + qt(c(0.025, 0.975), 39) * clustered
  )
})

test_that("every way to ask gives one answer, without touching R's generator", {
  d <- confounded()
  fit <- stpsdl(d$x, cbind(a = d$y, b = -d$y), 1:2, foldid = d$foldid, vcov = "iid")
  first <- outcome(fit, 1)
  state <- .Random.seed
  expected <- dense(d$x, d$y, 1:2)
  table <- tidy(fit, conf.int = TRUE, method = "dense")
  expect_equal(table$estimate, c(expected[, 1], -expected[, 1]), tolerance = 1e-6)
  expect_equal(table$p.value[1:2], 2 * pnorm(-abs(expected[, 2])))
  expect_equal(unname(confint(first, method = "dense")), expected[, 3:4])
  expect_equal(unname(summary(first)$intervals[, 3:4]), expected[, 3:4])
  expect_equal(unname(confint(pods(d$x, d$y, 1:2), method = "dense")), expected[, 3:4])
  expect_identical(.Random.seed, state)
})

test_that("where the data cannot tell, the set is the whole line and the output says why", {
  set.seed(1)
  # Every direction has the same variance, so effects and noise cannot be told apart.
  x <- cbind(rnorm(30), diag(30))
  fit <- stpsdl(x, x[, 1] + rnorm(30), 1, lambda1 = 0.1)
  expect_warning(ends <- confint(fit, method = "dense"), "cannot tell", class = "stpsdl_warning")
  expect_identical(c(ends), c(-Inf, Inf))
  expect_identical(tidy(fit, method = "dense")$estimate, NA_real_)
  expect_output(print(summary(fit)), "only\\s+if\\s+you\\s+can\\s+argue")
  expect_match(cautions(fit)$message, "dense interval is unbounded")
})

test_that("repeated rows, tiny samples and targets without an estimate do no harm", {
  d <- confounded()
  twice <- c(1:60, 1:3)
  expect_equal(
    dense(d$x[twice, ], d$y[twice]),
    dense(d$x, d$y, weights = tabulate(twice)),
    tolerance = 1e-5
  )
  expect_identical(suppressWarnings(dense(d$x[1:4, ], d$y[1:4]))[3:4], c(-Inf, Inf))
  t <- coef(summary(lm(d$y ~ d$x[, 1], subset = 1:12)))[2, "t value"]
  expect_equal(dense(d$x[1:12, 1, drop = FALSE], d$y[1:12])[2], t, tolerance = 1e-6)
  for (columns in list(1:91, 1:9)) {
    x <- cbind(d$x[, columns], copy = d$x[, 2])
    expect_warning(found <- dense(x, d$y, 1:2), "copy", class = "stpsdl_warning")
    expect_equal(found, rbind(dense(d$x[, columns], d$y), NA))
  }
})

test_that("a fit saved by 0.1.0 has it, if it kept its data", {
  objects <- readRDS(test_path("fixtures", "release-0.1.0.rds"))$objects
  again <- release_objects(as_released)
  for (name in names(Filter(function(object) inherits(object, "stpsdl_fit"), objects))) {
    interval <- function(fit) suppressWarnings(confint(fit, method = "dense"))
    if (is.null(objects[[name]]$model)) {
      expect_refusal(interval(objects[[name]]), "Refit")
    } else {
      expect_equal(interval(objects[[name]]), interval(again[[name]]))
    }
    expect_s3_class(suppressWarnings(cautions(objects[[name]])), "data.frame")
  }
})

test_that("a sparse matrix gives the same interval", {
  skip_if_not_installed("Matrix")
  d <- toy(80, 100)
  d$x[, -1] <- d$x[, -1] * (d$x[, -1] > 1.5)
  for (columns in list(1:100, 1:20)) {
    x <- d$x[, columns]
    found <- dense(Matrix::Matrix(x, sparse = TRUE), d$y)
    expect_true(all(is.finite(found)))
    expect_equal(found, dense(x, d$y), tolerance = 1e-5)
  }
})

test_that("the dense interval is that of lm() while that has a variance, and then has no cliff", {
  widths <- sapply(1:15, function(seed) {
    d <- toy(60, 62, seed)
    of_spare <- function(df) {
      x <- d$x[, seq_len(59 - df)]
      ends <- suppressWarnings(dense(x, d$y)[3:4])
      if (df >= 3) expect_equal(ends, unname(confint(lm(d$y ~ x))[2, ]))
      diff(ends)
    }
    sapply(c(21:18, 5:-2), of_spare)
  })
  steps <- abs(diff(log(apply(widths, 1, median))))[-4]
  expect_lt(max(steps), log(2.5))
})

test_that("the dense model's standard error is the curvature of its likelihood", {
  d <- confounded()
  fit <- stpsdl(d$x, d$y, 1, foldid = d$foldid)
  found <- tidy(fit, method = "dense")
  near <- found$estimate + c(-1, 1) * found$std.error / 20
  statistics <- regression_on_all(fit, 1L, list(values = near), 1L)$statistics
  expect_equal(mean(abs(statistics)), 1 / 20, tolerance = 1e-3)
})
