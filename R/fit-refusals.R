# The generics that an object has no answer to, and on which R would fail in its own words.

of_whole_models <- c(
  "logLik", "anova", "drop1", "simulate", "hatvalues", "cooks.distance", "rstandard", "terms",
  "model.matrix"
)
of_fits <- c("confint", "vcov", "augment")
of_paths <- list(
  generics = c(of_whole_models, of_fits, "model.frame", "formula"),
  advice = "It keeps no data. Use coef() or predict(), and stpsdl() for inference."
)

refusals <- list(
  stpsdl_fit = list(
    generics = of_whole_models,
    advice = "It estimates a few coefficients, and no whole model. See `?stpsdl_fit`."
  ),
  stpsdl_multi = list(
    generics = c(of_whole_models, "model.frame", "augment", "plot"),
    advice = "It has several outcomes. Pick one with `outcome(fit, 1)`, and see `?stpsdl_fit`."
  ),
  stpsdl_comparison = list(
    generics = c(
      of_whole_models, of_fits, "glance", "sigma", "nobs", "predict", "update", "formula"
    ),
    advice = "It is a table of results. Use its columns, or call the estimator that you want."
  ),
  lasso_path = of_paths,
  cv_lasso = of_paths
)

#' @evalNamespace refusal_directives()
#' @importFrom stats anova cooks.distance drop1 hatvalues logLik model.frame model.matrix rstandard
#' @importFrom stats formula simulate terms
refuse_generic <- function(...) {
  class <- intersect(class(..1), names(refusals))[1L]
  generic <- get(".Generic")
  abort("argument", generic, "() is not offered for this object. ", refusals[[class]]$advice)
}

refusal_directives <- function() {
  generics <- lapply(refusals, `[[`, "generics")
  classes <- rep(names(refusals), lengths(generics))
  paste0("S3method(", unlist(generics), ",", classes, ",refuse_generic)")
}
