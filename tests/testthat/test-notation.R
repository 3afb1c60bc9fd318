panel <- function() {
  set.seed(1)
  d <- expand.grid(t = 1:8, id = 1:40)
  d <- transform(d, state = id %% 5, x = rnorm(320), s = rnorm(320), pop = runif(320, 1, 3))
  slope <- rnorm(40)[d$id] * d$t
  d$dose <- rnorm(40)[d$id] + 0.3 * slope + rnorm(320)
  d$y <- d$dose + 0.5 * slope + rnorm(320)
  # Unbalanced, with units of one and two rows.
  d[-c(2:8, 11:16, sample(17:320, 30)), ]
}
ols <- function(formula = y ~ dose + x, data = panel(), ...) {
  least_squares(formula, data, "dose", ...)
}

test_that("slopes and combinations in `absorb` equal lm() with those dummies", {
  d <- transform(panel(), year = t + 2000)
  d$s[20] <- NA
  cases <- list(
    c(~ id[t], ~ factor(id) * t),
    c(~ id[t, s], ~ factor(id) * (t + s)),
    c(~ id[year, year^2], ~ factor(id) * (t + I(t^2))),
    c(~ id[t] + t, ~ factor(id) * t + factor(t)),
    c(~ id + state[t], ~ factor(id) + factor(state) * t),
    c(~ id[t] + state^t, ~ factor(id) * t + factor(state) * factor(t)),
    c(~ state^t, ~ factor(state) * factor(t)),
    c(~ state^t[s], ~ factor(state) * factor(t) * s),
    c(~ id + state^t + I(id %% 3)^t, ~ factor(id) + (factor(state) + factor(id %% 3)) * factor(t))
  )
  for (case in cases) {
    for (w in list(NULL, d$pop)) {
      formula <- update(case[[2]], y ~ dose + x + .)
      environment(formula) <- environment()
      fit <- ols(data = d, absorb = case[[1]], weights = w, vcov = "iid")
      expect_equal(answer(fit), unname(coef(summary(lm(formula, d, weights = w)))["dose", 1:2]))
    }
  }
  expect_same_answer(ols(cluster = ~ state^t), ols(cluster = ~ state:t))
})

test_that("R's own indexing and arithmetic still make groups", {
  d <- panel()
  lookup <- 1:40 %% 5
  ids <- cbind(d$state, d$t)
  for (absorb in c(~ lookup[id], ~ ids[, 1], ~ d[["state"]], ~ I(id %% 5))) {
    expect_same_answer(ols(absorb = absorb), ols(absorb = ~state))
  }
  expect_same_answer(ols(absorb = 100 * state + t), ols(absorb = ~ state^t))
})

test_that("notation that R would misread is refused with the form that works", {
  d <- panel()
  expect_refusal(ols(absorb = ~ id | t), "absorb = ~ id \\+ t")
  expect_refusal(ols(cluster = ~ id | t), "cluster = ~ id \\+ t")
  expect_refusal(ols(absorb = ~ t + (1 | id)), "absorb = ~ t \\+ id")
  expect_refusal(ols(absorb = id + t), "absorb = ~ id \\+ t")
  expect_refusal(ols(cluster = d$id + d$t), "formula")
  expect_refusal(ols(absorb = state^t), "absorb = ~ state\\^t")
  expect_refusal(ols(absorb = id[t]), "absorb = ~ id\\[t\\]")
  expect_refusal(ols(absorb = ~ id[[t]]), "absorb = ~ id\\[t\\]")
  expect_refusal(ols(cluster = ~ id[t]), "cluster = ~ id`")
  expect_refusal(ols(y ~ dose + (1 | id)), "absorb = ~ id`")
  expect_refusal(ols(y ~ dose + (1 + t || id)), "absorb = ~ id\\[t\\]")
  expect_refusal(ols(y ~ dose + id[t]), "absorb")
  expect_refusal(ols(y ~ x | id | dose ~ s), "instruments")
  expect_refusal(ols(y ~ dose + survival::cluster(id)), "cluster = ~ id")
  for (formula in c(y ~ dose + lag(x), y ~ dose + I(x - stats::lag(x, -1)), lag(y) ~ dose)) {
    expect_refusal(ols(formula), "moves nothing")
  }
  expect_warning(ols(y ~ dose + x^2), "I\\(x\\^2\\)", class = "stpsdl_warning")
  expect_warning(ols(absorb = ~ factor(state):t), "id\\[t\\]", class = "stpsdl_warning")
  lag <- function(x) c(NA, x[-length(x)])
  expect_identical(nobs(ols(y ~ dose + lag(x))), nrow(d) - 1L)
})

