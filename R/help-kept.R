#' What the Lasso is not left to choose
#'
#' A Lasso judges columns one by one, and misses those that matter only together. So every estimator
#' keeps these without a penalty, and a printed fit names them. To have one penalised all the same,
#' give it a `penalty.factor`, as in `c(region = 1)`.
#'
#' @section Factors:
#' Each dummy of a factor has few rows, so most would be left out however much the factor confounds.
#' A factor among the controls is therefore kept whole, if the rows allow:
#'
#' * One of ten or more levels may have up to three dummies for every four rows. Several may have
#'   one for every two rows together, and the largest are taken first.
#' * Those of three to nine levels are kept if together they have at most one dummy for every ten
#'   rows, or events.
#' * In a matrix, a factor is a run of at least 30 dummies, or of dummies that are nested in the
#'   clusters. They are neighbours by their places or by their names.
#' * With a binary or count outcome, each level of a small factor must have five events, and in a
#'   logit five failures. The levels of a large one that have none are left out, as with `absorb`.
#'   No more than 1,500 dummies are kept; for more, use `absorb`.
#'
#' The [plug-in estimators][estimators] and [lasso_iv()] then give the result of `absorb`. A factor
#' of over 300 dummies is absorbed, by every estimator that can. [treatment_effect()] has a rule of
#' its own.
#'
#' @section How a factor is coded:
#' A Lasso's fit depends on which level of a factor has no dummy. So an estimator gives a dummy to
#' every level of a control or an instrument but the commonest, and its answer does not depend on
#' the order of the levels or on the contrasts. A factor keeps your coding if it is ordered, shares
#' a term with a target, or has a `penalty.factor`. So does every factor in [lasso_path()].
#'
#' @section Columns from a target's variable:
#' The dummies of a factor, or a dose and its square, would be each other's controls, and mostly be
#' left out. They are kept if one of them is a target. So are two targets such as `d` and `d:age`,
#' unless every column is a target. Without a formula the fit finds a target's square, and targets
#' that are the dummies of one factor. Unrelated targets are treated as each method was published.
#'
#' @section Variables far from zero:
#' `year^2` is so nearly a multiple of `year` that a Lasso cannot see the curve. So when a formula
#' makes powers and products of a variable whose mean is over ten standard deviations from zero,
#' that variable is centred first. Other powers are centred too when the Lasso would otherwise
#' overlook them.
#'
#' This is done only where it changes neither the model nor a target's coefficient. Beside
#' `year:treated`, the coefficient of `treated` is the effect in year zero, so centring would change
#' it; those columns are kept instead. So are columns that you built yourself, if they are nearly
#' copies of each other.
#'
#' The columns of this section and the last are kept up to one for every four rows, or events. Near
#' copies keep their penalty beyond that, or if they agree to five digits, and then get a warning.
#'
#' @examples
#' set.seed(1)
#' pupils <- data.frame(school = gl(100, 8))
#' quality <- rnorm(100)[pupils$school]
#' pupils$hours <- quality + rnorm(800)
#' pupils$score <- pupils$hours + quality + rnorm(800) # the truth is 1
#' double_selection(score ~ hours + school, pupils, "hours")
#' @name kept_columns
NULL
