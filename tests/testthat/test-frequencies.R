# Trials, frequency weights and rows of 0 and 1 are the same data.

three_forms <- function(n = 60, p = 12, most = 30) {
  set.seed(1)
  w <- matrix(rnorm(n * p), n)
  x <- cbind(d = 0.25 * rowSums(w[, 1:3]) + rnorm(n), w)
  trials <- sample(most, n, TRUE)
  events <- rbinom(n, trials, plogis(0.3 * x[, 1] + 0.4 * rowSums(w[, 1:3])))
  rows <- rep(seq_len(n), trials)
  list(
    trials = list(x = x, y = cbind(events, trials - events), row = seq_len(n)),
    shares = list(x = x, y = events / trials, weights = trials, row = seq_len(n)),
    table = list(
      x = rbind(x, x), y = rep(1:0, each = n), weights = c(events, trials - events), row = 1:n
    ),
    rows = list(x = x[rows, ], y = 1 * (sequence(trials) <= events[rows]), row = rows)
  )
}

logit_of <- function(form, estimator, ...) {
  estimator(form$x, form$y, 1, family = "binomial", weights = form$weights, ...)
}

of_rows_in <- function(form, values) values[rep_len(form$row, nrow(form$x))]

admissions <- as.data.frame(UCBAdmissions)

test_that("with the same folds, every form gives the same answer", {
  for (size in list(c(60, 12, 30), c(40, 130, 4))) {
    forms <- do.call(three_forms, as.list(size))
    results <- function(form) {
      fits <- lapply(selectors, function(selector) {
        logit_of(form, stpsdl, selector, foldid = of_rows_in(form, 1:60 %% 5), vcov = "iid")
      })
      double <- logit_of(form, double_selection, vcov = "iid")
      fit <- fits[[1]]
      c(
        lapply(fits, answer),
        list(answer(double), double$selected, fit$lambda0, fit$bias_risk, fit$lasso$r_squared),
        list(score_test(fit, 0.3), if (size[2] < 20) tidy(fit, TRUE, method = "dense"))
      )
    }
    expected <- suppressMessages(results(forms$rows))
    for (form in forms[1:3]) {
      expect_equal(suppressMessages(results(form)), expected, tolerance = 1e-6)
    }
  }
})

test_that("a table of frequencies gives the answer of glm(), with no caution", {
  reference <- glm(Admit ~ Gender + Dept, binomial, admissions, weights = Freq)
  expected <- unname(coef(summary(reference))[2, 1:2])
  for (seed in 1:5) {
    for (estimator in list(stpsdl, double_selection)) {
      set.seed(seed)
      fit <- estimator(Admit ~ Gender + Dept, admissions, 1, family = binomial, weights = Freq)
      expect_lt(max(abs(answer(fit) - expected)), 0.01)
      expect_identical(nrow(cautions(fit)), 0L)
    }
  }
  expect_output(print(summary(fit)), "Firth.*24 rows stand for 4,526")
  cv <- cv_lasso(Admit ~ Gender + Dept, admissions, family = "binomial", weights = Freq)
  expect_equal(c(coef(cv, "lambda.min"))[4:7], unname(coef(reference))[4:7], tolerance = 0.1)
  expect_identical(c(nobs(cv), length(cv$foldid)), c(24L, 24L))
  expect_warning(update(cv, foldid = rep_len(1:5, 24)), "table of frequencies")
})

test_that("folds of trials serve every later method, and are drawn alike on any thread count", {
  run <- function(...) {
    set.seed(1)
    stpsdl(Admit ~ Gender + Dept, admissions, 1:2, family = "binomial", weights = Freq, ...)
  }
  fit <- run(repeats = 2, threads = 1)
  expect_identical(answer(run(repeats = 2, threads = 2)), answer(fit))
  fit <- stpsdl(Admit ~ Gender + Dept, admissions, 1:2, family = "binomial", weights = Freq)
  seed <- .Random.seed
  expect_identical(answer(update(fit)), answer(fit))
  expect_identical(.Random.seed, seed)
  expect_equal(confint(fit, 1, method = "score"), confint(fit, 1), tolerance = 0.1)
  path <- stps_path(fit)
  expect_equal(path$estimate[which.min(abs(path$lambda - fit$lambda1[1]))], published(fit)[1])
  expect_equal(residuals(fit, "pearson"), mean_residuals(fit$published))
  pieces <- in_pieces(fit$model)
  expect_equal(c(rowsum(pieces$frequencies, pieces$row_of)), admissions$Freq)
})

