# treatment_effect() on the ACIC 2016 competition, LaLonde's data and the 401(k) data. Writes
# acic.csv to inst/extdata.
#
# Rscript bench/treatment-data.R <folder with acic2016.rds, lalonde.rds and pension.rda>

source("bench/common.R")

in_folder <- function(name) file.path(commandArgs(TRUE)[1L], name)

# The first replication was tuned on, so the table leaves it out.
acic <- readRDS(in_folder("acic2016.rds"))
sets <- which(acic$sets$replication > 1)

answer_set <- function(k, ...) {
  set.seed(k)
  data <- cbind(acic$x, d = 1 * acic$treated[, k], y = acic$y[, k])
  fit <- quietly(treatment_effect(y ~ ., data, "d", "att", over = "sample", ..., review = FALSE))
  c(coef(fit), quietly(confint(fit)))
}

# `answers` has an estimate and two ends for each set. Errors and lengths are in units of sd(y).
judge <- function(method, answers) {
  truth <- acic$sets$truth[sets]
  scale <- apply(acic$y[, sets], 2L, stats::sd)
  data.frame(
    method,
    error = sqrt(mean(((answers[, 1L] - truth) / scale)^2, na.rm = TRUE)),
    coverage = mean(answers[, 2L] <= truth & truth <= answers[, 3L], na.rm = TRUE),
    length = mean((answers[, 3L] - answers[, 2L]) / scale, na.rm = TRUE),
    sets = sum(!is.na(answers[, 1L]))
  )
}

ours <- list(
  `the defaults` = list(),
  `nonlinear = TRUE, selector = "plugin"` = list(nonlinear = TRUE, selector = "plugin"),
  `selector = "stps"` = list(selector = "stps"),
  `selector = "plugin"` = list(selector = "plugin")
)
answers <- c(
  lapply(ours, function(options) over_cores(sets, function(k) do.call(answer_set, c(k, options)))),
  lapply(acic$entries, function(entry) entry[sets, ])
)
table <- do.call(rbind, Map(judge, names(answers), answers))
table <- cbind(table, is_entry = !table$method %in% names(ours))[order(table$error), ]
show_table("ACIC 2016, replications 2 and 3", table)
table[2:4] <- signif(table[2:4], 3L)
utils::write.csv(table, "inst/extdata/acic.csv", row.names = FALSE)

by_default <- function(name, formula, data, index, estimand) {
  fit <- quietly(treatment_effect(formula, data, index, estimand))
  data.frame(data = name, estimand, estimate = coef(fit)[[1L]], se = fit$se[[1L]])
}

lalonde <- readRDS(in_folder("lalonde.rds"))
load(in_folder("pension.rda"))
savings <- net_tfa ~ e401 + age + inc + educ + fsize + marr + twoearn + db + pira + hown
show_table("Real data", rbind(
  do.call(rbind, Map(by_default, names(lalonde), list(re78 ~ .), lalonde, "treat", "att")),
  by_default("401(k)", savings, pension, "e401", "ate")
), 4L)
