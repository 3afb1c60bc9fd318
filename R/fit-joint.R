#' Inference on several coefficients
#'
#' * `wald_test()` tests `R %*% coef(fit) = q` by the chi-squared law. It needs far fewer
#'   restrictions than rows.
#' * `max_test()` tests that a group of coefficients equals `q` by the largest absolute t statistic.
#'   The group may be larger than the number of rows.
#' * `linear_combination()` estimates `a %*% coef(fit)`.
#' * `p_adjust()` adjusts the targets' p-values for their number. Romano and Wolf's step-down
#'   method controls the family-wise error and uses the correlation between the estimates.
#'
#' With \eqn{b} the estimates and \eqn{V} their covariance, the Wald statistic is
#' \eqn{(Rb - q)' (RVR')^{-1} (Rb - q)}. All four take \eqn{b} to be normal about the truth, so
#' they share any bias of the estimates; see [cautions()].
#'
#' `max_test()` and Romano-Wolf simulate normal statistics from R's generator. None of the four
#' builds the covariance matrix of all targets.
#'
#' @param fit A fit of any estimator.
#' @param R,a A matrix with a row for each restriction or combination and a column for each target,
#'   or one such row as a vector. With names, targets that are left out count as zero. `R` may also
#'   name targets or factors, to test that each of their coefficients is `q`; `NULL` names them all.
#' @param q The hypothesised values: one, or one per restriction.
#' @param parm The targets in the group; all by default.
#' @param level The confidence level.
#' @param method `"romano-wolf"`, or one of [p.adjust.methods].
#' @inheritParams confint.stpsdl_fit
#' @returns The tests give an `htest`. `linear_combination()` gives a data frame with the columns
#'   of `tidy()`, and `p_adjust()` a named vector.
#' @references Romano, J. P. and Wolf, M. (2005). Exact and approximate stepdown methods for
#'   multiple hypothesis testing. *Journal of the American Statistical Association* 100, 94-108.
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
  type = NULL
) {
  fit <- with_variance(check_fit(fit), vcov, row_arguments("cluster"), bandwidth, type)
  combined <- if (is.null(R) || is.character(R)) {
    combine_targets(fit, match_targets(fit, R, "R"))
  } else {
    combine_weighted(fit, R, "R")
  }
  count <- length(combined$estimate)
  difference <- combined$estimate - check_values(q, "q", count)
  independent <- count < min(fit$nobs, nrow(combined$root) + 1L, fit$variance$clusters)
  if (independent) {
    # On the scale of correlations, the rank does not depend on units.
    scale <- sqrt(colSums(combined$root^2))
    parts <- eigen(
      signed_crossprod(combined$root, combined$signs) / outer(scale, scale),
      symmetric = TRUE
    )
    independent <- parts$values[count] > 1e-10
  }
  if (!independent) {
    abort(
      "argument",
      "The covariance of the ", count, " restrictions in `R` is singular. Remove those ",
      "that repeat others; for a group as large as the rows or clusters, use max_test()."
    )
  }
  statistic <- sum(crossprod(parts$vectors, difference / scale)^2 / parts$values)
  new_test(
    "Wald test",
    c(`X-squared` = statistic),
    c(df = count),
    stats::pchisq(statistic, count, lower.tail = FALSE),
    fit
  )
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
  type = NULL
) {
  fit <- with_variance(check_fit(fit), vcov, row_arguments("cluster"), bandwidth, type)
  targets <- require_estimates(fit, match_targets(fit, parm))
  statistics <- (coef(fit)[targets] - check_values(q, "q", length(targets))) / fit$se[targets]
  law <- max_t_law(fit, targets, statistics, draws, threads)
  new_test(
    "Max-t test",
    c(`max |z|` = max(abs(statistics))),
    c(coefficients = length(targets)),
    min(law$p_values),
    fit
  )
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
  type = NULL
) {
  fit <- with_variance(check_fit(fit), vcov, row_arguments("cluster"), bandwidth, type)
  combined <- combine_weighted(fit, a, "a")
  variance <- colSums(combined$signs * combined$root^2)
  if (any(variance <= 0)) {
    abort(
      "data",
      "The estimated variance of a row of `a` is not positive. Cluster one way, or change `a`."
    )
  }
  labels <- rownames(a) %||% paste("combination", seq_along(variance))
  normal_table(labels, combined$estimate, sqrt(variance), check_level(level))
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
  type = NULL
) {
  fit <- with_variance(check_fit(fit), vcov, row_arguments("cluster"), bandwidth, type)
  table <- normal_table(names(coef(fit)), coef(fit), fit$se)
  p_values <- stats::setNames(table$p.value, table$term)
  method <- check_choice(method, "method", c("romano-wolf", stats::p.adjust.methods))
  if (method != "romano-wolf") {
    return(stats::p.adjust(p_values, method))
  }
  if (!has_estimates(fit)) {
    return(p_values)
  }
  found <- which(is.na(fit$reason))
  # Simulation error must not make an adjusted value smaller than the plain one.
  p_values[found] <- pmax(
    p_values[found],
    max_t_law(fit, found, table$statistic[found], draws, threads)$p_values
  )
  p_values
}

check_fit <- function(fit) {
  check_class(fit, "fit", "stpsdl_fit", "an estimator such as stpsdl(), or from outcome()")
}

max_t_law <- function(fit, targets, statistics, draws, threads) {
  arguments <- list(
    draws = check_count(draws, "draws", 100L, 1e7),
    root = simulation_root(fit, targets),
    statistics = as.double(statistics),
    seed = core_seed()
  )
  call_core(rust_max_t, arguments, threads)
}

joint_critical_value <- function(fit, targets, level, draws, threads) {
  found <- targets[is.na(fit$reason[targets])]
  if (length(found) < 2L) {
    return(critical_value(level))
  }
  maxima <- max_t_law(fit, found, numeric(length(found)), draws, threads)$maxima
  max(critical_value(level), stats::quantile(maxima, level, names = FALSE))
}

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
