# The format of saved fits, designs and checkpoints, and all that the package knows of earlier ones.

# Raise it when a stored field changes meaning, and migrate older objects in read_saved().
format_version <- 2L

# Every method passes its object through here first, and works with the result.
read_saved <- function(object, what = "fit") {
  version <- object$format_version
  if (!is.numeric(version) || version > format_version) {
    abort(
      "argument",
      "This ", what, " was saved in a format that this stpsdl does not know. ",
      "Update the package to open it."
    )
  }
  # A saved sparse matrix has no methods until its package is loaded.
  matrices <- list(object$model$x, object$model$instruments$x, object[["balancing_weights"]])
  if (any(vapply(matrices, isS4, NA), object$layout$recipe$sparse)) {
    need_package("Matrix", "A fit on sparse columns")
  }
  if (version < 2L) to_version_2(within_version_1(object)) else object
}

# Version 1 had the published record as `inference`, and judged it only on request. Such a fit keeps
# its numbers: it is one of a named method that was not reviewed.
to_version_2 <- function(object) {
  object$format_version <- 2L
  if (inherits(object, "stpsdl_multi")) {
    fits <- lapply(seq_along(object$outcomes), function(k) to_version_2(saved_outcome(object, k)))
    shared <- unclass(object)[!names(object) %in% c("outcomes", outcome_fields, unused_fields)]
    return(new_multi(fits, c(shared, chooses = FALSE)))
  }
  if (!inherits(object, "stpsdl_fit")) {
    is_checkpoint <- all(c("key", "seed") %in% names(object))
    return(if (is_checkpoint) c(object, reads_published = TRUE) else object)
  }
  record <- object$inference
  names(record)[names(record) == "published"] <- "formula"
  record$method <- object$method
  fields <- unclass(object)[!names(object) %in% c("inference", unused_fields)]
  fields$effect_scores <- if (object$method == "treatment") object$scores
  fields$model <- revise(
    fields$model, asks_published = TRUE, absorb_df = fields$model[["absorb_df"]] %||% "all"
  )
  fields$has_old_defaults <- TRUE
  fit <- new_fit(fields, record)
  fit$review$skipped <- "saved"
  fit
}

saved_estimates <- c("coefficients", "se", "lags")

unused_fields <- c("scores", "draws", "published_variance", "projection", "projections", "controls")

# One of several outcomes. Linear ones shared their projections, and had no record.
saved_outcome <- function(object, k) {
  own <- object$outcomes[[k]]
  fit <- c(own, unclass(object)[!names(object) %in% c("outcomes", names(own))])
  if (is.null(own[["model"]])) {
    fit$model <- for_outcome(object$model, k)
    fit$inference <- c(new_record("stpsdl", lasso_influence(fit), fit$model), fit[saved_estimates])
  } else {
    fit$model <- replace(object$model, names(own$model), own$model)
  }
  as_fit(fit)
}

lasso_influence <- function(fit) {
  splits <- fit[["draws"]] %||% list(c(fit, list(estimate = fit$coefficients)))
  Map(lasso_split, splits, fit[["projections"]] %||% list(fit$projection))
}

# A study that was begun under version 1 goes on as it began. Its default methods lack "auto", and
# the fits that its own methods return count by their published interval.
as_begun <- function(study, begun, has_default_methods) {
  if (isTRUE(begun$reads_published)) {
    study$reads_published <- TRUE
    study$methods <- study$methods[!has_default_methods | names(study$methods) != "auto"]
  }
  study
}

is_as_begun <- function(study) isTRUE(study$reads_published)

# A summary of version 1 prints its table of Wald tests and its notes.
saved_summary <- function(summary) {
  if (is.null(summary[["format_version"]])) {
    table <- summary$coefficients
    ends <- wald_ends(list(coefficients = table[, 1L], se = table[, 2L]))
    report <- data.frame(term = rownames(table), estimate = table[, 1L], conf.low = ends[, 1L])
    report$conf.high <- ends[, 2L]
    rows <- seq_len(nrow(table))
    groups <- list(list(rows = rows, text = "These are Wald intervals."))
    added <- list(fit_heading(summary), rows, report, groups, summary$notes)
    summary[c("heading", "shown", "report", "groups", "brief")] <- added
  }
  summary
}

