#' Every method side by side
#'
#' Shows how much an answer depends on the estimator. It runs the debiased Lasso under each selector
#' and the [other estimators][estimators] on the same data and folds. All the intervals are Wald
#' intervals, but for the row `"dense"`. Do not pick the row that you like best: report what
#' `summary()` of one fit says, and show this table as a check.
#'
#' The rows are printed in groups:
#'
#' * The debiased Lasso, with a row for each of the selectors that [stpsdl()] describes.
#' * The [estimators] that select controls: double selection, partialling out, projection onto
#'   double selection (PODS) and double machine learning (DML).
#' * The fits on all controls: least squares (OLS), and the [dense interval][dense_interval].
#'
#' By default each method has the standard error that it was published with. Those of double
#' selection and DML are robust to heteroskedasticity, and the others are classical. Give `vcov` to
#' compare like with like.
#'
#' With a binary or count `family` the methods are the selectors and `"dense"`, and for a binary
#' outcome without `absorb` also `"double"`. All then default to the model's own variance. Each is a
#' fit of its own, whereas linear methods share their work and cost little more than the slowest.
#'
#' @inheritParams stpsdl
#' @param x A matrix, data frame or formula, as in [stpsdl()]. For `plot()`, a comparison.
#' @param y The outcome.
#' @param methods Any of the selectors of [stpsdl()], `"double"`, `"partialling"`, `"pods"`,
#'   `"dml"`, `"ols"` and [`"dense"`][dense_interval]. The default is all that the family allows but
#'   `"dense"`, with `"ols"` only if rows outnumber columns.
#' @param splits The number of DML's random splits, each into five folds. With `foldid`, DML uses
#'   that one split.
#' @param level The confidence level.
#' @param vcov `NULL` for each method's published standard error, or one of the [variances]. The
#'   published one of `"ols"` divides the residual sum of squares by the number of rows, so with
#'   many columns it is well under that of [lm()], which `"iid"` gives.
#' @param ... Must be empty; for `plot()`, graphical parameters.
#' @returns A data frame with a row for each target and method: `method`, the columns of `tidy()`,
#'   and `reason`, which says why an estimate is `NA`. `plot()` draws a forest plot. `print()` and
#'   [cautions()] give the cautions of one method. That is STPS if it is there, or else another
#'   selector, or else the first estimator that selects controls.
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
  methods <- check_methods(methods %||% default_methods(model), compared_methods())
  check_family_methods(methods, model)
  in_core <- setdiff(methods, "dense")
  if (check_count(splits, "splits") > 1L && !"dml" %in% methods) {
    warn("unused", "`splits` is used only by the method \"dml\".")
  }
  # Cautions are those of one method.
  lead <- c(intersect(selectors, methods), setdiff(in_core, "ols"), NA)[1L]
  folds <- list(count = nfolds, is_default = missing(nfolds), splits = splits)
  compared <- if (is_linear(model)) {
    compare_linear(in_core, lead, model, tuning, folds, threads)
  } else {
    refuse_sigma(sigma)
    compare_likelihoods(in_core, lead, model, tuning, folds, threads)
  }
  model <- compared$model
  names <- model$layout$names[model$index]
  describe <- function(method, record, reason) {
    table <- normal_table(names, record$coefficients, record$se, level)
    cbind(method, table, reason = unname(reason))
  }
  rows <- Map(describe, in_core, compared$records, compared$reasons)
  curved <- compared_curves(compared$records[order(!in_core %in% lead)], model, threads)
  found <- rbind(curved$cautions, compared$cautions)
  if ("dense" %in% methods) {
    ends <- if (!is.na(lead)) wald_ends(rows[[lead]]$estimate, rows[[lead]]$std.error)
    columns <- replace(model$index, !is.na(compared$lost), NA)
    values <- cbind(0 * model$index, ends)
    test <- tryCatch(
      dense_test(model, columns, values, level, threads),
      stpsdl_error_no_dense = function(refusal) {
        if (!length(in_core)) stop(refusal)
        c(blank_test(model, columns, values), lost = "not offered by \"dense\" with so few rows")
      }
    )
    rows$dense <- dense_rows(test, model, test[["lost"]] %||% compared$lost)
    verdict <- if (length(ends)) judge_wald(test, lead, model$family)
    found <- without_repeats(rbind(dense_cautions(list(terms = names, verdict = verdict)), found))
  }
  table <- do.call(rbind, unname(rows[methods]))[order(rep(seq_along(names), length(methods))), ]
  if (is_linear(model)) {
    report_unidentified(table$reason, table$term)
  }
  structure(
    table,
    row.names = seq_len(nrow(table)),
    level = level,
    published = is.null(model$variance),
    cautions = with_compared_advice(found, rows$dense),
    notes = c(family_of(model)$note(model), separation_note(model), curved$notes),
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
  unique(vapply(methods, check_choice, "", "methods", c(known, "dense"), USE.NAMES = FALSE))
}

check_family_methods <- function(methods, model) {
  offered <- c(offered_methods(model), "dense")
  if (!all(methods %in% offered)) {
    abort(
      "argument",
      "`methods` has ", listing(setdiff(methods, offered), quote = "\""), ", but `family = \"",
      model$family, "\"`", if (length(model$absorb)) " with `absorb`", " allows only ",
      listing(offered, 20L, "\""), ". Choose among those."
    )
  }
}

# What there is to say of curves, judged by the first of the `records`.
compared_curves <- function(records, model, threads) {
  if (!is.null(model$layout$curves) || !length(records)) {
    return(list(notes = curve_notes(model$layout)))
  }
  first <- records[[1L]]
  fit <- list(
    method = names(records)[1L], model = model, variance = model$variance, inference = first,
    se = first$se
  )
  found <- quick_curve_cautions(fit, seq_along(fit$se), threads, "Run it again with `%s`.")
  skipped <- "These data are too large for a quick check of curves. Run cautions() on one fit."
  list(cautions = found, notes = if (is.null(found)) skipped)
}

# `reasons` are those of the targets that the test was not asked about.
dense_rows <- function(test, model, reasons) {
  ends <- dense_ends(test)
  own <- explain_defects(test$defects, model)
  data.frame(
    method = "dense",
    term = model$layout$names[model$index],
    dense_columns(test),
    conf.low = unname(ends[, 1L]),
    conf.high = unname(ends[, 2L]),
    reason = ifelse(is.na(own), reasons, own)
  )
}

# As with_advice(), where the only other interval is that of the `dense` rows, which may be NULL.
with_compared_advice <- function(found, dense) {
  is_bounded <- is.finite(width(dense)[match(found$term, dense$term)])
  is_answered <- is_bounded & found$kind %in% mended_by$dense
  is_answered[found$verdict == "unchecked"] <- all(is_answered[found$verdict == "unchecked"])
  advice <- ifelse(
    is_answered %in% TRUE,
    "Report the method \"dense\".",
    "The summary() of one fit says which interval to report."
  )
  add_to_messages(found, ifelse(found$kind %in% answerable, advice, ""))
}
