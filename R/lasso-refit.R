# `exact = TRUE`: the solutions at other lambdas, from the data given again.

data_arguments <- c("x", "y", "data", "weights", "offset", "subset", "na.action")
penalty_arguments <- c(
  "family", "alpha", "penalty.factor", "exclude", "lower.limits", "upper.limits", "standardize",
  "intercept"
)

# A path through the values `.s`. The dots are arguments of the first call.
refit_path <- function(.path, .s, ...) {
  given <- ...names()
  first <- first_arguments(.path, given, if ("data" %in% given) ...elt(match("data", given)))
  # A solution that is known already shows whether these are the fit's data.
  known <- max(findInterval(-max(.s), -.path$lambda), which.max(.path$df > max(.path$df[1L], 0L)))
  lambda <- unique(c(.s, .path$lambda[known]))
  call <- as.call(c(lasso_path, quote(...), first, list(lambda = lambda)))
  # What the first call named is sought in the workspace, and never among our own variables.
  solve <- as.function(c(formals(function(...) NULL), call), globalenv())
  refit <- rethrow(
    without_warning(solve(...), "two_columns"),
    "`exact = TRUE` cannot repeat the fit"
  )
  check_refit(refit, .path, known)
}

# The arguments of a path's call, but for those that are `given` again.
first_arguments <- function(path, given, data) {
  first <- as.list(path$call)[intersect(names(path$call), c(data_arguments, penalty_arguments))]
  has_formula <- is_call_to(first[["x"]], "~") || !is.null(first[["data"]]) && is.null(first[["y"]])
  if (has_formula || !is.null(data) && !"y" %in% given) {
    # Beside a formula, the data may have stood in the place of `y`.
    first$y <- NULL
    needed <- "data"
  } else {
    needed <- c("x", "y")
  }
  # Columns of `data` are found again by their names.
  per_row <- first[intersect(names(first), c("weights", "offset", "subset"))]
  is_outside <- function(value) !all(all.vars(value) %in% names(data))
  needed <- setdiff(c(needed, names(Filter(is_outside, per_row))), given)
  if (length(needed)) {
    abort(
      "argument",
      "`exact = TRUE` needs a refit, as a path does not keep its data. Give ", listing(needed),
      " again, or pass these values of `s` as `lambda` to lasso_path()."
    )
  }
  first[names(path$settings)] <- path$settings
  first[setdiff(names(first), given)]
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