test_that("columns may be named in a formula or in quotes", {
  d <- panel()
  reference <- ols(weights = d$pop, cluster = d$id, absorb = d$t, subset = d$x < 1)
  expect_same_answer(ols(weights = ~pop, cluster = "id", absorb = "t", subset = ~ x < 1), reference)
  few <- d[c("y", "dose", "x", "id", "t")]
  expect_same_answer(ols(y ~ ., few, absorb = c("id", "t")), ols(absorb = ~ id + t))
  expect_same_answer(ols(weights = "pop"), ols(weights = pop))
  expect_refusal(ols(cluster = "stat"), "nearest is `state`")
  targets <- function(index) names(coef(least_squares(y ~ x + s + dose * (x + s), d, index)))
  expect_identical(targets(~ dose + dose:(x + s)), c("dose", "x:dose", "s:dose"))
  expect_identical(targets("dose:s"), "s:dose")
})

test_that("arguments of glmnet and hdm get their equivalent, and only a close name is suggested", {
  fit <- function(...) double_selection(y ~ dose + x, panel(), ...)
  expect_refusal(fit(lower.limits = 0), "cannot be bounded")
  expect_refusal(fit(I3 = TRUE), "penalty.factor")
  expect_refusal(fit(wieghts = 1), "nearest is `weights`")
  expect_refusal(fit(bananas = 1), "of this function\\.$")
})

test_that("integer64 identifiers and values are read as the integers that they are", {
  skip_if_not_installed("bit64")
  d <- panel()
  big <- bit64::as.integer64
  long <- big("9007199254740993") + d$id
  for (k in list(big(d$id - 30L), long, -long)) {
    expect_same_answer(ols(absorb = ~k, cluster = k), ols(absorb = ~id, cluster = id))
    expect_same_answer(ols(y ~ dose + x + factor(k)), ols(y ~ dose + x + factor(id)))
  }
  d$k <- big(d$t - 4L)
  expect_same_answer(ols(y ~ dose + I(k * 0.3), d), ols(y ~ dose + t))
  expect_same_answer(dml(y ~ dose + x, d, foldid = k), dml(y ~ dose + x, d, foldid = t))
  x <- structure(big(c(d$id, d$t)), dim = c(nrow(d), 2L))
  expect_same_answer(least_squares(x, d$y), least_squares(cbind(d$id, d$t), d$y))
})

test_that("SPSS's missing codes are missing wherever the variable is used", {
  skip_if_not_installed("haven")
  plain <- transform(panel(), k = replace(t, t > 6, NA))
  coded <- panel()
  coded$k <- haven::labelled_spss(coded$t, na_values = 7L, na_range = c(8L, 9L))
  calls <- alist(
    ols(y ~ dose + log(k), d),
    ols(y ~ dose + I(k > 3), d),
    ols(log(k) ~ dose, d),
    ols(data = d, absorb = ~k),
    ols(data = d, absorb = d$k),
    ols(data = d, absorb = ~ state[k]),
    least_squares(y ~ dose, d, weights = 1 / k),
    least_squares(y ~ dose, d, subset = k > 2)
  )
  for (call in calls) {
    expect_same_answer(eval(call, list(d = coded)), eval(call, list(d = plain)))
  }
  path <- lasso_path(y ~ dose + log(k), coded, 0.01)
  expect_equal(predict(path, coded), predict(path, plain))
})

test_that("censored times are refused, and new dates must be on the fit's scale", {
  d <- transform(panel(), day = as.Date("2020-01-01") + t, wait = as.difftime(s, units = "days"))
  fits <- list(
    lasso_path(y ~ day + wait, d, 0.01),
    lasso_path(y ~ as.numeric(day) + as.numeric(wait), d, 0.01),
    lasso_path(d[c("day", "wait")], d$y, 0.01)
  )
  for (fit in fits) {
    expect_equal(predict(fit, d), predict(fits[[1]], d))
    expect_refusal(predict(fit, transform(d, day = as.POSIXct(day))), "`day` is a date-time")
    expect_refusal(predict(fit, transform(d, wait = `units<-`(wait, "hours"))), "in hours")
  }
  skip_if_not_installed("survival")
  times <- survival::Surv(d$pop, d$x > 0)
  expect_refusal(stpsdl(times ~ dose + x, d), "censored")
  expect_refusal(stpsdl(d[c("dose", "x")], times), "censored")
  expect_refusal(stpsdl(y ~ dose + times, d), "censored")
})
