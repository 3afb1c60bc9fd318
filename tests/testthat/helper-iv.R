# Two endogenous columns, three instruments and four controls, with errors in clusters.
iv_data <- function(n = 200, strength = 1, seed = 1) {
  set.seed(seed)
  draw <- function(prefix, p) matrix(rnorm(n * p), n, dimnames = list(NULL, paste0(prefix, 1:p)))
  d <- data.frame(draw("w", 4), draw("z", 3), id = rep_len(1:40, n), pop = runif(n, 1, 3))
  shock <- rnorm(n) + rnorm(40)[d$id]
  d$d <- strength * (d$z1 + d$z2) + d$w1 + shock + rnorm(n)
  d$e <- strength * (d$z3 - d$z1) + rnorm(n)
  d$y <- 0.5 * d$d + d$w1 - d$w2 + shock * (1 + abs(d$z1)) / 2
  d
}
one_target <- y ~ d + w1 + w2 + w3 + w4 | z1 + z2 + z3 + w1 + w2 + w3 + w4
two_targets <- y ~ d + e + w1 + w2 | z1 + z2 + z3 + w1 + w2
