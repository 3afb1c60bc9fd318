# A panel whose effects move the target and the outcome. `rate` is no whole number.
event_panel <- function(units = 30, periods = 10, p = 4, seed = 1) {
  set.seed(seed)
  data <- expand.grid(t = seq_len(periods), id = seq_len(units))
  n <- nrow(data)
  effects <- rnorm(units, sd = 0.6)[data$id] + rnorm(periods, sd = 0.3)[data$t]
  x <- matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("x", seq_len(p)))) + effects
  data <- cbind(data, x, o = rnorm(n, sd = 0.3), w = runif(n, 0.5, 2), g = sample(5, n, TRUE))
  eta <- 0.4 * x[, 1] - 0.4 * x[, 2] + effects + data$o
  data$binomial <- rbinom(n, 1, plogis(eta))
  data$poisson <- rpois(n, exp(eta))
  data$rate <- data$poisson * runif(n)
  data$trials <- cbind(rbinom(n, 4, plogis(eta)), rbinom(n, 4, plogis(-eta)) + 1)
  data
}

panel_formula <- function(outcome, ...) reformulate(c(paste0("x", 1:4), "offset(o)", ...), outcome)

exact_glm <- function(formula, family, data) {
  fit <- function(...) {
    suppressWarnings(do.call(glm, list(formula, family, data, data$w, epsilon = 1e-13, ...)))
  }
  fit(start = replace(coef(fit()), is.na(coef(fit())), 0))
}

test_that("without penalties, absorbed effects give glm's estimates and sandwich's variances", {
  skip_if_not_installed("sandwich")
  data <- event_panel(30, 25)
  families <- c(binomial = "binomial", trials = "binomial", poisson = "poisson", rate = "poisson")
  ways <- list(
    list(~id, "factor(id)"),
    list(~ id + t + g, c("factor(id)", "factor(t)", "factor(g)")),
    list(~ g[t] + id, c("factor(g) * t", "factor(id)"))
  )
  for (outcome in names(families)) {
    for (way in ways) {
      family <- families[[outcome]]
      reference <- exact_glm(panel_formula(outcome, way[[2]]), family, data)
      fit <- stpsdl(
        panel_formula(outcome), data, family = family, weights = w, absorb = way[[1]],
        lambda0 = 0, lambda1 = 0, vcov = "HC1", absorb_df = "all"
      )
      own <- names(coef(fit))
      check <- function(theirs, ...) {
        expect_equal(vcov(fit, ...), theirs[own, own], tolerance = 1e-7)
      }
      expect_equal(coef(fit), coef(reference)[own])
      expect_equal(fitted(fit), unname(fitted(reference)))
      check(vcov(reference), type = "iid")
      for (type in paste0("HC", 0:3)) check(sandwich::vcovHC(reference, type), type = type)
      check(sandwich::vcovCL(reference, data$id, type = "HC1"), cluster = ~id)
      as_one_series <- sandwich::NeweyWest(reference, 2, NULL, FALSE, TRUE)
      check(as_one_series, panel = seq_len(nrow(data)), bandwidth = 2)
    }
  }
})

test_that("the Lasso meets its conditions with the effects at their optimum", {
  for (family in c("binomial", "poisson")) {
    for (p in c(10, 500)) {
      data <- event_panel(20, 20, p)
      x <- as.matrix(data[paste0("x", seq_len(p))])
      fit <- stpsdl(x, data[[family]], 1, family = family, offset = data$o, absorb = data[1:2])
      expect_identical(fit$nobs, nrow(x))
      gaps <- residuals(fit, "response")
      expect_lt(max(abs(c(rowsum(gaps, data$id), rowsum(gaps, data$t)))), 1e-8)
      dummies <- qr(model.matrix(~ factor(id) + factor(t), data))
      slopes <- replace(numeric(p), fit$lasso$columns, fit$lasso$slopes)
      effects <- get(family)()$linkfun(fitted(fit)) - data$o - x %*% slopes
      expect_lt(max(abs(qr.resid(dummies, effects))), 1e-8)
      ratio <- colMeans(x * gaps) / sqrt(colMeans(qr.resid(dummies, x)^2)) / fit$lambda0
      expect_gt(sum(slopes != 0), 1)
      expect_lt(max(ifelse(slopes == 0, abs(ratio) - 1, abs(ratio - sign(slopes)))), 1e-7)
    }
  }
})