check_counted_rows <- function(fit) finding(if (isTRUE(fit[["counted_rows"]])) with_estimates(fit))

# Version 1 had the model's own variance by default, and left a logit the bias of short groups.
check_old_defaults <- function(fit) {
  if (!is.null(fit[["has_old_defaults"]]) && !is.null(fit$model$x) && has_estimates(fit)) {
    finding(which(is_far_from_defaults(fit)))
  }
}

is_far_from_defaults <- function(fit) {
  model <- fit$model
  record <- fit$published
  shift <- 0
  if (has_classes(model) && length(model$absorb)) {
    shift <- 1 - effects_correction(record$influence[[1L]], model, model$absorb)
  }
  ratio <- 1
  if (variance_type(fit) == "iid" && (!is_linear(model) || is_weighted(model))) {
    ratio <- republished(fit, automatic_variance(model, fit$method))$published$se / record$se
  }
  abs(shift * record$coefficients) > record$se / 2 | ratio > 1.5
}

# Releases 0.2.0 and 0.3.0 only added fields to version 1. Older objects get them here.
within_version_1 <- function(object) {
  if (inherits(object, "lasso_path")) {
    object$family <- object[["family"]] %||% "gaussian"
    object$alpha <- object[["alpha"]] %||% 1
  }
  if (inherits(object, "cv_lasso") && is.null(object[["origin"]])) {
    object$origin <- guess_origin(object$glmnet.fit)
  }
  if (inherits(object, c("stpsdl_fit", "stpsdl_multi")) && is.null(object$model$origin)) {
    object$model <- c(
      object$model %||% list(variance = object$variance),
      list(family = "gaussian", origin = guess_origin(object))
    )
  }
  object <- saved_treatment(object)
  if (inherits(object, "stpsdl_fit") && is.null(object[["inference"]])) {
    variance <- without_warning(
      offered_variance(object$model$variance, object$model, object$method), "unused"
    )
    object$model["variance"] <- list(variance)
    object$model$layout$sides <- saved_sides(object)
    # Its penalties and folds took a row of many trials for one observation.
    object$counted_rows <- if (length(add_frequencies(object$model)$frequencies)) TRUE
    object$used_instruments <- if (object$method == "iv") saved_instruments(object)
    object["variance"] <- list(variance)
    object$inference <- c(saved_inference(object), object[saved_estimates])
  }
  object
}

# Version 0.2.0 did not keep the second part of a formula, and gave it the first one's intercept.
saved_sides <- function(fit) {
  model <- fit$model
  if (is.null(model$instruments) || !is.null(fit$call$instruments)) {
    return(NULL)
  }
  side <- function(terms) {
    add_expressions(c(lapply(unique(terms), read_term), if (!model$intercept) 0))
  }
  list(side(model$layout$terms), side(c(model$instruments$terms, model$layout$terms[-fit$index])))
}

# Version 0.2.0 kept only the names of the instruments in use, and names may repeat.
saved_instruments <- function(fit) {
  names <- fit$model$instruments$names
  if (!anyDuplicated(names)) {
    return(match(fit$instruments, names))
  }
  select <- fit$select
  # It selected as if the rows were independent.
  model <- replace(fit$model, "variance", NULL)
  reduced <- reduce_iv(model, selects(select, "controls"), selects(select, "instruments"), NULL)
  reduced$chosen - ncol(fit$model$x)
}

