# Summarises the `runs` of bench/stress.R, and writes inst/extdata/stress_*.csv.

# A summary *backs* its interval unless it asks for an argument, or says that it is of no use.
summarise_cell <- function(draws) {
  covers <- function(name) draws[[paste0(name, ".low")]] <= 0 & 0 <= draws[[paste0(name, ".high")]]
  span <- function(name) draws[[paste0(name, ".high")]] - draws[[paste0(name, ".low")]]
  is_backed <- draws$backed
  data.frame(
    reps = nrow(draws),
    reported = mean(covers("conf")),
    backed = mean(is_backed),
    backed_misses = mean(is_backed & !covers("conf")),
    reported_dense = mean(draws$method == "dense"),
    reported_length = median(span("conf") / span("wald")),
    reported_mean_length = mean(span("conf")) / mean(span("wald")),
    dense = mean(covers("dense")),
    unbounded = mean(is.infinite(span("dense"))),
    wald = mean(covers("wald")),
    length = median(span("dense") / span("wald")),
    caution = mean(draws$caution),
    contradicted = mean(draws$contradicted),
    silent = mean(!covers("wald") & !draws$caution),
    design = mean(draws$design),
    silent_by_design = mean(!covers("wald") & !draws$design),
    score = mean(draws$score, na.rm = TRUE)
  )
}

save_group <- function(draws, described, name) {
  table <- cbind(described, do.call(rbind, lapply(split(draws, draws$cell), summarise_cell)))
  numeric <- vapply(table, is.double, NA)
  table[numeric] <- round(table[numeric], 4L)
  utils::write.csv(table, file.path("inst/extdata", name), na = "", row.names = FALSE)
  table
}

grid <- save_group(runs[runs$group == "grid", ], cells, "stress_cells.csv")
tables <- save_group(runs[runs$group == "paper", ], paper, "stress_paper.csv")

overview <- function(cells) {
  data.frame(
    cells = nrow(cells),
    reported = mean(cells$reported),
    `its length` = mean(cells$reported_mean_length),
    `most backed misses` = max(cells$backed_misses),
    wald = mean(cells$wald),
    dense = mean(cells$dense),
    `lowest dense` = min(cells$dense),
    `dense under 0.90` = sum(cells$dense < 0.9),
    length = median(cells$length),
    caution = mean(cells$caution),
    `most silent` = max(cells$silent),
    `silent over 0.10` = sum(cells$silent > 0.1),
    check.names = FALSE
  )
}
parts <- list(
  `set aside` = grid[grid$aside, ],
  tuning = grid[!grid$aside, ],
  `paper, 100 rows` = tables[tables$n == 100, ],
  `of those, correlated` = tables[tables$n == 100 & tables$rho > 0, ],
  `paper, 500 rows` = tables[tables$n > 100, ]
)
show_table("Overview", cbind(part = names(parts), do.call(rbind, lapply(parts, overview))))
worst <- function(order) utils::head(grid[order, 1:19], 10L)
show_table("Lowest dense coverage", worst(order(grid$dense)))
show_table("Most misses of a backed interval", worst(order(-grid$backed_misses)))
