# How the time, the memory and the saved fit grow with the number of groups or of levels. Each job
# has a peer in the same run.

source("bench/common.R")
source("bench/measure.R")

# `x` has the target, a control and then the factors' ids. It is all that a measurement hands on.
with_factors <- function(rows, ...) {
  set.seed(1)
  x <- cbind(d = stats::rbinom(rows, 1, 0.5), w = stats::rnorm(rows), ...)
  list(x = x, y = x[, 1L] + x[, 2L] + stats::rnorm(rows)[x[, 3L]] + stats::rnorm(rows))
}

jobs <- list(
  `Effects by groups of 100 rows` = list(
    sizes = c(20, 200, 2000),
    draw = function(size) with_factors(100 * size, f = rep(seq_len(size), each = 100L)),
    ours = function(data) stpsdl::treatment_effect(y ~ d + w, data, "d", by = ~f),
    peer = function(data) {
      lapply(split(data, data$f), function(own) stpsdl::treatment_effect(y ~ d + w, own, "d"))
    }
  ),
  `A factor with ten rows to a level` = list(
    sizes = c(400, 4000, 40000),
    draw = function(size) with_factors(10 * size, f = sample(size, 10 * size, TRUE)),
    ours = function(data) stpsdl::stpsdl(y ~ d + w + f, data, "d"),
    peer = function(data) glmnet::cv.glmnet(Matrix::sparse.model.matrix(~ d + w + f, data), data$y)
  ),
  `HC3, by the levels of the smaller absorbed factor` = list(
    sizes = c(40, 400, 4000),
    draw = function(size) {
      with_factors(50 * size, f = rep(seq_len(10 * size), 5L), g = sample(size, 50 * size, TRUE))
    },
    ours = function(data) stpsdl::stpsdl(y ~ d + w, data, "d", absorb = ~ f + g, vcov = "HC3"),
    peer = function(data) stpsdl::stpsdl(y ~ d + w, data, "d", absorb = ~ f + g, vcov = "HC1")
  )
)

# One run only, as a second would find the leverage ready. A measurement warms up on other data.
cost <- function(work, data) {
  on_frame <- local(function(data) {
    loadNamespace("Matrix")
    frame <- data.frame(data$x, y = data$y)
    if (is.null(frame$f)) {
      frame <- data.frame(d = 0:1, w = frame$X2, y = frame$y, f = rep(1:2, each = 20), g = 1:5)
    }
    frame$f <- factor(frame$f)
    suppressMessages(work(frame))
  }, list2env(list(work = work), parent = globalenv()))
  measure(on_frame, data, function(fit, data) length(serialize(fit, NULL)) / 2^20, budget = 1e-9)
}

run <- function(name, size) {
  job <- jobs[[name]]
  data <- job$draw(size)
  ours <- cost(job$ours, data)
  peer <- cost(job$peer, data)
  data.frame(
    job = name, size = as.integer(size), seconds = ours$seconds, `peak (MB)` = ours$megabytes,
    `saved (MB)` = ours$kkt, `peer (s)` = peer$seconds, ratio = peer$seconds / ours$seconds,
    check.names = FALSE
  )
}

of_job <- function(name) do.call(rbind, Map(run, name, jobs[[name]]$sizes))
show_table("Ten times the groups or levels", do.call(rbind, lapply(names(jobs), of_job)), 2L)
