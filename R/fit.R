#' Methods for fitted estimators
#'
#' [stpsdl()], [double_selection()], [partialling_out()], [pods()], [dml()] and [least_squares()]
#' return fits with these methods. They concern the targets only, and use the normal law.
#' `lmtest::coeftest()`, `car::linearHypothesis()` and `multcomp::glht()` work on a fit.
#'
#' A fit keeps one column of scores per target, and builds the covariance matrix only when `vcov()`
#' asks for it.
#'
#' @param object,x A fit.
#' @param parm The targets to show, by name or position among the targets; all by default.
#' @param level,conf.level The confidence level.
#' @param conf.int Whether to add the interval.
#' @param formula. Changes to the formula, as in [update.formula()].
#' @param evaluate Whether to run the changed call, or return it.
#' @param digits The significant digits to print.
#' @param ... For `update()`, the arguments to change. For `plot()`, graphical parameters.
#' @returns `coef()` gives the estimates and `vcov()` their covariance matrix. `tidy()` and
#'   `glance()` give data frames with broom's column names. `summary()` gives an object whose
#'   `coefficients` are the table of [summary.lm()].
#' @seealso [confint.stpsdl_fit()], [predict.stpsdl()]
#' @examples
#' fit <- stpsdl(mpg ~ ., data = mtcars, index = c("wt", "hp"))
#' summary(fit)
#' vcov(fit)
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' update(fit, selector = "cv")
#' plot(fit)
#' @name stpsdl_fit
NULL

method_labels <- c(
  stps = "STPS",
  zz = "ZZ",
  dbmm = "DBMM",
  cv = "CV",
  univ = "Univ",
  smallest = "Smallest",
  double = "Double selection",
  partialling = "Partialling out",
  pods = "PODS",
  dml = "DML",
  ols = "OLS",
  oracle = "Oracle"
)

# The fields that every fit has, whatever its outcome.
fit_basics <- function(method, call, model, defects, columns) {
  names <- model$layout$names
  reason <- stats::setNames(explain_defects(defects, model), names[model$index])
  report_unidentified(reason, names(reason))
  list(
    format_version = format_version,
    method = method,
    call = call,
    index = model$index,
    target_terms = model$layout$terms[model$index],
    reason = reason,
    dropped = dropped_columns(columns, model),
    collinear = names[columns$collinear],
    nobs = nrow(model$x),
    nvars = length(names),
    variance = model$variance,
    na.action = model$omitted,
    fixed_effects = if (length(model$absorb)) model$absorbed + 1L else 0L
  )
}

name_estimates <- function(estimates, names) {
  if (any(estimates$one_way)) {
    warn(
      "two_way",
      "A two-way clustered variance was not positive, so the larger one-way variance stands in ",
      "for it."
    )
  }
  concentrated <- which(estimates$concentrated == 1)
  if (length(concentrated)) {
    warn(
      "leverage",
      "The estimate of ", listing(names[concentrated]),
      " rests mostly on one row or cluster, so its ",
      "robust standard error may be far too small. Compare it with `vcov = \"iid\"`."
    )
  }
  lapply(
    list(coefficients = estimates$estimate, se = estimates$se, lags = estimates$lags),
    stats::setNames,
    names
  )
}

# Positions among a fit's targets.
match_targets <- function(fit, parm, argument = "parm") {
  check_format(fit)
  match_index(parm, names(fit$reason), fit$target_terms, argument)
}

require_estimates <- function(fit, targets) {
  lost <- names(which(!is.na(fit$reason[targets])))
  if (length(lost)) {
    abort(
      "identification",
      "There is no estimate for ", listing(lost), "; see `$reason`. Leave them out."
    )
  }
  targets
}

# The columns of a tidy table, for estimates that are normal with known standard errors.
normal_table <- function(term, estimate, se, level = NULL) {
  table <- list(
    term = term,
    estimate = estimate,
    std.error = se,
    statistic = estimate / se,
    p.value = 2 * stats::pnorm(-abs(estimate / se))
  )
  if (!is.null(level)) {
    half <- critical_value(level) * se
    table <- c(table, list(conf.low = estimate - half, conf.high = estimate + half))
  }
  list2DF(lapply(table, unname))
}

critical_value <- function(level) stats::qnorm((1 + level) / 2)

#' @rdname stpsdl_fit
#' @export
coef.stpsdl_fit <- function(object, ...) check_format(object)$coefficients

#' @rdname stpsdl_fit
#' @export
nobs.stpsdl_fit <- function(object, ...) object$nobs

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @rdname stpsdl_fit
#' @export
tidy.stpsdl_fit <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  level <- if (check_flag(conf.int, "conf.int")) check_level(conf.level, "conf.level")
  normal_table(names(coef(x)), coef(x), x$se, level)
}

#' @rdname stpsdl_fit
#' @export
glance.stpsdl_fit <- function(x, ...) {
  data.frame(
    method = x$method,
    selector = x[["selector"]] %||% NA_character_,
    vcov.type = variance_type(x),
    r.squared = x$lasso$r_squared %||% NA_real_,
    sigma = x$sigma %||% NA_real_,
    lambda0 = x$lambda0 %||% NA_real_,
    nzero = if (is.null(x$lasso)) NA_integer_ else length(x$lasso$slopes),
    kkt = x$kkt,
    nvars = x$nvars,
    nobs = x$nobs
  )
}

variance_type <- function(fit) {
  fit$variance$type %||% switch(fit$method, double = "HC1", dml = "HC0", "iid")
}
