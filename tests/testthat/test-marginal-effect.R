outcomes <- function(n = 400) {
  set.seed(1)
  d <- data.frame(w = rnorm(n), g = gl(3, 1, n), id = gl(40, n / 40), a = 1:2, o = runif(n))
  d$slope <- d$w / 2 + rnorm(n)
  d$two <- 2 + 3 * (d$w + rnorm(n) > 0)
  eta <- d$slope / 2 + d$two / 6 + d$w / 2 + (d$g == 2) - 1
  transform(d, binomial = rbinom(n, 1, plogis(eta)), poisson = rpois(n, exp(eta)))
}

# The delta method, on predictions of glm() for changed data.
glm_effect <- function(reference, data, low, high, width = 1, variance = vcov(reference)) {
  mean_at <- function(b, change) {
    x <- model.matrix(formula(reference), replace(data, names(change), change))
    weighted.mean(family(reference)$linkinv(x %*% b + data$o), data$a)
  }
  effect <- function(b) (mean_at(b, high) - mean_at(b, low)) / width
  b <- coef(reference)
  gradient <- apply(diag(1e-4, length(b)), 1, function(h) (effect(b + h) - effect(b - h)) / 2e-4)
  c(effect(b), sqrt(drop(gradient %*% variance %*% gradient)))
}

numbers <- function(table) unname(t(table[c("estimate", "std.error")]))

for (family in c("binomial", "poisson")) {
  test_that(paste("without penalties a", family, "marginal effect is that of glm()"), {
    skip_if_not_installed("sandwich")
    d <- outcomes()
    level <- function(k) list(g = factor(k, 1:3))
    for (absorbs in c(FALSE, TRUE)) {
      formula <- reformulate(c("slope", "two", "g", "w"), family)
      fit <- stpsdl(
        formula, d, c("slope", "two", "g"), family = family, weights = a, offset = o,
        lambda0 = 0, lambda1 = 0, absorb = if (absorbs) rep(1:8, 50), vcov = "iid"
      )
      d$absorbed <- gl(8, 1, 400)
      formula <- if (absorbs) update(formula, ~ . + absorbed) else formula
      reference <- glm(formula, family, d, a, offset = o, control = list(epsilon = 1e-13))
      expected <- function(...) {
        of <- function(...) glm_effect(reference, d, ...)
        cbind(
          of(list(slope = d$slope - 1e-4), list(slope = d$slope + 1e-4), 2e-4, ...),
          of(list(two = 2), list(two = 5), ...),
          of(level(1), level(2), ...), of(level(1), level(3), ...)
        )
      }
      found <- suppressMessages(marginal_effect(fit))
      expect_identical(found$effect, c("slope", rep("difference", 3)))
      expect_equal(numbers(found), expected(), tolerance = 1e-6)
      clustered <- expected(variance = sandwich::vcovCL(reference, d$id, "HC1"))
      expect_equal(numbers(marginal_effect(fit, cluster = ~id)), clustered, tolerance = 1e-6)
    }
  })
}

test_that("trials, sparse columns, double selection and several outcomes agree with a plain fit", {
  skip_if_not_installed("Matrix")
  d <- outcomes()
  exact <- function(...) {
    marginal_effect(stpsdl(..., index = "two", family = "binomial", lambda0 = 0, lambda1 = 0))
  }
  plain <- exact(binomial ~ two + g, d)
  table <- aggregate(cbind(yes = binomial, no = 1 - binomial) ~ two + g, d, sum)
  expect_equal(exact(cbind(yes, no) ~ two + g, table), plain, tolerance = 1e-6)
  expect_equal(exact(Matrix::sparse.model.matrix(~ two + g, d)[, -1], d$binomial), plain)
  double <- double_selection(
    binomial ~ two + g, d, "two", family = "binomial", penalty.factor = c(g = 0)
  )
  expect_equal(marginal_effect(double), plain, tolerance = 1e-6)
  both <- exact(cbind(binomial, other = 1 * (poisson > 1)) ~ two + g, d)
  expect_equal(both[1, -1], plain)
})

test_that("the Lasso's shrinkage does not inflate it", {
  d <- outcomes(4000)
  effect <- function(...) {
    fit <- stpsdl(poisson ~ two + slope + w + g, d, "two", family = "poisson", lambda1 = 0, ...)
    suppressMessages(marginal_effect(suppressWarnings(fit)))
  }
  exact <- effect(lambda0 = 0)
  expect_lt(abs(effect(lambda0 = 0.05)$estimate - exact$estimate), exact$std.error / 4)
  for (other in list(effect(repeats = 2), effect(nonlinear = TRUE))) {
    expect_lt(abs(other$estimate - exact$estimate), exact$std.error)
    expect_equal(other$std.error, exact$std.error, tolerance = 0.15)
  }
})

test_that("a target that cannot change by itself is refused, and one with no estimate is NA", {
  d <- outcomes()
  effect <- function(formula, index) marginal_effect(stpsdl(formula, d, index, family = "binomial"))
  expect_refusal(effect(binomial ~ slope * w, "slope"), "without `slope:w`")
  expect_refusal(effect(binomial ~ slope * w, "slope:w"), "without `slope` and `w`")
  expect_refusal(effect(binomial ~ slope + I(slope^2), "slope"), "without `I\\(slope")
  expect_refusal(effect(binomial ~ poly(slope, 2) + w, 1:2), "without `poly")
  expect_refusal(effect(binomial ~ g * w, "g"), "without `g2:w`")
  expect_refusal(effect(binomial ~ ordered(g) + w, 1:2), "contr.treatment")
  expect_refusal(effect(binomial ~ g + w, "g2"), "Put `g` in `index`")
  expect_refusal(marginal_effect(stpsdl(w ~ slope + two, d)), "already changes")
  expect_refusal(marginal_effect(glm(binomial ~ w, binomial, d)), "must come from")
  found <- suppressWarnings(effect(binomial ~ slope + I(0 * w), 1:2))
  expect_identical(is.na(found$estimate), c(FALSE, TRUE))
})

test_that("groups without events count in the average, as they do in glm()", {
  d <- outcomes()
  d$poisson[as.integer(d$id) <= 15] <- 0
  fit <- stpsdl(
    cbind(poisson, other = binomial) ~ two + w, d, "two", family = "poisson", weights = a,
    offset = o, absorb = ~id, lambda0 = 0, lambda1 = 0, vcov = "iid"
  )
  reference <- glm(poisson ~ two + w + id, poisson, d, a, offset = o)
  found <- suppressMessages(marginal_effect(fit))[1, ]
  expected <- glm_effect(reference, d, list(two = 2), list(two = 5))
  expect_equal(c(numbers(found)), expected, tolerance = 1e-4)
  expect_refusal(marginal_effect(fit, method = "dense"), "`method` must be")
})
