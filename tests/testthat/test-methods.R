# Every method on every kind of result ends in a value or in one of our errors.

every_result <- function() {
  set.seed(1)
  d <- iv_data(120)
  d <- cbind(d, b = 1 * (d$y > 0), c = 1 * (d$e > 0), f = gl(3, 40), k = rpois(120, 2), zero = 0)
  d <- cbind(d, offer = d$z1 > 0, took = d$z1 > 0 & d$e > -1, none = d$k * (d$f != 1))
  calls <- alist(
    stpsdl(y ~ d + w1, d, "d"),
    stpsdl(cbind(y, e, zero) ~ d + w1, d, "d"),
    stpsdl(cbind(b, c, zero) ~ d + w1, d, "d", family = "binomial"),
    stpsdl(cbind(k, none) ~ d + f, d, "d", family = "poisson", penalty.factor = c(f = 0)),
    outcome(stpsdl(cbind(b, c, zero) ~ d + w1, d, "d", family = "binomial"), "c"),
    outcome(stpsdl(cbind(b, c, zero) ~ d + w1, d, "d", family = "binomial"), "zero"),
    outcome(stpsdl(cbind(y, zero) ~ d + w1, d, "d"), "zero"),
    stpsdl(none ~ d + f, d, "f", family = "poisson"),
    stpsdl(cbind(k[1:2], 5:6) ~ d[1:2], d, family = "binomial"),
    double_selection(none > 0 ~ d + f, d, "f", family = "binomial"),
    double_selection(cbind(k, 3) ~ d + w1, d, "d", family = "binomial"),
    double_selection(y ~ d + w1, d, "d", absorb = ~f, cluster = ~id),
    partialling_out(factor(b) ~ d + w1, d, "d"),
    pods(y ~ d + w1, d, "d", vcov = "HAC"),
    dml(y ~ d + w1, d, "d", splits = 2),
    least_squares(cbind(d$d, d$w1), d$y, 1),
    lasso_iv(y ~ d + w1 | 0 + z1 + z2 + z3 + w1, d, select = "none"),
    lasso_iv(y ~ d + w1 | z1 + z2 + w1, d, cluster = ~ id + f),
    lasso_iv(y ~ d + w1, d, "d", ~ w3 + w4),
    treatment_effect(b ~ offer + w1, d, "offer"),
    treatment_effect(y ~ took + w1 | offer + w1, d),
    compare_methods(y ~ d + w1, d, "d"),
    lasso_path(b ~ d + w1, d, family = "binomial"),
    cv_lasso(y ~ d + w1, d)
  )
  list(data = d, fits = setNames(run_seeded(calls, environment()), as.character(calls)))
}

test_that("no method of any result ends in R's own error", {
  for (package in c("sandwich", "parameters")) skip_if_not_installed(package)
  withr::local_pdf(NULL)
  made <- every_result()
  d <- made$data
  generics <- c(
    "print", "summary", "coef", "vcov", "confint", "nobs", "formula", "model.frame", "sigma",
    "fitted", "residuals", "predict", "plot", "tidy", "glance", "augment", "update", "cautions",
    "wald_test", "max_test", "p_adjust", "score_test", "first_stage", "stps_path"
  )
  of_any <- lapply(generics, function(name) call(name, quote(fit)))
  of_any <- c(of_any, alist(print(summary(fit)), predict(fit, d)))
  of_fits <- alist(
    plot(fit, type = "intervals"), plot(fit, type = "path"), plot(fit, method = "dense"),
    confint(fit, joint = TRUE, draws = 100), tidy(fit, TRUE, method = "score"),
    tidy(fit, TRUE, method = "dense"), tidy(fit, TRUE, method = "bootstrap", draws = 100),
    tidy(fit, adjust = "romano-wolf", draws = 100), summary(fit, vcov = "HC3"),
    summary(fit, vcov = "HAC"), score_test(fit, vcov = "HC1"), vcov(fit, across = TRUE),
    update(fit, . ~ . + w2), update(fit, . ~ . + w2 | . + w2), linear_combination(fit, 1),
    sandwich::vcovHC(fit), sandwich::vcovCL(fit), parameters::model_parameters(fit)
  )
  failures <- character()
  for (name in names(made$fits)) {
    fit <- made$fits[[name]]
    # R has its own error for a generic that a table or a path lacks.
    is_fit <- inherits(fit, c("stpsdl_fit", "stpsdl_multi"))
    own <- attr(methods(class = class(fit)[1]), "info")$generic
    has <- function(call) is_fit || as.character(call[[1]]) %in% own
    for (call in Filter(has, c(of_any, if (is_fit) of_fits))) {
      said <- tryCatch(
        is.null(utils::capture.output(suppressWarnings(suppressMessages(found <- eval(call))))),
        stpsdl_error_internal = conditionMessage,
        stpsdl_error = is.null,
        error = conditionMessage
      )
      failures <- c(failures, if (is.character(said)) paste(name, deparse1(call), said))
    }
  }
  expect_identical(failures, character())
})

test_that("treatments, instruments and binary outcomes are taken in any coding", {
  d <- transform(iv_data(300), z = 1 * (z1 > 0), y = 1 * (y > 0))
  d$d <- d$z * (d$e > -1)
  codings <- c(
    identity, as.logical, factor, ordered, function(v) c("no", "yes")[v + 1],
    function(v) factor(v, 0:1, c("placebo", "drug")), function(v) C(factor(v), contr.helmert)
  )
  run <- function(d) {
    set.seed(1)
    c(
      answer(treatment_effect(y ~ d + w1, d, "d", "att")),
      answer(treatment_effect(y ~ d + w1 | z + w1, d, estimand = "att")),
      answer(treatment_effect(d[c("d", "w1")], d$y, 1, "att", d$z))
    )
  }
  expected <- run(d)
  for (contrast in c("contr.treatment", "contr.SAS", "contr.sum")) {
    withr::local_options(contrasts = c(contrast, "contr.poly"))
    for (code in codings) {
      expect_equal(run(transform(d, d = code(d), z = code(z), y = code(y))), expected)
    }
  }
  for (estimator in list(pods, least_squares, partialling_out)) {
    fit <- estimator(factor(y, 0:1, c("no", "yes")) ~ d + w1, d, "d")
    expect_same_answer(fit, estimator(y ~ d + w1, d, "d"))
    expect_match(toString(summary(fit)$notes), "probability of .* = yes")
    expect_refusal(estimator(factor(id %% 3) ~ d, d), "3 classes")
  }
})

test_that("advice is not refused", {
  d <- transform(iv_data(), time = rep(1:10, each = 20), b = y > 0)
  expect_refusal(double_selection(b ~ d, d, family = quasipoisson), "must be \"gaussian\" or")
  expect_refusal(least_squares(y ~ d, d, exclude = 1), "`penalty.factor` is an argument of")
  expect_warning(fit <- pods(y ~ d, d, cluster = ~ id + time), "only 10 clusters")
  expect_length(confint(fit, method = "bootstrap", cluster = ~time), 2)
  weak <- lasso_iv(two_targets, iv_data(strength = 0.05), select = "none", vcov = "HC1")
  expect_match(cautions(weak)$message[1], "a fit with `vcov = \"iid\"` has a score interval")
  expect_identical(summary(update(weak, vcov = "iid"))$report$method[1], "score")
})
