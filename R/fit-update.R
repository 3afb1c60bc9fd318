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
  call <- as.call(utils::modifyList(as.list(call), as.list(changes)))
  if (evaluate) eval(call, parent.frame()) else call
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
