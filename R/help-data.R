#' The data that an estimator takes
#'
#' Every estimator reads its data alike: a formula with `data`, or `x` and `y`. So do [lasso_path()]
#' and [cv_lasso()].
#'
#' @section Columns:
#' Factors and text become dummies, as in [lm()], but numbers that were read as text are refused. A
#' sparse matrix stays sparse, and so do the dummies of factors with many levels; `absorb` and
#' [pods()] make a dense copy. [kept_columns] says how factors are coded.
#'
#' Labelled columns from haven are numbers. A code that SPSS declares missing counts as `NA`, unless
#' the formula makes a level of it, as `haven::as_factor()` does, or compares the column with it.
#'
#' @section Missing values:
#' A formula drops incomplete rows, as [lm()] does. With a matrix they are an error unless
#' `na.action` is given. Where missing controls would cost over half of the rows, a formula stops
#' too. Then give `na.action = na.omit` to drop those rows, or [`na.action = na_impute`][na_impute]
#' to keep them. Rows of zero weight are left out.
#'
#' @section Rows with names:
#' If `y`, or an argument such as `weights`, names the same rows as `x` or `data` in another order,
#' they are matched by name, with a message. It may also have more rows or fewer. Use [unname()] to
#' pair rows by position.
#'
#' Names are not matched if they repeat, if under half are shared, or if all are shifted alike, as
#' in `y[-1]` beside `x[-n, ]`. Where they could mean either pairing, it is an error. That is so for
#' equally many names that only partly agree, and for row numbers in another order.
#'
#' @section Time series:
#' A `ts`, `zoo` or `xts` may be `data`, `x`, `y` or a variable of a formula. Series are matched by
#' their dates, and a row that some series lacks is left out. Series of different frequencies are
#' refused. Use [as.vector()] to pair them by position.
#'
#' In a formula, `diff()` and `lag()` keep the dates. On a `ts` or a `zoo` the past is
#' `lag(y, -1)`, and `lag(y)` gets a warning that it looks ahead. For errors that are correlated
#' over time, give [`vcov = "HAC"`][variances].
#'
#' @section Panels:
#' With a `pdata.frame` of plm as `data`, `lag()`, `lead()` and `diff()` work within each unit, and
#' the [variances] `"HAC"` and `"DK"` take its index as `panel`. It changes nothing else: give fixed
#' effects as `absorb`, and clusters as `cluster`.
#'
#' @section Surveys:
#' A result of `survey::svydesign()` as `data` gives the `weights`, and its primary units give
#' `cluster` unless you ask for another variance. Its strata, finite population correction and
#' calibration do not enter the standard errors, which are then usually a little too large; the fit
#' names those that it leaves out. Designs with replicate weights or two phases are refused.
#'
#' @examples
#' model <- log(drivers) ~ law + lag(log(drivers), -12) + PetrolPrice + kms
#' stpsdl(model, Seatbelts, "law", vcov = "HAC")
#' @name input_data
NULL
