# The text of an uncompressed PDF, which names every colour and label that was drawn.
drawn <- function(expr) {
  path <- withr::local_tempfile()
  withr::with_pdf(path, expr, compress = FALSE, useKerning = FALSE)
  paste(readLines(path, warn = FALSE, encoding = "bytes"), collapse = "\n")
}

has <- function(picture, text) grepl(text, picture, fixed = TRUE, useBytes = TRUE)

d <- toy(50, 70)
fit <- stpsdl(d$x, d$y)
cv <- cv_lasso(d$x, d$y)
comparison <- compare_methods(d$x, d$y, 1:4, c("stps", "cv", "pods"))

test_that("plots span what they show, and leave the device's settings alone", {
  withr::local_pdf(NULL)
  covers <- function(axis, values) all(findInterval(values, par("usr")[axis]) == 1)
  before <- par("mfrow", "mar", "oma", "cex")
  plot(fit, 1:5, main = "Five")
  expect_true(covers(1:2, suppressMessages(confint(fit, 1:5))))
  plot(fit, method = "wald")
  expect_true(covers(3:4, suppressMessages(confint(fit, method = "wald"))))
  expect_true(covers(1:2, plot(comparison[1:3, ])$conf.low))
  expect_true(covers(3:4, plot(cv)$cvup))
  plot(cv$glmnet.fit, xvar = "lambda", label = TRUE)
  expect_true(covers(3:4, cv$glmnet.fit$beta))
  plot(fit, "x2")
  plot(comparison)
  expect_equal(par("mfrow", "mar", "oma", "cex"), before)
})

test_that("plot() draws the kind of interval that it is asked for", {
  withr::local_pdf(NULL)
  for (kind in list(list(joint = TRUE), list(method = "dense"))) {
    run <- function(method, ...) withr::with_seed(1, do.call(method, c(list(fit, 1:6, ...), kind)))
    ends <- suppressWarnings(suppressMessages(run(confint)))
    expect_no_warning(suppressMessages(without_warning(run(plot, xaxs = "i"), "dense_set")))
    expect_equal(par("usr")[1:2], range(0, ends, finite = TRUE))
  }
  expect_refusal(plot(fit, 1, "path", joint = TRUE), "intervals")
})

test_that("every plot takes `col`, and orange is only what it is about", {
  green <- "0.000 1.000 0.000"
  orange <- "0.769 0.271 0.110"
  for (arguments in list(list(fit, 1:5), list(fit), list(cv), list(cv$glmnet.fit))) {
    expect_false(has(drawn(do.call(plot, arguments)), orange))
    expect_true(has(drawn(do.call(plot, c(arguments, col = "green"))), green))
  }
  for (arguments in list(list(fit, 1, "path"), list(comparison))) {
    expect_true(has(drawn(do.call(plot, arguments)), orange))
    expect_true(has(drawn(do.call(plot, c(arguments, col = "green"))), green))
  }
  expect_true(has(drawn(plot(fit, 1:5)), "(excludes zero)"))
})

test_that("`sign.lambda` turns the axis of a path and of its cross-validation", {
  withr::local_pdf(NULL)
  d <- toy()
  cv <- cv_lasso(d$x, d$y)
  for (fit in list(cv, cv$glmnet.fit)) {
    plot(fit, sign.lambda = -1)
    expect_equal(mean(par("usr")[1:2]), -mean(range(log(cv$lambda))))
    expect_refusal(plot(fit, sign.lambda = 2), "`sign.lambda`")
  }
})

test_that("the plot of one target shows its answer, with the published interval beside it", {
  tall <- toy(120, 10)
  one <- stpsdl(tall$x, tall$y, 1)
  picture <- drawn({
    plot(one, xaxs = "i")
    span <- par("usr")[1:2]
  })
  expect_equal(span, range(0, confint(one), confint(one, method = "wald")))
  expect_true(has(picture, "(the answer)") && has(picture, "STPS"))
  expect_false(has(picture, "Bias factor"))
})

test_that("a set in pieces is drawn with its gap", {
  table <- drawn_table(c("gap", "whole", "empty"), list(
    estimate = c(1, 1, 1), se = c(1, 1, 1), statistic = c(3, 1, 3), p.value = c(0, 0.3, 0),
    sets = list(c(-Inf, -3, 0.5, Inf), c(-Inf, Inf), numeric())
  ))
  expect_identical(excludes_zero(table), c(TRUE, FALSE, FALSE))
  expect_equal(drawn_pieces(table)$high, c(-3, Inf, Inf))
  expect_equal(interval_span(table, 0), c(-3, 1))
  expect_true(has(drawn(plot_targets(table, "", list())), "(unbounded)"))
})

test_that("a plot names each kind of interval where they differ, and gives the cautions", {
  mixed <- match(c("wald", "dense"), fit$inference$method)
  picture <- suppressMessages(drawn(plot(fit, mixed)))
  expect_true(has(picture, "\\(Wald\\)") && has(picture, "\\(dense\\)"))
  tall <- toy(200, 5)
  rare <- stpsdl(tall$x, seq_len(200) <= 7, 1, family = "binomial")
  expect_message(drawn(plot(rare)), "rarer kind", class = "stpsdl_caution")
  expect_refusal(plot(pods(tall$x, tall$y, 1), type = "path"), "`type")
})

test_that("several outcomes share one plot, on the scale of their joint intervals", {
  several <- stpsdl(cbind(mpg, qsec) ~ ., mtcars, c("wt", "am"))
  picture <- drawn({
    withr::with_seed(1, plot(several, joint = TRUE, xaxs = "i"))
    span <- par("usr")[1:2]
  })
  expect_equal(span, range(0, withr::with_seed(1, confint(several, joint = TRUE))))
  expect_true(has(picture, "(qsec:wt)"))
  expect_refusal(plot(several, type = "path"), "outcome")
})

test_that("uninformative intervals do not set the scale of many targets", {
  withr::local_pdf(NULL)
  tall <- toy(200, 70)
  tall$x[, 1] <- tall$x[, 2] + rnorm(200) / 150
  many <- stpsdl(tall$x, tall$y)
  suppressMessages(plot(many, yaxs = "i"))
  expect_equal(par("usr")[3:4], range(suppressMessages(confint(many, 3:70))))
})
