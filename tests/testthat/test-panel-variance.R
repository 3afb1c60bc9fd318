state_data <- function() {
  testthat::skip_if_not_installed("plm")
  set.seed(1)
  get(data("Produc", package = "plm", envir = environment()))[sample(816, 750), ]
}

output <- log(gsp) ~ log(pcap) + log(emp) + unemp

test_that("the variances of an unbalanced panel are plm's, in any order of the rows", {
  data <- state_data()
  theirs <- plm::plm(output, plm::pdata.frame(data), model = "pooling")
  plain <- least_squares(output, data, 1:2)
  for (type in c("HAC", "DK")) {
    peer <- if (type == "HAC") plm::vcovNW else plm::vcovSCC
    expected <- peer(theirs, type = "HC1", maxlag = 3)[2:3, 2:3]
    fit <- least_squares(output, data, 1:2, vcov = type, panel = ~ state + year, bandwidth = 3)
    expect_equal(vcov(fit), expected)
    expect_equal(vcov(plain, vcov = type, panel = ~ state + year, bandwidth = 3), expected)
    indexed <- least_squares(output, plm::pdata.frame(data), 1:2, vcov = type, bandwidth = 3)
    expect_equal(vcov(indexed), expected)
    expect_identical(glance(fit)$vcov.type, type)
  }
  expect_equal(df.residual(fit), 16, ignore_attr = TRUE)
  expect_identical(unique(cautions(fit)$kind[cautions(fit)$verdict == "fragile"]), "few_periods")
})

test_that("with a panel, no estimator follows the order of the rows", {
  data <- transform(state_data(), high = unemp > 6)
  calls <- alist(
    stpsdl(output, index = 1, absorb = ~ state + year), dml(output, index = 1),
    lasso_iv(log(gsp) ~ log(pcap) + unemp | log(hwy) + log(water) + unemp, select = "both"),
    treatment_effect(log(gsp) ~ high + log(emp), index = 1, nonlinear = FALSE)
  )
  for (call in calls) {
    for (type in c("HAC", "DK")) {
      run <- function(data) {
        eval(as.call(c(as.list(call), list(data = data, vcov = type, panel = ~ state + year))))
      }
      expect_same_answer(run(data), run(data[order(data$year, data$state), ]))
    }
  }
})

test_that("HAC beside repeated units needs a panel, and one series does not", {
  data <- state_data()
  expect_refusal(stpsdl(output, data, 1, absorb = ~state, vcov = "HAC"), "panel = ~ id \\+ year")
  expect_refusal(vcov(dml(update(output, ~ . + state), data, 1), vcov = "HAC"), "`state` repeat")
  expect_warning(least_squares(output, data, 1, vcov = "HAC"), class = "stpsdl_warning_panel")
  expect_refusal(least_squares(output, data, 1, vcov = "DK"), "needs `panel`")
  expect_refusal(least_squares(output, data, 1, vcov = "HC1", panel = ~year), "`panel` applies")
  expect_refusal(dml(output, data, 1, cluster = ~state, panel = ~year), "different variances")
  expect_refusal(least_squares(output, data, 1, panel = ~ year + state), "order in time")
  roads <- data.frame(Seatbelts, month = gl(12, 1, 192), time = 1:192)
  formula <- drivers ~ law + kms + month
  expect_silent(fit <- least_squares(formula, roads, 1, vcov = "HAC"))
  expect_same_answer(least_squares(formula, roads[sample(192), ], 1, panel = ~time), fit)
})
