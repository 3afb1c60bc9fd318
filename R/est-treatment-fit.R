# From the core's doubly robust scores to a fit of treatment_effect().

# `plan` has the estimand, the selector, `over`, `trim` and whether the review `chooses`. `folds` is
# from treatment_folds().
new_treatment <- function(model, arms, plan, folds, call, threads) {
  seen <- with_arm_shares(model, arms)
  task <- c(plan, has_many_groups = has_many_groups(model))
  found <- lapply(seq_along(folds$all), function(split) {
    run_treatment(seen, arms, task, folds$tuning[[split]], folds$crossing[[split]], threads)
  })
  columns <- columns_among(found[[1L]]$columns, seq_len(ncol(model$x)))
  freed <- keep_near_copies(model, columns$twins)
  if (!is.null(freed)) {
    return(new_treatment(freed, arms, plan, folds, call, threads))
  }
  pooled <- function(field) average(lapply(found, `[[`, field))
  if (must_reverse(arms, plan, found, model)) {
    model$instruments$x <- -model$instruments$x
    arms[c("z", "labels", "is_reversed")] <- list(1L - arms$z, rev(arms$labels), TRUE)
    return(new_treatment(model, arms, plan, folds, call, threads))
  }
  scores <- function(field) on_all_rows(pooled(field), model, 2L)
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
    balancing_weights = `colnames<-`(on_all_rows(pooled("weights"), model), names),
    growth = if (plan$selector == "stps") pooled("growth"),
    one_sided = if (!is.null(arms$taken)) one_sided(arms),
    selected = stats::setNames(treatment_selections(found, model), names),
    effect_scores = named_scores(scores("scores")),
    population_scores = if (plan$over == "sample") scores("population"),
    kkt = max(vapply(found, function(split) split$effects$kkt, 0))
  ))
  fit$target_terms <- model$layout$terms[rep_len(model$index, length(names))]
  fit$splits <- folds$crossing
  predictors <- intersect(found[[1L]]$predictors, seq_len(ncol(model$x)))
  check_counterparts(fit, predictors)
  fit$overlap <- find_overlap(fit, predictors)
  warn_of_overlap(fit)
  fit["first_stage"] <- list(if (!is.null(arms$taken)) list(take_up = take_up(fit)))
  influence <- lapply(found, function(split) {
    own <- c(replace(split$effects$influence[[1L]], "columns", list(integer())), split["errors"])
    own$sigma <- sqrt(mean(own$errors[!trimmed]^2))
    counts <- c("parameters", "published_parameters")
    own[counts] <- lapply(own[counts], `+`, model$absorbed)
    by_row <- c("projection", "residuals")
    own[by_row] <- lapply(own[by_row], on_all_rows, model)
    if (plan$selector == "stps") allow_for_few_units(own, arms$units) else own
  })
  check_direction(
    new_fit(fit, add_estimates(new_record("treatment", influence, model), model, reason))
  )
}

# The treated compliers are those whom the instrument moves into the treatment. If it lowers
# take-up, they are in its first arm.
must_reverse <- function(arms, plan, found, model) {
  if (is.null(arms$taken) || plan$estimand == "ate" || isTRUE(arms$is_reversed)) {
    return(FALSE)
  }
  scores <- on_all_rows(average(lapply(found, `[[`, "population")), model, 2L)
  sum(scores[, c(FALSE, TRUE)]) < 0
}

check_direction <- function(fit) {
  is_lower <- fit$first_stage$take_up < 0
  if (fit$estimand != "ate" && any(is_lower) && !all(is_lower)) {
    strength <- instrument_strength(fit)
    against <- strength$term[is_lower & strength$statistic > strength$threshold]
    if (length(against)) {
      abort(
        "identification",
        "The instrument `", fit$arm$name, "` moves the treatment one way for ", listing(against),
        " and the other way in other groups, so no one arm holds the treated compliers. Fit those ",
        "groups apart, with `subset`."
      )
    }
  }
  fit
}

run_treatment <- function(model, arms, plan, tuning, foldid, threads) {
  arguments <- c(plan[c("estimand", "trim")], list(
    model = model,
    index = model$index,
    arms = as.integer(arms$z) + 1L,
    groups = group_numbers(model),
    has_many_groups = plan$has_many_groups,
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
  df <- effective_units(split$projection, units)
  widen(split, stats::qt(0.975, pmax(df, 4)) / stats::qnorm(0.975))
}

effective_units <- function(projection, units) {
  if (!is_sparse(projection)) {
    return(1 / colSums(prop.table(rowsum(projection^2, units), 2L)^2))
  }
  squares <- Matrix::sparseMatrix(c(units), seq_along(units), x = 1) %*% projection^2
  Matrix::colSums(squares)^2 / Matrix::colSums(squares^2)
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
  `colnames<-`(scores, rep_len(c("outcome", "treatment"), ncol(scores)))
}

scores_of <- function(scores, k) as.matrix(scores[, 2L * k - 1:0])

treatment_selections <- function(found, model) {
  of_effect <- function(k) {
    columns <- lapply(found, function(split) split$effects$selected[[k]])
    model$layout$names[intersect(seq_len(ncol(model$x)), unlist(columns))]
  }
  lapply(seq_along(found[[1L]]$effects$selected), of_effect)
}

# For each effect, the mean of the treatment's scores, which has the sign of the instrument's
# effect.
take_up <- function(fit) {
  of_effect <- function(fit, k) {
    mean <- mean(scores_of(fit$effect_scores, k)[, 2L])
    if (abs(mean) < 1e-8) {
      abort(
        "identification",
        "The instrument `", fit$arm$name, "` does not move the treatment, so the effect `",
        names(fit$reason)[k], "` is not identified."
      )
    }
    mean
  }
  unlist(over_effects(fit, of_effect))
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
