# The covariance of a record's estimates.

# A matrix whose rows, squared and summed with attribute "signs", give the covariance matrix. Only
# two-way clustering has rows that count against it. Where splits are pooled by their mean,
# attribute "between" marks the rows that hold the spread between them.
covariance_root <- function(record, model, targets, lags = max(record$lags[targets])) {
  scores <- core_scores(record, model)
  arguments <- c(scores, list(targets = targets, se = record$se, lags = lags))
  found <- call_core(rust_square_root, arguments)
  count <- length(scores$influence)
  between <- if (count > 1L && !scores$by_median) length(found$signs) + 1L - seq_len(count)
  structure(found$root, signs = found$signs, between = between)
}

signed_crossprod <- function(root, signs = attr(root, "signs")) {
  crossprod(root[signs > 0, , drop = FALSE]) - crossprod(root[signs < 0, , drop = FALSE])
}

# The covariance of estimates on the same rows: for each outcome its record, model and targets.
joint_covariance <- function(records, models, targets) {
  lags <- max(unlist(Map(function(record, own) record$lags[own], records, targets)))
  roots <- Map(covariance_root, records, models, targets, lags)
  root <- do.call(cbind, roots)
  variance <- records[[1L]]$variance
  if (!is_own_variance(variance) || length(records) == 1L) {
    return(signed_crossprod(root, attr(roots[[1L]], "signs")))
  }
  # The own variance's rows hold each outcome's sigma, but not how the errors move together. A
  # raised variance follows each block of them with one of scores.
  rows <- nrow(models[[1L]]$x)
  is_own <- variance$type == "iid" | (seq_len(nrow(root)) - 1L) %/% rows %% 2L == 0L
  is_own[attr(roots[[1L]], "between")] <- FALSE
  owner <- rep(seq_along(records), lengths(targets))
  residuals <- vapply(records, mean_residuals, numeric(rows))
  together <- stats::cov2cor(crossprod(residuals))[owner, owner]
  crossprod(root[is_own, , drop = FALSE]) * together + crossprod(root[!is_own, , drop = FALSE])
}

# Over the splits of a record whose targets share their residuals.
mean_residuals <- function(record) {
  residuals <- as.matrix(average(lapply(record$influence, `[[`, "residuals")))
  residuals[, min(ncol(residuals), which(!is.na(record$se)))]
}

# A root of the correlation matrix with no negative rows, and no more rows than needed.
simulation_root <- function(record, model, targets) {
  root <- covariance_root(record, model, targets)
  signs <- attr(root, "signs")
  root <- root / rep(record$se[targets], each = nrow(root))
  if (all(signs > 0) && nrow(root) <= ncol(root)) {
    return(root)
  }
  # With more targets than rows, work in the span of the rows.
  basis <- if (nrow(root) < ncol(root)) svd(root, nu = 0L)$v
  half <- symmetric_root(signed_crossprod(if (is.null(basis)) root else root %*% basis, signs))
  if (is.null(basis)) half else tcrossprod(half, basis)
}

# Unlike the eigenvectors, it does not jump with the last digits of the data.
symmetric_root <- function(matrix) {
  parts <- eigen(matrix, symmetric = TRUE)
  parts$vectors %*% (sqrt(pmax(parts$values, 0)) * t(parts$vectors))
}

# The record of `weights` times the `targets`, as one target.
combined_record <- function(record, targets, weights, se) {
  combine <- function(split) {
    parts <- projection_of(split, targets)
    projection <- parts %*% weights
    scores <- (parts * of_target(split$residuals, targets)) %*% weights
    is_shared <- NCOL(split$residuals) == 1L
    list(
      estimate = sum(split$estimate[targets] * weights),
      projection = projection,
      residuals = if (is_shared) {
        split$residuals
      } else {
        ifelse(projection == 0, 0, scores / projection)
      },
      parameters = max(split$parameters, na.rm = TRUE),
      columns = if (!is.list(split$columns)) split$columns
    )
  }
  estimate <- sum(record$coefficients[targets] * weights)
  record[c("influence", "coefficients", "se")] <- list(
    lapply(record$influence, combine), estimate, se
  )
  record[!names(record) %in% c("raise", "is_floored")]
}
