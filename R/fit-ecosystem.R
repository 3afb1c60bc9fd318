#' Fits in other packages
#'
#' A fit of any estimator works in these packages, with its targets as the coefficients.
#'
#' * **broom**: `tidy()`, `glance()` and [augment()][fit_frame].
#' * **parameters**, and so **modelsummary**: `model_parameters()` takes `ci`, `vcov`, `vcov_args`,
#'   `cluster`, `panel`, `bandwidth`, `p_adjust`, `exponentiate`, `keep` and `drop`, and as
#'   `ci_method` any `method` of [confint()][confint.stpsdl_fit]. `compare_parameters()` takes only
#'   the classes on a fixed list, so a fit's last class is `"yuend"`, which is on it. As its default
#'   `ci_method` is `"wald"`, in that function alone this means the fit's answer, and `"normal"` the
#'   published Wald interval. Pass a fit that was saved without that class through
#'   `model_parameters()` first.
#'   In modelsummary, `vcov = "iid"` means a model's own variance, whatever that is; for the
#'   classical one, give `vcov(fit, vcov = "iid")`.
#' * **texreg**: `texreg()`, `screenreg()` and `htmlreg()`, which pass `vcov` on to `tidy()`.
#' * **sandwich**: `vcovHC(fit, type)` is `vcov(fit, type = type)`. The scores of `estfun()` already
#'   hold the correction for the parameters fitted, which sandwich cannot count, so leave
#'   `vcovCL()`'s `type` alone. It equals `vcov(fit, cluster = )`, except with two cluster
#'   variables, effects that are nested in the clusters, clusters of zero weight, or a standard
#'   error that was raised to [CR2][variances]; there, use `vcov()`.
#' * **lmtest**: `coeftest()` and `coefci()` give the fit's answer. With a `vcov.` other than the
#'   fit's they give its t tests.
#' * **car** and **multcomp**: `linearHypothesis()` and `glht()` work from `coef()` and `vcov()`.
#'   They know nothing of score, bootstrap or dense-model intervals, nor of Hotelling's law for a
#'   sandwich, so use [wald_test()] for those.
#'
#' @seealso [compare_methods()] for a table of all methods.
#' @examplesIf requireNamespace("sandwich", quietly = TRUE)
#' fit <- stpsdl(mpg ~ ., data = mtcars, index = c("wt", "hp"))
#' sandwich::vcovHC(fit)
#' sandwich::vcovCL(fit, cluster = ~carb)
#' @name other_packages
NULL

# nolint start: object_name.

#' @exportS3Method parameters::model_parameters stpsdl_multi
model_parameters.stpsdl_multi <- function(model, ..., p_adjust = NULL) {
  tables <- each_outcome(model, model_parameters.stpsdl_fit, ...)
  table <- do.call(rbind, lapply(unname(tables), stats::setNames, names(tables[[1L]])))
  if (identical(check_adjustment(p_adjust), "romano-wolf")) {
    abort(
      "argument", "Across outcomes, \"romano-wolf\" is offered by tidy(). Use that, or \"holm\"."
    )
  }
  table$p <- stats::p.adjust(table$p, p_adjust %||% "none")
  # compare_parameters() tells rows apart by their component.
  table$Component <- rep(names(tables), vapply(tables, nrow, 0L))
  structure(table, p_adjust = p_adjust)
}

#' @exportS3Method parameters::model_parameters
model_parameters.stpsdl_fit <- function(
  model,
  ci = 0.95,
  ci_method = NULL,
  exponentiate = FALSE,
  p_adjust = NULL,
  keep = NULL,
  drop = NULL,
  vcov = NULL,
  vcov_args = NULL,
  ...,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  standardize = NULL,
  panel = NULL
) {
  warn_unused(..., .passed_on = c("ci_random", "pretty_names", "wb_component"))
  if (!is.null(standardize)) {
    warn("unused", "This method does not use `standardize`. Scale the columns before the fit.")
  }
  # compare_parameters(), which alone passes `wb_component`, asks every model for "wald" by default.
  is_default <- identical(ci_method, "wald") && "wb_component" %in% ...names()
  method <- if (!is_default && !is.null(ci_method)) sub("^normal$", "wald", ci_method)
  if (identical(method, "wald")) {
    model <- as_published(read_saved(model))
    method <- NULL
  }
  per_row <- row_arguments(later_arguments)
  model <- with_foreign_variance(model, vcov, vcov_args, per_row, bandwidth, type)
  table <- tidy(
    model,
    conf.int = !is.null(ci),
    conf.level = ci %||% 0.95,
    method = method,
    adjust = p_adjust,
    exponentiate = exponentiate
  )
  columns <- list(
    Parameter = table$term,
    Coefficient = table$estimate,
    # As in parameters, the error of a ratio is by the delta method.
    SE = table$std.error * if (exponentiate) table$estimate else 1,
    CI = rep(ci, nrow(table)),
    CI_low = table$conf.low,
    CI_high = table$conf.high,
    z = table$statistic,
    df_error = if (is.null(method)) model$inference$df else rep(Inf, nrow(table)),
    p = table$adj.p.value %||% table$p.value
  )
  if (all(is.finite(columns$df_error))) {
    names(columns)[names(columns) == "z"] <- "t"
  }
  matches <- function(patterns) grepl(paste(patterns, collapse = "|"), table$term, perl = TRUE)
  shown <- matches(keep) & (is.null(drop) | !matches(drop))
  structure(
    list2DF(Filter(length, columns))[shown, ],
    class = c("parameters_model", "see_parameters_model", "data.frame"),
    ci = ci,
    p_adjust = p_adjust,
    exponentiate = exponentiate,
    model_class = class(model),
    n_obs = model$nobs,
    pretty_names = stats::setNames(table$term, table$term)
  )
}

