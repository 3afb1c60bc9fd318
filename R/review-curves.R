# Would curves or products of the controls move an estimate?

has_straight_lines <- function(fit) is.null(fit$model$layout$curves) && !all(is.na(fit$se))

# NULL for a fit from an earlier release that lacks the columns as they were given.
given_columns <- function(model) if (length(model$absorb)) model[["unabsorbed"]] else model[["x"]]

# Whether the search takes a few seconds at most. As for the dense check, only the size counts.
is_quick_search <- function(model) {
  size <- as.double(dim(model$x))
  length(size) && size[1L] * (1 + min(size[2L], 250)^2 / 1e4 + size[2L]^2 / 1e5) <= 1e5
}

# `remedy` takes the arguments that mend a fit.
curve_cautions <- function(fit, targets, threads, remedy = "Run update(fit, %s).") {
  targets <- targets[!is.na(fit$se[targets])]
  if (!length(targets) || !has_straight_lines(fit) || is.null(given_columns(fit$model))) {
    return(caution_rows())
  }
  describe_target <- function(movements, target) {
    # By the terms that were found, and then with the reserve.
    limits <- pmax(fit$se[[target]] / 2, 2.5 * vapply(movements, `[[`, 0, "noise"))
    moves <- which(abs(vapply(movements, `[[`, 0, "shift")) > limits)
    if (length(moves)) curve_caution(fit, target, movements[[moves[1L]]], remedy)
  }
  rows <- Map(describe_target, curve_movements(fit, targets, threads), targets)
  with_remedies(fit, do.call(rbind, c(list(caution_rows()), rows)))
}

# NULL where the search would take long or not fit in memory.
quick_curve_cautions <- function(fit, targets, threads, ...) {
  if (is_quick_search(fit$model)) {
    tryCatch(curve_cautions(fit, targets, threads, ...), stpsdl_error_memory = function(error) NULL)
  }
}

curve_caution <- function(fit, target, movement, remedy) {
  name <- names(fit$se)[target]
  shares <- sort(rowsum(movement$parts, movement$columns)[, 1L] / movement$shift, decreasing = TRUE)
  columns <- as.integer(utils::head(names(shares)[shares >= shares[1L] / 5], 5L))
  controls <- fit$model$layout$names[columns]
  index <- if (!length(control_columns(fit$model))) paste0("index = ", deparse(name), ", ")
  caution_rows(
    name,
    "curves",
    "The controls enter as straight lines, but curves or products of ", listing(controls),
    " could move the estimate by about ", signif(abs(movement$shift) / fit$se[[target]], 2L),
    " standard errors. No interval of this fit allows for that. ",
    sprintf(remedy, paste0(index, "nonlinear = TRUE")),
    if (!fit$model$intercept && !length(fit$model$absorb)) " Put the intercept back first."
  )
}

# For each target, the core's two answers to how far built columns would move it.
curve_movements <- function(fit, targets, threads) {
  model <- model_on_all(fit)
  splits <- fit$inference$influence
  # The mean over the splits, and over the targets where each has its own.
  shared <- function(field) {
    values <- as.matrix(average(lapply(splits, `[[`, field)))
    rowMeans(if (ncol(values) > 1L) values[, !is.na(fit$se), drop = FALSE] else values)
  }
  weights <- if (is_linear(model)) model$weights %||% rep(1, nrow(model$x)) else shared("weights")
  power <- estimator_of(fit$method)$residual_power
  projections <- average(lapply(splits, function(split) split$projection[, targets, drop = FALSE]))
  projections <- projections * sum(weights) / weights^(1 - power)
  residuals <- cbind(splits[[1L]][["errors"]] %||% (shared("residuals") / weights^power))
  model[c("x", "y", "weights", "family", "intercept", "frequencies")] <-
    list(given_columns(model), residuals, weights, "gaussian", TRUE, NULL)
  # If every column is a target, each is a control of the others.
  has_controls <- length(control_columns(model)) > 0L
  outcomes <- fit$model$observed %||% fit$model$y
  request <- curve_request(model, if (has_controls) model$index, outcomes)
  if (has_controls && length(targets) <= 5L) {
    request$targets <- projections
  } else if (has_controls) {
    request$lines <- c(request$lines, model$index)
    request$bans <- c(request$bans, ban_of(model$index))
  }
  request$index <- target_columns(fit)[targets]
  request[c("projections", "chance")] <- list(projections, 0.003)
  run_search(rust_curve_movements, request, threads)
}

# What summary() says if it has not run the check. `is_skipped` is whether it could have.
unchecked_curves_note <- function(fit, is_skipped) {
  if (!has_straight_lines(fit)) {
    return(NULL)
  }
  if (is.null(given_columns(fit$model))) {
    "This fit was saved without the columns that the check for curves needs. Refit it."
  } else if (is_skipped) {
    "This summary did not check whether curves of the controls matter. Run cautions(fit)."
  }
}
