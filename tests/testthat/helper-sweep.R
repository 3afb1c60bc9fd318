# Tall data with any of the features below, each estimator's call on them, and the unpenalised fit
# that it should be near.

sweep_features <- c("weights", "trials", "offset", "cluster", "dummies", "absorb", "sparse")

# Every estimator in the table that a user can call.
sweep_methods <- function() names(exported_estimators())

# Each feature matters: a fit that ignored it would be far off. The target is binary, so that every
# estimator takes it, and is endogenous only for an estimator that must have an instrument.
sweep_data <- function(family, features, is_instrumented, spread = 1.5) {
  n <- 1200
  has <- function(feature) any(feature %in% features)
  id <- gl(40, n / 40)
  data <- data.frame(id, matrix(rnorm(n * 6) * (runif(n * 6) < 0.3), n), z = rnorm(n))
  shock <- rnorm(n)
  effects <- has(c("dummies", "absorb")) * rnorm(40, sd = spread)[id]
  pull <- if (is_instrumented) 2 * data$z + shock else rlogis(n)
  data$d <- 1 * (data$X1 + effects + pull > 0)
  data$o <- has("offset") * (0.8 * data$d + rnorm(n, sd = 0.2))
  # The effect is larger in the rows that weigh more.
  data$w <- if (has("weights")) rep(c(1, 4), n / 2) else 1
  slope <- 0.5 + 0.6 * (data$w > 1) + has("cluster") * rnorm(40, sd = 0.4)[id]
  eta <- slope * data$d + 0.6 * data$X1 - 0.5 * data$X2 + effects + data$o - 0.5
  data$trials <- if (has("trials")) sample(2:4, n, TRUE) else 1
  data$y <- switch(
    family,
    gaussian = eta + shock,
    binomial = rbinom(n, data$trials, plogis(eta)),
    poisson = rpois(n, exp(eta))
  )
  data
}

sweep_formula <- function(features, with_dummies, ...) {
  outcome <- if ("trials" %in% features) quote(cbind(y, trials - y)) else quote(y)
  reformulate(c(..., paste0("X", 1:6), if (with_dummies) "id"), outcome)
}

sweep_fit <- function(method, family, features, data, is_instrumented) {
  has <- function(feature) feature %in% features
  formula <- sweep_formula(features, has("dummies"), "d")
  arguments <- list(
    x = formula,
    data = data,
    index = "d",
    family = if (family != "gaussian") family,
    instruments = if (is_instrumented) data$z,
    weights = if (has("weights")) data$w,
    offset = if (has("offset")) data$o,
    cluster = if (has("cluster")) data$id,
    vcov = if (!has("cluster")) "HC1",
    absorb = if (has("absorb")) data$id
  )
  if (has("sparse")) {
    x <- Matrix::sparse.model.matrix(formula[-2], data)[, -1]
    arguments[c("x", "y", "data")] <- list(x, eval(formula[[2]], data), NULL)
  }
  do.call(estimator_table[[method]]$maker, Filter(Negate(is.null), arguments))
}

# The estimate and sandwich's standard error.
sweep_reference <- function(family, features, data, is_instrumented) {
  with_dummies <- any(c("dummies", "absorb") %in% features)
  formula <- sweep_formula(features, with_dummies, "d")
  if (is_instrumented) {
    # ivreg() leaves an offset in its residuals.
    data$y <- data$y - data$o
    formula[[3]] <- call("|", formula[[3]], sweep_formula(features, with_dummies, "z")[[3]])
    fit <- do.call(AER::ivreg, list(formula, data = data, weights = data$w))
  } else {
    fit <- do.call(glm, list(formula, family, data, weights = data$w, offset = data$o))
  }
  clusters <- if ("cluster" %in% features) data$id else seq_len(nrow(data))
  c(coef(fit)[["d"]], sqrt(sandwich::vcovCL(fit, clusters, type = "HC1")["d", "d"]))
}

# The arguments that the estimator of `row` must refuse.
lacking <- function(row, family, features) {
  absorbs <- (family == "gaussian" || row$absorbs_likelihood) && takes_argument(row, "absorb")
  c("`family`", "`absorb`")[c(!family %in% names(row$core), "absorb" %in% features && !absorbs)]
}

# "near", "refused" if the error names what it refuses, or else what went wrong.
sweep_outcome <- function(method, family, features) {
  row <- estimator_table[[method]]
  is_instrumented <- identical(row$class, "stpsdl_iv")
  # An average effect is as precise as a coefficient only where the arms overlap.
  data <- sweep_data(family, features, is_instrumented, if (method == "treatment") 0.6 else 1.5)
  fit <- tryCatch(
    # A large effect may put a whole level in one arm. That warning is a caution too.
    without_warning(sweep_fit(method, family, features, data, is_instrumented), "overlap"),
    stpsdl_error_argument = conditionMessage
  )
  if (is.character(fit)) {
    return(if (any(startsWith(fit, lacking(row, family, features)))) "refused" else fit)
  }
  reference <- sweep_reference(family, features, data, is_instrumented)
  both <- cbind(answer(fit), published(fit))
  distance <- abs(both[1, ] - reference[1]) / pmax(reference[2], both[2, ])
  ratio <- both[2, ] / reference[2]
  if (all(distance < 1.5 & ratio > 2 / 3 & ratio < 3 / 2)) {
    return("near")
  }
  toString(sprintf("off by %.1f, se ratio %.2f", distance, ratio))
}
