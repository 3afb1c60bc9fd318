# One fit has one answer, by every route.

quietly <- function(expr) suppressMessages(suppressWarnings(expr, "stpsdl_warning"))

answer_variances <- list(
  own = list(), HC1 = list(vcov = "HC1"), HC3 = list(vcov = "HC3"), HAC = list(panel = ~time),
  DK = list(vcov = "DK", panel = ~ few + I(time %% 20)),
  many = list(cluster = quote(many)), few = list(cluster = quote(few)),
  crossed = list(cluster = ~ many + few)
)

# Every control confounds. The first target is binary, so that every estimator takes it.
answer_fit <- function(method, family, variance, p = 6, strength = 3, ...) {
  set.seed(1)
  n <- 160
  w <- matrix(rnorm(n * p), n) + rnorm(n) / 2
  shared <- drop(scale(w %*% rnorm(p)))
  data <- data.frame(w, z = rnorm(n), many = rep(1:40, 4), few = rep(1:8, each = 20))
  data$time <- seq_len(n)
  data$d <- 1 * (shared + strength * data$z * (method == "iv") + rnorm(n) > 0)
  eta <- (data$d + shared) / 2
  data$y <- switch(
    family,
    gaussian = 2 * eta + rnorm(n), binomial = rbinom(n, 1, plogis(eta)),
    poisson = rpois(n, exp(eta))
  )
  arguments <- list(
    reformulate(c("d", paste0("X", 1:p)), "y"), data,
    if (method %in% c("iv", "treatment")) "d" else c("d", "X1"),
    family = if (family != "gaussian") family, instruments = if (method == "iv") ~z
  )
  quietly(do.call(estimator_table[[method]]$maker, c(Filter(length, arguments), variance, ...)))
}

expect_one_answer <- function(fit, info) {
  same <- function(route, found, expected, ...) {
    found <- c(unname(unlist(found)))
    testthat::expect_equal(found, c(unname(unlist(expected))), ..., info = paste(info, route))
  }
  table <- tidy(fit, conf.int = TRUE)
  ends <- c("conf.low", "conf.high")
  all <- c("estimate", "std.error", "statistic", "p.value", ends)
  shown <- summary(fit, curves = FALSE)
  same("coef", list(coef(fit), fit$coefficients), table[c("estimate", "estimate")])
  same("vcov", list(sqrt(diag(vcov(fit))), fit$se), table[c("std.error", "std.error")])
  same("confint", confint(fit), table[ends])
  same("summary", list(coef(shown), shown$report[ends]), table[all])
  same("combination", linear_combination(fit, diag(nrow(table)))[all], table[all])
  same("adjusted", p_adjust(fit, "none"), table$p.value)
  same("lmtest", list(lmtest::coeftest(fit)[, 1:4], lmtest::coefci(fit)), table[all])
  parameters <- parameters::model_parameters(fit)
  columns <- c("Coefficient", "SE", intersect(c("z", "t"), names(parameters)), "p", "CI_low")
  same("parameters", parameters[c(columns, "CI_high")], table[all])
  same("saved", tidy(unserialize(serialize(fit, NULL)), conf.int = TRUE)[all], table[all])
  if (fit$chooses) {
    same("recommended", confint(fit, method = "recommended"), table[ends])
  }
  text <- interval_text(table$conf.low[1], table$conf.high[1], 4L)
  for (object in list(fit, shown)) {
    first <- grep("^d ", utils::capture.output(print(object, digits = 4)), value = TRUE)[1]
    testthat::expect_true(grepl(text, first, fixed = TRUE), info = paste(info, first))
  }
  same(
    "tests", list(wald_test(fit, "d")$p.value, max_test(fit, "d")$p.value), table$p.value[c(1, 1)]
  )
  # At any level, the test rejects just where the interval ends.
  for (level in c(0.8, 0.95)) {
    for (end in Filter(is.finite, confint(fit, "d", level))) {
      same("duality", wald_test(fit, c(d = -2), -2 * end)$p.value, 1 - level, tolerance = 0.01)
    }
  }
  if (!is_linear(fit$model)) {
    effects <- marginal_effect(fit)
    same("marginal", sign(effects$estimate), sign(table$estimate))
  }
  shown$report$method
}

