# The variance of a fit that is asked for none. R/record-variance.R works with any variance.

# Whether it starts from the model's own, and not from a sandwich.
is_own_variance <- function(variance) (variance$type %||% "iid") %in% c("iid", "auto")

is_weighted <- function(model) !is.null(model$weights) && !is_constant(model$weights)

# `vcov = "auto"`: the model's own variance, raised where the errors call for it. Where the model
# has none to go by it is the sandwich, with the `cause`.
automatic_variance <- function(model, method) {
  cause <- sandwich_cause(model)
  if (!is.null(cause) || !is.null(model$instruments) || !estimator_of(method)$has_iid) {
    return(list(type = "HC1", cause = cause))
  }
  # The mean of a single trial decides its variance.
  is_single <- has_classes(model) && all(model$y %in% 0:1, model$trials == 1)
  if (is_single) list(type = "iid") else list(type = "auto", is_pearson = !is_linear(model))
}

# "weights" for sampling weights, "outcome" for an outcome that is no count, or NULL.
sandwich_cause <- function(model) {
  if (is_linear(model)) {
    return(if (is_weighted(model)) "weights")
  }
  if (is_rate(model)) {
    return(if (!is_whole(prior_weights(model) * model$y)) "outcome")
  }
  model$frequencies <- whole_weights(model)
  if (is.null(model$frequencies) || looks_sampled(model)) {
    return("weights")
  }
  if (!counts_events(model)) "outcome"
}

counts_events <- function(model) {
  if (has_classes(model)) {
    # Proportions may have been rounded to two digits.
    amounts <- prior_weights(model) * model$y
    all(abs(amounts - round(amounts)) <= 0.005 * prior_weights(model))
  } else {
    # Beside an exposure, 0 and 1 count the events of a survival model.
    all(colSums(model$y > 1) > 0) || !is_constant(model[["offset"]] %||% 0)
  }
}

is_variance_asked <- function(model) {
  if (is.null(model$variance)) isTRUE(model$asks_published) else is.null(model$variance$is_default)
}

# The model with `variance`, unless it has one or the user asked for the published one.
with_default_variance <- function(model, variance) {
  if (!is.null(model$variance) || isTRUE(model$asks_published)) {
    return(model)
  }
  revise(model, variance = c(variance, is_default = TRUE))
}

# `asked` is read_variance(). A linear model without weights is left with its estimator's formula.
settle_variance <- function(model, asked, method) {
  model <- revise(
    model,
    variance = offered_variance(asked, model, method),
    asks_published = if (identical(asked$type, "published")) TRUE
  )
  if (!is_linear(model) || is_weighted(model)) {
    model <- with_default_variance(model, automatic_variance(model, method))
  }
  if (is_linear(model)) model else add_frequencies(with_own_variance(model))
}

# The model for a `method` that keeps its estimate, or else `chooses` its answer.
with_method_variance <- function(model, method, chooses = FALSE) {
  if (chooses) {
    with_default_variance(model, automatic_variance(model, method))
  } else if (estimator_of(method)$regression == "all") {
    with_default_variance(model, list(type = "iid"))
  } else {
    model
  }
}

# For an estimator whose published variance is the model's own.
with_own_variance <- function(model) {
  own <- list(type = "iid")
  revise(model, variance = with_default_variance(model, own)$variance %||% own)
}

# The equal observations that each row stands for, where they are the variance's units. Rows of
# trials may be overdispersed, and a sandwich that is named takes other weights for sampling ones.
unit_frequencies <- function(model, variance) {
  are_units <- length(model$cells) || is_own_variance(variance) || !is.null(variance$cause)
  is_dependent <- variance$type %in% c("cluster", "HAC")
  if (are_units && !is_dependent && !is_grouped(model)) model$frequencies
}
