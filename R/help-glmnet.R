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
#' | `alpha` outside 0 to 1, or a `type.measure` of another family | Correct it; glmnet guesses. |
#' | Arguments without a name, after the third | Name them. |
#' | Slots of the coefficients, such as `coef(fit)@i` | They are a plain matrix; use `which()`. |
#'
#' @section Where the numbers differ:
#' * Solutions are exact, so they differ by glmnet's convergence error, most at small lambda.
#' * Each fold is solved at all of the whole sample's lambdas. `cv.glmnet()` interpolates on each
#'   fold's own grid, and keeps a fold's last solution once its path has ended, so `lambda.min` can
#'   move. To compare them, give both the same `lambda` and `foldid`, and no `pmax`.
#' * With `alpha` under 0.001, glmnet reports zeros at the first lambda. We report the solution.
#' * glmnet's path can end earlier: its count for `pmax` includes columns that entered only between
#'   two lambdas, and rounding can stop it where a limit holds the fit still.
#' * The AUC counts ties as a half, and is used however small the folds. With under ten rows to a
#'   fold, glmnet turns to the deviance.
#' * A family given as a function or object is the same as its name. In glmnet it has another grid,
#'   and `gaussian()` does not scale the outcome.
#' * `glmnet.control()` has no effect here. Pass its values in `control`.
#'
#' @section What to watch for in a script:
#' * An outcome of two columns has the event first, as in [glm()], with a warning. glmnet has it
#'   second, so swap the columns of `newy` for `assess.glmnet()` and its kin.
#' * A third argument without a name is `lambda`, unless it is a family or `lambda` is named. So
#'   name `weights`.
#' * The columns of coefficients and predictions at `s` are always named `s1`, `s2` and so on.
#'   glmnet may name one `lambda.min`. Take them by position.
#' * Rows of zero weight are left out before folds are drawn, and are `NA` in `fit.preval`.
#' * Named columns of `newx` are matched by name.
#' @name from_glmnet
NULL
