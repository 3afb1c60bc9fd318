# Summarises the `runs` of bench/stress.R, and writes inst/extdata/stress_*.csv.

runs <- transform(runs, covers = lower <= truth & truth <= upper, length = upper - lower)
runs$key <- paste(runs$group, runs$cell)
by_cell <- function(values, rows = TRUE, summary = mean) {
  tapply(values[rows], runs[rows, c("key", "method")], summary, na.rm = TRUE)
}
coverage <- by_cell(runs$covers)
lengths <- by_cell(runs$length)
# Score intervals are few, so each is compared with the Wald interval of its own draw.
pairs <- merge(
  runs[runs$method == "score_interval", ],
  runs[runs$method == "stps", ],
  c("key", "rep")
)
score_ratio <- tapply(pairs$length.x / pairs$length.y, pairs$key, median, na.rm = TRUE)

grid <- paste("grid", cells$cell)
failing <- coverage[grid, "stps"] < 0.8
compare_intervals <- function(keys) {
  ratio <- colMeans(lengths[keys, names(intervals)] / lengths[keys, "stps"])
  ratio[["score"]] <- mean(score_ratio[keys])
  data.frame(
    interval = names(intervals),
    coverage = colMeans(coverage[keys, names(intervals)]),
    `where STPS fails` = colMeans(coverage[intersect(keys, grid[failing]), names(intervals)]),
    `cells under 0.80` = as.integer(colSums(coverage[keys, names(intervals)] < 0.8)),
    length = ratio,
    check.names = FALSE
  )
}
aside <- compare_intervals(grid[cells$aside])
show_table("Intervals, on the cells set aside", aside)

against_score <- function(keys) {
  data.frame(coverage[keys, c("stps", "score")], length = score_ratio[keys])
}
show_table(
  "Strained designs",
  cbind(strained, against_score(paste("strained", seq_len(nrow(strained)))))
)
small <- which(paper$n == 100)
show_table(
  "The paper's cells at n = 100",
  cbind(paper[small, -(1:4)], against_score(paste("paper", small)))
)

# A row per draw. Even draws of the paper's cells, like the cells set aside, served no tuning.
draws <- runs[runs$method == "stps", c("key", "group", "rep")]
for (sign in names(signs)) {
  draws[[sign]] <- runs$estimate[runs$method == sign][match(
    paste(draws$key, draws$rep),
    with(runs[runs$method == sign, ], paste(key, rep))
  )]
}
tuning <- draws$group == "paper" & draws$rep %% 2L == 1L
rate <- function(fires, rows) mean(tapply(fires[rows], draws$key[rows], mean, na.rm = TRUE))
rates <- function(fires) {
  c(
    hits = rate(fires, draws$key %in% grid[cells$aside & failing]),
    `alarms, paper's cells` = rate(fires, draws$group == "paper" & !tuning),
    `alarms, other sound cells` = rate(fires, draws$key %in% grid[cells$aside & !failing])
  )
}
# Each single sign gets the threshold that it passes in 8% of the paper's tuning draws.
passes <- function(values) {
  levels <- c(0, quantile(values[tuning], 50:100 / 100, na.rm = TRUE))
  values >
    levels[which(vapply(levels, function(level) rate(values > level, tuning), 0) <= 0.08)[1L]]
}
shipped <- stpsdl:::is_at_risk(draws$exposure, draws$fallback == 1)
alarms <- t(vapply(
  c(list(shipped = shipped), lapply(draws[names(signs)], passes)),
  rates,
  numeric(3L)
))
alarms <- data.frame(sign = rownames(alarms), alarms, check.names = FALSE)
show_table("Warning signs, on draws set aside", alarms)
cat("\nFailures:", sum(!is.na(runs$failure)), "of", nrow(runs), "\n")

save_result <- function(table, name) {
  numeric <- vapply(table, is.double, NA)
  table[numeric] <- round(table[numeric], 3L)
  utils::write.csv(
    table,
    file.path("inst/extdata", paste0(name, ".csv")),
    na = "",
    row.names = FALSE
  )
}
caution <- tapply(shipped, draws$key, mean)
save_result(
  cbind(cells, coverage[grid, c("stps", "score")], caution = as.vector(caution[grid])),
  "stress_cells"
)
save_result(aside, "stress_intervals")
save_result(alarms, "stress_signs")
