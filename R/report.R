# Which interval to report: the rule of vignette("trust").
#
# A *report* has a row for each target: its `estimate`, the ends of its interval, the `method` of
# confint() that gives them, a `status`, and the `advice` in words. `why` names the step of the rule
# that chose, and `unbounded` names the methods that an earlier step passed over as unbounded.

# The kinds of caution that an interval answers.
mended_by <- list(
  score = c("weak_instruments", "selection", "few_rows", "few_clusters"),
  dense = c("dense", "least_squares", "design", "folds", "grid", "weak_instruments"),
  bootstrap = c("few_rows", "few_clusters", "dispersion", "weights")
)

# `method` is one for all rows of `found`, or one for each.
is_mended <- function(found, method, fit) {
  pairs <- paste(rep(names(mended_by), lengths(mended_by)), unlist(mended_by))
  # With several targets, the dense interval needs strong instruments.
  is_left <- found$kind == "weak_instruments" & method == "dense" & length(fit$index) > 1L
  paste(method, found$kind)[seq_len(nrow(found))] %in% pairs & !is_left
}

# The steps in their order. Each has an interval, and says which targets it applies to.
reporting_rule <- function(fit, terms, found, check) {
  row <- estimator_of(fit$method)
  has <- function(kinds, among = TRUE) terms %in% found$term[found$kind %in% kinds & among]
  step <- function(method, applies) list(method = method, applies = applies)
  has_few_clusters <- min(Inf, fit$variance$clusters) < enough_clusters
  is_thin <- has(c("few_rows", "few_clusters")) | has_few_clusters & row$for_few_clusters == "score"
  list(
    contradicted = step("dense", has(c("dense", "least_squares"), found$verdict == "contradicted")),
    weak = step("score", has("weak_instruments")),
    thin = step(row$for_few_clusters, is_thin),
    corrected = step("dense", !row$is_checked(fit)),
    roomy = step("dense", !is.null(check$test$regression)),
    unchecked = step("dense", has(c("dense", "design"))),
    few_clusters = step("bootstrap", has_few_clusters)
  )
}

# Each target takes the first step that applies and has a bounded interval, or else the Wald one.
choose_intervals <- function(fit, targets, found, check, threads) {
  terms <- names(fit$reason)[targets]
  ends <- wald_ends(fit$coefficients[targets], fit$se[targets])
  report <- data.frame(
    term = terms, estimate = unname(fit$coefficients[targets]), conf.low = unname(ends[, 1L]),
    conf.high = unname(ends[, 2L]), method = "wald", why = NA_character_, unbounded = ""
  )
  rule <- reporting_rule(fit, terms, found, check)
  for (why in names(rule)) {
    method <- rule[[why]]$method
    # Only the score test does without an estimate.
    is_open <- is.na(report$why) & (why == "weak" | !is.na(report$estimate))
    open <- which(is_open & rule[[why]]$applies & !grepl(method, report$unbounded))
    offer <- if (length(open)) offered_intervals(fit, targets[open], method, check, threads)
    if (!is.null(offer)) {
      passed <- open[is.infinite(width(offer))]
      report$unbounded[passed] <- paste(report$unbounded[passed], method)
      # No later interval is valid with weak instruments.
      taken <- is.finite(width(offer)) | why == "weak"
      report[open[taken], c(names(offer), "method", "why")] <- cbind(offer, method, why)[taken, ]
    }
  }
  left <- is.na(report$why)
  report$why[left] <- why_wald(fit, targets, found, check)[left]
  add_advice(report, found, check, fit)
}

width <- function(report) report$conf.high - report$conf.low

why_wald <- function(fit, targets, found, check) {
  place <- match(targets, check$targets)
  is_doubted <- names(fit$reason)[targets] %in% found$term[found$kind %in% c("dense", "design")]
  why <- ifelse(check$verdict[place] %in% "agrees" & !is_doubted, "agrees", "assumed")
  why <- replace(rep_len(why, length(targets)), is.na(place), "skipped")
  why[!estimator_of(fit$method)$is_checked(fit)] <- "complete"
  replace(why, is.na(fit$se[targets]), "no estimate")
}

# The bootstrap of a report has its own draws, so that it neither needs a seed nor moves R's.
report_request <- function(level, test = FALSE) list(level = level, test = test, seed = 1)

# The estimates and 95% intervals of a method; NULL if the fit has none, or they would take long.
offered_intervals <- function(fit, targets, method, check, threads) {
  estimate <- fit$coefficients[targets]
  if (method == "dense") {
    place <- match(targets, check$targets)
    estimate <- check$test$estimate[place]
    ends <- if (length(estimate)) t(vapply(check$test$sets[place], set_range, numeric(2L)))
  } else {
    is_slow <- method == "bootstrap" && min(fit$nobs, fit$variance$clusters) * length(targets) > 2e5
    or_none <- function(condition) NULL
    ends <- if (!is_slow) {
      suppressWarnings(classes = "stpsdl_warning", tryCatch(
        interval_methods[[method]](fit, targets, report_request(0.95), threads)$ends,
        stpsdl_error_argument = or_none,
        stpsdl_error_memory = or_none
      ))
    }
  }
  if (!is.null(ends)) {
    ends <- unname(ends)
    data.frame(estimate = unname(estimate), conf.low = ends[, 1L], conf.high = ends[, 2L])
  }
}

# The cautions that a report's intervals do not answer.
standing_cautions <- function(found, report, fit) {
  found[!is_mended(found, report$method[match(found$term, report$term)], fit), ]
}

# The entry of `interval_methods`. The kind of interval is chosen at 95%, whatever the level.
recommended_intervals <- function(fit, targets, request, threads) {
  review <- full_review(fit, targets, threads)
  methods <- review$report$method
  columns <- wald_table(fit)[targets, -1L]
  ends <- matrix(NA_real_, length(targets), 2L)
  for (method in unique(methods)) {
    own <- methods == method
    asked <- c(report_request(request$level, request$test), joint = FALSE)
    found <- interval_methods[[method]](fit, targets[own], asked, threads)
    ends[own, ] <- found$ends %||% NA
    columns[own, names(found$columns)] <- found$columns
  }
  standing <- standing_cautions(review$cautions, review$report, fit)
  announce(with_advice(standing, review$report, fit))
  list(ends = structure(ends, method = methods), columns = c(columns, list(method = methods)))
}
