#' Average effects of a treatment, with many controls
#'
#' The average effect of a treatment whose effect may differ from row to row. It can be the average
#' over everyone (the ATE), over the treated (ATT) or over the untreated (ATU), in all rows or by
#' group. With a binary instrument, it is the effect on the *compliers*: those who take the
#' treatment because of the instrument. By default it allows for [curves][nonlinear] of the
#' controls, and chooses its weights for balance. `vignette("causal")` has examples.
#'
#' A regression with [stpsdl()] gives another average, which weighs most the rows whose treatment is
#' least predictable. The two agree if the effect is the same for all.
#'
#' @section The estimator:
#' The *arms* are the values of the treatment, or of the instrument if there is one. The *rows of
#' interest* are those whose effect is wanted. In each arm, a regression \eqn{m} of the outcome on
#' the controls predicts all rows, and weights \eqn{w} make the arm's rows resemble those of
#' interest. The arm's mean is the mean of \eqn{m} over the rows of interest, plus
#' \eqn{\sum w (y - m)} over the arm. This is *doubly robust*: either the regression or the weights
#' may be a little wrong. The effect is the difference between two arms' means. With an instrument,
#' it is divided by the same difference for the treatment.
#'
#' It assumes that the arm is as good as random given the controls, that few controls matter, and
#' that the arms *overlap*: each row of interest has rows like it in both arms. An instrument must
#' also act on `y` only through the treatment, and move nobody the other way; it may raise take-up
#' or lower it. If it moves few, there is a caution, and the fit's interval is the score interval,
#' which stays valid. [cautions()] also checks whether few controls matter, whether they act through
#' curves, and whether one row, a few treated clusters or a few events decide the estimate.
#'
#' @section Choosing the weights:
#' **`selector = "stps"`**, the default, chooses them for balance (Tan 2020). They are
#' \eqn{\exp(a + x'b)}, with a Lasso penalty on \eqn{b} that bounds every column's imbalance. The
#' penalty starts at its cross-validated value, and is lowered until the weights' standard error has
#' grown by a tenth, or no imbalance is left. The weights never see the outcome, and
#' [balance_table()] shows their work.
#'
#' The regressions are cross-validated Lassos. Controls that predict the outcome or the arm on all
#' rows go unpenalised in them, up to one for every four rows of the arm, or clusters if whole ones
#' are treated. A built column stays penalised if it rests on under about 15 of the arm's rows, and
#' is penalised more if it varies more outside the arm. The standard error uses each row's residual
#' from the fold that held it out, and counts the error of the regressions. Where few rows or such
#' clusters carry it, it grows to match Student's 95% interval. The five folds follow from the
#' data's values, so neither the seed nor the order of the rows moves the result. With `repeats`
#' they are drawn at random.
#'
#' **`selector = "plugin"`** takes the inverse of each arm's probability, the *propensity*, from a
#' logistic [plug-in post-Lasso][estimators], and fits the regressions likewise (Belloni et al.
#' 2017). It is there to compare with hdm. It draws nothing and is the faster, but its weights
#' explode where a probability is near 0 or 1, and with few treated its intervals are too short.
#'
#' A binary outcome gives a difference in risk, and its regressions are linear under both. A count
#' gives a difference in counts. For a difference in rates, divide it by its exposure: an `offset`
#' is subtracted from the outcome, so one that is the log of an exposure is refused.
#'
#' @section Groups and several arms:
#' With `by`, each group gets the effect on its own rows, and under `"stps"` its own weights. The
#' regressions and the propensity are fitted on all groups, with a level for each; the groups'
#' dummies are added to the controls if those lack them. A plug-in fit then gives a group slopes of
#' its own where the data show them. A small group cannot, so prefer `"stps"` there.
#'
#' Ten or more groups are absorbed, as in the next section, and each effect rests on its own group's
#' rows alone. The fit then needs the package Matrix, and `$balancing_weights` is sparse.
#'
#' A factor with several levels gives the effect of each level against the first, and has a logit
#' for each such pair. Its `"att"` is on the rows of that level, and its `"atu"` on those of the
#' first. `trim` leaves out the same rows for all levels. With groups or levels, [vcov()] has the
#' covariances, and [wald_test()] and [linear_combination()] compare the effects.
#'
#' @section Fixed effects:
#' With `absorb`, the arms are compared within the levels. Rows whose level lacks an arm are left
#' out, and the effect is that on the rest. The levels' means are taken out of the outcome and the
#' controls, and each level's shares of the arms and their log odds are kept as controls
#' (Arkhangelsky and Imbens 2024). With `by`, each group's part of a level is a level of its own.
#'
#' A factor among the controls is absorbed if it has ten or more levels, and they average at most
#' four times as many rows as there are levels. The Lassos can weigh the dummies of any other. A
#' `penalty.factor` for it keeps it as dummies.
#'
#' @section Overlap:
#' There is a caution when over 1% of the rows of interest have no rows like them in an arm that
#' they are compared with. It names the controls that set those rows apart. A row counts in two
#' cases:
#'
#' * Its propensity for that arm is under 0.02. Under `"stps"` the limit is at most a twenty-fifth
#'   of the arm's share. Propensities under \eqn{10^{-6}} give a warning too.
#' * It lies beyond the arm's range of some control, together with more rows than chance would put
#'   there. The caution then gives the limit to use in `subset`.
#'
#' A level of a factor that is rare in some arm always has a dummy of its own, even the first.
#'
#' `plot(fit, type = "overlap")` shows the propensity by arm, and with more than two arms each row's
#' lowest for an arm that must stand in for it. `trim` leaves out rows by their propensity, after
#' that has been fitted on all; the effect is then that on the rows that remain (Crump et al. 2009).
#'
#' @inheritParams lasso_iv
#' @param x A matrix or data frame of the treatment and the controls, or a formula. The formula may
#'   also be `y ~ d + w | z + w`. For `plot()`, a fit.
#' @param index The treatment: one column of 0 and 1, a logical, or a factor or text. The first
#'   level is the untreated, whatever the contrasts. With an instrument there must be two levels.
#' @param estimand `"ate"` for the effect on everyone, `"att"` for that on the treated, or `"atu"`
#'   (also `"atc"`) for that on the untreated. With an instrument, these are the local effects on
#'   all compliers, on the treated ones and on the untreated ones.
#' @param instruments One binary instrument, in any form that [lasso_iv()] takes.
#' @param selector `"stps"` or `"plugin"`. `NULL` is `"stps"`, and lets the review choose the
#'   interval.
#' @param nonlinear Whether to build [curves and products][nonlinear] of the controls first. The
#'   default is to, unless a `selector` is named. None is built unless the search finds a clear one.
#' @param over `"population"` for the effect in the population that the rows were drawn from, or
#'   `"sample"` for the mean of these rows' own expected effects. The estimate is the same, and the
#'   sample's standard error leaves out how much the effect varies with the controls. It needs both
#'   arms' residuals, so where the effect hardly varies it can be a little the larger.
#' @param by Groups that each get an effect: a formula such as `~ region` or `~ sex + I(age > 40)`,
#'   a column's name, or a vector. Several variables give their combinations. The treatment must not
#'   affect them, and each group needs five rows in each arm.
#' @param trim Rows are left out if their propensity for an arm that must stand in for them is under
#'   this. With `e` that of the treated, those have `e` above `1 - trim` for `"att"`, below `trim`
#'   for `"atu"`, and either for `"ate"`.
#' @param nfolds,foldid With more than one fold, each row's regressions are fitted on the other
#'   folds (cross-fitting), and under `"plugin"` its propensity too. `"stps"` then also
#'   cross-validates on these folds. `foldid` gives the folds, which are otherwise drawn so that
#'   each holds every arm.
#' @param repeats The number of random draws of the folds. The estimate is their median, and its
#'   variance includes their spread.
#' @param weights Sampling weights, or the frequencies of a [table][binary_and_counts].
#' @param penalty.factor A multiplier of each column's penalty: 0 keeps a control in every fit, and
#'   under `"stps"` balances it exactly where that is possible.
#' @param vcov `NULL` for `"HC1"`, or any of the [variances] but `"iid"`, which gives `"HC1"`
#'   with a warning.
#' @param type For `plot()`, `"intervals"`, the default, `"overlap"` or `"balance"`.
#' @param parm For `plot()`, the effects to show.
#' @param ... Must be empty. For `plot()`, graphical parameters, or the arguments of
#'   [a plot of intervals][stpsdl_fit].
#' @returns A fit with the usual [methods][stpsdl_fit]. `$propensity` holds that of the treated, or
#'   with more arms a column for each. `$balancing_weights` has a column of \eqn{w} for each effect,
#'   `$trimmed` marks the rows left out, and `$selected` names the controls that any fit kept. They
#'   cover the rows that were used: those in `subset`, complete, and of positive weight.
#' @references
#' Arkhangelsky, D. and Imbens, G. W. (2024). Fixed effects and the generalized Mundlak estimator.
#' *Review of Economic Studies* 91, 2545-2571.
#'
#' Belloni, A., Chernozhukov, V., Fernández-Val, I. and Hansen, C. (2017). Program evaluation and
#' causal inference with high-dimensional data. *Econometrica* 85, 233-298.
#'
#' Crump, R. K., Hotz, V. J., Imbens, G. W. and Mitnik, O. A. (2009). Dealing with limited overlap
#' in estimation of average treatment effects. *Biometrika* 96, 187-199.
#'
#' Tan, Z. (2020). Regularized calibrated estimation of propensity scores with model
#' misspecification and high-dimensional data. *Biometrika* 107, 137-158.
#' @seealso [balance_table()], [lasso_iv()], and `vignette("causal")`.
#' @examples
#' set.seed(1)
#' people <- data.frame(matrix(rnorm(400 * 20), 400), old = rbinom(400, 1, 0.5))
#' people$d <- rbinom(400, 1, plogis(people$X1))
#' people$y <- with(people, d * (1 + old) + X1 + X2^2 + rnorm(400))
#' fit <- treatment_effect(y ~ ., people, "d", "att")
#' summary(fit)
#' plot(fit, type = "overlap")
#'
#' by_age <- update(fit, by = ~old)
#' by_age
#' linear_combination(by_age, c(-1, 1))
#' @export
treatment_effect <- function(
  x,
  y,
  index = NULL,
  estimand = "ate",
  instruments = NULL,
  ...,
  review = TRUE,
  nonlinear = is.null(selector),
  selector = NULL,
  over = "population",
  by = NULL,
  trim = 0,
  nfolds = 1,
  foldid = NULL,
  repeats = NULL,
  offset = NULL,
  weights = NULL,
  penalty.factor = NULL,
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
  review <- check_flag(review, "review")
  estimand <- if (identical(estimand, "atc")) "atu" else estimand
  plan <- list(
    estimand = check_choice(estimand, "estimand", c("ate", "att", "atu")),
    selector = check_choice(selector %||% "stps", "selector", c("stps", "plugin")),
    over = check_choice(over, "over", c("population", "sample")),
    trim = check_number(trim, "trim", 0, 0.49),
    chooses = is.null(selector)
  )
  model <- read_call("treatment")
  arms <- read_arms(model)
  arms$units <- assigned_units(model, arms$z)
  folds <- treatment_folds(model, arms, plan$selector, nfolds, repeats)
  model <- with_folds(model, list())
  check_arm_sizes(arms, model$by, folds$crossing)
  check_group_clusters(model)
  # Each logistic fit has its own copy of the columns, and each effect some twenty of its own.
  effects <- if (has_many_groups(model)) length(model$index) else nrow(treatment_targets(model))
  size <- 3 * ncol(model$x) + 20 * (1 + length(folds$all)) * effects
  check_model_size(model, size * as.double(nrow(model$x)))
  model <- revise(absorb_effects(model, threads), unabsorbed = if (length(model$absorb)) model$x)
  finish_fit(new_treatment(model, arms, plan, folds, match.call(), threads), review, threads)
}
