#' Every method side by side
#'
#' Runs the debiased Lasso under each selector and the [other estimators][estimators] on the same
#' data. They share the outcome's Lasso, the node-wise path, the folds and the plug-in selections,
#' so the whole table costs little more than its slowest row.
#'
#' @inheritParams stpsdl
#' @param x A matrix, data frame or formula, as in [stpsdl()]. For `plot()`, a comparison.
#' @param y The outcome.
#' @param methods Any of the selectors of [stpsdl()], `"double"`, `"partialling"`, `"pods"`,
#'   `"dml"`, `"ols"` and [`"dense"`][dense_interval]. By default all but `"dense"`, with `"ols"` if
#'   rows outnumber columns.
#' @param splits The number of DML's random splits, each into five folds. With `foldid`, DML uses
#'   that one split.
#' @param level The confidence level.
#' @param vcov `NULL` for each method's published standard error, or a variance of [stpsdl()]. The
#'   published one of `"ols"` divides the residual sum of squares by the number of rows, so with
#'   many columns it is well under that of [lm()], which `"iid"` gives.
#' @param ... Must be empty; for `plot()`, graphical parameters.
#' @returns A data frame with a row for each target and method: `method`, the columns of `tidy()`,
#'   and `reason`, which says why an estimate is `NA`. `plot()` draws a forest plot, and
#'   [cautions()] gives those of the first selector in the order of [stpsdl()], or else of the first
#'   other method that selects. `print()` shows them.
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
  known <- setdiff(names(method_labels), "oracle")
  levels <- sum(vapply(model$absorb, max, 0L))
  methods <- methods %||% setdiff(known, if (ncol(model$x) + levels + 1L >= nrow(model$x)) "ols")
  methods <- check_methods(methods, known)
  in_core <- setdiff(methods, "dense")
  folds <- if (any(methods %in% selectors)) assign_folds(model, nfolds, missing(nfolds))
  splits <- if ("dml" %in% methods) assign_splits(model, splits)
  model$foldid <- folds
  result <- run_methods(in_core, model, tuning, splits, threads)
  model <- result$model
  names <- model$layout$names[model$index]
  effects <- stats::setNames(result$methods, in_core)
  records <- warning_once(Map(method_inference, in_core, effects, list(model)))
  describe <- function(method, inference) {
    table <- normal_table(names, inference$coefficients, inference$se, level)
    cbind(method, table, reason = explain_defects(inference$defects, model))
  }
  rows <- Map(describe, in_core, records)
  lead <- c(intersect(selectors, methods), setdiff(in_core, "ols"), NA)[1L]
  found <- if (is.na(lead)) caution_rows() else reliance_cautions(records[[lead]], model)
  if (lead %in% selectors) {
    ols <- result$least_squares
    found <- rbind(selector_cautions(records[[lead]], lead, effects[[lead]], ols, model), found)
  }
  curved <- compared_curves(records[order(!in_core %in% lead)], model, threads)
  found <- rbind(curved$cautions, found)
  if ("dense" %in% methods) {
    ends <- if (!is.na(lead)) wald_ends(rows[[lead]]$estimate, rows[[lead]]$std.error)
    test <- dense_test(model, model$index, cbind(0 * model$index, ends), level, threads)
    rows$dense <- dense_rows(test, model)
    doubted <- if (length(ends)) which(is_doubted(test, lead))
    found <- with_dense_cautions(found, names[doubted], paste0("Report ", dense_row, "."))
  }
  table <- do.call(rbind, unname(rows[methods]))[order(rep(seq_along(names), length(methods))), ]
  report_unidentified(table$reason, table$term)
  structure(
    table,
    row.names = seq_len(nrow(table)),
    level = level,
    published = is.null(model$variance),
    cautions = found,
    notes = curved$notes,
    class = c("stpsdl_comparison", "data.frame")
  )
}

# What there is to say of curves, judged by the first of the `records`.
compared_curves <- function(records, model, threads) {
  if (!is.null(model$layout$curves) || !length(records)) {
    return(list(notes = curve_notes(model$layout)))
  }
  first <- records[[1L]]
  fit <- list(method = names(records)[1L], model = model, inference = first, se = first$se)
  found <- quick_curve_cautions(fit, seq_along(fit$se), threads, "Run it again with `%s`.")
  skipped <- "These data are too large for a quick check of curves. Run cautions() on one fit."
  list(cautions = found, notes = if (is.null(found)) skipped)
}

dense_row <- "the method \"dense\""

dense_rows <- function(test, model) {
  ends <- dense_ends(test)
  data.frame(
    method = "dense",
    term = names(test$sets),
    dense_columns(test),
    conf.low = unname(ends[, 1L]),
    conf.high = unname(ends[, 2L]),
    reason = explain_defects(test$defects, model)
  )
}

selector_cautions <- function(inference, selector, effects, least_squares, model) {
  checks <- list(
    selector = selector,
    bias_risk = is_at_risk(effects$choices$bias_factor, effects$choices$branch, nrow(model$x)),
    fold_shift = effects$fold_shift,
    least_squares = least_squares
  )
  lasso_cautions(c(inference, checks), model, dense_row, "Run stpsdl()")
}

# The dense interval is no default anywhere, as it estimates by another model.
check_methods <- function(methods, known) {
  if (!length(methods)) {
    abort("argument", "`methods` is empty. Name at least one.")
  }
  unique(vapply(methods, check_choice, "", "methods", c(known, "dense"), USE.NAMES = FALSE))
}
