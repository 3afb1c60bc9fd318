# Summarises the `runs` of bench/stress.R, and writes inst/extdata/stress.csv.

runs <- transform(runs, covers = lower <= truth & truth <= upper, length = upper - lower)
runs$key <- paste(runs$group, runs$cell)
by_cell <- function(values, rows = TRUE, summary = mean) {
  tapply(values[rows], runs[rows, c("key", "method")], summary, na.rm = TRUE)
}
coverage <- by_cell(runs$covers)
lengths <- by_cell(runs$length)
# Score intervals are few, so each is compared with the Wald interval of its own draw.
pairs <- merge(runs[runs$method == "score_interval", ], runs[runs$method == "stps", ], c("key", "rep"))
score_ratio <- tapply(pairs$length.x / pairs$length.y, pairs$key, median, na.rm = TRUE)

grid <- paste("grid", cells$cell)
failing <- coverage[grid, "stps"] < 0.8
compare_intervals <- function(keys) {
  ratio <- colMeans(lengths[keys, names(intervals)] / lengths[keys, "stps"])
  ratio[["score"]] <- mean(score_ratio[keys])
  data.frame(
    interval = names(intervals), coverage = colMeans(coverage[keys, names(intervals)]),
    `where STPS fails` = colMeans(coverage[intersect(keys, grid[failing]), names(intervals)]),
    `cells under 0.80` = as.integer(colSums(coverage[keys, names(intervals)] < 0.8)), length = ratio, check.names = FALSE
  )
}
aside <- compare_intervals(grid[cells$aside])
show_table("Intervals, on the cells set aside", aside)

against_score <- function(keys) data.frame(coverage[keys, c("stps", "score")], length = score_ratio[keys])
show_table("Strained designs", cbind(strained, against_score(paste("strained", seq_len(nrow(strained))))))
small <- which(paper$n == 100)
show_table("The paper's cells at n = 100", cbind(paper[small, -(1:4)], against_score(paste("paper", small))))
