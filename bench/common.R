# Shared by the benchmarks, which run from the repository's root.

library(stpsdl)

installed <- function(package) nzchar(system.file(package = package))

peer_data <- function(name, package) {
  get(utils::data(list = name, package = package, envir = environment()))
}

# The designs that come from real data; those of hdm and hdi only where they are installed.
real_designs <- function() {
  designs <- list(boston = boston_design())
  if (installed("hdm")) {
    growth <- peer_data("GrowthData", "hdm")
    designs$growth <- list(x = as.matrix(growth[-(1:2)]), y = growth$Outcome)
  }
  if (installed("hdi")) {
    riboflavin <- peer_data("riboflavin", "hdi")
    designs$riboflavin <- list(x = unclass(riboflavin$x), y = riboflavin$y)
  }
  designs
}

paper_cells <- function() {
  paper <- utils::read.csv("inst/extdata/paper_tables.csv", na.strings = "")
  unique(paper[c("table", "setting", "n", "p", "beta", "gamma", "r2_x", "covariance", "rho")])
}

cell_design <- function(cell) {
  do.call(simulate_design, Filter(Negate(is.na), as.list(cell[names(cell) != "table"])))
}

# `draw` gives each column's own part, and may make the rows dependent.
toeplitz_columns <- function(n, p, rho = 0.5, draw = function() rnorm(n)) {
  x <- replicate(p, draw())
  for (j in seq_len(p)[-1L]) {
    x[, j] <- rho * x[, j - 1L] + sqrt(1 - rho^2) * x[, j]
  }
  x
}

# Runs `task` on each item in forked processes of one thread each, and stacks the results.
over_cores <- function(items, task) {
  old <- options(stpsdl.threads = 1L)
  on.exit(options(old))
  results <- parallel::mclapply(
    items,
    task,
    mc.cores = getOption("mc.cores", parallel::detectCores()),
    mc.preschedule = FALSE
  )
  for (result in results) {
    if (inherits(result, "try-error")) stop(result)
  }
  do.call(rbind, results)
}

# The median of `times` calls. The first calls compile the code, so `warm` ones are not counted.
seconds <- function(work, times, warm = 2L) {
  once <- function() {
    started <- Sys.time()
    suppressWarnings(work())
    as.numeric(Sys.time() - started, units = "secs")
  }
  stats::median(utils::tail(replicate(times + warm, once()), times))
}

show_table <- function(title, table, digits = 3L) {
  numeric <- vapply(table, is.double, NA)
  table[numeric] <- lapply(table[numeric], function(column) {
    vapply(signif(column, digits), format, "")
  })
  cat("\n", title, "\n\n", paste0(knitr::kable(table, row.names = FALSE), "\n"), sep = "")
}

quietly <- function(expr) suppressMessages(suppressWarnings(expr, "stpsdl_warning"))

# In a linear design the caution about curves would flag a miss only by luck. curves.R measures it.
has_linear_caution <- function(cautions) any(cautions$kind != "curves")

# Whether a summary would back the fit's interval, were there no check for curves.
is_backed <- function(fit) stpsdl:::report_of(fit, 1L)$status %in% c("report", "rough")

linear_summary <- function(fit) quietly(summary(fit, curves = FALSE))

# Runs `task` on each row of `cells`, with its `seed`, and writes the table to inst/extdata.
ship_cells <- function(cells, task, name, title) {
  cells$seed <- seq_len(nrow(cells))
  table <- over_cores(split(cells, cells$seed), task)
  show_table(title, table)
  numeric <- vapply(table, is.double, NA)
  table[numeric] <- round(table[numeric], 3L)
  utils::write.csv(table, file.path("inst/extdata", name), row.names = FALSE, na = "")
}
