# `nonlinear = TRUE`: the step from a model to a larger one, with curves and products of its
# controls. `layout$curves` records what was built.

# A useless term enters in this share of searches. It is lenient, as a false term costs less than a
# missed one; bench/curves.R measures both.
term_chance <- 0.1

add_curves <- function(model, method, threads) {
  check_curves_possible(model)
  model <- without_decided_groups(model, threads)
  request <- curve_request(model, model$index)
  request[c("targets", "chance")] <- list(searched_targets(model), term_chance)
  curves <- on_given_columns(run_search(rust_curves, request, threads), request)
  refuse_perfect_curves(curves, model)
  warn_of_exact_terms(c(request$ordering, curves$exact), model)
  if (!curves$is_curved && !estimator_of(method)$takes_faint_curves) {
    curves$factors <- lapply(curves$factors, utils::head, 0L)
    curves[c("found", "chosen", "excess")] <- 0
  }
  curves$grouping <- request$grouping
  curves$ranges <- column_ranges(model$x, request$lines)
  bans <- c(request$declared, request$ordering, curves$exact)
  curves$straight <- banned_controls(bans, FALSE)
  curves$smooth <- setdiff(banned_controls(bans, TRUE), curves$straight)
  names <- curve_names(curves, model)
  penalty <- curve_penalty(model, curves, method)
  curves$given <- ncol(model$x)
  model <- with_columns(model, with_built_columns(model$x, curves, threads), names, NULL)
  model <- revise(model, penalty = penalty, layout = replace(model$layout, "curves", list(curves)))
  check_finite(model$x, model$layout$names)
  revise(model, blocks = column_blocks(model))
}

# What the search found, with a decoded control under the column that it comes from.
on_given_columns <- function(curves, request) {
  count <- ncol(request$model$x)
  given <- function(columns) before_decoding(columns, count, request$codes)
  curves$codes <- request$codes
  curves$factors$is_decoded <- curves$factors$column > count
  curves$factors$column <- given(curves$factors$column)
  on_given <- function(ban) replace(ban, "sets", list(lapply(ban$sets, given)))
  curves$exact <- lapply(curves$exact, on_given)
  curves
}

check_curves_possible <- function(model) {
  if (!model$intercept && !length(model$absorb)) {
    abort(
      "argument",
      "`nonlinear = TRUE` needs an intercept, as its curves have no natural zero. Put it back."
    )
  }
  if (!is_linear(model) && length(model$absorb) && ncol(model$y) > 1L) {
    abort(
      "argument",
      "With `absorb`, each binary or count outcome keeps rows of its own, so `nonlinear = TRUE` ",
      "cannot search for several at once. Fit one outcome at a time."
    )
  }
  if (!length(control_columns(model))) {
    abort(
      "argument",
      "`nonlinear = TRUE` builds curves of the controls and never of a target, but here every ",
      "column is a target. Name the targets in `index`."
    )
  }
}

refuse_perfect_curves <- function(curves, model) {
  if (curves$is_perfect) {
    found <- unique(curves$factors$column[curves$factors$term <= curves$found])
    abort(
      "data",
      "With curves and products of ", listing(model$layout$names[found]), ", the columns fit the ",
      "outcome exactly, which leaves no error to measure. Remove the columns that restate it."
    )
  }
}

control_columns <- function(model) setdiff(which(is.finite(model$penalty)), model$index)

# What the core's search takes, the controls' `codes`, and for the fit's notes any `grouping` and
# the bans that are `declared` or come from an `ordering`. It builds nothing from the `targets`.
curve_request <- function(model, targets, outcomes = model$y) {
  check_search_size(model)
  lines <- setdiff(which(is.finite(model$penalty)), targets)
  responses <- cbind(
    as.matrix(model$x[, utils::head(targets, 5L), drop = FALSE]),
    outcomes[, utils::head(seq_len(ncol(outcomes)), 5L)]
  )
  groups <- if (!length(model$variance$groups)) grouping_control(model$x, responses, lines)
  clusters <- if (length(groups)) {
    list(type = "cluster", groups = list(group_ids(model$x[, groups])))
  }
  bans <- curve_bans(model, targets, lines)
  banned <- function(bans) unlist(lapply(bans, `[[`, "sets"))
  instrument <- if (length(model$instruments$names) == 1L) as.matrix(model$instruments$x)
  ordering <- ordering_bans(cbind(responses, instrument), model$x, setdiff(lines, banned(bans)))
  list(
    model = with_folds(model, list()),
    lines = lines,
    unpenalised = lines[model$penalty[lines] == 0],
    bans = c(bans, ordering, ban_of(higher_contrasts(model))),
    declared = bans,
    ordering = ordering,
    codes = find_codes(model$x, setdiff(lines, c(banned(c(bans, ordering)), model$index))),
    effects = if (length(model$absorb)) fixed_effects_of(model),
    variance = clusters %||% dependence(model),
    grouping = groups,
    are_errors_shared = !is.null(dependence(model))
  )
}

