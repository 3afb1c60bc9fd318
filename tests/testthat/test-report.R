reported <- function(fit, ...) summary(fit, ...)$report

# The report's row is the interval that confint() gives under its name, and under "recommended".
expect_report <- function(fit, method, status, advice) {
  report <- reported(fit)
  testthat::expect_identical(c(report$method, report$status), c(method, status))
  testthat::expect_match(report$advice, advice)
  ends <- function(...) suppressMessages(suppressWarnings(c(confint(fit, ...))))
  shown <- c(report$conf.low, report$conf.high)
  testthat::expect_equal(shown, ends(method = "recommended"))
  if (method == "bootstrap") {
    testthat::expect_lt(max(abs(shown - ends(method = method))), diff(shown) / 10)
  } else {
    testthat::expect_equal(shown, ends(method = method))
  }
}

drawn <- function(...) {
  set.seed(1)
  data <- draw_data(simulate_design(...))
  stpsdl(data$x, data$y, 1)
}

test_that("with rows to spare every regression reports the interval of lm()", {
  d <- toy(120, 10)
  reference <- lm(d$y ~ d$x)
  for (estimator in list(stpsdl, double_selection, partialling_out, pods, dml, least_squares)) {
    fit <- estimator(d$x, d$y, 1, vcov = "iid")
    expect_report(fit, "dense", "report", "t interval of least squares on all controls\\.$")
    numbers <- unlist(reported(fit)[c("estimate", "conf.low", "conf.high")], use.names = FALSE)
    expect_equal(numbers, c(coef(reference)[[2]], confint(reference, 2)))
  }
})

test_that("the words say by how much the dense interval is wider than that of least_squares()", {
  d <- toy(120, 65)
  id <- rep(1:40, 3)
  fit <- stpsdl(d$x, d$y, 1, cluster = id)
  ratio <- tidy(fit, method = "dense")$std.error / least_squares(d$x, d$y, 1, cluster = id)$se[[1]]
  expect_gt(ratio, 1.4)
  expect_match(reported(fit)$advice, paste("clustered.* multiplied by", round(ratio, 2)))
  expect_no_match(reported(fit, vcov = "HC3")$advice, "multiplied")
  expect_match(reported(fit, vcov = "HC0")$advice, "its HC1 standard error")
})

test_that("least squares without rows to spare is left to lm()", {
  fit <- least_squares(mpg ~ ., mtcars[1:20, ], "wt")
  expect_report(fit, "wald", "do not report", "t interval of lm")
})

test_that("wide data take each step of the rule", {
  sound <- drawn(100, 200, covariance = "toeplitz")
  expect_report(sound, "wald", "report", "agrees")
  expect_identical(reported(sound, dense = FALSE)$status, "assumed")
  confounded <- drawn(200, 300, 2, "dense", "dense", "independent", r2_x = 0.6)
  expect_report(confounded, "dense", "report", "lets every control matter")
  expect_match(cautions(confounded)$message, "Report confint.*dense")
  expect_no_match(summary(confounded)$notes, "Report confint")
})

test_that("nothing advises a dense interval that is unbounded", {
  set.seed(1)
  x <- cbind(rnorm(30), diag(30))
  y <- x[, 1] + rnorm(30)
  fit <- stpsdl(x, y, 1)
  expect_report(fit, "wald", "assumed", "only if you can argue.*unbounded")
  comparison <- suppressWarnings(compare_methods(x, y, 1, c("stps", "dense")))
  said <- c(
    cautions(fit)$message, summary(fit)$notes, cautions(comparison)$message,
    capture_messages(confint(fit)), capture.output(fit)
  )
  expect_match(said, "cannot check", all = FALSE)
  expect_no_match(said, "method (= )?\"dense\"")
})

test_that("a caution that no interval answers withholds them all", {
  set.seed(1)
  w <- rnorm(500)
  d <- w^2 + rnorm(500)
  curved <- stpsdl(cbind(d, w), d + w^2 + rnorm(500), 1)
  expect_report(curved, "dense", "do not report", "^Do not report.*about curves")
  expect_message(confint(curved, method = "recommended"), "nonlinear = TRUE")
  expect_match(reported(curved, curves = FALSE)$advice, "^Report the dense")
  counts <- stpsdl(cbind(d = rnorm(500), w), rnbinom(500, 1, mu = 5), 1, family = "poisson")
  expect_report(counts, "dense", "do not report", "overdispersion")
  expect_identical(reported(counts, vcov = "HC1")$status, "report")
  expect_silent(confint(counts, method = "bootstrap", draws = 200))
})

