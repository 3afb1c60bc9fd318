# From the restrictions that a user writes to their estimates and the root of their covariance.

combine_targets <- function(fit, targets) {
  root <- covariance_root(fit, require_estimates(fit, targets))
  list(estimate = coef(fit)[targets], root = root, signs = attr(root, "signs"))
}

combine_weighted <- function(fit, weights, name) {
  if (!is.numeric(weights) || !length(weights) || !all(is.finite(weights))) {
    abort(
      "argument",
      "`", name, "` must be a vector or matrix of finite numbers, not ", describe(weights), "."
    )
  }
  if (!is.matrix(weights)) {
    weights <- t(weights)
  }
  if (any(rowSums(weights != 0) == 0)) {
    abort("argument", "A row of `", name, "` is all zeros. Remove it.")
  }
  targets <- weighted_targets(weights, names(coef(fit)), name)
  used <- colSums(weights != 0) > 0
  combined <- combine_targets(fit, targets[used])
  weights <- weights[, used, drop = FALSE]
  list(
    estimate = drop(weights %*% combined$estimate),
    root = tcrossprod(combined$root, weights),
    signs = combined$signs
  )
}

weighted_targets <- function(weights, names, name) {
  given <- colnames(weights)
  if (is.null(given) || identical(given, names)) {
    if (ncol(weights) == length(names)) {
      return(seq_along(names))
    }
    abort(
      "argument",
      "`", name, "` has ", plural(ncol(weights), "column"), " for ",
      plural(length(names), "target"), ". Give one for each, or name them."
    )
  }
  if (length(match_names(given, names, NULL, name)) != length(given)) {
    abort(
      "argument",
      "The names in `", name,
      "` do not each pick one target. Give an unnamed value for every target."
    )
  }
  match(given, names)
}
