# The rule that chooses each target's interval.

# The steps in their order. Each has an interval, and says which targets it applies to. A method
# that was asked for by name keeps its estimate, and so takes only the steps that mend its law.
reporting_rule <- function(fit, rows) {
  targets <- seq_along(fit$reason)
  has <- function(kinds) has_finding(targets, rows, kinds)
  step <- function(method, applies) list(method = method, applies = applies)
  chooses <- fit$chooses
  for_few <- estimator_of(fit$method)$for_few_clusters
  is_thin <- has("few_clusters") | chooses & has("few_rows") |
    has_few_clusters(fit) & for_few == "score"
  # With rows to spare, the bootstrap is that of the fit on all controls.
  is_resampled <- is_thin & for_few == "bootstrap" & fit$review$is_roomy
  is_contradicted <- is_wald_contradicted(targets, rows)
  list(
    contradicted = step("dense", chooses & is_contradicted & !is_resampled),
    weak = step("score", has("weak_instruments")),
    thin = step(for_few, is_thin),
    roomy = step("dense", chooses & fit$review$is_roomy),
    unchecked = step("dense", chooses & has(c("dense", "design"))),
    few_clusters = step("bootstrap", has_few_clusters(fit))
  )
}

# Each target takes the first step that applies and has a bounded interval, or else the Wald one.
choose_answer <- function(fit, threads) {
  targets <- seq_along(fit$reason)
  answer <- as_wald(fit)$inference
  why <- rep(NA_character_, length(targets))
  unbounded <- list()
  rule <- reporting_rule(fit, finding_rows(fit$review$findings))
  for (name in names(Filter(function(step) any(step$applies), rule))) {
    method <- rule[[name]]$method
    # Only the score test does without an estimate, and no other is valid with weak instruments.
    is_needed <- name == "weak"
    is_open <- is.na(why) & (is_needed | is.na(fit$reason)) & rule[[name]]$applies
    open <- setdiff(targets[is_open], unbounded[[method]])
    offer <- if (length(open)) offered_intervals(fit, open, method, threads)
    if (!is.null(offer)) {
      taken <- is_bounded(offer$sets) | is_needed
      unbounded[[method]] <- c(unbounded[[method]], open[!taken])
      answer <- put_targets(answer, open[taken], take_targets(offer, taken))
      why[open[taken]] <- name
    }
  }
  fit$review[c("why", "unbounded")] <- list(why, unbounded)
  with_answer(fit, answer)
}

# A bootstrap takes some seconds when its targets times their clusters, or rows, are this many.
most_resampled <- 2e5

# NULL if the fit has no such intervals, or they would take long.
offered_intervals <- function(fit, targets, method, threads) {
  is_slow <- as.double(min(fit$nobs, fit$variance$clusters)) * length(targets) > most_resampled
  if (switch(method, dense = is.null(fit$review$on_all$kind), bootstrap = is_slow, FALSE)) {
    return(NULL)
  }
  request <- c(usual_request(targets), seed = answer_seed)
  tryCatch(
    interval_methods[[method]](fit, targets, request, threads),
    stpsdl_error_argument = function(condition) NULL,
    stpsdl_error_memory = function(condition) NULL
  )
}
