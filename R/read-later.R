# Clusters and panels that are named after the fit, on the rows that the fit used.

later_clusters <- function(fit, vcov, cluster) {
  if (is.null(cluster) && !inherits(vcov, "formula")) {
    return(NULL)
  }
  data <- later_data(fit, c(cluster$caller, environment(vcov))[[1L]])
  value <- cluster_argument(later_value(cluster, fit, data), vcov)
  groups <- read_groups(value, "cluster", data)
  if (length(groups)) cluster_ids(lapply(groups, rows_of_fit, fit, "cluster"))
}

later_panel <- function(fit, panel) {
  if (!is.null(panel)) {
    data <- later_data(fit, panel$caller)
    found <- read_panel(later_value(panel, fit, data), data)
    if (length(found)) lapply(found, rows_of_fit, fit, "panel")
  }
}

# The user's data may have gained a variable since the fit.
later_data <- function(fit, caller) {
  data <- fit$model$origin$data
  c(data, added_columns(fit, data, caller))
}

later_value <- function(argument, fit, data) {
  origin <- fit$model$origin
  keys <- origin[["keys"]] %||% if (length(origin$row_names)) as.character(origin$row_names)
  if (!is.null(argument)) row_value(c(argument, list(keys = keys)), data)
}

rows_of_fit <- function(labels, fit, name) {
  origin <- fit$model$origin
  nobs <- fit$nobs
  if (identical(length(labels), origin$size)) {
    labels <- if (is.null(origin$rows)) labels else labels[origin$rows]
  } else if (length(labels) != nobs) {
    abort(
      "data",
      "`", name, "` has ", plural(length(labels), "row"), ". Give one value for each of the ", nobs,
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
      "`", name, "` is missing in ", plural(sum(is.na(labels)), "row"), " that the fit used. ",
      "Fill them in, or refit with `", name, "`, which drops them."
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
