# Covariances between targets. Standard errors are stored; correlations come from the scores.

#' @rdname stpsdl_fit
#' @export
vcov.stpsdl_fit <- function(object, parm = NULL, ...) {
  targets <- match_targets(object, parm)
  count <- length(targets)
  check_memory(
    2 * as.double(count)^2,
    paste("The covariance of", count, "targets"),
    "Pick some with `parm`"
  )
  found <- is.na(object$reason[targets])
  covariance <- matrix(NA_real_, count, count, dimnames = rep(list(names(found)), 2L))
  if (any(found)) {
    covariance[found, found] <- signed_crossprod(covariance_root(object, targets[found]))
  }
  covariance
}

# A matrix whose rows, squared and summed with attribute "signs", give the covariance matrix.
# Only two-way clustering has rows that count against it.
covariance_root <- function(fit, targets) {
  variance <- fit$variance %||% list(type = variance_type(fit))
  scores <- (fit$projection %||% fit$scores)[, targets, drop = FALSE]
  if (inherits(fit, "stpsdl") && variance$type != "iid") {
    scores <- scores * fit$lasso$errors
  }
  stacked <- call_core(
    rust_root,
    list(variance = variance, scores = scores, lags = max(fit$lags[targets]))
  )
  root <- stacked$root
  block <- rep(seq_along(stacked$sizes), stacked$sizes)
  signs <- ifelse(block == 3L, -1, 1)
  for (j in which(colSums(signs * root^2) <= 0)) {
    # As in the standard error, the larger one-way variance stands in.
    larger <- which.max(rowsum(root[signs > 0, j]^2, block[signs > 0]))
    root[block != larger, j] <- 0
  }
  scale <- fit$se[targets] / sqrt(colSums(signs * root^2))
  structure(root * rep(scale, each = nrow(root)), signs = signs)
}

signed_crossprod <- function(root, signs = attr(root, "signs")) {
  crossprod(root[signs > 0, , drop = FALSE]) - crossprod(root[signs < 0, , drop = FALSE])
}

# A root of the correlation matrix with no negative rows, and no more rows than needed.
simulation_root <- function(fit, targets) {
  root <- covariance_root(fit, targets)
  signs <- attr(root, "signs")
  root <- root / rep(fit$se[targets], each = nrow(root))
  if (all(signs > 0) && nrow(root) <= ncol(root)) {
    return(root)
  }
  # With more targets than rows, work in the span of the rows.
  basis <- if (nrow(root) < ncol(root)) svd(root, nu = 0L)$v
  parts <- eigen(
    signed_crossprod(if (is.null(basis)) root else root %*% basis, signs),
    symmetric = TRUE
  )
  values <- pmax(parts$values, 0)
  # The symmetric root, unlike the eigenvectors, does not jump with the last digits of the data.
  half <- parts$vectors %*% (sqrt(values) * t(parts$vectors))
  if (is.null(basis)) half else tcrossprod(half, basis)
}
