# 60 units seen twice, 90 seen once, and the `state` that each lies in.
short_panel <- function() {
  set.seed(1)
  d <- data.frame(id = c(rep(1:60, each = 2), 61:150), year = c(rep(1:2, 60), sample(2, 90, TRUE)))
  d <- transform(d, state = id %% 30, x = rnorm(210), dose = rnorm(210), s = rnorm(210))
  cbind(d, y = d$dose + d$x + rnorm(150)[d$id] + rnorm(210))
}
fit_panel <- function(..., data = short_panel(), estimator = least_squares) {
  estimator(y ~ dose + x, data, "dose", ...)
}

test_that("`absorb_df = \"nested\"` drops singletons and does not count nested effects", {
  skip_if_not_installed("sandwich")
  d <- short_panel()[1:120, ]
  dummies <- lm(y ~ dose + x + factor(id) + factor(year), d)
  nested <- function(...) fit_panel(absorb = ~ id + year, absorb_df = "nested", ...)
  expect_identical(nobs(nested()), 120L)
  expect_equal(nested(vcov = "HC1")$se[[1]], sqrt(sandwich::vcovHC(dummies, "HC1")[2, 2]))
  for (cluster in c(~id, ~state)) {
    # Two slopes and two years.
    expected <- sandwich::vcovCL(dummies, cluster, type = "HC0")[2, 2] * 119 / (120 - 4)
    expect_equal(nested(cluster = cluster)$se[[1]], sqrt(expected))
    expect_equal(vcov(nested(), cluster = cluster)[[1]], expected)
  }
  across <- rep_len(1:35, 210)
  expected <- sandwich::vcovCL(dummies, across[1:120], type = "HC1")[2, 2]
  expect_equal(nested(cluster = across)$se[[1]], sqrt(expected))
  expect_warning(fit_panel(absorb_df = "nested"), "no `absorb`", class = "stpsdl_warning")
})

test_that("singletons go in turn, and their residuals are NA", {
  expect_identical(singleton_rows(list(c(1, 1, 2, 2, 3, 3), c(1, 2, 2, 3, 3, 3))), 1:4)
  fit <- fit_panel(absorb = ~id, absorb_df = "nested", estimator = stpsdl)
  expect_identical(which(is.na(residuals(fit))), 121:210)
})

test_that("effects that are nested in the clusters are not charged, as dummies or absorbed", {
  skip_if_not_installed("sandwich")
  data <- short_panel()[1:120, ]
  reference <- lm(y ~ dose + x + factor(id) + factor(year), data)
  for (cluster in c("id", "state")) {
    charged <- sqrt(sandwich::vcovCL(reference, data[[cluster]], "HC1")["dose", "dose"])
    run <- function(estimator, x, ...) estimator(x, data, "dose", cluster = cluster, ...)
    absorbed <- run(least_squares, y ~ dose + x, absorb = ~ id + year)
    expect_equal(absorbed$se[[1]], charged * sqrt(57 / 116))
    expect_equal(df.residual(absorbed), min(length(unique(data[[cluster]])) - 1, 57))
    all <- run(least_squares, y ~ dose + x, absorb = ~ id + year, absorb_df = "all")
    expect_equal(all$se[[1]], charged)
    for (estimator in list(least_squares, stpsdl, double_selection, partialling_out, pods)) {
      expect_equal(
        confint(run(estimator, y ~ dose + x + factor(id))),
        confint(run(estimator, y ~ dose + x, absorb = ~id))
      )
    }
  }
})

test_that("HC2 and HC3 count the leverage of absorbed slopes", {
  skip_if_not_installed("sandwich")
  d <- transform(short_panel(), group = id %% 7, w = runif(210, 1, 2))
  d$s[d$state == 3] <- 0.1
  dummies <- lm(y ~ dose + x + factor(state) * s + factor(group) * year, d, weights = w)
  for (type in c("HC2", "HC3")) {
    fit <- least_squares(y ~ dose + x, d, 1, weights = w, absorb = ~ state[s] + group[year])
    expect_equal(vcov(fit, vcov = type)[[1]], sandwich::vcovHC(dummies, type)[2, 2])
  }
})
