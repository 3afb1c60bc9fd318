# Treatment effects with balancing weights.

# A tenth are treated, by three of the controls. The effect is 1 + X1.
confounded <- function(n = 800, p = 8) {
  set.seed(1)
  d <- data.frame(matrix(rnorm(n * p), n), id = rep_len(1:80, n), w = runif(n, 1, 3))
  d$d <- rbinom(n, 1, plogis(d$X1 + (d$X2 - d$X3) / 2 - 2.7))
  d$y <- d$d * (1 + d$X1) + d$X1 + d$X2 - d$X3 + rnorm(n)
  d
}
balancing <- function(d, ...) {
  treatment_effect(y ~ . - id - w, d, "d", ..., selector = "stps")
}

test_that("the default balances curves, and the plug-in's cautions name that selector", {
  d <- transform(confounded(), y = y + 2 * X1^2)
  straight <- suppressWarnings(
    treatment_effect(y ~ d + X1 + X2, d, "d", selector = "plugin"), "stpsdl_warning"
  )
  expect_null(straight$curves)
  expect_match(cautions(straight)$message, "selector = \"stps\"", fixed = TRUE)
  run <- function(...) withr::with_seed(1, treatment_effect(y ~ d + X1 + X2, d, "d", "att", ...))
  curved <- run()
  expect_identical(answer(curved), answer(run(selector = "stps", nonlinear = TRUE)))
  expect_identical(answer(run(nonlinear = FALSE)), answer(run(selector = "stps")))
  expect_true("X1" %in% unlist(curved$curves$controls))
  expect_false(any(grepl("selector", cautions(curved)$message)))
  # Without controls there is nothing to bend.
  expect_equal(coef(treatment_effect(y ~ d, d, "d")), coef(lm(y ~ d, d))[2])
  expect_refusal(treatment_effect(y ~ d, d, "d", nonlinear = TRUE), "every column is a target")
  expect_refusal(update(straight, selector = "cv"), "`selector`")
  expect_refusal(update(straight, over = "all"), "`over`")
  expect_refusal(update(straight, repeats = 2), "`repeats` draws the folds again")
})

test_that("with every control unpenalised, it is entropy balancing", {
  d <- confounded(p = 3)
  fit <- balancing(d, "att", weights = w, penalty.factor = c(X1 = 0, X2 = 0, X3 = 0))
  x <- as.matrix(d[1:3])
  goal <- colSums(d$w * d$d * x) / sum(d$w * d$d)
  gaps <- sweep(x[d$d == 0, ], 2, goal)
  tilted <- function(b) d$w[d$d == 0] * exp(drop(gaps %*% b))
  b <- numeric(3)
  for (step in 1:30) {
    b <- b - solve(crossprod(gaps, tilted(b) * gaps), colSums(tilted(b) * gaps))
  }
  expect_equal(prop.table(fit$balancing_weights[d$d == 0]), prop.table(unname(tilted(b))),
    tolerance = 1e-5
  )
  # Exact balance leaves a linear regression nothing to adjust.
  difference <- weighted.mean(d$y, d$w * d$d) - weighted.mean(d$y[d$d == 0], tilted(b))
  expect_equal(coef(fit)[[1]], difference, tolerance = 1e-5)
})

test_that("the weights ignore the outcome, and their noise grows by a tenth at most", {
  d <- confounded(400, 60)
  fit <- balancing(d, "att")
  expect_gt(fit$growth, 1.03)
  expect_lte(fit$growth, 1.1)
  d <- confounded(400, 60)
  other <- balancing(transform(d, y = rev(y)), "att")
  expect_identical(other$balancing_weights, fit$balancing_weights)
})

test_that("it covers with few treated", {
  set.seed(3)
  z <- replicate(150, {
    w <- matrix(rnorm(300 * 5), 300)
    d <- rbinom(300, 1, plogis(w[, 1] - 2.6))
    y <- d + w[, 1] + w[, 2] + rnorm(300)
    fit <- treatment_effect(cbind(d, w), y, 1, "att", selector = "stps", threads = 1)
    (coef(fit) - 1) / fit$se
  })
  expect_lt(abs(mean(z)), 0.25)
  expect_equal(sd(z), 1, tolerance = 0.2)
})