test_that("a penalised fit's robust variance allows for the effects' uneven leverage", {
  data <- event_panel(40, 4)
  data$poisson <- rpois(160, exp(3 + data$x1 + rnorm(160, sd = 0.5)))
  fit <- stpsdl(panel_formula("poisson"), data, "x1", "stps", family = "poisson", absorb = ~ id + t)
  left_by <- function(ids) 1 - fitted(fit) / ave(fitted(fit), ids, FUN = sum)
  left <- left_by(data$id) * left_by(data$t)
  multiple <- mean(left) / weighted.mean(left, residuals(fit, "response")^2)
  expect_gt(multiple, 1.05)
  rows <- 160 / (160 - fit$lasso$parameters)
  expect_equal(vcov(fit, type = "HC1"), multiple * rows * vcov(fit, type = "HC0"))
})

test_that("groups without events leave, and the fit says how many", {
  data <- event_panel()
  data$poisson[data$id <= 3] <- 0
  data$binomial[data$id <= 3] <- rep(c(0, 0, 1), each = 10)
  for (family in c("binomial", "poisson")) {
    is_mixed <- ave(data[[family]], data$id, FUN = var) > 0
    run <- function(rows) {
      set.seed(1)
      stpsdl(panel_formula(family), data[rows, ], "x1", family = family, absorb = ~ id + t)
    }
    fit <- run(TRUE)
    expect_same_answer(fit, run(is_mixed), 1e-7)
    expect_identical(fit$nobs, sum(is_mixed))
    said <- paste(capture_output_lines(suppressMessages(print(fit))), collapse = " ")
    groups <- sum(!is_mixed) / 10
    expect_match(gsub(" +", " ", said), paste(sum(!is_mixed), "rows.*", groups, "absorbed groups"))
    expect_identical(is.na(augment(fit, data)$.fitted), !is_mixed)
  }
  data$poisson <- 1 * (data$id == 1 & data$t == 1)
  expect_refusal(
    stpsdl(panel_formula("poisson"), data, "x1", family = "poisson", absorb = ~ id + t),
    "`absorb` predict `poisson` perfectly"
  )
})

test_that("rows that effects and columns separate together leave, as with dummies", {
  # Two blocks of units and periods meet only in rows without events.
  data <- transform(event_panel(20, 20), w = 1, poisson = poisson + 1)
  data <- data[data$id <= 10 | data$t > 10, ]
  data$poisson[data$id <= 10 & data$t > 10] <- 0
  # This column is an effect on all other rows.
  hidden <- which(data$id == 15)[1:3]
  data$poisson[hidden] <- 0
  data$x4 <- data$id - (seq_len(nrow(data)) %in% hidden)
  expect_warning(
    fit <- stpsdl(
      panel_formula("poisson"), data, c("x1", "x4"), family = "poisson", absorb = ~ id + t,
      lambda0 = 0, lambda1 = 0
    ),
    "`x4` is not identified.*separation"
  )
  kept <- data[data$poisson > 0, ]
  # The blocks no longer meet, so each has a first period of its own.
  kept$period <- factor(replace(kept$t, kept$t == 11, 1))
  formula <- poisson ~ x1 + x2 + x3 + offset(o) + factor(id) + period
  reference <- glm(formula, poisson, kept, epsilon = 1e-12)
  expect_identical(fit$nobs, nrow(kept))
  expect_equal(coef(fit), c(coef(reference)["x1"], x4 = NA), tolerance = 1e-6)
  expect_equal(fit$se[["x1"]], sqrt(vcov(reference)["x1", "x1"]), tolerance = 1e-6)
})

