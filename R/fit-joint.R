#' Inference on several coefficients
#'
#' * `wald_test()` tests `R %*% coef(fit) = q`. It needs far fewer restrictions than rows.
#' * `max_test()` tests that a group of coefficients equals `q` by the largest absolute t statistic,
#'   shown as the normal one with the same p-value. The group may be larger than the number of rows.
#' * `linear_combination()` estimates `a %*% coef(fit)`.
#' * `p_adjust()` adjusts the targets' p-values for their number. Romano and Wolf's step-down
#'   method controls the family-wise error and uses the correlation between the estimates.
#'
#' With \eqn{b} the estimates and \eqn{V} their covariance, the Wald statistic is
#' \eqn{(Rb - q)' (RVR')^{-1} (Rb - q)}. Its law is chi-squared, or F where the intervals have a t
#' law. A sandwich for several restrictions is too noisy for either. It gets Hotelling's law, with
#' the degrees of freedom of Pustejovsky and Tipton (2018), or Bonferroni's bound if those are too
#' few. A clustered \eqn{V} is first scaled up to the mean size of the variance [CR2][variances].
#' All four functions share any bias of the estimates; see [cautions()].
#'
#' They follow the fit's [answer][recommended_interval], so a test of one target agrees with its
#' interval. Dense-model, score and bootstrap answers have no joint law for `wald_test()`, which
#' then uses Bonferroni's bound and says so in its title. Where the answers have no covariance
#' either, `max_test()` does the same, Romano-Wolf gives way to Holm's method with a message, and a
#' combination of several targets is an error. `max_test()` and `p_adjust()` also run across several
#' outcomes.
#'
#' `max_test()` and Romano-Wolf simulate normal statistics from R's generator, so their p-values
#' are at least about `1 / draws`. None of the four builds the covariance matrix of all targets.
#'
#' @param fit A fit of any estimator.
#' @param R,a A matrix with a row for each restriction or combination and a column for each target,
#'   or one such row as a vector. With names, targets that are left out count as zero. `R` may also
#'   name targets or factors, to test that each of their coefficients is `q`; `NULL` names them all.
#' @param q The hypothesised values: one, or one per restriction.
#' @param parm The targets in the group; all by default.
#' @param level The confidence level.
#' @param method `"romano-wolf"`, or one of [p.adjust.methods], for `p_adjust()`. For the others,
#'   `NULL` for the fit's answer, `"wald"` or `"recommended"`.
#' @inheritParams confint.stpsdl_fit
#' @returns The tests give an `htest`. `linear_combination()` gives a data frame with the columns
#'   of `tidy()`, and `p_adjust()` a named vector.
#' @references
#' Pustejovsky, J. E. and Tipton, E. (2018). Small-sample methods for cluster-robust variance
#' estimation and hypothesis testing in fixed effects models. *Journal of Business and Economic
#' Statistics* 36, 672-683.
#'
#' Romano, J. P. and Wolf, M. (2005). Exact and approximate stepdown methods for multiple hypothesis
#' testing. *Journal of the American Statistical Association* 100, 94-108.
#' @examples
#' set.seed(1)
#' fit <- stpsdl(mpg ~ ., data = mtcars)
#' wald_test(fit, c("wt", "hp"))
#' wald_test(fit, c(gear = 1, carb = -1), q = 0)
#' max_test(fit)
#' linear_combination(fit, c(wt = 0.5, hp = 50))
#' p_adjust(fit)
#' @export
wald_test <- function(
  fit,
  R = NULL, # nolint: object_name.
  q = 0,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  method = NULL,
  panel = NULL
) {
  per_row <- row_arguments(later_arguments)
  fit <- asked_fit(check_fit(fit), check_own_method(method), vcov, per_row, bandwidth, type)
  restrictions <- if (is.null(R) || is.character(R)) {
    list(targets = require_answers(fit, match_targets(fit, R, "R")))
  } else {
    read_restrictions(fit, R, "R")
  }
  count <- nrow(restrictions$weights) %||% length(restrictions$targets)
  q <- check_values(q, "q", count)
  if (has_joint_law(fit, restrictions$targets)) {
    test <- quadratic_test(fit, restrictions, q)
    if (!is.null(test)) {
      return(test)
    }
  }
  bonferroni_test(restriction_intervals(fit, restrictions, list(values = q)), fit)
}

# NULL if the variance rests on too few rows or clusters for so many restrictions.
quadratic_test <- function(fit, restrictions, q) {
  source <- shared_source(fit, restrictions$targets)
  record <- record_of(fit, source)
  combined <- combine(fit, restrictions, record)
  count <- length(q)
  covariance <- restricted_covariance(combined, fit)
  # On the scale of correlations, the solution does not depend on units.
  gaps <- (combined$estimate - q) / sqrt(diag(covariance))
  statistic <- sum(gaps * solve(stats::cov2cor(covariance), gaps))
  is_hotelling <- count > 1L && !is_own_variance(record$variance)
  df <- min(combined$df, if (is_hotelling) wishart_df(record, restrictions, fit$model))
  lost <- is_hotelling * (count - 1)
  left <- df - lost
  if (left < 1) {
    return(NULL)
  }
  scaled <- statistic / count / (1 + lost / left)
  if (is_hotelling) {
    scaled <- scaled / cluster_shortfall(record, restrictions, fit$model, covariance)
  }
  p_value <- stats::pf(scaled, count, left, lower.tail = FALSE)
  law <- c(`num df` = count, `denom df` = left)
  if (is.infinite(df)) {
    new_test("Wald test", c(`X-squared` = statistic), c(df = count), p_value, fit)
  } else if (source == "regression" && !is_hotelling) {
    new_test("F test on all controls", c(F = statistic / count), law, p_value, fit)
  } else {
    new_test("Wald test with Hotelling's law", c(`T-squared` = statistic), law, p_value, fit)
  }
}