for (method in sweep_methods()) {
  test_that(paste("all routes agree for", method, "in every family and under every variance"), {
    for (package in c("lmtest", "parameters")) skip_if_not_installed(package)
    cells <- expand.grid(
      family = names(estimator_table[[method]]$core), variance = names(answer_variances),
      p = c(6, if (method != "ols") 200), strength = c(3, if (method == "iv") 0.25),
      stringsAsFactors = FALSE
    )
    kinds <- unlist(lapply(split(cells, seq_len(nrow(cells))), function(cell) {
      fit <- answer_fit(
        method, cell$family, answer_variances[[cell$variance]], cell$p, cell$strength
      )
      quietly(expect_one_answer(fit, paste(method, toString(cell))))
    }))
    expected <- switch(
      method,
      stpsdl = c("dense", "bootstrap", "wald"), iv = c("dense", "score"), c("wald", "bootstrap")
    )
    expect_true(all(expected %in% kinds), info = toString(unique(kinds)))
  })
}

test_that("where all controls confound, the default is lm()'s answer and STPS stands beside it", {
  set.seed(1)
  x <- matrix(rnorm(300 * 150), 300)
  shared <- drop(scale(x %*% rnorm(150)))
  x <- cbind(d = shared + rnorm(300), x)
  y <- x[, 1] + shared + rnorm(300)
  fit <- stpsdl(x, y, 1:2)
  reference <- lm(y ~ x)
  classical <- update(fit, vcov = "iid")
  expect_equal(coef(fit), coef(classical))
  expect_equal(coef(summary(classical)), coef(summary(reference))[2:3, ], ignore_attr = TRUE)
  expect_equal(confint(classical, level = 0.9), confint(reference, 2:3, 0.9), ignore_attr = TRUE)
  expect_equal(vcov(fit, vcov = "iid"), vcov(reference)[2:3, 2:3], ignore_attr = TRUE)
  expect_equal(wald_test(classical)$p.value, anova(lm(y ~ x[, -(1:2)]), reference)[2, "Pr(>F)"])
  expect_silent(tidy(fit))
  named <- update(fit, selector = "stps")
  unreviewed <- update(fit, review = FALSE)
  for (other in list(named, unreviewed)) {
    expect_identical(quietly(tidy(other, TRUE)), quietly(tidy(fit, TRUE, method = "wald")))
    expect_identical(vcov(other), vcov(fit, method = "wald"))
    expect_equal(confint(other, method = "recommended"), confint(fit), ignore_attr = TRUE)
  }
  expect_gt(coef(named)[[1]] - 1.96 * named$se[[1]], 1)
  stps <- format(coef(named)[[1]], digits = 4)
  expect_output(print(fit, digits = 4), paste0("STPS as published.*", stps))
  expect_output(print(summary(fit), digits = 4), paste0("STPS as published.*", stps))
  expect_output(print(named), "As a check, least squares.*Caution for `d`. These data contradict")
  expect_message(confint(named), "contradict", class = "stpsdl_caution")
  expect_output(print(unreviewed), "Nothing was checked")
  expect_identical(summary(unreviewed)$report$status, c("assumed", "assumed"))
  expect_identical(cautions(unreviewed), cautions(named))
  expect_lt(length(serialize(fit, NULL)), 1.2 * length(serialize(unreviewed, NULL)))
})

