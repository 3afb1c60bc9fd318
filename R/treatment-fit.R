# From the core's doubly robust score to a fit of treatment_effect().

new_treatment <- function(model, arms, estimand, trim, splits, call, threads) {
  arguments <- list(
    model = model,
    index = model$index,
    z = arms$z,
    on_treated = estimand == "att",
    trim = trim,
    foldid = splits[[1L]]
  )
  found <- call_core(rust_treatment, arguments, threads, names = model$layout$names)
  reason <- target_reasons(list(found[["defect"]]), model)
  trimmed <- found$trimmed == 1
  check_overlap(arms, found$propensity, estimand, trimmed)
  scores <- structure(found$scores, dimnames = list(NULL, c("outcome", "treatment")))
  if (abs(mean(scores[, 2L])) < 1e-8) {
    abort(
      "identification",
      "The instrument `", arms$name, "` does not move the treatment, so no effect is identified."
    )
  }
  warn_of_twins(found$columns$twins, model)
  split <- replace(found$effects$influence[[1L]], "columns", list(integer()))
  has_instrument <- !is.null(model$instruments)
  fit <- c(fit_basics("treatment", call, model, reason, found$columns), list(
    title = paste0(
      if (has_instrument) "Local average" else "Average", " treatment effect",
      if (estimand == "att") " on the treated"
    ),
    estimand = estimand,
    arm = arms[c("z", "name")],
    propensity = found$propensity,
    trim = trim,
    trimmed = trimmed,
    one_sided = if (has_instrument) one_sided(arms),
    selected = selected_names(found$effects$selected, model),
    scores = scores,
    first_stage = if (has_instrument) constant_instrument(scores, 0),
    kkt = found$effects$kkt,
    # Released fields, which no method reads.
    published_variance = "HC1",
    draws = list(utils::modifyList(split, list(
      projection = matrix(1 / sum(scores[, 2L]), nrow(scores)),
      residuals = drop(scores %*% c(1, -split$estimate))
    )))
  ))
  fit$splits <- splits
  split$errors <- found$errors
  new_fit(fit, add_estimates(new_inference("treatment", list(split), model), model, reason))
}

# The estimate is a ratio of two means, as if it had one constant instrument.
constant_instrument <- function(scores, parameters) {
  ones <- matrix(1, nrow(scores))
  list(instruments = ones, targets = matrix(scores[, 2L]), parameters = parameters)
}

# The values of the instrument at which the treatment is constant.
one_sided <- function(arms) {
  Filter(function(arm) diff(range(arms$d[arms$z == arm])) == 0, 0:1)
}

treatment_score <- function(fit, targets, request, threads) {
  moments <- stage_moments(constant_instrument(fit$scores, 1), fit$inference, fit$model)
  weak_instrument_score(moments, fit$scores[, 1L], fit$inference, targets, request)
}

# The ATT has no regression for the treated, so their errors still hold the spread of the effect.
treatment_errors <- function(fit) {
  errors <- fit$inference$influence[[1L]]$errors
  rows <- which(fit$arm$z == 1 & !fit$trimmed)
  columns <- which(fit$model$layout$names %in% unlist(fit$selected))
  if (fit$estimand == "att" && !is.null(errors) && length(rows) > 2L * length(columns)) {
    x <- cbind(1, as.matrix(fit$model$x[rows, columns, drop = FALSE]))
    errors[rows] <- stats::lm.fit(x, errors[rows])$residuals
  }
  errors
}

treatment_notes <- function(fit) {
  name <- paste0("`", fit$arm$name, "`")
  c(
    paste0(
      sum(fit$arm$z), " rows have ", name, " = 1. Its fitted probability is ",
      span_text(fit$propensity), "."
    ),
    if (fit$trim > 0) {
      paste0("`trim` leaves out ", plural(sum(fit$trimmed), "row"), "; the effect is on the rest.")
    },
    if (length(fit$one_sided) == 1L) {
      paste("Compliance is one-sided: all with", name, "=", fit$one_sided, "are treated alike.")
    },
    if (!is.null(fit$first_stage)) first_stage_note(fit),
    if (length(fit$splits)) paste0("Cross-fitted over ", max(fit$splits[[1L]]), " folds."),
    selection_notes(fit$selected)
  )
}

treatment_cautions <- function(fit) {
  rbind(overlap_caution(fit), if (!is.null(fit$first_stage)) weak_instrument_cautions(fit))
}

#' @export
sigma.stpsdl_treatment <- function(object, ...) {
  abort("argument", "Each arm has its own model of the outcome, so there is no single `sigma()`.")
}
