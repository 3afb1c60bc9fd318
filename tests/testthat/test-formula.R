mixed_frame <- function(n = 80) {
  set.seed(2)
  data <- data.frame(
    a = rnorm(n),
    b = rexp(n),
    f = factor(sample(c("u", "v", "w"), n, TRUE)),
    s = sample(c("no", "yes"), n, TRUE),
    l = runif(n) < 0.5
  )
  cbind(data, y = data$a + (data$f == "v") + rnorm(n))
}
folds <- rep_len(1:5, 80)

test_that("a formula gives the answer and the names of its model matrix", {
  data <- mixed_frame()
  formulas <- c(
    y ~ .,
    y ~ a * f + log(b) + s,
    y ~ . - b + poly(b, 2),
    y ~ .^2,
    y ~ f + a - 1,
    exp(y) ~ . + a:l
  )
  for (formula in formulas) {
    x <- model.matrix(formula, data)
    slopes <- colnames(x) != "(Intercept)"
    y <- model.response(model.frame(formula, data))
    # Only a formula says which columns belong together.
    ones <- rep(1, sum(slopes))
    reference <- stpsdl(
      x[, slopes], y, foldid = folds, intercept = !all(slopes), penalty.factor = ones
    )
    fit <- stpsdl(formula, data, foldid = folds, penalty.factor = ones)
    expect_equal(coef(fit), coef(reference))
    expect_equal(predict(fit, data[5:1, 6:1]), fitted(reference)[5:1], ignore_attr = TRUE)
  }
  expect_named(coef(stpsdl(y ~ ., data = data, index = c("f", "a"))), c("fv", "fw", "a"))
  expect_named(coef(double_selection(y ~ a * f, data = data, index = "a:f")), c("a:fv", "a:fw"))
})

test_that("many plain columns bypass terms() and still match the model matrix", {
  data <- cbind(
    mixed_frame(),
    matrix(rnorm(80 * 250), 80, dimnames = list(NULL, paste0("w", 1:250)))
  )
  for (formula in c(y ~ ., y ~ log(b) + . - b + a:f, y ~ . - 1)) {
    x <- model.matrix(formula, data)
    x <- x[, colnames(x) != "(Intercept)"]
    path <- lasso_path(formula, data, 0.1)
    expect_identical(rownames(path$beta), colnames(x))
    expect_equal(predict(path, data), x %*% path$beta + path$a0, ignore_attr = TRUE)
  }
})

test_that("20,000 columns work as `.`, and 10,000 written out", {
  d <- toy(20, 20000)
  data <- data.frame(y = d$y, d$x)
  reference <- stpsdl(d$x, d$y, "x1", foldid = d$foldid)
  expect_same_answer(stpsdl(y ~ ., data, "x1", foldid = d$foldid), reference)
  written <- stpsdl(reformulate(colnames(d$x)[1:10000], "y"), data, "x1", foldid = d$foldid)
  expect_same_answer(written, stpsdl(d$x[, 1:10000], d$y, "x1", foldid = d$foldid))
  expect_refusal(stpsdl(y ~ .^2, data), "pass a matrix")
})

test_that("missing values and subsets drop rows from everything at once", {
  data <- cbind(mixed_frame(), w = runif(80), g = rep(1:40, 2), k = folds)
  data$a[1] <- data$y[2] <- data$w[3] <- data$g[4] <- data$k[5] <- NA
  run <- function(data, ...) stpsdl(y ~ a + f, data, weights = w, cluster = ~g, foldid = k, ...)
  fit <- run(data, subset = b < 3)
  expect_same_answer(fit, run(subset(na.omit(data), b < 3)))
  expect_output(print(summary(run(data))), "5 observations deleted")
  expect_identical(
    which(is.na(residuals(run(data, na.action = na.exclude)))),
    1:5,
    ignore_attr = TRUE
  )
  expect_refusal(run(data, na.action = na.fail), "missing values in `y`, `a`")
  expect_identical(nobs(stpsdl(y ~ b + w - w, data)), 79L)
})