# That of the `combined` estimates, which must not be singular.
restricted_covariance <- function(combined, fit) {
  count <- length(combined$estimate)
  if (count < min(fit$nobs, nrow(combined$root) + 1L, fit$variance$clusters)) {
    covariance <- signed_crossprod(combined$root, combined$signs)
    scale <- sqrt(colSums(combined$root^2))
    if (eigen(covariance / outer(scale, scale), TRUE, TRUE)$values[count] > 1e-10) {
      return(covariance)
    }
  }
  abort(
    "argument",
    "The covariance of the ", count, " restrictions in `R` is singular. Remove those that repeat ",
    "others; for a group as large as the rows or clusters, use max_test()."
  )
}

# It rejects if any one of the `intervals` does, at its share of the level.
bonferroni_test <- function(intervals, fit) {
  count <- length(intervals$p.value)
  kinds <- paste(listing(unique(intervals$method), quote = ""), "test")
  name <- if (count > 1L) {
    paste0("Bonferroni's bound on each restriction's ", kinds, ", as these have no joint law")
  } else {
    paste("The fit's", kinds)
  }
  statistic <- c(`max |z|` = max(normal_scores(intervals)))
  new_test(name, statistic, c(restrictions = count), min(count * intervals$p.value, 1), fit)
}

#' @rdname wald_test
#' @export
max_test <- function(
  fit,
  parm = NULL,
  q = 0,
  draws = 10000,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  method = NULL,
  panel = NULL
) {
  per_row <- row_arguments(later_arguments)
  method <- check_own_method(method)
  fits <- asked_fits(check_fits(fit), method, vcov, per_row, bandwidth, type, threads)
  targets <- match_targets(fits[[1L]], parm)
  request <- list(values = check_values(q, "q", length(targets)))
  test <- function(own) answer_to(own, require_answers(own, targets), request, threads)
  found <- join_fields(lapply(fits, test))
  scores <- normal_scores(found)
  root <- if (length(scores) > 1L) correlation_root(fits, targets, !is.na(scores))
  if (is.null(root) && length(scores) > 1L) {
    return(bonferroni_test(found, fit))
  }
  p_value <- if (is.null(root)) {
    found$p.value
  } else {
    min(max_t_law(root, scores, draws, threads)$p_values)
  }
  new_test("Max-t test", c(`max |z|` = max(scores)), c(coefficients = length(scores)), p_value, fit)
}

#' @rdname wald_test
#' @export
linear_combination <- function(
  fit,
  a,
  level = 0.95,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  method = NULL,
  panel = NULL
) {
  per_row <- row_arguments(later_arguments)
  fit <- asked_fit(check_fit(fit), check_own_method(method), vcov, per_row, bandwidth, type)
  restrictions <- read_restrictions(fit, a, "a")
  count <- nrow(restrictions$weights)
  request <- list(level = check_level(level), values = numeric(count))
  found <- restriction_intervals(fit, restrictions, request)
  labels <- rownames(a) %||% paste("combination", seq_len(count))
  warn_of_sets(found, labels, fit)
  structure(interval_table(labels, found), sets = pieces_of(found$sets, labels))
}

#' @rdname wald_test
#' @export
p_adjust <- function(
  fit,
  method = "romano-wolf",
  draws = 10000,
  threads = NULL,
  vcov = NULL,
  cluster = NULL,
  bandwidth = NULL,
  type = NULL,
  panel = NULL
) {
  fits <- asked_fits(
    check_fits(fit), NULL, vcov, row_arguments(later_arguments), bandwidth, type, threads
  )
  method <- check_choice(method, "method", adjustments)
  answers <- lapply(fits, `[[`, "inference")
  targets <- seq_along(fits[[1L]]$reason)
  adjusted <- adjusted_by_outcome(fits, targets, answers, method, draws, threads)
  stats::setNames(unlist(adjusted), names_across(fits, targets))
}

check_fit <- function(fit) {
  if (inherits(fit, "stpsdl_multi")) {
    refuse_outcomes()
  }
  check_class(fit, "fit", "stpsdl_fit", "an estimator such as stpsdl(), or from outcome()")
}

check_fits <- function(fit) if (inherits(fit, "stpsdl_multi")) fit else check_fit(fit)

new_test <- function(method, statistic, parameter, p_value, fit) {
  name <- deparse(fit$call, nlines = 1L)
  structure(
    list(
      statistic = statistic,
      parameter = parameter,
      p.value = p_value,
      method = method,
      data.name = name
    ),
    class = "htest"
  )
}
