# The cases of bench/defaults.R. Seeds go by position, so a new case goes last, under its group.

noise <- function(n, p) matrix(rnorm(n * p), n)

cases <- list()

# `draw` takes the rows and gives the arguments of `estimator`, with the `truth`. The `rows` are
# those that the defaults were tried on, and those of the study. With the arguments `old`, and
# `old_ends` for `ends`, the estimator gives the interval of 0.3.0; NULL if no call gives that.
add_case <- function(
  name, rows, draw, estimator = stpsdl, old = list(), old_ends = confint, ends = confint
) {
  cases[[name]] <<- c(as.list(environment()), group = group)
}

iid <- list(vcov = "iid")
published <- list(vcov = "published")
plugin <- list(selector = "plugin")
penalised <- function(names) list(penalty.factor = stats::setNames(rep(1, length(names)), names))
selected <- penalised("g")

first_rows <- function(count) function(w) 1 * (seq_len(nrow(w)) <= count)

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
    chance <- if (spread) rbeta(n, 5 * plogis(eta), 5 * plogis(-eta)) else plogis(eta)
    successes <- rbinom(n, 30, chance)
    cbind(successes, 30 - successes)
  }
  likelihood(n, "binomial", law, p = 4L)
}

# Groups of `size` rows, whose effects move the target and the outcome by `confounding`.
panel <- function(n, size, confounding = 1, target = function(v) v + rnorm(n)) {
  data <- data.frame(g = gl(n / size, size), noise(n, 3L))
  a <- confounding * rnorm(n / size)[data$g]
  data$d <- target(a)
  data$y <- data$d + a + data$X1 + rnorm(n)
  list(x = y ~ ., data = data, index = "d", truth = 1)
}

short_logit <- function(n, size, ...) {
  data <- data.frame(g = gl(n / size, size), w = rnorm(n))
  a <- rnorm(n / size)[data$g]
  data$d <- a + rnorm(n)
  data$y <- events(data$d - a + data$w / 2)
  attr(data, "slope") <- mean(dlogis(data$d - a + data$w / 2))
  list(x = y ~ ., data = data, index = "d", family = "binomial", truth = 1, ...)
}

effect_ends <- function(fit) as.matrix(marginal_effect(fit)[c("conf.low", "conf.high")])

treated <- function(n, chance, confounder = function(w) w[, 1L], p = 8L) {
  outcome <- function(d, w) d + confounder(w) + w[, 2L] / 2 + rnorm(n)
  regression(n, p, outcome, target = function(w) events(chance(w)))
}

clustered <- function(n, size, p = 5L) {
  id <- gl(n / size, size)
  shared <- function() rnorm(n / size)[id]
  outcome <- function(d, w) even(d, w) + shared()
  regression(n, p, outcome, cluster = id, target = function(w) shared() + rnorm(n))
}

group <- "Sound before"
add_case("equal variances", c(600, 450), function(n) regression(n, 20L, even))
add_case("equal variances, small", c(40, 60), function(n) regression(n, 5L, even))
add_case("equal variances, wide", c(100, 130), function(n) regression(n, 2L * n, even))
add_case("Poisson counts", c(500, 350), function(n) likelihood(n, "poisson", counts), old = iid)
add_case("logit", c(500, 700), function(n) likelihood(n, "binomial", events))
add_case("logit, few events", c(1000, 1400), function(n) {
  likelihood(n, "binomial", events, level = -3.5)
})
add_case("binomial trials", c(100, 150), function(n) trials(n, FALSE), old = iid)
add_case("exponential survival", c(500, 800), old = iid, function(n) {
  data <- likelihood(n, "poisson", function(eta) rexp(n, exp(eta)))
  c(replace(data, "y", list(1 * (data$y < 1.5))), list(offset = log(pmin(data$y, 1.5))))
})
add_case("many clusters", c(500, 640), function(n) clustered(n, 8L), old_ends = confint.default)
add_case(
  "a factor that does nothing", c(800, 600), function(n) panel(n, 20L, 0), double_selection,
  selected
)
straight <- function(n) treated(n, function(w) w[, 1L] / 2)
add_case("treatment, straight lines", c(1000, 700), straight, treatment_effect, plugin)
add_case("treatment, straight lines, small", c(300, 350), straight, treatment_effect, plugin)

