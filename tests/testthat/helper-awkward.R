# Small problems with dummies, ties, copies and about as many columns as rows.
awkward_problem <- function(seed) {
  set.seed(seed)
  n <- sample(10:45, 1)
  p <- max(1, sample(c(n + -3:3, 1, 2, n %/% 5, n %/% 2, 2 * n, 5 * n), 1))
  kinds <- sample(9, p, replace = TRUE, prob = rexp(9)^3)
  x <- matrix(0, n, p)
  for (j in seq_len(p)) {
    earlier <- function() x[, sample(max(j - 1, 1), 1)]
    x[, j] <- switch(
      kinds[j],
      rnorm(n),
      rbinom(n, 1, runif(1, 0.05, 0.5)),
      sample(0:2, n, TRUE),
      seq_len(n) == sample(n, 1),
      -2 * earlier(),
      earlier() + earlier(),
      earlier() * earlier() + rbinom(n, 1, 0.1),
      earlier() + 10^-sample(2:9, 1) * rnorm(n),
      rt(n, 1)
    )
  }
  if (runif(1) < 0.2) {
    x <- x[sample(n, replace = TRUE), , drop = FALSE]
  }
  y <- x[, 1] + rnorm(n)
  list(
    x = x,
    y = switch(sample(3, 1), y, round(y), as.numeric(y > 0)),
    index = sample(p, min(p, 2)),
    weights = if (runif(1) < 0.2) rexp(n),
    intercept = runif(1) < 0.9,
    penalty.factor = if (runif(1) < 0.2) sample(c(0, 1, 1, 1, 1, 2), p, TRUE)
  )
}

# "certified", the class of a refusal that the data deserve, or what went wrong.
awkward_outcome <- function(seed) {
  problem <- awkward_problem(seed)
  tryCatch(
    withCallingHandlers(
      {
        fit <- do.call(stpsdl, c(problem, list(threads = 1)))
        table <- do.call(compare_methods, c(problem, list(threads = 1)))
        stated <- identical(is.finite(coef(fit) / fit$se), is.na(fit$reason)) &&
          identical(is.finite(table$statistic), is.na(table$reason))
        path <- lasso_path(problem$x, problem$y, threads = 1)
        exact <- path$lambda[1] == 0 || max(kkt_errors(path, problem$x, problem$y)) < 1e-6
        if (stated && exact && fit$kkt < 1e-6) "certified" else paste("wrong at seed", seed)
      },
      stpsdl_warning = function(w) invokeRestart("muffleWarning")
    ),
    stpsdl_error_identification = function(e) "not identified",
    stpsdl_error_solver = function(e) "too collinear",
    stpsdl_error_data = function(e) "bad data",
    error = function(e) paste("seed", seed, conditionMessage(e))
  )
}
