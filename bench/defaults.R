# The interval of a call that sets no option, beside that of version 0.3.0, in each case where that
# was wrong and in some where it was sound. Writes inst/extdata/defaults*.csv. With "tuning" it runs
# the sizes that the defaults were tried on, and writes nothing. The growth data need hdm.
#
# Rscript bench/defaults.R [replications] [tuning] [pattern of the cases]

source("bench/common.R")
source("bench/defaults-designs.R")

arguments <- commandArgs(TRUE)
reps <- as.integer(c(arguments, 500)[1L])
is_tuning <- "tuning" %in% arguments

# Whether the interval covers and its length, and the same for that of 0.3.0. Where that was sound,
# also the length that today's rule gives under the classical variance.
replication <- function(case, rows) {
  data <- case$draw(rows)
  truth <- data$truth
  data$truth <- NULL
  score <- function(ends) c(isTRUE(ends[1L] <= truth && truth <= ends[2L]), ends[2L] - ends[1L])
  old <- function() do.call(case$estimator, c(data, case$old, review = FALSE))
  fit <- do.call(case$estimator, data)
  is_raised <- case$group == "Sound before" && glance(fit)$vcov.type == "auto"
  c(
    score(case$ends(fit)[1L, ]),
    if (is.null(case$old_ends)) c(NA, NA) else score(case$old_ends(old())[1L, ]),
    if (is_raised) score(confint(fit, vcov = "iid")[1L, ])[2L] else NA
  )
}

run_cell <- function(cell) {
  case <- cases[[cell$case]]
  rows <- case$rows[2L - is_tuning]
  set.seed(cell$seed)
  found <- replicate(reps, quietly(replication(case, rows)))
  lengths <- apply(found[c(2L, 4L, 5L), ], 1L, median)
  data.frame(
    group = case$group, case = cell$case, rows, reps, coverage = mean(found[1L, ]),
    length = lengths[[1L]], old_coverage = mean(found[3L, ]),
    over_old = lengths[[1L]] / lengths[[2L]], over_classical = lengths[[1L]] / lengths[[3L]]
  )
}

title <- "Coverage and median length of 95% intervals"
if (is_tuning) {
  chosen <- grep(c(arguments[-(1:2)], "")[1L], names(cases), value = TRUE)
  cells <- data.frame(case = chosen, seed = 1000L + seq_along(chosen))
  show_table(title, over_cores(split(cells, cells$seed), run_cell))
  quit()
}
ship_cells(data.frame(case = names(cases)), run_cell, "defaults.csv", title)

# How often wald_test() rejects true restrictions, and how often the chi-squared law would.
joint_size <- function(cell) {
  set.seed(cell$seed)
  rejections <- replicate(4L * reps, {
    id <- gl(cell$clusters, cell$size)
    x <- noise(length(id), 20L) + cell$shared * noise(cell$clusters, 20L)[id, ]
    y <- rnorm(cell$clusters)[id] + rnorm(length(id))
    fit <- least_squares(x, y, seq_len(cell$restrictions), cluster = id)
    test <- quietly(wald_test(fit))
    statistic <- drop(coef(fit) %*% solve(vcov(fit), coef(fit)))
    c(test$p.value, pchisq(statistic, cell$restrictions, lower.tail = FALSE)) < 0.05
  })
  shares <- stats::setNames(rowMeans(rejections), c("rejects", "old_rejects"))
  data.frame(cell[names(cell) != "seed"], reps = 4L * reps, t(shares))
}
joint <- expand.grid(clusters = c(35L, 70L), size = 8L, restrictions = c(4L, 12L), shared = 0:1)
ship_cells(joint, joint_size, "defaults_joint.csv", "Joint tests at 5%")

if (installed("hdm")) {
  growth <- real_designs()$growth
  over_seeds <- function(...) {
    found <- over_cores(101:140, function(seed) {
      set.seed(seed)
      fit <- quietly(stpsdl(growth$x, growth$y, 1L, ...))
      c(coef(fit), fit$se)
    })
    data.frame(lowest = min(found[, 1L]), highest = max(found[, 1L]), se = median(found[, 2L]))
  }
  show_table("The growth data over 40 seeds", cbind(
    call = c("default", "STPS", "STPS, repeats = 1"),
    rbind(over_seeds(), over_seeds("stps"), over_seeds("stps", repeats = 1))
  ))
}
