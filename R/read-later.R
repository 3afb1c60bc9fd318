# Cluster variables that are named after the fit, on the rows that the fit used.

later_clusters <- function(fit, vcov, cluster) {
  if (is.null(cluster) && !inherits(vcov, "formula")) {
    return(NULL)
  }
  origin <- fit$model$origin
  data <- origin$data
  value <- function() {
    read_groups(cluster_argument(row_value(cluster, data), vcov), "cluster", data)
  }
  # The user's data may have gained the variable since.
  callers <- c(cluster$caller, environment(vcov))
  data <- c(data, added_columns(fit, data, callers[[1L]]))
  groups <- value()
  if (length(groups)) cluster_ids(lapply(groups, rows_of_fit, origin, fit$nobs))
}

rows_of_fit <- function(labels, origin, nobs) {
  if (identical(length(labels), origin$size)) {
    labels <- if (is.null(origin$rows)) labels else labels[origin$rows]
  } else if (length(labels) != nobs) {
    abort(
      "data",
      "`cluster` has ", plural(length(labels), "row"), ". Give one value for each of the ", nobs,
      " rows that the fit used",
      if (is.null(origin$size)) {
        ", or refit: this fit was saved without the rows of its `subset`"
      } else if (origin$size != nobs) {
        paste(", or for each of the", origin$size, "rows of its data")
      },
      "."
    )
  }
  if (anyNA(labels)) {
    abort(
      "data",
      "`cluster` is missing in ", plural(sum(is.na(labels)), "row"), " that the fit used. ",
      "Fill them in, or refit with `cluster`, which drops them."
    )
  }
  labels
}

# The columns of the data in the fit's call, as they are now, that `kept` lacks; none unless its
# rows are still the fit's.
added_columns <- function(fit, kept, env) {
  given <- Filter(is.name, as.list(fit$call)[intersect(c("data", "y", "x"), names(fit$call))])
  now <- Find(is.data.frame, lapply(given, function(name) get0(as.character(name), env)))
  added <- setdiff(names(now), names(kept))
  if (!length(added)) {
    return(NULL)
  }
  shared <- intersect(names(now), names(kept))
  now <- as.list(now)
  same <- if (length(shared)) identical(now[shared], kept[shared]) else could_be_data(fit, now)
  if (same) now[added]
}
