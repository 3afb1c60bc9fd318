expect_sound <- function(seeds) {
  outcomes <- vapply(seeds, awkward_outcome, "")
  testthat::expect_setequal(setdiff(outcomes, "too collinear"), c("certified", "refused"))
  testthat::expect_lt(mean(outcomes == "too collinear"), 0.01)
}

test_that("awkward problems end in a certified fit or a refusal of their data", {
  expect_sound(1:150)
})

test_that("so do two thousand more", {
  skip_unless_slow()
  expect_sound(151:2150)
})

test_that("results survive a garbage collection at every allocation", {
  skip_unless_slow()
  skip_without_processes()
  problems <- lapply(1:3, function(seed) toy(15, 4 * seed^2, seed))
  # Every routine of the core is tortured; the R code between them would take hours.
  run <- function(problems, torture) {
    core <- asNamespace("stpsdl")
    routines <- ls(core, pattern = "^rust_")
    reached <- new.env()
    for (name in routines) {
      enter <- bquote(gctorture(assign(.(name), .(torture), .(reached))))
      suppressMessages(trace(name, enter, quote(gctorture(FALSE)), print = FALSE, where = core))
    }
    results <- lapply(problems, function(d) {
      set.seed(1)
      groups <- rep(1:3, 5)
      fit <- stpsdl::stpsdl(cbind(d$x, 1), d$y, 1:2, absorb = groups, nfolds = 3)
      iv <- stpsdl::lasso_iv(d$x, d$y, 1, d$x[, 1] + rnorm(15, sd = 0.1), "controls")
      list(
        fit,
        stpsdl::p_adjust(fit),
        stpsdl::stps_path(fit),
        stpsdl::score_test(fit),
        stpsdl::cautions(fit, vcov = "HC3"),
        stats::confint(fit, method = "bootstrap", draws = 100),
        stats::vcov(stpsdl::stpsdl(d$x[, 1:2], d$y, 1), cluster = groups),
        stpsdl::cv_lasso(d$x, d$y),
        withr::with_options(list(stpsdl.memory_limit = 1e9), stpsdl::dml(d$x, d$y, 1)),
        stpsdl::score_test(iv),
        stpsdl::cautions(iv),
        summary(stats::update(iv, instruments = d$x[, 1] + matrix(rnorm(30, sd = 0.1), 15))),
        stpsdl::double_selection(d$x[, 1:2], 1:15 %% 2, 1, family = "binomial"),
        stats::vcov(fit, panel = list(groups, rep(1:5, each = 3))),
        stpsdl::treatment_effect(cbind(1:15 %% 2, d$x[, 1:2]), d$y, 1),
        stpsdl::stpsdl(rbind(d$x, d$x^2)[, 1:2], c(d$y, -d$y), 1, nonlinear = TRUE),
        stpsdl::draw_data(stpsdl::simulate_design(5))
      )
    })
    core$rust_cores()
    list(results = results, missed = setdiff(routines, ls(reached)))
  }
  tortured <- callr::r(run, list(problems, TRUE))
  expect_identical(tortured$missed, character())
  expect_identical(tortured, callr::r(run, list(problems, FALSE)))
})
