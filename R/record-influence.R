# A *record* has what inference needs of some estimates, whatever their estimator. `fit$published`
# is one, and the regression on all controls makes another.
#
# `influence` has an entry for each *split*, which is one assignment of the rows to folds. Most fits
# have one. An estimate is off by the sum of `projection` times the true errors. Each field of a
# split has a value or column for every target, or one that they share:
# * `estimate`.
# * `projection`: each row's weight in the estimate.
# * `residuals`: times the projection, they give each row's influence, or score. Both are sparse for
#   the treatment effects of many groups.
# * `parameters`, `published_parameters`: the degrees of freedom that the residuals have lost, and
#   those that the estimator's published standard error counts.
# * `columns`: those of the regression that gave the residuals, for the rows' leverage. NULL means
#   what the controls leave of the target. Instrumented targets add their `target_leverage`.
# * `sigma`, `inflation`: the errors' spread, and for a Lasso a multiple of the robust variances.
# * `weights`: for a binary or count outcome, the working weights. The residuals are then Pearson's.
# * `errors`: where the residuals also hold the spread of the effect, the outcome's own.
# * `allowance`: a multiple that widen() has put in the projection. A score test is the same for any
#   such multiple, so it must apply this one itself.
# * `correction`, `bias`: for a logit with fixed effects, the multiple that its estimates were
#   given, and what that took off them.
# * `is_iterated`: whether a likelihood's estimate took more than one step.
#
# `method` is the estimator, `by_median` says how splits are pooled, `formula` is that of the
# published variance, and `is_complete` says that the regression kept every control. `variance` is
# the one in use, with its `label`. The `estimate_fields` follow from these: `df` is that of each
# target's t law, `raise` its multiple of the model's own or the clustered standard error, and
# `is_floored` says that the former stands in for a sandwich. A regression on all controls may add
# a `multiple` of its standard errors.

new_record <- function(
  method,
  influence,
  model,
  formula = estimator_of(method)$published,
  is_complete = estimator_of(method)$regression == "all"
) {
  if (isTRUE(model$is_refined) && !is_linear(model)) {
    influence <- lapply(influence, refine_likelihood, model, method)
  }
  if (!is.null(model$layout$curves)) {
    influence <- lapply(influence, allow_for_search, model, method)
  }
  record <- list(
    method = method,
    influence = influence,
    by_median = estimator_of(method)$by_median,
    formula = if (is_linear(model)) formula else "iid",
    is_complete = is_complete
  )
  record$variance <- resolve_variance(record, model)
  record
}

# A split's `values` for the targets `k`, which may be those that all share.
of_target <- function(values, k) {
  if (NCOL(values) > 1L) drop(as.matrix(values[, k, drop = FALSE])) else c(values)
}

projection_of <- function(split, targets) as.matrix(split$projection[, targets, drop = FALSE])

# The record of the targets at these `places`, and of none where a place is NA.
spread_record <- function(record, places) {
  if (identical(places, seq_along(record$se))) {
    return(record)
  }
  count <- length(record$se)
  take <- function(values) {
    if (is.matrix(values) && ncol(values) == count) {
      values[, replace(places, is.na(places), 1L), drop = FALSE]
    } else if (is.null(dim(values)) && length(values) == count) {
      values[places]
    } else {
      values
    }
  }
  of_split <- function(split) {
    own <- intersect(
      names(split), c("estimate", "projection", "parameters", "published_parameters", "bias")
    )
    own <- c(
      own, names(Filter(function(values) NCOL(values) > 1L, split[c("residuals", "weights")]))
    )
    replace(split, own, lapply(split[own], take))
  }
  record$influence <- lapply(record$influence, of_split)
  replace(record, estimate_fields, lapply(record[estimate_fields], take))
}

# Every standard error is proportional to the projection. `multiple` is one number, or one for each
# target.
widen <- function(split, multiple) {
  split$allowance <- (split$allowance %||% 1) * multiple
  if (is_sparse(split$projection)) {
    entries <- diff(split$projection@p)
    split$projection@x <- split$projection@x * rep(rep_len(multiple, length(entries)), entries)
  } else {
    split$projection <- split$projection * rep(multiple, each = NROW(split$projection))
  }
  split
}

# The model's variance, or else the published one. That has a standard label only if it is the very
# number that the label gives on request.
resolve_variance <- function(record, model) {
  variance <- model$variance
  if (is.null(variance)) {
    split <- record$influence[[1L]]
    standard <- if (record$formula == "HC0") 0 else split$parameters
    is_standard <- all(split$published_parameters == standard, na.rm = TRUE)
    return(list(
      type = sub("HC0", "HC1", record$formula, fixed = TRUE),
      label = if (is_standard) record$formula else "published",
      is_published = TRUE
    ))
  }
  if (variance$type == "cluster" && !identical(model[["absorb_df"]], "all")) {
    effects <- c(model$absorb, model$levels[is_whole_factor(model) | isTRUE(record$is_complete)])
    variance$nested <- nested_parameters(effects, utils::head(variance$groups, 2L))
  }
  c(variance, list(label = variance_name(variance), is_published = FALSE))
}

