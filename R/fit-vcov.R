# Covariances between targets. Standard errors are stored; correlations come from the scores.

#' @rdname stpsdl_fit
#' @export
vcov.stpsdl_fit <- function(
  object,
  parm = NULL,
  ...,
  complete = TRUE,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL
) {
  warn_unused(...)
  object <- with_variance(object, vcov, row_arguments("cluster"), bandwidth, type)
  targets <- match_targets(object, parm)
  found <- is.na(object$reason[targets])
  fill_covariance(found, complete, signed_crossprod(covariance_root(object, targets[found])))
}

# `known` is the covariance of the estimates that are `found`; it is evaluated only if they fit.
fill_covariance <- function(found, complete, known) {
  count <- length(found)
  check_memory(
    2 * as.double(count)^2,
    paste("The covariance of", count, "targets"),
    "Pick some with `parm`"
  )
  covariance <- matrix(NA_real_, count, count, dimnames = rep(list(names(found)), 2L))
  if (any(found)) {
    covariance[found, found] <- known
  }
  if (check_flag(complete, "complete")) covariance else covariance[found, found, drop = FALSE]
}

# The covariance of the estimates of all outcomes, from one fit for each.
covariance_across <- function(fits, parm = NULL, complete = TRUE) {
  if (length(unique(lapply(fits, used_rows))) > 1L) {
    abort("argument", "Separation left these outcomes with different rows. Leave `across` out.")
  }
  targets <- match_targets(fits[[1L]], parm)
  found <- lapply(fits, function(fit) is.na(fit$reason[targets]))
  owner <- rep(seq_along(fits), vapply(found, sum, 0L))
  known <- function() {
    lags <- max(unlist(lapply(fits, function(fit) fit$lags[targets])), na.rm = TRUE)
    used <- unique(owner)
    roots <- lapply(used, function(k) covariance_root(fits[[k]], targets[found[[k]]], lags))
    root <- do.call(cbind, roots)
    if (variance_type(fits[[1L]]) != "iid") {
      return(signed_crossprod(root, attr(roots[[1L]], "signs")))
    }
    # These roots hold each outcome's sigma, but not how the errors move together.
    residuals <- vapply(fits[used], function(fit) fit$lasso$errors, numeric(fits[[1L]]$nobs))
    together <- stats::cov2cor(crossprod(residuals))[match(owner, used), match(owner, used)]
    between <- crossprod(root[attr(roots[[1L]], "between"), , drop = FALSE])
    (crossprod(root) - between) * together + between
  }
  names <- paste0(rep(names(fits), each = length(targets)), ":", names(found[[1L]]))
  fill_covariance(stats::setNames(unlist(found), names), complete, known())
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
