# The cases of bench/defaults.R.

noise <- function(n, p) matrix(rnorm(n * p), n)

# `draw` takes the rows and gives the arguments of `estimator`, with the `truth`. The `rows` are
# those that the defaults were tried on, and those of the study. With `old`, the estimator gives the
# interval of 0.3.0, or else `old_ends` does.
case <- function(group, rows, draw, estimator = stpsdl, old = list(), old_ends = confint) {
  as.list(environment())
}

iid <- list(vcov = "iid")

# A target `d` that the first control confounds, `p` controls and an outcome from `outcome`.
regression <- function(n, p, outcome, ..., target = function(w) w[, 1L] / 2 + rnorm(n), truth = 1) {
  w <- noise(n, p)
  d <- target(w)
  list(x = cbind(d, w), y = outcome(d, w), index = "d", truth = truth, ...)
}

linear <- function(spread) function(d, w) d + w[, 1L] - w[, 2L] + spread(d) * rnorm(length(d))
even <- linear(function(d) 1)
uneven <- linear(abs)

likelihood <- function(n, family, law, ..., level = 0, p = 10L) {
  outcome <- function(d, w) law(level + 0.3 * d + 0.3 * w[, 1L])
  regression(n, p, outcome, family = family, truth = 0.3, ...)
}
counts <- function(eta) rpois(length(eta), exp(eta))
events <- function(eta) rbinom(length(eta), 1, plogis(eta))
survey_weights <- function(n) 400 * rlnorm(n)

trials <- function(n, spread) {
  law <- function(eta) {
    successes <- rbinom(n, 30, if (spread) rbeta(n, 5 * plogis(eta), 5 * plogis(-eta)) else plogis(eta))
    cbind(successes, 30 - successes)
  }
  likelihood(n, "binomial", law, p = 4L)
}

# Groups of `size` rows, whose effect `a` moves the target by `confounding` and the outcome by one.
panel <- function(n, size, confounding = 1, effect = confounding, target = function(v) v + rnorm(n)) {
  data <- data.frame(g = gl(n / size, size), noise(n, 3L))
  a <- rnorm(n / size)[data$g]
  data$d <- target(confounding * a)
  data$y <- data$d + effect * a + data$X1 + rnorm(n)
  list(x = y ~ ., data = data, index = "d", truth = 1)
}
selected <- list(penalty.factor = c(g = 1))

short_logit <- function(n, size, ...) {
  data <- data.frame(g = gl(n / size, size), w = rnorm(n))
  a <- rnorm(n / size)[data$g]
  data$d <- a + rnorm(n)
  data$y <- events(data$d - a + data$w / 2)
  list(x = y ~ ., data = data, index = "d", family = "binomial", truth = 1, ...)
}

treated <- function(n, chance, confounder = function(w) w[, 1L], p = 8L) {
  outcome <- function(d, w) d + confounder(w) + w[, 2L] / 2 + rnorm(n)
  regression(n, p, outcome, target = function(w) events(chance(w)))
}
plugin <- list(selector = "plugin")

clustered <- function(n, size, p = 5L) {
  id <- gl(n / size, size)
  shared <- function() rnorm(n / size)[id]
  outcome <- function(d, w) even(d, w) + shared()
  regression(n, p, outcome, cluster = id, target = function(w) shared() + rnorm(n))
}

