#' The paper's simulation designs
#'
#' In both settings `y = 1 + x beta + e`, with standard normal errors. The first column of `x` is
#' the target, its coefficient is 1.5, and `p` normal controls follow. In Setting 1 all columns
#' share the covariance. In Setting 2 the target is `0.5 + controls gamma` plus a standard normal
#' error.
#'
#' The shapes of the controls' coefficients are, for `beta`: `"sparse"`, five equal values;
#' `"moderate"`, ten of 5 and ten of 1; `"dense"`, `1 / sqrt(1:p)`. For `gamma`: `"sparse"`,
#' controls five to eight; `"dense"`, `1 / sqrt(1:p)`.
#'
#' `beta` is scaled so that Setting 1 has an R-squared of 0.8, and `gamma` so that the target has
#' `r2_x`. The paper leaves two gaps in Setting 2. It names no covariance; Toeplitz 0.9 reproduces
#' its Oracle lengths. And in most of its cells the target alone explains more than 0.8 of `y`, so
#' `beta` keeps its scale from Setting 1 under the same covariance.
#'
#' @param n,p The numbers of rows and of controls.
#' @param setting 1 or 2.
#' @param beta,gamma The shapes of the coefficients in the outcome's and the target's equation.
#' @param covariance `"independent"`, `"toeplitz"` or `"equicorrelated"`. The default is independent
#'   in Setting 1 and Toeplitz in Setting 2.
#' @param rho The correlation; 0.9 by default unless the columns are independent.
#' @param r2_x The share of the target's variance that the controls explain, in Setting 2.
#' @param design A result of `simulate_design()`.
#' @returns `simulate_design()` gives a design for [coverage_study()]. `draw_data()` gives one data
#'   set, seeded from R's generator: `x`, `y`, the target's `index`, its `truth`, the `support` of
#'   `beta`, and `error_sd`, the sd of the target given the controls.
#' @inherit stpsdl-package references
#' @examples
#' design <- simulate_design(100, setting = 2, beta = "dense", gamma = "dense", r2_x = 0.8)
#' design
#' data <- draw_data(design)
#' stpsdl(data$x, data$y, index = 1)
#' @export
simulate_design <- function(
  n,
  p = 2 * n,
  setting = 1,
  beta = "sparse",
  gamma = "sparse",
  covariance = NULL,
  rho = NULL,
  r2_x = 0.5
) {
  n <- check_count(n, "n", 3L)
  p <- check_count(p, "p")
  check_job_size(n, p + 1)
  setting <- check_count(setting, "setting", 1L, 2L)
  covariance <- covariance %||% c("independent", "toeplitz")[setting]
  covariance <- check_choice(
    covariance,
    "covariance",
    c("independent", "toeplitz", "equicorrelated")
  )
  rho <- check_rho(rho, covariance)
  beta <- check_choice(beta, "beta", c("sparse", "moderate", "dense"))
  slopes <- outcome_slopes(coefficient_shape(beta, p), covariance, rho)
  design <- list(n = n, p = p, setting = setting, beta = beta, covariance = covariance, rho = rho)
  if (setting == 1L) {
    design$error_sd <- sqrt(conditional_variance(covariance, rho, p))
  } else {
    design$gamma <- check_choice(gamma, "gamma", c("sparse", "dense"))
    design$r2_x <- check_level(r2_x, "r2_x")
    design$error_sd <- 1
    design$target_slopes <- target_slopes(design)
  }
  structure(
    c(design, list(slopes = slopes, format_version = format_version)),
    class = "stpsdl_design"
  )
}

#' @rdname simulate_design
#' @export
draw_data <- function(design) {
  check_class(design, "design", "stpsdl_design", "simulate_design()")
  arguments <- list(
    n = design$n,
    covariance = design$covariance,
    rho = design$rho,
    beta = design$slopes,
    gamma = design$target_slopes,
    seed = core_seed()
  )
  truth <- list(
    index = 1L,
    truth = design$slopes[1L],
    support = which(design$slopes != 0),
    error_sd = design$error_sd
  )
  c(call_core(rust_draw, arguments), truth)
}

#' @export
print.stpsdl_design <- function(x, ...) {
  warn_unused(...)
  cat(
    "Setting ", x$setting, " with ", x$n, " rows and ", x$p, " controls: ", x$covariance,
    if (x$rho != 0) paste0(" ", x$rho), ", ", x$beta, " beta",
    if (x$setting == 2L) paste0(", ", x$gamma, " gamma, target R2 ", x$r2_x), "\n", sep = ""
  )
  invisible(x)
}

check_rho <- function(rho, covariance) {
  if (covariance == "independent") {
    if (!is.null(rho) && !isTRUE(rho == 0)) {
      abort(
        "argument",
        "`rho` is not 0, but `covariance` is \"independent\". Choose another covariance."
      )
    }
    return(0)
  }
  rho <- check_number(rho %||% 0.9, "rho", -1, 1, open = TRUE)
  if (covariance == "equicorrelated") check_number(rho, "rho", 0) else rho
}

coefficient_shape <- function(shape, p, leading = NULL) {
  if (shape == "dense") {
    return(1 / sqrt(seq_len(p)))
  }
  leading <- leading %||% if (shape == "sparse") rep(1, 5L) else rep(c(5, 1), each = 10L)
  if (p < length(leading)) {
    abort("argument", "A ", shape, " shape needs `p` of at least ", length(leading), ".")
  }
  c(leading, numeric(p - length(leading)))
}

# a' Sigma b, without the matrix.
quadratic_form <- function(a, b, covariance, rho) {
  if (covariance == "equicorrelated") {
    return((1 - rho) * sum(a * b) + rho * sum(a) * sum(b))
  }
  decay <- function(v) as.vector(stats::filter(v, rho, "recursive"))
  sum(a * decay(b)) + sum(b * decay(a)) - sum(a * b)
}

# The positive multiple of `shape` that, with the target's 1.5, has variance 4.
outcome_slopes <- function(shape, covariance, rho) {
  controls <- c(0, shape)
  target <- c(1.5, 0 * shape)
  square <- quadratic_form(controls, controls, covariance, rho)
  cross <- quadratic_form(controls, target, covariance, rho)
  target + controls * (sqrt(cross^2 + square * (4 - 1.5^2)) - cross) / square
}

target_slopes <- function(design) {
  shape <- coefficient_shape(design$gamma, design$p, rep(0:1, each = 4L))
  variance <- quadratic_form(shape, shape, design$covariance, design$rho)
  shape * sqrt(design$r2_x / (1 - design$r2_x) / variance)
}

# The variance of the first column given the other p.
conditional_variance <- function(covariance, rho, p) {
  if (covariance == "equicorrelated") 1 - p * rho^2 / (1 + (p - 1) * rho) else 1 - rho^2
}
