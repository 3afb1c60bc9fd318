for (shape in names(shapes)) {
  d <- toy(shapes[[shape]][1], shapes[[shape]][2])
  n <- nrow(d$x)
  dummies <- `colnames<-`(outer(rep_len(1:4, n), 1:4, "==") + 0, paste0("g", 1:4))
  every <- list(stpsdl, double_selection, partialling_out, pods, dml)

  test_that(paste("constant and copied controls are dropped and named:", shape), {
    x <- cbind(flat = 0.1, d$x, twin = 3 - 2 * d$x[, 2])
    fit <- stpsdl(x, d$y, "x1", foldid = d$foldid)
    expect_same_answer(fit, stpsdl(d$x, d$y, "x1", foldid = d$foldid))
    expect_same_answer(double_selection(x, d$y, "x1"), double_selection(d$x, d$y, "x1"))
    expect_output(print(fit), "Dropped: `flat` and `twin`")
    expect_match(summary(fit)$notes, "`flat` \\(constant\\); `twin` \\(a copy of `x2`", all = FALSE)
    expect_same_answer(stpsdl(x, d$y, "x1", foldid = d$foldid, intercept = FALSE), fit)
  })

  test_that(paste("dummies work as controls, and a single 1 as a target too:", shape), {
    fit <- stpsdl(cbind(d$x, dummies, once = seq_len(n) == 7), d$y, c("x1", "once"))
    expect_true(all(is.finite(answer(fit))))
    expect_identical(fit$collinear, colnames(dummies))
    x <- cbind(d$x, once = seq_len(n) == 7)
    expect_true(all(is.finite(compare_methods(x, d$y, "once", vcov = "iid")$statistic)))
    robust <- double_selection(x, d$y, "once")
    # Its published variance does not count the intercept.
    left <- n - length(robust$selected$once) - 2
    expect_equal(robust$se, update(robust, vcov = "iid")$se * sqrt(left / (left + 1)))
  })

  test_that(paste("a target that the controls repeat is refused, or NA among others:", shape), {
    for (estimator in every) {
      expect_refusal(
        estimator(cbind(t = 5, d$x), d$y, "t"),
        "`t` is not identified: it is constant"
      )
      expect_refusal(estimator(cbind(t = -d$x[, 3], d$x), d$y, "t"), "copy of `x3`")
      expect_refusal(
        estimator(cbind(d$x, dummies), d$y, "g2"),
        "combination of `g1`, `g3` and `g4`"
      )
      expect_refusal(
        estimator(cbind(t = d$x[, 3] + d$x[, 4], d$x), d$y, "t"),
        "combination of `x3` and `x4`"
      )
    }
    for (selector in c("zz", "cv", "univ")) {
      expect_refusal(
        stpsdl(cbind(t = d$x[, 3:5] %*% c(1, 2, 0.01), d$x), d$y, 1, selector),
        "`x3`, `x4` and `x5`"
      )
    }
    x <- cbind(d$x, dummies)
    expect_warning(
      fit <- stpsdl(x, d$y, c("g1", "x1"), foldid = d$foldid),
      class = "stpsdl_warning"
    )
    expect_identical(coef(fit), c(g1 = NA, coef(stpsdl(x, d$y, "x1", foldid = d$foldid))))
    expect_identical(
      is.na(vcov(fit)),
      outer(c(g1 = TRUE, x1 = FALSE), c(g1 = TRUE, x1 = FALSE), "|")
    )
    expect_identical(is.na(p_adjust(fit)), c(g1 = TRUE, x1 = FALSE))
    expect_output(print(summary(fit)), "Not identified: `g1`")
    expect_refusal(wald_test(fit), "no estimate for `g1`")
  })

  test_that(paste("a perfect fit is refused:", shape), {
    for (estimator in every) {
      expect_refusal(
        estimator(d$x, 1 + d$x[, 2] - d$x[, 3], 1),
        "exact linear function of `x2` and `x3`"
      )
    }
  })
}

test_that("a target in the span of all the controls is normal when rows repeat", {
  d <- toy(20, 90)
  fit <- stpsdl(d$x[rep(1:20, 3), ], rnorm(60), 1)
  expect_true(is.finite(coef(fit)))
})

test_that("a target that factors determine is never estimated, with more columns than rows", {
  estimators <- c(stpsdl, double_selection, pods, dml)
  for (seed in 1:4) {
    set.seed(seed)
    noise <- matrix(if (seed %% 2) rnorm(120 * 150) else rbinom(120 * 150, 1, 0.3), 120)
    d <- data.frame(noise, state = gl(40, 3), year = gl(3, 1, 120), y = rnorm(120))
    level <- rnorm(40)[d$state]
    refused <- function(d, ...) {
      expect_error(estimators[[seed]](y ~ ., d, "policy", ...), "`policy` is not identified")
    }
    refused(transform(d, policy = level))
    refused(transform(d, policy = as.numeric(level > 0)))
    refused(transform(d, policy = level, state = as.ordered(state)))
    refused(transform(d, policy = level + c(0, 1, 5)[year]))
    refused(transform(d, policy = level, region = sample(5, 120, TRUE)), absorb = ~region)
    x <- cbind(level, noise, model.matrix(~state, d)[, -1])
    expect_error(estimators[[seed]](x, d$y, 1), class = "stpsdl_error_identification")
    x[, 1] <- level + rnorm(120)
    expect_true(is.finite(coef(estimators[[seed]](x, d$y, 1))))
  }
})

test_that("a target that a few controls give exactly is found at any given `lambda1`", {
  set.seed(1)
  d <- draw_data(simulate_design(100, 200, covariance = "toeplitz"))
  d$x[, 1] <- d$x[, 1:6 * 30] %*% 10^-(0:5 / 2)
  for (lambda1 in c(0.5, 0.01, 1e-5)) {
    expect_error(stpsdl(d$x, d$y, 1, lambda1 = lambda1), class = "stpsdl_error_identification")
    expect_true(is.finite(coef(stpsdl(d$x, d$y, 2, lambda1 = lambda1))))
  }
})

test_that("a method that saturates is named as the cause", {
  d <- toy(20, 30)
  expect_refusal(
    double_selection(d$x, d$y, 1, penalty.factor = rep(0:1, c(19, 11))),
    "The method saturated.*leave fewer without a penalty"
  )
})
