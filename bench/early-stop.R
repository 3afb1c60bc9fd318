# How often folds that stop early pick the lambdas of the whole curve.

source("bench/common.R")

agrees <- function(x, y, index) {
  foldid <- sample(rep_len(1:10, nrow(x)))
  # The "cv" selector shows the node-wise minimum itself, and sigma shows lambda.1se.
  run <- function(early_stop) {
    stpsdl(x, y, index, "cv", review = FALSE, foldid = foldid, early_stop = early_stop)[c(
      "lambda0", "sigma", "lambda1"
    )]
  }
  isTRUE(all.equal(run(TRUE), run(FALSE)))
}

cells <- paper_cells()
paper <- over_cores(seq_len(nrow(cells)), function(i) {
  set.seed(1000 + i)
  same <- replicate(if (cells$n[i] == 100) 100L else 4L, {
    data <- draw_data(cell_design(cells[i, ]))
    agrees(data$x, data$y, 1L)
  })
  data.frame(design = paste("paper, n =", cells$n[i]), same)
})

# The rule applies to wide data, so take at most 100 rows and add products up to twice as many
# columns.
widen <- function(data) {
  rows <- sample(nrow(data$x), min(nrow(data$x), 100L))
  pick <- function() {
    data$x[rows, sample(ncol(data$x), max(0L, 2L * length(rows) - ncol(data$x)), TRUE)]
  }
  list(x = cbind(data$x[rows, ], pick() * pick()), y = data$y[rows])
}

designs <- real_designs()
real <- over_cores(names(designs), function(name) {
  set.seed(2000)
  same <- replicate(210L, {
    data <- widen(designs[[name]])
    index <- sample(ncol(data$x), 1L)
    tryCatch(agrees(data$x, data$y, index), stpsdl_error_identification = function(e) NA)
  })
  data.frame(design = name, same = same[!is.na(same)])
})

draws <- rbind(paper, real)
draws <- rbind(draws, transform(draws, design = "all"))
counts <- aggregate(cbind(draws = 1, same) ~ design, draws, sum)
show_table(
  "Draws in which early stopping changed no lambda",
  transform(counts, share = same / draws),
  4L
)
