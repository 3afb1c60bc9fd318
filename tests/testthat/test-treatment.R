# Effects, propensities and compliance all differ between the cells of `g`.
offers <- function(n = 600, one_sided = FALSE) {
  set.seed(1)
  d <- data.frame(g = factor(sample(4, n, TRUE)), id = rep_len(1:50, n), w = runif(n, 1, 4))
  cell <- as.integer(d$g)
  d$z <- rbinom(n, 1, cell / 5)
  d$d <- as.numeric(runif(n) < ifelse(d$z == 1, 0.5 + cell / 10, if (one_sided) 0 else 0.2))
  transform(d, y = cell + d * cell + rnorm(n), noise = rnorm(n))
}
on_cells <- function(d, ...) {
  treatment_effect(y ~ d + g, d, "d", penalty.factor = c(g = 0), selector = "plugin", ...)
}

# The estimate from cell means, and its variance by the delta method: the derivative with respect
# to each row's weight is that row's influence.
by_hand <- function(d, estimand, z, w = rep(1, nrow(d)), cluster = seq_len(nrow(d))) {
  estimate <- function(w) {
    total <- function(v, arm) rowsum(w * v * (z %in% arm), d$g)
    share <- total(1, if (estimand == "att") 1 else 0:1)
    contrast <- function(v) sum(share * (total(v, 1) / total(1, 1) - total(v, 0) / total(1, 0)))
    contrast(d$y) / contrast(d$d)
  }
  influence <- function(k) {
    step <- 1e-5 * w * (cluster == k)
    (estimate(w + step) - estimate(w - step)) / 2e-5
  }
  count <- max(cluster)
  c(estimate(w), sqrt(sum(vapply(seq_len(count), influence, 0)^2) * count / (count - 1)))
}

test_that("with one unpenalised factor, estimates and errors are those of cell means", {
  for (estimand in c("ate", "att")) {
    for (d in list(offers(), offers(one_sided = TRUE))) {
      expect_equal(
        answer(on_cells(d, estimand, ~z, weights = ~w, cluster = ~id)),
        by_hand(d, estimand, d$z, d$w, d$id),
        tolerance = 1e-7
      )
    }
    d <- offers(200)
    expect_equal(answer(on_cells(d, estimand)), by_hand(d, estimand, d$d), tolerance = 1e-7)
    # In one cell, everyone who is offered the treatment takes it.
    d$d[d$g == 4 & d$z == 1] <- 1
    expect_equal(answer(on_cells(d, estimand, ~z)), by_hand(d, estimand, d$z), tolerance = 1e-6)
  }
  expect_output(print(summary(on_cells(offers(one_sided = TRUE), "ate", ~z))), "one-sided")
})

test_that("cross-fitting takes each row's means from the other folds", {
  d <- offers()
  fold <- rep_len(1:3, 600)
  held_out <- function(v, rows) {
    mean_of <- function(i) mean(v[rows & d$g == d$g[i] & fold != fold[i]])
    vapply(1:600, mean_of, 0)
  }
  e <- held_out(d$d, TRUE)
  m1 <- held_out(d$y, d$d == 1)
  m0 <- held_out(d$y, d$d == 0)
  score <- m1 - m0 + d$d * (d$y - m1) / e - (1 - d$d) * (d$y - m0) / (1 - e)
  fit <- on_cells(d, foldid = fold)
  expect_equal(answer(fit), c(mean(score), sd(score) / sqrt(600)))
  expect_same_answer(on_cells(d, foldid = fold, threads = 2), fit, 0)
  drawn <- treatment_effect(y ~ d + g + noise, d, "d", nfolds = 4, cluster = ~id)
  expect_identical(max(cross_groups(d$id, drawn$splits[[1]])), 50L)
  expect_identical(coef(update(drawn, cluster = NULL)), coef(drawn))
})

