test_that("two-part formulas mean what they mean in ivreg()", {
  skip_if_not_installed("AER")
  d <- transform(iv_data(), f = gl(3, 1, 200), h = z3 > 0, z1 = z1 + 1, d = d + 1)
  d <- d[c("y", "d", "w1", "w2", "z1", "z2", "f", "h")]
  formulas <- c(
    y ~ 0 + d | z1, y ~ 0 + d | 0 + z1, y ~ d + w1 - 1 | z1 + w1, y ~ d + w1 | 0 + z1 + z2 + w1,
    y ~ 0 + d + f | z1 + f, y ~ d + f | 0 + z1 + f, y ~ 0 + d | 0 + f + z1, y ~ d | 0 + h + z1,
    y ~ 0 + d + w1 | w1, y ~ d + w1 + w2 | . - d + z1, y ~ . - z1 - z2 | . - d,
    y ~ d * w1 | z1 * w1, y ~ d * f | z1 * f, y ~ d + I(d^2) | z1 + I(z1^2) + z2
  )
  same <- function(fit, reference) {
    own <- names(coef(fit))
    expected <- coef(summary(reference))[own, 1:2]
    expect_equal(answer(fit), c(unname(expected)), info = deparse(formula(fit)))
  }
  for (formula in formulas) {
    expect_silent(fit <- lasso_iv(formula, d, select = "none"))
    same(fit, AER::ivreg(formula, data = d))
    same(fit, AER::ivreg(formula(fit), data = d))
    expect_same_answer(update(fit, . ~ . | .), fit)
    expect_output(print(summary(fit, vcov = "HC3")), "First-stage")
  }
  reference <- AER::ivreg(y ~ 0 + d | z1 + z2, data = d)
  fit <- lasso_iv(y ~ 0 + d | z1 + z2, d, select = "none")
  for (change in c(. ~ . + w1 | . + w1, . ~ . + w1, exp(. / 9) ~ . + 1 | . - z2)) {
    same(update(fit, change), AER::ivreg(update(Formula::Formula(formula(fit)), change), data = d))
  }
  both <- Formula::Formula(y ~ 0 + d | z1 + z2)
  expect_same_answer(update(lasso_iv(both, d, select = "none"), both), fit)
  expect_true("(Intercept)" %in% lasso_iv(y ~ 0 + d | z1 + z2, d)$instruments)
  expect_same_answer(
    update(lasso_iv(y ~ d + w1, d, "d", ~z1), . ~ . + w2 | . + w2 + z2),
    lasso_iv(y ~ d + w1 + w2 | z1 + z2 + w1 + w2, d)
  )
})

test_that("a term built from an endogenous variable is instrumented, or refused with its formula", {
  d <- transform(iv_data(), d = d + 20, cpi = pop)
  for (term in c("d:w1", "I(d^2)", "log(d)", "I(d * w1)")) {
    formula <- reformulate(c("d", "w1", term), "y")
    error <- expect_refusal(lasso_iv(formula, d, "d", ~z1), "must then be endogenous")
    advised <- as.formula(sub(".*Write `([^`]*)`.*", "\\1", conditionMessage(error)))
    expect_named(coef(lasso_iv(advised, d, select = "none")), c("d", term))
  }
  expect_same_answer(
    lasso_iv(y ~ d * w1, d, "d", ~ z1 + z1:w1, "none"),
    lasso_iv(y ~ d * w1 | z1 * w1, d, select = "none")
  )
  expect_refusal(lasso_iv(y ~ d * w1, d, "d", ~ z1 + z2), "z1:w1")
  expect_refusal(lasso_iv(y ~ d + w1, d, "d", ~ z1 + d:w1), "part of `d:w1`")
  expect_refusal(lasso_iv(model.matrix(~ d * w1, d)[, -1], d$y, "d", d$z1), "part of `d:w1`")
  expect_warning(lasso_iv(y ~ d * w1 | z1 + w1 + d:w1, d), "as exogenous", class = "stpsdl_warning")
  # A shared deflator, or a shared matrix, restates nothing.
  expect_silent(lasso_iv(y ~ log(d / cpi) + log(cpi), d, 1, ~ I(z1 / cpi), "none"))
  columns <- as.matrix(d[c("d", "w1")])
  expect_length(coef(lasso_iv(d$y ~ columns, index = 1, instruments = d$z1)), 1)
  expect_length(coef(lasso_iv(d$y ~ columns[, 1] + columns[, 2], index = 1, instruments = d$z1)), 1)
})

test_that("no control becomes an excluded instrument in silence", {
  d <- iv_data()[c("y", "d", "w1", "z1")]
  expect_refusal(lasso_iv(y ~ ., d, "d", ~ z1 * w1), "~ z \\+ z:w1")
  expect_refusal(lasso_iv(d[-1], d$y, "d", ~ z1 * w1), "out of the controls")
  expect_refusal(lasso_iv(y ~ ., d, "d", ~ I(z1 > 0) * w1), "`w1` as controls")
  expect_silent(fit <- lasso_iv(y ~ . - w1, d, "d", ~ z1 * w1))
  expect_output(print(fit), "Instruments: `z1`, `w1` and `z1:w1`")
  expect_silent(fit <- lasso_iv(y ~ ., d, "d", ~ z1 + z1:w1, "none"))
  expect_same_answer(fit, lasso_iv(y ~ d + w1 | z1 * w1, d, select = "none"))
})

test_that("columns that only share a target's name are not built from it", {
  d <- iv_data()
  x <- cbind(d = d$d, d = d$w1, t = d$z2 > 0, t = d$w2)
  expect_same_answer(lasso_iv(x, d$y, 1, d$z1), lasso_iv(unname(x), d$y, 1, d$z1))
  effect <- function(x) withr::with_seed(1, treatment_effect(x, d$y, 3))
  expect_same_answer(effect(x), effect(unname(x)))
})
