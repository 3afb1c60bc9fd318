# `exact = TRUE`: the solutions at other lambdas, from the data given again.

data_arguments <- c("x", "y", "data", "weights", "offset", "subset", "na.action")
penalty_arguments <- c(
  "family", "alpha", "penalty.factor", "exclude", "lower.limits", "upper.limits", "standardize",
  "intercept"
)

# A path through the values `.s`. The dots are arguments of the first call.
refit_path <- function(.path, .s, ...) {
  given <- ...names()
  first <- as.list(.path$call)[intersect(names(.path$call), c(data_arguments, penalty_arguments))]
  is_formula <- !is.null(.path$layout$recipe$terms) || is_call_to(first[["x"]], "~")
  if (!all(c("x", "y") %in% given) && !(is_formula && "data" %in% given)) {
    abort(
      "argument",
      "`exact = TRUE` needs a refit, as a path does not keep its data. Give them again, as `x` ",
      "and `y` or as `data`, or pass these values of `s` as `lambda` to lasso_path()."
    )
  }
  if (is_formula && "data" %in% given) {
    first$y <- NULL
  }
  first[names(.path$settings)] <- .path$settings
  # A solution that is known already shows whether these are the fit's data.
  known <- max(findInterval(-max(.s), -.path$lambda), which.max(.path$df > max(.path$df[1L], 0L)))
  lambda <- unique(c(.s, .path$lambda[known]))
  first <- c(first[setdiff(names(first), given)], list(lambda = lambda))
  call <- as.call(c(lasso_path, quote(...), first))
  # What the first call named is sought in the workspace, and never among our own variables.
  solve <- as.function(c(formals(function(...) NULL), call), globalenv())
  refit <- rethrow(
    without_warning(solve(...), "two_columns"),
    "`exact = TRUE` needs every argument of the fit that holds data"
  )
  check_refit(refit, .path, known)
}

check_refit <- function(refit, path, known) {
  again <- match(path$lambda[known], refit$lambda)
  is_same <- identical(rownames(refit$beta), rownames(path$beta)) &&
    abs(refit$nulldev / path$nulldev - 1) < 1e-6 &&
    abs(refit$dev.ratio[again] - path$dev.ratio[known]) < 1e-6
  if (!is_same) {
    abort(
      "argument",
      "The arguments beside `exact = TRUE` do not give this fit. Pass the same `x` and `y`, or ",
      "`data`, and any `weights`, `offset` and `subset` that it had."
    )
  }
  refit
}
