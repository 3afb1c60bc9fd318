#' Curves and products of the controls
#'
#' Like [lm()], every estimator but [treatment_effect()] takes its controls as straight lines. If
#' age bends both the target and the outcome, a straight line in age leaves the estimate confounded.
#' With `nonlinear = TRUE` an estimator first builds steps, curves and products of the controls, and
#' then runs on the larger set of columns. The target keeps its one coefficient.
#'
#' Without it, [cautions()], `summary()` and [compare_methods()] say when curves could move an
#' estimate by more than chance. The new fit searches afresh, so it may move by more or less than
#' the caution says. The sections after the next are for those who want the details.
#'
#' @section What it assumes:
#' The outcome is the target times its coefficient, plus some function of the controls, plus an
#' error; for a binary or count outcome this holds on the scale of the link. That function, and the
#' mean of the target given the controls, must each be close to a sum of terms of at most three
#' controls, and those terms must be few for the number of rows. It does not replace a missing
#' control. If a target's effect differs from row to row, its coefficient is an average that weighs
#' rows by how much the target varies given their controls; [treatment_effect()] weighs them alike.
#'
#' @section How the columns are chosen:
#' A *term* is a product of up to three lines, steps such as `age > 35`, hinges such as
#' `pmax(age - 35, 0)`, or distances such as `abs(age - 35)`. Each built column's name is its
#' formula in the fit's columns, with the knots rounded; a step keeps the same rows on each side.
#'
#' 1. Every step and hinge of a control, alone and times every control and found term, is scored
#'    against what is left of the targets, of any instruments and of the outcomes.
#' 2. A stepwise regression tests the best few. A term enters if it predicts a target, or both a
#'    target and an outcome, better than the best of as many useless terms would one time in ten. It
#'    must pass under a robust variance too, with the fit's `cluster` or `"HAC"`. A product brings
#'    its parts with it. These two steps repeat for up to eight rounds. A useless term costs less
#'    than a missed one, so the test is lenient, and most data give a few terms by chance.
#' 3. A *reserve* is added without any test, for curves too faint to find: squares and products of
#'    the controls, one for every ten spare rows and at most 100. If the terms of step 2 passed
#'    their test by a clear margin, up to 150 more columns refine them. With over 1,400 rows, up to
#'    130 more make a finer grid for each pair of controls that has five chosen terms or more.
#'    Without a clear margin, [treatment_effect()] takes no built column at all.
#'
#' At most 1,000 controls are built on with 100 rows, 500 with 400 rows, and 250 with 1,600 or more.
#' Of more than that, it takes those that show the most sign of mattering, and the fit says so. A
#' plain product with another control counts as a sign, but only among the best 5,000 controls with
#' 1,000 rows, or fewer with more rows, targets or outcomes. Of more than ten instruments, step 1
#' takes the ten strongest. An ordered factor is built on through its linear contrast, which ranks
#' its levels.
#'
#' A code for "missing", such as -999, would hide the rest of its control. So a control with a value
#' that lies ten times the range of the others away is also built on with its median in that place.
#'
#' Nothing is drawn at random. The result does not depend on the outcome's sign, on the units of the
#' controls, or on the order of the rows, columns, arms or groups. It does depend on `cluster` and
#' `"HAC"`, which change what counts as evidence. Under those, a term that few clusters carry needs
#' more evidence, and the reserve is smaller.
#'
#' @section How the estimators take them:
#' In a linear model the built columns, the controls that were found to matter and the targets go
#' unpenalised, so with few controls every estimator and selector is near least squares. Under a
#' likelihood, which could separate, those that were found get a lower penalty. A `penalty.factor`
#' of 0 still keeps a control, and `Inf` leaves it out with its curves.
#'
#' Each fold of [dml()] and each arm of [treatment_effect()] must predict rows that it has not seen.
#' Those predictions are held within the range of what is predicted, and a treatment effect's
#' standard error counts their error. Under the plug-in Lasso, a fold or arm can afford only some
#' built columns without a penalty: one for every 6 of its rows if step 2 passed by a clear margin,
#' and otherwise one for every 30. None of those may rest on under about 15 rows.
#'
#' @section What is never built on:
#' Targets and instruments are not transformed, and nor is a control that is made from one, such as
#' `d:age`. No term may restate a target: beside the target `treated:post`, none has both `treated`
#' and `post`. Where only the data show that a term would, there is a warning. Beside the target
#' `I(age >= 65)`, `age` gets squares, cubes and plain products but no step or hinge, so the fit is
#' no local regression discontinuity. Absorbed effects are removed from every built column, but are
#' no factor of any.
#'
#' In data that are sorted by a target or the outcome, a row number gives that variable away. Such a
#' control is left as a straight line, with a warning that names it.
#'
#' Ready-made products with a target are recognised by their values. With over 2,000 columns, or
#' fewer if there are several targets, centred ones can be missed: write them in the formula.
#'
#' @section The columns are chosen on the same data:
#' No theorem covers the intervals; `vignette("trust")` has the simulations, and says where they are
#' weakest. A chosen term takes up more of the errors than one parameter does, so every standard
#' error is multiplied by `1 + 3 * m / df`, for `m` chosen terms. `df` is the residual degrees of
#' freedom, or the number of the rarer events if that is less. Unpenalised built columns count as
#' parameters, and as more than one each where the errors are shared in clusters or over lags.
#'
#' The search does not know of clusters that are named after the fit, so give them at the fit. If a
#' target or outcome is constant wherever some control is, it takes that control's values as
#' clusters. It takes a row of several trials as one row, so a table may give other columns than its
#' rows written out.
#'
#' @section Predictions:
#' `predict()` builds the same columns for new rows. A control outside the range of the fit's data
#' counts as its nearest old value, and the controls' part of a prediction is held within its old
#' range. The columns are built for inference, so far from the old rows a linear fit may predict
#' better.
#'
#' @returns A fit with `nonlinear = TRUE` has the field `curves`, a data frame with each built
#'   `column`, the `controls` that it is made of, and whether it was `found` or is in the reserve.
#' @references
#' Friedman, J. H. (1991). Multivariate adaptive regression splines. *Annals of Statistics* 19,
#' 1-67.
#' @examples
#' set.seed(1)
#' people <- data.frame(age = runif(500, 18, 65), income = rlnorm(500))
#' people$d <- (people$age > 35) * people$income + rnorm(500)
#' people$y <- people$d + 2 * (people$age > 35) * people$income + rnorm(500)
#' straight <- stpsdl(y ~ ., people, "d")
#' cautions(straight)
#' fit <- update(straight, nonlinear = TRUE)
#' fit
#' subset(fit$curves, found)
#' @name nonlinear
NULL
