# A small regression with fixed folds.
toy <- function(n = 60, p = 8, seed = 1) {
  set.seed(seed)
  x <- matrix(rnorm(n * p), n, dimnames = list(NULL, paste0("x", seq_len(p)))) + 0.5 * rnorm(n)
  list(x = x, y = x[, 1] - 0.5 * x[, min(2, p)] + rnorm(n), foldid = sample(rep_len(1:5, n)))
}

# One of each way that the core stores a design.
shapes <- list(tall = c(120, 10), square = c(50, 70), wide = c(40, 220))

answer <- function(fit) unname(c(coef(fit), fit$se))

published <- function(fit) answer(as_published(fit))

# Each row's weight in the published estimates.
projection <- function(fit) fit$published$influence[[1]]$projection

expect_same_answer <- function(fit, reference, tolerance = 1e-8) {
  testthat::expect_equal(answer(fit), answer(reference), tolerance = tolerance)
  testthat::expect_equal(published(fit), published(reference), tolerance = tolerance)
}

expect_refusal <- function(expr, pattern) {
  testthat::expect_error(expr, pattern, class = "stpsdl_error")
}

# The relative KKT error of each solution of a path, from the data alone.
kkt_errors <- function(path, x, y) {
  residuals <- y - x %*% path$beta - rep(path$a0, each = nrow(x))
  centred <- sweep(x, 2, colMeans(x))
  sd <- sqrt(colMeans(centred^2))
  ratio <- crossprod(centred[, sd > 0], residuals) / nrow(x) / outer(sd[sd > 0], path$lambda)
  beta <- path$beta[sd > 0, , drop = FALSE]
  apply(ifelse(beta == 0, abs(ratio) - 1, abs(ratio - sign(beta))), 2, max, 0)
}

# `make check` sets this; a plain R CMD check stays short.
skip_unless_slow <- function() {
  testthat::skip_if_not(Sys.getenv("STPSDL_SLOW_TESTS") == "true", "a slow test")
}

# Other processes can load only an installed package.
skip_without_processes <- function() {
  testthat::skip_if_not_installed("callr")
  testthat::skip_if_not(dir.exists(system.file("Meta", package = "stpsdl")), "not installed")
}