test_that("a fit is reviewed once, and no route judges it again", {
  fit <- answer_fit("iv", "gaussian", list(), 200)
  calls <- 0
  count <- function() calls <<- calls + 1
  core <- asNamespace("stpsdl")
  for (name in c("rust_first_stage", "rust_dense_instrumented", "rust_reliance")) {
    suppressMessages(trace(name, as.call(list(count)), print = FALSE, where = core))
  }
  withr::defer(for (name in c("rust_first_stage", "rust_dense_instrumented", "rust_reliance")) {
    suppressMessages(untrace(name, where = core))
  })
  quietly(utils::capture.output(fit, summary(fit), confint(fit), tidy(fit), cautions(fit)))
  expect_identical(calls, 0)
  answer_fit("iv", "gaussian", list(), 200)
  expect_identical(calls, 3)
})

test_that("a later variance keeps the fit's choice, or says that it cannot", {
  fit <- answer_fit("stpsdl", "gaussian", list())
  few <- quietly(tidy(fit, TRUE, cluster = ~few))
  expect_equal(few$estimate, unname(coef(fit)))
  expect_equal(few$conf.high - few$estimate, qt(0.975, 7) * few$std.error)
  resampled <- answer_fit("double", "gaussian", answer_variances$few)
  expect_identical(summary(resampled, cluster = ~many)$report$method, rep("bootstrap", 2))
  expect_message(
    ends <- confint(resampled, panel = ~time), "no bootstrap", class = "stpsdl_message"
  )
  expect_equal(ends, confint(resampled, panel = ~time, method = "wald"))
  expect_silent(vcov(resampled, panel = ~time))
  expect_message(lmtest::coeftest(resampled, 2 * vcov(resampled)), "no bootstrap")
})

test_that("a bootstrap answer has combinations and joint tests of its own kind", {
  fit <- answer_fit("stpsdl", "gaussian", answer_variances$few)
  expect_identical(fit$inference$method, c("bootstrap", "bootstrap"))
  # The sum of two coefficients is the first one's, once the second column is less the first.
  x <- fit$model$x
  x[, 2] <- x[, 2] - x[, 1]
  recoded <- stpsdl(x, c(fit$model$y), 1, cluster = fit$model$cluster[[1]])
  summed <- quietly(tidy(recoded, conf.int = TRUE))
  expect_equal(linear_combination(fit, c(1, 1))[-1], summed[-1], ignore_attr = TRUE)
  test <- wald_test(fit)
  expect_match(test$method, "Bonferroni.*bootstrap")
  expect_equal(test$p.value, 2 * min(quietly(tidy(fit))$p.value))
})

test_that("an answer without a covariance says so, and never falls back on Wald in silence", {
  d <- toy(40, 150)
  fit <- stpsdl(d$x, d$y, 1:12, foldid = d$foldid, vcov = "iid")
  is_dense <- fit$inference$method == "dense"
  expect_true(sum(is_dense) %in% 1:10)
  expect_warning(covariance <- vcov(fit), "no covariance", class = "stpsdl_warning_no_covariance")
  expect_identical(c(is.na(covariance)), c(outer(is_dense, is_dense, "|") & !diag(12)))
  expect_equal(covariance[!is_dense, !is_dense], vcov(fit, which(!is_dense), method = "wald"))
  expect_error(linear_combination(fit, 1:12), "wald", class = "stpsdl_error_no_covariance")
  expect_equal(
    linear_combination(fit, 1:12, method = "wald")$estimate, sum(1:12 * published(fit)[1:12])
  )
  p_values <- quietly(tidy(fit))$p.value
  expect_message(adjusted <- p_adjust(fit), "Holm", class = "stpsdl_message")
  expect_equal(unname(adjusted), p.adjust(p_values, "holm"))
  joint <- quietly(confint(fit, joint = TRUE))
  expect_equal(c(joint), c(quietly(confint(fit, level = 1 - 0.05 / 12))))
  expect_match(wald_test(fit)$method, "Bonferroni")
  expect_equal(quietly(max_test(fit))$p.value, min(p.adjust(p_values, "bonferroni")))
  printed <- paste(capture.output(summary(fit)), collapse = " ")
  expect_length(gregexpr("This is the Wald interval", printed)[[1]], 1)
  expect_match(printed, "This is the dense interval")
})

