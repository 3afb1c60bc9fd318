# How time and peak memory grow with the rows and with the columns.

source("bench/common.R")
source("bench/measure.R")

run <- function(n, p) {
  cost <- measure(one_target(), simulated(n, p))
  x <- 8 * n * p / 2^20
  data.frame(
    rows = as.integer(n),
    columns = as.integer(p),
    seconds = cost$seconds,
    `x (MB)` = x,
    `peak with x (MB)` = x + cost$megabytes,
    `peak over x` = 1 + cost$megabytes / x,
    check.names = FALSE
  )
}

table <- do.call(rbind, Map(run, c(1e5, 1e6, 200, 200), c(100, 100, 5000, 50000)))
show_table("One target, on two threads", table)
growth <- table[c(2L, 4L), c("seconds", "peak with x (MB)")] /
  table[c(1L, 3L), c("seconds", "peak with x (MB)")]
show_table("Cost of ten times more", cbind(of = c("rows", "columns"), growth))

fit <- one_target(1L)
interval <- function(data) confint(one_target(1L)(data), method = "score", threads = 1L)
data <- simulated(100, 200)
cost <- measure(interval, data)$seconds / measure(fit, data)$seconds
cat("\nA fit and its score interval cost", signif(cost, 2L), "fits\n")

x <- matrix(rnorm(60), 20)
tiny <- measure(one_target(1L, lambda0 = 1e9, lambda1 = 1e9, sigma = 1), list(x = x, y = rnorm(20)))
cat("\nA call with next to no numerical work takes", signif(1000 * tiny$seconds, 2L), "ms\n")
