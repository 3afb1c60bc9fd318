# One row for each check. R/review-sentences.R has what each says.
#
# A check takes a fit whose `review` holds the evidence so far. It gives NULL, or a list of
# *findings*: the `targets` concerned, NA for the whole fit, and the facts for its sentence. A
# finding may override its check's `verdict` and `answered_by`.

finding <- function(targets, ...) {
  if (length(targets)) list(list(targets = unname(targets), ...))
}

# * `run`: the check; NULL for one that only summary() and cautions() run.
# * `verdict`: what it says of the published Wald interval.
# * `topic`: what a summary calls it.
# * `answered_by`: the intervals that are valid in spite of it.
# * `yields_to`: the checks that name its cause, and so take its place.
check <- function(run, verdict, topic, answered_by = NULL, yields_to = NULL) as.list(environment())

# Delayed, as it holds functions from files that are read later.
delayedAssign("checks", list(
  curves = check(NULL, "contradicted", "curves"),
  dense = check(check_on_all, "unchecked", "bias", "dense"),
  least_squares = check(check_least_squares_gap, "contradicted", "bias", "dense"),
  design = check(check_design, "unchecked", "bias", "dense", "dense"),
  residual_df = check(check_residual_df, "contradicted", "the degrees of freedom", "dense"),
  overlap = check(check_overlap, "fragile", "overlap"),
  weak_instruments = check(check_strength, "contradicted", "weak instruments", c("score", "dense")),
  selection = check(check_selection, "contradicted", "the choice of instruments", "score"),
  overidentification = check(check_agreement, "contradicted", "instruments that disagree"),
  staggered = check(check_staggered, "contradicted", "staggered adoption"),
  products = check(check_products, "fragile", "its products with controls"),
  trials = check(check_counted_rows, "contradicted", "trials"),
  old_defaults = check(check_old_defaults, "contradicted", "old defaults"),
  events = check(check_rare_events, "fragile", "few events"),
  influence = check(check_influence, "fragile", "one row or cluster"),
  few_periods = check(check_few_periods, "fragile", "few periods"),
  few_rows = check(check_few_rows, "fragile", "few rows", c("score", "bootstrap"), "overlap"),
  few_clusters = check(check_few_clusters, "fragile", "few clusters", c("score", "bootstrap"))
))

verdicts <- c(contradicted = "Contradicted", fragile = "Fragile", unchecked = "Cannot be checked")

# The findings of all checks, each with its `kind`.
run_checks <- function(fit) {
  findings <- list()
  for (kind in names(checks)) {
    for (one in if (!is.null(checks[[kind]]$run)) checks[[kind]]$run(fit)) {
      findings[[length(findings) + 1L]] <- c(one, kind = kind)
    }
  }
  findings
}

# A row for each target and kind: the `target`, `kind` and `verdict`, the number of the `finding`,
# and the target's `place` in it.
finding_rows <- function(findings) {
  counts <- vapply(findings, function(one) length(one$targets), 0L)
  kinds <- vapply(findings, `[[`, "", "kind")
  verdict_of <- function(one) one[["verdict"]] %||% checks[[one$kind]]$verdict
  rows <- list(
    target = as.integer(unlist(lapply(findings, `[[`, "targets"))),
    kind = rep(kinds, counts),
    verdict = rep(vapply(findings, verdict_of, ""), counts),
    finding = rep(seq_along(findings), counts),
    place = sequence(counts)
  )
  has <- function(kinds) has_finding(rows$target, rows, kinds)
  # Weak instruments leave the fit on all controls little to say.
  is_idle <- rows$verdict == "unchecked" & has("weak_instruments")
  for (kind in unique(kinds)) {
    own <- rows$kind == kind
    is_idle[own] <- (is_idle | has(checks[[kind]]$yields_to))[own] | duplicated(rows$target[own])
  }
  order <- order(match(rows$kind, kinds), rows$target)
  lapply(rows, `[`, order[!is_idle[order]])
}

# Whether each of the `targets` has a row of these `kinds`, `among` some of the `rows`.
has_finding <- function(targets, rows, kinds, among = TRUE) {
  targets %in% rows$target[rows$kind %in% kinds & among]
}

# Whether the fit on all controls contradicts each target's Wald interval.
is_wald_contradicted <- function(targets, rows) {
  has_finding(targets, rows, c("dense", "least_squares"), rows$verdict == "contradicted")
}

# Whether each of the `rows` is answered by its target's interval. `intervals` has all targets.
is_answered <- function(rows, findings, intervals) {
  answers <- function(k) {
    methods <- findings[[k]][["answered_by"]] %||% checks[[findings[[k]]$kind]]$answered_by
    # A bootstrap of the fit on all controls answers what that fit does.
    intervals$method %in% methods | "dense" %in% methods & intervals$source %in% "regression"
  }
  answered <- logical(length(rows$target))
  for (k in unique(rows$finding)) {
    answered[rows$finding == k] <- answers(k)[rows$target[rows$finding == k]] %in% TRUE
  }
  answered
}
