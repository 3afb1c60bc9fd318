#' Every method side by side
#'
#' Shows how much an answer depends on the estimator. It runs the debiased Lasso under each selector
#' and the [other estimators][estimators] on the same data and folds. Their intervals are the
#' published Wald intervals. The last row, `"auto"`, is the [answer][recommended_interval] of a
#' default fit. Do not pick the row that you like best: report that one, and show this table as a
#' check.
#'
#' The rows are printed in groups:
#'
#' * The debiased Lasso, with a row for each of the selectors that [stpsdl()] describes.
#' * The [estimators] that select controls: double selection, partialling out, projection onto
#'   double selection (PODS) and double machine learning (DML).
#' * The fits on all controls: least squares (OLS), and the [dense interval][dense_interval].
#'
#' By default each method has the [standard error][variances] of its own fit. Without weights, those
#' of double selection and DML are robust to heteroskedasticity, and the other published ones are
#' classical. Give `vcov` to compare like with like.
#'
#' With a binary or count `family` the methods are the selectors and `"dense"`, and for a binary
#' outcome without `absorb` also `"double"`. All then have one default variance. Each is a
#' fit of its own, whereas linear methods share their work and cost little more than the slowest.
#'
#' @inheritParams stpsdl
#' @param x A matrix, data frame or formula, as in [stpsdl()]. For `plot()`, a comparison.
#' @param y The outcome.
#' @param methods Any of the selectors of [stpsdl()], `"double"`, `"partialling"`, `"pods"`,
#'   `"dml"`, `"ols"`, [`"dense"`][dense_interval] and `"auto"`. The default is all that the family
#'   allows but `"dense"`, with `"ols"` only if rows outnumber columns.
#' @param splits The number of DML's random splits, each into five folds. With `foldid`, DML uses
#'   that one split.
#' @param level The confidence level.
#' @param vcov `NULL` for each method's default, or one of the [variances]. With `"published"`,
#'   `"ols"` divides the residual sum of squares by the number of rows, as the paper's tables do.
#' @param ... Must be empty; for `plot()`, graphical parameters.
#' @returns A data frame with a row for each target and method: `method`, the columns of `tidy()`,
#'   and `reason`, which says why an estimate is `NA`. `plot()` draws a forest plot. `print()` and
#'   [cautions()] give the cautions of one method. That is the default answer if it is there, or
#'   else a selector, STPS first, or else the first estimator that selects controls.
#'
#'   `format()` gives the printed table as a character matrix, with a row for each method. To
#'   export it, use `knitr::kable(format(comparison), "pipe")` for Markdown, and `"latex"` or
#'   `xtable::xtable(comparison)` for LaTeX.
#' @examples
#' set.seed(1)
#' comparison <- compare_methods(mpg ~ ., data = mtcars, index = "wt")
#' comparison
#' plot(comparison)
#' compare_methods(mpg ~ ., mtcars, c("wt", "hp"), c("stps", "double", "dense"), vcov = "HC1")
#' @export
compare_methods <- function(
  x,
  y,
  index = NULL,
  methods = NULL,
  ...,
  nonlinear = FALSE,
  family = "gaussian",
  splits = 1,
  level = 0.95,
  lambda0 = "lambda.min",
  sigma = NULL,
  kappa = 0.001,
  nfolds = 10,
  foldid = NULL,
  offset = NULL,
  weights = NULL,
  penalty.factor = NULL,
  standardize = TRUE,
  intercept = TRUE,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  panel = NULL,
  absorb = NULL,
  absorb_df = NULL,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  early_stop = TRUE,
  threads = NULL
) {
  check_dots(...)
  tuning <- read_tuning(lambda0, sigma, kappa, early_stop)
  level <- check_level(level)
  model <- read_call("stpsdl")
  methods <- check_methods(methods %||% c(default_methods(model), "auto"), compared_methods())
  check_family_methods(methods, model)
  if (check_count(splits, "splits") > 1L && !"dml" %in% methods) {
    warn("unused", "`splits` is used only by the method \"dml\".")
  }
  if (!is_linear(model)) {
    refuse_sigma(sigma)
  }
  folds <- list(count = nfolds, is_default = missing(nfolds), splits = splits)
  compared <- fit_methods(setdiff(methods, "dense"), model, tuning, folds, threads)
  lead <- compared$lead
  names <- model$layout$names[model$index]
  request <- list(level = level, values = numeric(length(names)))
  rows_of <- function(method, intervals, reason) {
    cbind(method, interval_table(names, intervals), reason = unname(reason))
  }
  published_rows <- function(method, record, reason) {
    rows_of(
      method, t_intervals(record_estimates(record, seq_along(names), "published"), request), reason
    )
  }
  rows <- Map(published_rows, names(compared$records), compared$records, compared$reasons)
  if ("auto" %in% methods) {
    rows$auto <- rows_of("auto", answer_to(lead, seq_along(names), request, threads), lead$reason)
  }
  if ("dense" %in% methods) {
    dense <- compared_dense(compared, request, length(methods) == 1L, threads)
    rows$dense <- rows_of("dense", dense$intervals, dense$reasons)
  }
  table <- do.call(rbind, unname(rows[methods]))[order(rep(seq_along(names), length(methods))), ]
  if (is_linear(model)) {
    causes <- unique(table[c("term", "reason")])
    report_unidentified(causes$reason, causes$term)
  }
  if (length(compared$records)) {
    warn_of_wald_clusters(compared$model, "Compare the method \"auto\".")
  }
  judged <- compared_cautions(lead, "auto" %in% methods, rows$dense, threads)
  model <- compared$model
  structure(
    table,
    row.names = seq_len(nrow(table)),
    level = level,
    published = is_linear(model) && is.null(model$variance),
    counts_parameters = is.null(model$asks_published),
    cautions = judged$cautions,
    notes = c(
      judged$notes, sandwich_note(model), kept_notes(model), likelihood_notes(lead),
      pooling_note(lead), family_of(model)$note(model), separation_note(model),
      survey_note(model[["survey"]]), gaps_filled_note(model$layout), curve_notes(model$layout),
      if (!is.null(lead)) products_notes(lead)
    ),
    class = c("stpsdl_comparison", "data.frame")
  )
}

compared_methods <- function() setdiff(names(method_labels), "oracle")

offered_methods <- function(model) {
  is_offered <- function(method) {
    row <- estimator_of(method)
    can_absorb <- is_linear(model) || !length(model$absorb) || row$absorbs_likelihood
    model$family %in% names(row$core) && can_absorb
  }
  Filter(is_offered, compared_methods())
}

default_methods <- function(model) {
  levels <- sum(vapply(model$absorb, max, 0L))
  setdiff(offered_methods(model), if (ncol(model$x) + levels + 1L >= nrow(model$x)) "ols")
}

# The dense interval is no default anywhere, as it estimates by another model.
check_methods <- function(methods, known) {
  if (!length(methods)) {
    abort("argument", "`methods` is empty. Name at least one.")
  }
  unique(vapply(methods, check_choice, "", "methods", c(known, "dense", "auto"), USE.NAMES = FALSE))
}

check_family_methods <- function(methods, model) {
  offered <- c(offered_methods(model), "dense", "auto")
  if (!all(methods %in% offered)) {
    abort(
      "argument",
      "`methods` has ", listing(setdiff(methods, offered), quote = "\""), ", but `family = \"",
      model$family, "\"`", if (length(model$absorb)) " with `absorb`", " allows only ",
      listing(offered, 20L, "\""), ". Choose among those."
    )
  }
}
