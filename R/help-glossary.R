#' Glossary
#'
#' The words of this manual that a user of [lm()] may not know.
#'
#' @section The model:
#' * **Target**: a column whose coefficient you want. `index` names the targets.
#' * **Control**: any other column. It is there only so that the target's coefficient is not
#'   confounded.
#' * **Rows to spare**: a regression on all columns leaves three or more residual degrees of
#'   freedom, or 20 for a binary or count outcome. Such data are also called *tall*, and data with
#'   more columns than rows *wide*.
#' * **Few controls matter** (sparsity): a few of the controls, we do not know which, account for
#'   nearly all of their effect. The opposite is *dense*: many each matter a little. (A *sparse
#'   matrix* is something else: one that stores only its non-zeros.)
#' * **Fixed effects**: an intercept for each group. `absorb` removes them without building dummies.
#'
#' @section The Lasso:
#' * **Lasso**: least squares with a *penalty*, lambda, on the sizes of the coefficients. It shrinks
#'   them, and sets many to zero. The columns that it keeps are *active* or *selected*.
#' * **Cross-validation**: choosing the penalty that best predicts rows that were left out. The rows
#'   are left out in groups, the [folds].
#' * **Plug-in Lasso**: a Lasso whose penalty comes from a formula, with no folds. A *post-Lasso* is
#'   least squares on the columns that it kept.
#' * **Node-wise Lasso**: the Lasso of a target on the controls.
#' * **Debiased Lasso**: the Lasso's coefficient, corrected with the node-wise Lasso's residual.
#' * **STPS**: the small tuning parameter selector. It gives the node-wise Lasso a small penalty,
#'   which buys less bias with a longer interval.
#' * **KKT conditions**: the equations that an exact solution of the Lasso meets. Every fit is
#'   checked against them.
#' * **Double selection**: least squares on the controls that a Lasso kept for the outcome or for
#'   the target. **PODS** is a variant of it, and **DML** (double machine learning) selects on other
#'   rows than it estimates on. See [estimators].
#' * **Reserve**: the columns that [`nonlinear = TRUE`][nonlinear] adds without a test.
#'
#' @section Intervals:
#' * **Answer**: a fit's estimate, interval and p-value, which every method gives alike.
#' * **Review**: the checks that run with a fit and choose its answer; see [recommended_interval].
#' * **Wald interval**: the estimate plus or minus about two standard errors. It assumes that few
#'   controls matter.
#' * **Dense interval**: one that lets every control matter. With rows to spare it comes from the
#'   regression on all controls. See [dense_interval].
#' * **Firth's fit**: a logit or Poisson regression with a correction for the bias that [glm()] has
#'   with many controls.
#' * **Score interval**: the values that a test does not reject, where the test is worked out anew
#'   for each value. With instruments it stays valid when they are weak.
#' * **Bootstrap interval**: one that finds its critical values by giving the residuals random
#'   signs. It is for few clusters.
#' * **Sandwich**: a variance that is estimated from each row's or cluster's own residual, such as
#'   `"HC1"`. It is also called *robust*; see [variances].
#' * **Unbounded**: an interval that has an infinite end. The data then cannot pin the coefficient
#'   down under that interval's assumptions.
#' * **Caution**: a reason to doubt an interval; see [cautions()].
#' * **Rough**: said of an interval that hangs on a few rows, clusters or events. Its true coverage
#'   may be well off 95%.
#'
#' @section Simulations:
#' * **Coverage**: the share of simulated data sets in which an interval holds the true value. It
#'   should be 0.95.
#' * **Cell**, **replication**: one way of simulating data, and one data set drawn in that way.
#' * **Set aside**: said of cells that had no part in choosing any rule or threshold.
#' * **Silent miss**: an interval that misses the truth and gets no caution.
#' * **Toeplitz 0.9**: neighbouring columns have correlation 0.9, those two apart 0.81, and so on.
#'   *Equicorrelated* columns all have the same correlation.
#' @name glossary
NULL
