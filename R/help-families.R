#' Binary and count outcomes
#'
#' With `family = "binomial"` or `"poisson"`, [stpsdl()] fits a logit or a Poisson model. The
#' coefficients mean what they do in [glm()], and [marginal_effect()] turns them into changes in the
#' outcome. `vignette("counts")` has examples. The theory of STPS does not cover these models, so
#' that vignette also has their coverage in simulations.
#'
#' @section What the outcome may be:
#' A binomial outcome may be 0 and 1, logical, or a factor or text with two values, of which the
#' second is the event. It may also be `cbind(successes, failures)`, or proportions with their
#' trials as `weights`. Of two columns the first is the event, as in [glm()]; glmnet takes the
#' second.
#'
#' Two columns of 0 and 1 that do not sum to one are read as two [outcomes][outcome]. So are more
#' columns, and any columns of counts. A Poisson outcome need not be whole numbers. The default
#' [variance][variances] allows for that, and for overdispersion.
#'
#' @section The estimator:
#' The outcome's Lasso minimises the mean negative log-likelihood plus the penalty, and is
#' cross-validated by the deviance. Let \eqn{\mu} be its fitted means, \eqn{V(\mu)} their variances
#' and \eqn{a} the rows' weights. The node-wise Lasso and the selectors then run as in a linear
#' model with the *working weights* \eqn{w = a V(\mu)}, as in section 3 of van de Geer et al.
#' (2014). With \eqn{z} the node-wise residual, the estimate is
#' \deqn{\hat\beta_j + \frac{\sum a z (y - \mu)}{\sum w z x_j}.}
#' `vcov = "iid"` is the model's own variance, \eqn{\sum w z^2 / (\sum w z x_j)^2}. The other
#' [variances] use the scores \eqn{a z (y - \mu)}. The argument `sigma` does not apply.
#'
#' That estimate is one Newton step from the Lasso's coefficient, which can overshoot when an
#' exposure is rare. If the step leaves a score of over half a standard error, it is iterated to the
#' root, and the weights are those of that fit (Belloni, Chernozhukov and Wei 2016).
#'
#' @section Fixed effects:
#' The effects in `absorb` have no penalty, and the node-wise Lasso runs on the columns net of them.
#' With `lambda0 = 0` and `lambda1 = 0` the fit is that of [glm()] with dummies. A group whose
#' outcomes are all zero, or all of one class, says nothing of the coefficients. It is left out, and
#' the printed fit counts such rows.
#'
#' Cross-validation does not estimate the effects again in each fold. It uses a linear approximation
#' to how they move with the coefficients, taken at a first Lasso with a plug-in penalty. This
#' affects only the choice of `lambda0`; the fit at that penalty is exact.
#'
#' A logit overstates its coefficients when the groups are short: by over a half with three rows to
#' a group. So its estimates are multiplied by the slope that the fit's linear predictor gets in a
#' likelihood without that bias, and so are its sandwiches' standard errors; the model's own are
#' multiplied by the root of that. For a group of up to twelve observations that likelihood is the
#' conditional one (Chamberlain 1980); for a longer one, or one with slopes or unequal sampling
#' weights, it is corrected to first order (Cordeiro and McCullagh 1991). A logit whose groups are
#' mostly pairs is refused. `review = FALSE` neither iterates nor corrects, and nor does a fit with
#' `lambda0 = 0` and `lambda1 = 0`.
#'
#' @section Trials and weights:
#' Trials and whole-number `weights` count observations, as in [glm()]. The sample size `n` in every
#' penalty is their sum. With the same folds, the estimates and the model's own standard errors are
#' those of the data written out with a row for each observation.
#'
#' Sampling weights are different: a row of weight 500 is still one observation. They get the
#' variance `"HC1"` by default, and `n` then counts the rows. Weights count as sampling weights if
#' they are not whole numbers. Whole weights do too if they are large (the sum of their squares is
#' over four times their sum) and the data are no table of frequencies. `vcov = "iid"` takes any
#' weights for counts, as [glm()] does.
#'
#' The data are a *table* if most of the weight is in rows whose columns recur with another outcome,
#' few rows recur with the same one, and the cells' means scatter no more than counts could. Every
#' variance then takes the observations as its units. A linear estimator writes a table out, with a
#' row for each observation, if its outcome has at most twelve values. Outside a table, a sandwich
#' that you name takes each row as one unit.
#'
#' Whole rows make poor folds when they are few, so drawn folds divide each row's observations among
#' them in two cases: in a table of frequencies, and when rows of trials are fewer than ten for each
#' column. Rows stay whole with `foldid`, `cluster` or `"HAC"`, and with more columns than distinct
#' rows. Rows of trials also stay whole under a sandwich.
#'
#' @section Separation:
#' Data are *separated* if some combination of columns predicts the outcome of some rows perfectly.
#' [glm()] then gives huge coefficients with huge standard errors. The usual cause is a level of a
#' factor that has no events, even if it is the reference level.
#'
#' Here a target that has no finite estimate is `NA`, with a warning, and the other targets keep
#' theirs. It is an error if every target separates the data, by itself or with the unpenalised
#' columns. Rows that the unpenalised columns or the fixed effects separate are left out, as rows of
#' zero weight are, and `predict()` does not know of them. With `absorb`, the rows that any columns
#' separate are left out too, if the search covers all columns and `nonlinear` is `FALSE`.
#'
#' The search for separation is exact. It covers all columns if there are at most eight, or one for
#' every three events; with `absorb`, the events are first multiplied by `(1 - levels / rows)^2`.
#' More columns than that can separate any outcome by chance, which the Lasso's penalty deals with.
#' The search then covers only the dummies, each target's own term and the unpenalised columns, and
#' ignores a separation by many columns that leaves little of the data. Beyond 1,500 columns it
#' leaves out the dummies too.
#'
#' @references
#' Belloni, A., Chernozhukov, V. and Wei, Y. (2016). Post-selection inference for generalized linear
#' models with many controls. *Journal of Business and Economic Statistics* 34, 606-619.
#'
#' Chamberlain, G. (1980). Analysis of covariance with qualitative data. *Review of Economic
#' Studies* 47, 225-238.
#'
#' Cordeiro, G. M. and McCullagh, P. (1991). Bias correction in generalized linear models. *Journal
#' of the Royal Statistical Society B* 53, 629-643.
#'
#' van de Geer, S., Bühlmann, P., Ritov, Y. and Dezeure, R. (2014). On asymptotically optimal
#' confidence regions and tests for high-dimensional models. *Annals of Statistics* 42, 1166-1202.
#' @name binary_and_counts
NULL
