# Columns that vary by cluster fit much of the error that a cluster's rows share, which the usual
# clustered variance then misses.

# With more clusters than this for each column, they fit next to none of it.
most_clusters_per_column <- 50

# Each cluster's scores for these `targets`, once its mean residual is divided by the root of what
# the regression leaves of it. That is the variance CR2 (Bell and McCaffrey 2002), for that part of
# the errors. Of two cluster variables, the coarser counts. NULL if there is nothing to restore.
restored_scores <- function(record, model, targets) {
  ways <- utils::head(record$variance$groups, 2L)
  counts <- vapply(ways, max, 0L)
  split <- record$influence[[1L]]
  columns <- unique(unlist(if (is.list(split$columns)) split$columns[targets] else split$columns))
  if (is.null(model$x) || min(Inf, counts) > most_clusters_per_column * length(columns)) {
    return(NULL)
  }
  ids <- ways[[which.min(counts)]]
  weights <- split$weights %||% model$weights %||% rep(1, length(ids))
  weights <- pmax(of_target(weights, targets[1L]), 1e-300)
  arguments <- list(model = model, columns = columns, weights = weights, clusters = ids)
  left <- 1 - call_core(rust_cluster_leverage, arguments)
  projection <- projection_of(split, targets)
  residuals <- of_target(split$residuals, targets)
  shared <- function(values) c(rowsum(values * sqrt(weights), ids)) / sqrt(c(rowsum(weights, ids)))
  gain <- ifelse(left > 1e-8, 1 / sqrt(abs(left)) - 1, 0)
  rowsum(projection * residuals, ids) + gain * shared(projection) * shared(residuals)
}

# A standard error that is too small by less still covers 0.925, and stays that of other packages.
material_raise <- 1.1

# The record with its standard errors raised to those of CR2, where that is material.
raised_for_clusters <- function(record, model) {
  found <- which(!is.na(record$se))
  scores <- if (length(found)) restored_scores(record, model, found)
  if (!is.null(scores)) {
    raise <- sqrt(colSums(scores^2)) / record$se[found]
    record$raise[found] <- ifelse(raise > material_raise, raise, 1)
    record$se <- record$raise * record$se
  }
  record
}
