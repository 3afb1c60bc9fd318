# The cross-validation of a path.

#' @rdname lasso_path
#' @export
cv_lasso <- function(
  x,
  y,
  lambda = NULL,
  ...,
  family = "gaussian",
  alpha = 1,
  exclude = NULL,
  lower.limits = -Inf,
  upper.limits = Inf,
  dfmax = NULL,
  pmax = NULL,
  trace.it = NULL,
  thresh = NULL,
  maxit = NULL,
  parallel = FALSE,
  control = NULL,
  offset = NULL,
  type.measure = "default",
  nfolds = 10,
  foldid = NULL,
  grouped = TRUE,
  keep = FALSE,
  nlambda = 100,
  lambda.min.ratio = NULL,
  weights = NULL,
  penalty.factor = NULL,
  standardize = TRUE,
  intercept = TRUE,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  threads = NULL
) {
  call <- read_shorthand(...)
  model <- read_call()
  model <- path_model(model, environment())
  model <- plan_dealing(model, nfolds, with_trials = FALSE)
  if (check_flag(keep, "keep") && !is.null(model[["dealt"]])) {
    model <- revise(model, dealt = NULL)
    warn(
      "whole_rows",
      "These data are a table of frequencies, whose counts are best divided among the folds. ",
      "For `keep` the folds hold whole rows, which may choose lambda poorly. Leave `keep` out, or ",
      "give a row for each observation."
    )
  }
  model <- with_folds(model, list(assign_folds(model, nfolds)))
  request <- read_path(model, environment())
  pieces <- in_pieces(model)
  scoring <- read_scoring(pieces, type.measure, grouped, keep)
  request <- c(request, scoring, list(fold_factors = fold_factors(exclude, pieces)))
  result <- solve_path(pieces, request, call, threads)
  path <- replace(result$path, "nobs", nrow(model$x))
  curve <- result$curve
  if (curve$left_out > 0L) {
    warn(
      "overflow",
      "The predicted count of ", plural(curve$left_out, "held-out row"), " is too large for any ",
      "number. As in glmnet, `cvm` leaves such rows out. Look for a wild value in `x`."
    )
  }
  if (scoring$measure == "auc") {
    # The core minimises.
    curve$cvm <- 1 - curve$cvm
  }
  fit <- list(
    lambda = path$lambda,
    cvm = curve$cvm,
    cvsd = curve$cvsd,
    cvup = curve$cvm + curve$cvsd,
    cvlo = curve$cvm - curve$cvsd,
    nzero = stats::setNames(path$df, names(path$a0)),
    name = family_of(model)$measures[scoring$measure],
    glmnet.fit = path,
    lambda.min = path$lambda[curve$best[1L]],
    lambda.1se = path$lambda[curve$best[2L]],
    index = matrix(curve$best, dimnames = list(c("min", "1se"), "Lambda")),
    foldid = model$foldid,
    origin = model$origin[c("size", "rows")],
    kkt = max(path$kkt, curve$kkt),
    call = path$call,
    format_version = format_version
  )
  fit$fit.preval <- if (keep) held_out_predictions(curve$predictions, model, names(path$a0))
  if (is.null(lambda)) {
    warn_of_short_grid(fit, if (scoring$measure == "auc") -1 else 1)
  }
  structure(fit, class = c("cv_lasso", like_glmnet))
}

ends_at_minimum <- function(fit) length(fit$lambda) > 1L && fit$index[1L] == length(fit$lambda)

short_grid_text <- paste(
  "`lambda.min` is the grid's last value, so a smaller lambda may predict better. Give a",
  "`lambda` that goes lower."
)

# The error is still falling if the last of these lambdas gain over a standard error.
last_steps <- 5L

# `direction` is that in which the measure gets worse.
warn_of_short_grid <- function(fit, direction) {
  last <- length(fit$lambda)
  gain <- direction * (fit$cvm[max(last - last_steps, 1L)] - fit$cvm[last])
  if (last > last_steps && ends_at_minimum(fit) && isTRUE(gain > fit$cvsd[last])) {
    warn("grid", "The held-out error is still falling. ", short_grid_text)
  }
}

read_scoring <- function(model, measure, grouped, keep) {
  measures <- c("default", names(family_of(model)$measures))
  measure <- check_choice(unabbreviated(measure, measures), "type.measure", measures)
  measure <- if (measure == "default") measures[2L] else measure
  check_events(model, measure)
  if (!check_flag(grouped, "grouped") && measure == "auc") {
    warn("unused", "`grouped = FALSE` is not used, as only a whole fold has an AUC.")
  }
  # With under three rows to a fold, glmnet takes the standard error over rows and not over folds.
  rows_to_a_fold <- glmnet_rows(model) / max(model$foldid)
  is_by_row <- measure != "auc" && (!grouped || rows_to_a_fold > 1 && rows_to_a_fold < 3)
  list(measure = measure, by_row = if (is_by_row) glmnet_rows(model), keep = keep)
}

# From the core's rows, which come fold by fold, to the user's.
held_out_predictions <- function(predictions, model, steps) {
  places <- weighted_places(model)
  kept <- matrix(NA_real_, glmnet_rows(model), length(steps), dimnames = list(NULL, steps))
  kept[places[order(model$foldid)], ] <- predictions
  if (is_linear(model) && !is.null(model[["offset"]])) {
    kept[places, ] <- kept[places, ] + model$offset
  }
  if (!is.null(rownames(model$x))) {
    rownames(kept) <- replace(character(nrow(kept)), places, rownames(model$x))
  }
  structure(kept, classnames = model$classes)
}