test_that("it finds the confounders among more columns than rows", {
  set.seed(2)
  w <- matrix(rnorm(400 * 500), 400)
  d <- rbinom(400, 1, plogis(w[, 7]))
  y <- d * (1 + w[, 9]) + 2 * w[, 7] + rnorm(400)
  fit <- treatment_effect(cbind(d, w), y, 1)
  expect_true(all(c("V8", "V10") %in% fit$selected$d))
  expect_lt(abs(coef(fit) - 1), 3 * fit$se)
  expect_gt(mean(y[d == 1]) - mean(y[d == 0]), 1 + 6 * fit$se)
})

test_that("the treatment and instrument may be coded in any binary way, and in no other", {
  d <- offers()
  effect <- function(...) withr::with_seed(1, treatment_effect(...))
  reference <- effect(y ~ d + g, d, "d", "ate", ~z)
  expect_same_answer(effect(y ~ d + g | z + g, d), reference)
  words <- transform(d, d = c("no", "yes")[d + 1], z = z == 1)
  expect_same_answer(effect(y ~ d + g, words, "d", "ate", "z"), reference)
  expect_same_answer(on_cells(d, "att", ~d), on_cells(d, "att"))
  expect_refusal(on_cells(transform(d, d = d + 1)), "0 and 1, but has 1 and 2")
  expect_refusal(on_cells(d, "ate", ~noise), "`noise` must take")
  expect_refusal(on_cells(d, "ate", ~ z + noise), "at most one instrument")
  expect_refusal(treatment_effect(y ~ d * g, d, "d"), "part of `d:g`")
  expect_refusal(treatment_effect(y ~ d + g + z, d, "d", "ate", ~z), "determine `z`")
  expect_refusal(treatment_effect(y ~ d + I(1 - d) + g, d, "d"), "treatment is part")
  expect_refusal(on_cells(transform(d, d = as.numeric(1:600 <= 3))), "at least 5")
})

test_that("poor overlap gets a caution with its numbers, and trimming changes the population", {
  d <- offers(2000)
  expect_identical(nrow(cautions(on_cells(d))), 0L)
  rare <- which(d$g == 1)
  d$d[rare] <- as.numeric(seq_along(rare) <= 5)
  expect_match(cautions(on_cells(d))$message, paste("in", length(rare), "of 2000 rows"))
  expect_identical(nrow(cautions(on_cells(d, "att"))), 0L)
  d$d[rare] <- 0
  expect_warning(on_cells(d), "only extrapolated", class = "stpsdl_warning_overlap")
  trimmed <- expect_silent(on_cells(d, trim = 0.05, vcov = "HC0"))
  expect_same_answer(trimmed, on_cells(d[-rare, ], vcov = "HC0"), 1e-7)
  expect_identical(nrow(cautions(trimmed)), 0L)
  withr::local_pdf(NULL)
  expect_silent(plot(trimmed, main = "Overlap", col = 1:2))
})

test_that("every variance applies after the fit, and the score set survives a weak instrument", {
  d <- offers()
  fit <- treatment_effect(y ~ d + g, d, "d", "ate", ~z, weights = w, selector = "plugin")
  expect_equal(tidy(fit, cluster = ~id), tidy(update(fit, cluster = ~id)))
  expect_equal(vcov(fit, vcov = "HC1"), vcov(fit))
  expect_warning(classical <- vcov(fit, vcov = "iid"), "HC1", class = "stpsdl_warning_unused")
  expect_equal(classical, vcov(fit))
  expect_equal(unname(wald_test(fit)$statistic), unname(coef(fit) / fit$se)^2)
  for (b in confint(fit, method = "score")) {
    scores <- fit$effect_scores %*% c(1, -b)
    expect_equal(sum(scores)^2 / sum(scores^2) * 599 / 600, qnorm(0.975)^2)
  }
  useless <- on_cells(transform(d, z = rep(0:1, 300)), "ate", ~z)
  expect_identical(cautions(useless)$kind, "weak_instruments")
  expect_warning(
    expect_warning(ends <- confint(useless, method = "score"), "unbounded"),
    "not one interval"
  )
  # The set is two rays, and the test rejects between them.
  rays <- attr(ends, "sets")$d
  expect_identical(c(ends, rays[c(1, 4)]), c(-Inf, Inf, -Inf, Inf))
  expect_lt(score_test(useless, mean(rays[2:3]))$p.value, 0.05)
})
