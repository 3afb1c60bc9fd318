# The small-sample test of several restrictions under a sandwich (Pustejovsky and Tipton 2018).

# The degrees of freedom of the Wishart law that has the mean and the total variance of the
# restrictions' sandwich, were the errors independent and alike.
wishart_df <- function(record, restrictions, model) {
  parts <- average(lapply(record$influence, `[[`, "projection"))[, restrictions$targets]
  basis <- qr.Q(qr(if (is.null(restrictions$weights)) parts else parts %*% t(restrictions$weights)))
  of_cluster <- function(rows) {
    own <- basis[rows, , drop = FALSE]
    sum(svd(own, 0L, 0L)$d^4) + sum(own^2)^2
  }
  of_way <- function(ids) sum(vapply(split(seq_along(ids), ids), of_cluster, 0))
  of_rows <- 2 * sum(rowSums(basis^2)^2 / (unit_frequencies(model, record$variance) %||% 1))
  spread <- max(of_rows, vapply(utils::head(record$variance$groups, 2L), of_way, 0))
  # Bartlett's weights over b lags are worth 1.5 n / b independent sums.
  lags <- max(record$lags[restrictions$targets])
  min(ncol(basis) * (ncol(basis) + 1) / spread, 1.5 * nrow(basis) / (lags + 1))
}

# Columns that vary by cluster take up much of the clusters' errors. This is the mean multiple of
# the variances in the restrictions' `covariance` that CR2 gives, which divides each cluster's
# residuals by the root of what the regression leaves of it.
cluster_shortfall <- function(record, restrictions, model, covariance) {
  ways <- utils::head(record$variance$groups, 2L)
  counts <- vapply(ways, max, 0L)
  split <- record$influence[[1L]]
  if (min(Inf, counts) > most_refitted || is.null(model$x) || !length(unlist(split$columns))) {
    return(1)
  }
  targets <- restrictions$targets
  columns <- if (is.list(split$columns)) unlist(split$columns[targets]) else split$columns
  columns <- setdiff(c(model$index[targets], columns), whole_columns(model))
  weights <- of_target(split$weights %||% model$weights %||% rep(1, nrow(model$x)), targets[1L])
  effects <- revise(model, absorb = whole_effects(model))
  regression <- control_regression(effects, columns, pmax(weights, 1e-300))$qr
  basis <- qr.Q(regression)[, seq_len(regression$rank), drop = FALSE]
  residuals <- matrix(split$residuals, nrow(basis), length(split$estimate))[, targets]
  of_cluster <- function(rows) {
    hat <- svd(basis[rows, , drop = FALSE], nv = 0L)
    left <- 1 - hat$d^2
    gain <- ifelse(left > 1e-8, 1 / sqrt(abs(left)), 0) - 1
    own <- residuals[rows, , drop = FALSE]
    colSums(split$projection[rows, targets] * (own + hat$u %*% (gain * crossprod(hat$u, own))))
  }
  clusters <- split(seq_len(nrow(basis)), ways[[which.min(counts)]])
  scores <- matrix(vapply(clusters, of_cluster, numeric(length(targets))), length(targets))
  scores <- if (is.null(restrictions$weights)) scores else restrictions$weights %*% scores
  mean(rowSums(scores^2) / diag(covariance))
}
