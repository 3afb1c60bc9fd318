# Folds for cross-validation and cross-fitting.

# Folds numbered from one: the user's, or drawn so that dependent rows stay together.
assign_folds <- function(model, nfolds, is_default = FALSE, split = 1L) {
  if (split <= length(model$earlier_folds)) {
    return(model$earlier_folds[[split]])
  }
  if (!is.null(model[["foldid"]])) {
    return(check_folds(model[["foldid"]], model$cluster))
  }
  nfolds <- check_count(nfolds, "nfolds", 2L)
  n <- nrow(model$x)
  units <- fold_units(model, nfolds) %||% seq_len(n)
  if (length(model$cluster) && is_default) {
    nfolds <- min(nfolds, max(units))
  }
  if (max(units) < nfolds) {
    abort(
      "data",
      "There are only ", max(units), if (length(model$cluster)) " clusters" else " rows", " for ",
      nfolds, " folds. Lower `nfolds`."
    )
  }
  if (identical(model$variance$type, "HAC")) {
    return(sort(rep_len(seq_len(nfolds), n)))
  }
  sample(rep_len(seq_len(nfolds), max(units)))[units]
}

# Demeaned rows of one level sum to zero, so training on some would reveal the others.
fold_units <- function(model, nfolds) {
  if (length(model$cluster)) {
    return(model$cluster[[1L]])
  }
  levels <- vapply(model$absorb, max, 0L)
  if (any(levels >= nfolds)) model$absorb[[which.max(levels)]]
}

check_folds <- function(foldid, cluster) {
  foldid <- match(foldid, sort(unique(as.vector(foldid))))
  if (max(foldid) < 2L || max(tabulate(foldid)) > length(foldid) - 2L) {
    abort("argument", "`foldid` must have at least two folds, each leaving two rows to train on.")
  }
  if (length(cluster) && max(cross_groups(cluster[[1L]], foldid)) > max(cluster[[1L]])) {
    warn(
      "split_clusters",
      "`foldid` splits clusters between folds, so cross-validation may overfit. ",
      "Leave `foldid` out to keep them whole."
    )
  }
  foldid
}

# `name` is the argument that asks for this many splits.
assign_splits <- function(model, splits, nfolds = 5L, is_default = TRUE, name = "splits") {
  splits <- check_count(splits, name)
  if (splits > 1L && (!is.null(model[["foldid"]]) || identical(model$variance$type, "HAC"))) {
    abort(
      "argument",
      "`foldid` and `vcov = \"HAC\"` each fix one draw of the folds. Leave `", name, "` at 1."
    )
  }
  if (splits > 1L) {
    size <- 3 * as.double(splits) * nrow(model$x) * (1 + length(model$index))
    check_memory(size, paste0("`", name, "`"), "Lower it")
  }
  lapply(seq_len(splits), function(split) assign_folds(model, nfolds, is_default, split))
}