saved_inference <- function(fit) {
  if (is.null(fit$model$x)) {
    return(inference_from_scores(fit))
  }
  influence <- if (inherits(fit, "stpsdl")) lasso_influence(fit) else fit[["draws"]]
  if (inherits(fit, "stpsdl") && !is_linear(fit$model)) {
    add_weights <- function(split, own) {
      variance <- family_of(fit$model)$variance(linear_predictor(fit$model, own$lasso))
      split$weights <- prior_weights(fit$model) * pmax(variance, 1e-30 * mean(variance))
      split
    }
    influence <- Map(add_weights, influence, fit[["draws"]] %||% list(fit))
  }
  if (inherits(fit, "stpsdl_treatment")) {
    influence <- list(weigh_treatment_rows(influence[[1L]], fit))
  }
  published <- fit[["published_variance"]] %||% estimator_of(fit$method)$published
  new_record(fit$method, influence, fit$model, published)
}

# Version 0.2.0 had one treatment effect, for the population and by inverse propensities.
saved_treatment <- function(fit) {
  if (!inherits(fit, "stpsdl_treatment") || !is.null(fit[["over"]])) {
    return(fit)
  }
  e <- fit$propensity
  weights <- (if (fit$estimand == "att") e else 1) / pmax(ifelse(fit$arm$z == 1, e, 1 - e), 1e-12)
  weights[fit$estimand == "att" & fit$arm$z == 1] <- 1
  fit$balancing_weights <- matrix(weights * (fit$model$weights %||% 1) * !fit$trimmed)
  fit[c("selector", "over")] <- list("plugin", "population")
  fit$arm$labels <- paste(fit$arm$name, "=", 0:1)
  fit$overlap <- find_overlap(fit, which(fit$model$layout$names %in% unlist(fit$selected)))
  fit
}

# Version 0.2.0 gave all rows of a treatment effect one weight, and left the rest in the residuals.
weigh_treatment_rows <- function(split, fit) {
  weights <- (2 * fit$arm$z - 1) * c(fit$balancing_weights)
  split$projection <- split$projection * weights
  split$residuals <- ifelse(weights == 0, 0, split$residuals / weights)
  split
}

# Version 0.1.0 saved all fits but those of stpsdl() without their data. Their `scores` are the
# projection under an iid variance, and otherwise its product with the residuals. So they allow only
# the variances in `offered`.
inference_from_scores <- function(fit) {
  n <- fit$nobs
  scores <- fit$scores
  is_iid <- (fit$variance$type %||% estimator_of(fit$method)$published) == "iid"
  split <- list(estimate = fit$coefficients, projection = 1 + 0 * scores, residuals = scores)
  parameters <- rep_len(as.double(saved_parameters(fit, split)), length(fit$se))
  is_known <- !anyNA(parameters[is.na(fit$reason)])
  absorbed <- max(fit$fixed_effects - 1, 0)
  split$parameters <- replace(parameters, is.na(parameters), absorbed + 2)
  split$published_parameters <-
    switch(fit$method, double = split$parameters - 1, partialling = split$parameters, absorbed)
  if (is_iid) {
    lost <- if (is.null(fit$variance)) split$published_parameters else split$parameters
    spread <- fit$se * sqrt((1 - lost / n) / colSums(scores^2))
    split[c("projection", "residuals")] <- list(scores, matrix(rep(spread, each = n), n))
  }
  inference <- new_record(fit$method, list(split), fit$model)
  counting <- if (is_iid) "iid" else c("HC1", "HAC", "cluster")
  has_one_split <- identical(deparse(fit$call$splits %||% 1, control = NULL), "1")
  own <- if (is_iid) inference$variance$label else "HC0"
  c(inference, list(offered = c(own, counting[is_known])[has_one_split]))
}

check_saved_variance <- function(inference) {
  label <- inference$variance$label
  if (!label %in% (inference[["offered"]] %||% label)) {
    abort(
      "argument",
      "This fit was saved by stpsdl 0.1.0 without what a variance of type \"", label,
      "\" needs. Refit it with update(), or from its call."
    )
  }
}

