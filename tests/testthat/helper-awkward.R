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

# The share of `v` that least squares on some of a problem's columns leaves.
share_left <- function(problem, v, columns) {
  scale <- sqrt(problem$weights %||% 1)
  # A constant column serves as an intercept.
  level <- problem$intercept || any(apply(problem$x, 2, function(x) x[1] != 0 && all(x == x[1])))
  x <- scale * cbind(rep(level, length(v)), problem$x[, columns, drop = FALSE])
  whole <- sum(lm.fit(x[, 1, drop = FALSE], scale * v)$residuals^2)
  if (all(v == v[1])) 0 else sqrt(sum(lm.fit(x, scale * v, tol = 1e-12)$residuals^2) / whole)
}

# Whether the columns that `text` names give `v`; all but `own`, if it names too many to list.
is_given_by <- function(problem, v, text, own = 0) {
  columns <- as.integer(regmatches(text, gregexpr("(?<=`V)[0-9]+", text, perl = TRUE))[[1]])
  if (grepl("[0-9] more", text)) {
    columns <- seq_len(ncol(problem$x))
  } else if (grepl("no variation", text)) {
    columns <- which(problem$penalty.factor == 0)
  }
  # Between columns that differ in the sixth digit, a relation cannot be told from rounding.
  share_left(problem, v, setdiff(columns, own)) < 1e-4 ||
    grepl("combination", text) && is_dependent(problem, columns)
}

is_dependent <- function(problem, columns) {
  left <- function(j) share_left(problem, problem$x[, j], setdiff(columns, j))
  length(columns) > 1 && any(vapply(columns, left, 0) < 1e-4)
}

# The solver's failure is an error for the outcome's Lasso, and a reason for a target's.
is_uncertified <- function(text) any(grepl("be certified", text))

# The targets' reasons hold, and with few columns no target that the others give has an estimate.
reasons_hold <- function(problem, reasons) {
  holds <- function(j, reason) {
    if (is_uncertified(reason)) {
      return(is_dependent(problem, seq_len(ncol(problem$x))))
    }
    if (!is.na(reason)) {
      return(is_given_by(problem, problem$x[, j], reason, j))
    }
    ncol(problem$x) >= nrow(problem$x) - 1 || share_left(problem, problem$x[, j], -j) > 1e-9
  }
  all(mapply(holds, problem$index, reasons))
}

# Whether the data deserve a refusal, by least squares on the raw rows.
is_deserved <- function(problem, error) {
  text <- conditionMessage(error)
  if (inherits(error, "stpsdl_error_identification")) {
    text <- gsub("saturated for `V[0-9]+`:", "`V0` is not identified", text)
    reasons <- strsplit(text, "`V[0-9]+` is not identified")[[1]][-1]
    return(reasons_hold(problem, rep_len(reasons, length(problem$index))))
  }
  free <- which(problem$penalty.factor == 0)
  if (inherits(error, "stpsdl_error_solver")) {
    # Columns that differ so little have coefficients beyond any certificate.
    return(is_dependent(problem, seq_len(ncol(problem$x))))
  }
  if (grepl("exact linear function", text)) {
    return(is_given_by(problem, problem$y, text))
  }
  if (grepl("no residual variation", text)) {
    return(share_left(problem, problem$y, free) < 1e-6)
  }
  grepl("is constant", text) && all(problem$y == problem$y[1])
}

# "certified"; "refused" or "too collinear" where the data deserve it, or what went wrong.
awkward_outcome <- function(seed) {
  problem <- awkward_problem(seed)
  run <- function(estimator, ...) {
    withr::with_preserve_seed(do.call(estimator, c(problem, list(threads = 1, ...))))
  }
  # Weights call for a sandwich, which a Lasso with a parameter for each row leaves nothing to.
  interpolates <- function(error) {
    splits <- function() suppressWarnings(run(stpsdl, vcov = "iid"))$published$influence
    grepl("no residual variation", conditionMessage(error)) && !is.null(problem$weights) &&
      max(vapply(splits(), `[[`, 0, "parameters")) >= nrow(problem$x)
  }
  check <- function() {
    fit <- run(stpsdl)
    table <- run(compare_methods)
    stated <- all(
      identical(is.finite(coef(fit) / fit$se), is.na(fit$reason)),
      identical(is.finite(table$statistic), is.na(table$reason)),
      reasons_hold(problem, fit$reason)
    )
    path <- lasso_path(problem$x, problem$y, threads = 1)
    exact <- path$lambda[1] == 0 || max(kkt_errors(path, problem$x, problem$y)) < 1e-6
    if (!all(stated, exact, fit$kkt < 1e-6)) {
      return(paste("wrong at seed", seed))
    }
    if (is_uncertified(fit$reason)) "too collinear" else "certified"
  }
  tryCatch(suppressWarnings(check(), classes = "stpsdl_warning"), error = function(e) {
    if (!inherits(e, "stpsdl_error") || !is_deserved(problem, e) && !interpolates(e)) {
      return(paste("seed", seed, conditionMessage(e)))
    }
    if (is_uncertified(conditionMessage(e))) "too collinear" else "refused"
  })
}