test_that("few treated clusters get the bootstrap, which leaves R's generator alone", {
  set.seed(1)
  id <- rep(1:40, each = 10)
  x <- cbind(d = 1 * (id <= 5), w = rnorm(400))
  fit <- least_squares(x, x[, 2] + rnorm(40)[id] + rnorm(400), 1, cluster = id)
  seed <- .Random.seed
  expect_identical(reported(fit), reported(fit))
  expect_identical(.Random.seed, seed)
  expect_report(fit, "bootstrap", "rough", "too few clusters")
  expect_match(cautions(fit)$message, "method = \"bootstrap\"")
  expect_message(confint(fit, method = "recommended"), "rough")
  # No bootstrap takes two cluster variables.
  crossed <- reported(fit, cluster = list(id, rep(1:50, 8)))
  expect_identical(c(crossed$method, crossed$status), c("dense", "rough"))
})

test_that("instruments get the score interval if they are weak or the clusters few", {
  strong <- lasso_iv(one_target, iv_data(), select = "controls")
  expect_report(strong, "dense", "report", "two-stage least squares")
  expect_identical(reported(strong, cluster = rep(1:20, 10))$method, "score")
  weak <- lasso_iv(one_target, iv_data(strength = 0.25), select = "controls")
  expect_report(weak, "score", "report", "weak instruments")
  expect_match(cautions(weak)$message, "method = \"score\"")
  expect_silent(confint(weak, method = "score"))
  # The score interval needs few controls to matter, and nothing has checked that here.
  expect_identical(reported(weak, dense = FALSE)$status, "assumed")
  useless <- suppressWarnings(lasso_iv(one_target, iv_data(strength = 0)))
  expect_report(useless, "score", "do not report", "do not bound")
  expect_no_match(c(cautions(useless)$message, capture.output(useless)), "method = ")
  several <- lasso_iv(two_targets, iv_data(strength = 0.05), select = "none", vcov = "HC1")
  expect_identical(unique(reported(several)$status), "do not report")
  expect_message(confint(several, method = "dense"), "weak")
})

test_that("every summary prints an interval and its advice before anything else", {
  d <- transform(iv_data(), treated = z1 > 0, event = y > 0)
  fits <- list(
    stpsdl(y ~ d + w1 + w2, d), pods(y ~ d + w1, d, "d"), lasso_iv(one_target, d),
    stpsdl(event ~ d + w1, d, "d", family = "binomial"),
    treatment_effect(y ~ treated + w1 + w2, d, "treated"),
    suppressWarnings(stpsdl(y ~ d + w1 + I(0 * w2), d))
  )
  for (fit in fits) {
    printed <- capture.output(summary(fit))
    parts <- c("95% interval", "[Rr]eport", "^Coefficients")
    places <- vapply(parts, function(part) grep(part, printed)[1], 0L)
    expect_identical(order(places), 1:3)
    expect_match(printed[places[1] + 1], "\\[.*, .*\\]")
    expect_no_match(printed, "KKT|lambda|Controls kept")
    expect_output(print(summary(fit, details = TRUE)), "KKT|Controls kept")
  }
  expect_identical(reported(fit)$advice[3], "There is no estimate to report.")
  expect_report(fits[[5]], "wald", "report", "agrees")
})

test_that("the recommended interval reaches tidy() and plot(), at any level and for each target", {
  withr::local_pdf(NULL)
  d <- toy(40, 150)
  fit <- stpsdl(d$x, d$y, 1:12, foldid = d$foldid)
  report <- reported(fit)
  expect_setequal(report$method, c("wald", "dense"))
  table <- suppressMessages(tidy(fit, level = 0.9, method = "recommended"))
  expect_identical(table$method, report$method)
  for (method in c("wald", "dense")) {
    own <- suppressMessages(suppressWarnings(tidy(fit, level = 0.9, method = method)))
    rows <- report$method == method
    expect_equal(table[rows, names(own)], own[rows, ], ignore_attr = TRUE)
  }
  expect_identical(suppressMessages(plot(fit, method = "recommended")), fit)
})

test_that("a precise estimate is printed with the digits that tell its ends apart", {
  d <- toy(120, 3)
  fit <- least_squares(d$x, d$y + 5000 * d$x[, 1], 1)
  line <- grep("dense$", capture.output(summary(fit)), value = TRUE)
  printed <- as.numeric(regmatches(line, gregexpr("[0-9]{4}[.0-9]*", line))[[1]])
  report <- reported(fit)
  expect_length(printed, 3)
  expect_lt(max(abs(printed - unlist(report[2:4]))), (report$conf.high - report$conf.low) / 10)
})
