# Folds keep clusters whole, but must let the other folds learn a cluster's own coefficient.

unit_panel <- function(seed = 1, units = 60, periods = 10) {
  set.seed(seed)
  id <- gl(units, periods)
  effect <- rnorm(units)[id]
  data <- data.frame(id, t = seq_len(periods), w = rnorm(units * periods))
  data$d <- effect + data$w + rnorm(nrow(data))
  eta <- effect + 0.3 * data$d + 0.5 * data$w
  data$gaussian <- eta + rnorm(nrow(data))
  data$poisson <- rpois(nrow(data), exp(1 + eta))
  data$binomial <- rbinom(nrow(data), 8, plogis(eta / 2)) / 8
  transform(data, pair = (as.integer(id) + 1) %/% 2)
}

folds_per <- function(fit, groups) {
  as.vector(tapply(fit$splits[[1]] %||% fit$model$foldid, groups, function(f) length(unique(f))))
}

test_that("with a dummy for each cluster, every family lands near glm(), in its error too", {
  skip_if_not_installed("sandwich")
  skip_if_not_installed("Matrix")
  data <- unit_panel()
  ready <- model.matrix(~ d + w + id, data)[, -1]
  for (family in names(family_table)) {
    data$y <- data[[family]]
    weights <- rep(if (family == "binomial") 8 else 1, nrow(data))
    reference <- glm(y ~ d + w + id, family, data, weights)
    # Dummies equal to the clusters, and nested in them.
    for (cluster in list(data$id, data$pair)) {
      se <- sqrt(sandwich::vcovCL(reference, cluster, type = "HC1")["d", "d"])
      run <- function(x, ...) {
        stpsdl(
          x, ..., index = "d", selector = "stps", family = family, weights = weights,
          cluster = cluster
        )
      }
      fits <- list(
        run(y ~ d + w + id, data),
        run(y ~ d + w + id, data, penalty.factor = c(id = 0)),
        run(y ~ d + w + C(id, "contr.sum"), data),
        run(ready, data$y),
        run(Matrix::Matrix(ready, sparse = TRUE), data$y, penalty.factor = 1 * (seq_len(61) < 3))
      )
      if (family == "gaussian") {
        fits <- c(fits, lapply(0:1, function(factor) {
          dml(y ~ d + w + id, data, "d", penalty.factor = c(id = factor), cluster = cluster)
        }))
      }
      for (fit in fits) {
        expect_lt(abs(coef(fit) - coef(reference)["d"]), se)
        expect_equal(fit$se[[1]] / se, 1, tolerance = 0.25)
      }
    }
  }
})

test_that("the states' beer tax has the sign and size that glm() gives it", {
  skip_if_not_installed("AER")
  states <- get(data("Fatalities", package = "AER", envir = environment()))
  formula <- fatal ~ beertax + state + year + offset(log(pop))
  for (seed in 1:3) {
    set.seed(seed)
    fit <- stpsdl(formula, states, "beertax", "stps", family = "poisson", cluster = ~state)
    expect_lt(abs(coef(fit) - coef(glm(formula, poisson, states))["beertax"]), fit$se / 2)
  }
})

test_that("only the rows that need it are spread", {
  data <- unit_panel()
  run <- function(formula, ..., cluster = ~id) {
    stpsdl(formula, data, "d", "stps", cluster = cluster, ...)
  }
  whole <- rep(1L, 60)
  expect_identical(folds_per(run(gaussian ~ d + w + factor(t)), data$id), whole)
  expect_identical(folds_per(run(gaussian ~ d + w + id), data$id), 10L * whole)
  expect_identical(folds_per(run(gaussian ~ d + w + I(id != 7)), data$id), replace(whole, 7, 10L))
  left_out <- run(gaussian ~ d + w + id, penalty.factor = c(id = Inf))
  expect_identical(folds_per(left_out, data$id), whole)
  expect_identical(folds_per(run(gaussian ~ d + w + id, absorb = ~id), data$id), whole)
  # Two clusters share each of these levels. They stay whole, and never share a fold.
  for (seed in 1:5) {
    set.seed(seed)
    fit <- run(gaussian ~ d + w + factor(pair))
    expect_identical(folds_per(fit, data$id), whole)
    expect_identical(folds_per(fit, data$pair), rep(2L, 30))
  }
  # The blocks of a time series are units too.
  series <- run(gaussian ~ d + w + id, cluster = NULL, panel = 1:600)
  expect_identical(folds_per(series, data$id), 10L * whole)
  # Among other columns and without names, the dummies are no factor that could be absorbed.
  x <- cbind(model.matrix(~ d + w + id, data)[, -1], matrix(rnorm(600 * 6), 600))
  x <- unname(x[, order(c(1:61, 1:6 * 9 + 0.5))])
  for (cluster in list(data$id, list(seq_len(600) %% 37, data$id))) {
    fit <- dml(x, data$gaussian, 1, cluster = cluster)
    expect_output(print(summary(fit, details = TRUE)), "keeps 59")
  }
})

test_that("given folds get a warning if they cannot learn the dummies, and none if they can", {
  data <- unit_panel()
  run <- function(formula, foldid) stpsdl(formula, data, "d", cluster = ~id, foldid = foldid)
  by_unit <- as.integer(data$id) %% 5
  suppressWarnings(classes = "stpsdl_warning_least_squares", {
    expect_warning(run(gaussian ~ d + w + id, by_unit), class = "stpsdl_warning_confined_columns")
    expect_no_warning(run(gaussian ~ d + w, by_unit))
    expect_no_warning(run(gaussian ~ d + w + id, data$t))
    expect_warning(run(gaussian ~ d + w, data$t), class = "stpsdl_warning_split_clusters")
  })
})

test_that("update() keeps the folds only while they suit the model", {
  data <- unit_panel()
  data$treated <- 1 * (data$d > 0)
  fits <- list(
    stpsdl(gaussian ~ d + w, data, "d"),
    dml(gaussian ~ d + w, data, "d"),
    treatment_effect(gaussian ~ treated + t, data, "treated", nfolds = 5, trim = 0.01)
  )
  folds <- function(fit) fit$splits[[1]] %||% fit$model$foldid
  for (fit in fits) {
    clustered <- update(fit, cluster = ~id)
    expect_identical(folds_per(clustered, data$id), rep(1L, 60))
    expect_identical(folds(update(clustered, cluster = NULL)), folds(clustered))
    expect_identical(folds(update(clustered, . ~ . + I(t^2))), folds(clustered))
    dummies <- update(clustered, . ~ . + id, penalty.factor = c(id = 1))
    expect_gte(min(folds_per(dummies, data$id)), 5)
    expect_identical(folds(update(dummies, . ~ . + I(t^2))), folds(dummies))
    without <- update(dummies, . ~ . - id, penalty.factor = NULL)
    expect_identical(folds_per(without, data$id), rep(1L, 60))
    expect_false(is.unsorted(folds(update(fit, panel = seq_len(nrow(data))))))
  }
})

test_that("update() keeps the folds of a call that says `foldid = NULL`", {
  fit <- stpsdl(mpg ~ ., mtcars, "wt", "stps", foldid = NULL)
  expect_identical(coef(update(fit, vcov = "HC1")), coef(fit))
})