group <- "Variance"
add_case("unequal variances", c(600, 450), function(n) regression(n, 20L, uneven))
add_case("unequal variances, many controls", c(200, 280), function(n) regression(n, n / 4, uneven))
add_case("unequal variances, wide", c(200, 160), function(n) regression(n, 1.5 * n, uneven))
add_case("a small, noisy arm", c(400, 300), function(n) {
  regression(n, 10L, linear(function(d) 1 + 2 * d), target = first_rows(n / 12))
})
add_case("overdispersed counts", c(500, 350), old = iid, function(n) {
  likelihood(n, "poisson", function(eta) rnbinom(n, size = 1, mu = exp(eta)), level = 2)
})
add_case("overdispersed trials", c(100, 150), function(n) trials(n, TRUE), old = iid)
add_case("logit, sampling weights", c(1000, 750), old = iid, function(n) {
  likelihood(n, "binomial", events, weights = survey_weights(n))
})
surveyed <- function(n) regression(n, 20L, even, weights = survey_weights(n))
add_case("linear, sampling weights", c(3000, 1200), surveyed, old = published)
add_case("partialling out, sampling weights", c(1000, 1200), surveyed, partialling_out, published)
add_case("Poisson on shares", c(600, 420), old = iid, function(n) {
  likelihood(n, "poisson", function(eta) exp(eta + rnorm(n, 0, 0.5)), level = -4)
})
add_case("Poisson on a binary outcome", c(2000, 1300), old = iid, function(n) {
  outcome <- function(d, w) rbinom(n, 1, 0.6 * exp(0.3 * d))
  regression(n, 5L, outcome, family = "poisson", truth = 0.3, target = function(w) events(w[, 1L]))
})

group <- "Degrees of freedom"
crowded <- function(n) regression(n, 0.8 * n, even)
add_case("least squares, few rows left", c(100, 70), crowded, least_squares, published)
add_case(
  "thirty-odd clusters", c(300, 320), function(n) clustered(n, 10L), double_selection,
  old_ends = confint.default
)
add_case(
  "nested effects, absorbed", c(600, 440), function(n) c(panel(n, 2L), absorb = ~g, cluster = ~g),
  old = list(absorb_df = "all"), old_ends = confint.default
)
add_case(
  "nested effects, dummies", c(300, 360), function(n) c(panel(n, 3L), cluster = ~g),
  old = c(selected, absorb_df = "all"), old_ends = confint.default
)
add_case("one treated row, HC1", c(200, 140), old_ends = NULL, function(n) {
  regression(n, 5L, even, vcov = "HC1", target = first_rows(1L))
})
add_case("three treated rows, HC1", c(200, 140), old_ends = confint.default, function(n) {
  regression(n, 5L, even, vcov = "HC1", target = first_rows(3L))
})
add_case("a table of frequencies", c(2000, 1500), old_ends = NULL, function(n) {
  people <- data.frame(d = rbinom(n, 1, 0.4), a = gl(3L, 1L, n), b = rbinom(n, 1, 0.5))
  people$y <- rbinom(n, 1, 0.2 + 0.3 * people$d + 0.2 * people$b)
  data <- as.data.frame(table(people))
  list(x = I(y == 1) ~ d + a + b, data = data, index = "d", weights = data$Freq, truth = 0.3)
})

