# The stress grid: 129 cells in and beyond the paper's range.

stress_cells <- function() {
  grid <- function(...) expand.grid(..., stringsAsFactors = FALSE)
  shapes <- c("sparse", "aligned", "unaligned")
  covariances <- c("independent", "toeplitz", "equicorrelated")
  cells <- rbind(
    grid(
      kind = "normal",
      controls = covariances,
      p = c(50, 200, 500, 1000),
      shape = shapes,
      r2 = c(0.3, 0.6, 0.9)
    ),
    grid(
      kind = c("heavy tails", "binary target"),
      controls = covariances[1:2],
      p = 200,
      shape = shapes,
      r2 = 0.6
    ),
    grid(
      kind = "real",
      controls = c("boston", "growth", "riboflavin"),
      p = NA,
      shape = shapes,
      r2 = NA
    )
  )
  # A third is set aside: no rule or threshold is chosen on those cells.
  set.seed(20)
  cbind(
    cell = seq_len(nrow(cells)),
    cells,
    aside = sample(rep_len(c(TRUE, FALSE, FALSE), nrow(cells)))
  )
}

# Flips every other sign, so that what the Lasso misses of the two equations tends to cancel.
unalign <- function(slopes, shape) {
  if (shape == "unaligned") slopes * rep_len(c(1, -1), length(slopes)) else slopes
}

# Setting 2 of the paper at n = 100, with its errors or target changed.
synthetic_design <- function(cell) {
  shape <- if (cell$shape == "sparse") "sparse" else "dense"
  design <- simulate_design(100, cell$p, 2, shape, shape, cell$controls, r2_x = cell$r2)
  slopes <- unalign(design$slopes[-1L], cell$shape)
  noise <- if (cell$kind == "heavy tails") {
    function() rt(100, 3) / sqrt(3)
  } else {
    function() rnorm(100)
  }
  function() {
    controls <- draw_data(design)$x[, -1L]
    target <- drop(controls %*% design$target_slopes) + noise()
    if (cell$kind == "binary target") {
      target <- as.numeric(target > 0)
    }
    list(
      x = cbind(target, controls),
      y = 1.5 * target + drop(controls %*% slopes) + noise(),
      truth = 1.5
    )
  }
}

# Real columns, a random target, and an outcome that loads on the controls most like it.
real_design <- function(cell, x) {
  x <- scale(x)
  size <- if (cell$shape == "sparse") {
    rep(1:0, c(5L, ncol(x) - 6L))
  } else {
    1 / sqrt(seq_len(ncol(x) - 1L))
  }
  function() {
    j <- sample(ncol(x), 1L)
    likeness <- drop(crossprod(x[, -j], x[, j]))
    nearest <- order(-abs(likeness))
    controls <- x[, -j][, nearest]
    signal <- drop(controls %*% (unalign(size, cell$shape) * sign(likeness[nearest])))
    list(
      x = cbind(x[, j], controls),
      y = 1.5 * x[, j] + signal / sd(signal) + rnorm(nrow(x)),
      truth = 1.5
    )
  }
}

stress_design <- function(cell, real) {
  if (cell$kind == "real") real_design(cell, real[[cell$controls]]$x) else synthetic_design(cell)
}

# Setting 2, dense and dense, just outside the paper's tables.
strained <- data.frame(
  controls = c("independent", "independent", "toeplitz"),
  p = c(200, 200, 1000),
  r2 = c(0.5, 0.8, 0.8)
)
