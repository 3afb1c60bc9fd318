#' Methods for fitted estimators
#'
#' Every estimator returns a fit with these methods. They work as for [lm()], but concern the
#' targets only.
#'
#' All give the fit's one [answer][recommended_interval], unless `method` asks for another.
#' `summary()` starts with it, and says why it is of that kind. Then comes the evidence: the other
#' estimates, and any [cautions()]. Targets with different kinds of interval are printed in groups.
#'
#' The dense model and the score test give no covariance between targets, nor do answers of
#' different estimators. `vcov()` then has `NA` off its diagonal, with a warning.
#'
#' Most take `vcov` or `cluster` for [another kind of standard error][variances], without refitting.
#' `update()` changes the call and keeps the [folds]. See [fit_fields] for what a fit holds,
#' [other_packages] for broom, sandwich and the table packages, and [stpsdl-package] for what each
#' estimator offers.
#'
#' @param object,x A fit.
#' @param parm The targets to show, by name or position among the targets; all by default.
#' @param level,conf.level The confidence level.
#' @param conf.int Whether to add the interval. `level` and `joint = TRUE` imply it.
#' @param method,joint,draws,threads As in [confint.stpsdl_fit()]. `method` also sets the p-values,
#'   and a dense interval comes with its own estimate. `coef()` and `vcov()` take only `"wald"` and
#'   `"recommended"`.
#' @param adjust A method of [p_adjust()], to add adjusted p-values.
#' @param dense `TRUE` runs the check against [all controls][dense_interval] even if the fit skipped
#'   it; the answer stays as it is. `FALSE` leaves that comparison out of the summary.
#' @param curves Whether `summary()` checks for [curves][nonlinear] of the controls. `NULL` does so
#'   for a reviewed fit, with up to about 200,000 rows of few columns and up to ten outcomes.
#' @param details Whether `summary()` also prints the penalties, the controls that were kept, the
#'   solver's accuracy, and why any columns were dropped.
#' @param exponentiate Whether to give `exp()` of the estimates and of the intervals' ends.
#' @param complete Whether to keep the targets that have no estimate, as `NA`.
#' @param vcov,cluster,bandwidth,panel Another of the [variances] than the fit's.
#' @param type Another name for `vcov`, as in sandwich. For `plot()`, also `"intervals"`, the
#'   default, or `"path"` for the picture of [stps_path()]. A point is hollow if its interval
#'   includes zero. More than 60 intervals are sorted by estimate.
#' @param formula. Changes to the formula, as in [update.formula()].
#' @param evaluate Whether to run the changed call, or return it.
#' @param digits The significant digits to print.
#' @param ... For `update()`, the arguments to change. For `plot()`, graphical parameters such as
#'   `main`, `col`, `pch` and `lwd`.
#'   Any other gets a warning.
#' @returns `coef()` gives the estimates and `vcov()` their covariance matrix. `tidy()` and
#'   `glance()` give data frames with broom's column names. [fit_fields] lists what `summary()`
#'   gives; of more than 100 targets it prints and reports the 20 strongest.
#' @seealso [confint.stpsdl_fit()], [predict.stpsdl()]
#' @examples
#' fit <- stpsdl(mpg ~ ., data = mtcars, index = c("wt", "hp"))
#' summary(fit)
#' vcov(fit)
#' summary(fit, vcov = "HC3")
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' update(fit, selector = "cv")
#' plot(fit)
#' @name stpsdl_fit
NULL

# The one constructor of fits. `fields` are fit_basics() and the estimator's own, and `published` is
# its record. That is also its answer, until finish_fit() has it reviewed.
new_fit <- function(fields, published) {
  fields[c("published", "review")] <- list(published, list(skipped = "asked"))
  fields$chooses <- isTRUE(fields$chooses)
  as_fit(as_wald(fields))
}

as_fit <- function(fields) {
  structure(fields, class = c(estimator_of(fields$method)$class, "stpsdl_fit", listed_class))
}

# The fields that every fit has, whatever its outcome. `reason` is NA for a target with an estimate.
fit_basics <- function(method, call, model, reason, columns) {
  names <- model$layout$names
  basics <- list(
    format_version = format_version,
    method = method,
    call = portable_call(name_data(call, model), model),
    index = model$index,
    target_terms = model$layout$terms[model$index],
    reason = reason,
    dropped = dropped_columns(columns, model),
    collinear = names[columns$collinear],
    nobs = nrow(model$x),
    nvars = length(names),
    variance = model$variance,
    model = revise(model, earlier_folds = NULL),
    na.action = model$omitted,
    fixed_effects = if (length(model$absorb)) model$absorbed + 1L else 0L
  )
  basics$curves <- if (!is.null(model$layout$curves)) curve_table(model$layout)
  basics
}

# The field `selected`, from each target's column positions.
selected_names <- function(selected, model) {
  names <- model$layout$names
  names_of <- function(columns) names[if (!is.null(columns)) with_whole_columns(columns, model)]
  lapply(stats::setNames(selected, names[model$index]), names_of)
}

# Beside a formula, `y` is the data, and other packages look for them under that name.
name_data <- function(call, model) {
  if (!is.null(model$layout$recipe$terms) && is.null(call$data) && "y" %in% names(call)) {
    names(call)[names(call) == "y"] <- "data"
  }
  call
}

# Positions among a fit's targets.
match_targets <- function(fit, parm, argument = "parm") {
  match_index(parm, names(fit$reason), fit$target_terms, argument)
}

# Each target's column. The groups of a treatment effect repeat them.
target_columns <- function(fit) rep_len(fit$model$index, length(fit$reason))

has_estimates <- function(fit) anyNA(fit$reason)

with_estimates <- function(fit) which(is.na(fit$reason))

require_estimates <- function(fit, targets, is_lost = !is.na(fit$reason)) {
  lost <- names(fit$reason)[targets[is_lost[targets]]]
  if (length(lost)) {
    abort(
      "identification",
      "There is no estimate for ", listing(lost), "; see `$reason`. Leave them out."
    )
  }
  targets
}

# A score test needs no estimate.
require_answers <- function(fit, targets) {
  require_estimates(fit, targets, is.na(fit$inference$p.value))
}

#' @rdname stpsdl_fit
#' @export
coef.stpsdl_fit <- function(object, complete = TRUE, ..., method = NULL) {
  warn_unused(...)
  estimates <- asked_fit(object, check_own_method(method), NULL, NULL, NULL, NULL)$coefficients
  if (check_flag(complete, "complete")) estimates else estimates[!is.na(estimates)]
}

#' @rdname stpsdl_fit
#' @export
nobs.stpsdl_fit <- function(object, ...) {
  warn_unused(...)
  object$nobs
}