test_that("a logit on short groups is the conditional logit, nearly, and pairs are refused", {
  skip_if_not_installed("survival")
  withr::local_package("survival")
  for (periods in c(3, 5, 20)) {
    data <- event_panel(3000 / periods, periods)
    run <- function(...) stpsdl(panel_formula("binomial"), data, 1:2, family = "binomial", ...)
    exact <- coef(summary(clogit(panel_formula("binomial", "strata(id)"), data)))[1:2, c(1, 3)]
    fit <- run(absorb = ~id)
    dummies <- double_selection(
      panel_formula("binomial", "factor(id)"), data[1:900, ], 1:2, family = "binomial",
      penalty.factor = c(x1 = 0, x2 = 0, x3 = 0, x4 = 0)
    )
    for (found in list(answer(fit), published(fit))) {
      expect_lt(max(abs(found[1:2] - exact[, 1]) / exact[, 2]), 0.3)
      expect_equal(found[3:4], unname(exact[, 2]), tolerance = 0.15)
    }
    fewer <- run(absorb = ~id, subset = 1:900)
    expect_lt(max(abs(coef(dummies) - coef(fewer)) / fewer$se), 0.1)
    expect_output(print(fit), "bias .* was subtracted")
    expect_equal(c(confint(fit, method = "score")), c(confint(fit)), tolerance = 0.05)
    plain <- run(absorb = ~id, review = FALSE)
    expect_gt(coef(plain)[[1]] / exact[1, 1], 1 + 0.8 / periods)
    effect <- marginal_effect(plain)
    effect$std.error <- effect$std.error / fit$published$influence[[1]]$correction
    shown <- c("estimate", "std.error")
    expect_equal(marginal_effect(fit, method = "wald")[shown], effect[shown], tolerance = 0.01)
  }
  pairs <- event_panel(300, 2)
  expect_refusal(
    stpsdl(panel_formula("binomial"), pairs, 1, family = "binomial", absorb = ~id), "pairs.*clogit"
  )
  counts <- stpsdl(panel_formula("poisson"), pairs, 1, family = "poisson", absorb = ~id)
  expect_null(counts$published$influence[[1]]$bias)
})

test_that("the correction of short groups is the same for trials, and for weights of any scale", {
  data <- transform(event_panel(200, 3), w = rlnorm(200)[id])
  data$trials <- cbind(rbinom(600, 2, plogis(data$x1)), 0)
  data$trials[, 2] <- 2 - data$trials[, 1]
  rows <- data[rep(1:600, each = 2), ]
  rows$trials <- 1:2 <= rows$trials[, 1]
  run <- function(outcome, data, ...) {
    coef(stpsdl(panel_formula(outcome), data, 1, family = "binomial", absorb = ~id, ...))
  }
  expect_equal(run("trials", data), run("trials", rows), tolerance = 1e-5)
  for (weights in list(data$w, rlnorm(600))) {
    expect_equal(
      run("binomial", data, weights = weights), run("binomial", data, weights = 700 * weights),
      tolerance = 1e-5
    )
  }
})

test_that("effects on tall data give the same fit and score interval on any number of threads", {
  data <- event_panel(300, 20, 12)
  x <- as.matrix(data[paste0("x", 1:12)])
  for (family in c("binomial", "poisson")) {
    for (absorb in list(NULL, data[1:2])) {
      run <- function(threads) {
        set.seed(1)
        fit <- stpsdl(x, data[[family]], 1, family = family, absorb = absorb, threads = threads)
        interval <- suppressMessages(confint(fit, method = "score", threads = threads))
        c(answer(fit), fit$lambda0, interval)
      }
      expect_identical(run(1), run(3))
    }
  }
})

test_that("the score and dense intervals with effects are near Wald's where rows abound", {
  data <- event_panel(20, 100)
  for (family in c("binomial", "poisson")) {
    fit <- stpsdl(panel_formula(family), data, "x1", family = family, absorb = ~ id + t)
    for (method in c("score", "dense")) {
      gap <- suppressMessages(confint(fit, method = method) - confint(fit))
      expect_lt(max(abs(gap)), fit$se / 2)
    }
  }
})