group <- "Kept columns"
groups_of <- function(size, ...) function(n) panel(n, size, ...)
add_case("factor, double selection", c(800, 720), groups_of(6L), double_selection, selected)
add_case("factor, partialling out", c(800, 480), groups_of(4L), partialling_out, selected)
add_case("factor, DML", c(300, 400), groups_of(5L), dml, selected)
add_case(
  "factor, double logit", c(800, 630), function(n) short_logit(n, 7L), double_selection, selected
)
add_case(
  "factor, treatment effect", c(300, 560), groups_of(8L, target = events), treatment_effect,
  c(plugin, selected)
)
add_case(
  "large levels, treatment effect", c(2000, 1500), groups_of(100L, target = events),
  treatment_effect, plugin
)
add_case("factor as the target, wide", c(100, 120), old = penalised("f"), function(n) {
  data <- data.frame(f = gl(6L, 1L, n), noise(n, 4L * n))
  data$y <- 1.5 * (data$f != 1) + data$X1 + rnorm(n)
  list(x = y ~ ., data = data, index = "f", truth = 1.5)
})
doses <- c("dose", "I(dose^2)")
add_case("a dose and its square", c(500, 380), dml, old = penalised(doses), draw = function(n) {
  data <- data.frame(noise(n, 20L), dose = runif(n, 1, 5))
  data$y <- data$dose - 0.2 * data$dose^2 + data$X1 + rnorm(n)
  list(x = y ~ . + I(dose^2), data = data, index = doses, truth = 1)
})
add_case("a year and its square", c(200, 150), old = penalised(c("year", "year2")), function(n) {
  year <- sample(1985:2015, n, TRUE)
  bend <- drop(scale((year - 2000)^2))
  outcome <- function(d, w) even(d, w) + bend
  data <- regression(n, 1.2 * n, outcome, target = function(w) bend + rnorm(n))
  replace(data, "x", list(cbind(data$x, year, year2 = year^2)))
})

group <- "Treatment effects"
bent <- function(n) treated(n, function(w) pmin(w[, 1L]^2, 3) - 1, function(w) w[, 1L]^2)
add_case("a confounder's curve", c(1000, 750), bent, treatment_effect, plugin)
faint <- function(n) treated(n, function(w) pmin(w[, 1L]^2, 3) / 4, function(w) w[, 1L]^2 / 10)
add_case("a faint curve", c(1000, 750), faint, treatment_effect, plugin)
few <- function(n) treated(n, function(w) w[, 1L] - 3.6, p = 20L)
add_case("few treated", c(1000, 1300), few, treatment_effect, plugin)

group <- "Likelihoods"
add_case("logit, groups of three", c(3000, 2100), function(n) short_logit(n, 3L, absorb = ~g))
add_case(
  "logit, groups of five, clustered", c(2000, 2500),
  function(n) short_logit(n, 5L, absorb = ~g, cluster = ~g),
  old = list(absorb_df = "all"), old_ends = confint.default
)
add_case("logit, groups of four as dummies", c(600, 480), old = selected, function(n) {
  short_logit(n, 4L)
})
add_case(
  "marginal effect, groups of three", c(1200, 1800), old_ends = effect_ends, ends = effect_ends,
  function(n) {
    data <- short_logit(n, 3L, absorb = ~g)
    replace(data, "truth", attr(data$data, "slope"))
  }
)
add_case("a rare exposure", c(1000, 1500), function(n) {
  # Without both outcomes among the exposed there is no estimate.
  outcome <- function(d, w) {
    y <- events(4 * d + w[, 1L] / 2 - 4.5)
    if (var(y[d == 1]) > 0) y else outcome(d, w)
  }
  regression(n, 10L, outcome, family = "binomial", truth = 4, target = first_rows(n / 250))
})

group <- "Tuning"
add_case("a close fit, wide", c(100, 140), old_ends = NULL, function(n) {
  regression(n, 1.5 * n, function(d, w) d + drop(w[, 1:5] %*% 1:5) + rnorm(n) / 50)
})
add_case("trending series, HAC", c(300, 420), old_ends = NULL, function(n) {
  x <- apply(noise(n, 6L) + 0.5, 2L, cumsum)
  list(x = x, y = x[, 1L] + x[, 2L] + rnorm(n), index = 1L, vcov = "HAC", truth = 1)
})

group <- "Degrees of freedom"
add_case("columns that vary by cluster", c(400, 352), old_ends = confint.default, function(n) {
  id <- gl(n / 8, 8L)
  x <- noise(n, 20L) + noise(n / 8, 20L)[id, ]
  y <- x[, 1L] + x[, 2L] + rnorm(n / 8)[id] + rnorm(n)
  list(x = x, y = y, index = 1L, cluster = id, truth = 1)
})
