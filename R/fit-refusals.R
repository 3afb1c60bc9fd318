# Generics whose default methods would answer with nonsense.

refuse_outcomes <- function(...) {
  abort("argument", "This fit has several outcomes. Pick one with `outcome(fit, 1)`.")
}

#' @export
augment.stpsdl_multi <- function(x, ...) refuse_outcomes()

#' @importFrom stats formula model.frame
#' @export
model.frame.stpsdl_multi <- function(formula, ...) refuse_outcomes()

# nolint start: object_name.

#' @exportS3Method lmtest::coeftest
coeftest.stpsdl_multi <- function(x, ...) refuse_outcomes()

#' @exportS3Method lmtest::coefci
coefci.stpsdl_multi <- function(x, ...) refuse_outcomes()

# nolint end
