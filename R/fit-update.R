# Refitting with changed arguments.

#' @rdname stpsdl_fit
#' @export
update.stpsdl_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name.
  call <- object$call
  if (!missing(formula.)) {
    call <- update_call_formula(call, object, plain_formula(formula.), parent.frame())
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
  fit <- eval(as.call(replace(as.list(call), "foldid", list(folds))), env)
  fit$call$foldid <- NULL
  if (inherits(fit, "cv_lasso")) {
    fit$glmnet.fit$call <- fit$call
  }
  fit
}

# A call holds formulas themselves after update() or do.call(), and each would drag the frame that
# it was written in into a saved fit. It keeps only the variables that it names from there.
portable_call <- function(call, model) {
  is_local <- function(value) {
    inherits(value, "formula") && is.environment(environment(value)) &&
      !identical(environment(value), topenv(environment(value)))
  }
  for (k in which(vapply(as.list(call), is_local, NA))) {
    env <- environment(call[[k]])
    names <- setdiff(all.names(call[[k]], unique = TRUE), names(model$origin$data))
    is_own <- function(name) !identical(get0(name, env), get0(name, topenv(env)))
    own <- mget(Filter(is_own, names), env, inherits = TRUE)
    environment(call[[k]]) <- list2env(own, parent = topenv(env))
  }
  call
}

#' @export
update.stpsdl_multi <- update.stpsdl_fit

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

update_call_formula <- function(call, fit, new, env) {
  old <- plain_formula(rethrow(eval(call$x, env), "The fit's `x` is no longer to be found"))
  is_in_parts <- inherits(new, "formula") && is_call_to(new[[length(new)]], "|")
  if (inherits(old, "formula") && !is.null(fit$model$instruments)) {
    sides <- read_saved(fit)$model$layout$sides %||% if (is_in_parts) sides_of(fit)
    if (!is.null(sides)) {
      old[[3L]] <- call("|", sides[[1L]], sides[[2L]])
      call[c("index", "instruments")] <- NULL
    }
  }
  call$x <- update_formula(old, new)
  call
}

# The two parts that stand for a fit's `index` and `instruments`.
sides_of <- function(fit) {
  model <- without_curves(fit$model)
  are_columns <- all(model$instruments$terms %in% names(model$origin$data))
  if (!are_columns && is.null(model$instruments$formula)) {
    abort("argument", "This fit's instruments are no formula. Change them with `instruments = `.")
  }
  built <- built_from(model, fit$index)
  side <- function(chosen) add_expressions(c(unique(built$terms[chosen]), if (!model$intercept) 0))
  offset <- if (is.null(fit$call$offset)) model$layout$offset$expression
  before <- add_expressions(c(side(built$is_control), if (!is.null(offset)) call("offset", offset)))
  list(before, side(c(which(!built$is_control), which(built$is_control)[-fit$index])))
}

# update.formula() fails on a `.` that stands for the columns of `data`.
update_formula <- function(old, new) {
  if (!inherits(old, "formula") || !inherits(new, "formula")) {
    abort(
      "argument",
      "`formula.` must be a formula, and so must the fit's `x`. Name any other argument to change."
    )
  }
  if (length(new) == 3L) {
    old[[2L]] <- fill_dot(new[[2L]], old[[2L]])
  }
  change <- new[[length(new)]]
  if (!has_two_parts(old)) {
    old[[3L]] <- fill_dot(change, old[[3L]])
    return(old)
  }
  # As in ivreg(), a formula in one part leaves the second as it is.
  changes <- if (is_call_to(change, "|")) as.list(change)[-1L] else list(change, quote(.))
  old[[3L]] <- as.call(c(quote(`|`), Map(write_out_dot, changes, as.list(old[[3L]])[-1L])))
  old
}
