# Designs whose controls act through curves, for bench/curves.R. The target's coefficient is 1.

# Each has mean zero and variance one, and neighbours are correlated.
control_laws <- list(
  normal = function(z) z,
  skewed = function(z) (exp(0.7 * z) - 1.278) / 1.016,
  # Dummies, and scales of 5 and of 12 points.
  discrete = function(z) {
    levels <- rep(rep_len(c(12, 5, 2), ncol(z)), each = nrow(z))
    (ceiling(levels * stats::pnorm(z)) - (levels + 1) / 2) / sqrt((levels^2 - 1) / 12)
  }
)

# The controls' effects on the target and on the outcome, beyond their lines. The two have the same
# signs, so that their biases add up.
curve_shapes <- list(
  linear = function(x) cbind(0 * x[, 1L], 0),
  smooth = function(x) {
    cbind(
      0.6 * x[, 1L]^2 + 1.5 * tanh(2 * x[, 2L]) + exp(-x[, 4L]^2),
      x[, 1L]^2 + 2 * stats::plogis(3 * x[, 2L]) - abs(x[, 4L])
    )
  },
  stepped = function(x) {
    corner <- x[, 1L] > 0 & x[, 5L] > 0.2
    steps <- cbind(x[, 1L] > 0.63, x[, 2L] < -0.41, abs(x[, 4L]) < 0.55, corner)
    steps %*% cbind(c(1.5, 1, 1, 1), c(2, 1.5, 1, 2))
  },
  oscillating = function(x) {
    cbind(sin(3 * x[, 1L]) + cos(2 * x[, 4L]), 1.5 * sin(3 * x[, 1L]) + cos(2 * x[, 4L] + 0.5))
  },
  # Controls 6 to 10 have no lines, so nothing but their products gives them away.
  products = function(x) {
    cbind(x[, 6L] * x[, 9L], sign(x[, 7L]) * x[, 10L]) %*% cbind(c(0.8, 0.6), c(1.2, 0.8))
  },
  mixed = function(x) {
    both <- cbind(x[, 1L] * (x[, 2L] > 0.3), sin(x[, 4L] * x[, 5L]), x[, 3L] * tanh(x[, 7L])^2)
    both %*% cbind(c(1, 1, 0.8), c(1.5, 1, 1.2))
  },
  # Ten curves, each about as large as its standard error times two and a half.
  faint = function(x) outer(rowSums(abs(x[, 1:10])) * 4 / sqrt(nrow(x)), c(1, 1))
)

draw_curved <- function(cell) {
  z <- matrix(stats::rnorm(cell$n * cell$p), cell$n)
  for (j in seq_len(cell$p)[-1L]) {
    z[, j] <- 0.3 * z[, j - 1L] + sqrt(0.91) * z[, j]
  }
  x <- control_laws[[cell$controls]](z)
  effects <- curve_shapes[[cell$shape]](x) + drop(x[, 1:5] %*% (0.5 / 1:5))
  index <- effects[, 1L] - stats::median(effects[, 1L])
  noise <- function() stats::rnorm(cell$n)
  d <- switch(
    cell$target,
    continuous = index + noise(),
    binary = 1 * (index + stats::rlogis(cell$n) > 0)
  )
  g <- effects[, 2L] - stats::median(effects[, 2L])
  if (all(is.na(cell$model))) {
    return(list(x = cbind(d, x), y = d + g + noise()))
  }
  other_model(cell$model, x, d, g, noise)
}

# The same controls under the other estimators' models.
other_model <- function(model, x, d, g, noise) {
  id <- ceiling(seq_along(d) / 10)
  shared <- function() stats::rnorm(max(id))[id]
  ability <- noise()
  dose <- 0.4 * d
  switch(
    model,
    logit = list(x = cbind(dose, x), y = 1 * (dose + 0.6 * g + stats::rlogis(length(d)) > 0)),
    poisson = list(x = cbind(dose / 2, x), y = stats::rpois(length(d), exp(dose / 2 + 0.2 * g))),
    instrument = {
      taken <- d + g / 2 + ability
      list(x = cbind(taken, x), y = taken + g + ability + noise(), instruments = d)
    },
    unequal = list(x = cbind(d, x), y = d * (1 + x[, 3L]) + g + noise()),
    clusters = {
      d <- d + shared()
      list(x = cbind(d, x), y = d + g + shared() + noise(), cluster = id)
    },
    effects = {
      level <- shared()
      list(x = cbind(d + level, x), y = d + 2 * level + g + noise(), absorb = id)
    }
  )
}

# All combinations at 200 rows, and a fraction of them at the larger sizes. Every third cell was set
# aside before any constant was chosen. The screen was shaped on the cells with 400 controls and on
# the products among 1,000, so of the wide cells only the other six count as set aside.
curve_cells <- function() {
  kinds <- expand.grid(
    controls = names(control_laws),
    target = c("continuous", "binary"),
    shape = names(curve_shapes),
    stringsAsFactors = FALSE
  )
  turn <- seq_len(nrow(kinds)) + match(kinds$shape, names(curve_shapes))
  cells <- rbind(
    cbind(kinds, n = 200, p = 10),
    cbind(kinds[turn %% 2L == 0L, ], n = 1000, p = 20),
    cbind(kinds[turn %% 6L == 1L, ], n = 5000, p = 20),
    cbind(kinds[turn %% 6L == 3L, ], n = 300, p = 400),
    cbind(kinds[turn %% 6L == 5L, ], n = 300, p = 1000)
  )
  place <- seq_len(nrow(cells))
  is_third <- (place + (place - 1L) %/% 3L) %% 3L == 0L
  is_new <- cells$p > 400 & cells$shape != "products"
  cbind(cells, held_out = ifelse(cells$p < cells$n, is_third, is_new), row.names = NULL)
}

# Each other estimator, family and kind of dependence on four shapes.
other_cells <- function() {
  estimators <- rbind(
    c("double_selection", NA), c("partialling_out", NA), c("pods", NA), c("dml", NA),
    c("least_squares", NA), c("stpsdl", "logit"), c("double_selection", "logit"),
    c("stpsdl", "poisson"), c("lasso_iv", "instrument"), c("treatment_effect", "unequal"),
    c("stpsdl", "clusters"), c("stpsdl", "effects")
  )
  shapes <- c("linear", "smooth", "stepped", "products")
  cells <- expand.grid(shape = shapes, row = seq_len(nrow(estimators)), stringsAsFactors = FALSE)
  place <- seq_len(nrow(cells))
  data.frame(
    estimator = estimators[cells$row, 1L],
    model = estimators[cells$row, 2L],
    controls = "normal",
    target = ifelse(estimators[cells$row, 2L] %in% "unequal", "binary", "continuous"),
    shape = cells$shape,
    n = 600,
    p = 10,
    held_out = place %% 3L == 0L
  )
}

fit_curved <- function(cell, data, nonlinear) {
  family <- c(logit = "binomial", poisson = "poisson")[intersect(cell$model, c("logit", "poisson"))]
  arguments <- c(data, index = 1L, nonlinear = nonlinear, family = unname(family), review = FALSE)
  quietly(do.call(c(cell$estimator, "stpsdl")[1L], arguments))
}