test_that("tables that are tiny, saturated, huge or of counts are those of glm() too", {
  check <- function(formula, data, family = "binomial", estimator = stpsdl) {
    set.seed(1)
    fit <- estimator(formula, data, 1, family = family, weights = data$n)
    reference <- do.call(glm, list(formula, family, data, weights = data$n))
    expect_equal(answer(fit), unname(coef(summary(reference))[2, 1:2]), tolerance = 0.02)
    expect_false(any(c("dispersion", "weights") %in% cautions(fit)$kind))
  }
  two <- data.frame(d = 0:1, yes = c(30, 60), no = c(70, 40))
  four <- data.frame(d = 0:1, y = c(1, 1, 0, 0), n = c(30, 60, 70, 40))
  for (estimator in list(stpsdl, double_selection)) {
    check(cbind(yes, no) ~ d, two, estimator = estimator)
    check(y ~ d, four, estimator = estimator)
    check(y ~ d, transform(four, n = n * 1e9), estimator = estimator)
  }
  set.seed(2)
  counts <- data.frame(d = rbinom(3000, 1, 0.5), g = gl(3, 1000), n = 1)
  counts$y <- rpois(3000, exp(0.4 * counts$d + (counts$g == 2)))
  check(y ~ d + g, aggregate(n ~ ., counts, sum), "poisson")
})

test_that("sampling weights get the sandwich, and count as rows", {
  set.seed(1)
  x <- matrix(rnorm(300 * 40), 300)
  y <- rbinom(300, 1, plogis(x[, 2]))
  w <- exp(rnorm(300, 0, 0.8))
  large <- ceiling(1000 * w)
  for (estimator in list(stpsdl, double_selection)) {
    run <- function(w, ..., columns = x) {
      set.seed(1)
      estimator(columns, y, 1, family = "binomial", weights = w, ...)
    }
    for (weights in list(large, large / 7001)) {
      fit <- run(weights)
      expect_same_answer(fit, run(large, vcov = "HC1"), 1e-6)
      expect_output(print(fit), "taken as sampling weights")
    }
    expect_same_answer(run(rep(1:3, 100)), run(rep(1:3, 100), vcov = "iid"))
    # Discrete columns make a survey look like a table.
    for (count in c(5, 7)) {
      cells <- 1 * (x[, seq_len(count)] > 0)
      expect_same_answer(run(large, columns = cells), run(large / 7001, columns = cells), 1e-6)
      expect_identical(nobs(least_squares(cells, y, 1, weights = large)), 300L)
    }
  }
})

test_that("a two-column outcome names its event, and a path warns of glmnet's reading", {
  form <- three_forms()$trials
  y <- cbind(no = form$y[, 2], yes = form$y[, 1])
  for (estimator in list(stpsdl, double_selection)) {
    fit <- estimator(form$x, y, 1, family = "binomial")
    expect_output(print(fit), "of `no`")
    expect_output(print(summary(fit)), "of `no`")
  }
  for (estimator in list(lasso_path, cv_lasso)) {
    run <- function(y, ...) estimator(form$x, y, c(0.1, 0.01), family = "binomial", ...)
    expect_warning(fit <- run(y), "event is `no`.*glmnet", class = "stpsdl_warning")
    expect_output(print(fit), "Event: `no`")
    expect_silent(shares <- run(y[, 1] / rowSums(y), weights = rowSums(y)))
    expect_equal(coef(shares, 0.01), coef(fit, 0.01))
  }
})

test_that("columns of 0 and 1, or of counts, are several outcomes", {
  d <- toy(150, 6)
  draw <- list(
    binomial = function(eta) rbinom(150, 1, plogis(eta)),
    poisson = function(eta) rpois(150, exp(eta))
  )
  for (family in names(draw)) {
    y <- cbind(a = draw[[family]](d$x[, 1]), b = draw[[family]](-d$x[, 1]))
    run <- function(y, ...) stpsdl(d$x, y, 1:2, family = family, foldid = d$foldid, ...)
    fit <- run(y)
    for (k in 1:2) {
      expect_equal(tidy(outcome(fit, k), method = "score"), tidy(run(y[, k]), method = "score"))
      expect_equal(predict(fit, d$x)[, k], predict(run(y[, k]), d$x))
    }
    expect_equal(vcov(fit, across = TRUE)[3:4, 3:4], vcov(fit)$b, ignore_attr = TRUE)
    rare <- cbind(y, none = 0, one = seq_len(150) == 1)
    expect_warning(more <- run(rare), "2 of 4 outcomes", class = "stpsdl_warning")
    expect_identical(coef(more)[, 1:2], coef(fit))
    expect_true(all(is.na(coef(more)[, 3:4])))
  }
  y <- 1 * (y > 0)
  fit <- stpsdl(d$x, y, 1, family = "binomial")
  expect_identical(coef(update(fit)), coef(fit))
  for (estimator in list(double_selection, lasso_path)) {
    expect_refusal(estimator(d$x, y, family = "binomial"), "are two outcomes")
  }
})