test_that("arguments pass through a wrapper's dots", {
  data <- mixed_frame()
  wrapper <- function(...) stpsdl(y ~ a + f, data = data, foldid = folds, ...)
  caller <- function(local_weights) wrapper(weights = local_weights)
  expect_same_answer(caller(data$b), wrapper(weights = b))
})

test_that("columns of the data may be named bare, and do not hide the caller's objects", {
  d <- cbind(mixed_frame(), d = rnorm(80), id = rep(1:20, 4))
  reference <- stpsdl(y ~ a + d, d, foldid = folds, weights = b, absorb = ~id)
  columns <- d[c("y", "a", "d", "id")]
  expect_same_answer(stpsdl(y ~ ., columns, foldid = folds, weights = d$b, absorb = id), reference)
  expect_same_answer(
    stpsdl(columns[-1], d$y, foldid = folds, weights = d$b, absorb = ~id),
    reference
  )
})

test_that("a penalty factor may name a factor", {
  run <- function(factors) {
    stpsdl(y ~ a + f + b, mixed_frame(), foldid = folds, penalty.factor = factors)
  }
  expect_same_answer(run(c(b = 2, f = 0)), run(c(1, 0, 0, 2)))
  expect_refusal(run(c(bb = 0)), "nearest is `b`")
})

test_that("an unused level is dropped and named, and a new one is refused", {
  data <- mixed_frame()
  spare <- transform(data, f = factor(f, c("spare", "u", "v", "w")), one = "only")
  fit <- stpsdl(y ~ ., spare, "f", foldid = folds)
  expect_same_answer(fit, stpsdl(y ~ ., data, "f", foldid = folds))
  expect_setequal(names(fit$dropped), c("fspare", "one"))
  expect_refusal(predict(fit, transform(spare, f = "spare")), "never saw")
})

test_that("numbers read as text are named, and real categories are not", {
  data <- mixed_frame()
  text <- format(round(data$b, 3), trim = TRUE)
  for (b in list(
    text,
    sub(".", ",", text, fixed = TRUE),
    replace(text, 3, "n/a"),
    paste0(" ", 1:80 %% 4)
  )) {
    expect_refusal(stpsdl(y ~ ., replace(data, "b", list(b))), "`b` looks like numbers")
  }
  expect_refusal(
    stpsdl(data.frame(b = factor(replace(text, 3, "n/a"))), data$y),
    "`b` looks like numbers"
  )
  expect_refusal(
    stpsdl(cbind(a = data$a, b = replace(text, 3, "n/a")), data$y),
    "not numbers in `b`"
  )
  expect_refusal(stpsdl(y ~ ., cbind(data, id = paste0("id", 1:80))), "`id` is text")
  expect_identical(stpsdl(y ~ a + year, cbind(data, year = factor(1:80 %% 25)), "a")$nvars, 25L)
})

test_that("categories that were typed in two ways are pointed out", {
  data <- mixed_frame()
  for (typo in c("Yes", " yes", "yes.")) {
    data$s[1] <- typo
    expect_warning(stpsdl(y ~ ., data, "a"), "`s` has categories", class = "stpsdl_warning")
  }
})

test_that("formulas that cannot be fitted say why", {
  data <- mixed_frame()
  expect_refusal(stpsdl(~a, data), "no outcome")
  expect_refusal(stpsdl(y ~ ., cbind(data, blank = NA)), "Missing values in `blank`")
  expect_refusal(stpsdl(y ~ 1, data), "no columns")
  expect_refusal(stpsdl(y ~ a + absent, data), "absent")
  expect_refusal(stpsdl(y ~ a | f, data), "absorb")
  expect_refusal(stpsdl(y ~ a + a:offset(b), data), "offset")
  expect_refusal(stpsdl(y ~ a + log(l), data), "infinite values in `log\\(l\\)`")
  expect_refusal(stpsdl(f ~ a, data), "`f` is text or a factor")
  expect_refusal(stpsdl(y ~ ., cbind(data, a = 1)), "more than one column named `a`")
})