test_that("the effect on the untreated is that on the treated with the arms exchanged", {
  d <- confounded()
  d$X1 <- d$X1 / 2
  for (selector in c("stps", "plugin")) {
    run <- function(d, estimand) {
      treatment_effect(y ~ d + X2 + X3, d, "d", estimand, selector = selector, foldid = id %% 4)
    }
    expect_equal(
      answer(run(d, "atu")), c(-1, 1) * answer(run(transform(d, d = 1 - d), "att")),
      tolerance = 1e-6
    )
    expect_same_answer(run(d, "atc"), run(d, "atu"), 0)
  }
})

test_that("the sample's effect leaves the spread of the effect out of its error", {
  set.seed(1)
  d <- data.frame(x = rnorm(2000), d = 0:1)
  d$y <- 5 * d$d * d$x + rnorm(2000)
  for (selector in c("stps", "plugin")) {
    population <- treatment_effect(y ~ ., d, "d", selector = selector, foldid = rep(1:5, 400))
    sample <- update(population, over = "sample")
    expect_equal(coef(sample), coef(population))
    expect_equal(unname(c(sample$se, population$se)), sqrt(c(4, 29) / 2000), tolerance = 0.06)
  }
})

test_that("the same seed gives the same fit on any threads and storage, and repeats pool", {
  d <- confounded(300)
  run <- function(x, ...) {
    set.seed(2)
    treatment_effect(x, d$y, "d", "att", selector = "stps", cluster = d$id, repeats = 3, ...)
  }
  x <- as.matrix(d[c("d", paste0("X", 1:8))])
  fit <- run(x, threads = 1)
  expect_same_answer(run(x, threads = 2), fit, 0)
  expect_same_answer(run(Matrix::Matrix(x, sparse = TRUE)), fit, 1e-6)
  estimates <- vapply(fit$published$influence, `[[`, 0, "estimate")
  expect_length(unique(estimates), 3)
  expect_equal(coef(fit)[[1]], median(estimates))
})

test_that("few treated clusters neither saturate their regression nor shorten the interval", {
  set.seed(1)
  id <- rep(1:60, each = 10)
  w <- matrix(rnorm(60 * 4), 60)[id, ]
  d <- 1 * (id <= 5)
  y <- d + rowSums(w) / 2 + rnorm(60, sd = 0.5)[id] + rnorm(600)
  fit <- treatment_effect(cbind(d, w), y, 1, "att", selector = "stps", cluster = id)
  expect_gt(fit$published$influence[[1]]$allowance, qt(0.975, 8) / qnorm(0.975))
  expect_true("few_clusters" %in% cautions(fit)$kind)
  everyone <- update(fit, estimand = "ate")
  expect_lt(abs(coef(everyone) - 1), 2)
  expect_false("overlap" %in% cautions(everyone)$kind)
})

test_that("rows without counterparts are counted, and their controls named", {
  d <- confounded()
  d$d[d$X4 > 1.3] <- 1
  message_of <- function(fit) with(cautions(fit), message[kind == "overlap"])
  fit <- suppressWarnings(balancing(d, "att"))
  expect_match(message_of(fit), "with `d = 0`. They stand apart in `X4`", fixed = TRUE)
  limit <- paste("`X4 >", signif(max(d$X4[d$d == 0])))
  expect_match(message_of(fit), paste("`subset` to leave out", limit), fixed = TRUE)
  expect_gte(fit$overlap$lacking, sum(d$X4 > 1.3))
  expect_length(message_of(balancing(d, "att", subset = X4 <= 1.3)), 0)
  # No weights can balance a level that only the treated have.
  d$level <- 1 * (d$X4 > 1.3)
  forced <- suppressWarnings(balancing(d, "att", penalty.factor = c(level = 0)))
  expect_match(message_of(forced), "`level`")
})

test_that("the classical standard error that stands in for a sandwich is that of the errors", {
  set.seed(1)
  data <- data.frame(x = c(0, rnorm(599)), arm = gl(3, 1, 600), w = c(100.5, rep(1, 599)))
  data$y <- (data$arm == 2) * data$x / 5 + c(0, rnorm(599))
  fit <- treatment_effect(y ~ arm + x, data, "arm", selector = "stps", weights = w)
  expect_output(print(fit), "One row decides")
  expect_equal(unname(fit$published$se), sqrt(colSums(projection(fit)^2)), tolerance = 0.1)
})
