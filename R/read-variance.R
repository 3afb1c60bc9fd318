# Which variance the user asks for, at the fit or after it.

variance_types <- c("auto", "iid", "HC0", "HC1", "HC2", "HC3", "HAC", "DK", "cluster", "published")

lagged_types <- c("HAC", "DK")

# The arguments of a method that have a value for each row.
later_arguments <- c("cluster", "panel")

# With fewer, a clustered Wald interval tends to be too short.
enough_clusters <- 30L

# Also by the names of sandwich and fixest.
read_variance_name <- function(vcov) {
  if (inherits(vcov, "formula")) {
    return("cluster")
  }
  aliases <- c(const = "iid", HC = "HC0", hetero = "HC1")
  if (is.character(vcov) && isTRUE(vcov %in% names(aliases))) {
    return(aliases[[vcov]])
  }
  if (!is.null(vcov)) check_choice(vcov, "vcov", variance_types, "a formula such as `~ id`, ")
}

# NULL if none is asked for.
read_variance <- function(vcov, bandwidth, cluster, panel, model, rows = nrow(model$x)) {
  vcov <- read_variance_name(vcov) %||% if (length(panel)) "HAC"
  check_lag_arguments(vcov, bandwidth, cluster, panel)
  if (length(cluster)) {
    return(cluster_variance(vcov, cluster))
  }
  if (identical(vcov, "cluster")) {
    abort("argument", "`vcov = \"cluster\"` needs `cluster`, such as `cluster = ~ id`.")
  }
  if (any(vcov %in% lagged_types)) {
    return(lagged_variance(vcov, bandwidth, panel, model, rows))
  }
  if (!is.null(vcov)) list(type = vcov, lags = NULL)
}

check_lag_arguments <- function(vcov, bandwidth, cluster, panel) {
  name <- c(if (length(bandwidth)) "bandwidth", if (length(panel)) "panel")[1L]
  if (length(name) && !any(vcov %in% lagged_types)) {
    abort(
      "argument",
      "`", name, "` applies to `vcov = \"HAC\"` and `\"DK\"` only. Set one, or leave it out."
    )
  }
  if (length(cluster) && length(panel)) {
    abort("argument", "`cluster` and `panel` ask for different variances. Leave one of them out.")
  }
}

# By the name that asks for it.
variance_name <- function(variance) if (is.null(variance[["periods"]])) variance$type else "DK"

# The variance as a model holds it, where NULL is the estimator's published one.
offered_variance <- function(variance, model, method) {
  if (identical(variance$type, "auto")) {
    return(automatic_variance(model, method))
  }
  if (identical(variance$type, "iid") && !estimator_of(method)$has_iid) {
    warn(
      "unused",
      "`vcov = \"iid\"` is not used, as no variance of ", estimator_of(method)$maker,
      "() assumes errors of equal spread. The standard errors are those of \"HC1\"."
    )
    variance$type <- "HC1"
  }
  if (!identical(variance$type, "published")) variance
}

cluster_variance <- function(vcov, groups) {
  if (any(vcov %in% c("HC0", "HC2", "HC3", lagged_types, "published"))) {
    abort(
      "argument",
      "`cluster` cannot be combined with `vcov = \"", vcov, "\"`. Leave one of them out."
    )
  }
  if (identical(vcov, "iid")) {
    warn(
      "unused",
      "`vcov = \"iid\"` is not used, as `cluster` makes the standard errors clustered. ",
      "Leave one of them out."
    )
  }
  if (length(groups) > 2L) {
    abort("argument", "`cluster` has ", length(groups), " variables. Give one or two.")
  }
  counts <- vapply(groups, max, 0L, USE.NAMES = FALSE)
  check_cluster_counts(counts)
  if (length(groups) == 2L) {
    groups[[3L]] <- cross_groups(groups[[1L]], groups[[2L]])
  }
  list(type = "cluster", groups = unname(groups), clusters = counts)
}

check_cluster_counts <- function(counts) {
  if (any(counts < 2L)) {
    abort("data", "`cluster` has a single cluster, which gives no variance. Check it.")
  }
}

# The variance that a method of a fit is asked for; NULL for the fit's own.
read_later_variance <- function(fit, vcov, per_row, bandwidth, type) {
  if (!is.null(type) && !is.null(vcov)) {
    abort("argument", "`type` is another name for `vcov`. Give one of them.")
  }
  vcov <- vcov %||% type
  if (!length(c(vcov, per_row$cluster, per_row$panel, bandwidth))) {
    return(NULL)
  }
  groups <- later_clusters(fit, vcov, per_row$cluster)
  panel <- later_panel(fit, per_row$panel)
  own <- variance_name(fit$variance)
  is_other <- length(groups) || length(panel) && !any(own %in% lagged_types)
  if (!is_other && identical(vcov %||% own, own)) {
    vcov <- own
    groups <- utils::head(fit$variance$groups, 2L)
  }
  read_variance(vcov, bandwidth, groups, panel, fit$model, fit$nobs)
}

# fixest writes clusters as `vcov = ~ id`.
cluster_argument <- function(cluster, vcov) {
  if (!inherits(vcov, "formula")) {
    return(cluster)
  }
  if (!is.null(cluster)) {
    abort("argument", "`vcov` is a formula, so it names the clusters. Leave `cluster` out.")
  }
  vcov
}
