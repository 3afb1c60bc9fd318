reported <- function(fit, ...) summary(fit, ...)$report

# The report's row is the interval that confint() gives, by default and under its name.
expect_report <- function(fit, method, status, advice) {
  report <- reported(fit)
  testthat::expect_identical(c(report$method, report$status), c(method, status))
  testthat::expect_match(report$advice, advice)
  ends <- function(...) suppressMessages(suppressWarnings(c(confint(fit, ...))))
  shown <- c(report$conf.low, report$conf.high)
  testthat::expect_equal(shown, ends())
  if (method == "bootstrap") {
    testthat::expect_lt(max(abs(shown - ends(method = method))), diff(shown) / 10)
  } else {
    testthat::expect_equal(shown, ends(method = method, vcov = fit$variance$type))
  }
}

quiet_ends <- function(...) suppressMessages(confint(...))

drawn <- function(...) {
  set.seed(1)
  data <- draw_data(simulate_design(...))
  stpsdl(data$x, data$y, 1)
}

test_that("with rows to spare the default is lm()'s interval, and a named method keeps its own", {
  d <- toy(120, 10)
  expected <- confint(lm(d$y ~ d$x), 2)
  expect_report(stpsdl(d$x, d$y, 1), "dense", "report", "t interval of least squares on all")
  for (estimator in list(stpsdl, double_selection, partialling_out, pods, dml, least_squares)) {
    fit <- estimator(d$x, d$y, 1, vcov = "iid")
    expect_equal(c(confint(fit, method = "recommended")), c(expected))
    if (!fit$chooses) {
      expect_report(fit, "wald", "report", "all of them agrees|keeps every control")
    }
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

test_that("the Wald interval of least squares is withheld where it ignores too many lost rows", {
  fit <- least_squares(mpg ~ ., mtcars[1:20, ], "wt", vcov = "published")
  expect_report(fit, "wald", "do not report", "degrees of freedom")
  reference <- lm(mpg ~ ., mtcars[1:20, ])
  covers <- 2 * pt(diff(c(quiet_ends(fit))) / 2 / coef(summary(reference))["wt", 2], 9) - 1
  expect_match(cautions(fit)$message[1], paste0(" 9 degrees.* ", round(100 * covers), "%"))
  expect_equal(c(quiet_ends(fit, method = "recommended")), c(confint(reference, "wt")))
})

test_that("wide data take each step of the rule", {
  sound <- drawn(100, 200, covariance = "toeplitz")
  expect_report(sound, "wald", "report", "agrees")
  confounded <- drawn(200, 300, 2, "dense", "dense", "independent", r2_x = 0.6)
  expect_report(confounded, "dense", "report", "lets every control matter")
  expect_true(all(cautions(confounded)$answered))
  expect_no_match(c(capture.output(confounded), summary(confounded)$notes), "Caution")
  expect_silent(confint(confounded))
  expect_message(confint(confounded, method = "wald"), "Report\\s+confint.*dense")
})

test_that("a check that was skipped never reads as one that passed", {
  sound <- drawn(100, 200, covariance = "toeplitz")
  for (report in list(reported(sound, dense = FALSE), reported(sound, curves = FALSE))) {
    expect_identical(report$status, "assumed")
    expect_match(report$advice, "did not check for curves")
  }
  d <- toy(40, 60)
  many <- stpsdl(d$x, d$y > 0, 1:30, family = "binomial")
  expect_output(print(many), "not\\s+checked,\\s+as\\s+the\\s+targets\\s+are\\s+many")
  expect_false(any(reported(many)$status %in% c("report", "rough")))
  expect_no_match(reported(many, dense = TRUE)$advice, "not checked")
  set.seed(1)
  x <- matrix(rnorm(5e5), ncol = 2)
  x[, 1] <- x[, 1] + x[, 2]^2
  tall <- stpsdl(x, x[, 1] + x[, 2]^2 + rnorm(2.5e5), 1)
  expect_identical(reported(tall)$status, "assumed")
  expect_identical(reported(tall, curves = TRUE)$status, "do not report")
})

test_that("an interval that spans all that the outcome could do is called uninformative", {
  set.seed(1)
  w <- rnorm(100)
  x <- cbind(d = w + rnorm(100) / 100, w)
  y <- w + rnorm(100)
  fit <- stpsdl(x, y, 1)
  expect_gt(min(abs(quiet_ends(fit))) * diff(range(w)), diff(range(y)))
  expect_report(fit, "dense", "uninformative", "tell nothing")
  expect_output(print(fit), "uninformative")
  expect_message(tidy(fit), "uninformative", class = "stpsdl_caution")
  named <- double_selection(cbind(x, matrix(rnorm(8000), 100)), y, 1)
  named$review$findings <- finding(1L, kind = "dense", verdict = "unchecked")
  expect_message(confint(named), "dense\\s+interval\\s+is\\s+uninformative")
  expect_output(print(summary(named)), "multiplied\\s+by")
  # As long, but it nearly tells the sign.
  shift <- 0.999 * quiet_ends(fit)[2L]
  expect_report(stpsdl(x, y - shift * (x[, 1] - w), 1), "dense", "report", "no assumption")
  # As long, but far from zero.
  expect_report(stpsdl(x, y + 200 * (x[, 1] - w), 1), "dense", "report", "no assumption")
})

test_that("nothing advises a dense interval that is unbounded", {
  set.seed(1)
  x <- cbind(rnorm(30), diag(30))
  y <- x[, 1] + rnorm(30)
  fit <- stpsdl(x, y, 1)
  expect_report(fit, "wald", "assumed", "cannot check.*only if you can argue")
  expect_output(print(fit), "assumes that few controls\\s+matter")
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
  expect_report(curved, "dense", "do not report", "Do not report.*about curves")
  expect_match(summary(curved)$notes, "nonlinear = TRUE", all = FALSE)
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
  expect_true(all(cautions(fit)$answered))
  # No bootstrap takes two cluster variables.
  crossed <- reported(stpsdl(x, c(fit$model$y), 1, cluster = list(id, rep(1:50, 8))))
  expect_identical(c(crossed$method, crossed$status), c("dense", "rough"))
})

test_that("curves that would move an estimate by under a standard error are only a remark", {
  moved <- function(size) {
    set.seed(1)
    w <- rnorm(2000)
    d <- w^2 / 8 + rnorm(2000)
    summary(stpsdl(cbind(d, w), d + size * w^2 + rnorm(2000), 1))
  }
  expect_identical(
    c(moved(0.09)$cautions$verdict, moved(0.09)$report$status), c("fragile", "rough")
  )
  expect_identical(moved(0.4)$report$status, "do not report")
})

test_that("instruments get the score interval if they are weak or the clusters few", {
  expect_report(lasso_iv(one_target, iv_data()), "dense", "report", "two-stage least squares")
  expect_report(lasso_iv(one_target, iv_data(), select = "controls"), "wald", "report", "agrees")
  few <- lasso_iv(one_target, iv_data(), select = "controls", cluster = rep(1:20, 10))
  expect_identical(reported(few)$method, "score")
  weak <- lasso_iv(one_target, iv_data(strength = 0.25), select = "controls")
  expect_report(weak, "score", "report", "instruments are weak")
  expect_silent(confint(weak))
  expect_message(confint(weak, method = "wald"), "method = \"score\"")
  expect_identical(answer(weak), answer(update(weak, review = FALSE)))
  useless <- suppressWarnings(lasso_iv(one_target, iv_data(strength = 0)))
  expect_report(useless, "score", "uninformative", "do not bound")
  expect_no_match(c(cautions(useless)$message, capture.output(useless)), "method = ")
  several <- lasso_iv(two_targets, iv_data(strength = 0.05), select = "none", vcov = "HC1")
  expect_false(any(reported(several)$status %in% c("report", "rough", "assumed")))
  expect_message(confint(several, method = "dense"), "weak")
})

test_that("every summary prints its answer and advice before anything else", {
  d <- transform(iv_data(), treated = z1 > 0, event = y > 0)
  fits <- list(
    stpsdl(y ~ d + w1 + w2, d), pods(y ~ d + w1, d, "d"), lasso_iv(one_target, d),
    stpsdl(event ~ d + w1, d, "d", family = "binomial"),
    treatment_effect(y ~ treated + w1 + w2, d, "treated"),
    suppressWarnings(stpsdl(y ~ d + w1 + I(0 * w2), d))
  )
  for (fit in fits) {
    printed <- capture.output(summary(fit))
    parts <- c("95% interval", "^This is the", "^Standard errors")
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
  fit <- stpsdl(d$x, d$y, 1:12, foldid = d$foldid, vcov = "iid")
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
  line <- grep("^x1 ", capture.output(summary(fit)), value = TRUE)[1]
  printed <- as.numeric(
    regmatches(line, gregexpr("(?<![.0-9])[0-9]{4}[.0-9]*", line, perl = TRUE))[[1]]
  )
  report <- reported(fit)
  expect_length(printed, 3)
  expect_lt(max(abs(printed - unlist(report[2:4]))), (report$conf.high - report$conf.low) / 10)
})
