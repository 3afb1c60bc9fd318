#' The folds of cross-validation
#'
#' [stpsdl()] chooses its penalties by cross-validation: it divides the rows into ten *folds* at
#' random, and predicts each fold from the others. So the estimate moves a little from run to run.
#' Call [set.seed()] first, or give each row's fold as `foldid`, and the result is the same on any
#' number of threads.
#'
#' @section Pooling over several draws:
#' With `repeats = 20`, the estimate is the mean over twenty draws of the folds. Its covariance is
#' their mean covariance plus the covariance between the draws. This costs less than twenty fits,
#' and steadies the answer; it removes no bias.
#'
#' A fit does this by itself where the seed would move its estimate: where the cross-validation
#' curve has a rival minimum whose [`fold_shift`][fit_fields] is over 0.75 standard errors, for over
#' one target in twenty. Its further draws follow from the first. They are fewer if the numbers in
#' the columns, times the targets and outcomes, pass 2.5 million. `repeats = 1`, `foldid`, `"HAC"`
#' and `review = FALSE` each keep to one draw.
#'
#' Predictions then come from the mean of the draws' Lassos, and `lambda0` and `lambda1` are
#' medians. For a binary or count outcome, `lambda1` and [stps_path()] are those of the last draw.
#'
#' @section Rows that belong together:
#' Drawn folds keep each cluster of the first cluster variable in one fold. Without `cluster`, they
#' do so for the absorbed factor with the most levels. With `vcov = "HAC"`, each fold is a block of
#' consecutive rows, or with `panel` of whole units, and under `"DK"` a block of periods. If some
#' fold would have no events, the events are spread evenly.
#'
#' The exception is a control that lies within one cluster, such as that cluster's dummy. The other
#' folds could not learn its coefficient, so its rows are spread over the folds, unless they are
#' under a quarter of the cluster. Likewise, the clusters that share a level of a factor are put in
#' more than one fold. A `foldid` is used as given, with a warning if it splits clusters without
#' need or leaves many dummies in one fold.
#'
#' @section Updating a fit:
#' `update()` keeps the folds while the rows are the same, unless `nfolds`, `foldid` or `absorb`
#' changes. It draws new ones if the old ones would break the rules above, as with a new `cluster`.
#'
#' @section The grid:
#' The candidates for `lambda0` are glmnet's, which end at an R-squared of 0.999 or at a fixed share
#' of the largest. If the held-out error is still falling there, and is under 1% of the outcome's
#' variance, the grid goes on for as long as the fit improves. A logit's does not, as so close a fit
#' is heading for separation.
#'
#' @section Stopping early:
#' The smallest penalties are the slowest to fit, and seldom the best. With `early_stop = TRUE` and
#' over 1.5 columns per row, the folds stop once the error is clearly past its minimum: above it at
#' two penalties in a row, both by `40 / n` of it and by 1.5 standard errors. Wide gaps in the grid
#' are probed for this test. With fewer columns the whole curve is computed, as real data then often
#' have a second, lower minimum. For a binary or count outcome, with any number of columns, the
#' outcome's folds may stop once their deviance has risen by half.
#'
#' The [score test][score_test] refits the Lasso many times. For a binary or count outcome with at
#' least 1,000 rows and ten to a column, those refits search for `"lambda.min"` near the fit's own.
#' They go further only if the lowest error is at an end of that range.
#' @name folds
NULL
