# Refitting with changed arguments.

#' @rdname stpsdl_fit
#' @export
update.stpsdl_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name.
  call <- object$call
  if (!missing(formula.)) {
    call$x <- update_formula(eval(call$x, parent.frame()), formula.)
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (length(changes) && (is.null(names(changes)) || !all(nzchar(names(changes))))) {
    abort("argument", "Name every argument that `update()` should change.")
  }
  # Beside a formula, the data may have been given in the place of `y`.
  if ("data" %in% names(changes) && inherits(eval(call$x, parent.frame()), "formula")) {
    call$y <- NULL
  }
  call <- as.call(utils::modifyList(as.list(call), as.list(changes)))
  if (!check_flag(evaluate, "evaluate")) {
    return(match.call(eval(call[[1L]], parent.frame()), call))
  }
  redrawn <- !is.null(call$foldid) || any(c("nfolds", "foldid", "absorb") %in% names(changes))
  refit(call, if (!redrawn) earlier_folds(read_saved(object)), parent.frame())
}

refit <- function(call, folds, env) {
  if (is.null(folds)) {
    return(eval(call, env))
  }
  fit <- eval(as.call(c(as.list(call), list(foldid = folds))), env)
  fit$call$foldid <- NULL
  if (inherits(fit, "cv_lasso")) {
    fit$glmnet.fit$call <- fit$call
  }
  fit
}

#' @export
update.cv_lasso <- update.stpsdl_fit

#' @export
update.lasso_path <- update.stpsdl_fit

# A fit's splits and the rows that they are for. read_model() takes it as `foldid`.
earlier_folds <- function(fit) {
  folds <- fit[["splits"]] %||% fit$model[["foldids"]] %||% list((fit$model %||% fit)[["foldid"]])
  if (is.null(folds[[1L]])) {
    return(NULL)
  }
  rows <- (fit$model %||% fit)$origin$rows %||% seq_along(folds[[1L]])
  structure(list(folds = folds, rows = rows), class = "stpsdl_earlier_folds")
}

# update.formula() fails on a `.` that stands for the columns of `data`.
update_formula <- function(old, new) {
  if (!inherits(old, "formula") || !inherits(new, "formula")) {
    abort(
      "argument",
      "`formula.` must be a formula, and so must the fit's `x`. Name any other argument to change."
    )
  }
  fill <- function(side, dot) do.call(substitute, list(side, list(. = dot)))
  if (length(new) == 3L) {
    old[[2L]] <- fill(new[[2L]], old[[2L]])
  }
  old[[3L]] <- fill(new[[length(new)]], old[[3L]])
  old
}
