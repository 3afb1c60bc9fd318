#' The fields of a fit
#'
#' A fit is a list, so `fit$se` gives its standard errors. The estimates and standard errors are
#' those of its [answer][recommended_interval]. Fields that are not listed here are for the
#' package's own use.
#'
#' @section Every fit:
#' | Field | Holds |
#' | --- | --- |
#' | `coefficients`, `se` | Each target's estimate and standard error. |
#' | `reason` | Why a target has no estimate, or `NA` if it has one. |
#' | `index` | The targets' positions among the columns. |
#' | `nobs`, `nvars` | The numbers of rows used and of columns. |
#' | `dropped` | Why each dropped column was dropped, under its name. |
#' | `collinear` | The controls that are collinear, and were kept. |
#' | `fixed_effects` | The degrees of freedom that `absorb` takes. |
#' | `lags` | Under `"HAC"` and `"DK"`, each target's number of lags. |
#' | `curves` | With `nonlinear = TRUE`, the [columns that were built][nonlinear]. |
#' | `kkt` | The worst relative error in any Lasso's optimality conditions. |
#' | `method`, `call`, `na.action` | The estimator, the call, and the incomplete rows. |
#' | `format_version` | The version of the saved format. |
#'
#' @section The debiased Lasso:
#' | Field | Holds |
#' | --- | --- |
#' | `lambda0`, `sigma` | The outcome's penalty and the errors' spread, in the outcome's units. |
#' | `lasso` | The outcome's Lasso: its intercept, the columns that it kept, and their slopes. |
#' | `selector`, `lambda1`, `branch` | The rule, each target's penalty, and the case that applied. |
#' | `bias_factor`, `noise_factor` | Their values at `lambda1`; see [stpsdl()]. |
#' | `bias_risk` | Whether the columns alone leave room for bias. |
#' | `fold_shift` | The move to a rival minimum of the cross-validation curve; see below. |
#' | `least_squares` | The estimates and standard errors of [lm()], if there are rows to spare. |
#'
#' `bias_risk` is one check of many, the `"design"` of [cautions()]. It does not look at the
#' outcome, so a fit can have a caution about bias where it is `FALSE`.
#'
#' A rival minimum is within three standard errors of the lowest. Beyond one, the move is divided by
#' their number. A fit that is pooled over several draws has no `fold_shift` to show.
#'
#' @section The other estimators:
#' | Field | Holds |
#' | --- | --- |
#' | `selected` | The controls kept for each target. Not in [dml()] or [least_squares()]. |
#' | `splits` | The folds of [dml()], or of a cross-fitted treatment effect. |
#' | `instruments` | The instruments that [lasso_iv()] used. |
#' | `propensity` | In [treatment_effect()], each row's fitted probability of treatment. |
#' | `balancing_weights`, `trimmed` | Its weights, and whether `trim` left each row out. |
#'
#' @section A summary:
#' | Field | Holds |
#' | --- | --- |
#' | `report` | The answer's intervals, and why; see [recommended_interval]. |
#' | `coefficients` | The answer's tests, as in [summary.lm()]. |
#' | `published` | The same table for the published method's Wald tests. |
#' | `wald` | The ends of every target's 95% Wald interval. |
#' | `intervals` | The Wald and dense ends, for the targets whose dense interval was computed. |
#' | `cautions` | The table of [cautions()]. |
#' | `overidentification` | That test, for [lasso_iv()] with spare instruments. |
#' | `notes` | Its sentences, with those that `details = TRUE` prints. |
#' @name fit_fields
NULL