test_that("Firth's fit with one factor maximises the penalised conditional likelihood", {
  data <- event_panel(40, 3)
  data$poisson <- rpois(120, exp(data$x1 - 1))
  data <- data[ave(data$poisson, data$id) > 0, ]
  x <- as.matrix(data[paste0("x", 1:4)])
  objective <- function(slopes) {
    rate <- exp(drop(x %*% slopes))
    mean <- rate * ave(data$poisson, data$id) / ave(rate, data$id)
    within <- lm.wfit(model.matrix(~ factor(id), data), x, mean)$residuals
    sum(data$poisson * log(mean)) + log(det(crossprod(within * sqrt(mean)))) / 2
  }
  control <- list(fnscale = -1, reltol = 1e-14)
  best <- optim(numeric(4), objective, method = "BFGS", control = control)
  fit <- stpsdl(x, data$poisson, family = "poisson", absorb = data$id)
  expect_equal(unname(rowMeans(confint(fit, method = "dense"))), best$par, tolerance = 1e-5)
})

test_that("the logit's correction does not hang on how far the Lasso shrinks the target", {
  data <- event_panel(300, 5)
  bias <- function(lambda0) {
    fit <- stpsdl(
      panel_formula("binomial"), data, "x1", family = "binomial", absorb = ~id, lambda0 = lambda0,
      lambda1 = 0
    )
    1 - fit$published$influence[[1]]$correction
  }
  expect_gt(bias(1e-6), 0.15)
  expect_equal(bias(10), bias(1e-6), tolerance = 0.15)
})

test_that("a logit's effects settle in a group whose probabilities round to 0 and 1", {
  data <- event_panel(30, 10)
  extreme <- data$id == 1
  for (reach in c(20, 33, 36, 60)) {
    data$o[extreme] <- (reach + 1:10 / 4) * (2 * data$binomial[extreme] - 1)
    run <- function(rows) {
      stpsdl(
        panel_formula("binomial"), data[rows, ], family = "binomial", absorb = ~ id + t,
        lambda0 = 0, lambda1 = 0
      )
    }
    expect_equal(coef(run(TRUE)), coef(run(!extreme)), tolerance = 1e-6)
  }
})

test_that("several outcomes say how many rows each keeps, and a control that decides is named", {
  data <- transform(event_panel(), other = poisson * (id > 3) + (id > 3), poisson = poisson + 1)
  fit <- stpsdl(cbind(other, poisson) ~ x1 + x2, data, "x1", family = "poisson", absorb = ~id)
  said <- gsub(" +", " ", paste(capture_output_lines(print(fit)), collapse = " "))
  expect_match(said, "left out: `other` keeps 270. ", fixed = TRUE)
  expect_no_match(said, "degrees of freedom")
  expect_refusal(
    stpsdl(x2 > ave(x2, id) ~ x1 + x2, data, "x1", family = "binomial", absorb = ~id),
    "together with `x1` and `x2`"
  )
})

test_that("effects settle in a panel whose periods have equal totals", {
  # Each pattern comes with all its rotations.
  for (units in 3 * 10:30) {
    set.seed(units)
    data <- transform(expand.grid(t = 1:3, id = seq_len(units)), w = 1)
    data[c("x1", "x2")] <- rnorm(6 * units)
    events <- rep(sample(2, units / 3, TRUE), each = 9)
    data$binomial <- c(matrix(1 * ((data$id + data$t) %% 3 < events), 3)[, sample(units)])
    formula <- binomial ~ x1 + x2
    fit <- stpsdl(formula, data, family = "binomial", absorb = ~ id + t, lambda0 = 0, lambda1 = 0)
    reference <- exact_glm(update(formula, ~ . + factor(id) + factor(t)), binomial, data)
    expect_equal(coef(fit), coef(reference)[2:3], tolerance = 1e-6)
  }
})

test_that("many columns that separate short groups by chance are left to the Lasso", {
  data <- event_panel(70, 2, 22)
  x <- as.matrix(data[paste0("x", 1:22)])
  index <- drop(x %*% rnorm(22))
  y <- index > ave(index, data$id)
  fit <- stpsdl(x, y, 1, family = "binomial", absorb = data$id, review = FALSE)
  expect_true(is.finite(coef(fit)))
})