test_that("drawn folds are stratified where some would lack events", {
  x <- toy(200, 5)$x
  y <- rep(1:0, c(12, 188))
  id <- rep(1:100, each = 2)
  for (seed in 1:5) {
    set.seed(seed)
    cv <- cv_lasso(x, y, family = "binomial", type.measure = "auc")
    expect_setequal(cv$foldid[1:12], 1:10)
    expect_true(all(tabulate(cv$foldid) == 20))
    fit <- stpsdl(x, y, 1, family = "poisson", cluster = id, nfolds = 6)
    expect_setequal(fit$model$foldid[1:12], 1:6)
    expect_identical(fit$model$foldid[id * 2], fit$model$foldid)
    fit <- treatment_effect(cbind(y, x), x[, 1] + rnorm(200), 1, nfolds = 10)
    expect_setequal(fit$splits[[1]][1:12], 1:10)
  }
  # With events to spare, they are glmnet's for the same seed.
  folds <- withr::with_seed(1, cv_lasso(x, rep(0:1, 100), family = "binomial")$foldid)
  expect_identical(folds, withr::with_seed(1, sample(rep_len(1:10, 200))))
})

test_that("a table keeps its cells whole among cluster dummies, and under scaled weights", {
  rows <- admissions[rep(1:24, admissions$Freq), ]
  run <- function(data, ...) {
    set.seed(1)
    fit <- stpsdl(Admit ~ Gender + Dept, data, 1, family = "binomial", weights = data$w, ...)
    expect_false(any(c("events", "table") %in% cautions(fit)$kind))
    coef(fit)[[1]]
  }
  expected <- run(rows)
  table <- transform(admissions, w = Freq)
  expect_lt(abs(without_warning(run(table, cluster = ~Dept), "few_clusters") - expected), 0.02)
  shares <- transform(admissions, w = Freq / sum(Freq))
  fit <- stpsdl(Admit ~ Gender + Dept, shares, 1, family = "binomial", weights = w, vcov = "HC1")
  expect_true(all(tapply(fit$model$foldid, rep(1:12, each = 2), sd) == 0))
  expect_lt(coef(fit), 0)
})

test_that("a table is fitted as its observations, by every estimator and under every variance", {
  skip_if_not_installed("sandwich")
  admitted <- I(Admit == "Admitted") ~ Gender + Dept
  people <- admissions[rep(1:24, admissions$Freq), ]
  for (estimator in list(stpsdl, double_selection, dml, least_squares, treatment_effect)) {
    run <- function(...) withr::with_seed(1, estimator(admitted, index = 1, ...))
    fit <- run(data = UCBAdmissions, weights = ~Freq)
    expect_same_answer(fit, run(data = people))
    expect_identical(dim(model.frame(fit)), c(4526L, 3L))
    by_department <- function(fit) without_warning(vcov(fit, cluster = ~Dept), "few_clusters")
    expect_equal(by_department(fit), by_department(run(data = people)))
  }
  expect_output(print(fit), "24 rows were written out as 4,526")
  by_rows <- function(...) {
    withr::with_seed(1, treatment_effect(Admit ~ Gender, index = 1, by = ~Dept, ...))
  }
  expect_same_answer(by_rows(data = admissions, weights = Freq), by_rows(data = people))
  # What has a value for each row keeps to those of the table.
  ship <- transform(as.data.frame(Titanic), y = Survived == "Yes")
  for (family in c("gaussian", "binomial")) {
    fit <- stpsdl(y ~ Sex + Age, ship, "Sex", weights = Freq, family = family)
    expect_identical(is.na(residuals(fit)), ship$Freq == 0)
    expect_equal(augment(fit, ship)$.fitted, fitted(fit))
    expect_equal(sandwich::vcovCL(fit, 1:32 %% 5), suppressWarnings(vcov(fit, cluster = 1:32 %% 5)))
  }
  for (family in c("binomial", "poisson")) {
    run <- function(...) stpsdl(admitted, index = 1, family = family, ...)
    fit <- run(data = admissions, weights = Freq)
    rows <- run(data = people)
    for (type in c("auto", "HC1", "HC3")) {
      expect_equal(tidy(fit, TRUE, vcov = type), tidy(rows, TRUE, vcov = type), tolerance = 1e-5)
    }
    expect_equal(confint(fit, method = "bootstrap"), confint(rows), tolerance = 0.1)
    expect_identical(nrow(cautions(fit)), nrow(cautions(rows)))
  }
  saturated <- stpsdl(Admit ~ Gender * Dept, admissions, 1, family = "binomial", weights = Freq)
  expect_false("influence" %in% cautions(saturated)$kind)
  expect_refusal(
    least_squares(Admit ~ Gender, transform(admissions, Freq = 1e9 * Freq), weights = Freq),
    "each observation of this table"
  )
})

test_that("the codes of factors are no trials, and events in one cluster are named", {
  d <- data.frame(a = gl(2, 1, 60), b = gl(2, 30), x = sin(1:60), id = rep(1:30, each = 2))
  expect_refusal(stpsdl(cbind(a, b) ~ x, d, family = "binomial"), "makes of a factor")
  expect_refusal(
    stpsdl(id == 7 ~ x, d, family = "binomial", cluster = ~id), "more than one cluster"
  )
})
