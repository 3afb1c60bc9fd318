# How often folds that stop early pick the lambdas of the whole curve.

source("bench/common.R")

agrees <- function(x, y, index) {
  foldid <- sample(rep_len(1:10, nrow(x)))
  # The "cv" selector shows the node-wise minimum itself, and sigma shows lambda.1se.
  run <- function(early_stop) {
    stpsdl(x, y, index, "cv", foldid = foldid, early_stop = early_stop)[c(
      "lambda0",
      "sigma",
      "lambda1"
    )]
  }
  isTRUE(all.equal(run(TRUE), run(FALSE)))
}

cells <- paper_cells()
paper <- over_cores(seq_len(nrow(cells)), function(i) {
  set.seed(1000 + i)
  same <- replicate(if (cells$n[i] == 100) 100L else 10L, {
    data <- draw_data(cell_design(cells[i, ]))
    agrees(data$x, data$y, 1L)
  })
  data.frame(design = paste("paper, n =", cells$n[i]), same)
})

designs <- real_designs()
real <- over_cores(names(designs), function(name) {
  set.seed(2000)
  data <- designs[[name]]
  same <- replicate(200L, {
    # The rule applies only where columns outnumber rows, so rows are sampled until they do.
    rows <- sample(nrow(data$x), min(nrow(data$x), 0.8 * ncol(data$x)))
    x <- data$x[rows, ]
    tryCatch(
      agrees(x, data$y[rows], sample(ncol(x), 1L)),
      stpsdl_error_identification = function(e) NA
    )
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
