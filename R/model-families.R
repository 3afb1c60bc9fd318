# One row for each family.
#
# * `link`, `mean`, `variance`: its link, and the mean and variance of one trial or count at a
#   linear predictor. `bend` is that variance's slope, and `law` the family's function in stats.
# * `measures`: what cv_lasso() can measure, under glmnet's names and with the default first.
# * `classes`: the default names of a binary outcome's two classes.
# * `flaw`: why an outcome does not belong to the family, or NULL.
# * `events`: a column for each kind of outcome that a fit must see enough of.
# * `on_all`: its fit on all controls, by its name in the core and in words.
# * `linearised`: the outcome as a linear model should take it, given a first guess at its law.
# * `reach`: how far the outcome's mean could move, on the scale of the link. A share or a rate
#   cannot be told from zero below half an event in all the rows.
# * `note`: what the coefficients mean.
family_table <- list(
  gaussian = list(
    link = "identity",
    mean = function(eta) eta,
    measures = c(
      mse = "Mean-Squared Error", deviance = "Mean-squared Error", mae = "Mean Absolute Error"
    ),
    on_all = c(core = "roomy_ols", label = "least squares"),
    reach = function(model) diff(range(model$y)),
    note = function(model) {
      if (!is.null(model$classes)) {
        paste0("Coefficients are changes in the probability of ", event_text(model), ".")
      }
    }
  ),
  binomial = list(
    link = "logit",
    mean = function(eta) stats::plogis(eta),
    variance = function(eta) stats::plogis(eta) * stats::plogis(-eta),
    bend = function(eta) -tanh(eta / 2) * stats::dlogis(eta),
    law = function() stats::binomial(),
    measures = c(
      deviance = "Binomial Deviance", class = "Misclassification Error", auc = "AUC",
      mse = "Mean-Squared Error", mae = "Mean Absolute Error"
    ),
    classes = c("0", "1"),
    flaw = function(y, has_weights) {
      if (any(y < 0 | y > 1)) {
        paste0(
          "has values outside 0 to 1. For the binomial family give 0 and 1, a factor, ",
          "`cbind(successes, failures)`, or proportions with their trials as `weights`."
        )
      } else if (!has_weights && !all(y %in% 0:1)) {
        "holds proportions. Give the number of trials behind each as `weights`."
      }
    },
    events = function(y) cbind(y, 1 - y),
    linearised = function(y, mean, variance) (y - mean) / variance,
    on_all = c(core = "firth", label = "Firth's bias-reduced logit"),
    reach = function(model) 2 * log(2 * observations(model)),
    note = function(model) {
      is_named <- !is.null(model[["event"]]) || all(model$y %in% 0:1) && ncol(model$y) == 1L
      event <- if (is_named) paste(" of", event_text(model))
      paste0("Logit model: coefficients are log odds ratios", event, ".")
    }
  ),
  poisson = list(
    link = "log",
    mean = function(eta) exp(eta),
    variance = function(eta) exp(eta),
    bend = function(eta) exp(eta),
    law = function() stats::poisson(),
    measures = c(
      deviance = "Poisson Deviance", mse = "Mean-Squared Error", mae = "Mean Absolute Error"
    ),
    flaw = function(y, has_weights) {
      if (any(y < 0)) {
        "has negative values, but the Poisson family takes counts. Check it, or `family`."
      }
    },
    events = function(y) y,
    # The root keeps a few large counts from hiding what the others say.
    linearised = function(y, mean, variance) sqrt(y / mean),
    on_all = c(core = "firth", label = "Firth's bias-reduced Poisson fit"),
    reach = function(model) {
      log(2 * observations(model) * max(model$y) / min(model$y[model$y > 0], 1))
    },
    note = function(model) "Poisson model: coefficients are log rate ratios."
  )
)

event_text <- function(model) model[["event"]] %||% paste(model$y_names, "=", model$classes[2L])

# `model` may also be a path.
family_of <- function(model) family_table[[model$family]]

is_linear <- function(model) model$family == "gaussian"

has_classes <- function(model) !is.null(family_of(model)$classes)
