#' Average marginal effects
#'
#' A logit's coefficients are log odds ratios, and a Poisson model's are log rate ratios.
#' `marginal_effect()` turns a target's coefficient into a change in the probability or in the
#' expected count, averaged over the rows. It follows the fit's [answer][recommended_interval].
#'
#' For a target with two values, such as a dummy, it is the average change when every row is moved
#' from the lower value to the higher. For a factor it is the change from the reference level to
#' each other one; an ordered factor needs `contr.treatment`. For any other target it is the average
#' slope, per unit of the target's column.
#'
#' The average is over the rows of the data, with their weights and offsets. Rows that were left out
#' as [separated][binary_and_counts], such as groups with no event, count as having no effect. The
#' controls are taken as fixed, as they are by default in Stata's `margins`. With `lambda0 = 0` and
#' `lambda1 = 0` the result is that of [glm()] with the delta method.
#'
#' The target must enter the model once. It is an error if a formula also has its square, or its
#' product with a control. In a matrix nothing says which columns belong together, so each target is
#' moved with all other columns held fixed. That is wrong for such products and for the dummies of
#' one factor, so give those by a formula.
#'
#' @section How it is computed:
#' If the answer is Firth's fit on all controls, it is that fit's effect, with the delta method.
#' Otherwise it starts from the outcome's Lasso, or from the last logit of [double_selection()], and
#' moves the target's coefficient to the fit's estimate. The Lasso also shrinks the controls, which
#' flattens the fitted probabilities and would inflate the effect. Refitting the controls that it
#' kept would overfit, and deflate it. So they are moved half of the way, by one Newton step. The
#' standard error is by the delta method. It counts the error of the estimate, and that of the
#' intercept, the fixed effects and those controls. To test for no effect, use the coefficient's own
#' p-value.
#'
#' A logit's [correction for short groups][binary_and_counts] does not apply to the effect, which
#' has next to none of that bias. Its standard error is divided by the correction's multiple.
#'
#' The interval rests on the coefficient's, so it fails where that does. Read `summary(fit)` first,
#' as only that checks for curves. `vignette("counts")` has the coverage.
#'
#' @inheritParams confint.stpsdl_fit
#' @param fit A fit of [stpsdl()] or [double_selection()] with a binary or count outcome.
#' @param method `NULL` for the fit's answer, `"wald"` or `"recommended"`.
#' @returns A data frame with the columns of `tidy(fit, conf.int = TRUE)`, and `effect`, which is
#'   `"difference"` or `"slope"`. A fit of several outcomes adds `response`.
#' @examples
#' set.seed(1)
#' fit <- stpsdl(case ~ age + parity + induced + spontaneous, infert, "spontaneous",
#'               family = "binomial")
#' marginal_effect(fit)
#' @export
marginal_effect <- function(
  fit,
  parm = NULL,
  level = 0.95,
  ...,
  method = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  panel = NULL
) {
  check_dots(...)
  level <- check_level(level)
  method <- check_own_method(method)
  fits <- asked_fits(check_fits(fit), method, vcov, row_arguments(later_arguments), bandwidth, type)
  tables <- over_outcomes(fits, function(k) marginal_table(fits[[k]], parm, level))
  if (is.null(names(fits))) tables[[1L]] else stack_outcomes(tables)
}

marginal_table <- function(fit, parm, level) {
  model <- fit$model
  if (is_linear(model)) {
    abort(
      "argument",
      "`fit` is no logit or Poisson model, so its coefficients are already changes in the ",
      "outcome. Use summary(fit), or refit with `family`."
    )
  }
  targets <- match_targets(fit, parm)
  contrasts <- lapply(targets, target_contrast, fit)
  known <- which(!vapply(contrasts, function(contrast) anyNA(fit$se[contrast$term]), NA))
  found <- take_targets(fit$inference, targets)
  announce_for(fit, targets, found)
  found[c("estimate", "se", test_fields, "sets")] <- list(NA_real_ + targets)
  records <- sapply(unique(found$source[known]), record_of, fit = fit, simplify = FALSE)
  request <- list(level = level, values = 0, seed = answer_seed)
  for (k in known) {
    record <- records[[found$source[k]]]
    is_shrunk <- record$method == "stpsdl"
    record$influence <- lapply(record$influence, marginal_split, contrasts[[k]], model, is_shrunk)
    record <- add_estimates(record, model, fit$reason[targets[k]])
    own <- t_intervals(record_estimates(record, 1L, found$source[k]), request)
    if (found$method[k] == "bootstrap") {
      own <- bootstrap_record(own, record, model, 1L, request, NULL)
    }
    found <- put_targets(found, k, own)
  }
  table <- interval_table(names(fit$reason)[targets], found)
  is_slope <- vapply(contrasts, function(contrast) is.null(contrast$ends), NA)
  cbind(table[1L], effect = ifelse(is_slope, "slope", "difference"), table[-1L])
}

