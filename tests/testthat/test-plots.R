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
  plot(fit)
  expect_true(covers(3:4, suppressMessages(confint(fit))))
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
