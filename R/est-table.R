# One row for each selector and for each estimator. Code that differs by estimator reads it here.

selector_table <- rbind(
  stps = c(label = "STPS", choice = NA),
  zz = c("ZZ", NA),
  dbmm = c("DBMM", NA),
  cv = c("CV", "the node-wise lambda.min"),
  univ = c("Univ", "the universal value"),
  smallest = c("Smallest", "the smallest candidate")
)

selectors <- rownames(selector_table)

# * `maker`: the exported function. Its formals say which arguments the estimator takes.
# * `group`: its heading in a comparison.
# * `core`: for each family that it takes, its name in the core's table; NA if it has an entry point
#   of its own.
# * `published`: the variance whose formula its default standard error has.
# * `regression`: what its last least-squares step is on: "selected" columns, "all" of them, or what
#   the controls leave of the "target".
# * `score`, `all_controls`: the tests that the intervals "score" and "dense" invert.
# * `is_checked`: whether a fit leaves out controls, which the review must then check.
# * `least_confidence`: by family, the confidence that the fit on all controls must give the Wald
#   interval. Each was chosen on the tuning cells of bench/stress.R or bench/safeguards.R.
# * `doubts`: the check that stands in where `all_controls` refuses.
# * `frees_curves`: whether the columns of `nonlinear = TRUE` go unpenalised in a linear model.
# * `takes_faint_curves`: whether it gets those columns even if the search found no clear curve.
#   Balancing on them lengthens an interval; bench/defaults.R has the coverage without them.
# * `prepare`: what it does to a model before any curves are built.
# * `absorbs_likelihood`: whether it takes `absorb` with a binary or count outcome too.
# * `holds_out`: whether its residuals are always of rows that their fits have not seen.
# * `for_few_clusters`: the interval that it reports when few clusters or rows carry an estimate.
# * `residual_power`: the power of a row's weight in its residual. Its projection has the rest.
# * `notes`, `details`: its own sentences for every summary(), and those that come on request.
# * `remedies`: its own advice for each row of findings.
# * `in_words`: its name within a sentence.
estimator <- function(
  label,
  maker,
  core = c(gaussian = NA),
  published = "iid",
  class = NULL,
  group = "Selected controls",
  regression = "",
  by_median = TRUE,
  has_iid = TRUE,
  has_dense = TRUE,
  score = NULL,
  all_controls = regression_on_all,
  is_checked = function(fit) TRUE,
  least_confidence = c(gaussian = 0.75),
  doubts = linear_doubts,
  frees_curves = TRUE,
  takes_faint_curves = TRUE,
  prepare = keep_unpenalised,
  absorbs_likelihood = FALSE,
  holds_out = FALSE,
  for_few_clusters = "bootstrap",
  residual_power = 0.5,
  notes = function(fit) NULL,
  details = function(fit) selection_notes(fit[["selected"]]),
  remedies = function(rows, fit) "",
  in_words = tolower(label)
) {
  as.list(environment())
}

on_all_group <- "All controls"

# Delayed, as it holds functions from files that are read later.
delayedAssign("estimator_table", list(
  stpsdl = estimator(
    "Debiased Lasso", "stpsdl", c(gaussian = NA, binomial = NA, poisson = NA),
    class = "stpsdl", group = "Debiased Lasso", by_median = FALSE, score = lasso_score,
    least_confidence = c(gaussian = 0.75, binomial = 0.8, poisson = 0.85),
    absorbs_likelihood = TRUE, details = lasso_details,
    remedies = lasso_remedies, in_words = "the debiased Lasso"
  ),
  double = estimator(
    "Double selection", "double_selection", c(gaussian = "double", binomial = "double_logit"),
    "HC1", regression = "selected", least_confidence = c(gaussian = 0.75, binomial = 0.7)
  ),
  partialling = estimator(
    "Partialling out", "partialling_out", c(gaussian = "partialling"), regression = "target"
  ),
  pods = estimator(
    "PODS", "pods", c(gaussian = "pods"), regression = "selected", in_words = "PODS"
  ),
  dml = estimator(
    "DML", "dml", c(gaussian = "dml"), "HC0", regression = "target", details = dml_details,
    holds_out = TRUE, in_words = "DML"
  ),
  ols = estimator(
    "OLS", "least_squares", c(gaussian = "ols"), regression = "all", group = on_all_group,
    is_checked = function(fit) FALSE, in_words = "least squares"
  ),
  # Least squares on the true controls, which only a simulation knows.
  oracle = estimator("Oracle", NULL, c(gaussian = "ols"), regression = "selected"),
  iv = estimator(
    "Lasso IV", "lasso_iv",
    class = "stpsdl_iv", score = iv_score, all_controls = iv_on_all, doubts = iv_doubts,
    is_checked = function(fit) selects(fit$select, "controls"), notes = iv_notes,
    details = iv_details, least_confidence = c(gaussian = 0.7),
    prepare = keep_controls, for_few_clusters = "score", in_words = "Lasso IV"
  ),
  treatment = estimator(
    "Treatment effect", "treatment_effect",
    published = "HC1", class = "stpsdl_treatment", has_iid = FALSE, score = treatment_score,
    has_dense = FALSE, all_controls = treatment_on_all, doubts = treatment_doubts,
    least_confidence = c(gaussian = 0.7), frees_curves = FALSE, residual_power = 0,
    takes_faint_curves = FALSE, prepare = prepare_arms,
    notes = treatment_notes, details = treatment_details,
    remedies = treatment_remedies, in_words = "the doubly robust estimate"
  )
))

estimator_of <- function(method) estimator_table[[if (method %in% selectors) "stpsdl" else method]]

# The methods that the core can run side by side.
delayedAssign("method_labels", c(
  selector_table[, "label"],
  vapply(Filter(function(row) !anyNA(row$core), estimator_table), `[[`, "", "label")
))

exported_estimators <- function() Filter(function(row) !is.null(row$maker), estimator_table)

# "stpsdl() and dml()": the estimators whose rows have a `property`; NULL if there is none.
estimators_with <- function(property, last = "and") {
  rows <- Filter(property, exported_estimators())
  if (length(rows)) listing(paste0(vapply(rows, `[[`, "", "maker"), "()"), 20L, "", last)
}

takes_argument <- function(row, name) name %in% names(formals(get(row$maker)))

# The manual's table of what each estimator offers, in Markdown. `link` formats a function's name.
feature_table <- function(link = "[%s()]") {
  describe_row <- function(row) {
    families <- names(row$core)
    marks <- c(
      `Fixed effects` = takes_argument(row, "absorb"),
      Instruments = takes_argument(row, "instruments"),
      `Dense interval` = row$has_dense,
      `Score interval` = !is.null(row$score),
      `Marginal effects` = length(families) > 1L,
      # Only its fit has a model of the outcome.
      `Predictions, several outcomes` = identical(row$class, "stpsdl")
    )
    marks <- ifelse(marks, "yes", "no")
    if (marks[[1L]] == "yes" && length(families) > 1L && !row$absorbs_likelihood) {
      marks[[1L]] <- "gaussian only"
    }
    c(Estimator = sprintf(link, row$maker), Families = toString(families), marks)
  }
  rows <- lapply(exported_estimators(), describe_row)
  heading <- names(rows[[1L]])
  lines <- vapply(c(list(heading, rep("---", length(heading))), rows), paste, "", collapse = " | ")
  paste0("| ", lines, " |", collapse = "\n")
}