# The `target`, the targets that share its `term`, their `columns` as given, and the `ends` of a
# target with two values.
target_contrast <- function(target, fit) {
  model <- fit$model
  j <- fit$index[target]
  terms <- model$layout$terms
  is_factor <- isTRUE(terms[j] %in% names(model$categories))
  siblings <- if (is_factor) which(terms == terms[j]) else j
  columns <- as.matrix(given_columns(model)[, siblings, drop = FALSE])
  refuse <- function(...) {
    abort("argument", "`", names(fit$reason)[target], "` has no marginal effect of its own: ", ...)
  }
  shared <- tied_columns(siblings, model)
  if (length(shared)) {
    refuse(
      "it cannot change without ", listing(model$layout$names[shared], 3L), ". Refit with its ",
      "variable in one column only, or leave it out of `parm`."
    )
  }
  are_dummies <- all(columns %in% 0:1) && identical(range(rowSums(columns)), c(0, 1))
  if (length(siblings) > 1L && !are_dummies) {
    refuse("its factor is not coded by dummies against a first level. Use `contr.treatment`.")
  }
  if (!all(siblings %in% fit$index)) {
    refuse("other levels of its factor are no targets. Put `", terms[j], "` in `index`.")
  }
  values <- columns[, siblings == j]
  ends <- if (is_two_valued(values)) range(values)
  list(target = target, term = match(siblings, fit$index), columns = columns, ends = ends)
}

# The other columns of a formula that move with a term's `own`: those built from it, the parts of an
# interaction, and the rest of a polynomial or spline.
tied_columns <- function(own, model) {
  built <- built_from(replace(model, "layout", list(given_layout(model$layout))), own)
  term <- built$terms[[own[1L]]]
  is_part <- function(other) {
    is.call(term) && identical(other, term) ||
      is_call_to(term, ":") && any(variables_in(other) %in% variables_in(term))
  }
  setdiff(which(!is.na(built$from) | vapply(built$terms, is_part, NA)), own)
}

# One split of a record, turned into that of a target's average marginal effect. A Lasso's fit
# `is_shrunk`.
marginal_split <- function(split, contrast, model, is_shrunk) {
  split <- without_correction(split)
  own <- function(values) of_target(values, contrast$target)
  term <- contrast$term
  weights <- own(split$weights)
  residuals <- own(split$residuals)
  kept <- if (is.list(split$columns)) split$columns[[contrast$target]] else split$columns
  prior <- rep_len(prior_weights(model), length(weights))
  eta <- split_predictor(split, contrast$target, model)
  allowance <- split$allowance %||% 1
  projection <- split$projection[, term, drop = FALSE]
  beyond_controls <- control_residuals(model, setdiff(kept, model$index[term]), weights)
  directions <- beyond_controls(contrast$columns)
  # A debiased estimate is a step away from the Lasso's coefficient.
  if (is_shrunk) {
    eta <- eta + drop(directions %*% colSums(projection * residuals)) / allowance
  }
  effect <- row_effects(family_of(model), eta, split$estimate[term], contrast)
  # Separated rows count, with no effect: their outcome is certain.
  share <- prior / sum(prior, model[["weight_separated"]])
  gradient <- colSums(share * (effect$by_eta * directions + effect$by_coefficients))
  by_eta <- share * effect$by_eta / weights
  by_controls <- sqrt(weights) * (by_eta - drop(beyond_controls(by_eta)))
  counts <- intersect(c("parameters", "published_parameters"), names(split))
  split[counts] <- lapply(split[counts], function(count) own(t(count)))
  # The half was chosen on the tuning cells of bench/marginal.R.
  split$estimate <- sum(share * effect$value) + is_shrunk * sum(by_controls * residuals) / 2
  split$projection <- projection %*% gradient + allowance * by_controls
  replace(split, c("residuals", "weights", "columns"), list(residuals, weights, kept))
}

# Each row's effect, and its slopes in the linear predictor and, at a fixed predictor, in the
# `coefficients` of the target's term.
row_effects <- function(family, eta, coefficients, contrast) {
  is_own <- contrast$term == contrast$target
  slope <- coefficients[is_own]
  if (is.null(contrast$ends)) {
    rate <- family$variance(eta)
    return(list(value = slope * rate, by_eta = slope * family$bend(eta), by_coefficients = rate))
  }
  at <- outer(eta - drop(contrast$columns %*% coefficients), slope * contrast$ends, "+")
  by_eta <- drop(family$variance(at) %*% c(-1, 1))
  by_own <- drop(family$variance(at) %*% (c(-1, 1) * contrast$ends))
  list(
    value = drop(family$mean(at) %*% c(-1, 1)),
    by_eta = by_eta,
    by_coefficients = outer(by_own, is_own) - by_eta * contrast$columns
  )
}
