# Sparse input: time and memory against sparse cv.glmnet, and their growth with the non-zeros.

source("bench/common.R")
source("bench/measure.R")

cases <- sparse_cases()
tenths <- Map(simulated_sparse, c(15000, 1000), c(1200, 20000), c(0.008, 0.01))
label <- function(data) size(nrow(data$x), ncol(data$x))
cross_validate <- function(data) stpsdl::cv_lasso(data$x, data$y, threads = 2L)

ours <- lapply(cases, measure, work = cross_validate, kkt = recorded_kkt)
theirs <- lapply(cases, measure, work = function(data) glmnet::cv.glmnet(data$x, data$y))
show_table(
  "cv_lasso, against cv.glmnet",
  do.call(rbind, Map(versus, lapply(cases, label), ours, theirs))
)

costs <- function(measured) data.frame(measured[c("seconds", "megabytes")])
each <- function(data, cost) data.frame(case = vapply(data, label, ""), do.call(rbind, cost))
worst_of_ten <- function(data) {
  runs <- replicate(10L, costs(measure(one_target(), data, budget = 0.1)), simplify = FALSE)
  data.frame(lapply(do.call(rbind, runs), max))
}
show_table("One target, the worst of ten runs", each(cases, lapply(cases, worst_of_ten)))
growth <- Map(function(all, part) costs(all) / costs(measure(cross_validate, part)), ours, tenths)
show_table("cv_lasso: cost over that of a tenth of the non-zeros", each(cases, growth))