# The model, for a method that needs the data.
stored_model <- function(fit) {
  model <- read_saved(fit)$model
  if (is.null(model$x)) {
    abort("argument", "This fit was saved by stpsdl 0.1.0 without its data. Refit it.")
  }
  model
}

# The parameters of each target's last regression; NA where the fit does not tell.
saved_parameters <- function(fit, split) {
  own <- fit$variance$type %||% estimator_of(fit$method)$published
  if (!own %in% c("iid", "HC0")) {
    # The stored standard error is the uncorrected one times a function of this count.
    inference <- new_record(fit$method, list(c(split, parameters = 0)), fit$model)
    uncorrected <- suppressWarnings(add_estimates(inference, fit$model, fit$reason))$se
    return(round(fit$nobs * (1 - (uncorrected / fit$se)^2)) + is.null(fit$variance))
  }
  slopes <- switch(
    estimator_of(fit$method)$regression,
    target = 1,
    selected = lengths(fit$selected) + 1,
    all = fit$nvars - sum(!grepl("no row has", fit$dropped))
  )
  level <- if (fit$fixed_effects) fit$fixed_effects else saved_intercept(fit, own)
  if (length(fit$collinear)) NA else slopes + level
}

saved_intercept <- function(fit, variance) {
  call <- fit$call
  if (is_call_to(call$x, "~") && is.null(call$intercept)) {
    return(attr(stats::terms(eval(call$x), allowDotAsName = TRUE), "intercept"))
  }
  # A projection sums to zero only beside an intercept.
  centred <- variance == "iid" && all(abs(colSums(fit$scores)) < 1e-9 * max(fit$scores))
  if (centred || is.null(fit$target_terms) && is.null(call$intercept)) 1 else NA
}

# Fits of 0.1.0 know the rows that they dropped, unless they had a `subset`.
guess_origin <- function(fit) {
  if (!is.null(fit$call$subset) || is.null(fit$model) && !is.null(fit$call$weights)) {
    return(list(is_guessed = TRUE))
  }
  weightless <- fit$model$weightless
  size <- fit$nobs + length(fit$na.action) + length(weightless)
  complete <- setdiff(seq_len(size), fit$na.action)
  list(is_guessed = TRUE, size = size, rows = complete[!seq_along(complete) %in% weightless])
}

# They kept no data to compare with. Theirs must have the targets, and not another outcome.
could_be_data <- function(fit, data) {
  model <- fit$model
  variables <- lapply(fit$target_terms, function(term) {
    tryCatch(all.vars(str2lang(term)), error = function(e) term)
  })
  column <- if (!is.null(model$x)) data[[model$y_names[1L]]][model$origin$rows]
  isTRUE(model$origin$is_guessed) && any(unlist(variables) %in% names(data)) &&
    (is.null(column) || isTRUE(all(column == (model$observed %||% model$y)[, 1L])))
}

# A comparison of 0.1.0 has no cautions, those of 0.2.0 have no verdict, and none was answered.
saved_cautions <- function(found) {
  # The kinds that are no more were all fragile.
  verdict_of <- function(kind) checks[[kind]]$verdict %||% "fragile"
  verdict <- found$verdict %||% vapply(as.character(found$kind), verdict_of, "")
  caution_rows(found$term, found$kind, found$message, verdict, found$answered %||% FALSE)
}

# A study's key as a checkpoint of 0.1.0 has it: with the data that a function's own body names.
as_saved <- function(key, saved, study) {
  older <- function(part, saved, fun) {
    if (!is.function(fun) || !is.list(saved) || !"values" %in% names(saved)) {
      return(part)
    }
    names <- as.character(names(saved$values))
    values <- mget(names, environment(fun), ifnotfound = list(NULL), inherits = TRUE)
    values <- lapply(values, as_plain, with_code = FALSE)
    list(code = part$code, values = if (length(values)) values else saved$values)
  }
  key$design <- older(key$design, saved$design, study$design)
  key$methods <- Map(older, key$methods, saved$methods[names(key$methods)], study$methods)
  key
}
