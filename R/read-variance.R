# Which variance the user asks for, at the fit or after it.

variance_types <- c("auto", "iid", "HC0", "HC1", "HC2", "HC3", "HAC", "cluster", "published")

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
read_variance <- function(vcov, bandwidth, cluster, rows) {
  vcov <- read_variance_name(vcov)
  if (!is.null(bandwidth) && !identical(vcov, "HAC")) {
    abort(
      "argument",
      "`bandwidth` applies to `vcov = \"HAC\"` only. Set that, or leave `bandwidth` out."
    )
  }
  if (length(cluster)) {
    return(cluster_variance(vcov, cluster))
  }
  if (identical(vcov, "cluster")) {
    abort("argument", "`vcov = \"cluster\"` needs `cluster`, such as `cluster = ~ id`.")
  }
  if (is.null(vcov)) {
    return(NULL)
  }
  list(
    type = vcov,
    lags = if (!is.null(bandwidth)) check_count(bandwidth, "bandwidth", 0L, rows - 1L)
  )
}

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
  if (any(vcov %in% c("HC0", "HC2", "HC3", "HAC", "published"))) {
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
  if (min(counts) < 2L) {
    abort("data", "`cluster` has a single cluster, which gives no variance. Check it.")
  }
  if (length(groups) == 2L) {
    groups[[3L]] <- cross_groups(groups[[1L]], groups[[2L]])
  }
  list(type = "cluster", groups = unname(groups), clusters = counts)
}

# The variance that a method of a fit is asked for; NULL for the fit's own.
read_later_variance <- function(fit, vcov, cluster, bandwidth, type) {
  if (!is.null(type) && !is.null(vcov)) {
    abort("argument", "`type` is another name for `vcov`. Give one of them.")
  }
  vcov <- vcov %||% type
  if (!length(c(vcov, cluster, bandwidth))) {
    return(NULL)
  }
  groups <- later_clusters(fit, vcov, cluster)
  own <- fit$variance$type
  if (is.null(groups) && identical(vcov %||% own, own)) {
    vcov <- own
    groups <- utils::head(fit$variance$groups, 2L)
  }
  read_variance(vcov, bandwidth, groups, fit$nobs)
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
