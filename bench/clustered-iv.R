# lasso_iv() with few clusters: the score set, and the selection of useless instruments. Writes two
# tables to inst/extdata.
#
# Rscript bench/clustered-iv.R [replications]

source("bench/common.R")

reps <- as.integer(c(commandArgs(TRUE), 1000)[1L])

# Forty rows to a cluster on average. Unequal sizes grow geometrically, tenfold in all.
draw_clusters <- function(cell) {
  share <- (if (cell$sizes == "equal") 1 else 10)^seq(0, 1, length = cell$clusters)
  first <- rep(seq_along(share), round(40 * share / mean(share)))
  c(list(first), if (cell$second > 0L) list(sample(rep_len(seq_len(cell$second), length(first)))))
}

# Each cluster variable adds as much variance as the rows themselves have.
clustered_noise <- function(clusters, of_rows = 1) {
  shared <- lapply(clusters, function(ids) rnorm(max(ids))[ids])
  Reduce(`+`, shared) + of_rows * rnorm(length(clusters[[1L]]))
}

# The true effect is 1, and the two errors have correlation 0.7.
fit_drawn <- function(cell, strength, of_rows, select) {
  clusters <- draw_clusters(cell)
  z <- replicate(cell$instruments, clustered_noise(clusters, of_rows))
  w <- clustered_noise(clusters)
  error <- clustered_noise(clusters)
  d <- strength * rowSums(z) + w + error + clustered_noise(clusters)
  quietly(lasso_iv(cbind(d, w), d + w + error, "d", z, select, cluster = clusters, review = FALSE))
}

score_cell <- function(cell) {
  set.seed(1100L + cell$seed)
  judge <- function(strength) {
    fit <- fit_drawn(cell, strength, 1, "none")
    ends <- quietly(confint(fit, method = "score"))
    wald <- c(quietly(confint(fit)))
    c(
      score = quietly(score_test(fit, 1))$p.value > 0.05,
      wald = prod(wald - 1) < 0,
      bounded = !any(is.infinite(ends)),
      length = max(diff(c(ends)), 0, na.rm = TRUE) / diff(wald)
    )
  }
  strong <- replicate(reps, judge(3))
  data.frame(
    cell[c("clusters", "second", "sizes", "instruments")],
    useless = mean(replicate(reps, judge(0)[["score"]])),
    t(rowMeans(strong[c("score", "wald", "bounded"), ])),
    length = median(strong["length", ]),
    reps
  )
}

selection_cell <- function(cell) {
  set.seed(200L + cell$seed)
  is_fooled <- function() !anyNA(coef(fit_drawn(cell, 0, 0, "both")))
  selected <- mean(replicate(reps, is_fooled()))
  data.frame(cell[c("clusters", "instruments")], selected, reps)
}

grid <- function(...) expand.grid(..., stringsAsFactors = FALSE)
sizes <- c("equal", "unequal")
ship_cells(
  rbind(
    grid(instruments = c(1L, 4L), sizes = sizes, clusters = c(6L, 10L, 15L), second = 0L),
    grid(instruments = 20L, sizes = sizes, clusters = 15L, second = 0L),
    grid(instruments = c(1L, 4L), sizes = sizes, clusters = c(10L, 40L), second = 12L)
  ),
  score_cell, "iv_clusters.csv", "The score set with few clusters"
)
ship_cells(
  grid(instruments = c(10L, 100L), sizes = "equal", clusters = c(10L, 20L, 50L), second = 0L),
  selection_cell, "iv_selection.csv", "How often a useless cluster-level instrument is selected"
)
