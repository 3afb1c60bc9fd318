# Labels in another encoding, and the options for printing numbers.

test_that("text in Latin-1 can be fitted and shown, in any role", {
  d <- with(toy(180, 2), data.frame(y, x, t = 0:1))
  labels <- c("a", "gr\xf6\xdfe", "\xe9t\xe9")
  d$f <- rep(labels, each = 60)
  d$id <- paste0("\xfc", 1:36)
  d[["h\xf6he"]] <- rnorm(180)
  withr::local_pdf(NULL)
  fits <- list(
    stpsdl(y ~ x1 + f, d, "x1", cluster = ~id),
    double_selection(d[-c(1, 6)], d$y, "f", nonlinear = TRUE),
    treatment_effect(y ~ t + x1, d, "t", by = ~f),
    treatment_effect(y ~ f + x1, d, "f")
  )
  for (fit in fits) {
    expect_output(print(summary(fit, details = TRUE)), "Estimate")
    expect_identical(nrow(tidy(fit, conf.int = TRUE)), length(coef(fit)))
    expect_no_error(capture.output(print(cautions(fit)), print(wald_test(fit))))
    expect_no_error(plot(fit))
  }
  expect_same_answer(fits[[3]], update(fits[[3]], by = rep(1:3, each = 60)))
})

test_that("the options for printing numbers change no result and no name", {
  set.seed(1)
  d <- data.frame(t = 0:1, arm = gl(3, 1, 300), a = runif(300, 0, 3), g = rep(1:2, each = 150))
  d$y <- d$t + 4 * (d$a > 1.5) + rnorm(300)
  d$d <- 2 * (d$a > 1.5) + rnorm(300)
  run <- function() {
    list(
      coef(treatment_effect(y ~ t + a, d, "t")), coef(treatment_effect(y ~ arm + a, d, "arm")),
      unname(coef(treatment_effect(y ~ t + a, d, "t", by = ~g))),
      double_selection(y ~ d + a, d, "d", nonlinear = TRUE)$curves
    )
  }
  expect_identical(withr::with_options(list(scipen = -5, OutDec = ","), run()), run())
})

test_that("a factor from interaction() is no number that was read as text", {
  d <- with(toy(300, 1), data.frame(y, x, age = 21:35, sex = 1:2))
  expect_same_answer(
    least_squares(y ~ x1 + cell, transform(d, cell = interaction(age, sex)), 1),
    least_squares(y ~ x1, d, 1, absorb = ~ age^sex)
  )
  expect_refusal(least_squares(y ~ x1 + v, transform(d, v = factor(round(y, 2))), 1), "numbers")
})
