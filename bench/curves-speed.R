# The time and memory of `nonlinear = TRUE`. With the path of the ACIC 2016 data as its argument, it
# is also timed against cross-fitted forests.

source("bench/common.R")
source("bench/curves-designs.R")

cross_fit_forests <- function(x, responses) {
  folds <- sample(rep_len(1:5, nrow(x)))
  for (response in responses) {
    for (k in 1:5) {
      forest <- ranger::ranger(x = x[folds != k, ], y = response[folds != k], verbose = FALSE)
      stats::predict(forest, x[folds == k, ])
    }
  }
}

against_forests <- function(acic, k) {
  set.seed(k)
  data <- cbind(acic$x, d = 1 * acic$treated[, k])
  data$y <- acic$untreated_y[, k] + 4 * data$d
  ours <- seconds(function() stpsdl(y ~ ., data, "d", nonlinear = TRUE, review = FALSE), 3L)
  own <- replace(data, "y", acic$y[, k])
  balanced <- function() treatment_effect(y ~ ., own, "d", "att", nonlinear = TRUE, review = FALSE)
  effect <- seconds(balanced, 3L)
  forests <- seconds(function() cross_fit_forests(acic$x, data[c("d", "y")]), 1L, 0L)
  data.frame(
    set = k,
    `ranger (s)` = forests,
    `stpsdl (s)` = ours,
    ratio = forests / ours,
    `treatment_effect (s)` = effect,
    ratio = forests / effect,
    check.names = FALSE
  )
}

# In a process of its own, so that the peak of memory is this fit's. Linux only.
time_and_peak <- function(data) {
  library(stpsdl)
  time <- system.time(stpsdl(data$x, data$y, 1L, nonlinear = TRUE, review = FALSE))[[3L]]
  peak <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
  c(time, as.numeric(gsub("\\D", "", peak)) / 1e6)
}

# The number of rounds, and so the time, differs from draw to draw.
at_size <- function(n, shape) {
  set.seed(1)
  cell <- list(n = n, p = 50, controls = "normal", target = "binary", shape = shape)
  found <- replicate(5L, callr::r(time_and_peak, list(draw_curved(cell))))
  data.frame(
    shape,
    rows = as.integer(n),
    `mean (s)` = mean(found[1L, ]),
    least = min(found[1L, ]),
    most = max(found[1L, ]),
    `peak (GB)` = max(found[2L, ]),
    check.names = FALSE
  )
}

sizes <- expand.grid(n = c(1e3, 1e4, 1e5), shape = c("linear", "mixed"), stringsAsFactors = FALSE)
show_table("Fifty controls", do.call(rbind, Map(at_size, sizes$n, sizes$shape)))

for (path in if (installed("ranger")) commandArgs(TRUE)) {
  rows <- lapply(c(1L, 39L, 77L), against_forests, acic = readRDS(path))
  show_table("ACIC 2016 against five-fold cross-fitting with ranger", do.call(rbind, rows))
}
