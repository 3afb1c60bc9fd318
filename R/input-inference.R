# What inference adds to a model: targets, a variance, fixed effects and tuning.

read_inference_model <- function(frame, caller, several_outcomes = FALSE) {
  model <- read_model(frame, caller, several_outcomes)
  model$index <- match_index(frame$index, model$layout$names, model$layout$terms)
  model$variance <- read_variance(frame$vcov, frame$bandwidth, model)
  thread_count(frame$threads)
  model
}

# NULL stands for the estimator's own variance.
read_variance <- function(vcov, bandwidth, model) {
  if (!is.null(vcov)) {
    vcov <- check_choice(vcov, "vcov", c("iid", "HC0", "HC1", "HAC", "cluster"))
  }
  if (!is.null(bandwidth) && !identical(vcov, "HAC")) {
    abort(
      "argument",
      "`bandwidth` applies to `vcov = \"HAC\"` only. Set that, or leave `bandwidth` out."
    )
  }
  if (length(model$cluster)) {
    return(cluster_variance(vcov, model$cluster))
  }
  if (identical(vcov, "cluster")) {
    abort("argument", "`vcov = \"cluster\"` needs `cluster`, such as `cluster = ~ id`.")
  }
  if (is.null(vcov)) {
    return(NULL)
  }
  list(
    type = vcov,
    lags = if (!is.null(bandwidth)) check_count(bandwidth, "bandwidth", 0L, nrow(model$x) - 1L)
  )
}

cluster_variance <- function(vcov, groups) {
  if (any(vcov %in% c("HC0", "HAC"))) {
    abort(
      "argument",
      "`cluster` cannot be combined with `vcov = \"", vcov, "\"`. Leave one of them out."
    )
  }
  if (length(groups) > 2L) {
    abort("argument", "`cluster` has ", length(groups), " variables. Give one or two.")
  }
  counts <- vapply(groups, max, 0L, USE.NAMES = FALSE)
  if (min(counts) < 2L) {
    abort("data", "`cluster` has a single cluster, which gives no variance. Check it.")
  }
  if (min(counts) < 30L) {
    warn(
      "few_clusters",
      "`cluster` has only ", min(counts), " clusters. With fewer than about 30, ",
      "clustered intervals tend to be too short."
    )
  }
  if (length(groups) == 2L) {
    groups[[3L]] <- cross_groups(groups[[1L]], groups[[2L]])
  }
  list(type = "cluster", groups = unname(groups), clusters = counts)
}

# Replaces x and y by their residuals on the fixed effects.
absorb_effects <- function(model, threads) {
  if (!length(model$absorb)) {
    return(model)
  }
  arguments <- list(
    factors = unname(model$absorb),
    weights = model$weights %||% rep(1, nrow(model$x))
  )
  within <- function(x) call_core(rust_absorb, c(list(x = x), arguments), threads)
  y <- within(model$y)
  explained <- colSums(y$within != 0) == 0
  if (any(explained) || y$rank + 2L > nrow(model$x)) {
    abort(
      "data",
      "The fixed effects in `absorb` leave too little of ",
      listing(model$y_names[explained | !any(explained)]),
      " to explain. Absorb factors with fewer levels."
    )
  }
  model$observed <- model$y
  model$y <- y$within
  model$x <- within(model$x)$within
  model$absorbed <- y$rank - 1L
  model$intercept <- TRUE
  model
}

read_tuning <- function(lambda0 = "lambda.min", sigma = NULL, kappa = 0.001, early_stop = TRUE) {
  rule <- function(value, name, choices, ...) {
    if (is.numeric(value)) {
      check_number(value, name, 0, ...)
    } else {
      check_choice(value, name, choices, "a number, ")
    }
  }
  list(
    lambda0 = rule(lambda0, "lambda0", c("lambda.min", "lambda.1se")),
    sigma = rule(sigma %||% "lambda.1se", "sigma", c("lambda.1se", "df", "scaled"), open = TRUE),
    kappa = check_number(kappa, "kappa", 0, open = TRUE),
    early_stop = check_flag(early_stop, "early_stop")
  )
}

check_least_squares <- function(model, what) {
  if (ncol(model$x) + model$intercept + model$absorbed >= nrow(model$x)) {
    abort(
      "argument",
      what, " is least squares on all ", ncol(model$x), " columns, which ", nrow(model$x),
      " rows cannot support. Use fewer columns, or a penalised fit."
    )
  }
}