run_search <- function(routine, request, threads) {
  model <- request$model
  coded <- request$codes$column
  x <- with_decoded(model$x, request$codes)
  request$model <- with_columns(model, x, model$layout$names[coded], model$penalty[coded])
  request$decoded <- ncol(model$x) + seq_along(coded)
  request[c("declared", "ordering", "grouping", "codes")] <- NULL
  call_core(routine, request, threads, names = request$model$layout$names)
}

# The targets, and the ten instruments that move most with one. A factor has a dummy for every
# level, so that neither their order nor its contrasts matter.
searched_targets <- function(model) {
  targets <- as.matrix(model$x[, model$index, drop = FALSE])
  if (length(levels_in(model$index, model$layout$terms, model$categories)) > 2L) {
    category <- model$categories[[model$layout$terms[model$index[1L]]]]
    targets <- level_dummies(model$x, model$index, category)
    targets <- targets[, order(-colSums(targets), readable(category$levels), method = "radix")]
  }
  if (is.null(model$instruments)) {
    return(targets)
  }
  z <- as.matrix(model$instruments$x[, is.finite(model$instruments$penalty), drop = FALSE])
  strength <- signif(rowSums(suppressWarnings(stats::cor(z, targets))^2, na.rm = TRUE), 8L)
  cbind(targets, z[, utils::head(order(-strength), 10L), drop = FALSE])
}

check_search_size <- function(model) {
  responses <- length(model$index) + ncol(model$y)
  size <- lapply(list(n = nrow(model$x), p = ncol(model$x), responses = responses), as.double)
  held <- held_entries(model$x)
  numbers <- held + call_core(rust_curve_footprint, size)
  check_memory(numbers, "The search for curves and products", held = held)
}

# The search has already selected, and a Lasso would shrink its nearly collinear columns unevenly.
curve_penalty <- function(model, curves, method) {
  is_free <- is_linear(model) && estimator_of(method)$frees_curves
  shares <- if (is_free) c(0, 0) else c(0.3, 1)
  factors <- curves$factors
  kept <- c(factors$column[factors$term <= curves$found], curves$lines)
  if (length(kept) && 10 * length(model$index) <= nrow(model$x)) {
    kept <- c(kept, model$index[is.finite(model$penalty[model$index])])
  }
  penalty <- replace(model$penalty, kept, shares[1L] * model$penalty[kept])
  c(penalty, shares[1L + (unique(factors$term) > curves$found)])
}

# The model as it was before add_curves(), but for the size of its penalties.
without_curves <- function(model) {
  curves <- model$layout$curves
  if (is.null(curves)) model else on_columns(model, seq_len(curves$given))
}

given_layout <- function(layout) {
  given <- seq_len(layout$curves$given %||% length(layout$names))
  layout$names <- layout$names[given]
  layout$terms <- layout$terms[given]
  layout$curves <- NULL
  layout
}

# A term that was chosen on these data, or that follows shared errors, has taken up more of them
# than one parameter does. And some estimators count no control at all.
allow_for_search <- function(split, model, method) {
  curves <- model$layout$curves
  kept <- if (estimator_of(method)$holds_out) 0 else sum(model$penalty[-seq_len(curves$given)] == 0)
  for (field in intersect(c("parameters", "published_parameters"), names(split))) {
    split[[field]] <- pmax(split[[field]], kept + model$absorbed + 1)
  }
  left <- observations(model) - min(split$parameters, observations(model) - 1, na.rm = TRUE)
  lost <- 3 * curves$chosen + (kept > 0) * curves$excess / 2
  widen(split, 1 + lost / max(min(left, curves$events), 1))
}
