debiased <- read.csv(test_path("fixtures", "debiased.csv"))
hdm <- read.csv(test_path("fixtures", "hdm.csv"))

for (case in names(reference_cases)) {
  test_that(paste("every selector and hdm's methods reproduce the reference:", case), {
    if (case == "boston") {
      skip_if_not_installed("mlbench")
    }
    d <- reference_cases[[case]]()
    for (row in which(debiased$case == case)) {
      for (early_stop in c(TRUE, FALSE)) {
        fit <- stpsdl(
          d$x,
          d$y,
          1,
          debiased$selector[row],
          foldid = d$foldid,
          early_stop = early_stop
        )
        ours <- c(fit$lambda0, fit$sigma, fit$lambda1, answer(fit))
        expect_lt(max(abs(ours / unlist(debiased[row, 3:7]) - 1)), 1e-6)
        expect_lt(fit$kkt, 1e-8)
      }
    }
    estimators <- list(`double selection` = double_selection, `partialling out` = partialling_out)
    for (row in which(hdm$case == case)) {
      ours <- answer(estimators[[hdm$method[row]]](d$x, d$y, 1))
      expect_lt(max(abs(ours / unlist(hdm[row, 3:4]) - 1)), 1e-6)
    }
  })
}

test_that("the Boston table has the paper's OLS and HOLS to five decimals", {
  skip_if_not_installed("mlbench")
  expect_equal(boston_design(), reference_cases$boston()[c("x", "y")])
  table <- replicate_boston(draws = 3, splits = 2)
  expect_equal(round(table$estimate[1:2], 5), c(-0.63724, -0.65051))
  expect_equal(round(table$se[1:2], 5), c(0.11003, 0.11512))
  expect_equal(table$estimate[table$method == "smallest"], -0.65184, tolerance = 0.005)
  expect_equal(sum(!is.na(table$paper_estimate)), 10)
  expect_output(print(table), "-0.65184 (0.14784)", fixed = TRUE)
})
