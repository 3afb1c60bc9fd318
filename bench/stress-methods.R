# The intervals and the warning signs that the stress grid compares, as methods for
# coverage_study().

# The methods of one replication share their fits.
once_per_draw <- function(compute) {
  last <- NULL
  function(data) {
    if (!identical(last$y, data$y)) {
      last <<- list(y = data$y, value = compute(data))
    }
    last$value
  }
}

stps_fit <- once_per_draw(function(data) stpsdl(data$x, data$y, 1L))

unpenalised_fit <- once_per_draw(function(data) {
  fit <- stps_fit(data)
  free <- rep(0:1, c(1L, fit$nvars - 1L))
  stpsdl(
    data$x,
    data$y,
    1L,
    lambda1 = fit$lambda1,
    foldid = fit$model$foldid,
    penalty.factor = free
  )
})

own_slope <- function(fit) sum(fit$lasso$slopes[fit$lasso$columns == 1L])

# How much of the controls' fitted part the node-wise residual lets through.
leak <- function(fit) sum(fit$projection * fitted(fit)) - own_slope(fit)

# Bellec and Zhang's adjustment: the correction is divided by the share of rows left.
adjusted <- function(fit) {
  left <- 1 - fit$lasso$parameters / nobs(fit)
  c(estimate = own_slope(fit) + (coef(fit)[[1L]] - own_slope(fit)) / left, se = fit$se[[1L]])
}

intervals <- list(
  stps = stps_fit,
  # The test at the true value decides coverage, at a twentieth of the cost of the interval.
  score = function(data) {
    c(estimate = data$truth + score_test(stps_fit(data), data$truth)$statistic, se = 1)
  },
  unpenalised = unpenalised_fit,
  post_lasso = function(data) {
    fit <- stps_fit(data)
    refit <- lm.fit(cbind(1, data$x[, union(1L, fit$lasso$columns)]), data$y)
    c(
      estimate = refit$coefficients[[2L]] + sum(fit$projection * refit$residuals),
      se = fit$se[[1L]]
    )
  },
  adjusted = function(data) adjusted(stps_fit(data)),
  unpenalised_adjusted = function(data) adjusted(unpenalised_fit(data)),
  # Allows for the Lasso having missed half as much of the controls as it found.
  bias_aware = function(data) {
    fit <- stps_fit(data)
    c(estimate = coef(fit)[[1L]], se = fit$se[[1L]] + abs(leak(fit)) / 2 / qnorm(0.975))
  }
)

score_interval <- function(data) {
  ends <- suppressWarnings(confint(stps_fit(data), method = "score"))
  c(estimate = coef(stps_fit(data))[[1L]], lower = ends[1L], upper = ends[2L])
}

# Each sign is a number that should be large when the interval fails; it travels as an "estimate".
as_sign <- function(measure) function(data) c(estimate = measure(stps_fit(data))[[1L]], se = 1)

exposure <- stpsdl:::bias_exposure

signs <- lapply(
  FUN = as_sign,
  list(
    exposure = exposure,
    bound = function(fit) {
      sizes <- abs(fit$lasso$slopes) * apply(fit$model$x[, fit$lasso$columns, drop = FALSE], 2L, sd)
      exposure(fit) * sum(sizes[fit$lasso$columns != 1L]) / fit$sigma
    },
    signal = function(fit) exposure(fit) * sd(fit$model$y) / fit$sigma,
    leak = function(fit) abs(leak(fit)) / fit$se,
    gap = function(fit) abs(score_test(fit, coef(fit))$statistic),
    fallback = function(fit) as.numeric(fit$branch == "fallback"),
    share = function(fit) (fit$lasso$parameters + fit$controls) / nobs(fit)
  )
)
