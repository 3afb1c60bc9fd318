# Effects by group and of several arms, and the table of balance.

schools <- function(n = 900) {
  set.seed(1)
  d <- data.frame(
    g = factor(sample(c("a", "b", "c"), n, TRUE)), x = rnorm(n), old = rbinom(n, 1, 0.4),
    id = rep_len(1:60, n), w = runif(n, 1, 3)
  )
  d$d <- rbinom(n, 1, plogis(d$x / 2 + d$old - 0.5))
  d$arm <- cut(d$x / 2 + rlogis(n), c(-Inf, -0.7, 0.7, Inf), c("none", "low", "high"))
  d$y <- d$d * as.integer(d$g) + (d$arm == "high") + d$x + rnorm(60)[d$id] + rnorm(n)
  d
}

# Each cell's mean outcome, and each row's part in its error.
cell_means <- function(y, cell) {
  means <- tapply(y, cell, mean)
  errors <- prop.table(outer(cell, names(means), "=="), 2) * c(y - means[cell])
  list(means = unname(c(means)), errors = errors)
}

test_that("with no other control, groups and arms give cell means and their covariance", {
  d <- schools()
  cells <- cell_means(d$y, paste(d$g, as.integer(d$arm)))
  contrasts <- kronecker(diag(3), cbind(-1, diag(2)))
  covariance <- crossprod(rowsum(cells$errors %*% t(contrasts), d$id)) * 60 / 59
  for (estimand in c("ate", "att", "atu")) {
    fit <- treatment_effect(
      y ~ arm + g, d, "arm", estimand, by = ~g, cluster = ~id, selector = "plugin"
    )
    expect_named(coef(fit), paste0("arm", c("low", "high"), ":g", rep(letters[1:3], each = 2)))
    expect_equal(unname(coef(fit)), drop(contrasts %*% cells$means), tolerance = 1e-6)
    expect_equal(unname(vcov(fit)), covariance, tolerance = 1e-6)
  }
  gap <- c(-1, 0, 1, 0, 0, 0)
  expect_equal(linear_combination(fit, gap)$std.error, sqrt(drop(gap %*% covariance %*% gap)),
    tolerance = 1e-6
  )
})

test_that("each group gets its own effect and its own balance, however it is named", {
  d <- schools()
  run <- function(...) {
    treatment_effect(y ~ d + x + old, d, "d", selector = "stps", foldid = id %% 3, ...)
  }
  fit <- run(by = ~g)
  expect_lt(max(abs(coef(fit) - 1:3) / fit$se), 3)
  expect_lt(max(abs(balance_table(fit)$after)), 0.02)
  expect_lt(wald_test(fit, cbind(-1, diag(2)))$p.value, 0.001)
  expect_identical(coef(run(by = "g")), coef(fit))
  expect_identical(coef(run(by = d$g)), coef(fit))
  expect_length(coef(run(by = ~ g + old)), 6)
  expect_identical(nobs(run(by = replace(d$g, 1:7, NA))), 893L)
  expect_refusal(run(by = ~x), "900 groups")
  expect_identical(coef(run(by = ~ g - old)), coef(fit))
  expect_refusal(run(by = ~d), "`by` holds the treatment")
  expect_refusal(run(by = ~ I(y > 1)), "made from the outcome")
  expect_refusal(run(by = ~ I(id == 1), cluster = ~id), "within one cluster")
  expect_refusal(run(by = ~ I(id == 1 & x > 0)), "at least 5")
  expect_refusal(pods(y ~ d + x, d, "d", by = ~g), "treatment_effect")
})

test_that("a group whose confounding differs gets its own slopes", {
  set.seed(1)
  d <- data.frame(x = rnorm(4000), side = sample(c(-1, 1), 4000, TRUE))
  e <- plogis(d$x * d$side)
  d$d <- rbinom(4000, 1, e)
  d$y <- d$d + d$x * d$side + rnorm(4000)
  for (selector in c("plugin", "stps")) {
    for (nfolds in 1:2) {
      fit <- treatment_effect(y ~ d + x, d, "d", by = ~side, selector = selector, nfolds = nfolds)
      expect_lt(max(abs(coef(fit) - 1) / fit$se), 3.5)
      expect_lt(mean(abs(fit$propensity - e)), 0.04)
    }
  }
})

