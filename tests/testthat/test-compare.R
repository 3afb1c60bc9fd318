test_that("a comparison of a binary or count outcome has the rows of the single fits", {
  d <- toy(300, 12)
  folds <- d$foldid
  outcomes <- list(binomial = d$y > 0, poisson = rpois(300, exp(d$x[, 1] / 2)))
  for (family in names(outcomes)) {
    for (absorb in list(NULL, rep(1:6, 50))) {
      run <- function(f, ...) f(d$x, outcomes[[family]], 1:2, ..., family = family, absorb = absorb)
      comparison <- run(compare_methods, foldid = folds)
      has_double <- family == "binomial" && is.null(absorb)
      expect_identical(unique(comparison$method), c(selectors, if (has_double) "double", "auto"))
      for (method in unique(comparison$method)) {
        fit <- switch(method, double = run(double_selection), run(stpsdl, method, foldid = folds))
        rows <- comparison[comparison$method == method, ]
        expect_equal(c(rows$estimate, rows$std.error), answer(fit), tolerance = 1e-6)
      }
      dense <- run(compare_methods, "dense")
      expect_equal(dense$estimate, tidy(fit, method = "dense")$estimate)
    }
  }
  expect_output(print(comparison), "log rate ratios")
  expect_refusal(run(compare_methods, c("stps", "dml")), "\"dml\", but `family = \"poisson\"`")
  expect_refusal(run(compare_methods, sigma = 1), "`sigma`")
})

test_that("such a comparison has its family's cautions, and no estimate where data separate", {
  set.seed(1)
  d <- toy(300, 4)
  rare <- compare_methods(seq_len(300) <= 7 ~ ., data.frame(d$x), 1, family = "binomial")
  expect_true("events" %in% cautions(rare)$kind)
  x <- cbind(d$x, rare = 1 * (d$y > 2))
  methods <- c("stps", "double", "dense")
  expect_warning(
    separated <- compare_methods(x, d$y > 0, c(1, 5), methods, family = "binomial"),
    "separation"
  )
  expect_identical(is.na(separated$estimate), separated$term == "rare")
  expect_identical(grepl("separation", separated$reason), separated$term == "rare")
})

test_that("the printed rows are grouped, and it says when their variances differ", {
  d <- toy()
  printed <- function(...) paste(capture.output(compare_methods(d$x, d$y, 1, ...)), collapse = " ")
  mixed <- printed(c("stps", "dml", "cv", "dense", "pods"))
  expect_match(mixed, "Debiased Lasso +STPS.*CV.*Selected controls +DML.*PODS.*All controls +Dense")
  expect_match(mixed, "default variances differ: robust to heteroskedasticity\\s+for\\s+DML,")
  expect_no_match(c(printed(vcov = "HC1"), printed(c("stps", "pods"))), "variances differ")
  expect_warning(printed("stps", splits = 3), "`splits`", class = "stpsdl_warning")
})

test_that("a comparison takes every variance, as the single fits do", {
  d <- toy(240, 6)
  id <- rep(1:40, 6)
  variances <- list(
    list(cluster = id), list(cluster = list(id, rep(1:48, each = 5))),
    list(vcov = "HAC", bandwidth = 3), list(vcov = "HC3"), list(cluster = id, absorb = id)
  )
  for (variance in variances) {
    for (family in c("gaussian", "poisson")) {
      run <- function(f, ...) {
        set.seed(1)
        do.call(f, c(list(d$x, rpois(240, exp(d$x[, 1] / 3)), 1, ..., family = family), variance))
      }
      rows <- run(compare_methods, c("stps", "dense", "auto"))
      fit <- run(stpsdl)
      expect_equal(c(rows$estimate[1], rows$std.error[1]), published(fit), tolerance = 1e-7)
      expect_equal(c(rows$estimate[3], rows$std.error[3]), answer(fit), tolerance = 1e-7)
      expect_equal(rows$std.error[2], suppressMessages(tidy(fit, method = "dense"))$std.error)
    }
  }
})

test_that("a logit with too few rows for the dense interval keeps its other rows", {
  d <- toy(60, 80)
  run <- function(methods) compare_methods(d$x, d$y > 0, 1, methods, family = "binomial")
  rows <- run(c("stps", "dense"))
  expect_identical(is.na(rows$estimate), c(FALSE, TRUE))
  expect_match(rows$reason[2], "so few rows")
  expect_error(run("dense"), class = "stpsdl_error_no_dense")
})

test_that("a table of several targets shows the intervals that a standard error does not give", {
  d <- toy(30, 300)
  compared <- without_warning(compare_methods(d$x, d$y, 1:2, c("stps", "dense")), "dense_set")
  cells <- format(compared)
  expect_match(cells["STPS", ], "(", fixed = TRUE)
  expect_match(cells["Dense", ], "unbounded|\\[")
})

test_that("a target that no method identifies is named once", {
  copied <- transform(mtcars, w2 = 2 * wt)
  expect_warning(compare_methods(mpg ~ ., copied, c("wt", "hp")), "^1 of 2 targets")
})
