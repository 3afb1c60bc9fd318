# Coverage of each variance where its kind of dependence holds, at n = 200 and p = 400.
# It writes inst/extdata/variances.csv.

source("bench/common.R")

n <- 200
p <- 400
id <- rep(1:50, each = 4L)
beta <- c(1, rep(0.5, 4L), numeric(p - 5L))
reps <- as.integer(c(commandArgs(TRUE), 1000)[1L])

columns <- function(draw) toeplitz_columns(n, p, draw = draw)
independent <- function() rnorm(n)
clustered <- function(groups = id) sqrt(0.5) * (rnorm(max(groups))[groups] + rnorm(n))
autoregressive <- function() {
  as.vector(stats::filter(sqrt(0.75) * rnorm(n), 0.5, "recursive", init = rnorm(1L)))
}
data_set <- function(x, error) list(x = x, y = drop(x %*% beta) + error, truth = 1)

designs <- list(
  heteroscedastic = function() {
    x <- columns(independent)
    data_set(x, rnorm(n) * sqrt((1 + x[, 1L]^2) / 2))
  },
  clustered = function() data_set(columns(clustered), clustered()),
  autoregressive = function() data_set(columns(autoregressive), autoregressive()),
  panel = function() {
    effect <- rnorm(50L)[id]
    x <- columns(independent)
    x[, 1L] <- x[, 1L] + effect
    data_set(x, effect + rnorm(n))
  }
)
# Few clusters, the largest about three times the smallest.
few <- lapply(c(`8 clusters` = 8, `15 clusters` = 15), function(count) {
  sizes <- cumsum(seq(1, 3, length.out = count))
  findInterval((seq_len(n) - 0.5) / n * max(sizes), sizes) + 1L
})
designs[names(few)] <- lapply(few, function(groups) {
  function() data_set(columns(function() clustered(groups)), clustered(groups))
})

with_options <- function(...) function(data) stpsdl(data$x, data$y, 1L, ..., review = FALSE)

# The methods of one replication share their fit.
last <- NULL
shared_fit <- function(data, ...) {
  if (!identical(last$y, data$y)) {
    last <<- list(y = data$y, fit = suppressWarnings(with_options(...)(data)))
  }
  last$fit
}

matching <- list(
  heteroscedastic = sapply(paste0("HC", 0:3), function(type) {
    function(data) {
      fit <- shared_fit(data)
      c(estimate = coef(fit)[[1L]], se = sqrt(vcov(fit, vcov = type)[[1L]]))
    }
  }),
  clustered = list(cluster = with_options(cluster = id)),
  autoregressive = list(HAC = with_options(vcov = "HAC")),
  panel = list(
    absorb = with_options(absorb = id),
    `absorb and cluster` = with_options(absorb = id, cluster = id)
  )
)
matching[names(few)] <- lapply(few, function(groups) {
  stps <- function(data) shared_fit(data, cluster = groups)
  # On the five columns that matter, where no correction for the Lasso widens the interval.
  ols <- function(data) {
    suppressWarnings(least_squares(data$x[, 1:5], data$y, 1L, cluster = groups, review = FALSE))
  }
  bootstrap <- function(fit) {
    ends <- suppressMessages(confint(fit, method = "bootstrap", draws = 2000))
    c(estimate = coef(fit)[[1L]], lower = ends[1L], upper = ends[2L])
  }
  list(
    cluster = stps,
    bootstrap = function(data) bootstrap(stps(data)),
    `least squares cluster` = ols,
    `least squares bootstrap` = function(data) bootstrap(ols(data))
  )
})

# The family is the six null columns nearest the signal, beside one that is not null.
familywise <- function() {
  set.seed(5)
  errors <- replicate(reps, {
    data <- data_set(columns(independent), rnorm(n))
    fit <- stpsdl(data$x, data$y, 5:11, review = FALSE)
    c(any(p_adjust(fit, draws = 2000)[-1L] < 0.05), any(p_adjust(fit, "none")[-1L] < 0.05))
  })
  data.frame(
    design = "six nulls",
    method = c("Romano-Wolf", "unadjusted"),
    coverage = 1 - rowMeans(errors),
    length = NA,
    failures = 0L
  )
}

results <- over_cores(c("familywise", names(designs)), function(name) {
  if (name == "familywise") {
    return(familywise())
  }
  study <- coverage_study(
    designs[[name]],
    c(iid = "stps", matching[[name]]),
    reps,
    match(name, names(designs))
  )
  data.frame(design = name, study[c("method", "coverage", "length", "failures")])
})
results$length <- round(results$length, 3L)
utils::write.csv(results, "inst/extdata/variances.csv", quote = FALSE, na = "", row.names = FALSE)
show_table("Coverage of 95% intervals; for the six nulls, one less the family-wise error", results)
