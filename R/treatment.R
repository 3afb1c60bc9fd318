#' Average effects of a binary treatment, with many controls
#'
#' The average effect of a treatment whose effect may differ from row to row: on everyone or on the
#' treated, or with a binary instrument on those who comply with it.
#'
#' @section The estimator:
#' Let `z` be the instrument, or the treatment `d` itself if there is none. `e` is the probability
#' that `z` is 1 given the controls, and \eqn{m_1} and \eqn{m_0} are the means of a variable `v`
#' given the controls where `z` is 1 and 0. The doubly robust score (Belloni et al. 2017) is
#' \deqn{s(v) = m_1 - m_0 + z (v - m_1) / e - (1 - z) (v - m_0) / (1 - e)}
#' for `"ate"`, and \eqn{s(v) = (v - m_0) (1 - (1 - z) / (1 - e))} for `"att"`. The estimate is
#' \eqn{b = \bar s(y) / \bar s(d)}, a ratio of weighted means. Its variance comes from the influence
#' \eqn{(s(y) - b\, s(d)) / \bar s(d)}, which counts the error of the denominator too.
#'
#' The outcome's means are fits of the [plug-in post-Lasso][estimators], and `e` and the
#' treatment's means are logistic ones with the same quantile in their penalty. A treatment that is
#' constant in an arm of the instrument needs no fit, so one-sided compliance is detected.
#'
#' It assumes that `z` is as good as random given the controls, that few controls matter, and that
#' `e` stays away from 0 and 1. An instrument must also act on `y` only through `d`, and move nobody
#' the other way. If it moves few, there is a caution; `confint(fit, method = "score")` stays valid.
#' [cautions()] also checks whether few controls matter, and whether one row, a few treated clusters
#' or a few events decide the estimate.
#'
#' @section Overlap:
#' There is a caution when over 1% of the rows have `e` above 0.98 or, for `"ate"`, below 0.02. Rows
#' whose `e` is within \eqn{10^{-6}} of 1, or for `"ate"` of 0, have no counterpart in the other
#' arm and give a warning. `plot(fit)` shows `e` by arm. `trim` leaves out such rows, after `e` has
#' been fitted on all; the effect is then that on the rows that remain (Crump et al. 2009).
#'
#' @inheritParams lasso_iv
#' @param x A matrix or data frame of the treatment and the controls, or a formula. The formula may
#'   also be `y ~ d + w | z + w`. For `plot()`, a fit.
#' @param index The treatment: one column of 0 and 1, a logical, or a factor or text with two
#'   levels. The second level is the treated, whatever the contrasts.
#' @param estimand `"ate"` for the average effect, or `"att"` for that on the treated. With an
#'   instrument, these are the local effects on all compliers and on treated compliers.
#' @param instruments One binary instrument, in any form that [lasso_iv()] takes.
#' @param trim Rows with `e` above `1 - trim` are left out, and for `"ate"` those below `trim`.
#' @param nfolds,foldid With more than one fold, each row's `e` and means are fitted on the other
#'   folds (cross-fitting). `foldid` gives the folds, which are otherwise drawn so that each holds
#'   both arms.
#' @param weights Sampling weights.
#' @param penalty.factor A multiplier of each column's penalty: 0 keeps a control in every fit.
#' @param vcov `NULL` for `"HC1"`, or any variance of [stpsdl()] but `"iid"`, which gives `"HC1"`
#'   with a warning.
#' @param type For `plot()`, `"overlap"` or `"intervals"`.
#' @param ... Must be empty. For `plot()`, graphical parameters, or the arguments of
#'   [a plot of intervals][stpsdl_fit].
#' @returns A fit with the usual [methods][stpsdl_fit]. `$propensity` holds `e`, `$trimmed` marks
#'   the rows left out, and `$selected` names the controls that any fit kept.
#' @references
#' Belloni, A., Chernozhukov, V., Fernández-Val, I. and Hansen, C. (2017). Program evaluation and
#' causal inference with high-dimensional data. *Econometrica* 85, 233-298.
#'
#' Crump, R. K., Hotz, V. J., Imbens, G. W. and Mitnik, O. A. (2009). Dealing with limited overlap
#' in estimation of average treatment effects. *Biometrika* 96, 187-199.
#' @seealso [lasso_iv()], and `vignette("causal")`.
#' @examples
#' set.seed(1)
#' w <- matrix(rnorm(400 * 100), 400)
#' d <- rbinom(400, 1, plogis(w[, 1]))
#' y <- d * (1 + w[, 1]) + w[, 1] + w[, 2] + rnorm(400)
#' fit <- treatment_effect(cbind(d, w), y, "d")
#' summary(fit)
#' plot(fit)
#' treatment_effect(cbind(d, w), y, "d", "att", nfolds = 5)
#' @export
treatment_effect <- function(
  x,
  y,
  index = NULL,
  estimand = "ate",
  instruments = NULL,
  ...,
  nonlinear = FALSE,
  trim = 0,
  nfolds = 1,
  foldid = NULL,
  offset = NULL,
  weights = NULL,
  penalty.factor = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  data = NULL,
  subset = NULL,
  na.action = NULL,
  threads = NULL
) {
  check_dots(...)
  estimand <- check_choice(estimand, "estimand", c("ate", "att"))
  trim <- check_number(trim, "trim", 0, 0.49)
  model <- read_call("treatment")
  # The scores are centred, whatever a formula says of the intercept.
  if (!model$intercept) {
    abort("argument", "The formula has no intercept, but each arm needs one. Put it back.")
  }
  model <- code_arms(model)
  arms <- read_arms(model)
  crosses <- check_count(nfolds, "nfolds") > 1L || !is.null(model[["foldid"]])
  strata <- list(strata = cbind(arms$z, 1 - arms$z))
  splits <- if (crosses) assign_splits(c(model, strata), 1L, nfolds, FALSE)
  model$foldid <- NULL
  check_arm_sizes(arms, splits[[1L]])
  # Each logistic fit has its own copy of the columns.
  check_model_size(model, (3 * ncol(model$x) + 40) * as.double(nrow(model$x)))
  new_treatment(model, arms, estimand, trim, splits, match.call(), threads)
}

