# From the core's doubly robust scores to a fit of treatment_effect().

# `plan` has the estimand, the selector, `over`, `trim` and whether the review `chooses`. `folds` is
# from treatment_folds().
new_treatment <- function(model, arms, plan, folds, call, threads) {
  seen <- with_arm_shares(model, arms)
  found <- lapply(seq_along(folds$all), function(split) {
    run_treatment(seen, arms, plan, folds$tuning[[split]], folds$crossing[[split]], threads)
  })
  columns <- columns_among(found[[1L]]$columns, seq_len(ncol(model$x)))
  freed <- keep_near_copies(model, columns$twins)
  if (!is.null(freed)) {
    return(new_treatment(freed, arms, plan, folds, call, threads))
  }
  pooled <- function(field) average(lapply(found, `[[`, field))
  trimmed <- pooled("trimmed") > 0.5
  names <- treatment_targets(model)$name
  reason <- stats::setNames(rep(NA_character_, length(names)), names)
  if (is.null(folds$crossing) && !is.null(folds$tuning)) {
    model <- with_folds(model, folds$tuning)
  }
  fit <- c(fit_basics("treatment", call, model, reason, columns), plan, list(
    title = treatment_title(plan, !is.null(arms$taken)),
    remarks = treatment_remarks(plan, arms, trimmed),
    arm = arms[c("z", "name", "labels")],
    propensity = named_propensity(pooled("propensities"), arms),
    trimmed = trimmed,
    balancing_weights = structure(pooled("weights"), dimnames = list(NULL, names)),
    growth = if (plan$selector == "stps") pooled("growth"),
    one_sided = if (!is.null(arms$taken)) one_sided(arms),
    selected = stats::setNames(treatment_selections(found, model), names),
    effect_scores = named_scores(pooled("scores")),
    population_scores = if (plan$over == "sample") pooled("population"),
    kkt = max(vapply(found, function(split) split$effects$kkt, 0))
  ))
  fit$target_terms <- model$layout$terms[rep_len(model$index, length(names))]
  fit$splits <- folds$crossing
  check_counterparts(fit)
  fit$overlap <- find_overlap(fit, intersect(found[[1L]]$predictors, seq_len(ncol(model$x))))
  warn_of_overlap(fit)
  fit["first_stage"] <- list(if (!is.null(arms$taken)) treatment_stage(fit))
  influence <- lapply(found, function(split) {
    own <- c(replace(split$effects$influence[[1L]], "columns", list(integer())), split["errors"])
    counts <- c("parameters", "published_parameters")
    own[counts] <- lapply(own[counts], `+`, model$absorbed)
    if (plan$selector == "stps") allow_for_few_units(own, arms$units) else own
  })
  new_fit(fit, add_estimates(new_record("treatment", influence, model), model, reason))
}

run_treatment <- function(model, arms, plan, tuning, foldid, threads) {
  arguments <- c(plan[c("estimand", "trim")], list(
    model = model,
    index = model$index,
    arms = as.integer(arms$z) + 1L,
    groups = group_numbers(model),
    arm_units = as.double(tabulate(arms$z[!duplicated(arms$units)] + 1L)),
    taken = arms$taken,
    over_sample = plan$over == "sample",
    tuning_folds = tuning,
    foldid = foldid
  ))
  found <- call_core(rust_treatment, arguments, threads, names = model$layout$names)
  if (!is.null(found[["defect"]])) {
    target_reasons(rep(list(found$defect), length(model$index)), model)
  }
  found
}

# A variance that rests on few units is itself noisy. The multiple turns a normal 95% interval into
# Student's, with the degrees of freedom of Bell and McCaffrey. Below four, a caution takes over.
allow_for_few_units <- function(split, units) {
  df <- 1 / colSums(prop.table(rowsum(split$projection^2, units), 2L)^2)
  widen(split, stats::qt(0.975, pmax(df, 4)) / stats::qnorm(0.975))
}

treatment_title <- function(plan, has_instrument) {
  paste0(
    if (has_instrument) "Local average" else "Average", " treatment effect",
    switch(plan$estimand, att = " on the treated", atu = " on the untreated"),
    if (plan$over == "sample") " in the sample"
  )
}

# What the heading adds in brackets.
treatment_remarks <- function(plan, arms, trimmed) {
  c(
    if (plan$selector == "stps") "STPS",
    if (arms$labels[1L] != paste(arms$name, "= 0")) paste("against", arms$labels[1L]),
    if (any(trimmed)) paste(plural(sum(trimmed), "row"), "trimmed")
  )
}

named_propensity <- function(probabilities, arms) {
  if (ncol(probabilities) == 2L) {
    return(probabilities[, 2L])
  }
  structure(probabilities, dimnames = list(NULL, arms$labels))
}

# Each effect has two columns in turn.
named_scores <- function(scores) {
  structure(scores, dimnames = list(NULL, rep_len(c("outcome", "treatment"), ncol(scores))))
}

scores_of <- function(scores, k) scores[, 2L * k - 1:0]

treatment_selections <- function(found, model) {
  of_effect <- function(k) {
    columns <- lapply(found, function(split) split$effects$selected[[k]])
    model$layout$names[intersect(seq_len(ncol(model$x)), unlist(columns))]
  }
  lapply(seq_along(found[[1L]]$effects$selected), of_effect)
}

treatment_stage <- function(fit) {
  of_effect <- function(k) {
    scores <- scores_of(fit$effect_scores, k)
    if (abs(mean(scores[, 2L])) < 1e-8) {
      abort(
        "identification",
        "The instrument `", fit$arm$name, "` does not move the treatment, so the effect `",
        names(fit$reason)[k], "` is not identified."
      )
    }
    constant_instrument(scores, 0)
  }
  stages <- lapply(seq_along(fit$reason), of_effect)
  if (length(stages) == 1L) stages[[1L]] else list(by_group = stages)
}

# The estimate is a ratio of two means, as if it had one constant instrument.
constant_instrument <- function(scores, parameters) {
  ones <- matrix(1, nrow(scores))
  list(instruments = ones, targets = matrix(scores[, 2L]), parameters = parameters)
}

# The values of the instrument at which the treatment is constant.
one_sided <- function(arms) {
  Filter(function(arm) diff(range(arms$taken[arms$z == arm])) == 0, 0:1)
}

treatment_score <- function(fit, targets, request, threads) {
  test_of <- function(k) {
    scores <- scores_of(fit$effect_scores, targets[k])
    moments <- stage_moments(constant_instrument(scores, 1), fit$published, fit$model)
    own <- list(coefficients = fit$published$coefficients[targets[k]])
    request$value <- request$value[k]
    request$critical <- request$critical[k]
    weak_instrument_score(moments, scores[, 1L], own, 1L, request)[[1L]]
  }
  lapply(seq_along(targets), test_of)
}

#' @export
sigma.stpsdl_treatment <- function(object, ...) {
  abort("argument", "Each arm has its own model of the outcome, so there is no single `sigma()`.")
}
