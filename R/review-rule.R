#' Which interval to report
#'
#' A fit offers up to four kinds of interval. `summary(fit)` chooses one for each target, prints it
#' first, and says why. `confint()`, `tidy()` and `plot()` give the same one with
#' `method = "recommended"`. Without that they give the Wald interval, and `coef()` the estimate in
#' its middle. `vignette("trust")` has examples, and how often the chosen interval covers.
#'
#' @section The rule:
#' A target gets the interval of the first row that applies. A row is passed over if the fit has no
#' such interval, or if it is unbounded.
#'
#' | If | The interval is |
#' | --- | --- |
#' | The fit on all controls contradicts the Wald interval | [Dense][dense_interval] |
#' | The instruments are weak | [Score][score_test], even if unbounded |
#' | [lasso_iv()] has under 30 clusters, or rests on few rows or clusters | Score |
#' | The estimate rests on few rows or clusters | [Bootstrap][confint.stpsdl_fit] |
#' | There are rows to spare | Dense |
#' | The data cannot check the Wald interval | Dense |
#' | There are under 30 clusters | Bootstrap |
#' | Otherwise | Wald |
#'
#' The dense interval has its own estimate, which is shown beside it. The choice is made at 95%,
#' whatever `level` is. The bootstrap here has its own fixed draws, so it needs no seed and differs
#' slightly from `method = "bootstrap"`. It is passed over if the targets times the clusters, or
#' rows, are over 200,000.
#'
#' @section What is left to doubt:
#' The [cautions()] that the chosen interval does not answer give its `status`.
#'
#' * `"report"`: none is left.
#' * `"rough"`: it hangs on a few rows or events, or on a setting. Say so when you report it.
#' * `"assumed"`: it holds only if few controls matter, and these data cannot show that. You must
#'   argue it from what you know of the subject. A summary that skipped the check says this too.
#' * `"do not report"`: the data contradict it, as when the controls act through curves. Do what the
#'   caution says, and read the summary of the new fit. It is also the status when there is no
#'   bounded interval, and of [least_squares()] without rows to spare, where [lm()] is the better
#'   tool.
#'
#' No check can find a confounder that is missing from the data.
#'
#' @returns `summary(fit)$report` is a data frame with `term`, `estimate`, `conf.low`, `conf.high`,
#'   `method`, `status`, and the `advice` in words. With `method = "recommended"`, `tidy()` adds a
#'   column `method`, and `confint()` an attribute of that name. Unless the status is `"report"`,
#'   both say why in a message.
#' @examples
#' set.seed(1)
#' data <- draw_data(simulate_design(200, 300, 2, "dense", "dense", "independent", r2_x = 0.6))
#' fit <- stpsdl(data$x, data$y, index = 1) # the truth is 1.5
#' summary(fit)
#' tidy(fit, conf.int = TRUE, method = "recommended")
#' @name recommended_interval
NULL

# A *report* has a row for each target: its `estimate`, the ends of its interval, the `method` of
# confint() that gives them, a `status`, and the `advice` in words. `why` names the step of the rule
# that chose, and `unbounded` names the methods that an earlier step passed over as unbounded.
# `support` is what the check found of the assumption that few controls matter.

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
  is_roomy <- !is.null(check$test$regression)
  is_thin <- has(c("few_rows", "few_clusters")) | has_few_clusters & row$for_few_clusters == "score"
  list(
    contradicted = step("dense", has(c("dense", "least_squares"), found$verdict == "contradicted")),
    weak = step("score", has("weak_instruments")),
    thin = step(row$for_few_clusters, is_thin),
    corrected = step("dense", !row$is_checked(fit) && is_roomy),
    roomy = step("dense", is_roomy),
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
  report$support <- sparsity_support(fit, targets, found, check)
  left <- is.na(report$why)
  report$why[left] <- ifelse(is.na(report$estimate), "no estimate", report$support)[left]
  add_advice(report, found, check, fit)
}

width <- function(report) report$conf.high - report$conf.low

sparsity_support <- function(fit, targets, found, check) {
  if (!estimator_of(fit$method)$is_checked(fit)) {
    return(if (is.null(check) || !is.null(check$test$regression)) "complete" else "crowded")
  }
  place <- match(targets, check$targets)
  has <- function(kinds) names(fit$reason)[targets] %in% found$term[found$kind %in% kinds]
  # No Wald interval passes with weak instruments, so a bounded test on all controls will do.
  is_bounded <- vapply(place, function(k) all(is.finite(check$test$sets[[k]] %||% Inf)), NA)
  is_backed <- has("weak_instruments") & is_bounded & !is.null(check$test$regression)
  agrees <- (c(check$verdict, NA)[place] %in% "agrees" | is_backed) & !has(c("dense", "design"))
  ifelse(is.na(place), "skipped", ifelse(agrees, "agrees", "assumed"))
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
  unsaid <- review$report[review$report$status != "report", ]
  unsaid <- unsaid[!unsaid$term %in% standing$term, ]
  advice <- caution_rows(unsaid$term, "advice", unsaid$advice, verdict = "fragile")
  announce(rbind(with_advice(standing, review$report, fit), advice))
  list(ends = structure(ends, method = methods), columns = c(columns, list(method = methods)))
}