test_that("adjustment and joint intervals run across outcomes", {
  d <- toy(200, 5)
  y <- d$y + matrix(rnorm(800), 200, dimnames = list(NULL, letters[1:4]))
  for (vcov in c("iid", "HC1")) {
    fit <- stpsdl(d$x, y, 2:3, vcov = vcov)
    table <- tidy(fit, adjust = "holm")
    expect_equal(table$adj.p.value, p.adjust(table$p.value, "holm"))
    expect_equal(unname(p_adjust(fit, "holm")), table$adj.p.value)
    expect_equal(unname(coef(summary(fit, adjust = "holm")$c)[, 5]), table$adj.p.value[5:6])
    set.seed(1)
    joint <- tidy(fit, joint = TRUE, adjust = "romano-wolf")
    critical <- qnorm(pt((joint$conf.high - joint$estimate) / joint$std.error, 194))
    draws <- matrix(rnorm(8 * 2e4), 2e4) %*% chol(cov2cor(vcov(fit, across = TRUE)))
    expect_equal(critical, rep(quantile(apply(abs(draws), 1, max), 0.95)[[1]], 8), tolerance = 0.02)
    expect_identical(joint$adj.p.value < 0.05 | joint$conf.low * joint$conf.high < 0, rep(TRUE, 8))
  }
  expect_output(print(summary(fit)), "With 8 tests, the smallest p-values are partly chance")
  expect_no_match(capture.output(summary(outcome(fit, 1))), "chance")
})

test_that("several outcomes of wide data get the answers that each gets alone", {
  set.seed(1)
  d <- c(draw_data(simulate_design(60, 90, covariance = "toeplitz")), list(foldid = rep(1:5, 12)))
  y <- matrix(rnorm(60 * 12), 60) + (d$x %*% matrix(rnorm(91 * 12), 91)) %*% diag(0:11 / 20)
  fit <- stpsdl(d$x, y, 1:2, foldid = d$foldid)
  for (k in 1:12) {
    alone <- stpsdl(d$x, y[, k], 1:2, foldid = d$foldid)
    expect_identical(outcome(fit, k)$inference, alone$inference)
  }
  expect_setequal(unlist(strsplit(glance(fit)$interval, ", ")), c("wald", "dense"))
})

test_that("a print names the instruments in use, and what it has left unchecked", {
  set.seed(1)
  d <- data.frame(strong = rnorm(200), idle = rnorm(200), w = rnorm(200))
  d$d <- 2 * d$strong + rnorm(200)
  d$y <- d$d + rnorm(200)
  fit <- lasso_iv(y ~ d + w | strong + idle + w, d)
  expect_output(print(fit), "Instruments selected, 1 of 2: `strong`.*Curves .* were not checked")
  expect_output(print(update(fit, select = "none")), "Instruments: `strong` and `idle`")
})

test_that("under a later variance the default keeps its kind, and the rule chooses anew", {
  set.seed(1)
  d <- data.frame(id = rep(1:6, each = 20), w = rnorm(120))
  d$d <- rnorm(6)[d$id] + rnorm(120)
  d$y <- d$d + rnorm(6)[d$id] + rnorm(120)
  fit <- stpsdl(y ~ d + w, d, "d")
  clustered <- update(fit, cluster = ~id)
  expect_output(print(clustered), "bootstrap.*Treat\\s+it\\s+as\\s+rough")
  expect_identical(suppressMessages(glance(fit, cluster = ~id))$interval, "dense")
  expect_equal(c(confint(fit, cluster = ~id, method = "recommended")), c(confint(clustered)))
})

test_that("what takes one outcome says how to pick one", {
  fit <- stpsdl(cbind(mpg, qsec) ~ wt + hp, mtcars, "wt")
  expect_error(wald_test(fit), "Pick one", class = "stpsdl_error_argument")
  skip_if_not_installed("lmtest")
  expect_error(lmtest::coeftest(fit), "Pick one", class = "stpsdl_error_argument")
  expect_error(lmtest::coefci(fit), "Pick one", class = "stpsdl_error_argument")
})
