# The plug-in post-Lasso, written out on lasso_path().
plug_in <- function(x, y) {
  n <- nrow(x)
  centred <- scale(x, scale = FALSE)
  refit <- function(kept) lm.fit(cbind(1, x[, kept, drop = FALSE]), y)
  fit <- refit(order(-abs(cor(x, y)))[1:5])
  spread <- sd(y)
  for (pass in 1:15) {
    loadings <- sqrt(colMeans(centred^2 * fit$residuals^2))
    level <- 1.1 / sqrt(n) * qnorm(1 - 0.05 / log(n) / ncol(x))
    lambda <- level * mean(loadings) / (1 + (pass == 1))
    kept <- which(
      lasso_path(x, y, lambda, penalty.factor = unname(loadings), standardize = FALSE)$beta != 0
    )
    fit <- refit(kept)
    if (!length(kept) || abs(sd(fit$residuals) - spread) < 1e-5 * sd(y)) {
      break
    }
    spread <- sd(fit$residuals)
  }
  list(kept = kept, coefficients = replace(numeric(ncol(x) + 1), c(1, kept + 1), fit$coefficients))
}

test_that("PODS follows its definition", {
  d <- reference_cases$confounded()
  w <- d$x[, -1]
  first <- plug_in(w, d$x[, 1])$kept
  project <- function(v) qr.resid(qr(cbind(1, d$x[, 1], w[, first])), v)
  rest <- setdiff(seq_len(ncol(w)), first)
  controls <- w[, c(first, rest[plug_in(project(w[, rest]), project(d$y))$kept])]
  final <- lm(d$y ~ d$x[, 1] + controls)
  se <- sqrt(mean(resid(final)^2) / sum(resid(lm(d$x[, 1] ~ controls))^2))
  fit <- pods(d$x, d$y, 1)
  expect_equal(answer(fit), c(coef(final)[[2]], se))
  expect_setequal(fit$selected[[1]], colnames(controls))
})

test_that("DML follows its definition, over one split and several", {
  d <- reference_cases$confounded()
  target <- d$x[, 1] - mean(d$x[, 1])
  w <- cbind(1, d$x[, -1])
  split <- function(foldid) {
    u <- v <- d$y
    for (k in 1:5) {
      out <- foldid == k
      v[out] <- target[out] - w[out, ] %*% plug_in(w[!out, -1], target[!out])$coefficients
      u[out] <- d$y[out] -
        w[out, ] %*% plug_in(cbind(target, w[, -1])[!out, ], d$y[!out])$coefficients[-2]
    }
    b <- sum(v * u) / sum(v * target)
    c(b, sqrt(sum((u - b * target)^2 * v^2)) / sum(v * target))
  }
  splits <- withr::with_seed(1, replicate(3, sample(rep_len(1:5, 100))))
  each <- apply(splits, 2, split)
  expect_equal(answer(dml(d$x, d$y, 1, foldid = splits[, 1])), each[, 1])
  b <- median(each[1, ])
  expect_equal(
    answer(withr::with_seed(1, dml(d$x, d$y, 1, 3))),
    c(b, sqrt(median(each[2, ]^2 + (each[1, ] - b)^2)))
  )
})

test_that("covariances between targets are those of each estimator's own scores", {
  d <- toy(80, 30)
  id <- rep(1:40, 2)
  of_target <- function(j, controls) {
    v <- resid(lm(d$x[, j] ~ d$x[, controls]))
    list(a = v / sum(v^2), e = resid(lm(d$y ~ d$x[, c(j, controls)])), k = length(controls) + 2)
  }
  partialled <- function(j) {
    left <- function(v) drop(v - cbind(1, d$x[, -j]) %*% plug_in(d$x[, -j], v)$coefficients)
    v <- left(d$x[, j])
    list(a = v / sum(v^2), e = resid(lm(left(d$y) ~ v)), k = 2)
  }
  cross_fitted <- function(j) {
    target <- d$x[, j] - mean(d$x[, j])
    w <- cbind(1, d$x[, -j])
    u <- v <- d$y
    for (out in split(1:80, d$foldid)) {
      v[out] <- target[out] - w[out, ] %*% plug_in(w[-out, -1], target[-out])$coefficients
      u[out] <- d$y[out] -
        w[out, ] %*% plug_in(cbind(target, w[, -1])[-out, ], d$y[-out])$coefficients[-2]
    }
    list(a = v / sum(v * target), e = u - sum(v * u) / sum(v * target) * target, k = 2)
  }
  selecting <- function(fit) {
    list(fit, lapply(1:2, function(j) of_target(j, match(fit$selected[[j]], colnames(d$x)))))
  }
  cases <- list(
    selecting(double_selection(d$x, d$y, 1:2)),
    selecting(pods(d$x, d$y, 1:2)),
    list(partialling_out(d$x, d$y, 1:2), lapply(1:2, partialled)),
    list(dml(d$x, d$y, 1:2, foldid = d$foldid), lapply(1:2, cross_fitted))
  )
  for (case in cases) {
    check <- function(root, ...) {
      expect_equal(unname(vcov(case[[1]], ...)), crossprod(sapply(case[[2]], root)))
    }
    check(function(s) s$a * sqrt(sum(s$e^2) / (80 - s$k)), vcov = "iid")
    check(function(s) s$a * s$e, vcov = "HC0")
    check(function(s) rowsum(s$a * s$e, id) * sqrt(40 / 39 * 79 / (80 - s$k)), cluster = id)
  }
})

test_that("a comparison holds what each method gives alone", {
  d <- toy()
  table <- compare_methods(d$x, d$y, 1:2, foldid = d$foldid)
  alone <- list(
    auto = stpsdl(d$x, d$y, 1:2, foldid = d$foldid),
    stps = stpsdl(d$x, d$y, 1:2, "stps", foldid = d$foldid),
    univ = stpsdl(d$x, d$y, 1:2, "univ", foldid = d$foldid),
    double = double_selection(d$x, d$y, 1:2),
    partialling = partialling_out(d$x, d$y, 1:2),
    pods = pods(d$x, d$y, 1:2),
    dml = dml(d$x, d$y, 1:2, foldid = d$foldid),
    ols = least_squares(d$x, d$y, 1:2)
  )
  for (method in names(alone)) {
    fit <- alone[[method]]
    expect_equal(
      unlist(table[table$method == method, c("estimate", "std.error")], use.names = FALSE),
      answer(fit)
    )
    expect_output(print(summary(fit)), "Std. Error")
  }
  expect_false("ols" %in% compare_methods(d$x[1:9, ], d$y[1:9], 1, nfolds = 3)$method)
  expect_refusal(predict(alone$dml), "no single model")
})

test_that("the plug-in Lasso does not run away on very wide data", {
  for (seed in 11:20) {
    set.seed(seed)
    x <- matrix(rnorm(100 * 3000), 100)
    y <- x[, 1] / 2 + x[, 2] / 2 - x[, 3] / 2 + rnorm(100)
    for (estimator in c(double_selection, partialling_out, pods)) {
      fit <- estimator(x, y, 1, review = FALSE)
      expect_lt(length(fit$selected[[1]]), 15)
      expect_lt(abs(coef(fit) - 0.5), 4 * fit$se)
    }
  }
})
