# Data with factors, rare dummies, a curve and a code for "missing", and the changes to them that
# must leave every answer as it is.

order_data <- function() {
  n <- sample(c(150, 240), 1)
  draw_factor <- function(count) factor(sample(count, n, TRUE, seq_len(count) + count))
  data <- data.frame(
    a = runif(n, 18, 65), b = rlnorm(n), c = rnorm(n), z = rbinom(n, 1, 0.5),
    f = draw_factor(sample(c(4, 12, 30), 1)), g = draw_factor(3), half = draw_factor(2),
    rare = I(matrix(rbinom(n * 12, 1, 0.02), n)), fold = rep_len(1:5, n)
  )
  effects <- rnorm(30, sd = 0.5)[data$f]
  data$d <- rbinom(n, 1, plogis(3 * data$z - 2 + (data$a > 40) + data$c / 2))
  data$arm <- factor(ifelse(data$d == 0, "none", sample(c("low", "high"), n, TRUE)))
  data$arm <- relevel(data$arm, "none")
  data$y <- data$d + (data$a > 40) * data$c + effects + rnorm(n)
  data$event <- rbinom(n, 1, plogis(data$d - 0.5 + data$c))
  data$b[runif(n) < sample(c(0, 0.1), 1)] <- -999
  data
}

# Each gives the arguments beside the formula's right side, which follows `left`.
order_calls <- alist(
  stpsdl(left = y ~ d, foldid = fold),
  stpsdl(left = y ~ d, foldid = fold, nonlinear = TRUE),
  stpsdl(left = event ~ d, foldid = fold, family = "binomial"),
  double_selection(left = y ~ d, nonlinear = TRUE),
  partialling_out(left = y ~ d),
  dml(left = y ~ d, foldid = fold),
  lasso_iv(left = y ~ d, instruments = ~z, select = "both"),
  treatment_effect(left = y ~ d),
  treatment_effect(left = y ~ d, by = ~half, estimand = "att"),
  treatment_effect(left = y ~ arm)
)

# Each changes a case: its `data`, its `controls` or its `sign`.
order_changes <- list(
  sign = function(case) {
    case$data[c("y", "event")] <- list(-case$data$y, 1 - case$data$event)
    replace(case, "sign", -1)
  },
  rows = function(case) replace(case, "data", list(case$data[sample(nrow(case$data)), ])),
  columns = function(case) {
    case$data$rare <- case$data$rare[, sample(12)]
    replace(case, "controls", list(sample(case$controls)))
  },
  levels = function(case) {
    for (name in c("f", "g", "half")) {
      case$data[[name]] <- factor(case$data[[name]], rev(levels(case$data[[name]])))
    }
    case$data$arm <- factor(case$data$arm, c("none", "low", "high"))
    case
  },
  contrasts = function(case) {
    contrasts(case$data$f) <- "contr.sum"
    contrasts(case$data$g) <- "contr.helmert"
    case
  }
)

# The answer and the published result, by the targets' names.
order_result <- function(call, case) {
  left <- eval(call$left)
  index <- all.vars(left)[2]
  call$left <- NULL
  call$x <- reformulate(c(index, case$controls), left[[2]])
  call[c("data", "index")] <- list(case$data, index)
  fit <- suppressMessages(suppressWarnings(eval(call), "stpsdl_warning"))
  own <- as_published(fit)
  table <- cbind(case$sign * coef(fit), fit$se, case$sign * coef(own), own$se)
  table[order(rownames(table)), ]
}

expect_no_order_matters <- function(seeds) {
  for (seed in seeds) {
    set.seed(seed)
    factors <- sample(list(c("f", "g"), "f * g", c("f", "g * c")), 1)[[1]]
    case <- list(data = order_data(), controls = c("a", "b", "c", "rare", factors), sign = 1)
    call <- order_calls[[seed %% length(order_calls) + 1]]
    expected <- order_result(call, case)
    for (name in names(order_changes)) {
      # A likelihood's peak is found to the root of its height's precision.
      testthat::expect_equal(
        order_result(call, order_changes[[name]](case)), expected,
        tolerance = 1e-6, info = paste(name, "with seed", seed)
      )
    }
  }
}