# For a listed class, modelsummary asks this before glance().
#' @exportS3Method performance::model_performance stpsdl_fit
model_performance.stpsdl_fit <- function(model, ...) { # nolint: object_length.
  structure(glance(model, ...), class = c("performance_model", "data.frame"))
}

# lmtest would take every estimate to be normal, or to follow one t law.
#' @exportS3Method lmtest::coeftest
coeftest.stpsdl_fit <- function(x, vcov. = NULL, df = NULL, ..., save = FALSE) {
  x <- with_lmtest_variance(x, vcov., ...)
  tests <- lmtest::coeftest.default(x, diag(x$se^2, length(x$se), names = FALSE), df, save = save)
  if (is.null(df)) {
    tests[, 3:4] <- do.call(cbind, x$inference[test_fields])
    if (!all(has_t_law(x$inference))) {
      kinds <- listing(unique(x$inference$method), quote = "")
      attr(tests, "method") <- paste("The fit's", kinds, "test of coefficients")
    }
  }
  tests
}

#' @exportS3Method lmtest::coefci
coefci.stpsdl_fit <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  x <- with_lmtest_variance(x, vcov., ...)
  if (is.null(df)) {
    return(stats::confint(x, parm, level))
  }
  lmtest::coefci.default(x, parm, level, diag(x$se^2, length(x$se), names = FALSE), df)
}

with_lmtest_variance <- function(fit, vcov, ...) {
  fit <- read_saved(fit)
  if (is.null(vcov)) {
    warn_unused(...)
    return(fit)
  }
  covariance <- if (is.function(vcov)) vcov(fit, ...) else as.matrix(vcov)
  if (is.null(rownames(covariance)) && nrow(covariance) == length(fit$se)) {
    rownames(covariance) <- names(fit$se)
  }
  with_covariance(fit, covariance)
}

# nolint end

# parameters::compare_parameters() drops every object whose class is not on a fixed list in insight.
# This entry of that list has no method of its own there.
listed_class <- "yuend"

# Table packages give a variance by name, as a matrix, or as a function of the fit. `per_row` is
# row_arguments(later_arguments).
with_foreign_variance <- function(fit, vcov, arguments, per_row, bandwidth, type) {
  if (is.function(vcov)) {
    vcov <- do.call(vcov, c(list(fit), arguments))
  }
  if (is.matrix(vcov)) {
    return(with_covariance(read_saved(fit), vcov))
  }
  known <- c(later_arguments, "bandwidth", "type")
  do.call(warn_unused, as.list(arguments)[!names(arguments) %in% known])
  type <- arguments$type %||% type
  if (is.character(vcov)) {
    vcov <- sub("^(vcov)?HC$", type %||% "HC3", sub("^(vcov)?CL$", "cluster", vcov))
  }
  for (name in intersect(later_arguments, names(Filter(length, arguments)))) {
    per_row[[name]] <- given_argument(name, arguments[[name]])
  }
  with_variance(fit, vcov %||% type, per_row, arguments$bandwidth %||% bandwidth, NULL)
}

# The fit with the standard errors of a matrix. One that is not the fit's own gives no bootstrap,
# score test or likelihood.
with_covariance <- function(fit, covariance) {
  answer <- fit$inference
  # Names may repeat, and the matrix may lack the targets that have no estimate.
  held <- !is.na(answer$se) | nrow(covariance) == length(answer$se)
  rows <- match(make.unique(names(fit$se)[held]), make.unique(as.character(rownames(covariance))))
  answer$se[held] <- sqrt(diag(covariance))[rows]
  if (isTRUE(all.equal(answer$se, fit$inference$se))) {
    return(fit)
  }
  is_lost <- !has_t_law(answer)
  if (any(is_lost)) {
    inform(
      "A covariance matrix gives no ", answer$method[is_lost][1L], " interval, so that of ",
      listing(names(fit$se)[is_lost]), " is from its standard error. Name the variance instead."
    )
  }
  answer$method[is_lost] <- "wald"
  with_answer(fit, t_intervals(answer, usual_request(answer$se)))
}

# texreg is no dependency: this runs only once the user has loaded it.
texreg_function <- function(name) getExportedValue("texreg", name)

texreg_tables <- function(model, ...) {
  tables <- each_outcome(model, texreg_table, ...)
  unname(Map(methods::initialize, tables, model.name = names(tables)))
}

texreg_table <- function(model, ...) {
  table <- tidy(model, ...)
  texreg_function("createTexreg")(
    table$term,
    table$estimate,
    table$std.error,
    table$p.value,
    gof.names = c("Num. obs.", "Num. columns"),
    gof = c(model$nobs, model$nvars),
    gof.decimal = c(FALSE, FALSE)
  )
}

# texreg's generic is S4, which NAMESPACE cannot register a method for without importing it.
register_texreg <- function() {
  register <- function(...) {
    where <- new.env()
    for (class in c(unlist(lapply(estimator_table, `[[`, "class")), "stpsdl_fit")) {
      methods::setOldClass(class, where = where)
      methods::setMethod(texreg_function("extract"), class, texreg_table, where = where)
    }
    methods::setOldClass("stpsdl_multi", where = where)
    methods::setMethod(texreg_function("extract"), "stpsdl_multi", texreg_tables, where = where)
  }
  setHook(packageEvent("texreg", "onLoad"), register)
  if (isNamespaceLoaded("texreg")) register()
}
