# Rows that carry their own identity: names, dates, or a panel's index.

test_that("rows with the same names in another order are matched", {
  d <- toy()
  rownames(d$x) <- names(d$y) <- paste0("s", 1:60)
  extra <- lapply(list(w = runif(60), g = rep(1:30, 2)), setNames, rownames(d$x))
  sorted <- function(values) values[sort(names(values))]
  run <- function(y, w, g) {
    suppressMessages(double_selection(d$x, y, 1, weights = w, absorb = g, cluster = list(g)))
  }
  expect_message(least_squares(d$x, sorted(d$y), 1), "`y` was matched", class = "stpsdl_message")
  expect_same_answer(
    run(sorted(d$y), sorted(extra$w), sorted(extra$g)), run(d$y, extra$w, extra$g)
  )
  expect_equal(
    coef(suppressMessages(lasso_path(d$x, sorted(d$y), 0.1))), coef(lasso_path(d$x, d$y, 0.1))
  )
  fewer <- suppressMessages(least_squares(d$x, sorted(d$y[-(1:5)]), 1))
  expect_same_answer(fewer, least_squares(d$x[-(1:5), ], d$y[-(1:5)], 1))
  later <- suppressMessages(vcov(least_squares(d$x, d$y, 1), cluster = sorted(extra$g)))
  expect_equal(later, vcov(least_squares(d$x, d$y, 1), cluster = unname(extra$g)))
})

test_that("names that were shifted on purpose pair by place, and doubtful ones are refused", {
  d <- toy()
  rownames(d$x) <- names(d$y) <- paste0("s", 1:60)
  expect_silent(fit <- least_squares(d$x[-60, ], d$y[-1], 1))
  expect_same_answer(fit, least_squares(d$x[-60, ], unname(d$y[-1]), 1))
  partly <- setNames(d$y, c(rev(rownames(d$x))[-1], "other"))
  expect_refusal(least_squares(d$x, partly, 1), "use unname")
})

test_that("augment() puts each value on the row of its name", {
  fit <- stpsdl(mpg ~ wt + hp, mtcars, "wt", subset = cyl > 4)
  shuffled <- mtcars[order(mtcars$qsec), ]
  expect_equal(augment(fit, shuffled)[rownames(mtcars), ], augment(fit, mtcars))
})

test_that("series are matched by their dates", {
  d <- toy(120, 3)
  x <- ts(d$x, start = 1901)
  y <- ts(c(d$y[-(1:2)], 0, 0), start = 1903)
  expected <- least_squares(d$x[-(1:2), ], d$y[-(1:2)], 1)
  expect_message(fit <- least_squares(x, y, 1), "dates, and has none for 2")
  expect_same_answer(fit, expected)
  expect_same_answer(suppressMessages(least_squares(y ~ x, index = 1)), expected)
  expect_refusal(least_squares(x, ts(d$y, start = 1901, frequency = 4), 1), "another kind")
  skip_if_not_installed("xts")
  days <- as.Date("2020-01-01") + 1:120
  for (make in c(zoo::zoo, xts::xts)) {
    fit <- suppressMessages(least_squares(make(d$x, days), make(d$y[-(1:2)], days[-(1:2)]), 1))
    expect_same_answer(fit, expected)
  }
})

test_that("a series is data, and its lags and differences keep their dates", {
  skip_if_not_installed("xts")
  d <- toy(100, 2)
  table <- cbind(y = d$y, d$x)
  by_hand <- data.frame(change = diff(d$y), past = d$x[-100, 1], x2 = d$x[-1, 2])
  expected <- least_squares(change ~ past + x2, by_hand, 1)
  for (series in list(ts(table, start = 1950, frequency = 4), zoo::zoo(table, 1:100))) {
    expect_same_answer(least_squares(diff(y) ~ lag(x1, -1) + x2, series, 1), expected)
    expect_warning(least_squares(y ~ lag(x1) + x2, series, 1), "looks ahead")
    expect_refusal(least_squares(y ~ x2 + factor(lag(x1, -1) > 0), series, 1), "lost its dates")
    fit <- stpsdl(y ~ lag(x1, -1) + offset(x2), series, 1)
    expect_equal(predict(fit, series)[-1], fitted(fit), ignore_attr = TRUE)
    expect_refusal(predict(fit, as.data.frame(table)), "moves nothing")
  }
  days <- xts::xts(table, as.Date("2020-01-01") + 1:100)
  expect_same_answer(least_squares(diff(y) ~ lag(x1) + x2, days, 1), expected)
  expect_refusal(least_squares(y ~ x1, as.data.frame(table), 1, offset = lag(x2)), "moves nothing")
})

test_that("a panel's lags and differences stay within its units", {
  skip_if_not_installed("plm")
  panel <- plm::pdata.frame(get(data("Produc", package = "plm", envir = environment())))
  formulas <- c(
    diff(log(gsp)) ~ diff(log(pcap)) + diff(log(emp)),
    log(gsp) ~ lag(log(pcap), 2) + log(emp) + region
  )
  for (formula in formulas) {
    theirs <- plm::plm(formula, panel, model = "pooling")
    # As dplyr's would, this lag() runs from one unit into the next.
    environment(formula) <- list2env(list(lag = function(x, n = 1) c(rep(NA, n), head(x, -n))))
    fit <- least_squares(formula, panel, 1)
    expect_equal(answer(fit), unname(coef(summary(theirs))[2, 1:2]))
    expect_identical(nobs(fit), nobs(theirs))
    expect_same_answer(least_squares(formula, panel, 1, na.action = na_impute), fit)
  }
})
