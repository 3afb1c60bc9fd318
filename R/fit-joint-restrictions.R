# From the restrictions that a user writes to their estimates, tests and intervals.
#
# *Restrictions* are some `targets` and their `weights`, with a row for each restriction. NULL
# weights stand for each target by itself.

read_restrictions <- function(fit, weights, name) {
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
  targets <- weighted_targets(weights, names(fit$reason), name)
  used <- colSums(weights != 0) > 0
  list(
    targets = require_answers(fit, targets[used]), weights = unname(weights[, used, drop = FALSE])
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

# Whether the estimates of these targets follow one multivariate normal or t law.
has_joint_law <- function(fit, targets) {
  all(has_t_law(fit$inference)[targets]) && shared_source(fit, targets) != "model"
}

# The restrictions' `estimate` and `df`, and the `root` of their covariance with its `signs`.
combine <- function(fit, restrictions, record = record_of(fit, shared_source(fit, targets))) {
  targets <- restrictions$targets
  weights <- restrictions$weights
  root <- covariance_root(record, fit$model, targets)
  estimate <- fit$inference$estimate[targets]
  df <- fit$inference$df[targets]
  list(
    estimate = if (is.null(weights)) estimate else drop(weights %*% estimate),
    root = if (is.null(weights)) root else tcrossprod(root, weights),
    signs = attr(root, "signs"),
    df = if (is.null(weights)) df else apply(weights != 0, 1L, function(used) min(df[used]))
  )
}

combined_intervals <- function(combined, method, source) {
  variance <- colSums(combined$signs * combined$root^2)
  if (any(variance <= 0)) {
    abort(
      "data",
      "The estimated variance of a combination is not positive. Cluster one way, or change it."
    )
  }
  new_intervals(method, source, combined$estimate, sqrt(variance), df = combined$df)
}

# The intervals of the restrictions, each by the kind of answer that its own targets have.
restriction_intervals <- function(fit, restrictions, request) {
  targets <- restrictions$targets
  if (is.null(restrictions$weights)) {
    return(answer_to(fit, targets, request))
  }
  if (has_joint_law(fit, targets)) {
    return(
      t_intervals(combined_intervals(combine(fit, restrictions), "wald", "published"), request)
    )
  }
  of_row <- function(k) {
    weights <- restrictions$weights[k, ]
    own <- list(targets = targets[weights != 0], weights = t(weights[weights != 0]))
    asked <- list(level = request$level, values = request$values[k])
    if (length(own$targets) == 1L) scaled_answer(fit, own, asked) else mixed_answer(fit, own, asked)
  }
  join_fields(lapply(seq_len(nrow(restrictions$weights)), of_row))
}

# A multiple of one target.
scaled_answer <- function(fit, restriction, request) {
  weight <- c(restriction$weights)
  request$values <- request$values / weight
  found <- answer_to(fit, restriction$targets, request)
  found$estimate <- weight * found$estimate
  found$se <- abs(weight) * found$se
  found$statistic <- sign(weight) * found$statistic
  found$sets <- list(sort(weight * found$sets[[1L]], na.last = TRUE))
  found
}

# One combination of several targets, which is resampled if any of them is.
mixed_answer <- function(fit, restriction, request) {
  targets <- restriction$targets
  answer <- take_targets(fit$inference, targets)
  source <- shared_source(fit, targets)
  if (source == "model" || any(answer$method == "score")) {
    own <- answer$method %in% c("score", "dense")
    abort(
      c("no_covariance", "argument"),
      no_covariance(names(fit$reason)[targets[own]], answer$method[own]), " Recode the columns so ",
      "that the combination is one coefficient. Or ", published_instead
    )
  }
  record <- record_of(fit, source)
  found <- combined_intervals(combine(fit, restriction, record), "wald", source)
  if (all(has_t_law(answer))) {
    return(t_intervals(found, request))
  }
  record <- combined_record(record, targets, c(restriction$weights), found$se)
  found$method <- "bootstrap"
  bootstrap_record(found, record, fit$model, 1L, c(request, seed = answer_seed), NULL)
}

# The degrees of freedom of the Wishart law that has the mean and the total variance of the
# restrictions' sandwich, were the errors independent and alike (Pustejovsky and Tipton 2018).
wishart_df <- function(record, restrictions, model) {
  parts <- average(lapply(record$influence, projection_of, restrictions$targets))
  basis <- qr.Q(qr(if (is.null(restrictions$weights)) parts else parts %*% t(restrictions$weights)))
  of_cluster <- function(rows) {
    own <- basis[rows, , drop = FALSE]
    sum(svd(own, 0L, 0L)$d^4) + sum(own^2)^2
  }
  of_way <- function(ids) sum(vapply(split(seq_along(ids), ids), of_cluster, 0))
  of_rows <- 2 * sum(rowSums(basis^2)^2 / (unit_frequencies(model, record$variance) %||% 1))
  spread <- max(of_rows, vapply(utils::head(record$variance$groups, 2L), of_way, 0))
  # Bartlett's weights over b lags are worth 1.5 n / b independent sums.
  lags <- max(record$lags[restrictions$targets])
  periods <- record$variance[["periods"]] %||% nrow(basis)
  min(ncol(basis) * (ncol(basis) + 1) / spread, 1.5 * periods / (lags + 1))
}

# The mean multiple of the variances in the restrictions' `covariance` that CR2 gives; at least one.
cluster_shortfall <- function(record, restrictions, model, covariance) {
  scores <- restored_scores(record, model, restrictions$targets)
  if (is.null(scores)) {
    return(1)
  }
  scores <- if (is.null(restrictions$weights)) scores else tcrossprod(scores, restrictions$weights)
  max(1, mean(colSums(scores^2) / diag(covariance)))
}
