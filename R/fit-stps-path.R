#' The estimate along lambda1
#'
#' Recomputes one target's node-wise Lasso at every candidate, to show how the choice of `lambda1`
#' trades bias against noise. `plot()` draws the bias factor with the STPS threshold, the noise
#' factor with the cap, and the estimate with its band, and marks each selector's choice. STPS and
#' its two limits are in orange. [stpsdl()] defines the factors.
#'
#' @param fit A fit of [stpsdl()].
#' @param parm One of the fit's targets, by name or position among the targets.
#' @param threads The number of threads.
#' @param x A result of `stps_path()`.
#' @param level The confidence level of the band.
#' @param ... Graphical parameters.
#' @returns A data frame with a row per candidate: `lambda`, `bias_factor`, `noise_factor`,
#'   `estimate`, `se` and `df`, the number of active controls. Attribute `"choices"` has each
#'   selector's `lambda1`, `branch`, `threshold` and `cap`.
#' @inherit stpsdl-package references
#' @examples
#' set.seed(1)
#' x <- matrix(rnorm(100 * 200), 100)
#' fit <- stpsdl(x, x[, 1] + x[, 2] + rnorm(100), index = 1)
#' path <- stps_path(fit)
#' attr(path, "choices")
#' plot(path)
#' @export
stps_path <- function(fit, parm = 1, threads = NULL) {
  if (inherits(fit, "stpsdl_multi")) {
    abort("argument", "`fit` has several outcomes. Pick one with outcome().")
  }
  fit <- check_class(fit, "fit", "stpsdl", "stpsdl()")
  target <- require_estimates(fit, match_targets(fit, parm))
  if (length(target) != 1L) {
    abort("argument", "`parm` picks ", length(target), " targets. Pick one.")
  }
  fit <- fit_in_pieces(fit)
  linear <- if (is_linear(fit$model)) fit else weighted_linear(fit, target, threads)
  arguments <- list(
    model = linear$model,
    tuning = fit$tuning,
    index = fit$index[target],
    target = target
  )
  scores <- core_scores(linear$published, linear$model)[c("variance", "influence")]
  path <- call_core(rust_profile, c(arguments, scores), threads, names = fit$model$layout$names)
  structure(
    data.frame(path[c("lambda", "bias_factor", "noise_factor", "estimate", "se", "df")]),
    choices = data.frame(
      selector = path$selectors,
      path$choices[c("lambda1", "branch", "threshold", "cap")]
    ),
    target = names(fit$reason)[target],
    class = c("stps_path", "data.frame")
  )
}

# The linear model, and its record, whose node-wise regression is that of a likelihood's last split.
weighted_linear <- function(fit, target, threads) {
  record <- fit$published
  model <- fit$model
  split <- record$influence[[length(record$influence)]]
  split[c("weights", "residuals")] <- lapply(split[c("weights", "residuals")], of_target, target)
  scale <- sqrt(mean(split$weights))
  model <- linearised(model, split$weights, cbind(split$residuals), threads)
  model <- with_folds(model, utils::tail(model[["foldids"]] %||% list(model$foldid), 1L))
  split[c("projection", "residuals", "sigma")] <-
    list(split$projection * scale, split$residuals / scale, 1 / scale)
  list(model = model, published = replace(record, "influence", list(list(split))))
}
