# A line for each remedy that a fit applied unasked.

remedy_notes <- function(fit) {
  if (has_estimates(fit)) {
    c(
      raise_note(fit), sandwich_note(fit$model), floor_note(fit), nested_note(fit),
      if (estimator_of(fit$method)$is_checked(fit)) kept_notes(fit$model),
      levels_notes(fit$model),
      likelihood_notes(fit), pooling_note(fit)
    )
  }
}

# Chance alone often raises the model's own standard error by less.
noted_raise <- 1.2

raise_note <- function(fit) {
  is_on_all <- fit$inference$source == "regression"
  raise <- ifelse(is_on_all, fit$review[["on_all"]]$raise %||% 1, fit$published[["raise"]] %||% 1)
  is_clustered <- variance_type(fit) == "cluster"
  raised <- which(raise > if (is_clustered) 1 else noted_raise)
  if (length(raised)) {
    cause <- if (is_linear(fit$model)) "unequal variances" else "overdispersion"
    cause <- if (is_clustered) "the columns that vary by cluster" else cause
    paste0(
      "The standard error of ", listing(names(fit$reason)[raised], 3L), " was raised to allow for ",
      cause, "."
    )
  }
}

sandwich_note <- function(model) {
  causes <- c(
    weights = "The weights are taken as sampling weights", outcome = "The outcome is no count"
  )
  if (!is.null(model$variance$cause)) {
    paste0(causes[[model$variance$cause]], ", so the standard errors are robust (HC1).")
  }
}

floor_note <- function(fit) {
  floored <- which(fit$published[["is_floored"]] == 1)
  if (length(floored)) {
    paste0(
      "One row decides ", listing(names(fit$reason)[floored], 3L), ", so the classical standard ",
      "error stands in for the smaller robust one."
    )
  }
}

nested_note <- function(fit) {
  c(
    if (isTRUE(fit$model$singletons > 0L)) {
      paste0("`absorb_df` leaves out ", plural(fit$model$singletons, "singleton row"), ".")
    },
    if (isTRUE(fit$published$variance$nested > 0L)) {
      "The clustered variance does not count the effects that are nested in the clusters."
    }
  )
}

kept_notes <- function(model) {
  leads <- c(
    factors = "Kept whole, without a penalty: ",
    siblings = "Kept without a penalty, as they come from a target's variable: ",
    twins = "Kept without a penalty, as a Lasso cannot tell them apart: "
  )
  names_of <- function(columns) listing(factor_names(sort(columns), model), 4L)
  if (length(model$kept)) paste0(leads[names(model$kept)], vapply(model$kept, names_of, ""), ".")
}

levels_notes <- function(model) {
  c(
    if (length(model$absorbed_factors)) {
      paste0("Absorbed as fixed effects: ", listing(model$absorbed_factors, 4L), ".")
    },
    if (length(model$rows_unmatched)) {
      paste0(
        "Left out: ", plural(model$rows_unmatched, "row"), " in levels that lack an arm. The ",
        "effect is that on the rest."
      )
    }
  )
}

likelihood_notes <- function(fit) {
  splits <- fit$published$influence
  iterated <- which(Reduce(`|`, lapply(splits, `[[`, "is_iterated"), FALSE))
  c(
    if (!is.null(splits[[1L]]$bias)) {
      "The bias that fixed effects give a logit was subtracted."
    },
    if (length(iterated)) {
      paste0("The Lasso's step was iterated for ", listing(names(fit$reason)[iterated], 3L), ".")
    }
  )
}

pooling_note <- function(fit) {
  splits <- length(fit$published$influence)
  if (splits > 1L) {
    average <- if (fit$published$by_median) "median" else "mean"
    whose <- if (fit$method == "stpsdl") "The debiased Lasso's estimates" else "The estimates"
    paste(whose, "are the", average, "over", splits, "draws of the folds.")
  }
}
