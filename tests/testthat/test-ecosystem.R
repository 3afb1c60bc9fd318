test_that("lmtest, car and multcomp work on a fit", {
  for (package in c("lmtest", "car", "multcomp", "sandwich")) {
    skip_if_not_installed(package)
  }
  for (estimator in list(stpsdl, double_selection)) {
    fit <- estimator(mpg ~ ., data = mtcars, index = c("wt", "hp", "am"), vcov = "iid")
    expect_equal(lmtest::coeftest(fit)[, 1:4], coef(summary(fit)), ignore_attr = TRUE)
    expect_equal(lmtest::coefci(fit), confint(fit))
    expect_equal(
      lmtest::coeftest(fit, sandwich::vcovHC, type = "HC1")[, 4],
      p_adjust(fit, "none", vcov = "HC1")
    )
    law <- if (is.finite(df.residual(fit))) "F" else "Chisq"
    expect_equal(
      car::linearHypothesis(fit, c("wt = 0", "hp = 0"), test = law)[[paste0("Pr(>", law, ")")]][2],
      wald_test(fit, c("wt", "hp"))$p.value
    )
    test <- summary(multcomp::glht(fit, "wt - am = 0"))$test
    expect_equal(test$tstat[[1]], linear_combination(fit, c(wt = 1, am = -1))$statistic)
  }
})

test_that("tidy(), glance() and confint() have the usual columns", {
  fit <- stpsdl(mpg ~ ., data = mtcars, index = c("wt", "hp"))
  table <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_named(
    table,
    c("term", "estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")
  )
  expect_equal(
    confint(fit, level = 0.9, vcov = "iid"), confint(lm(mpg ~ ., mtcars), c("wt", "hp"), 0.9)
  )
  expect_equal(table$conf.low, unname(confint(fit, level = 0.9)[, 1]))
  expect_equal(glance(fit)[c("nobs", "sigma")], data.frame(nobs = 32L, sigma = fit$sigma))
})

test_that("update() changes arguments and formulas", {
  folds <- rep_len(1:4, 32)
  fit <- stpsdl(mpg ~ ., mtcars, "wt", foldid = folds)
  expect_same_answer(
    update(fit, selector = "cv"),
    stpsdl(mpg ~ ., mtcars, "wt", "cv", foldid = folds)
  )
  expect_same_answer(
    update(fit, log(.) ~ . - hp),
    stpsdl(log(mpg) ~ . - hp, mtcars, "wt", foldid = folds)
  )
})

# A row with a missing value, and terms that are no plain columns.
messy <- function(estimator = stpsdl) {
  cars <- mtcars
  cars$hp[3] <- NA
  fit <- estimator(log(mpg) ~ wt + hp + poly(disp, 2) + factor(am), cars, c("wt", "hp"))
  list(fit = fit, cars = cars)
}

test_that("formula() and model.frame() are those of lm()", {
  made <- messy()
  reference <- lm(log(mpg) ~ wt + hp + poly(disp, 2) + factor(am), made$cars)
  expect_equal(coef(lm(formula(made$fit), made$cars)), coef(reference), ignore_attr = TRUE)
  expect_equal(model.frame(made$fit), model.frame(reference), ignore_attr = TRUE)
  expect_identical(
    deparse(formula(pods(mpg ~ . - 1, mtcars[1:3], "cyl"))),
    "mpg ~ cyl + disp + 0"
  )
  d <- toy(40, 60)
  frame <- data.frame(y = d$y, d$x, g = gl(4, 10))
  expect_equal(model.frame(stpsdl(y ~ ., frame, 1))[names(frame)], frame, ignore_attr = TRUE)
  expect_equal(model.frame(stpsdl(frame[-1], d$y, 1)), frame, ignore_attr = TRUE)
  expect_equal(model.frame(stpsdl(d$x, d$y, 1)), frame[1:61], ignore_attr = TRUE)
  absorbing <- stpsdl(y ~ x1 + x2, frame, 1, absorb = ~g)
  expect_equal(model.frame(absorbing), frame[1:3], ignore_attr = TRUE)
  expect_refusal(model.frame(stpsdl(d$x, d$y, 1, absorb = frame$g)), "net of the fixed effects")
})

test_that("offsets and counts keep their place in the formula and the data", {
  for (family in c("gaussian", "poisson")) {
    fit <- stpsdl(carb ~ wt + hp + offset(log(gear)), mtcars, "wt", family = family)
    expect_identical(deparse(formula(fit)), "carb ~ wt + hp + offset(log(gear))")
    expect_equal(model.frame(fit)$carb, mtcars$carb)
    expect_equal(model.offset(model.frame(fit)), log(mtcars$gear))
    expect_equal(augment(fit)$.fitted, augment(fit, newdata = mtcars)$.fitted)
  }
  expect_refusal(sigma(fit), "variance")
})