test_that("the propensities of several arms follow a multinomial logit, a middle arm's too", {
  set.seed(1)
  x <- rnorm(6000)
  e <- prop.table(exp(outer(x, c(0, -1.5, 1.5))), 1)
  arm <- factor(apply(e, 1, function(p) sample(3, 1, prob = p)))
  fit <- treatment_effect(y ~ arm + x, data.frame(y = x + rnorm(6000), arm, x), "arm", trim = 0.05)
  expect_lt(max(abs(fit$propensity - e)), 0.05)
  expect_output(print(fit), paste(sum(fit$trimmed), "rows trimmed"))
})

test_that("a treatment in words says which level is the untreated, and needs no control", {
  d <- transform(schools(), d = c("without", "with")[d + 1])
  expect_silent(fit <- treatment_effect(y ~ d, d, "d"))
  expect_equal(coef(fit), coef(lm(y ~ d, d))[-1])
  expect_output(print(summary(fit)), "against d = with)", fixed = TRUE)
})

test_that("local effects by group have their own first stages and score sets", {
  d <- transform(schools(), z = d, d = d * (w > ifelse(old == 1, 2, 1.2)))
  fit <- treatment_effect(y ~ d + x, d, "d", "ate", ~z, by = ~old, selector = "stps")
  expect_gt(first_stage(fit)$statistic[1], 3 * first_stage(fit)$statistic[2])
  ends <- confint(fit, method = "score")
  expect_equal(confint(fit, 2, method = "score")[1, ], ends[2, ])
  expect_equal(score_test(fit, ends[, 1])$p.value, c(0.05, 0.05))
})

test_that("several arms are the same under any contrasts", {
  d <- schools()
  run <- function(d) withr::with_seed(1, treatment_effect(y ~ arm + x, d, "arm"))
  fit <- run(d)
  ordered <- run(transform(d, arm = as.ordered(arm)))
  expect_equal(coef(ordered), coef(fit))
  expect_equal(rowSums(fit$propensity), rep(1, 900))
  expect_refusal(treatment_effect(y ~ arm + x, d, "arm", "ate", ~old), "one treatment")
})

test_that("the balance table is MatchIt's, given the same weights", {
  skip_if_not_installed("MatchIt")
  d <- transform(schools(), g = as.ordered(g))
  for (estimand in c("ate", "att", "atc")) {
    fit <- treatment_effect(y ~ d + x + old + g, d, "d", estimand)
    peer <- MatchIt::matchit(d ~ x + old + g, d, "subclass", estimand = toupper(estimand))
    peer$weights <- c(fit$balancing_weights)
    class(peer) <- "matchit"
    peer <- summary(peer, pair.dist = FALSE)
    table <- balance_table(fit)
    expect_equal(table$before, unname(peer$sum.all[-1, "Std. Mean Diff."]))
    expect_equal(table$after, unname(peer$sum.matched[-1, "Std. Mean Diff."]))
    expect_equal(attr(table, "arms")$effective, unname(peer$nn["Matched (ESS)", ]))
  }
  expect_refusal(balance_table(pods(y ~ d + x, d, "d")), "must come from treatment_effect")
})

test_that("the summary and the plots show the balance", {
  fit <- treatment_effect(y ~ arm + x + old, schools(), "arm", by = ~old, selector = "stps")
  expect_equal(unname(summary(fit)$wald), unname(confint(fit)))
  expect_output(print(summary(fit)), "95% interval.*Effective rows for.*worst imbalance")
  expect_output(print(balance_table(fit), n = 2), "2 smaller ones")
  withr::local_pdf(NULL)
  margins <- par("mar")
  for (type in c("overlap", "balance", "intervals")) {
    expect_silent(plot(fit, type = type, main = type))
    expect_silent(plot(fit, type, parm = 1:2))
  }
  expect_identical(par("mar"), margins)
})
