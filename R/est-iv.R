#' Instrumental variables with many controls or instruments
#'
#' Two-stage least squares for data with many controls, many instruments or both. A target is
#' *endogenous* if it is correlated with the error, as schooling is with unmeasured ability. An
#' *instrument* moves the target, and has no other link to the outcome once the controls are held
#' fixed. The [plug-in Lasso][glossary] chooses among the controls and the instruments.
#' `vignette("causal")` has examples.
#'
#' By default the fit's [answer][recommended_interval] is two-stage least squares on all controls if
#' there are rows to spare. With weak instruments or under 30 clusters its interval is the score
#' interval, whatever `select` is.
#'
#' @section The estimator:
#' The model is \eqn{y = d'\beta + W'\gamma + e}, with targets `d`, controls `W`, instruments `Z`
#' and \eqn{E[e \mid Z, W] = 0}. The controls are first removed from the outcome, the targets and
#' the instruments, which gives \eqn{\tilde y}, \eqn{\tilde d} and \eqn{\tilde z}. The estimate is
#' two-stage least squares on those. The table says how each `select` does this. A *fit* is that of
#' the [plug-in post-Lasso][estimators], `f` is the fit of `d` on `Z` and `W`, and `g` the fit of
#' `f` on `W`.
#'
#' | `select` | \eqn{\tilde y} | \eqn{\tilde d} | \eqn{\tilde z} | Default `vcov` |
#' | --- | --- | --- | --- | --- |
#' | `"both"` | `y` less its fit on `W` | `d - g` | `f - g` | `"HC0"` |
#' | `"controls"` | the same | `d` less its fit on `W` | `Z` less its fit on `W` | `"iid"` |
#' | `"instruments"` | residual on all of `W` | likewise | `f`, likewise | `"HC0"` |
#' | `"none"` | residual on all of `W` | likewise | `Z`, likewise | `"iid"` |
#'
#' The defaults are those of hdm and, for `"none"`, of `AER::ivreg()`; with weights all are `"HC1"`.
#' As in hdm, the penalty counts constant and repeated columns, and selected controls cost no
#' degrees of freedom. A factor that is [kept whole][kept_columns] does.
#'
#' The method is that of Chernozhukov, Hansen and Spindler (2015). Selection assumes that few
#' controls and few instruments matter, or nearly so. The Wald interval also needs strong
#' instruments. If none is selected, the estimates are `NA`, with a warning, and the interval is
#' the score test's. The review checks the selection of controls, and the
#' [dense interval][dense_interval] does without it.
#'
#' With `cluster` or `vcov = "HAC"`, the selection of instruments allows for that dependence
#' (Belloni, Chernozhukov, Hansen and Kozbur 2016). With clusters its penalty also uses the t law in
#' place of the normal one. So with few clusters it seldom selects a useless instrument, but may
#' miss a strong one. If several targets then end up with nearly the same first stage, each gets the
#' columns that any of them selected. If you name clusters only after the fit, there is a caution
#' when they would have ruled out an instrument in use.
#'
#' @section Formulas:
#' `y ~ d + w | z + w` means what it means in `AER::ivreg()`. A term on the left only is endogenous,
#' and one on the right only is an instrument; so is an intercept. After the `|`, a `.` stands for
#' the left, as in `y ~ d + w | . - d + z`. `formula()` gives both parts, and
#' `update(fit, . ~ . + v | . + v)` adds a control.
#'
#' A term such as `d:g` or `I(d^2)` is endogenous if `d` is. With `index = "d"` it becomes a target
#' if `instruments` has enough for it, such as `~ z + z:g`. Otherwise the error shows the formula to
#' write. A two-part formula that declares it exogenous gets a warning.
#'
#' @section Weak instruments:
#' Instruments are *weak* if they move the target little. The estimate is then biased, and the Wald
#' interval too short. `first_stage()` gives the F statistic of the instruments, and there is a
#' caution if it is under 10, the rule of thumb of Staiger and Stock (1997). The stricter test of
#' Montiel Olea and Pflueger (2013) asks for 23.1, with one instrument and a bias of 10%.
#'
#' The statistic is the usual F under `"iid"`, and otherwise Montiel Olea and Pflueger's effective
#' F. With several targets it is conditional on the others (Sanderson and Windmeijer 2016). Selected
#' instruments look stronger than they are, so for them the bar is higher. It rises by the F that
#' the best of as many useless instruments would pass one time in twenty, divided by the number
#' selected.
#'
#' `confint(fit, method = "score")` and [score_test()] stay valid however weak the instruments are.
#' They use every instrument, also where none was selected, with the controls removed as above. The
#' hypothesis \eqn{\beta = b} says that \eqn{\tilde y - b \tilde d} is unrelated to the instruments:
#'
#' * With few instruments, this is the test of Anderson and Rubin (1949): exact F under `"iid"`, and
#'   otherwise chi-squared with the variance taken under the hypothesis. *Few* is up to five, or
#'   under `"iid"` up to one for every two rows, and otherwise one for every ten rows or clusters.
#'   The rows are counted less the parameters of the controls.
#' * With more, it is the sup-score test of Belloni, Chen, Chernozhukov and Hansen (2012): the
#'   largest of the instruments' robust t statistics, against Bonferroni's critical value.
#' * With under 30 clusters, or two cluster variables, the variance is that of the regression on the
#'   instruments and controls, found by leaving out one cluster at a time. For `k` instruments and
#'   `G` clusters the law is Hotelling's, an F on `k` and `G - k` degrees of freedom. If `k` is over
#'   `G / 2`, it is the sup-score test with the t law. Two cluster variables reject only what each
#'   of them rejects alone too. `vignette("causal")` has the coverage.
#' * With several targets, each is tested with the others at their most favourable values
#'   (Guggenberger, Kleibergen, Mavroeidis and Chen 2012). This needs `"iid"` and few instruments.
#'
#' The set is unbounded when the instruments say little, and empty when they disagree.
#'
#' @section Do the instruments agree?:
#' With more instruments in use than targets, `summary()` tests the overidentifying restrictions and
#' keeps the result as `$overidentification`. The statistic is Sargan's under `"iid"` and Hansen's J
#' otherwise, with few clusters treated as above. A p-value under 0.01 gives a caution.
#'
#' @inheritParams estimators
#' @param x A matrix or data frame of targets and controls, or a formula. The formula may also be
#'   `y ~ d + w | z + w`, which stands for `index` and `instruments`.
#' @param y The outcome: numbers, or two classes, of which the second counts as 1. With a formula,
#'   `data` may stand in this place.
#' @param index The endogenous columns of `x`. All others are controls.
#' @param instruments The excluded instruments: a one-sided formula, names of columns of `data`, a
#'   vector, a matrix or a data frame. Named columns are no part of a formula's `.`, so list no
#'   control here. Beside a `.`, `~ z * w` is refused, and `~ z + z:w` keeps `w` as a control.
#' @param select What the Lasso chooses: `"both"`, `"controls"`, `"instruments"` or `"none"`.
#'   `"auto"` fits `"both"`, and lets the review choose the answer.
#' @param penalty.factor A multiplier of each column's penalty: 0 always keeps a control or an
#'   instrument, and `Inf` leaves it out. Name the columns, as in `c(age = 0)`.
#' @param object A fit of `lasso_iv()`, or of [treatment_effect()] with an instrument.
#' @returns A fit with the usual [methods][stpsdl_fit]. `$instruments` names the instruments that
#'   were used and `$selected` the controls. `first_stage()` gives a data frame with each target's
#'   F `statistic`, the number of `instruments`, and the `threshold` under which they count as weak.
#' @references
#' Anderson, T. W. and Rubin, H. (1949). Estimation of the parameters of a single equation in a
#' complete system of stochastic equations. *Annals of Mathematical Statistics* 20, 46-63.
#'
#' Belloni, A., Chen, D., Chernozhukov, V. and Hansen, C. (2012). Sparse models and methods for
#' optimal instruments with an application to eminent domain. *Econometrica* 80, 2369-2429.
#'
#' Belloni, A., Chernozhukov, V., Hansen, C. and Kozbur, D. (2016). Inference in high-dimensional
#' panel models with an application to gun control. *Journal of Business and Economic Statistics*
#' 34, 590-605.
#'
#' Chernozhukov, V., Hansen, C. and Spindler, M. (2015). Post-selection and post-regularization
#' inference in linear models with many controls and instruments. *American Economic Review* 105(5),
#' 486-490.
#'
#' Guggenberger, P., Kleibergen, F., Mavroeidis, S. and Chen, L. (2012). On the asymptotic sizes of
#' subset Anderson-Rubin and Lagrange multiplier tests in linear instrumental variables regression.
#' *Econometrica* 80, 2649-2666.
#'
#' Montiel Olea, J. L. and Pflueger, C. (2013). A robust test for weak instruments. *Journal of
#' Business and Economic Statistics* 31, 358-369.
#'
#' Sanderson, E. and Windmeijer, F. (2016). A weak instrument F-test in linear IV models with
#' multiple endogenous variables. *Journal of Econometrics* 190, 212-221.
#'
#' Staiger, D. and Stock, J. H. (1997). Instrumental variables regression with weak instruments.
#' *Econometrica* 65, 557-586.
#' @seealso [treatment_effect()], and `vignette("causal")`.
#' @examples
#' set.seed(1)
#' w <- matrix(rnorm(200 * 100), 200)
#' z <- matrix(rnorm(200 * 50), 200)
#' ability <- rnorm(200)
#' d <- z[, 1] + w[, 1] + ability + rnorm(200)
#' y <- 0.5 * d + w[, 1] + ability + rnorm(200)
#' fit <- lasso_iv(cbind(d, w), y, "d", z)
#' summary(fit)
#' first_stage(fit)
#' confint(fit, method = "score")
#' @export
lasso_iv <- function(
  x,
  y,
  index = NULL,
  instruments = NULL,
  select = "auto",
  ...,
  review = TRUE,
  nonlinear = FALSE,
  offset = NULL,
  weights = NULL,
  penalty.factor = NULL,
  intercept = TRUE,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  panel = NULL,
  absorb = NULL,
  absorb_df = NULL,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  threads = NULL
) {
  check_dots(...)
  select <- check_choice(select, "select", c("auto", "both", "controls", "instruments", "none"))
  review <- check_flag(review, "review")
  model <- read_call("iv")
  if (length(model$instruments$names) < length(model$index)) {
    refuse_few_instruments(length(model$instruments$names), model)
  }
  # The instruments join a copy of x, and their residuals are dense.
  n <- as.double(nrow(model$x))
  check_model_size(model, 2 * held_entries(model$x) + 6 * n * length(model$instruments$names))
  finish_fit(new_iv(absorb_effects(model, threads), select, match.call(), threads), review, threads)
}

refuse_few_instruments <- function(count, model) {
  abort(
    "identification",
    "`instruments` gives ", plural(count, "usable column"), " for ",
    plural(length(model$index), "endogenous target"), ". Give at least one instrument for each, ",
    "and none that is constant or also a control."
  )
}