test_that("augment() puts each fitted value beside its own row", {
  cars <- transform(mtcars, hp = replace(hp, 3, NA), w = replace(rep(1:2, 16), 5, 0))
  for (action in c(na.omit, na.exclude)) {
    fit <- stpsdl(mpg ~ wt + hp, cars, "wt", weights = w, subset = cyl > 4, na.action = action)
    used <- cars$cyl > 4 & !is.na(cars$hp) & cars$w > 0
    own <- augment(fit)
    expect_equal(own$.fitted, unname(predict(fit, cars[used, ])))
    expect_equal(own$.fitted + own$.resid, own$mpg)
    expect_equal(augment(fit, cars)$.resid, replace(rep(NA, 32), used, own$.resid))
  }
  reversed <- stpsdl(mpg ~ wt + hp, mtcars, "wt", subset = 32:1)
  expect_equal(augment(reversed, mtcars)$.fitted, unname(predict(reversed, mtcars)))
  expect_equal(augment(fit, newdata = mtcars)$.fitted, unname(predict(fit, mtcars)))
  expect_refusal(augment(fit, cars[1:3, ]), "newdata")
  expect_refusal(augment(pods(mpg ~ ., mtcars, "wt")), "no single model")
})

test_that("sigma() is that of the last regression", {
  expect_equal(sigma(least_squares(mpg ~ ., mtcars, 1:2)), sigma(lm(mpg ~ ., mtcars)))
  fit <- double_selection(mpg ~ ., mtcars, "wt")
  expect_equal(sigma(fit), sigma(lm(mpg ~ ., mtcars[c("mpg", "wt", fit$selected$wt)])))
  expect_identical(sigma(stpsdl(mpg ~ ., mtcars, "wt", sigma = 2)), 2)
})

test_that("sandwich gives a fit's own variances, which for least squares are those of lm()", {
  skip_if_not_installed("sandwich")
  made <- messy(least_squares)
  reference <- lm(log(mpg) ~ wt + hp + poly(disp, 2) + factor(am), made$cars)
  expect_equal(sandwich::vcovHC(made$fit), sandwich::vcovHC(reference)[2:3, 2:3])
  expect_equal(
    sandwich::vcovCL(made$fit, ~carb),
    sandwich::vcovCL(reference, made$cars$carb)[2:3, 2:3]
  )
  d <- toy(60, 80)
  id <- rep(1:30, 2)
  dense <- stpsdl(d$x, d$y, 1:2, vcov = "iid")
  expect_error(sandwich::vcovCL(dense, id), class = "stpsdl_error_no_covariance")
  for (estimator in list(function(...) stpsdl(..., "stps"), double_selection, dml)) {
    fit <- estimator(d$x, d$y, 1:2)
    expect_equal(sandwich::vcovHC(fit, "HC1"), vcov(fit, vcov = "HC1"))
    expect_equal(sandwich::vcovCL(fit, id), vcov(fit, cluster = id))
  }
})

test_that("vcovCL() gives a fit's own errors, whatever rows it drops", {
  skip_if_not_installed("sandwich")
  d <- transform(iv_data(), g = c(1:6, rep(7:103, 2)), n = rep_len(c(0, 1, 2), 200))
  # As for lm(), sandwich counts a cluster that has no weight, so each keeps some.
  d$n[c(1:6, 106, 167)] <- 1
  d$w2[c(9, 70)] <- NA
  calls <- alist(
    least_squares(y ~ d + w2, d, 1:2, absorb = ~g, absorb_df = "all", cluster = ~g),
    double_selection(y ~ d + w2, d, 1:2, weights = n, na.action = na.exclude),
    stpsdl(y > 0 ~ d + w2, d, 1:2, family = "binomial", weights = n),
    stpsdl(y ~ d + w2, d, 1, weights = n, repeats = 2),
    lasso_iv(y ~ d + w2 | z1 + w2, d, weights = n)
  )
  for (fit in run_seeded(calls, environment())) {
    for (cluster in list(~g, ~id, d$g)) {
      expect_equal(sandwich::vcovCL(fit, cluster), vcov(fit, cluster = cluster))
    }
  }
})

test_that("parameters reads a fit, with the variance and method that it is asked for", {
  skip_if_not_installed("parameters")
  fit <- messy()$fit
  read <- function(...) {
    table <- insight::standardize_names(parameters::model_parameters(fit, ...), "broom")
    as.data.frame(table)[names(tidy(fit, conf.int = TRUE))]
  }
  same <- function(found, ...) expect_equal(found, tidy(fit, TRUE, ...), ignore_attr = TRUE)
  same(read(ci = 0.9), 0.9)
  same(read(vcov = "HC1"), vcov = "HC1")
  same(read(vcov = vcov(fit, vcov = "HC3")), vcov = "HC3")
  same(read(cluster = c(1, 1:30)), cluster = c(1, 1:30))
  same(read(vcov = "CL", vcov_args = list(cluster = 1:31)), cluster = 1:31)
  same(read(ci_method = "dense"), method = "dense")
  expect_equal(read(p_adjust = "holm")$p.value, unname(p_adjust(fit, "holm")))
  expect_identical(read(drop = "^w")$term, "hp")
  expect_output(print(parameters::model_parameters(fit)), "Coefficient")
})