# A treatment or instrument of two levels is 1 for the second, whatever its contrasts.
code_arms <- function(model) {
  recode <- function(part, names, terms, j, categories) {
    category <- if (length(j) == 1L && sum(terms == terms[j]) == 1L) categories[[terms[j]]]
    values <- if (length(category$levels) == 2L) part$x[, j]
    second <- 1 * ((values == values[1L]) == (category$first == category$levels[2L]))
    if (any(second != values)) {
      part$x[, j] <- second
      names[j] <- paste0(terms[j], category$levels[2L])
    }
    list(part$x, names)
  }
  layout <- model$layout
  coded <- recode(model, layout$names, layout$terms, model$index, model$categories)
  model$x <- coded[[1L]]
  model$layout$names <- coded[[2L]]
  own <- model$instruments
  if (!is.null(own)) {
    coded <- recode(own, own$names, own$terms, seq_along(own$names), own$categories)
    model$instruments[c("x", "names")] <- coded
  }
  model
}

# The treatment `d`, the instrument `z`, which is `d` if there is none, and the `name` of `z`.
read_arms <- function(model) {
  name <- model$layout$names[model$index]
  instruments <- model$instruments
  if (length(name) != 1L || length(instruments$names) > 1L) {
    abort(
      "argument",
      "There must be one treatment and at most one instrument, but the columns are ",
      listing(c(name, instruments$names)), ". For several, use lasso_iv() or double_selection()."
    )
  }
  refuse_treatment_terms(model)
  binary <- function(values, name) {
    if (!all(values == 0 | values == 1) || all(values == values[1L])) {
      abort(
        "data",
        "`", name, "` must take the values 0 and 1, but has ",
        listing(signif(sort(unique(values)), 4L), 4L, ""), ". Recode it; for a dose, use ",
        "double_selection() or lasso_iv()."
      )
    }
    as.double(values)
  }
  d <- binary(model$x[, model$index], name)
  if (is.null(instruments)) {
    return(list(d = d, z = d, name = name))
  }
  list(d = d, z = binary(instruments$x[, 1L], instruments$names), name = instruments$names)
}

# A control such as `d:age` would give the treatment away.
refuse_treatment_terms <- function(model) {
  built <- built_from(without_curves(model), model$index)
  shared <- unique(built$terms[built$is_control & !is.na(built$from)])
  if (length(shared)) {
    abort(
      "argument",
      "The treatment is part of ", listing(vapply(shared, deparse1, "")), ". Leave those terms ",
      "out: each arm gets its own coefficients already."
    )
  }
}

check_arm_sizes <- function(arms, foldid) {
  size <- function(in_arm) sum(in_arm) - if (is.null(foldid)) 0L else max(tabulate(foldid[in_arm]))
  training <- c(size(arms$z == 0), size(arms$z == 1))
  if (min(training) < 5) {
    abort(
      "data",
      "Only ", plural(min(training), "row"), " with `", arms$name, "` = ", which.min(training) - 1L,
      " can be fitted on, and at least 5 are needed. Check `subset`, and use fewer folds or none."
    )
  }
}
