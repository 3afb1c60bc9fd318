# Cautions of an estimate that rests on little, from every estimator.

# Each estimator's fit of `y` on the binary `d`, which is its own instrument up to a few rows.
each_estimator <- function(data, ...) {
  lapply(stats::setNames(nm = sweep_methods()), function(method) {
    z <- if (method == "iv") list(instruments = data$d + 0.01 * sin(seq_along(data$d)))
    arguments <- c(list(y ~ d + w, data, "d", ...), z)
    without_warning(do.call(estimator_table[[method]]$maker, arguments), "leverage")
  })
}

test_that("one row with most of the variance is named, by its place in the data", {
  set.seed(1)
  data <- data.frame(d = rep(0:1, 200), w = c(NA, rnorm(399)), y = rnorm(400))
  for (fit in each_estimator(data)) {
    expect_identical(nrow(cautions(fit)), 0L)
  }
  data$y[77] <- 100
  for (fit in each_estimator(data)) {
    expect_message(confint(fit), "row 77 of the data", class = "stpsdl_caution")
    expect_true("influence" %in% cautions(fit, cluster = seq_len(400) %/% 4)$kind)
  }
  expect_true("influence" %in% cautions(compare_methods(y ~ d + w, data, "d"))$kind)
  # An outcome with ties has no shortage of events just because one row stands alone.
  data <- data.frame(d = c(1000, rnorm(399)), w = rnorm(400), y = 1:4)
  expect_identical(cautions(least_squares(y ~ ., data, "d"))$kind, "influence")
})

test_that("few treated clusters get a caution, and the bootstrap sees them", {
  set.seed(3)
  data <- data.frame(id = rep(1:40, each = 20), w = rnorm(800))
  data$y <- data$w + rnorm(40)[data$id] + rnorm(800)
  for (treated in c(1, 3, 20)) {
    data$d <- 1 * (data$id <= treated)
    fits <- each_estimator(data, cluster = ~id)
    for (fit in fits) {
      expect_identical("few_clusters" %in% cautions(fit)$kind, treated < 20)
    }
    width <- function(fit) diff(c(suppressWarnings(confint(fit, method = "bootstrap"))))
    effect <- without_warning(
      treatment_effect(y ~ d + w, data, "d", selector = "plugin", cluster = ~id), "leverage"
    )
    expect_equal(width(effect) / width(fits$partialling), 1, tolerance = 0.3)
    expect_equal(width(fits$stpsdl) / width(fits$ols), 1, tolerance = 0.3)
  }
})

test_that("few events in an arm get a caution, unless they could not matter", {
  set.seed(1)
  data <- data.frame(d = rep(0:1, c(460, 40)), w = rnorm(500), y = rep(1:0, c(10, 490)))
  for (coding in list(identity, function(y) 3 - y, function(y) y * rexp(500))) {
    for (fit in each_estimator(transform(data, y = coding(y)), vcov = "HC1")) {
      expect_true("events" %in% cautions(fit)$kind)
    }
  }
  # Nobody takes part without an offer, which says nothing against the share of those with one.
  for (fit in each_estimator(transform(data, d = 0:1, y = c(0, 1, 0, 0)), vcov = "HC1")) {
    expect_false("events" %in% cautions(fit)$kind)
  }
  for (family in c("binomial", "poisson")) {
    kinds <- function(events) {
      data$y[c(1:60, 460 + seq_len(events))] <- 1
      cautions(stpsdl(y ~ d + w, data, "d", family = family))$kind
    }
    expect_identical(kinds(2), "events")
    expect_identical(kinds(12), character())
  }
})

test_that("a variance's label names one number", {
  set.seed(1)
  data <- data.frame(d = rep(0:1, 50), w = rnorm(100), y = rnorm(100), g = 1:5)
  fits <- c(each_estimator(data), list(dml(y ~ d + w, data, "d", absorb = ~g)))
  labels <- vapply(fits, function(fit) glance(fit)$vcov.type, "")
  expect_setequal(labels, c("auto", "iid", "HC0", "HC1", "published"))
  for (k in seq_along(fits)) {
    expect_equal(vcov(fits[[k]], vcov = labels[[k]]), vcov(fits[[k]]))
    expect_equal(vcov(update(fits[[k]], vcov = "HC3"), vcov = labels[[k]]), vcov(fits[[k]]))
  }
  expect_warning(fit <- update(fits$treatment, vcov = "iid"), class = "stpsdl_warning_unused")
  expect_identical(glance(fit)$vcov.type, "HC1")
})

test_that("an argument of other estimators is refused with their names", {
  expect_refusal(dml(mpg ~ ., mtcars, "wt", family = "binomial"), "of stpsdl.* double_selection")
  expect_refusal(pods(mpg ~ ., mtcars, "wt", instruments = ~hp), "of lasso_iv.* treatment_effect")
})

test_that("targets that share a name keep their cautions and their own errors", {
  set.seed(1)
  x <- matrix(c(200, rnorm(1999)), 100, dimnames = list(NULL, rep("a", 20)))
  fit <- without_warning(stpsdl(x, x[, 2] + rnorm(100), 1:2), "leverage")
  expect_identical(cautions(fit, 1)$kind, "influence")
  expect_message(confint(fit, 1), class = "stpsdl_caution")
  expect_equal(with_foreign_variance(fit, 4 * vcov(fit), NULL)$se, 2 * fit$se)
})

test_that("a caution names the row or cluster by the user's own label", {
  set.seed(1)
  data <- data.frame(d = rep(0:1, 200), w = c(NA, rnorm(399)), y = rnorm(400))
  data$y[77] <- 100
  data$town <- paste0("T", 100:1)[(0:399) %/% 4 + 1]
  data$code <- 1e5 * (1 + (0:399) %/% 4)
  data$half <- rep(c("early", "late"), 200)
  said <- function(fit, ...) toString(cautions(fit, ...)$message)
  named <- structure(data, row.names = paste0("case ", 400:1))
  expect_match(said(stpsdl(y ~ d + w, named, "d")), "row \"case 324\"")
  expect_match(said(stpsdl(y ~ d + w, data[51:400, ], "d")), "row \"77\"")
  expect_match(said(pods(as.matrix(named[-1, 1:2]), named$y[-1], 1)), "row \"case 324\"")
  fit <- stpsdl(y ~ d + w, data, "d", cluster = ~town, subset = -(2:9))
  expect_match(said(fit), "cluster \"T81\" of `town`")
  expect_match(said(fit, cluster = ~code), "cluster \"2000000\" of `code`")
  expect_match(said(fit, cluster = ~ town:half), "cluster \"T81:early\"")
  expect_match(said(fit, cluster = factor(data$town)), "cluster \"T81\"")
  # Separation takes the first ten towns out.
  data$k <- replace(rpois(400, 2) * (1:400 > 40), 77, 200)
  counts <- stpsdl(k ~ d + w, data, "d", family = "poisson", absorb = ~town, cluster = ~town)
  expect_match(said(counts), "cluster \"T81\" of `town`")
})
