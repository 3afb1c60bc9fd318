# The format of saved fits, designs and checkpoints.

# Raise it when a stored field changes meaning, and migrate older objects in upgrade().
format_version <- 1L

# Every method passes its object through here first, and works with the result.
read_saved <- function(object, what = "fit") {
  version <- object$format_version
  if (!is.numeric(version) || version > format_version) {
    abort(
      "argument",
      "This ", what, " was saved in a format that this stpsdl does not know. ",
      "Update the package to open it."
    )
  }
  # A saved sparse matrix has no methods until its package is loaded.
  sparse <- c(isS4(object$model$x), isS4(object$model$instruments$x), object$layout$recipe$sparse)
  if (any(sparse)) {
    need_package("Matrix", "A fit on sparse columns")
  }
  upgrade(object)
}
