# What inference adds to a model: targets and tuning.

add_inference <- function(model, index) {
  model$index <- match_index(index, model$layout$names, model$layout$terms)
  if (!is.null(model$products)) {
    model <- centre_products(model)
  }
  model$blocks <- column_blocks(model)
  model$twins <- product_twins(model$x)
  model
}

read_tuning <- function(lambda0 = "lambda.min", sigma = NULL, kappa = 0.001, early_stop = TRUE) {
  rule <- function(value, name, choices, ...) {
    if (is.numeric(value)) {
      check_number(value, name, 0, ...)
    } else {
      check_choice(value, name, choices, "a number, ")
    }
  }
  list(
    lambda0 = rule(lambda0, "lambda0", lambda_rules),
    sigma = rule(sigma %||% "lambda.1se", "sigma", c("lambda.1se", "df", "scaled"), open = TRUE),
    kappa = check_number(kappa, "kappa", 0, open = TRUE),
    early_stop = check_flag(early_stop, "early_stop")
  )
}

check_least_squares <- function(model, what) {
  # Rows of trials may each have a parameter of their own.
  room <- min(observations(model), nrow(model$x) + 1)
  if (ncol(model$x) + model$intercept + model$absorbed >= room) {
    abort(
      "argument",
      what, " is least squares on all ", ncol(model$x), " columns, which ", nrow(model$x),
      " rows cannot support. Use fewer columns, or a penalised fit."
    )
  }
}
