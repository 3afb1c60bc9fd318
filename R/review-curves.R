# Would curves or products of the controls move an estimate?

has_straight_lines <- function(fit) is.null(fit$model$layout$curves) && !all(is.na(fit$se))

given_columns <- function(model) if (length(model$absorb)) model[["unabsorbed"]] else model[["x"]]

# The rows of few columns that a search takes some seconds for.
most_searched_rows <- 2e5

# As for the check on all controls, only the size counts.
is_quick_search <- function(model) {
  size <- as.double(dim(model$x))
  size[1L] * (1 + min(size[2L], 250)^2 / 1e4 + size[2L]^2 / 1e5) <= most_searched_rows
}

# A move counts from `least` standard errors, if it is so many times its own `noise`, and is more
# than a remark from `grave` ones. A term enters by chance in this share of searches. bench/curves.R
# measures how often the caution comes, and how often it should.
curve_limits <- c(least = 0.5, noise = 2.5, grave = 1, chance = 0.003)

# The findings for these targets; NULL if the search was not run.
check_curves <- function(fit, targets, threads, is_thorough) {
  targets <- targets[!is.na(fit$se[targets])]
  if (!length(targets) || !has_straight_lines(fit)) {
    return(list())
  }
  if (is.null(given_columns(fit$model)) || !is_thorough && !is_quick_search(fit$model)) {
    return(NULL)
  }
  judge <- function(movements, target) {
    # By the terms that were found, and then with the reserve.
    number <- function(field) abs(vapply(movements, `[[`, 0, field)) / fit$se[[target]]
    limits <- pmax(curve_limits[["least"]], curve_limits[["noise"]] * number("noise"))
    moves <- which(number("shift") > limits)
    if (length(moves)) curve_finding(target, movements[[moves[1L]]], number("shift")[moves[1L]])
  }
  tryCatch(
    c(list(), unlist(Map(judge, curve_movements(fit, targets, threads), targets), FALSE)),
    stpsdl_error_memory = function(error) if (is_thorough) stop(error)
  )
}

# It names the few controls that carry most of the move.
curve_finding <- function(target, movement, shift) {
  shares <- sort(rowsum(movement$parts, movement$columns)[, 1L] / movement$shift, decreasing = TRUE)
  columns <- as.integer(utils::head(names(shares)[shares >= shares[1L] / 5], 5L))
  verdict <- if (shift < curve_limits[["grave"]]) "fragile"
  finding(target, kind = "curves", columns = columns, shift = shift, verdict = verdict)
}

# Of more targets, only the outcome's curves are searched for.
most_searched_targets <- 5L

# For each target, the core's two answers to how far built columns would move it.
curve_movements <- function(fit, targets, threads) {
  model <- model_on_all(fit)
  is_on_all <- shared_source(fit, targets) == "regression"
  splits <- record_of(fit, if (is_on_all) "regression" else "published", threads)$influence
  # The mean over the splits, and over the targets where each has its own.
  shared <- function(field) {
    values <- as.matrix(average(lapply(splits, `[[`, field)))
    rowMeans(if (ncol(values) > 1L) values[, !is.na(fit$se), drop = FALSE] else values)
  }
  weights <- if (is_linear(model)) model$weights %||% rep(1, nrow(model$x)) else shared("weights")
  power <- estimator_of(fit$method)$residual_power
  projections <- average(lapply(splits, projection_of, targets))
  projections <- projections * sum(weights) / weights^(1 - power)
  residuals <- cbind(splits[[1L]][["errors"]] %||% (shared("residuals") / weights^power))
  model <- revise(
    model,
    x = given_columns(model), y = residuals, weights = weights, family = "gaussian",
    intercept = TRUE, frequencies = NULL
  )
  # If every column is a target, each is a control of the others.
  has_controls <- length(control_columns(model)) > 0L
  outcomes <- fit$model$observed %||% fit$model$y
  request <- curve_request(model, if (has_controls) model$index, outcomes)
  if (has_controls && length(targets) <= most_searched_targets) {
    request$targets <- projections
  } else if (has_controls) {
    request$lines <- c(request$lines, model$index)
    request$bans <- c(request$bans, ban_of(model$index))
  }
  request$index <- target_columns(fit)[targets]
  request[c("projections", "chance")] <- list(projections, curve_limits[["chance"]])
  on_given <- function(movement) {
    movement$columns <- before_decoding(movement$columns, ncol(model$x), request$codes)
    movement
  }
  lapply(run_search(rust_curve_movements, request, threads), lapply, on_given)
}
