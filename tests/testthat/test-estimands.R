# A coefficient that is not the effect which a user would take it for.

policy_data <- function(starts) {
  set.seed(1)
  data <- expand.grid(year = 1:10, id = 1:90)
  start <- rep_len(starts, 90)[data$id]
  data$d <- 1 * (data$year >= start)
  data$x <- rnorm(900)
  data$y <- rnorm(90)[data$id] + data$x + data$d * (data$year - pmin(start, 10))^2 / 5 + rnorm(900)
  data[sample(900), ]
}

has_caution <- function(fit, kind) kind %in% cautions(fit)$kind

test_that("staggered adoption with negative weights is withheld, however it is written", {
  data <- policy_data(2:10)
  weights <- with(data, residuals(lm(d ~ x + factor(id) + factor(year)))[d == 1])
  dummies <- y ~ d + x + factor(id) + factor(year)
  fits <- list(
    stpsdl(y ~ d + x, data, "d", absorb = ~ id + year, cluster = ~id),
    double_selection(dummies, data, "d"),
    least_squares(model.matrix(dummies, data)[, -1], data$y, "d"),
    least_squares(y ~ I(d + 1) + x, data, 1, absorb = ~ year + id),
    dml(y ~ I(2 * d) + x, data, 1, absorb = ~ id + year)
  )
  for (fit in fits) {
    found <- subset(cautions(fit), kind == "staggered")
    expect_identical(found$verdict, "contradicted")
    expect_false(summary(fit)$report$status %in% c("report", "rough"))
  }
  negative <- signif(-sum(weights[weights < 0]) / sum(weights), 2)
  expect_match(cautions(fits[[3]])$message, paste("of", negative, "in all.*did, "), all = FALSE)
})

test_that("one date of adoption, or a treatment that comes and goes, is not staggered", {
  once <- policy_data(c(6, Inf))
  fleeting <- transform(once, d = rbinom(900, 1, plogis(x + year / 5 - 1)))
  for (data in list(once, fleeting)) {
    expect_false(has_caution(stpsdl(y ~ d + x, data, "d", absorb = ~ id + year), "staggered"))
  }
})

test_that("a target inside products says at which values its effect is taken", {
  set.seed(1)
  data <- data.frame(d = rbinom(500, 1, 0.5), a = rnorm(500, 8), b = rnorm(500))
  data$y <- data$d * (1 + (data$a - 8) / 2) + data$a + rnorm(500)
  formula <- y ~ (d + a + b)^2
  columns <- unname(model.matrix(formula, data)[, -1])
  for (fit in list(stpsdl(formula, data, "d"), double_selection(columns, data$y, 1))) {
    expect_true(has_caution(fit, "products"))
  }
  expect_output(print(stpsdl(formula, data, "d")), "at zero of `a`")
  centred <- stpsdl(formula, transform(data, a = a - 8), "d")
  expect_false(has_caution(centred, "products"))
  expect_output(print(centred), "`d` is also in `d:a`")
  expect_false(has_caution(stpsdl(y ~ d + a * b, data, "d"), "products"))
})

test_that("an instrument that lowers take-up gives the same compliers' effects", {
  set.seed(1)
  data <- data.frame(x = rnorm(4000), g = gl(2, 1, 4000))
  data$z <- rbinom(4000, 1, plogis(-1.5 * data$x))
  data$d <- ifelse(runif(4000) < 0.7, 1 - data$z, rbinom(4000, 1, 0.5))
  data$y <- data$d * (1 + 1.5 * data$x) + data$x + rnorm(4000)
  truth <- 1 + 1.5 * c(att = mean(data$x[data$z == 0]), atu = mean(data$x[data$z == 1]))
  for (estimand in names(truth)) {
    for (selector in c("stps", "plugin")) {
      run <- function(z) treatment_effect(y ~ d + x, data, "d", estimand, z, selector = selector)
      fit <- run(~z)
      expect_lt(abs(coef(fit) - truth[[estimand]]), 3 * fit$se)
      expect_same_answer(fit, run(~ I(1 - z)), 1e-6)
    }
  }
  data$mixed <- ifelse(data$g == 1, data$z, 1 - data$z)
  expect_refusal(treatment_effect(y ~ d + x, data, "d", "att", ~mixed, by = ~g), "the other way")
})

test_that("the log of an exposure is not taken off a count", {
  set.seed(1)
  data <- data.frame(x = rnorm(1000), t = rbinom(1000, 1, 0.5), before = rpois(1000, 5))
  data$time <- exp(1 + 0.7 * data$t + rnorm(1000, 0, 0.3))
  data$k <- rpois(1000, 2 * data$time)
  data$known <- log(data$time)
  expect_refusal(treatment_effect(k ~ t + x + offset(log(time)), data, "t"), "exposure")
  expect_refusal(dml(k ~ t + x, data, "t", offset = known), "exposure")
  expect_refusal(stpsdl(k ~ t + x, data, "t", offset = log(time)), "family = \"poisson\"")
  expect_same_answer(
    double_selection(k ~ t + x + offset(before), data, "t"),
    double_selection(I(k - before) ~ t + x, data, "t")
  )
})

test_that("a level in one arm is trimmed, whatever its name or size", {
  set.seed(3)
  data <- data.frame(x = rnorm(1000), f = sample(letters[2:5], 1000, TRUE))
  data$t <- rbinom(1000, 1, plogis(0.7 * data$x - 0.2))
  for (size in c(40, 250)) {
    is_lone <- seq_len(1000) %in% which(data$t == 1)[seq_len(size)]
    data$y <- data$t + data$x + rnorm(1000) + 5 * is_lone
    run <- function(label) {
      data$f[is_lone] <- label
      treatment_effect(y ~ ., data, "t", "att", trim = 0.02)
    }
    fit <- run("a")
    expect_identical(fit$trimmed, is_lone)
    expect_same_answer(run("z"), fit)
  }
})