variance_type <- function(fit) fit$published$variance$type

# Adds the `estimate_fields` for the targets that have no `reason` to lack them. Where no
# residual is left to measure an error by, they are NA unless `required`.
add_estimates <- function(record, model, reason, required = TRUE) {
  targets <- which(is.na(reason) & !is.na(record$influence[[1L]]$estimate))
  scores <- c(core_scores(record, model), list(targets = targets))
  found <- call_core(rust_standard_errors, scores)
  errors <- c(list(coefficients = found$estimate), found$errors)
  if (required && anyNA(errors$se)) {
    raise_failure(list(failure = "saturated"))
  }
  warn_of_variance(found, names(reason)[targets])
  errors$df <- pmin(errors$df, record_df(record, model))
  blank <- stats::setNames(rep(NA_real_, length(reason)), names(reason))
  fill <- function(values) replace(blank, targets, values)
  record[estimate_fields] <- lapply(errors[estimate_fields], fill)
  if (is.null(record$multiple)) record else allow_for_controls(record, model)
}

# What a regression on all controls adds to the standard errors of its variance.
allow_for_controls <- function(record, model) {
  record$se <- record$multiple * record$se
  raised_for_clusters(record, model)
}

unraised_se <- function(record) record$se / (record[["raise"]] %||% 1)

estimate_fields <- c("coefficients", "se", "lags", "df", "raise", "is_floored")

# The degrees of freedom that all of a record's t laws share: the clusters', and where it keeps
# every control and its variance counts them, the residuals'.
record_df <- function(record, model) {
  counts_all <- isTRUE(record$is_complete) && record$variance$label != "published"
  min(cluster_df(record$variance), if (counts_all) residual_df(record, model))
}

cluster_df <- function(variance) min(Inf, variance$clusters - 1, variance[["periods"]] - 1)

residual_df <- function(record, model) {
  min(Inf, unit_count(record, model) - record$influence[[1L]]$parameters, na.rm = TRUE)
}

# The observations or the rows, whichever the variance takes to be independent.
unit_count <- function(record, model) {
  is_counted <- is_own_variance(record$variance) || length(unit_frequencies(model, record$variance))
  sum((if (is_counted) model$frequencies) %||% nrow(record$influence[[1L]]$projection))
}

# The record as the core takes it.
core_scores <- function(record, model) {
  variance <- record$variance
  for_variance <- function(split) {
    if (variance$is_published) {
      split$parameters <- split$published_parameters %||% split$parameters
    }
    split <- corrected_under(split, variance)
    split$frequencies <- unit_frequencies(model, variance)
    if (needs_leverage(variance)) {
      split$leverage <- (split$target_leverage %||% 0) + if (is.null(split$columns)) {
        c(leverage(model, integer())) + prop.table(split$projection^2, 2L)
      } else {
        leverage(model, split$columns, split[["weights"]])
      }
    }
    split
  }
  influence <- lapply(record$influence, for_variance)
  list(variance = variance, influence = influence, by_median = record$by_median)
}

needs_leverage <- function(variance) variance$type %in% c("HC2", "HC3")

# The diagonal of the hat matrix of `columns`, the intercept and any fixed effects. For a list of
# column sets it gives a column for each, under its column of any working `weights`.
leverage <- function(model, columns, weights = NULL) {
  columns <- lapply(if (is.list(columns)) columns else list(columns), with_whole_columns, model)
  # Targets that share their columns share their weights, which are zero without an estimate.
  if (length(columns) < NCOL(weights)) {
    weights <- weights[, which.max(colSums(weights))]
  }
  if (length(model$absorb) && !is.null(weights)) {
    # Each set of weights has its own residuals on the effects.
    of_set <- function(set, k) {
      own <- linearised(on_columns(model, set), as.matrix(weights)[, k], model$y)
      leverage(own, seq_along(set))
    }
    return(do.call(cbind, Map(of_set, columns, seq_along(columns))))
  }
  size <- nrow(model$x) * as.double(max(lengths(columns)))
  check_memory(2 * size, "The rows' leverage", leverage_remedy)
  call_core(rust_leverage, list(
    model = model,
    columns = columns,
    weights = if (!is.null(weights)) pmax(weights, 1e-300),
    absorbed = if (length(model$absorb)) effects_leverage(model)
  ))
}

warn_of_variance <- function(found, names) {
  if (found$one_way) {
    warn(
      "two_way",
      "A two-way clustered variance was not positive, so the larger one-way variance stands in ",
      "for it."
    )
  }
  if (any(found$concentrated %in% 1)) {
    warn(
      "leverage",
      "The estimate of ", listing(names[found$concentrated %in% 1]),
      " rests mostly on one cluster, so its standard error may be far too small. See cautions(fit)."
    )
  }
}
