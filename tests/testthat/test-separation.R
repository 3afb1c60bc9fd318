by_reference <- function(family) {
  set.seed(1)
  data <- data.frame(g = gl(3, 100), w = rnorm(300), v = rnorm(300), id = rep(1:50, 6))
  y <- if (family == "poisson") rpois(300, exp(data$w / 2)) else rbinom(300, 1, plogis(data$w))
  cbind(data, y = y * (data$g != 1))
}

likelihood_estimators <- function(family) c(stpsdl, if (family == "binomial") double_selection)

for (family in c("binomial", "poisson")) {
  test_that(paste("a reference level that separates costs its factor alone:", family), {
    data <- by_reference(family)
    reference <- glm(y ~ g + w + v, family, data, subset = g != 1)
    expected <- coef(summary(reference))["w", 1:2]
    noise <- matrix(rnorm(300 * 400), 300)
    wide <- cbind(model.matrix(~ g + w, data)[, -1], noise)
    for (estimator in likelihood_estimators(family)) {
      calls <- alist(
        estimator(y ~ g + w + v, data, c("g", "w"), family = family),
        estimator(y ~ g + w + noise, data, c("g", "w"), family = family),
        estimator(wide, data$y, 1:3, family = family)
      )
      for (call in calls) {
        set.seed(2)
        expect_warning(fit <- eval(call), "`g2`.*`g3` \\(separation", class = "stpsdl_warning")
        expect_identical(is.na(coef(fit)), c(g2 = TRUE, g3 = TRUE, w = FALSE))
        alone <- update(fit, index = "w", penalty.factor = c(g2 = 0, g3 = 0))
        expect_identical(coef(fit)["w"], coef(alone))
        expect_true(fit$nvars > 4 || abs(coef(fit)[["w"]] - expected[[1]]) < expected[[2]] / 2)
      }
      expect_warning(fit <- estimator(y ~ g + w, data, "g", family = family), "separation")
      expect_true(all(is.na(c(confint(fit), vcov(fit)))))
      expect_output(print(summary(fit)), "no finite estimate")
    }
  })

  test_that(paste("rows that unpenalised columns separate are left out:", family), {
    data <- transform(by_reference(family), n = rep(0:2, 100), w = replace(w, 150, NA))
    used <- data$g != 1 & data$n > 0 & !is.na(data$w)
    reference <- glm(y ~ g + w + v, family, data[used, ], weights = n, epsilon = 1e-14)
    fit <- stpsdl(
      y ~ g + w + v, data, "w", family = family, weights = n, lambda0 = 0, lambda1 = 0, vcov = "iid"
    )
    expect_equal(answer(fit), unname(coef(summary(reference))["w", 1:2]), tolerance = 1e-6)
    expect_equal(augment(fit, data)$.fitted[used], unname(fitted(reference)))
    expect_output(print(fit), "Left out: 66 rows")
    for (estimator in likelihood_estimators(family)) {
      run <- function(...) {
        free <- c(g = 0)
        estimator(y ~ g + w + v, ..., index = "w", family = family, penalty.factor = free)
      }
      fit <- withr::with_seed(1, run(data, cluster = ~id))
      expect_same_answer(fit, withr::with_seed(1, run(data[data$g != 1, ], cluster = ~id)), 1e-6)
      expect_equal(vcov(fit, cluster = data$id), vcov(fit))
    }
    fit <- stpsdl(y ~ g + w + v, data, "w", family = family, penalty.factor = c(g = 0))
    expect_identical(answer(update(fit)), answer(fit))
  })
}

test_that("any combination separates, in any units, dense or sparse", {
  skip_if_not_installed("Matrix")
  set.seed(2)
  x <- matrix(round(rnorm(200 * 4), 1), 200, dimnames = list(NULL, letters[1:4]))
  x[1:170, "c"] <- x[1:170, "a"] - 2 * x[1:170, "b"] + 3
  x[171:200, "c"] <- x[171:200, "a"] - 2 * x[171:200, "b"] + 3 + runif(30)
  y <- rpois(200, 2) * (seq_len(200) <= 170)
  for (form in list(x, t(t(x) * 10^c(-6, 0, 6, 2)), Matrix::Matrix(x, sparse = TRUE))) {
    expect_warning(fit <- stpsdl(form, y, family = "poisson"), "3 of 4")
    expect_identical(names(coef(fit, complete = FALSE)), "d")
  }
  # One event among those rows, or one on the other side, makes every coefficient finite.
  expect_false(anyNA(coef(stpsdl(x, replace(y, 200, 1), family = "poisson"))))
  x[200, "c"] <- x[200, "c"] - 1
  expect_false(anyNA(coef(stpsdl(x, y, family = "poisson"))))
  expect_warning(fit <- stpsdl(x, x[, 1] + x[, 4] > 0, 1, family = "binomial"), "separation")
  expect_identical(coef(fit), c(a = NA_real_))
})

test_that("the separated rows are those whose fit glm() drives to the boundary", {
  set.seed(3)
  counts <- replicate(150, {
    x <- matrix(rbinom(40 * 5, 2, 0.12), 40) + 0
    family <- sample(c("binomial", "poisson"), 1)
    y <- rbinom(40, 1, plogis(drop(x %*% rnorm(5, sd = 1.5))))
    found <- find_separation(read_model(x, y, family = family), 1:5, 1L)$rows
    fit <- suppressWarnings(glm(y ~ x, family, epsilon = 1e-14, maxit = 200))
    expect_setequal(found, which(fit$weights < 1e-9))
    length(found)
  })
  expect_gt(mean(counts > 0), 0.3)
  expect_gt(mean(counts == 0), 0.1)
})

test_that("many columns, or one outlier, are no separation", {
  d <- toy(100, 60)
  y <- d$y > 0
  expect_warning(glm(y ~ d$x, binomial, maxit = 100), "0 or 1")
  for (x in list(d$x, 1 * (d$x > 0.5))) {
    expect_false(anyNA(coef(stpsdl(x, y, 1:3, family = "binomial"))))
  }
  x <- replace(d$x[, 1:3], which(!y)[1] + 200, 1e12)
  expect_length(find_separation(read_model(x, y, family = "binomial"), 1:3, 1L)$rows, 0)
})
