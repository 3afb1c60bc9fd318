# A seeded call with a random choice of glmnet's arguments.
draw_glmnet_call <- function(seed) {
  size <- list(c(120, 10), c(60, 45), c(40, 130), c(1100, 12))[[seed %% 4 + 1]]
  d <- toy(size[1], size[2], seed)
  family <- sample(c("gaussian", "binomial", "poisson"), 1)
  sometimes <- function(value, share = 0.3) if (runif(1) < share) value
  some_columns <- function(value, rest) replace(rep(rest, size[2]), sample(size[2], 4), value)
  x <- sweep(d$x + 0.3, 2, runif(size[2], 0.5, 2), "*")
  y <- switch(
    family,
    gaussian = 3 * d$y + 1,
    binomial = sample(list(0:1, 1:2, c(-1, 1), c("no", "yes")), 1)[[1]][1 + (d$y > median(d$y))],
    poisson = rpois(size[1], exp(0.5 + d$y / 3))
  )
  least_varied <- function(x, ...) order(apply(x, 2, var))[1:3]
  arguments <- list(
    x = sometimes(Matrix::Matrix(x * (abs(x) > 0.8), sparse = TRUE)) %||% x,
    y = y,
    family = family,
    alpha = sample(c(0, 0.01, 0.2, 0.5, 0.9, 1), 1),
    weights = sometimes(runif(size[1], 0.5, 3)),
    offset = sometimes(rnorm(size[1], sd = 0.3)),
    penalty.factor = sometimes(c(0, runif(size[2] - 1, 0.5, 2))),
    standardize = sometimes(FALSE),
    intercept = sometimes(FALSE, 0.2),
    exclude = sometimes(sample(list(sample(size[2], 2), least_varied), 1)[[1]]),
    lower.limits = sometimes(sample(list(0, some_columns(0, -Inf)), 1)[[1]]),
    upper.limits = sometimes(some_columns(0, Inf), 0.2),
    nlambda = sample(c(8, 30), 1),
    lambda.min.ratio = sometimes(0.05)
  )
  measures <- c("deviance", "mse", "mae", if (family == "binomial") "class")
  folds <- list(
    foldid = d$foldid,
    type.measure = sample(measures, 1),
    grouped = sometimes(FALSE),
    keep = TRUE
  )
  lapply(list(path = arguments, folds = folds), Filter, f = Negate(is.null))
}

tight_glmnet <- function(fit, ...) {
  suppressWarnings(do.call(fit, c(..., thresh = 1e-20, maxit = 1e7)))
}

# The largest gap between two sets of numbers, over the size of the second.
gap <- function(ours, theirs) max(abs(ours - as.matrix(theirs))) / max(abs(theirs), 1e-3)
