#' Coming from glmnet
#'
#' Write [lasso_path()] for `glmnet()` and [cv_lasso()] for `cv.glmnet()`, and leave the arguments
#' as they are. Abbreviated names work, as do `coef()`, `predict()`, `plot()`, `deviance()`,
#' `tidy()` and `glance()`. glmnet's own `assess.glmnet()`, `roc.glmnet()` and `confusion.glmnet()`
#' take our fits.
#'
#' @section What is refused:
#'
#' | In glmnet | Instead |
#' | --- | --- |
#' | The multinomial, Cox and `"mgaussian"` families, and other links | Use glmnet. |
#' | `lower.limits` and `upper.limits` other than 0 and infinity | Use glmnet. |
#' | `relax = TRUE` and `gamma` | Refit the active columns with `lm()` or `glm()`. |
#' | `alignment = "fraction"` | Leave it out: folds are solved at the whole sample's lambdas. |
#' | Arguments without a name, after the third | Name them. |
#' | Slots of the coefficients, such as `coef(fit)@i` | They are an ordinary matrix: use `which()`. |
#'
#' @section What differs:
#' * Solutions are exact, so they differ by glmnet's convergence error, most at small lambda.
#' * Each fold is solved at the whole sample's lambdas. `cv.glmnet()` interpolates on each fold's
#'   own grid, and beyond its end keeps its last solution, so `lambda.min` can move. Give both the
#'   same `lambda` and `foldid` to compare them.
#' * With `alpha` under 0.001, glmnet's first coefficients are zero. Ours are the solution at the
#'   first lambda, which is small but not zero.
#' * glmnet's count for `pmax` includes columns that entered only between two lambdas, so its path
#'   can end a step or two earlier.
#' * `glmnet.control()` has no effect here. Pass its values in `control`.
#' * An outcome of two columns has the event first, as in [glm()], with a warning.
#' * A third argument without a name is `lambda`, unless it is a family. Name `weights`.
#' * A family given as a function or object is the same as its name. In glmnet it has another grid,
#'   and `gaussian()` does not scale the outcome.
#' * Rows of zero weight are left out before folds are drawn, and are `NA` in `fit.preval`.
#' * Named columns of `newx` are matched by name.
#' @name from_glmnet
NULL