cases <- list(
  `equal variances, few controls` = case("sound", c(600, 450), function(n) regression(n, 20L, even)),
  `equal variances, small` = case("sound", c(40, 60), function(n) regression(n, 5L, even)),
  `equal variances, wide` = case("sound", c(100, 130), function(n) regression(n, 2L * n, even)),
  `Poisson counts` = case("sound", c(500, 350), function(n) likelihood(n, "poisson", counts), old = iid),
  logit = case("sound", c(500, 700), function(n) likelihood(n, "binomial", events), old = iid),
  `logit, few events` = case("sound", c(1000, 1400), old = iid, function(n) {
    likelihood(n, "binomial", events, level = -3.5)
  }),
  `binomial trials` = case("sound", c(100, 150), function(n) trials(n, FALSE), old = iid),
  `exponential survival` = case("sound", c(500, 800), old = iid, function(n) {
    data <- likelihood(n, "poisson", function(eta) rexp(n, exp(eta)))
    c(replace(data, "y", list(1 * (data$y < 1.5))), list(offset = log(pmin(data$y, 1.5))))
  }),
  `many clusters` = case("sound", c(500, 640), function(n) clustered(n, 8L), old_ends = confint.default),
  `a factor that does nothing` = case(
    "sound", c(800, 600), function(n) panel(n, 20L, 0), double_selection, selected
  ),
  `treatment, straight lines` = case(
    "sound", c(1000, 700), function(n) treated(n, function(w) w[, 1L] / 2), treatment_effect, plugin
  ),

  `unequal variances` = case("variance", c(600, 450), function(n) regression(n, 20L, uneven)),
  `unequal variances, many controls` = case("variance", c(200, 280), function(n) {
    regression(n, n / 4, uneven)
  }),
  `unequal variances, wide` = case("variance", c(200, 160), function(n) regression(n, 1.5 * n, uneven)),
  `a small, noisy arm` = case("variance", c(400, 300), function(n) {
    regression(n, 10L, linear(function(d) 1 + 2 * d), target = function(w) 1 * (seq_len(n) <= n / 12))
  }),
  `overdispersed counts` = case("variance", c(500, 350), old = iid, function(n) {
    likelihood(n, "poisson", function(eta) rnbinom(n, size = 1, mu = exp(eta)), level = 2)
  }),
  `overdispersed trials` = case("variance", c(100, 150), function(n) trials(n, TRUE), old = iid),
  `logit, sampling weights` = case("variance", c(1000, 750), old = iid, function(n) {
    likelihood(n, "binomial", events, weights = survey_weights(n))
  }),
  `linear, sampling weights` = case("variance", c(3000, 1200), old = iid, function(n) {
    regression(n, 5L, even, weights = survey_weights(n))
  }),
  `partialling out, sampling weights` = case(
    "variance", c(1000, 1200), function(n) regression(n, 30L, even, weights = survey_weights(n)),
    partialling_out, list(vcov = "published")
  ),
  `Poisson on shares` = case("variance", c(600, 420), old = iid, function(n) {
    likelihood(n, "poisson", function(eta) exp(eta + rnorm(n, 0, 0.5)), level = -4)
  }),
  `Poisson on a binary outcome` = case("variance", c(2000, 1300), old = iid, function(n) {
    outcome <- function(d, w) rbinom(n, 1, 0.6 * exp(0.3 * d))
    regression(n, 5L, outcome, family = "poisson", truth = 0.3, target = function(w) events(w[, 1L]))
  }),

  `least squares, few rows left` = case(
    "df", c(100, 70), function(n) regression(n, 0.8 * n, even), least_squares, list(vcov = "published")
  ),
  `thirty-odd clusters` = case(
    "df", c(300, 320), function(n) clustered(n, 10L), double_selection, old_ends = confint.default
  ),
  `nested effects, absorbed` = case(
    "df", c(600, 440), function(n) c(panel(n, 2L), absorb = ~g, cluster = ~g),
    old = list(absorb_df = "all"), old_ends = confint.default
  ),
  `nested effects, dummies` = case(
    "df", c(300, 360), function(n) c(panel(n, 3L), cluster = ~g),
    old = c(selected, absorb_df = "all"), old_ends = confint.default
  ),
  `one treated row, HC1` = case(
    "df", c(200, 140), old_ends = NULL,
    function(n) regression(n, 5L, even, vcov = "HC1", target = function(w) 1 * (seq_len(n) == 1L))
  ),
  `three treated rows, HC1` = case(
    "df", c(200, 140), old_ends = confint.default,
    function(n) regression(n, 5L, even, vcov = "HC1", target = function(w) 1 * (seq_len(n) <= 3L))
  ),
  `a table of frequencies` = case("df", c(2000, 1500), old_ends = NULL, function(n) {
    people <- data.frame(d = rbinom(n, 1, 0.4), a = gl(3L, 1L, n), b = rbinom(n, 1, 0.5))
    people$y <- rbinom(n, 1, 0.2 + 0.3 * people$d + 0.2 * people$b)
    data <- as.data.frame(table(people))
    list(x = I(y == 1) ~ d + a + b, data = data, index = "d", weights = data$Freq, truth = 0.3)
  }),

  `factor, double selection` = case("kept", c(800, 720), function(n) panel(n, 6L), double_selection, selected),
  `factor, partialling out` = case("kept", c(800, 480), function(n) panel(n, 4L), partialling_out, selected),
  `factor, DML` = case("kept", c(300, 400), function(n) panel(n, 5L), dml, selected),
  `factor, double logit` = case(
    "kept", c(800, 630), function(n) short_logit(n, 7L), double_selection, selected
  ),
  `factor, treatment effect` = case(
    "kept", c(300, 560), function(n) panel(n, 8L, target = events), treatment_effect, c(plugin, selected)
  ),
  `large levels, treatment effect` = case(
    "kept", c(2000, 1500), function(n) panel(n, 100L, target = events), treatment_effect, plugin
  ),
  `factor as the target, wide` = case("kept", c(100, 120), old = list(penalty.factor = c(f = 1)), function(n) {
    data <- data.frame(f = gl(6L, 1L, n), noise(n, 4L * n))
    data$y <- 1.5 * (data$f != 1) + data$X1 + rnorm(n)
    list(x = y ~ ., data = data, index = "f", truth = 1.5)
  }),
  `a dose and its square, DML` = case(
    "kept", c(500, 380), estimator = dml, old = list(penalty.factor = c(dose = 1, `I(dose^2)` = 1)),
    function(n) {
      data <- data.frame(noise(n, 20L), dose = runif(n, 1, 5))
      data$y <- data$dose - 0.2 * data$dose^2 + data$X1 + rnorm(n)
      list(x = y ~ . + I(dose^2), data = data, index = c("dose", "I(dose^2)"), truth = 1)
    }
  ),
  `a ready-made year and its square` = case(
    "kept", c(200, 150), old = list(penalty.factor = c(year = 1, year2 = 1)),
    function(n) {
      year <- sample(1985:2015, n, TRUE)
      bend <- drop(scale((year - 2000)^2))
      data <- regression(n, 1.2 * n, function(d, w) even(d, w) + bend, target = function(w) bend + rnorm(n))
      replace(data, "x", list(cbind(data$x, year, year2 = year^2)))
    }
  ),

  `a confounder's curve` = case("treatment", c(1000, 750), estimator = treatment_effect, old = plugin, function(n) {
    treated(n, function(w) pmin(w[, 1L]^2, 3) - 1, function(w) w[, 1L]^2)
  }),
  `few treated` = case("treatment", c(1000, 1300), estimator = treatment_effect, old = plugin, function(n) {
    treated(n, function(w) w[, 1L] - 3.6, p = 20L)
  }),

  `logit, groups of three` = case("likelihood", c(3000, 2100), function(n) short_logit(n, 3L, absorb = ~g)),
  `logit, groups of five, clustered` = case("likelihood", c(2000, 2500), old_ends = confint.default, function(n) {
    short_logit(n, 5L, absorb = ~g, cluster = ~g)
  }),
  `a rare exposure` = case("likelihood", c(1000, 1500), function(n) {
    outcome <- function(d, w) {
      # Without both outcomes among the exposed there is no estimate.
      repeat {
        y <- events(4 * d + w[, 1L] / 2 - 4.5)
        if (var(y[d == 1]) > 0) return(y)
      }
    }
    target <- function(w) 1 * (seq_len(n) <= n / 250)
    regression(n, 10L, outcome, family = "binomial", truth = 4, target = target)
  }),

  `a close fit, wide` = case("tuning", c(100, 140), old_ends = NULL, function(n) {
    regression(n, 1.5 * n, function(d, w) d + drop(w[, 1:5] %*% 1:5) + rnorm(n) / 50)
  }),
  `trending series, HAC` = case("tuning", c(300, 420), old_ends = NULL, function(n) {
    x <- apply(noise(n, 6L) + 0.5, 2L, cumsum)
    list(x = x, y = x[, 1L] + x[, 2L] + rnorm(n), index = 1L, vcov = "HAC", truth = 1)
  })
)
