# What the review costs in time and in the size of a saved fit.

source("bench/common.R")

# The two fits take turns, and each is given its median.
cost <- function(case, data, index = NULL, ..., rounds = 5L) {
  fit <- function(review) {
    set.seed(1)
    quietly(stpsdl(data$x, data$y, index, ..., review = review, threads = 2L))
  }
  turn <- function() vapply(c(FALSE, TRUE), function(own) seconds(function() fit(own), 1L, 0L), 0)
  bytes <- vapply(c(FALSE, TRUE), function(own) length(serialize(fit(own), NULL)), 0)
  times <- apply(replicate(rounds, turn()), 1L, median)
  data.frame(
    case, alone = times[1L], reviewed = times[2L], time = times[2L] / times[1L],
    size = bytes[2L] / bytes[1L]
  )
}

drawn <- function(n, p, outcomes = 1L) {
  set.seed(1)
  data <- draw_data(simulate_design(n, p - 1L, covariance = "toeplitz"))
  list(x = data$x, y = data$y + if (outcomes > 1L) matrix(rnorm(n * outcomes), n) else 0)
}

real <- real_designs()
show_table("Seconds, and the reviewed fit's time and size over the unreviewed one's", rbind(
  cost("one target, 100 x 200", drawn(100, 200), 1L, rounds = 51L),
  cost("one target, 500 x 1,000", drawn(500, 1000), 1L, rounds = 11L),
  cost("one target, 100,000 x 200", drawn(1e5, 200), 1L),
  cost("50 outcomes, 500 x 1,000", drawn(500, 1000, 50L), 1L),
  cost("all columns, 100 x 200", drawn(100, 200)),
  cost("all columns, 500 x 1,000", drawn(500, 1000), rounds = 1L),
  cost("all columns, 2,000 x 200", drawn(2000, 200)),
  cost("all columns, 2,000 x 200, HC1", drawn(2000, 200), vcov = "HC1"),
  cost("all columns, 100,000 x 20", drawn(1e5, 20)),
  if (length(real$riboflavin)) cost("all columns, riboflavin", real$riboflavin, rounds = 3L)
))