table_fits <- function() {
  d <- iv_data()
  d$t <- 1 * (d$z1 > 0)
  calls <- alist(
    stpsdl(y ~ d + w1, d, "d"), double_selection(y > 0 ~ d + w1, d, "d", family = "binomial"),
    lasso_iv(y ~ d + w1 | z1 + w1, d), treatment_effect(y ~ t + w1, d, "t")
  )
  run_seeded(calls, environment())
}

test_that("compare_parameters() gives each fit's own table", {
  skip_if_not_installed("parameters")
  fits <- table_fits()
  expect_silent(table <- parameters::compare_parameters(fits))
  own <- do.call(rbind, lapply(fits, tidy, TRUE))
  found <- function(prefix) unname(colSums(table[startsWith(names(table), prefix)], na.rm = TRUE))
  expect_equal(c(found("Coefficient"), found("CI_low")), c(own$estimate, own$conf.low))
  several <- stpsdl(cbind(mpg, qsec) ~ wt + hp, mtcars, "wt")
  expect_setequal(parameters::compare_parameters(several)$Coefficient.several, c(coef(several)))
})

# These two are not in Debian, and so not among the suggested packages.
test_that("texreg prints each fit's own numbers", {
  skip_if_not_installed("texreg")
  screenreg <- getExportedValue("texreg", "screenreg")
  fits <- table_fits()
  for (vcov in list(NULL, "HC3")) {
    table <- screenreg(fits, digits = 5, vcov = vcov)
    for (own in lapply(fits, tidy, vcov = vcov)) {
      expect_match(table, sprintf("%.5f.*\\(%.5f\\)", own$estimate, own$std.error))
    }
  }
  expect_match(screenreg(stpsdl(cbind(mpg, qsec) ~ wt + hp, mtcars, "wt")), "mpg +qsec")
})

test_that("modelsummary prints each fit's own numbers, under the variance that it names", {
  skip_if_not_installed("modelsummary")
  modelsummary <- getExportedValue("modelsummary", "modelsummary")
  for (fit in table_fits()) {
    shown <- function(...) modelsummary(fit, "data.frame", fmt = 6, ...)[1:2, 4]
    own <- function(...) sprintf(c("%.6f", "(%.6f)"), unlist(tidy(fit, ...)[2:3]))
    expect_identical(shown(), own())
    statistics <- getExportedValue("modelsummary", "get_gof")(fit)
    expect_identical(statistics$vcov.type, glance(fit)$vcov.type)
    expect_identical(shown(vcov = "HC3"), own(vcov = "HC3"))
    expect_identical(shown(vcov = ~id), own(cluster = ~id))
    expect_identical(shown(cluster = ~id), own(cluster = ~id))
  }
})

test_that("tidy() adds adjusted p-values", {
  fit <- stpsdl(mpg ~ ., mtcars, vcov = "iid")
  table <- tidy(fit, method = "dense", adjust = "BH")
  p_values <- coef(summary(lm(mpg ~ ., mtcars)))[-1, 4]
  expect_equal(table$adj.p.value, unname(p.adjust(p_values, "BH")))
  expect_equal(
    withr::with_seed(1, tidy(fit, adjust = "romano-wolf", draws = 500))$adj.p.value,
    unname(withr::with_seed(1, p_adjust(fit, draws = 500)))
  )
  expect_refusal(tidy(fit, method = "dense", adjust = "romano-wolf"), "holm")
})

test_that("a comparison is a regression table, which labels the paper's OLS and exports", {
  methods <- c("double", "ols", "dense")
  comparison <- compare_methods(mpg ~ ., mtcars, c("wt", "hp"), methods, vcov = "published")
  table <- format(comparison)
  expect_identical(rownames(table), c("Double selection", "OLS (RSS / n)", "Dense"))
  expect_identical(colnames(table), c("wt", "hp"))
  # lm() gives -3.7153 (1.8944).
  expect_match(table["Dense", "wt"], "^-3\\.7[12]5?[ *]+\\(1\\.894?\\)$")
  expect_output(print(comparison), "OLS divides")
  as_lm <- compare_methods(mpg ~ ., mtcars, 1, "ols")
  expect_identical(rownames(format(as_lm)), "OLS")
  expect_output(print(comparison[c("method", "p.value")]), "method +p.value")
  skip_if_not_installed("xtable")
  expect_output(print(xtable::xtable(comparison)), "OLS \\(RSS / n\\) & -3\\.7")
  skip_if_not_installed("knitr")
  expect_match(knitr::kable(table, "pipe")[5], "^\\|Dense +\\|-3\\.7")
})

test_that("the summary of double selection lists its controls", {
  d <- toy(100, 10)
  fit <- double_selection(d$x, d$y + 2 * d$x[, 7], 1)
  expect_true("x7" %in% fit$selected$x1)
  note <- grep("^Controls kept for `x1`", summary(fit)$notes, value = TRUE)
  expect_identical(regmatches(note, gregexpr("x[0-9]+", note))[[1]][-1], fit$selected$x1)
})
