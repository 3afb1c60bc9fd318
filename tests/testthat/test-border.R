# What is misspelt or misshapen stops before the core reads it.

expect_malformed <- function(expr, field) {
  testthat::expect_error(expr, paste("malformed", field), class = "stpsdl_error_internal")
}

test_that("a model has only its declared fields, each of its declared extent", {
  d <- toy()
  model <- stpsdl(d$x, d$y, 1, cluster = rep(1:30, 2), absorb = rep(1:3, 20))$model
  expect_identical(validate_model(model), model)
  expect_malformed(revise(model, wieghts = 1), "wieghts")
  run <- function(model) call_core(rust_leverage, list(model = model, columns = list(1L)))
  expect_length(run(model), 60)
  expect_malformed(run(c(model, list(wieghts = rep(1, 60)))), "wieghts")
  flaws <- list(
    weights = rep(1, 120), y = d$y[-1], penalty = 1, index = 9L, cluster = list(1:3),
    absorb = list(1:61), foldids = list(1:2), blocks = list(8:9)
  )
  for (field in names(flaws)) {
    expect_malformed(run(replace(model, field, flaws[field])), field)
  }
})

test_that("the core refuses a field that it does not know, and one of the wrong length", {
  d <- toy()
  fit <- stpsdl(d$x, d$y, 1:2)
  arguments <- list(influence = fit$published$influence, targets = 1:2)
  expect_length(call_core(rust_reliance, arguments)$effective, 2)
  expect_malformed(call_core(rust_reliance, c(arguments, list(cluster = 1:60))), "cluster")
  expect_malformed(call_core(rust_reliance, c(arguments, list(clusters = 1:59))), "clusters")
  arguments$influence[[1]]$residuals <- matrix(0, 60, 3)
  expect_malformed(call_core(rust_reliance, arguments), "residuals")
})

test_that("a target's leverage under absorbed effects does not depend on the other targets", {
  for (n in c(120, 130)) {
    set.seed(1)
    data <- data.frame(d = rnorm(n), t = rnorm(n), w = rnorm(n), id = rep_len(1:6, n))
    data$y <- rpois(n, exp(data$t / 2 + data$d / 2))
    run <- function(index) {
      fit <- stpsdl(y ~ d + t + w, data, index, family = "poisson", absorb = ~id, vcov = "HC3")
      confint(fit, "t")
    }
    expect_equal(run(c("d", "t")), run("t"))
  }
})
